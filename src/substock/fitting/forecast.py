"""Forecasts from a fit under given harvest rates, on the engine that the policies meet."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from substock.core import limits
from substock.core.arrays import Array
from substock.core.cycles import river_of
from substock.core.errors import InputError, listed, unknown
from substock.core.spec import Tables, Within
from substock.engine.loop import World
from substock.engine.pieces import blocks_in, make_block
from substock.engine.plan import make_plan
from substock.fitted.model import Fit
from substock.fitted.population import believable
from substock.processes.block import Block
from substock.scoring.history import History
from substock.study.changes import make_study

HARVEST = ("harvest_rate", "catch")
LEAST_CAP, UNLIMITED = 0.75, 1e17


def highest_rates(fit: Fit) -> Array:
    """By site, the most of a future's fish that a given catch may take. A catch that a future could not bear shows that
    future to be wrong, and must not wipe it out."""
    return np.maximum(fit.harvest_rates.max(axis=0), LEAST_CAP)


def under_rates(
    fit: Fit, population: Tables, rates: Array, replicates: int, seed: int, catch: Array | None = None
) -> Iterator[tuple[Block, History]]:
    """Each block of a population's futures under (year, site) harvest rates, or under `catch` wherever it is known."""
    rule: dict[str, Any] = {"kind": "site_rates", "rates": {"kind": "series", "values": rates}}
    if catch is not None and (has_catch := np.isfinite(catch)).any():
        rule["rates"]["values"] = np.where(has_catch, highest_rates(fit), rates)
        rule["at_most"] = {"kind": "series", "values": np.where(has_catch, catch, UNLIMITED)}
    study = make_study(
        {
            "landscape": {"kind": "separate", "sites": fit.sites},
            "population": population,
            "years": len(rates),
            "seed": seed,
            "replicates": replicates,
            "survey": {"error": 0},
            "policies": [{"name": "given", "rule": rule}],
            "output": {"trajectories": "all"},
        }
    )
    # For its refusal of what memory cannot hold.
    make_plan(study, rehearse=False)
    for index in range(blocks_in(study)):
        block = make_block(study, index)
        yield block, World(study, block).run(study.policies[1])


def forecast(fit: Fit, harvest_rates: pd.DataFrame, replicates: int = 1_000, seed: int = 1) -> xr.Dataset:
    """`spawners`, `catch` and `survey` over `year`, `site` and `replicate`, for the years after a fit.

    Each replicate takes one posterior draw and starts from that draw's present state. `survey` is the spawners as they
    would be counted, error included.

    Args:
        fit: The fit.
        harvest_rates: The columns `site`, `year`, and `catch` or `harvest_rate` or both, with a row for every fitted
            site in every year from the first after the fit. A catch comes first, and takes at most 75% of the fish or
            the site's highest past rate. Rows may name rivers in place of their lines of pinks, and so does the answer.
        replicates: How many futures.
        seed: That of every random stream.
    """
    if not isinstance(frame := harvest_rates, pd.DataFrame) or frame.empty or not _has_columns(frame):
        raise InputError(
            "harvest_rates must be a data frame with rows, and the columns site, year and harvest_rate or catch."
        )
    rivers = set(fit.facts.split) & set(frame.site.astype(str))
    named = [river_of(site) if river_of(site) in rivers else site for site in fit.sites]
    rates, catch = _harvest_by_year(fit, frame, named)
    future = forecast_array(fit, rates, replicates, seed, catch)
    return (
        future.assign_coords(site=named).groupby("site").sum().sel(site=list(dict.fromkeys(named)))
        if rivers
        else future
    )


def _has_columns(frame: pd.DataFrame) -> bool:
    return {"site", "year"} <= set(frame.columns) and bool(set(HARVEST) & set(frame.columns))


def forecast_array(fit: Fit, rates: Array, replicates: int, seed: int, catch: Array | None = None) -> xr.Dataset:
    parts, as_fitted = [], {"kind": "fitted", "posterior": fit}
    population = believable(fit) if fit.fitted_model.ceiling_in_forecasts else as_fitted
    for block, history in under_rates(fit, population, rates, replicates, seed, catch):
        errors = fit.fitted_model.survey_errors(fit, block)
        parts.append((history.spawners, history.catch, history.spawners * (1 if errors is None else errors)))
    series = np.concatenate(parts, axis=-1)
    return xr.Dataset(
        {
            name: (("year", "site", "replicate"), values)
            for name, values in zip(("spawners", "catch", "survey"), series, strict=True)
        },
        {"year": fit.years[-1] + 1 + np.arange(len(rates)), "site": list(fit.sites)},
    )


def _harvest_by_year(fit: Fit, frame: pd.DataFrame, named: list[str]) -> tuple[Array, Array]:
    """(year, site) rates and catches. `named` is what the frame calls each fitted site."""
    sites, columns = frame.site.astype(str), frame.reindex(columns=["year", *HARVEST])
    years, rates, catch = (pd.to_numeric(columns[name], errors="coerce").astype(float) for name in columns)
    for site in sites.unique():
        if site not in (*named, *map(river_of, fit.facts.left_out), *fit.facts.left_out):
            raise InputError(f"harvest_rates: {unknown('site', site, named)}")
    first = int(fit.years[-1]) + 1
    faults = {
        f"a year that is not a whole number from {first}, the first after the fit": ~(years >= first) | (years % 1 > 0),
        "a catch that is not a number from 0 up": columns.catch.notna() & ~catch.between(0, UNLIMITED),
        "a rate that is not a number from 0 to 1": catch.isna() & ~rates.between(0, 1),
        "a second row": pd.concat([sites, years], axis=1).duplicated(),
    }
    for fault, rows in faults.items():
        if rows.any():
            row = frame[rows.to_numpy()].iloc[0]
            values = ", ".join(str(row[name]) for name in ("site", "year", *HARVEST) if name in row)
            raise InputError(f"harvest_rates has {fault}: {values}.")
    span = Within(1, limits.SIMULATED_YEARS).require(int(years.max()) - first + 1, "the years of harvest_rates")
    rate_grid, catch_grid = (
        pd.Series(values.to_numpy(), [years.astype(int), sites])
        .unstack()
        .reindex(index=range(first, first + span), columns=named)
        .to_numpy()
        for values in (rates.where(catch.isna(), 0), catch)
    )
    if gaps := [f"{named[site]} in {first + year}" for year, site in np.argwhere(np.isnan(rate_grid))]:
        raise InputError(
            f"harvest_rates lacks {listed(gaps, 6)}. Give every fitted site a rate in every year from {first}."
        )
    return rate_grid, catch_grid
