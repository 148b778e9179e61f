"""What a replay needs of a fit: its account of the past, the years to cut it at, and the advice of each refit."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from substock.advice.options import AdviceOptions
from substock.advice.replaying.past_advice import PastAdvice, advice_in
from substock.advice.replaying.recorded import RealPast
from substock.core.errors import InputError
from substock.core.notes import refusal
from substock.core.spec import Tables
from substock.estimation.backtesting.refits import refit_at
from substock.estimation.backtesting.run import LEAST_YEARS, SPACING, schedule
from substock.estimation.fitting.failure import require_sound
from substock.estimation.fitting.kept_table import table_of
from substock.estimation.interface.model import Fit, FittedModel
from substock.reading.table import Table
from substock.simulation.engine.workers import Workers
from substock.workflows.advising import at_fitted_sites, study_of_fit

CUTS = 3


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


def _advice_at(model: FittedModel, table: Table, seed: int, cores: int, options: Tables, cut: int) -> PastAdvice:
    return advice_from(refit_at(model, table, cut, seed, cores), options)


class PastAdviser:
    """Chooses the advice of any cut. Free workers start at once on those of the `refits`, making any that is None."""

    def __init__(self, fit: Fit, workers: Workers, refits: Mapping[int, Fit | None] = {}) -> None:
        self.fit, self.notes = fit, list[str]()
        model, options, begin = fit.fitted_model, fit.facts.advice_options, workers.local.begin
        self.table = model.populations_of(table_of(fit, self.notes))
        self.refitting = model, self.table, fit.facts.seed, workers.cores, options
        # A slow model would have to be compiled again in another process.
        self.begun = {
            cut: begin(advice_from, refit, options) if refit else begin(_advice_at, *self.refitting, cut)
            for cut, refit in refits.items()
            if refit or not model.slow
        }

    def advice_at(self, cut: int) -> PastAdvice:
        advice = self.begun.pop(cut)() if cut in self.begun else _advice_at(*self.refitting, cut)
        return with_misjudged_scale(advice, self.fit, self.table, cut)


def advice_cuts(table: Table, fit: Fit) -> list[int]:
    """The backtest's oldest, which leave the most years to replay, and others if it has too few. None if the table is
    too short."""
    cuts = schedule(table, slow=fit.fitted_model.slow).cuts[:CUTS]
    possible = range(int(fit.years[0]) + LEAST_YEARS - 1, int(fit.years[-1]) - SPACING + 1)
    if len(possible) < CUTS:
        return []
    cuts = [cut for cut in cuts if cut in possible] or [possible[-1]]
    while len(cuts) < CUTS:
        # The latest year that stands as far from the others as any does, or as the backtest's do.
        cuts.append(max(possible, key=lambda year: (min(SPACING, *(abs(year - cut) for cut in cuts)), year)))
    return sorted(cuts)


def too_short(fit: Fit) -> str:
    return (
        f"The table is too short to test past advice: that takes {LEAST_YEARS + SPACING + CUTS - 1} years of surveys, "
        f"and it spans {len(fit.years)}."
    )


def earliest_start(fit: Fit, lag: int) -> int:
    """The first cut from which today's policies can be run, once the parents of the next run are on record."""
    return min(int(fit.years[0]) + lag - 1, int(fit.years[-1]) - 1)


def checked_cuts(cuts: Sequence[int], fit: Fit) -> list[int]:
    first, last = int(fit.years[0]) + LEAST_YEARS - 1, int(fit.years[-1])
    for cut in np.ravel(cuts).tolist():
        if cut not in range(first, last):
            raise refusal("replay.cut-out-of-range", cut=cut, least=LEAST_YEARS, first=fit.years[0], last=last)
    return sorted(set(map(int, np.ravel(cuts))))
