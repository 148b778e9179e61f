"""What the yearly loop asks of a life cycle, and the reference points that follow from it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np

from substock.core.arrays import Array, filled, ratio
from substock.core.errors import InputError
from substock.simulation.lifecycles.calendar import RunCalendar
from substock.simulation.processes.block import Block
from substock.simulation.processes.recruitment.curve import Curve

Benchmark = Literal["reference", "smsy", "sgen"]
T = TypeVar("T")


class Optimum(NamedTuple):
    """A site's best steady state when taken alone."""

    escapement: Array
    catch: Array


class Fish(NamedTuple):
    """A year's (site, replicate) fish before the fishery, and the spawners of the year before."""

    survivors: Array
    recruits: Array
    """All the fish, where the life cycle does not tell its survivors apart."""
    spawners: Array

    @classmethod
    def among(cls, adults: Array, survivors: Array | float, spawners: Array) -> "Fish":
        survivors = np.minimum(survivors, adults)
        return cls(survivors, adults - survivors, spawners)

    def of(self, futures: Array | None) -> "Fish":
        return self if futures is None else Fish(*(fish.take(futures, 1) for fish in self))


class Dynamics(ABC):
    """A life cycle bound to one block's parameters and environment, which every policy shares.

    Arrays are (site, replicate). A state belongs to one policy and is changed in place.
    """

    block: Block
    curve: Curve
    lag: int
    """The most years that pass between a spawning and the return of its recruits."""
    ceiling: Array | None = None
    pools: bool = True
    """Whether `curve` takes spawners in the unit that they are scored in, so that its pooled form does too."""

    calendar = RunCalendar()
    usual_spawners: Array | None = None
    """(site, 1) levels that bound the doubt in limits. If None, limits are as `benchmark` gives them."""

    @abstractmethod
    def start(self) -> Any:
        """A fresh state, just after the spawning before the first year."""

    @abstractmethod
    def available(self, state: Any, year: int) -> Array:
        """Advance to this year's fishery, and give the adults at each site."""

    @abstractmethod
    def spawn(self, state: Any, year: int, adults: Array, spawners: Array) -> Array:
        """Let the `spawners` that are left of the `adults` reproduce, and give their recruits: the array that the
        state holds, so that a change to it lasts."""

    @property
    @abstractmethod
    def reference(self) -> Array:
        """The abundance that limits and cutoffs are shares of."""

    @abstractmethod
    def optimum(self, discount: float) -> Optimum:
        """The escapement that maximises the present value of a site's catch."""

    def steady_state(self, spawning: Array) -> Any:
        """The state after many years with these spawners, or eggs, at sites that exchange no fish."""
        raise NotImplementedError

    def survivors(self, state: Any, year: int) -> Array | float:
        """Those of this year's adults that the environment leaves alone, before any ceiling. It is asked before
        `available`."""
        return 0.0

    @property
    def baseline(self) -> list[Fish] | None:
        """By year, the fish that no hypothesis about links may change, if they are not those with no fishing."""
        return None

    @property
    def earlier_spawners(self) -> Array:
        """(year, site, replicate) spawners before the first year, oldest first; at least the last year's."""
        return filled(self.start().spawners, self.block.shape)[None]

    @property
    def generations(self) -> Array:
        """The mean age of spawners at each site, in whole years."""
        raise InputError('scoring.average: "generation" is defined for the brood life cycle only. Give the years.')

    def once(self, spec: object, key: Hashable, solve: Callable[[], T]) -> T:
        """Solved for the first block only, where all blocks have the same parameters."""
        return solve() if self.block.draws_seen else self.block.space.remember_for(spec, key, solve)

    def expected_recruits(self, spawners: Array) -> Array:
        return self.curve.recruits(spawners)

    @cached_property
    def msy(self) -> Optimum:
        return self.optimum(1.0)

    @cached_property
    def umsy(self) -> Array:
        return ratio(self.msy.catch, self.msy.catch + self.msy.escapement)

    @cached_property
    def sgen(self) -> Array:
        raise InputError('limit_of: Sgen is defined for the brood life cycle only. Use "reference" or "smsy".')

    def benchmark(self, name: Benchmark) -> Array:
        """What a limit is a share of."""
        return self.own_benchmark(name)

    def middle_benchmark(self, name: Benchmark) -> Array:
        """That about which `usual_spawners` hold each replicate's own."""
        return self.benchmark(name)

    def own_benchmark(self, name: Benchmark) -> Array:
        """The same, by each replicate's own parameters."""
        return self.msy.escapement if name == "smsy" else getattr(self, name)


def is_cycling(history: Array) -> Array:
    """Whether (year, site, replicate) abundance keeps turning, with swings that do not die away."""
    change = np.diff(history, axis=0)
    turns = (change[1:] * change[:-1] < 0).sum(axis=0)
    early, late = (np.ptp(half, axis=0) for half in np.array_split(history, 2))
    return ((turns >= 3) & (late > 0.9 * early) & (late > 1e-6 * history.mean(axis=0))).any(axis=0)


def check_reference(reference: Array) -> Array:
    if not reference.any():
        raise InputError(
            "the population cannot replace itself even without fishing, so it has no unfished abundance. "
            "Raise population.recruitment.productivity or survival."
        )
    return reference
