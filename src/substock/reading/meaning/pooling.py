"""A catch that is known only for all sites together."""

import numpy as np
import xarray as xr

from substock.core.arrays import Array, ratio
from substock.core.errors import counted
from substock.core.notes import refusal
from substock.reading.options import Reading
from substock.reading.records.rows import HARVEST, POOLED

ROUNDS = 50


def _harvest(dataset: xr.Dataset) -> list[str]:
    return [name for name in HARVEST if name in dataset]


def fished(dataset: xr.Dataset) -> list[str]:
    """The sites that have a catch or a harvest rate in some year."""
    has_harvest = [
        np.isfinite(dataset[name].values).any(axis=0) for name in ("catch", "harvest_rate") if name in dataset
    ]
    return dataset.site.values[np.any(has_harvest, axis=0)].tolist() if has_harvest else []


def has_pooled_harvest(dataset: xr.Dataset) -> bool:
    return "pooled_catch" in dataset or "pooled_harvest_rate" in dataset


def pooled_at(dataset: xr.Dataset, site: str) -> xr.Dataset:
    """Take one site's harvest to be that of all."""
    pooled = {f"pooled_{name}": dataset[name].sel(site=site, drop=True) for name in _harvest(dataset)}
    return dataset.drop_vars(_harvest(dataset)).drop_sel(site=site).assign(pooled)


def with_pooled_rows(dataset: xr.Dataset, reading: Reading, repeated: bool) -> xr.Dataset:
    """Within one file, it stands in rows of totals, under a name with no spawners, or `repeated` in each site's row."""
    if POOLED in dataset.site.values:
        if fished(dataset) == [POOLED]:
            reading.note("Only the rows of totals have a catch, so that is read from them.")
            return pooled_at(dataset, POOLED)
        dataset = dataset.drop_sel(site=POOLED)
    if repeated and _harvest(dataset):
        harvest = dataset[_harvest(dataset)]
        most, least = harvest.max("site"), harvest.where(harvest > 0).min("site")
        if (differs := (most > least).to_dataarray().any("variable")).any():
            raise refusal("reading.not_pooled", source=reading.source, year=int(dataset.year[differs][0]))
        return dataset.drop_vars(_harvest(dataset)).assign({f"pooled_{name}": most[name] for name in _harvest(dataset)})
    only = fished(dataset)
    has_one_fished = len(only) == 1 < dataset.site.size
    if has_one_fished and "spawners" in dataset and dataset.spawners.sel(site=only[0]).isnull().all():
        reading.note(f'"{only[0]}" has all the catch and no spawners, so it is read as a fishery and not as a site.')
        return pooled_at(dataset, only[0])
    return dataset


def total_spawners(spawners: Array) -> Array:
    """By year. A site with no survey takes its usual share, from a multiplicative fit of years and sites."""
    surveyed, counts = np.isfinite(spawners), np.nan_to_num(spawners)
    sizes = np.ones(spawners.shape[1])
    for _ in range(ROUNDS):
        strengths = ratio(counts.sum(axis=1), surveyed @ sizes)
        sizes = ratio(counts.sum(axis=0), strengths @ surveyed)
    return np.where(surveyed.any(axis=1), counts.sum(axis=1) + strengths * (~surveyed @ sizes), np.nan)


def shared_harvest(dataset: xr.Dataset, notes: list[str]) -> dict[str, xr.DataArray]:
    """Each site's part of a pooled harvest, which takes them all at one rate."""
    spawners, rates = dataset.spawners, dataset.get("pooled_harvest_rate")
    if "pooled_catch" in dataset:
        catch = dataset.pooled_catch.values
        from_catch = np.where(catch == 0, 0, ratio(catch, catch + total_spawners(spawners.values), np.nan))
        rates = dataset.pooled_catch.copy(data=from_catch).fillna(np.nan if rates is None else rates)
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
