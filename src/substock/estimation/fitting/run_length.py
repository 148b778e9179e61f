"""How long the samplers run. This needs no JAX, so that a model can name its run before it is fitted."""

from importlib.util import find_spec
from typing import NamedTuple

from substock.core.arrays import Array
from substock.core.notes import refusal

Samples = dict[str, Array]
"""(chain, draw, ...) arrays by name."""


class MetropolisRun(NamedTuple):
    chains: int
    warmup: int
    kept: int
    thinning: int
    """Sweeps between draws."""
    doublings: int
    """How often unsettled chains may be run to twice their length, keeping every other draw."""


class NutsRun(NamedTuple):
    chains: int
    warmup: int
    kept: int
    thinnings: tuple[int, ...]
    """Transitions for each kept draw. Chains that have not converged go on to the next."""
    acceptance: float
    depth: int = 10
    """The most doublings of a trajectory."""


def require_nuts(model: str, instead: str) -> None:
    if not (find_spec("jax") and find_spec("numpyro")):
        raise refusal("fits.needs_jax", model=model, instead=instead)
