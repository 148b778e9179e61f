"""Next season's forecasts for a study: the siblings', and an agency's own."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from substock.core.errors import InputError, listed, unknown
from substock.core.spec import Within
from substock.data.areas import Areas
from substock.data.cells.files import Source
from substock.data.cells.values import is_total, site_key
from substock.data.lines import river_of
from substock.data.lookup import open_lookup
from substock.data.vocabulary import ROLES
from substock.engine.next_season import WHOLE_STOCK
from substock.fitted.model import Fit
from substock.forecasting.model_runs import TO_SD
from substock.forecasting.record import preseason_of
from substock.study.model import YOURS

RUN, CV, ROUNDING = Within(0, above=True), Within(0, 5), 0.02
Forecast = dict[str, Any]
ForecastSource: TypeAlias = Source | float | Mapping[str, float | Sequence[float]]


def sibling_forecasts(fit: Fit) -> list[Forecast]:
    """Each site's, and then the total's, which is more than their sum and narrower."""
    if (preseason := preseason_of(fit)) is None:
        return []
    rows = preseason.summary
    cvs = np.sqrt(np.expm1((np.log(rows.forecast_high / rows.forecast_low) / TO_SD) ** 2)).clip(upper=CV.high)
    members = [*([site] for site in rows.site[:-1]), rows.site[:-1].tolist()]
    return [
        {"sites": sites, "run": float(f"{run:.4g}"), "cv": round(cv, 3), "source": "siblings and the model"}
        for sites, run, cv in zip(members, rows.fishable_run, cvs, strict=True)
    ]


def _rows(source: Any, names: Sequence[str]) -> list[tuple[str, float, float]]:
    """Each name with its run, and its CV or NaN."""
    if isinstance(source, str) and re.fullmatch(r"[\d,.]+", source) and re.search(r",(?!\d{3}(\D|$))|\..*,", source):
        raise InputError(f'--forecast "{source}" is not clearly a number. Write it with a decimal point.')
    if isinstance(source, str) and (text := source.replace(",", "").replace("_", "")):
        with suppress(ValueError):
            source = float(text)
    if isinstance(source, Real):
        return [(WHOLE_STOCK, float(source), math.nan)]
    if isinstance(source, Mapping):
        pairs = {str(name): [*np.ravel(run).tolist(), math.nan] for name, run in source.items()}
        return [(name, pair[0], pair[1]) for name, pair in pairs.items()]
    table = open_lookup(source, "forecast")
    column, cv = table.require("forecast"), table.find("cv")
    runs, cvs = table.amounts(column), table.shares(cv, required=False) if cv else [math.nan] * len(table.grid.rows)
    keys, others = set(map(site_key, names)), [name for name in table.grid.header if name not in (column, cv, "")]
    named = max(others, key=lambda name: len(keys & set(map(site_key, table.names(name)))), default=None)
    if len(runs) == 1 and (named is None or ROLES["year"].tier(named) is not None):
        return [(WHOLE_STOCK, runs[0], cvs[0])]
    if named is None:
        raise InputError(f"{table.place} has several forecasts and no column of sites or areas. Add one.")
    return list(zip(table.sites(named), runs, cvs, strict=True))


def read_forecast(
    source: ForecastSource, cv: float | None, sites: Sequence[str], areas: Areas | None
) -> list[Forecast]:
    """For sets of sites that do not overlap: a total or an area's figure stands for the sites that have none."""
    by_river = {river: [site for site in sites if river_of(site) == river] for river in map(river_of, sites)}
    by_area = {
        area: [site for site in sites if site in members or river_of(site) in members]
        for area, members in (areas or {}).items()
    }
    # An area that is named after one of its rivers is still the area, unless the other rows are of rivers.
    rows = _rows(source, [*by_area, *by_river])
    of_sites = {site_key(name): members for name, members in {**by_river, **{site: [site] for site in sites}}.items()}
    of_areas = {site_key(area): members for area, members in by_area.items()}
    names_a_river = any(site_key(name) in of_sites.keys() - of_areas.keys() for name, *_ in rows)
    sites_by_key = of_areas | of_sites if names_a_river else of_sites | of_areas
    forecasts: list[Forecast] = []
    for name, run, row_cv in rows:
        is_whole = site_key(name) in (WHOLE_STOCK, "all") or is_total(name)
        if site_key(name) not in sites_by_key and not is_whole:
            raise InputError(f"--forecast: {unknown('site or area', name, [*by_area, *by_river])}")
        spread = cv if math.isnan(row_cv) else row_cv
        spread = None if spread is None else CV.require(spread, "the CV of --forecast")
        run = RUN.require(run, f"--forecast for {name}")
        forecasts.append(
            {"sites": sites_by_key.get(site_key(name), list(sites)), "run": run, "cv": spread, "source": YOURS}
        )
    return _disjoint(forecasts)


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
