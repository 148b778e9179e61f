"""A table's harvest rates, and what stands in where it has none."""

import numpy as np
import xarray as xr

from substock.core.arrays import Array, ratio
from substock.core.errors import listed
from substock.core.limits import HIGHEST_RATE
from substock.core.notes import Note


def recorded_rates(data: xr.Dataset, spawners: Array) -> Array:
    """(year, site) harvest rates from catch, or else as given; NaN where there is neither."""
    catch, stated_rates = (
        data[name].values if name in data else np.full(spawners.shape, np.nan) for name in ("catch", "harvest_rate")
    )
    from_catch = np.where(catch == 0, 0, ratio(catch, catch + spawners, np.nan))
    return np.minimum(np.where(np.isnan(from_catch), stated_rates, from_catch), HIGHEST_RATE)


def rough_spawners(survey: Array) -> Array:
    """A catch with no survey beside it is still known, though its rate is not: this gives it a rough one."""
    detection = np.where(survey > 0, survey, np.inf).min(axis=0)
    means = ratio(np.nansum(survey, axis=0), np.isfinite(survey).sum(axis=0), np.nan)
    return np.where(survey > 0, survey, np.where(survey == 0, detection, means))


def filled_rates(sites: list[str], rates: Array, missing_catch: str, notes: list[str], warnings: list[str]) -> Array:
    """Fill the gaps in harvest rates: with zero if asked, else with the mean of other sites that year."""
    unknown = np.isnan(rates)
    never = unknown.all(axis=0)
    if never.all():
        warnings.append(
            "The table has no catch or harvest rate, so its history is taken to be unfished. For salmon that were "
            "fished, that makes the advice unsound: `substock status` needs only spawners."
        )
    elif never.any():
        warnings.append(
            f"No catch is recorded in any year, so taken as never fished: {listed(np.array(sites)[never])}."
        )
    recorded = np.nan_to_num(rates)
    by_year = ratio(recorded.sum(axis=1, keepdims=True), (~unknown).sum(axis=1, keepdims=True), np.nan)
    by_site = ratio(recorded.sum(axis=0), (~unknown).sum(axis=0))
    unfished = ~recorded.any(axis=0)
    guess = np.where(unfished | (missing_catch == "zero"), 0, np.where(np.isnan(by_year), by_site, by_year))
    if gaps := int((unknown & ~never).sum()):
        notes.append(Note("reading.unrecorded_harvest", gaps=gaps, missing_catch=missing_catch))
    if (unfished & ~never).any():
        notes.append(f"Never fished, according to the table: {listed(np.array(sites)[unfished & ~never])}.")
    return np.where(unknown, guess, rates)
