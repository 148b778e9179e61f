"""Adding up repeated rows, ages and the sites of a group."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from substock.core.errors import counted, listed
from substock.core.notes import refusal
from substock.reading.cells.values import site_key
from substock.reading.options import Reading
from substock.reading.vocabulary import ROLES

UNKNOWN = np.inf
"""A part that is there but has no value, which leaves its sum unknown. NaN is a part that is not there at all."""


def summed(parts: pd.DataFrame, by: str | list[str]) -> pd.DataFrame:
    """`parts` has a column for each role. Errors are taken to be independent."""

    def total(values: pd.DataFrame | pd.Series) -> pd.DataFrame | pd.Series:
        return values.groupby(by, sort=False).sum(min_count=1)

    def weighted(values: pd.Series, name: str) -> pd.Series:
        return total(values.fillna(UNKNOWN).where(parts[name].notna()))

    sums, amounts = total(parts), parts.reindex(columns=["spawners", "catch"])
    wholes, counts = total(amounts), total(parts.notna())
    for name in parts:
        role = ROLES[name]
        if role.kind == "rate":
            runs = weighted(amounts.spawners / (1 - parts[name]).where(parts[name] < 1), name)
            pooled = (1 - wholes.spawners / runs.where(runs < UNKNOWN)).clip(0, 1)
        elif role.kind == "se":
            pooled = np.sqrt(total(parts[name] ** 2))
        elif role.kind == "cv":
            pooled = np.sqrt(weighted((parts[name] * amounts[role.of]) ** 2, name)) / wholes[role.of]
        else:
            continue
        sums[name] = sums[name].where(counts[name] <= 1, pooled.fillna(UNKNOWN))
    return sums


def joined(labels: Iterable[str]) -> str:
    return " + ".join(dict.fromkeys(filter(None, labels)))


def grouped(dataset: xr.Dataset, reading: Reading) -> xr.Dataset:
    """Sum sites into groups. A year is missing for a group if a member that has such data lacks that year."""
    if "indices" in dataset:
        raise refusal("reading.grouped_indices")
    spelt: dict[str, str] = {}
    names = [reading.groups.get(site_key(site), site) for site in dataset.site.values.tolist()]
    groups = np.array([spelt.setdefault(site_key(name), name) for name in names])
    parts = [_as_one(dataset.isel(site=groups == group)).expand_dims(site=[group]) for group in spelt.values()]
    sums, lost = xr.concat(parts, "site").transpose("year", "site", ...), 0
    for group in spelt.values():
        members = dataset.spawners.isel(site=groups == group)
        lost += int((sums.spawners.sel(site=group).isnull() & members.notnull().any("site")).sum())
        if members.site.size > 1:
            reading.note(f"{group} is the sum of {listed(members.site.values)}.")
        if "harvest_rate" in dataset:
            rated = dataset.harvest_rate.isel(site=groups == group).notnull().any("year")
            if rated.any() and not rated.all():
                lacking = listed(rated.site.values[~rated.values])
                reading.note(f"{group} has no harvest rate, since {lacking} has none. If it is unfished, give it 0.")
    if lost:
        reading.note(f"Spawners are missing in {counted(lost, 'group-year')} in which only some members were surveyed.")
    return sums.assign(dataset.drop_dims("site").data_vars)


def _as_one(members: xr.Dataset) -> xr.Dataset:
    kinds = {str(name): ROLES[str(name)].kind for name in members.data_vars if name in ROLES}
    series = members[[name for name, kind in kinds.items() if kind not in ("label", "position")]]
    present = series.notnull().any("year")
    # A member with no catch may be unfished, but one with spawners has recruits, known or not.
    present.update({name: present[name] | present.spawners for name in ("recruits", "run") if name in present})
    if "harvest_rate" in present:
        # A rate is of one member's run, and says nothing of the others'. Nor is that member unfished.
        if "catch" in present:
            present["catch"] = present.catch | present.harvest_rate
        present["harvest_rate"] = present.harvest_rate | (present.spawners & present.harvest_rate.any())
    parts = series.fillna(UNKNOWN).where(present).to_dataframe(["year", "site"])
    whole = xr.Dataset.from_dataframe(summed(parts, "year").replace(UNKNOWN, np.nan))
    for name, values in members.data_vars.items():
        if name in whole or "site" not in values.dims:
            continue
        if kinds.get(str(name)) == "label":
            whole[name] = ("year", np.array(list(map(joined, values.values))))
        elif name == "age_share":
            weighted = (values * members.spawners).sum("site", min_count=1)
            whole[name] = weighted / weighted.sum("age").where(lambda total: total > 0)
        elif name in kinds:
            whole[name] = values.mean("site")
        else:
            whole[name] = values.sum("site", min_count=1)
    return whole
