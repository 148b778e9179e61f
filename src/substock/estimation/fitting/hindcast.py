"""The hindcast: simulate the fitted years under their own harvest rates, and compare with history."""

import numpy as np
import xarray as xr

from substock.core.arrays import Array, ratio
from substock.core.errors import InputError
from substock.core.notes import Note
from substock.estimation.interface.hooks.fitting import Past
from substock.estimation.interface.model import Fit
from substock.estimation.interface.posterior import LEVELS
from substock.simulation.engine.projection import under_rates

REPLICATES = 500
ACCEPTED = (0.5, 2.0)


def _simulated(fit: Fit, past: Past) -> Array:
    """(year, site, replicate) abundance before the fishery. Each site starts in its own year."""
    years, sites = fit.harvest_rates.shape
    rows = np.minimum(past.first + np.arange(years - past.first.min())[:, None], years - 1)
    rates = np.take_along_axis(fit.harvest_rates, rows, 0)
    population = past.population
    if (hatchery := fit.stock_history.hatchery) is not None:
        population = {**population, "hatchery": {"kind": "series", "values": np.take_along_axis(hatchery, rows, 0)}}
    future = under_rates(population, fit.sites, rates, REPLICATES, fit.facts.seed)
    shifted = (future.spawners + future.catch).values
    simulated = np.full((years, sites, REPLICATES), np.nan)
    for site, start in enumerate(past.first):
        simulated[start:, site] = shifted[: years - start, site]
    return simulated


def add_hindcast(fit: Fit) -> None:
    if (past := fit.fitted_model.past(fit)) is None:
        return
    remedy = Note("fits.check_units")
    try:
        simulated, history = _simulated(fit, past), past.abundance
    except InputError as error:
        fit.facts.failures.append(Note("fits.unsimulable", "failure", cause=error.message, remedy=remedy))
        return
    compared = np.isfinite(history) & np.isfinite(simulated[..., 0])
    simulated, history = np.where(compared[..., None], simulated, 0), np.where(compared, history, 0)
    low, median, high = np.quantile(ratio(simulated.sum(axis=(0, 1)), history.sum()), LEVELS)
    years = compared.any(axis=1)
    fit.groups["hindcast"] = xr.Dataset(
        {
            "simulated": (("quantile", "year"), np.quantile(simulated[years].sum(axis=1), LEVELS, axis=1)),
            "history": ("year", history[years].sum(axis=1)),
            "ratio": ("site", np.median(ratio(simulated.sum(axis=0), history.sum(axis=0)[:, None], np.nan), axis=1)),
        },
        {"quantile": LEVELS, "year": fit.years[years], "site": list(fit.sites)},
    )
    fit.facts.diagnostics["hindcast"] = {"median": median, "low": low, "high": high}
    if not ACCEPTED[0] <= median <= ACCEPTED[1]:
        miss = Note("fits.hindcast_ratio", median=median)
        # One history can lie far from the typical one by chance, as after a long run of poor recruitment.
        if low <= 1 <= high:
            fit.facts.warnings.append(Note("fits.poor_hindcast", "warning", miss=miss))
        else:
            fit.facts.failures.append(Note("fits.hindcast", "failure", miss=miss, accepted=ACCEPTED, remedy=remedy))
    by_site = fit.groups["hindcast"].ratio.to_series()
    if len(off := by_site[(by_site < ACCEPTED[0]) | (by_site > ACCEPTED[1])]):
        sites = ", ".join(f"{site} ({value:.2f})" for site, value in off.items())
        fit.facts.warnings.append(
            f"Simulated through its own history, the model gives over twice or under half of the real fish at {sites}. "
            "The figures are those ratios. Trust the results there less."
        )
