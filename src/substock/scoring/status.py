"""Stock status against MSY, and the economics and steady state of a fishery."""

import numpy as np

from substock.core.arrays import Array, filled, ratio
from substock.core.errors import InputError
from substock.core.jit import kernel
from substock.lifecycles.dynamics import Dynamics, is_cycling
from substock.scoring.history import Metrics

SETTLED_DRIFT = 1e-3


def kobe_classes(spawner_ratio: Array, rate_ratio: Array) -> dict[str, Array]:
    """Classes by S/Smsy and U/Umsy, with 20% either way counted as on target. They may overlap."""
    return {
        "on_target": (np.abs(spawner_ratio - 1) <= 0.2) & (np.abs(rate_ratio - 1) <= 0.2),
        "overfished": spawner_ratio < 0.8,
        "overfishing": rate_ratio > 1.2,
        "underfished": (spawner_ratio > 1.2) & (rate_ratio < 0.8),
    }


def status_metrics(spawners: Array, catch: Array, scored: Metrics, dynamics: Dynamics, extirpation: float) -> Metrics:
    scarce, rates, runs = _tally(spawners, catch, filled(extirpation * dynamics.reference, spawners.shape[1:]))
    extirpated = scarce > len(spawners) / 2
    spawner_ratio = ratio(scored["site_mean_spawners"], dynamics.msy.escapement, np.nan)
    rate_ratio = ratio(ratio(rates, runs), dynamics.umsy, np.nan)
    return {
        "extirpated": extirpated.mean(axis=0),
        "yield_over_msy": ratio(scored["mean_catch"], dynamics.msy.catch.sum(axis=0)),
        **{name: member.mean(axis=0) for name, member in kobe_classes(spawner_ratio, rate_ratio).items()},
        "site_extirpated": extirpated,
        "site_s_over_smsy": spawner_ratio,
        "site_u_over_umsy": rate_ratio,
    }


@kernel
def _tally(spawners: Array, catch: Array, threshold: Array) -> tuple[Array, Array, Array]:
    """Years under the threshold, summed harvest rates, and years with a run to take them from."""
    years, sites, replicates = spawners.shape
    shape = (sites, replicates)
    scarce, rates, runs = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    for site in range(sites):
        low, summed, counted, line = scarce[site], rates[site], runs[site], threshold[site]
        for year in range(years):
            alive, taken = spawners[year, site], catch[year, site]
            for r in range(replicates):
                run = alive[r] + taken[r]
                low[r] += 1.0 if alive[r] < line[r] else 0.0
                summed[r] += taken[r] / max(run, 1e-300)
                counted[r] += 1.0 if run > 0 else 0.0
    return scarce, rates, runs


def present_value(catch: Array, discount: float) -> Array:
    """The discounted sum of a (year, site, replicate) catch, as seen from its first year."""
    return discount ** np.arange(len(catch)) @ catch.sum(axis=1)


def equilibrium_metrics(spawners: Array, catch: Array, dynamics: Dynamics, lost_below: float) -> Metrics:
    """The last year's state. It has settled if no site moved by 0.1% of mean reference abundance in 20 years."""
    adults = spawners[-40:] + catch[-40:]
    settled = np.ptp(adults[-20:], axis=0).max(axis=0) <= SETTLED_DRIFT * dynamics.reference.mean(axis=0)
    cycling = np.zeros_like(settled) if settled.all() else ~settled & is_cycling(adults)
    try:
        healthy = dynamics.msy.escapement + dynamics.msy.catch
    except InputError:
        healthy = dynamics.reference
        dynamics.block.warn(
            "Where some site taken alone has no MSY, lost sites are judged against reference abundance."
        )
    lost = adults[-1] < lost_below * healthy
    return {
        "yield_per_site": catch[-1].mean(axis=0),
        "lost_sites": lost.mean(axis=0),
        "unsettled": ~settled & ~cycling,
        "cycling": cycling,
        "site_lost": lost,
    }
