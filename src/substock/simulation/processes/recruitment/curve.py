"""What all stock-recruit curves share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from substock.core.arrays import Array, crossing, filled, ratio
from substock.core.errors import InputError
from substock.core.spec import Spec
from substock.simulation.processes.block import Block
from substock.simulation.processes.values import resolve

SETTING = "population.recruitment"
MOST_RELIEF = 700
"""The exponential of more would overflow."""


@dataclass(frozen=True)
class Curve:
    """Expected recruits from spawners, on arrays that end in (site, replicate)."""

    recruits: Callable[[Array], Array]
    solved: Callable[[Array], Array] | None = None
    """The closed form of `equilibrium`, where there is one."""
    pool: Callable[[], Callable[[Array], Array]] | None = None
    """Makes the curve of one population with the sites' mean productivity and summed capacity."""
    delayed: tuple[Array, ...] = ()
    """Density dependence on the spawners of one, two and more years before. `recruits` takes those to be the same."""

    def after(self, spawners: Array, parents: Sequence[Array] | Array) -> Array:
        """The recruits where the earlier years' spawners, newest last, may have been otherwise."""
        if not self.delayed:
            return self.recruits(spawners)
        relief = sum(density * (spawners - parents[-back]) for back, density in enumerate(self.delayed, 1))
        return self.recruits(spawners) * np.exp(np.minimum(relief, MOST_RELIEF))

    def equilibrium(self, replacement: Array) -> Array:
        """The spawners at which recruits per spawner fall to `replacement`; 0 if they never reach it."""
        if self.solved is not None:
            return np.maximum(self.solved(replacement), 0)

        def surplus(spawners: Array) -> Array:
            return self.recruits(spawners) - replacement * spawners

        # Search down from far above, since recruits per spawner may first rise with abundance.
        top = np.zeros_like(surplus(np.ones((1, 1))))
        for size in 2.0 ** np.arange(80, -30, -1):
            top = np.where((top == 0) & (surplus(top * 0 + size) > 0), size, top)
        return top + crossing(lambda more: surplus(top + more), top)

    def best_escapement(self, worth: Array, cost: Array) -> Array:
        """The escapement E that maximises worth * recruits(E) - cost * E; 0 where none pays."""

        def gain(spawners: Array) -> Array:
            return worth * self.recruits(spawners) - cost * spawners

        break_even = self.equilibrium(ratio(cost, worth, np.inf))
        step = 1e-6 * break_even
        return crossing(lambda spawners: gain(spawners + step) - gain(np.maximum(spawners - step, 0)), break_even)


def without_delays(curve: Curve) -> Curve:
    if curve.delayed:
        raise InputError(f"{SETTING}: a curve with delayed density dependence needs the brood life cycle.")
    return curve


class AnyCurve(Spec, ABC):
    @abstractmethod
    def bind(self, block: Block) -> Curve:
        """The curve for one block's parameter values."""


def two_parameter(
    formula: Callable[[Array, Array, Array], Array],
    crowding: Callable[[Array], Array],
    block: Block,
    productivity: Array,
    density: Array,
    compiled: Callable[..., Array] | None = None,
) -> Curve:
    """Ricker and Beverton-Holt differ in `crowding`: density * spawners at a given fall in productivity."""
    # Broadcasting a column costs more than the arithmetic does, so it is done once for the yearly loop.
    flat = [term.item() if term.size == 1 else filled(term, block.shape).ravel() for term in (productivity, density)]

    def recruits(spawners: Array) -> Array:
        if spawners.shape != block.shape:
            return formula(spawners, productivity, density)
        return (compiled or formula)(spawners.ravel(), *flat).reshape(block.shape)

    def pool() -> Callable[[Array], Array]:
        mean = np.broadcast_to(productivity, block.shape).mean(axis=0)
        capacity = np.broadcast_to(crowding(productivity) / density, block.shape).sum(axis=0)
        return lambda total: formula(total, mean, crowding(mean) / capacity)

    return Curve(
        recruits,
        lambda replacement: crowding(np.maximum(productivity / replacement, 1)) / density,
        pool if productivity.min() > 1 else None,
    )


def given_equilibrium(value: object, productivity: Array, block: Block) -> Array:
    if productivity.min() <= 1:
        raise InputError(
            f"{SETTING}: with productivity at or under 1, recruits never replace their spawners, so there is "
            "no such equilibrium. Raise productivity, or set the curve by its other key."
        )
    return resolve(value, block, f"{SETTING}.equilibrium")
