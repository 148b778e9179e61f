"""The years from which history is replayed."""

from collections.abc import Sequence

import numpy as np

from substock.core.notes import refusal
from substock.estimation.backtesting.run import LEAST_YEARS, SPACING, schedule
from substock.estimation.interface.model import Fit
from substock.reading.table import Table

CUTS = 3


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
