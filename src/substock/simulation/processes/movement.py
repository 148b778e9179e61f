"""Movement among sites. Every kind conserves fish."""

from collections.abc import Callable
from functools import cache
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy import sparse

from substock.core.arrays import Array, ratio
from substock.core.errors import InputError
from substock.core.spec import BareKind, NonNegative, OpenShare, Positive, Real, Share, Spec, Within, either
from substock.simulation.processes.block import Block
from substock.simulation.processes.patterns import Grid
from substock.simulation.processes.transfer import Transfer
from substock.simulation.space import kernels
from substock.simulation.space.geometry import Space

Mover = Callable[[Array, Array, int], Array]
"""(fish, last spawners, year) -> the fish after moving. `fish` may have a leading axis, such as age,
and is then used up."""


def stay(fish: Array, spawners: Array, year: int) -> Array:
    return fish


class NoMovement(Spec):
    """Fish stay where they are."""

    kind: Literal["none"] = "none"

    def bind(self, block: Block, setting: str) -> Mover:
        return stay


class FixedMovement(Spec):
    """Movement that does not depend on the fish."""

    concentration: Positive | None = None
    """Let movement vary by year: Dirichlet rows around the mean. Larger is steadier; 1000 is mild."""

    def shares(self, space: Space, setting: str) -> Array | sparse.sparray:
        """The (from, to) matrix, dense or sparse. Its rows sum to 1."""
        raise NotImplementedError

    def bind(self, block: Block, setting: str) -> Mover:
        transfer = block.space.remember(self.model_dump_json(), lambda: Transfer(self.shares(block.space, setting)))
        if self.concentration is None or block.calm:
            return stay if transfer.is_identity else lambda fish, spawners, year: transfer(fish, overwrite=True)
        concentration = self.concentration

        @cache
        def yearly() -> Array:
            return transfer.dirichlet(block.rng(setting), concentration, block.years, block.replicates)

        return lambda fish, spawners, year: transfer.varied(fish, yearly()[year])


class Gaussian(FixedMovement):
    """A Gaussian kernel over distance, solved for the mean share that leaves a site."""

    kind: Literal["gaussian"] = "gaussian"
    migration: Share
    """The share of a site's fish that leaves each year, averaged over sites."""

    def shares(self, space: Space, setting: str) -> Array:
        def leaving(weights: Array) -> float:
            return float(1 - np.diag(kernels.row_shares(weights)).mean())

        remote = kernels.remoteness(space, "gaussian")
        return kernels.row_shares(kernels.solve_kernel(remote, leaving, self.migration, f"{setting}.migration"))


class Exponential(FixedMovement):
    """A fixed share leaves each site, and settles in proportion to exp(−cost · distance)."""

    kind: Literal["exponential"] = "exponential"
    migration: Share
    """The share of each site's fish that leaves each year."""
    cost: NonNegative
    """Per unit of distance. A large cost sends fish to the nearest sites only."""

    def shares(self, space: Space, setting: str) -> Array:
        leaving = self.migration * kernels.destinations(space.distance, self.cost)
        return leaving + np.diag(1 - leaving.sum(axis=1))


class Diffusion(FixedMovement):
    """Fish spread along links. It needs no dense matrix, so it suits large landscapes."""

    kind: Literal["diffusion"] = "diffusion"
    migration: Share | None = None
    """The share that leaves, split evenly among a site's neighbours."""
    weights: Annotated[list[NonNegative], Field(min_length=1, max_length=50)] | None = None
    """In place of migration: the relative weight of home, of each site one link away, two away, ..."""

    _one_way = either("migration", "weights")

    def shares(self, space: Space, setting: str) -> sparse.sparray:
        weights = self.weights or [0.0, 1.0]
        shells = space.steps_away(len(weights) - 1)
        spread: sparse.sparray = sum(weight * shell for weight, shell in zip(weights, shells, strict=True))
        moving = 1.0 if self.migration is None else self.migration
        spread = sparse.diags_array(ratio(moving, spread.sum(axis=1))) @ spread
        return spread + sparse.diags_array(np.maximum(1 - spread.sum(axis=1), 0))


class GivenMovement(FixedMovement):
    """Movement by a matrix, such as one estimated from tags."""

    kind: Literal["matrix"] = "matrix"
    matrix: Grid
    """The share going from each site (row) to each site (column). Each row sums to 1."""

    def shares(self, space: Space, setting: str) -> Array:
        if self.matrix.shape != (len(space), len(space)):
            raise InputError(f"{setting}.matrix must have {len(space)} rows of {len(space)}, one for each site.")
        if not (self.matrix >= 0).all() or not np.allclose(self.matrix.sum(axis=1), 1, atol=0.005):
            raise InputError(f"{setting}.matrix: each row must be shares that sum to 1, stayers included.")
        return kernels.row_shares(self.matrix)


class Entrainment(Spec):
    """Go with the older fish: settle nearby, in proportion to last year's spawners there.

    Fish with no older fish in reach stay at home.
    """

    kind: Literal["entrainment"] = "entrainment"
    reach: Annotated[int, Within(1, 50)] = 2
    """How many links from home a fish may settle."""

    def bind(self, block: Block, setting: str) -> Mover:
        window = block.space.remember(("window", self.reach), lambda: Transfer(sum(block.space.steps_away(self.reach))))

        def move(fish: Array, spawners: Array, year: int) -> Array:
            leaders = window(spawners)
            # Under this floor, dividing by a vanishing school could overflow.
            alone = leaders < 1e-200
            if alone.any():
                return spawners * window(fish / np.where(alone, np.inf, leaders)) + fish * alone
            return spawners * window(fish / leaders)

        return move


def dispersal_rate(spawners: Array, ceiling: float, scale: float, slope: float) -> Array:
    return ceiling / (1 + scale * np.exp(np.minimum(-slope * spawners, 600)))


class DensityDependent(Spec):
    """The share that leaves is ceiling / (1 + scale · exp(−slope · spawners)); it settles by distance."""

    kind: Literal["density_dependent"] = "density_dependent"
    ceiling: OpenShare
    """The share that leaves a very large population."""
    scale: NonNegative
    """The larger this is, the fewer leave a small one."""
    slope: Real
    """Per unit of spawners."""
    cost: NonNegative
    """Emigrants settle in proportion to exp(−cost · distance)."""

    def bind(self, block: Block, setting: str) -> Mover:
        pattern = kernels.destinations(block.space.distance, self.cost)
        settle, can_leave = Transfer(pattern), pattern.any(axis=1, keepdims=True)

        def move(fish: Array, spawners: Array, year: int) -> Array:
            exports = fish * (can_leave * dispersal_rate(spawners, self.ceiling, self.scale, self.slope))
            return fish - exports + settle(exports)

        return move


Movement = Annotated[
    NoMovement | Gaussian | Exponential | Diffusion | GivenMovement | Entrainment | DensityDependent,
    Field(discriminator="kind"),
    BareKind,
]
