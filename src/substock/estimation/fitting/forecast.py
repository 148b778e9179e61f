"""Forecasts from a fit under given harvest rates, on the engine that the policies meet."""

import numpy as np
import pandas as pd
import xarray as xr

from substock.core import limits
from substock.core.arrays import Array
from substock.core.cycles import river_of
from substock.core.errors import InputError, listed, unknown
from substock.core.spec import Within
from substock.estimation.interface.model import Fit
from substock.simulation.engine.projection import under_rates

HARVEST = ("harvest_rate", "catch")
LEAST_CAP, UNLIMITED = 0.75, 1e17


def highest_rates(fit: Fit) -> Array:
    """By site, the most of a future's fish that a given catch may take. A catch that a future could not bear shows that
    future to be wrong, and must not wipe it out."""
    return np.maximum(fit.harvest_rates.max(axis=0), LEAST_CAP)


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
    frame = harvest_rates if isinstance(harvest_rates, pd.DataFrame) else pd.DataFrame()
    if frame.empty or not {"site", "year"} <= set(frame.columns) or set(HARVEST).isdisjoint(frame.columns):
        raise InputError(
            "harvest_rates must be a data frame with rows, and the columns site, year and harvest_rate or catch."
        )
    asked = set(frame.site.astype(str))
    named = [place if (place := fit.places[site]) in asked else site for site in fit.sites]
    rates, catch = _harvest_by_year(fit, frame, named)
    future = forecast_array(fit, rates, replicates, seed, catch)
    if named == list(fit.sites):
        return future
    return future.assign_coords(site=named).groupby("site").sum().sel(site=list(dict.fromkeys(named)))


def forecast_array(fit: Fit, rates: Array, replicates: int, seed: int, catch: Array | None = None) -> xr.Dataset:
    """Under (year, site) harvest rates, or under `catch` wherever it is known."""
    population, at_most = fit.as_population(fit.fitted_model.ceiling_in_forecasts), None
    if catch is not None and (has_catch := np.isfinite(catch)).any():
        rates, at_most = np.where(has_catch, highest_rates(fit), rates), np.where(has_catch, catch, UNLIMITED)
    return under_rates(population, fit.sites, rates, replicates, seed, at_most)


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
