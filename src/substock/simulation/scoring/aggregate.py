"""The aggregate manager's view: one Beverton-Holt curve, refitted each year to the summed series."""

import numpy as np

from substock.core.arrays import Array, filled, ratio
from substock.simulation.lifecycles.dynamics import Dynamics
from substock.simulation.processes.recruitment.beverton_holt import beverton_holt
from substock.simulation.scoring.history import History, Metrics
from substock.simulation.scoring.recovery import HORIZONS, pooled_recruits

FORGETTING = 0.1
# Density dependence, in units of 1 / reference abundance.
DENSITIES = np.geomspace(1e-3, 1e3, 700)[:, None]


def refit_each_year(spawners: Array, recruits: Array) -> tuple[Array, Array]:
    """(year, replicate) productivity and density from all years so far, weighted by exp(−0.1 · age).

    Errors are lognormal. Given density, the best productivity is a weighted mean, so running sums over a
    grid of densities replace an optimiser. Spawners are in units of the reference abundance.
    """
    productivity, density = np.full((2, *spawners.shape), np.nan)
    weight, total, squares = np.zeros((3, len(DENSITIES), spawners.shape[1]))
    columns, keep = np.arange(spawners.shape[1]), np.exp(-FORGETTING)
    for year, (parents, young) in enumerate(zip(spawners, recruits, strict=True)):
        usable = (parents > 0) & (young > 0)
        implied = usable * (np.log(np.where(usable, ratio(young, parents), 1)) + np.log1p(DENSITIES * parents))
        weight, total, squares = keep * weight + usable, keep * total + implied, keep * squares + implied**2
        mean = ratio(total, weight, np.nan)
        best = np.nan_to_num(squares - total * mean).argmin(axis=0)
        productivity[year], density[year] = np.exp(mean[best, columns]), DENSITIES[best, 0]
    return productivity, density


def aggregate_view(history: History, dynamics: Dynamics, disturbed: int) -> Metrics:
    """(year, replicate) ratios of the manager's estimate to the truth, from the year after a disturbance.

    Before it, the stock has too little contrast to fit a curve to.
    """
    assert history.recruits is not None
    reference = filled(dynamics.reference, dynamics.block.shape).sum(axis=0)
    spawners, recruits = history.spawners.sum(axis=1) / reference, history.recruits.sum(axis=1) / reference
    productivity, density = refit_each_year(spawners, recruits)
    slope, replacement = pooled_recruits(dynamics, np.outer([1e-6, 1], reference)) / np.outer([1e-6, 1], reference)
    biases = {
        "capacity_bias": np.maximum(productivity / replacement - 1, 0) / density,
        "compensation_bias": productivity / slope,
        "production_bias": ratio(beverton_holt(spawners, productivity, density), recruits, np.nan),
    }
    for series in biases.values():
        series[:disturbed] = np.nan
    return biases


def aggregate_metrics(view: Metrics, disturbed: int) -> Metrics:
    return {
        f"{name}_{horizon}": series[disturbed : disturbed + horizon + 1].mean(axis=0)
        for name, series in view.items()
        for horizon in HORIZONS
        if disturbed + horizon + 1 < len(series)
    }
