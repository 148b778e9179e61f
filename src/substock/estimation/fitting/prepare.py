"""From a table to what a fit can use, saying at every step what was left out or filled in."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from substock.core.arrays import Array
from substock.core.cycles import off_years
from substock.core.errors import InputError, counted, listed, spans
from substock.core.notes import refusal
from substock.estimation.fitting.zeros import note_zeros
from substock.reading.cells.values import site_key
from substock.reading.doubt import unknown_to
from substock.reading.table import Table


def require_sites(table: Table, names: Iterable[str], option: str) -> None:
    for name in names:
        if site_key(name) not in map(site_key, table.sites):
            raise InputError(unknown_to(option, "site", name, table.sites))


def require_size(table: Table, model: str, most_sites: int, most_site_years: int) -> None:
    years, sites = table.values("spawners").shape
    if sites > most_sites or years * sites > most_site_years:
        most = {"most_sites": most_sites, "most_site_years": most_site_years}
        raise refusal("models.many_sites", source=table.source, sites=sites, years=years, model=model, **most)


def keep_sites(table: Table, usable: Array, least: int, what: str, warnings: list[str]) -> Table:
    """Drop sites with too few `usable` (year, site) values, and years at either end with no data."""
    counts = usable.sum(axis=0)
    has_enough = counts >= least
    short = [f"{site} ({count})" for site, count in zip(table.sites, counts, strict=True) if count < least]
    if not has_enough.any():
        raise InputError(f"{table.source}: a fit needs a site with at least {least} {what}. Found: {listed(short)}.")
    if short:
        warnings.append(
            f"Not assessed, with fewer than {least} {what}: {listed(short, 30)}. "
            "They are in no risk or total here, which does not mean that they are safe. Judge them from their counts."
        )
    data = table.data.isel(site=np.flatnonzero(has_enough))
    surveyed = np.flatnonzero(np.isfinite(data.spawners.values).any(axis=1))
    return replace(table, data=data.isel(year=slice(surveyed[0], surveyed[-1] + 1)))


def without_off_years(table: Table, ages: Sequence[Iterable[int]], notes: list[str]) -> Table:
    """A zero in a year when no run was due is no failed run. `ages` are each site's."""
    off = off_years(table.values("spawners"), ages)
    if off.any():
        where = listed(np.array(table.sites)[off.any(axis=0)], 30)
        notes.append(f"Fish come in only some years of the cycle at {where}, and the other years are not fitted.")
    return replace(table, data=table.data.assign(spawners=table.data.spawners.where(~off)))


def note_unfitted_catch(table: Table, fitted: xr.Dataset, notes: list[str]) -> None:
    catch = table.everything.get("pooled_catch", table.data.get("catch"))
    if catch is None:
        return
    by_year = catch.sel(site=fitted.site.values).sum("site") if "site" in catch.dims else catch
    if len(outside := np.setdiff1d(by_year.year.values[by_year > 0], fitted.year.values)):
        notes.append(
            f"The catch of {spans(outside)} lies outside the surveyed years. It is not in the fit or the mean catch."
        )


def warn_of_short_series(table: Table, usable: Array, enough: int, what: str, warnings: list[str]) -> None:
    counts = usable.sum(axis=0)
    if short := [f"{site} ({count})" for site, count in zip(table.sites, counts, strict=True) if count < enough]:
        warnings.append(
            f"Fewer than {enough} {what}, so results lean on the priors: {listed(short, 30)}. "
            "Give them less weight, or add years."
        )


def note_gaps_and_zeros(survey: Array, notes: list[str]) -> None:
    if gaps := int(np.isnan(survey).sum()):
        notes.append(
            f"There is no survey in {counted(gaps, 'site-year')}. The model estimates those; they are not zeros."
        )
    note_zeros(survey, notes)
