"""The advice as it would have been chosen in a past year."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from substock.advice.area_rules import area_rules
from substock.advice.choosing import advised
from substock.advice.default_study import default_study
from substock.advice.hypotheses import METRICS_ONLY
from substock.advice.searches import is_attainable
from substock.advice.terms import MAX_HARM
from substock.analysis.tuning import tune
from substock.backtesting.refits import refit_at
from substock.core.spec import Tables
from substock.data.table import Table
from substock.engine.shared_tasks import SharedTasks
from substock.engine.simulate import simulate, with_options
from substock.fitted.model import Fit, FittedModel
from substock.fitting.failure import require_sound
from substock.fitting.kept_table import table_of
from substock.management.policy import NO_FISHING, Policy
from substock.study.changes import changed
from substock.study.model import Study, Tuning

RULE = ["area", "goal", "min_rate", "max_rate", "local_floor", "limited_by", "binding_site"]


class PastAdvice(NamedTuple):
    study: Study
    """On the refit, whose reference points the manager goes on using."""
    policy: Policy
    promise: dict[str, float]
    areas: pd.DataFrame


def _could_be_advised(study: Study) -> list[Tuning]:
    attainable = [search for search in study.tune if is_attainable(search, study)]
    searches = [search.model_copy(update={"alternatives": None}) for search in attainable]
    return [search for search in searches if "areas" in (search.changes or {})] or searches


def advice_from(refit: Fit, options: dict[str, Any]) -> PastAdvice:
    """As `assess` would choose it with these options, with none of the work that only its report needs."""
    options = dict(options)
    searches, replicates = options.pop("search", True), options.pop("replicates", None)
    study = with_options(default_study(require_sound(refit), **options), None, replicates)
    study = changed(study, {**METRICS_ONLY, "years": study.last_scored_year, "tune": _could_be_advised(study)})
    results = (tune if searches and study.tune else simulate)(study, workers=1)
    name = advised(results)
    policy = next(policy for policy in results.study.policies if policy.name == (name or NO_FISHING))
    expected = results.data.isel(scenario=0).sel(policy=policy.name)
    limits = [objective.max_harm for objective in study.objectives if objective.max_harm is not None]
    promise = {
        "promised_harm": float(expected.harm),
        "promised_worst_site_harm": float(expected.worst_site_harm),
        "allowed_harm": float(np.min(limits or [MAX_HARM])),
    }
    return PastAdvice(results.study, policy, promise, area_rules(results, name)[RULE])


def _advice_at(
    model: FittedModel, table: Table, cut: int, seed: int, workers: int | None, options: Tables
) -> PastAdvice:
    return advice_from(refit_at(model, table, cut, seed, workers), options)


class PastAdviser:
    """Chooses the advice of any cut. Any kept pool starts at once on those of the `refits`, making any that is None."""

    def __init__(self, fit: Fit, workers: int | None, refits: Mapping[int, Fit | None] = {}) -> None:
        self.fit, self.workers, self.notes = fit, workers, list[str]()
        self.table = fit.fitted_model.populations_of(table_of(fit, self.notes))
        # A slow model would have to be compiled again in another process.
        self.shared_cuts = [cut for cut, refit in refits.items() if refit or not fit.fitted_model.slow]
        self.shared = SharedTasks({cut: self._task(cut, refits[cut]) for cut in self.shared_cuts})

    def _task(self, cut: int, refit: Fit | None = None) -> Callable[[], PastAdvice]:
        model, facts = self.fit.fitted_model, self.fit.facts
        if refit:
            return partial(advice_from, refit, facts.advice_options)
        return partial(_advice_at, model, self.table, cut, facts.seed, self.workers, facts.advice_options)

    def advice_at(self, cut: int) -> PastAdvice:
        return self.shared.result(cut) if cut in self.shared_cuts else self._task(cut)()
