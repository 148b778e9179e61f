"""Odd-year and even-year pinks: two populations that share a river."""

from collections.abc import Container
from dataclasses import replace

import numpy as np
import xarray as xr

from substock.core.arrays import Array
from substock.core.cycles import LINES
from substock.core.errors import listed
from substock.reading.table import Table


def split_lines(table: Table, pinks: Container[str], fish: Array | None = None) -> Table:
    """Those of the `pinks` that have fish in both odd and even years become a site for each line.

    The (year, site) `fish` that show this are the spawners, unless others are given.
    """
    years, columns = table.data.year.values, list[tuple[str, str, int]]()
    for site, counts in zip(table.sites, (table.values("spawners") if fish is None else fish).T, strict=True):
        has_both = site in pinks and len(set(years[counts > 0] % 2)) == 2
        columns += [(site, f"{site} ({LINES[line]})", line) for line in (1, 0)] if has_both else [(site, site, -1)]
    if len(columns) == len(table.sites):
        return table
    rivers, names, lines = map(list, zip(*columns, strict=True))

    def split(dataset: xr.Dataset) -> xr.Dataset:
        if "site" not in dataset.dims:
            return dataset
        dataset, line = dataset.sel(site=rivers), xr.DataArray(lines, dims="site")
        if "site_name" in dataset.coords:
            labels = np.where(dataset.site_name.values == dataset.site.values, names, dataset.site_name.values)
            dataset = dataset.assign_coords(site_name=("site", labels))
        dataset = dataset.assign_coords(site=names)
        is_own = (line < 0) | (dataset.year % 2 == line) if "year" in dataset.dims else True
        yearly = [name for name, values in dataset.items() if {"year", "site"} <= set(values.dims)]
        return dataset.assign({name: dataset[name].where(is_own) for name in yearly if dataset[name].dtype.kind == "f"})

    both = listed(dict.fromkeys(river for river, name, _ in columns if river != name), 30)
    note = f"Fish that return at age 2 never meet those of the years between, so {both} are split into odd and even."
    return replace(table, data=split(table.data), detail=split(table.detail), notes=[*table.notes, note])
