"""Forecasts from a fit under given harvest rates, on the engine that the policies meet."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from substock.core import limits
from substock.core.arrays import Array
from substock.core.errors import InputError, listed, unknown
from substock.core.spec import Within
from substock.engine.loop import World
from substock.engine.pieces import blocks_in, make_block
from substock.engine.plan import make_plan
from substock.fitted.population import believable
from substock.fitted.posterior import Fit
from substock.processes.block import Block
from substock.scoring.history import History
from substock.study.changes import make_study

COLUMNS = ("site", "year", "harvest_rate")


def under_rates(fit: Fit, population: Any, rates: Array, replicates: int, seed: int) -> Iterator[tuple[Block, History]]:
    """Each block of a population's futures under (year, site) harvest rates."""
    study = make_study(
        {
            "landscape": {"kind": "separate", "sites": fit.sites},
            "population": population,
            "years": len(rates),
            "seed": seed,
            "replicates": replicates,
            "survey": {"error": 0},
            "policies": [
                {"name": "given", "rule": {"kind": "site_rates", "rates": {"kind": "series", "values": rates}}}
            ],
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

    `harvest_rates` has the columns `site`, `year` and `harvest_rate`, with a row for every fitted site in every
    year from the first after the fit. Each replicate takes one posterior draw and starts from that draw's present
    state. `survey` is the spawners as they would be counted, error included.
    """
    return forecast_array(fit, _rates_by_year(fit, harvest_rates), replicates, seed)


def forecast_array(fit: Fit, rates: Array, replicates: int, seed: int) -> xr.Dataset:
    parts, as_fitted = [], {"kind": "fitted", "posterior": fit}
    population = believable(fit) if fit.fitted_model.ceiling_in_forecasts else as_fitted
    for block, history in under_rates(fit, population, rates, replicates, seed):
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


def _rates_by_year(fit: Fit, frame: pd.DataFrame) -> Array:
    if not isinstance(frame, pd.DataFrame) or not set(COLUMNS) <= set(frame.columns) or frame.empty:
        raise InputError(f"harvest_rates must be a data frame with rows, and the columns {listed(COLUMNS)}.")
    sites = frame.site.astype(str)
    years, rates = (pd.to_numeric(frame[name], errors="coerce").astype(float) for name in COLUMNS[1:])
    for site in sites.unique():
        if site not in (*fit.sites, *fit.info["left_out"]):
            raise InputError(f"harvest_rates: {unknown('site', site, fit.sites)}")
    first = int(fit.years[-1]) + 1
    faults = {
        f"a year that is not a whole number from {first}, the first after the fit": ~(years >= first) | (years % 1 > 0),
        "a rate that is not a number from 0 to 1": ~rates.between(0, 1),
        "a second row": pd.concat([sites, years], axis=1).duplicated(),
    }
    for fault, rows in faults.items():
        if rows.any():
            row = frame[rows.to_numpy()].iloc[0]
            raise InputError(f"harvest_rates has {fault}: {row.site}, {row.year}, {row.harvest_rate}.")
    span = Within(1, limits.SIMULATED_YEARS).require(int(years.max()) - first + 1, "the years of harvest_rates")
    grid = (
        pd.Series(rates.to_numpy(), [years.astype(int), sites])
        .unstack()
        .reindex(index=range(first, first + span), columns=fit.sites)
    )
    if gaps := [f"{fit.sites[site]} in {first + year}" for year, site in np.argwhere(grid.isna())]:
        raise InputError(
            f"harvest_rates lacks {listed(gaps, 6)}. Give every fitted site a rate in every year from {first}."
        )
    return grid.to_numpy()
