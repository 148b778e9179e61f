"""The advice as it would have been chosen in a past year."""

from collections.abc import Mapping
from concurrent.futures import BrokenExecutor, Future
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from substock.advice.area_rules import area_rules
from substock.advice.choosing import advised
from substock.advice.default_study import default_study
from substock.advice.terms import MAX_HARM
from substock.analysis.tuning import tune
from substock.backtesting.refits import refit_at
from substock.engine.simulate import simulate, with_options
from substock.engine.workers import pool_at_hand
from substock.fitted.model import Fit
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
    policies = {policy.name: policy for policy in study.policies}
    searches = [
        search.model_copy(update={"alternatives": None})
        for search in study.tune
        if (search.changes or {}).get("attainable", policies[search.policy].attainable) is not False
    ]
    return [search for search in searches if "areas" in (search.changes or {})] or searches


def advice_from(refit: Fit, options: dict[str, Any]) -> PastAdvice:
    """As `assess` would choose it with these options, with none of the work that only its report needs."""
    options = dict(options)
    searches, replicates = options.pop("search", True), options.pop("replicates", None)
    study = with_options(default_study(refit, **options), None, replicates)
    needless = {"outlook": None, "scoring.windows": None, "output": {"trajectories": 0}}
    study = changed(study, {**needless, "years": study.last_scored_year, "tune": _could_be_advised(study)})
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


class PastAdviser:
    """Chooses the advice of any cut. Any kept pool starts at once on the `refits` that there already are."""

    def __init__(self, fit: Fit, workers: int | None, refits: Mapping[int, Fit] = {}) -> None:
        self.fit, self.workers, self.refits, self.notes = fit, workers, refits, list[str]()
        self.table, self.options = fit.fitted_model.populations_of(table_of(fit, self.notes)), fit.facts.advice_options
        self.begun: dict[int, Future[PastAdvice]] = {}
        if pool := pool_at_hand():
            with suppress(BrokenExecutor):
                self.begun = {cut: pool.submit(advice_from, refit, self.options) for cut, refit in refits.items()}

    def advice_at(self, cut: int) -> PastAdvice:
        if cut in self.begun and not self.begun[cut].cancel():
            with suppress(BrokenExecutor):
                return self.begun[cut].result()
        model, seed = self.fit.fitted_model, self.fit.facts.seed
        return advice_from(self.refits.get(cut) or refit_at(model, self.table, cut, seed, self.workers), self.options)
