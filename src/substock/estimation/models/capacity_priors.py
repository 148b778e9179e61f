"""Priors on the capacity of each salmon stock."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from substock.core.arrays import Array
from substock.core.cycles import river_of
from substock.core.errors import InputError, listed
from substock.core.notes import Note
from substock.estimation.interface.job import Job
from substock.reading.cells.values import site_key
from substock.reading.lookup import open_lookup
from substock.reading.side_amounts import Amount, SideReading
from substock.reading.table import Table


def given_priors(source: object, table: Table, job: Job) -> dict[str, tuple[float, float]]:
    """The user's capacities and their log SDs, for the sites that have them."""
    sites, reading = table.sites, SideReading(table.unit, table.data, job.notes, job.warnings)
    named = {} if source is None else read_priors(source, sites, reading, job.refit)
    user_priors = {site: prior for site in sites if (prior := named.get(site, named.get(river_of(site))))}
    if user_priors:
        # The setting itself may be a file, which is not stored.
        job.facts["settings_read"] = {"priors": {site: list(map(float, prior)) for site, prior in user_priors.items()}}
    return user_priors


def capacity_priors(source: object, table: Table, centre: Array, sd: float, words: str, job: Job) -> Array:
    """(site, 2) capacities and their log SDs: the user's, or else `centre` and `sd`, which `words` describe."""
    sites, user_priors = table.sites, given_priors(source, table, job)
    if lacking := [site for site in sites if site not in user_priors]:
        who = listed(lacking) if user_priors else "any stock"
        job.notes.append(
            f"No capacity prior was given for {who}, so it is centred on {words}, with a log SD of {sd:g}."
        )
    return np.array([user_priors.get(site, (size, sd)) for site, size in zip(sites, centre, strict=True)])


def read_priors(
    source: object, fitted: list[str], reading: SideReading, is_refit: bool
) -> dict[str, tuple[float, float]]:
    """(capacity, CV) by site, from a mapping, or a file or data frame with site, capacity and CV."""
    sites, unitless = list(dict.fromkeys([*fitted, *map(river_of, fitted)])), None
    rows: list[tuple[Any, ...]]
    if isinstance(source, Mapping):
        if not all(np.shape(prior) == (2,) for prior in source.values()):
            raise InputError('priors: give each site a capacity and its CV, such as {"Chilko": (400000, 0.5)}.')
        place, rows = "priors", [(str(site), *prior) for site, prior in source.items()]
    else:
        table = open_lookup(source, "capacity", option="priors")
        capacity, cv, place = table.require("capacity"), table.require("cv"), table.place
        names, sizes = table.names(table.naming(sites)), table.amounts(capacity, False, reading.unit)
        rows, unitless = list(zip(names, sizes, table.cvs(cv, False), strict=True)), table.if_unitless(capacity)
        table.note(f'Capacity priors are the columns "{capacity}" and "{cv}" of {table.grid.sheet.short_place}.')
        reading.note(table.notes)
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
    if not priors and not is_refit:
        raise InputError(f"{place} names none of the table's sites ({listed(sites)}). Use the same names in both.")
    if unused := [name for name, *_ in rows if site_key(name) not in by_key]:
        reading.note([Note("models.unused_priors", sites=unused)])
    amounts = [
        Amount(f"the capacity of {name}", size, [site for site in fitted if name in (site, river_of(site))])
        for name, (size, _) in priors.items()
    ]
    # The whole table's fit has asked already, and a refit has only some of its counts.
    reading.query("priors", [] if is_refit else amounts, unitless)
    return priors
