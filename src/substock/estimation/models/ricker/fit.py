"""Fitting a brood table: Ricker curves, and the noise and starting broods that a projection needs."""

import numpy as np
import pandas as pd
import xarray as xr

from substock.core.arrays import Array, ratio
from substock.core.errors import counted, listed
from substock.estimation.fitting import prepare
from substock.estimation.fitting.diagnostics import lag_one
from substock.estimation.interface.job import Job
from substock.estimation.interface.posterior import BY_SITE, BY_YEAR
from substock.estimation.models import broods
from substock.estimation.models.capacity_priors import capacity_priors
from substock.estimation.models.ricker.grid import sample_stock
from substock.estimation.models.salmon import SalmonModel
from substock.reading.table import Table
from substock.simulation.operating.history import lost_stocks
from substock.simulation.processes.block import stream

DRAWS = 4_000
LEAST_BROODS, LEAST_COMPLETE, ENOUGH_BROODS, LEAST_OVERLAP = 5, 3, 15, 8
PAIRS = "brood years with both spawners and recruits"


def fit_brood(model: SalmonModel, table: Table, ages: dict[int, float], job: Job) -> dict[str, xr.Dataset]:
    table = prepare.keep_sites(table, _pairs(table), LEAST_BROODS, PAIRS, job.warnings)
    table = prepare.keep_sites(table, used_broods(table, model), LEAST_COMPLETE, "complete broods", job.warnings)
    spawners, recruits, used = broods_to_fit(model, table, job)
    prior = capacity_priors(model.priors, table, np.nanmax(spawners, axis=0), 1.0, "the largest spawner count", job)
    by_stock = [
        sample_stock(spawners[rows, i], recruits[rows, i], capacity, cv, DRAWS, stream(job.seed, f"ricker/{site}"))
        for i, (site, rows, (capacity, cv)) in enumerate(zip(table.sites, used.T, prior, strict=True))
    ]
    a, b, sigma = np.stack(by_stock, axis=-1)
    _warn_of_bounds(table.sites, a, job.warnings)
    return fitted_groups(model, table, ages, {"a": a, "b": b, "sigma": sigma}, prior, job)


def broods_to_fit(model: SalmonModel, table: Table, job: Job) -> tuple[Array, Array, Array]:
    """The (year, site) parents and recruits, and which of them are used. The job is told of the others."""
    broods.note_unfitted_broods(table, model.ages, job)
    prepare.warn_of_short_series(table, used := used_broods(table, model), ENOUGH_BROODS, PAIRS, job.warnings)
    return table.values("spawners") + table.hatchery_parents, broods.complete_recruits(table, model.ages), used


def fitted_groups(
    model: SalmonModel, table: Table, ages: dict[int, float], draws: dict[str, Array], prior: Array, job: Job
) -> dict[str, xr.Dataset]:
    """From the (draw, site) values of a fixed curve, which include its `a`, `b` and `sigma`."""
    spawners, used = table.values("spawners") + table.hatchery_parents, used_broods(table, model)
    recruits, a, b = broods.complete_recruits(table, model.ages), draws["a"], draws["b"]
    draws = {**draws, **model.points(a, b, draws["sigma"])}
    broods.warn_of_extrapolation(table.sites, np.where(used, spawners, 0), draws["smsy"], job)
    residuals = np.log(np.where(used, ratio(recruits, spawners), np.nan)) - (a.mean(axis=0) - b.mean(axis=0) * spawners)
    persistence = np.clip(np.nan_to_num(lag_one(residuals)), -0.9, 0.9)
    rates = broods.harvest_rates(table, recruits, ages, model.missing_catch, job)
    starts = starting_broods(table.values("spawners"), recruits, len(spawners), max(ages))
    if stale := np.array(table.sites)[np.isnan(spawners[-max(ages) :]).any(axis=0)].tolist():
        job.notes.append(
            f"Some recent spawners are unknown at {listed(stale)}; the projection starts there from the last "
            "generation known."
        )
    return {
        "posterior": xr.Dataset(
            {name: (BY_SITE, values[None]) for name, values in draws.items()},
            {"chain": [0], "draw": np.arange(len(a)), "site": table.sites},
        ),
        "observed_data": table.data,
        "constant_data": xr.Dataset(
            {
                "used": (BY_YEAR, used),
                "residual": (BY_YEAR, residuals),
                "harvest_rate": (BY_YEAR, rates),
                "prior_capacity": ("site", prior[:, 0]),
                "prior_cv": ("site", prior[:, 1]),
                "autocorrelation": ("site", persistence),
                "correlation": (("site", "other_site"), _shock_correlation(residuals, persistence, job.notes)),
                "start_spawners": (("start_year", "site"), starts[0]),
                "start_recruits": (("start_year", "site"), starts[1]),
            },
            table.data.coords,
        ),
    }


def _pairs(table: Table) -> Array:
    return (table.values("spawners") > 0) & (table.values("recruits") > 0)


def used_broods(table: Table, model: SalmonModel) -> Array:
    return _pairs(table) & np.isfinite(broods.complete_recruits(table, model.ages))


def _warn_of_bounds(sites: list[str], a: Array, warnings: list[str]) -> None:
    if (bound := (np.median(a, axis=0) < 0.15) | (np.median(a, axis=0) > 3.85)).any():
        warnings.append(
            f"Productivity is at the edge of its prior (1 to 55 recruits per spawner) at "
            f"{listed(np.array(sites)[bound])}. Check that spawners and recruits share a unit. The model cannot show "
            "a stock that fails to replace itself."
        )


def _shock_correlation(residuals: Array, persistence: Array, notes: list[str]) -> Array:
    """Correlations of each year's new shocks, shrunk towards independence until they form a valid matrix."""
    shocks = residuals[1:] - persistence * residuals[:-1]
    pairwise = pd.DataFrame(shocks).corr(min_periods=LEAST_OVERLAP).to_numpy(copy=True)
    np.fill_diagonal(pairwise, 1)
    if unknown := int(np.isnan(pairwise).sum()) // 2:
        notes.append(
            f"{counted(unknown, 'pair')} of stocks share under {LEAST_OVERLAP} years, and are taken to be independent."
        )
    pairwise = np.nan_to_num(pairwise)
    lowest = np.linalg.eigvalsh(pairwise).min()
    if lowest >= 0:
        return pairwise
    weight = 1 / (1 - lowest + 1e-9)
    notes.append(
        f"Correlations between stocks come from different years, and were shrunk by {1 - weight:.0%} to be consistent."
    )
    return weight * pairwise + (1 - weight) * np.eye(len(pairwise))


def starting_broods(spawners: Array, recruits: Array, year: int, oldest: int) -> tuple[Array, Array]:
    """Spawners and recruits of the `oldest` years before `year`. Unknown spawners take the geometric
    mean of the stock's latest known generation, or none if it has been lost; unknown recruits stay NaN."""
    rows = np.arange(year - oldest, year)
    past_spawners, past_recruits = (
        np.where(rows[:, None] >= 0, values[np.maximum(rows, 0)], np.nan) for values in (spawners, recruits)
    )
    latest = [np.exp(np.log(column[column > 0][-oldest:]).mean()) for column in spawners[:year].T]
    latest = np.where(lost_stocks(spawners[:year], oldest), 0, latest).tolist()
    return np.where(np.isnan(past_spawners), latest, past_spawners), past_recruits
