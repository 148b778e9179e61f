"""How long the samplers run, and what is said if that was not enough for a Metropolis one."""

from importlib.util import find_spec
from typing import NamedTuple

from substock.core.arrays import Array
from substock.core.errors import InputError, listed
from substock.fitted.facts import Diagnostics
from substock.fitted.job import Job

MOST_RHAT, LEAST_ESS, FAILED_RHAT = 1.05, 100, 1.2

Samples = dict[str, Array]
"""(chain, draw, ...) arrays by name."""


class Effort(NamedTuple):
    chains: int
    warmup: int
    kept: int
    thinning: int
    """Sweeps between draws."""
    doublings: int
    """How often unsettled chains may be run to twice their length, keeping every other draw."""


class NutsEffort(NamedTuple):
    chains: int
    warmup: int
    kept: int
    thinnings: tuple[int, ...]
    """Transitions for each kept draw. Chains that have not converged go on to the next."""
    acceptance: float
    depth: int = 10
    """The most doublings of a trajectory."""


def unsettled(rhat: Array, ess: Array) -> Array:
    return (rhat > MOST_RHAT) | (ess < LEAST_ESS)


def judge_mixing(sites: Array, rhat: Array, ess: Array, remedy: str, job: Job) -> None:
    job.diagnostics.update(rhat=float(rhat.max()), ess=float(ess.min()))
    if (failed := rhat > FAILED_RHAT).any():
        job.failures.append(
            f"The fit did not converge at {listed(sites[failed])}: R-hat is up to {rhat.max():.2f}, where at most "
            f"{MOST_RHAT} is wanted. Do not rely on these numbers. {remedy}"
        )
    if (rough := unsettled(rhat, ess) & ~failed).any():
        job.warnings.append(
            f"The fit settled slowly at {listed(sites[rough])}, so figures there will move a little with --seed."
        )


def mixing_checks(diagnostics: Diagnostics) -> list[tuple[str, str, str, bool]]:
    rhat, ess = diagnostics["rhat"], diagnostics["ess"]
    return [
        ("Largest R-hat", f"{rhat:.3f}", f"at most {MOST_RHAT}", rhat <= MOST_RHAT),
        ("Smallest effective sample size", f"{ess:.0f}", f"at least {LEAST_ESS}", ess >= LEAST_ESS),
    ]


def require_nuts(model: str, instead: str) -> None:
    if not (find_spec("jax") and find_spec("numpyro")):
        raise InputError(
            f"the {model} model needs JAX and NumPyro, which are not installed: JAX has no build for Intel Macs or "
            f"ARM Windows. Use --model {instead}, or fit on another machine; its results open and run here."
        )
