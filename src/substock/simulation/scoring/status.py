"""Stock status against MSY, and the economics and steady state of a fishery."""

import numpy as np

from substock.core.arrays import Array, filled, ratio
from substock.core.errors import InputError
from substock.core.jit import kernel, zeros
from substock.simulation.lifecycles.dynamics import Dynamics, is_cycling
from substock.simulation.scoring.history import COUNT, Metrics

SETTLED_DRIFT = 1e-3


def kobe_classes(spawner_ratio: Array, rate_ratio: Array) -> dict[str, Array]:
    """Classes by S/Smsy and U/Umsy, with 20% either way counted as on target. They may overlap."""
    return {
        "on_target": (np.abs(spawner_ratio - 1) <= 0.2) & (np.abs(rate_ratio - 1) <= 0.2),
        "overfished": spawner_ratio < 0.8,
        "overfishing": rate_ratio > 1.2,
        "underfished": (spawner_ratio > 1.2) & (rate_ratio < 0.8),
    }


class StatusTally:
    """Years under the threshold of extirpation, summed harvest rates, and years with a run to take them from."""

    def __init__(self, dynamics: Dynamics, extirpation: float) -> None:
        self.dynamics, self.years, shape = dynamics, 0, dynamics.block.shape
        self.threshold = filled(extirpation * dynamics.reference, shape)
        self.scarce, self.rates, self.runs = np.zeros(shape, COUNT), zeros(*shape), np.zeros(shape, COUNT)

    def add(self, spawners: Array, catch: Array) -> None:
        _add_year(spawners, catch, self.threshold, self.scarce, self.rates, self.runs)
        self.years += 1

    def metrics(self, scored: Metrics) -> Metrics:
        msy, running = self.dynamics.msy, 1 if (due := self.dynamics.calendar.due) is None else due.mean(axis=0)
        extirpated = self.scarce > self.years * (1 - running / 2)
        spawner_ratio = ratio(scored["site_mean_spawners"], running * msy.escapement, np.nan)
        rate_ratio = ratio(ratio(self.rates, self.runs), self.dynamics.umsy, np.nan)
        return {
            "extirpated": extirpated.mean(axis=0),
            "yield_over_msy": ratio(scored["mean_catch"], (running * msy.catch).sum(axis=0)),
            **{name: member.mean(axis=0) for name, member in kobe_classes(spawner_ratio, rate_ratio).items()},
            "site_extirpated": extirpated,
            "site_s_over_smsy": spawner_ratio,
            "site_u_over_umsy": rate_ratio,
        }


@kernel
def _add_year(spawners: Array, catch: Array, threshold: Array, scarce: Array, rates: Array, runs: Array) -> None:
    for site in range(len(spawners)):
        for r in range(spawners.shape[1]):
            alive, taken = spawners[site, r], catch[site, r]
            scarce[site, r] += alive < threshold[site, r]
            rates[site, r] += taken / max(alive + taken, 1e-300)
            runs[site, r] += alive + taken > 0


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
