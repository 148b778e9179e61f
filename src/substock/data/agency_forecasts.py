"""An agency's own forecast for next season, as a study takes it."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from substock.core.cycles import river_of
from substock.core.errors import InputError, listed, unknown
from substock.core.limits import MOST_CV
from substock.core.names import WHOLE_STOCK, YOURS, Areas
from substock.core.spec import Within
from substock.data.cells.files import Source
from substock.data.cells.values import is_total, site_key
from substock.data.forecast_tables import WHOLE, RunRow, read_forecast_rows
from substock.data.lookup import spelt_as
from substock.data.side_amounts import Amount, SideReading

RUN, CV, ROUNDING = Within(0, above=True), Within(0, MOST_CV), 0.02
Forecast = dict[str, Any]
ForecastSource: TypeAlias = Source | float | Mapping[str, float | Sequence[float]]


def _typed_rows(source: Any) -> list[RunRow] | None:
    """Those of a number or a mapping. None for a file or a data frame."""
    if isinstance(source, str) and re.fullmatch(r"[\d,.]+", source) and re.search(r",(?!\d{3}(\D|$))|\..*,", source):
        raise InputError(f'--forecast "{source}" is not clearly a number. Write it with a decimal point.')
    if isinstance(source, str) and (text := source.replace(",", "").replace("_", "")):
        with suppress(ValueError):
            source = float(text)
    if isinstance(source, Real):
        return [RunRow(WHOLE_STOCK, float(source))]
    if isinstance(source, Mapping):
        pairs = {str(name): [*np.ravel(run).tolist(), math.nan] for name, run in source.items()}
        return [RunRow(name, pair[0], pair[1]) for name, pair in pairs.items()]
    return None


def read_forecast(
    source: Any, cv: float | None, sites: Sequence[str], areas: Areas | None, reading: SideReading
) -> list[Forecast]:
    """For sets of sites that do not overlap: a total or an area's figure stands for the sites that have none."""
    by_river = {river: [site for site in sites if river_of(site) == river] for river in map(river_of, sites)}
    by_area = {
        area: [site for site in sites if site in members or river_of(site) in members]
        for area, members in (areas or {}).items()
    }
    of_sites = {**by_river, **{site: [site] for site in sites}}
    if (rows := _typed_rows(source)) is None:
        rows, column = read_forecast_rows(source, list(of_sites), list(by_area), reading)
    else:
        column = None
    members = _members([row.name for row in rows], of_sites, by_area, list(sites))
    forecasts: list[Forecast] = []
    for row, own in zip(rows, members, strict=True):
        spread = cv if math.isnan(row.cv) else row.cv
        spread = None if spread is None else CV.require(spread, "the CV of --forecast")
        run = RUN.require(row.run, f"--forecast for {row.name}")
        forecasts.append({"sites": own, "run": run, "cv": spread, "source": YOURS})
    amounts = [Amount(f'the forecast for "{row.name}"', row.run, own) for row, own in zip(rows, members, strict=True)]
    reading.query("forecast", amounts, column, with_catch=True)
    return _disjoint(forecasts)


def _members(names: list[str], of_sites: Areas, of_areas: Areas, sites: list[str]) -> list[list[str]]:
    """The sites that each name stands for."""
    # An area that is named after one of its rivers is still the area, unless the other rows are of rivers.
    names_a_river = any(spelt_as(name, of_sites) and not spelt_as(name, of_areas) for name in names)
    site_keys, members = set(map(site_key, of_sites)), list[list[str] | None]()
    for name in names:
        site, area = spelt_as(name, of_sites), spelt_as(name, of_areas)
        if site and (not area or (site_key(name) in site_keys and (names_a_river or site_key(area) != site_key(name)))):
            members.append(of_sites[site])
        else:
            members.append(of_areas[area] if area else sites if WHOLE.fullmatch(name) else None)
    covered = {site for own in members for site in own or ()}
    for name, own in zip(names, members, strict=True):
        # A total under the stock's own name can be checked, if the other rows give every site.
        if own is None and not (is_total(name) and covered == set(sites)):
            raise InputError(
                f"--forecast: {unknown('site or area', name, [*of_areas, *of_sites])} Areas need --areas, and the "
                'whole stock is "total".'
            )
    return [sites if own is None else own for own in members]


def _disjoint(forecasts: list[Forecast]) -> list[Forecast]:
    apart: list[Forecast] = []
    for forecast in sorted(forecasts, key=lambda forecast: len(forecast["sites"])):
        within = [part for part in apart if set(part["sites"]) <= set(forecast["sites"])]
        rest = [site for site in forecast["sites"] if all(site not in part["sites"] for part in within)]
        left = forecast["run"] - sum(part["run"] for part in within)
        if rest and left > 0:
            apart.append({**forecast, "sites": rest, "run": left})
        elif rest or abs(left) > ROUNDING * forecast["run"]:
            raise InputError(
                f"--forecast gives {forecast['run']:,.10g} for {listed(forecast['sites'], 6)}, which does not agree "
                f"with the {forecast['run'] - left:,.10g} of its other rows for them. Correct one."
            )
    return apart
