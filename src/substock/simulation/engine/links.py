"""A reference set at work on one block: each future has one hypothesis, and all have the same unfished future."""

from collections.abc import Sequence

import numpy as np

from substock.core.arrays import Array, filled
from substock.simulation.lifecycles.dynamics import Dynamics, Fish
from substock.simulation.operating.hypotheses import AnyHypothesis, SeparateSites, Sites
from substock.simulation.space import kernels
from substock.simulation.space.geometry import Space


def dealt(weights: Sequence[float], futures: int) -> Array:
    """The hypothesis of each future. They take turns, so that the first few futures are in proportion too."""
    turns = (np.arange(futures) + 0.5) / np.array(weights)[:, None]
    return np.argsort(turns, axis=None, kind="stable")[:futures] // futures


def grounds_of(space: Space) -> Array:
    """With distances, every site is a ground for the strays from around it."""
    if space.lengths is None and space.measured is None:
        return np.ones((len(space), 1))
    return kernels.row_shares(kernels.decayed(space.distance, kernels.usual_decay(space.distance)))


def changes_anything(reference_set: Sequence[AnyHypothesis]) -> bool:
    return any(one.weight and not isinstance(one, SeparateSites) for one in reference_set)


class Links:
    def __init__(self, reference_set: Sequence[AnyHypothesis], dynamics: Dynamics, unfished: Sequence[Fish]) -> None:
        block, weighted = dynamics.block, [one for one in reference_set if one.weight]
        owners = dealt([one.weight for one in weighted], block.replicates)
        reference, grounds = filled(dynamics.reference, block.shape), grounds_of(block.space)
        self.parts: list[tuple[AnyHypothesis, Array | None, list[Fish], Sites]] = []
        for number, hypothesis in enumerate(weighted):
            if changes_anything([hypothesis]) and (owners == number).any():
                futures = np.flatnonzero(owners == number) if len(weighted) > 1 else None
                sites = Sites(reference if futures is None else reference.take(futures, 1), grounds)
                self.parts.append((hypothesis, futures, [fish.of(futures) for fish in unfished], sites))

    def moved(self, year: int, fish: Fish, adults: Array) -> Array:
        """`adults` are the `fish` as they would be with no links."""
        adults = adults.copy()
        for hypothesis, futures, unfished, sites in self.parts:
            linked = hypothesis.adults(fish.of(futures), unfished[year], sites)
            adults[:, slice(None) if futures is None else futures] = linked
        return adults
