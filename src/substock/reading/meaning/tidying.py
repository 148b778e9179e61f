"""Dropping what holds no information, and saying so."""

import numpy as np
import xarray as xr

from substock.core.errors import counted, listed, spans
from substock.reading.headings import WEIGHTS, names_biomass
from substock.reading.meaning.totals import hidden_total
from substock.reading.options import Reading
from substock.reading.vocabulary import VALUES

MOST_YEARS_AT_SEA = 7


def without_wide_total(dataset: xr.Dataset, reading: Reading) -> xr.Dataset:
    """Among columns of sites, one that is exactly their sum is a total, whatever its name."""
    if not reading.wide or (total := hidden_total(dataset.spawners.values)) is None or not total.is_exact:
        return dataset
    reading.note(f'"{dataset.site.values[total.site]}" is the sum of the other sites, and is not read as one.')
    return dataset.drop_isel(site=total.site)


def without_counted_recruits(dataset: xr.Dataset, reading: Reading) -> xr.Dataset:
    """An assessment's summary has spawners by weight and young fish by number, which no model here fits together."""
    spawners, recruits = (reading.units.get(role, set()) for role in ("spawners", "recruits"))
    are_weighed = spawners <= set(WEIGHTS) and (spawners or names_biomass(reading.sources.get("spawners", "")))
    if "recruits" not in dataset or not are_weighed or not recruits & {"fish", "thousands", "millions", "billions"}:
        return dataset
    name = reading.sources.pop("recruits", "recruits")
    reading.not_used([f'"{name}"'], why="since these recruits are in numbers and the spawners are in weight")
    return dataset.drop_vars("recruits")


def without_blanks(dataset: xr.Dataset, reading: Reading) -> xr.Dataset:
    for role in VALUES:
        if role.name in dataset and role.kind != "label" and dataset[role.name].isnull().all():
            reading.note(f"The {role.words} column has no values.")
            dataset = dataset.drop_vars(role.name)
    if len(empty := dataset.site.values[dataset.spawners.isnull().all("year")]):
        reading.note(f"There are no spawners in any year for {listed(empty)}.")
    surveyed = dataset.year.values[dataset.spawners.notnull().any("site")]
    if (catch := dataset.get("catch", dataset.get("pooled_catch"))) is not None:
        fished = dataset.year.values[(catch > 0).values.reshape(dataset.year.size, -1).any(axis=1)]
        if len(outside := fished[(fished < surveyed[0]) | (fished > surveyed[-1])]):
            reading.note(f"There is catch before the first survey or after the last, in {spans(outside)}.")
    return _with_whole_coordinates(dataset, reading)


def _with_whole_coordinates(dataset: xr.Dataset, reading: Reading) -> xr.Dataset:
    have = [name for name in ("latitude", "longitude") if name in dataset]
    if len(have) == 1:
        reading.note(f"A {have[0]} alone is no position, and is not used.")
        return dataset.drop_vars(have)
    if have and len(lacking := dataset.site.values[(dataset.latitude + dataset.longitude).isnull()]):
        reading.note(f"There are no coordinates for {listed(lacking)}.")
    return dataset


def without_placeholders(dataset: xr.Dataset, reading: Reading) -> xr.Dataset:
    """After the checks, which read them: labels that have done their work, and zeros for broods still at sea."""
    labels = [role for role in VALUES if role.kind == "label" and role.name in dataset]
    spent = [role.name for role in labels if not role.about or len(set(dataset[role.name].values.flat) - {""}) < 2]
    if "recruits" in dataset:
        recruits = dataset.recruits.values
        after_last = ~np.maximum.accumulate((recruits > 0)[::-1])[::-1]
        young = (dataset.year > dataset.year[-1] - MOST_YEARS_AT_SEA).values[:, None]
        if zeros := int((waiting := after_last & young & (recruits == 0)).sum()):
            reading.note(f"Recruits of 0 in the last {counted(zeros, 'brood')} are read as not yet returned.")
            dataset = dataset.assign(recruits=dataset.recruits.where(~waiting))
    if "method" in spent:
        # One method tells no surveys apart, but it still says how precise they are.
        dataset = dataset.assign_attrs(only_method=str(max(dataset["method"].values.flat)))
    return dataset.drop_vars(spent)
