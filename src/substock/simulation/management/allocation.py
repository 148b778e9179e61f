"""Allocations: how a quota is split among sites."""

from collections.abc import Callable
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from substock.core.arrays import Array, ratio
from substock.core.jit import aligned, kernel, zeros
from substock.core.spec import BareKind, OpenShare, Positive, Spec
from substock.simulation.management.custom import BareFunction, Custom
from substock.simulation.management.observation import Observation
from substock.simulation.processes.block import Block
from substock.simulation.processes.values import SiteShare, resolve

BoundAllocation = Callable[[Observation, Array], Array]
Split = Callable[[Array, Array], Array]


@kernel
def _in_proportion(weights: Array, quota: Array) -> Array:
    sites, replicates = weights.shape
    scale, catch = zeros(1, replicates)[0], aligned(1, sites, replicates)[0]
    for site in range(sites):
        for r in range(replicates):
            scale[r] += weights[site, r]
    for r in range(replicates):
        scale[r] = quota[r] / scale[r] if scale[r] > 1e-290 else 0.0
    for site in range(sites):
        for r in range(replicates):
            catch[site, r] = weights[site, r] * scale[r]
    return catch


def _under_ceilings(split: Split, weights: Array, quota: Array, ceilings: Array) -> Array:
    """Split the quota, moving what a site cannot bear to the others. What none can bear is not caught."""
    full, open_weights, left = ceilings <= 0, np.empty(weights.shape), np.empty(len(quota))
    while True:
        _beyond_full_sites(weights, quota, ceilings, full, open_weights, left)
        catch = split(open_weights, left)
        if not _fill_sites(catch, ceilings, full):
            return catch


@kernel
def _beyond_full_sites(
    weights: Array, quota: Array, ceilings: Array, full: Array, open_weights: Array, left: Array
) -> None:
    """Sets the weights of the sites that have room, and the quota that is left for them."""
    for r in range(len(left)):
        left[r] = 0.0
    for site in range(len(weights)):
        for r in range(len(left)):
            left[r] += ceilings[site, r] if full[site, r] else 0.0
            open_weights[site, r] = 0.0 if full[site, r] else weights[site, r]
    for r in range(len(left)):
        left[r] = max(quota[r] - left[r], 0.0)


@kernel
def _fill_sites(catch: Array, ceilings: Array, full: Array) -> int:
    """Holds each site to its ceiling, and counts those that have just reached it."""
    filled = 0
    for site in range(len(catch)):
        for r in range(catch.shape[1]):
            is_over = catch[site, r] > ceilings[site, r]
            filled += is_over and not full[site, r]
            full[site, r] |= is_over
            catch[site, r] = ceilings[site, r] if full[site, r] else catch[site, r]
    return filled


def _by_biomass(split: Split) -> BoundAllocation:
    def allocate(seen: Observation, quota: Array) -> Array:
        if seen.fishable is seen.biomass:
            return split(seen.biomass, quota)
        return _under_ceilings(split, seen.biomass, quota, seen.fishable)

    return allocate


class Proportional(Spec):
    """The same harvest rate at every open site."""

    words: ClassVar[str] = "taken at the same rate at every open site"
    label: ClassVar[str] = "evenly from all sites"
    kind: Literal["proportional"] = "proportional"
    vulnerability: SiteShare | None = None
    """How exposed each site is to the fishery. The quota is then taken at rates in these proportions."""

    def bind(self, block: Block, setting: str) -> BoundAllocation:
        if self.vulnerability is None:
            return _by_biomass(_in_proportion)
        exposed = resolve(self.vulnerability, block, f"{setting}.vulnerability")
        return lambda seen, quota: _under_ceilings(
            _in_proportion, seen.biomass * seen.here(exposed), quota, seen.fishable
        )


class IdealFree(Spec):
    """Fish the richest sites down to one common level, and leave the poorer ones alone."""

    words: ClassVar[str] = "taken from the sites with most fish, down to a common level"
    label: ClassVar[str] = "from the richest sites"
    kind: Literal["ideal_free"] = "ideal_free"

    def bind(self, block: Block, setting: str) -> BoundAllocation:
        return _by_biomass(_down_to_a_level)


@kernel
def _down_to_a_level(biomass: Array, quota: Array) -> Array:
    """Newton's method on a convex broken line, so the level is exact after a few passes."""
    sites, replicates = biomass.shape
    level = zeros(1, replicates)[0]
    for _ in range(sites + 1):
        surplus, richer = zeros(1, replicates)[0], zeros(1, replicates)[0]
        for site in range(sites):
            for r in range(replicates):
                above = biomass[site, r] > level[r]
                surplus[r] += biomass[site, r] if above else 0.0
                richer[r] += 1.0 if above else 0.0
        rising = 0
        for r in range(replicates):
            better = (surplus[r] - quota[r]) / max(richer[r], 1.0) if quota[r] > 0 else np.inf
            rising += better > level[r]
            level[r] = max(better, level[r])
        if not rising:
            break
    catch = aligned(1, sites, replicates)[0]
    for site in range(sites):
        for r in range(replicates):
            catch[site, r] = max(biomass[site, r] - level[r], 0.0)
    return catch


class Opportunistic(Spec):
    """Random shares that follow biomass only on average, as when a fleet fishes what it happens to find."""

    words: ClassVar[str] = "taken wherever the fleet happens to fish, following biomass only on average"
    label: ClassVar[str] = "wherever the fleet finds it"
    kind: Literal["opportunistic"] = "opportunistic"
    concentration: Positive = 5.0
    """The sum of the Dirichlet weights. Larger is closer to proportional."""
    most: OpenShare = 0.9
    """The greatest share that is planned at any one site."""

    def bind(self, block: Block, setting: str) -> BoundAllocation:
        def allocate(seen: Observation, quota: Array) -> Array:
            expected = ratio(seen.biomass, seen.biomass.sum(axis=0))
            # The small addition lets a site whose draw underflowed still take another's excess.
            weights = seen.rng.standard_gamma(self.concentration * expected) + 1e-100 * expected
            return _under_ceilings(_in_proportion, weights, quota, np.minimum(seen.fishable, self.most * seen.biomass))

        return allocate


class CustomAllocation(Custom):
    """Your own Python function. A study that names one runs that code."""

    label: ClassVar[str] = "split by the study's own function"
    description: str | None = None
    """Its words in the report."""

    @property
    def words(self) -> str:
        return self.description or f"allocated by the study's own function, {self.function.name}"


Allocation = Annotated[
    Proportional | IdealFree | Opportunistic | CustomAllocation, Field(discriminator="kind"), BareKind, BareFunction
]
