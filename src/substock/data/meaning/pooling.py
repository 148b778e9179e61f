"""A catch that is known only for all sites together."""

import numpy as np
import xarray as xr

from substock.core.arrays import Array, ratio
from substock.core.errors import InputError, counted
from substock.data.reading import Reading
from substock.data.records.rows import HARVEST, POOLED

ROUNDS = 50


def _harvest(found: xr.Dataset) -> list[str]:
    return [name for name in HARVEST if name in found]


def fished(found: xr.Dataset) -> list[str]:
    """The sites that have a catch or a harvest rate in some year."""
    known = [np.isfinite(found[name].values).any(axis=0) for name in ("catch", "harvest_rate") if name in found]
    return found.site.values[np.any(known, axis=0)].tolist() if known else []


def has_pooled_harvest(found: xr.Dataset) -> bool:
    return "pooled_catch" in found or "pooled_harvest_rate" in found


def pooled_at(found: xr.Dataset, site: str) -> xr.Dataset:
    """Take one site's harvest to be that of all."""
    pooled = {f"pooled_{name}": found[name].sel(site=site, drop=True) for name in _harvest(found)}
    return found.drop_vars(_harvest(found)).drop_sel(site=site).assign(pooled)


def with_pooled_rows(found: xr.Dataset, reading: Reading, repeated: bool) -> xr.Dataset:
    """Within one file, it stands in rows of totals, under a name with no spawners, or `repeated` in each site's row."""
    if POOLED in found.site.values:
        if fished(found) == [POOLED]:
            reading.note("Only the rows of totals have a catch, so that is read from them.")
            return pooled_at(found, POOLED)
        found = found.drop_sel(site=POOLED)
    if repeated and _harvest(found):
        harvest = found[_harvest(found)]
        most, least = harvest.max("site"), harvest.where(harvest > 0).min("site")
        if (differs := (most > least).to_dataarray().any("variable")).any():
            raise InputError(
                f"{reading.source}: --pooled-catch needs one catch a year, and that of "
                f"{found.year.values[differs.values][0]} differs among sites. Remove the option, or correct the catch."
            )
        return found.drop_vars(_harvest(found)).assign({f"pooled_{name}": most[name] for name in _harvest(found)})
    only = fished(found)
    if len(only) == 1 < found.site.size and "spawners" in found and found.spawners.sel(site=only[0]).isnull().all():
        reading.note(f'"{only[0]}" has all the catch and no spawners, so it is read as a fishery and not as a site.')
        return pooled_at(found, only[0])
    return found


def total_spawners(spawners: Array) -> Array:
    """By year. A site with no survey takes its usual share, from a multiplicative fit of years and sites."""
    known, counts = np.isfinite(spawners), np.nan_to_num(spawners)
    sizes = np.ones(spawners.shape[1])
    for _ in range(ROUNDS):
        strengths = ratio(counts.sum(axis=1), known @ sizes)
        sizes = ratio(counts.sum(axis=0), strengths @ known)
    return np.where(known.any(axis=1), counts.sum(axis=1) + strengths * (~known @ sizes), np.nan)


def shared_harvest(found: xr.Dataset, notes: list[str]) -> dict[str, xr.DataArray]:
    """Each site's part of a pooled harvest, which takes them all at one rate."""
    spawners, rates = found.spawners, found.get("pooled_harvest_rate")
    if "pooled_catch" in found:
        catch = found.pooled_catch.values
        from_catch = np.where(catch == 0, 0, ratio(catch, catch + total_spawners(spawners.values), np.nan))
        rates = found.pooled_catch.copy(data=from_catch).fillna(np.nan if rates is None else rates)
        gaps = spawners.isnull() & spawners.notnull().any("year") & spawners.notnull().any("site") & (rates > 0)
        if missing := int(gaps.sum()):
            notes.append(
                f"To turn the pooled catch into a rate, spawners in {counted(missing, 'unsurveyed site-year')} are "
                "taken to be that site's usual share of the total."
            )
    if rates is None:
        return {}
    notes.append("The catch is a mixed-stock catch, pooled over the sites, and is taken at one rate from all of them.")
    return {
        "catch": spawners * rates / (1 - rates).where(rates < 1),
        "harvest_rate": rates.broadcast_like(spawners).transpose(*spawners.dims).copy(),
    }
