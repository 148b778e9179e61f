"""Priors on the capacity of each salmon stock."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from substock.core.arrays import Array
from substock.core.errors import InputError, listed
from substock.data.cells.values import site_key
from substock.data.lines import river_of
from substock.data.lookup import open_lookup
from substock.fitted.job import Job


def capacity_priors(source: object, sites: list[str], centre: Array, sd: float, words: str, job: Job) -> Array:
    """(site, 2) capacities and their log SDs: the user's, or else `centre` and `sd`, which `words` describe."""
    named = {} if source is None else read_priors(source, list(dict.fromkeys([*sites, *map(river_of, sites)])), job)
    user_priors = {site: prior for site in sites if (prior := named.get(site, named.get(river_of(site))))}
    if user_priors:
        # The setting itself may be a file, which is not stored.
        job.facts["settings_read"] = {"priors": {site: list(map(float, prior)) for site, prior in user_priors.items()}}
    if lacking := [site for site in sites if site not in user_priors]:
        who = listed(lacking) if user_priors else "any stock"
        job.notes.append(
            f"No capacity prior was given for {who}, so it is centred on {words}, with a log SD of {sd:g}."
        )
    return np.array([user_priors.get(site, (size, sd)) for site, size in zip(sites, centre, strict=True)])


def read_priors(source: object, sites: list[str], job: Job) -> dict[str, tuple[float, float]]:
    """(capacity, CV) by site, from a mapping, or a file or data frame with site, capacity and CV."""
    rows: list[tuple[Any, ...]]
    if isinstance(source, Mapping):
        if not all(np.shape(prior) == (2,) for prior in source.values()):
            raise InputError('priors: give each site a capacity and its CV, such as {"Chilko": (400000, 0.5)}.')
        place, rows = "priors", [(str(site), *prior) for site, prior in source.items()]
    else:
        table = open_lookup(source, "capacity")
        keys = {site_key(site) for site in sites}
        # A priors file may have several columns of names: the right one is the one that matches the table.
        column = max(table.grid.header, key=lambda name: len(keys & set(map(site_key, table.names(name)))))
        capacity, cv = table.require("capacity"), table.require("cv")
        place = table.place
        rows = list(zip(table.names(column), table.numbers(capacity, False), table.numbers(cv, False), strict=True))
        job.notes.append(f'Capacity priors are the columns "{capacity}" and "{cv}" of {table.grid.sheet.short_place}.')
    by_key = {site_key(site): site for site in sites}
    priors: dict[str, tuple[float, float]] = {}
    for name, size, spread in rows:
        site = by_key.get(site_key(name))
        if site is None or (math.isnan(size) and math.isnan(spread)):
            continue
        if not (0 < size < 1e18 and 0.001 <= spread <= 20) or site in priors:
            raise InputError(f'{place}: "{name}" needs one row, with a capacity above 0 and a CV from 0.001 to 20.')
        priors[site] = (size, spread)
    # An earlier table may lack the only stocks that have priors.
    if not priors and not job.refit:
        raise InputError(f"{place} names none of the table's sites ({listed(sites)}). Use the same names in both.")
    if unused := [name for name, *_ in rows if site_key(name) not in by_key]:
        job.notes.append(f"Priors for sites that are not fitted are not used: {listed(unused)}.")
    return priors
