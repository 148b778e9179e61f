"""What is stored of a fit beside its draws: residuals, and its broods as a brood table would have them."""

import numpy as np
import pandas as pd
import xarray as xr

from substock.core.arrays import Array, ratio
from substock.core.jit import kernel
from substock.estimation.interface.posterior import BY_YEAR, DRAW
from substock.estimation.models.dynamic_ricker.kalman import Process, filter_surprises
from substock.estimation.models.dynamic_ricker.priors import COUNT_FREEDOM
from substock.estimation.models.dynamic_ricker.series import Series
from substock.estimation.models.dynamic_ricker.state import YEAR
from substock.estimation.models.dynamic_ricker.stock_updates import refresh
from substock.simulation.processes.recruitment.ricker import ricker

_refresh, _filter_surprises = kernel(refresh), kernel(filter_surprises)


def _whole_sd(mean: xr.Dataset, part: str) -> Array:
    return np.hypot(mean[f"{part}_sd"].values, mean[f"shared_{part}_sd"].values)


def _whole_persistence(mean: xr.Dataset) -> Array:
    """The autocorrelation of each stock's own and shared drift together."""
    lagged = mean.drift_sd**2 * mean.persistence + mean.shared_drift_sd**2 * mean.shared_persistence
    return lagged.values / _whole_sd(mean, "drift") ** 2


def _own_autocorrelation(mean: xr.Dataset) -> Array:
    return (mean.shock_autocorrelation * (1 - mean.whiteness)).values


def _crowding(series: Series, mean: xr.Dataset) -> Array:
    """(year, site) delayed density dependence."""
    rows = np.arange(len(series.rates))[:, None]
    return series.crowding(mean.delayed.values, rows) if "delayed" in mean else np.zeros(series.rates.shape)


def _one_step_residuals(series: Series, mean: xr.Dataset, estimated: Array) -> Array:
    """Each counted run against what earlier years foretold, in SDs, at the posterior means.

    Parents are as counted, and as estimated only in gaps, so that a run does not help to foretell itself. A stock
    is filtered alone, so its own and the shared drift are taken as one. The model expects some wild counts, so these
    may fail a test of normality with no harm done.
    """
    spawners, residuals = series.table.values("spawners"), np.full(series.rates.shape, np.nan)
    logs = np.log(np.nan_to_num(np.where(spawners > 0, spawners, estimated) / series.scale, nan=1))
    shared = np.zeros(series.years.shape[1], YEAR)
    persistence, drift_sd, shock_sd = _whole_persistence(mean), _whole_sd(mean, "drift"), _whole_sd(mean, "shock")
    autocorrelation, fading = _own_autocorrelation(mean), float(mean.shock_fading)
    for i, (years, ages, stock) in enumerate(zip(series.years.copy(), series.ages.copy(), series.stocks, strict=True)):
        site = mean[["a", "b", "age_share", "count_sd"]].isel(site=i)
        years["log_spawners"][: len(logs)] = logs[:, i]
        parents = np.exp(years["log_spawners"]) + years["hatchery"]
        years["recruits"] = ricker(parents, np.ones(1), site.b.values * series.scale[i])
        years["recruits"][: len(logs)] *= np.exp(-_crowding(series, mean)[:, i])
        years["fitted"] &= years["counted"] | ~years["follows"]
        if stock["on_runs"]:
            ages["weight"] = site.age_share.values
            sds = float(site.count_sd) / series.count_scales[i] * years["count_scale"]
            years["blur"] = sds**2 * COUNT_FREEDOM / (COUNT_FREEDOM - 2)
        _refresh(years, shared, stock, ages)
        process = Process(persistence[i], autocorrelation[i], drift_sd[i], shock_sd[i], fading)
        _filter_surprises(years, process, float(site.a))
        residuals[:, i] = ratio(years["surprise"], np.sqrt(years["variance"]), np.nan)[: len(logs)]
    return residuals


def constants(series: Series, posterior: xr.Dataset, history: xr.Dataset) -> xr.Dataset:
    """The fit as a brood table sees it, and summaries under the names that the `ricker` fit gives them."""
    mean, starts = posterior.mean(DRAW), posterior.start_spawners.median(DRAW).values
    spawners, estimated = series.table.values("spawners"), history.spawners.values[1]
    runs = pd.DataFrame(np.where(spawners > 0, spawners, estimated) / (1 - series.rates))
    rebuilt = sum(
        np.where(share > 0, share * runs.shift(-age).to_numpy(), 0)
        for age, share in zip(mean.age.values, mean.age_share.values, strict=True)
    )
    recruits = np.where(series.stocks["on_runs"], rebuilt, series.recruits)
    used = (spawners > 0) & (recruits > 0)
    parents = spawners + series.table.hatchery_parents
    residual = (
        np.log(np.where(used, recruits, np.nan) / np.where(used, parents, 1))
        - mean.a.values
        + mean.b.values * parents
        + _crowding(series, mean)
    )
    slow, fast = _whole_sd(mean, "drift") ** 2, _whole_sd(mean, "shock") ** 2
    sd, lagged = np.sqrt(slow + fast), slow * _whole_persistence(mean) + fast * _own_autocorrelation(mean)
    shared = float(mean.shared_drift_sd**2 + mean.shared_shock_sd**2)
    return xr.Dataset(
        {
            "used": (BY_YEAR, used),
            "recruits": (BY_YEAR, recruits),
            "residual": (BY_YEAR, residual),
            "one_step_residual": (BY_YEAR, _one_step_residuals(series, mean, estimated)),
            "harvest_rate": (BY_YEAR, series.rates),
            "on_runs": ("site", series.stocks["on_runs"].copy()),
            "first": ("site", series.first),
            "prior_capacity": ("site", np.exp(series.stocks["log_capacity"]) * series.scale),
            "prior_cv": ("site", series.stocks["capacity_sd"].copy()),
            "autocorrelation": ("site", lagged / sd**2),
            "correlation": (("site", "other_site"), np.where(np.eye(len(sd)), 1, shared / np.outer(sd, sd))),
            "start_spawners": (("start_year", "site"), starts),
            "start_recruits": (("start_year", "site"), np.full(starts.shape, np.nan)),
        },
        series.table.data.coords,
    )
