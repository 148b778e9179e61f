"""The user's own unfished biomass and priors."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from substock.core.errors import InputError, unknown
from substock.data.lookup import open_lookup
from substock.models.production.priors import DEFAULTS, GIVEN_UNFISHED_SD

Pairs = dict[str, tuple[float, float]]


def _is_table(setting: object) -> bool:
    return isinstance(setting, str | Path | pd.DataFrame)


def read_unfished(setting: Any) -> float | Pairs | None:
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
    if _is_table(setting):
        table = open_lookup(setting, "unfished")
        sizes, cv = table.numbers(table.require("unfished")), table.find("cv")
        cvs = table.numbers(cv) if cv else [GIVEN_UNFISHED_SD] * len(sizes)
        setting = dict(zip(table.sites(), zip(sizes, cvs, strict=True), strict=True))
    if not isinstance(setting, Mapping):
        raise InputError("give a total, a file, a data frame or a mapping of sites.")
    pairs = {
        str(site): prior if isinstance(prior, tuple | list) else (prior, GIVEN_UNFISHED_SD)
        for site, prior in setting.items()
    }
    for site, pair in pairs.items():
        if len(pair) != 2 or not (0 < pair[0] < math.inf and 0.001 <= pair[1] <= 5):
            raise InputError(f'"{site}" needs an unfished biomass above 0, and any CV from 0.001 to 5.')
    return {site: (float(size), float(cv)) for site, (size, cv) in pairs.items()}


def read_priors(setting: Any) -> Pairs | None:
    """The median of each parameter, and the SD of its log or logit."""
    if setting is None:
        return None
    if _is_table(setting):
        table = open_lookup(setting, "median")
        names = table.names(table.require("parameter"))
        values = zip(*(table.numbers(table.require(role)) for role in ("median", "sd")), strict=True)
        if len(setting := dict(zip(names, values, strict=True))) < len(names):
            raise InputError(f"{table.place} has two rows for one parameter. Keep one.")
    if not isinstance(setting, Mapping) or not all(
        isinstance(pair, tuple | list) and len(pair) == 2 for pair in setting.values()
    ):
        raise InputError('give a file with the columns parameter, median and sd, or {"survival": (0.7, 0.3)}.')
    priors = {
        str(name).casefold().replace(" ", "_"): (float(median), float(sd)) for name, (median, sd) in setting.items()
    }
    for name, (median, sd) in priors.items():
        if name not in DEFAULTS:
            raise InputError(f"{unknown('parameter', name, DEFAULTS)} Unfished biomass has --unfished.")
        low, high = {"survival": (0, 1), "persistence": (0, 1), "compensation": (1, 1000)}.get(name, (0, 5))
        if not (low < median < high and 0.001 <= sd <= 3):
            raise InputError(f"{name} needs a median between {low} and {high}, and an SD from 0.001 to 3.")
    return priors
