"""Whether chains have converged, by rank-normalised split R-hat and bulk effective size (Vehtari et al. 2021)."""

from typing import NamedTuple

import numpy as np

from substock.core.arrays import Array
from substock.core.notes import Note
from substock.estimation.interface.job import Job
from substock.estimation.interface.model import Fit

FAILED_RHAT, FAILED_DIVERGENT, MOST_DIVERGENT = 1.2, 0.1, 0.01
"""Beyond the first two, a fit has failed. Short of them, one that misses its standard gets a warning."""


class Standard(NamedTuple):
    most_rhat: float
    least_ess: int

    def is_missed(self, rhat: Array | float, ess: Array | float) -> Array:
        return np.greater(rhat, self.most_rhat) | np.less(ess, self.least_ess)


METROPOLIS, NUTS = Standard(1.05, 100), Standard(1.01, 400)


def _by_quantity(statistic: str, draws: Array) -> Array:
    # Workers and stored results have no need of it, and it brings in half of SciPy.
    from arviz_stats.base import array_stats

    # A quantity that never moves has none.
    with np.errstate(invalid="ignore", divide="ignore"):
        return getattr(array_stats, statistic)(draws, chain_axis=0, draw_axis=1)


def mixing(draws: Array) -> tuple[Array, Array]:
    """R-hat and the effective sample size of (chain, draw, quantity) values. One chain counts as its two halves."""
    chains = draws if len(draws) > 1 else np.concatenate(np.split(draws, 2, axis=1))
    return _by_quantity("rhat", chains), _by_quantity("ess", draws)


def convergence(variables: list[Array]) -> tuple[float, float]:
    """The worst of both over (chain, draw, ...) arrays. Constants, such as a correlation's diagonal, are skipped."""
    draws = np.concatenate([values.reshape(*values.shape[:2], -1) for values in variables], axis=-1)
    rhat, ess = mixing(draws[..., np.ptp(draws, axis=(0, 1)) > 1e-9])
    return float(rhat.max()), float(ess.min())


def nuts_converged(variables: list[Array], diverging: Array, job: Job) -> bool:
    """Whether longer chains are needless. The figures go into the job's diagnostics."""
    rhat, ess = convergence(variables)
    job.diagnostics.update(rhat=rhat, ess=ess, divergent=float(diverging.mean()))
    return not NUTS.is_missed(rhat, ess)


def judge_nuts(job: Job, remedy: str) -> None:
    rhat, ess, divergent = (job.diagnostics[name] for name in ("rhat", "ess", "divergent"))
    found = {"rhat": rhat, "ess": ess, "divergent": divergent, "most_divergent": MOST_DIVERGENT, **NUTS._asdict()}
    if rhat > FAILED_RHAT or divergent > FAILED_DIVERGENT:
        job.failures.append(Note("fits.poor_chains", "failure", has_failed=True, remedy=remedy, **found))
    elif NUTS.is_missed(rhat, ess) or divergent >= MOST_DIVERGENT:
        job.warnings.append(Note("fits.poor_chains", "warning", has_failed=False, remedy=remedy, **found))


def reference_rhats(fit: Fit) -> Array:
    """By site, for the abundance that limits rest on. It is 1 where a fit has no chains to compare."""
    chains, reference = fit.posterior.sizes["chain"], fit.fitted_model.benchmarks(fit).get("reference")
    if chains < 2 or reference is None or len(reference) < 4 * chains:
        return np.ones(len(fit.sites))
    return np.nan_to_num(_by_quantity("rhat", reference.reshape(chains, -1, len(fit.sites))), nan=1)


def unsettled_sites(fit: Fit) -> Array:
    return np.array(fit.sites)[reference_rhats(fit) > FAILED_RHAT]
