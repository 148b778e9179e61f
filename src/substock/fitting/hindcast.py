"""The hindcast: simulate the fitted years under their own harvest rates, and compare with history."""

from typing import Any

import numpy as np
import xarray as xr

from substock.core.arrays import Array, ratio
from substock.engine.simulate import simulate
from substock.fitted.population import DEFAULT_CAP, biomass_population, brood_population
from substock.fitted.posterior import Fit
from substock.models.ricker.fit import starting_broods
from substock.study.changes import make_study

REPLICATES = 500
ACCEPTED = (0.5, 2.0)


def _simulated(fit: Fit, population: Any, rates: Array) -> Array:
    """(year, site, replicate) abundance before the fishery."""
    study = make_study(
        {
            "landscape": {"kind": "separate", "sites": fit.sites},
            "population": population,
            "years": len(rates),
            "seed": fit.info["seed"],
            "replicates": REPLICATES,
            "policies": [
                {
                    "name": "history",
                    "rule": {"kind": "site_rates", "rates": {"kind": "series", "values": rates}},
                }
            ],
            "output": {"trajectories": "all"},
        }
    )
    data = simulate(study, workers=1).data.isel(scenario=0).sel(policy="history")
    return (data.spawners + data.catch).values


def _biomass(fit: Fit, rates: Array) -> tuple[Array, Array]:
    lag = fit.info["lag"]
    population = biomass_population(fit, fit.draws("spawners")[:, :lag], np.arange(len(fit.sites)), DEFAULT_CAP)
    simulated = np.full((*rates.shape, REPLICATES), np.nan)
    simulated[lag:] = _simulated(fit, population, rates[lag:])
    return simulated, np.median(fit.draws("biomass"), axis=0)


def _brood(fit: Fit, rates: Array) -> tuple[Array, Array]:
    """Each stock starts from its own first generation, since ragged series begin in different years."""
    spawners, oldest = fit.observed.spawners.values, max(fit.ages)
    recruits = np.where(fit.groups["constant_data"].used, fit.observed.recruits, np.nan)
    years, sites = spawners.shape
    first = np.minimum((spawners > 0).argmax(axis=0) + oldest, years - 1)
    starts = np.concatenate(
        [starting_broods(spawners[:, [i]], recruits[:, [i]], first[i], oldest) for i in range(sites)], axis=-1
    )
    rows = np.minimum(first + np.arange(years - first.min())[:, None], years - 1)
    shifted = _simulated(
        fit, brood_population(fit, starts[0], starts[1], np.arange(sites)), np.take_along_axis(rates, rows, 0)
    )
    simulated = np.full((years, sites, REPLICATES), np.nan)
    for site, start in enumerate(first):
        simulated[start:, site] = shifted[: years - start, site]
    return simulated, spawners / (1 - rates)


def add_hindcast(fit: Fit) -> None:
    rates = fit.groups["constant_data"].harvest_rate.values
    simulated, history = (_biomass if fit.model == "biomass" else _brood)(fit, rates)
    compared = np.isfinite(history) & np.isfinite(simulated[..., 0])
    simulated, history = np.where(compared[..., None], simulated, 0), np.where(compared, history, 0)
    levels = [0.05, 0.5, 0.95]
    low, median, high = np.quantile(ratio(simulated.sum(axis=(0, 1)), history.sum()), levels)
    years = compared.any(axis=1)
    fit.groups["hindcast"] = xr.Dataset(
        {
            "simulated": (("quantile", "year"), np.quantile(simulated[years].sum(axis=1), levels, axis=1)),
            "history": ("year", history[years].sum(axis=1)),
            "ratio": (
                "site",
                np.median(ratio(simulated.sum(axis=0), history.sum(axis=0)[:, None], np.nan), axis=1),
            ),
        },
        {"quantile": levels, "year": fit.observed.year.values[years], "site": list(fit.sites)},
    )
    fit.info["diagnostics"]["hindcast"] = {"median": median, "low": low, "high": high}
    if not ACCEPTED[0] <= median <= ACCEPTED[1]:
        fit.info["failures"].append(
            f"The fit failed its hindcast: under the historical harvest rates it gives {median:.2f} times the "
            f"abundance that there was ({ACCEPTED[0]} to {ACCEPTED[1]:g} is accepted). Do not rely on these catches "
            "and risks."
        )
    by_site = fit.groups["hindcast"].ratio.to_series()
    if len(off := by_site[(by_site < ACCEPTED[0]) | (by_site > ACCEPTED[1])]):
        sites = ", ".join(f"{site} ({value:.2f})" for site, value in off.items())
        fit.info["warnings"].append(
            f"The hindcast is out by more than a factor of two at: {sites}. Trust results there less."
        )
