"""What a stock's history shows of its fishery: the fish that there were at each site, and the catch from them."""

from typing import NamedTuple

import numpy as np

from substock.core.arrays import Array, ratio
from substock.core.limits import HIGHEST_RATE
from substock.simulation.operating.model import OperatingModel

RECENT_YEARS = 20
NO_CATCH = 0.005
"""A rate under this is a closed year, in which there may still be a test fishery."""


class Record(NamedTuple):
    """(year, site) values, NaN where either is unknown."""

    abundance: Array
    catch: Array


def record_of(model: OperatingModel) -> Record:
    """Rates that were filled in are left out, unless the table gives a site none of its own."""
    history = model.history
    assert history is not None
    abundance = history.runs
    catch = history.rates * abundance
    # Sites' shares of a pooled catch were worked out from their counts, and carry the counts' errors.
    if history.catch is not None and history.mean_pooled_catch is None:
        catch = np.where(np.isfinite(history.catch), history.catch, catch)
    recorded = np.isfinite(history.rates_on_record)
    is_known = (recorded | ~recorded.any(axis=0)) & np.isfinite(abundance + catch)
    absent = np.where(model.calendar.had_run, np.nan, 0)
    return Record(
        np.where(is_known, abundance, absent), np.where(is_known, np.minimum(catch, HIGHEST_RATE * abundance), absent)
    )


def well_counted_years(abundance: Array) -> tuple[Array, Array]:
    """The rows with most of these sites' fish on record, and the share that is on record in each."""
    on_record = np.isfinite(abundance)
    usual = ratio(np.nansum(abundance, axis=0), on_record.sum(axis=0))
    covered = ratio(on_record @ usual, usual.sum())
    rows = np.flatnonzero((covered >= 0.5) & (np.nansum(abundance, axis=1) > 0))
    return rows, covered[rows]
