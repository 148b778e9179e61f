"""The user's own unfished biomass and priors."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from substock.core.errors import InputError
from substock.core.notes import refusal
from substock.estimation.models.production.priors import DEFAULTS, GIVEN_UNFISHED_SD
from substock.reading.cells.values import site_key
from substock.reading.lookup import open_lookup, require_one_spelling
from substock.reading.side_amounts import Amount, SideReading

Pairs = dict[str, tuple[float, float]]


def _is_table(setting: object) -> bool:
    return isinstance(setting, str | Path | pd.DataFrame)


def read_unfished(setting: Any, reading: SideReading) -> float | Pairs | None:
    """A total, or each site's B₀ with its CV."""
    if setting is None:
        return None
    if not isinstance(setting, Mapping | pd.DataFrame | Path):
        try:
            total = float(setting)
        except (ValueError, TypeError):
            total = None
        if total is not None and not 0 < total < math.inf:
            raise InputError("give a total above 0, or a file with a row for each site.")
        if total is not None:
            return total
    unitless = None
    if _is_table(setting):
        table = open_lookup(setting, "unfished", option="unfished")
        column, cv = table.require("unfished"), table.find("cv")
        sizes, unitless = table.amounts(column, unit=reading.unit), table.if_unitless(column)
        cvs = table.cvs(cv) if cv else [GIVEN_UNFISHED_SD] * len(sizes)
        setting = dict(zip(table.sites(table.naming(reading.sites)), zip(sizes, cvs, strict=True), strict=True))
        reading.note(table.notes)
    if not isinstance(setting, Mapping):
        raise InputError("give a total, a file, a data frame or a mapping of sites.")
    pairs = {
        str(site): prior if isinstance(prior, tuple | list) else (prior, GIVEN_UNFISHED_SD)
        for site, prior in setting.items()
    }
    for site, pair in pairs.items():
        if len(pair) != 2 or not (0 < pair[0] < math.inf and 0.001 <= pair[1] <= 5):
            raise InputError(f'"{site}" needs an unfished biomass above 0, and any CV from 0.001 to 5.')
    require_one_spelling(pairs)
    amounts = [
        Amount(f"B₀ at {site}", size, [name for name in reading.sites if site_key(name) == site_key(site)])
        for site, (size, _) in pairs.items()
    ]
    reading.query("unfished", amounts, unitless)
    return {site: (float(size), float(cv)) for site, (size, cv) in pairs.items()}


def read_priors(setting: Any, reading: SideReading) -> Pairs | None:
    """The median of each parameter, and the SD of its log or logit."""
    if setting is None:
        return None
    if _is_table(setting):
        table = open_lookup(setting, "median", option="priors")
        names = [name.replace(" ", "_") for name in table.names(table.require("parameter"))]
        table.require_once(names, "parameter")
        values = zip(*(table.numbers(table.require(role)) for role in ("median", "sd")), strict=True)
        setting = dict(zip(names, values, strict=True))
        reading.note(table.notes)
    if not isinstance(setting, Mapping) or not all(
        isinstance(pair, tuple | list) and len(pair) == 2 for pair in setting.values()
    ):
        raise InputError('give a file with the columns parameter, median and sd, or {"survival": (0.7, 0.3)}.')
    require_one_spelling(setting)
    priors = {
        str(name).casefold().replace(" ", "_"): (float(median), float(sd)) for name, (median, sd) in setting.items()
    }
    for name, (median, sd) in priors.items():
        if name not in DEFAULTS:
            raise refusal("models.unknown_prior", name=name, choices=list(DEFAULTS))
        low, high = {"survival": (0, 1), "persistence": (0, 1), "compensation": (1, 1000)}.get(name, (0, 5))
        if not (low < median < high and 0.001 <= sd <= 3):
            raise InputError(f"{name} needs a median between {low} and {high}, and an SD from 0.001 to 3.")
    return priors
