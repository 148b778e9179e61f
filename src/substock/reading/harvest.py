"""A table's harvest rates, and what stands in where it has none."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from substock.core.arrays import Array, ratio
from substock.core.errors import listed
from substock.core.limits import CLOSED_YEARS, HIGHEST_RATE
from substock.core.notes import Note


def recorded_rates(data: xr.Dataset, spawners: Array) -> Array:
    """(year, site) harvest rates from catch, or else as given; NaN where there is neither."""
    catch, stated_rates = (
        data[name].values if name in data else np.full(spawners.shape, np.nan) for name in ("catch", "harvest_rate")
    )
    from_catch = np.where(catch == 0, 0, ratio(catch, catch + spawners, np.nan))
    return np.minimum(np.where(np.isnan(from_catch), stated_rates, from_catch), HIGHEST_RATE)


def blank_at_the_end(spawners: Array, rates: Array) -> Array:
    """(year, site) flags for a site's last surveys, if several in a row have no harvest on record and earlier ones had
    a catch. A closed fishery leaves such blanks, and so does a catch that is not yet reported."""
    since_the_last = np.isfinite(rates)[::-1].cumsum(axis=0)[::-1] == 0
    blank = since_the_last & np.isfinite(spawners) & (rates > 0).any(axis=0)
    return blank & (blank.sum(axis=0) >= CLOSED_YEARS)


def blank_catches(sites: Sequence[str], years: Array, spawners: Array, rates: Array) -> Note | None:
    """What `blank_at_the_end` finds, and what will be made of it."""
    if not (blank := blank_at_the_end(spawners, rates)).any():
        return None
    named = [] if blank.any(axis=0).all() else np.array(sites)[blank.any(axis=0)].tolist()
    first, last = np.asarray(years)[blank.any(axis=1)][[0, -1]].tolist()
    return Note("reading.blank_catches", "warning", first=first, last=last, sites=named)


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
            f"No catch is recorded in any year, so taken as never fished: {listed(np.array(sites)[never])}. "
            "If there was fishing, add its catch to the table."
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
