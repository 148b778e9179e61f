"""What a replay needs of a fit: its account of the past, and the advice that a refit to each earlier year gives."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import pandas as pd

from substock.advice.options import AdviceOptions
from substock.backtesting.refits import refit_at
from substock.core.errors import InputError
from substock.core.spec import Tables
from substock.data.table import Table
from substock.engine.shared_tasks import SharedTasks
from substock.fitted.model import Fit, FittedModel
from substock.fitting.failure import require_sound
from substock.fitting.kept_table import table_of
from substock.replaying.past_advice import PastAdvice, advice_in
from substock.replaying.recorded import RealPast
from substock.workflows.advising import at_fitted_sites, study_of_fit


def real_past(fit: Fit) -> RealPast:
    model = fit.fitted_model
    if (reconstruction := model.reconstruction(fit)) is None or (typical := model.reconstruction(fit.typical)) is None:
        raise InputError(f"the {model.name} model cannot replay history, as it gives no reconstruction.")
    return RealPast(fit.operating_model(), reconstruction, typical)


def advice_from(refit: Fit, repeated: Tables) -> PastAdvice:
    options = at_fitted_sites(AdviceOptions(**repeated), refit.sites, [])
    advice = advice_in(study_of_fit(require_sound(refit), options), options.search)
    return advice._replace(doubts=refit.facts.failures)


def with_misjudged_scale(advice: PastAdvice, fit: Fit, table: Table, cut: int) -> PastAdvice:
    """The manager of the time converts surveys by the refit's catchability, and not by today's."""
    now, then = (one.fitted_model.catchability(one, table) for one in (fit, advice.study.fit))
    if now is None and then is None:
        return advice
    factors = np.divide(1 if now is None else now, 1 if then is None else then)
    later = pd.DataFrame(factors, table.data.year.values, table.sites).loc[cut + 1 :, list(advice.study.space().names)]
    return advice._replace(misjudged_scale=later.median().to_numpy())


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
        advice = self.shared.result(cut) if cut in self.shared_cuts else self._task(cut)()
        return with_misjudged_scale(advice, self.fit, self.table, cut)
