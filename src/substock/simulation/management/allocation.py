"""Allocations: how a quota is split among sites."""

from collections.abc import Callable
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from substock.core.arrays import Array, ratio
from substock.core.jit import aligned, kernel, zeros
from substock.core.spec import BareKind, OpenShare, Positive, Share, Spec
from substock.simulation.management.custom import BareFunction, Custom
from substock.simulation.management.observation import Observation
from substock.simulation.management.past_fleet import past_effort
from substock.simulation.processes.block import Block
from substock.simulation.processes.values import SiteShare, resolve

BoundAllocation = Callable[[Observation, Array], Array]
MOST_AT_A_SITE = 0.9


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


@kernel
def _in_proportion_under(weights: Array, quota: Array, ceilings: Array) -> Array:
    """What a site cannot bear moves to the others. Few futures need a second pass, so each makes its own."""
    sites, replicates = weights.shape
    catch, full = aligned(1, sites, replicates)[0], np.empty(sites, np.bool_)
    for r in range(replicates):
        for site in range(sites):
            full[site] = ceilings[site, r] <= 0
        is_over = True
        while is_over:
            placed, weight, is_over = 0.0, 0.0, False
            for site in range(sites):
                placed += ceilings[site, r] if full[site] else 0.0
                weight += 0.0 if full[site] else weights[site, r]
            scale = max(quota[r] - placed, 0.0) / weight if weight > 1e-290 else 0.0
            for site in range(sites):
                fills = not full[site] and weights[site, r] * scale > ceilings[site, r]
                full[site], is_over = full[site] or fills, is_over or fills
                catch[site, r] = ceilings[site, r] if full[site] else weights[site, r] * scale
    return catch


def _levelled_under(biomass: Array, quota: Array, ceilings: Array) -> Array:
    full, open_biomass, left = ceilings <= 0, np.empty(biomass.shape), np.empty(len(quota))
    while True:
        _beyond_full_sites(biomass, quota, ceilings, full, open_biomass, left)
        catch = _down_to_a_level(open_biomass, left)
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


def _by_biomass(split: Callable[..., Array], under_ceilings: Callable[..., Array]) -> BoundAllocation:
    """What no site can bear is not caught."""

    def allocate(seen: Observation, quota: Array) -> Array:
        if seen.fishable is seen.biomass:
            return split(seen.biomass, quota)
        return under_ceilings(seen.biomass, quota, seen.fishable)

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
            return _by_biomass(_in_proportion, _in_proportion_under)
        exposed = resolve(self.vulnerability, block, f"{setting}.vulnerability")
        return lambda seen, quota: _in_proportion_under(seen.biomass * seen.here(exposed), quota, seen.fishable)


class IdealFree(Spec):
    """Fish the richest sites down to one common level, and leave the poorer ones alone."""

    words: ClassVar[str] = "taken from the sites with most fish, down to a common level"
    label: ClassVar[str] = "from the richest sites"
    kind: Literal["ideal_free"] = "ideal_free"

    def bind(self, block: Block, setting: str) -> BoundAllocation:
        return _by_biomass(_down_to_a_level, _levelled_under)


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
    most: OpenShare = MOST_AT_A_SITE
    """The greatest share that is planned at any one site."""

    def bind(self, block: Block, setting: str) -> BoundAllocation:
        def allocate(seen: Observation, quota: Array) -> Array:
            expected = ratio(seen.biomass, seen.biomass.sum(axis=0))
            # The small addition lets a site whose draw underflowed still take another's excess.
            weights = seen.rng.standard_gamma(self.concentration * expected) + 1e-100 * expected
            return _in_proportion_under(weights, quota, np.minimum(seen.fishable, self.most * seen.biomass))

        return allocate


def as_recorded(block: Block, setting: str) -> BoundAllocation:
    effort = past_effort(block, setting)

    def allocate(seen: Observation, quota: Array) -> Array:
        ceilings = np.minimum(seen.fishable, MOST_AT_A_SITE * seen.biomass)
        if len(ceilings) == 1:
            return np.minimum(quota, ceilings)
        return _in_proportion_under(effort(seen), quota, ceilings)

    return allocate


class AsRecorded(Spec):
    """The fleet fishes where it did in one of its last 20 fished years, with that year's pulses at single sites.
    Closures and local floors still hold, since a manager can enforce those. It needs a stock with a history."""

    kind: Literal["as_recorded"] = "as_recorded"
    control: Share = 0.0
    """The share of the quota that can be steered, and so follows the plan."""
    plan: Annotated[Proportional | IdealFree, Field(discriminator="kind"), BareKind] = Proportional()
    """Where the manager would have it taken."""

    @property
    def words(self) -> str:
        steered = f", but for {self.control:.0%} that is {self.plan.words}" if self.control else ""
        return f"taken where the fleet fished in a past year{steered}"

    @property
    def label(self) -> str:
        usual = "where the fleet usually fishes"
        return f"{self.control:.0%} of it {self.plan.label} and the rest {usual}" if self.control else usual

    def bind(self, block: Block, setting: str) -> BoundAllocation:
        recorded, planned = as_recorded(block, setting), self.plan.bind(block, setting)
        if not self.control:
            return recorded
        return lambda seen, quota: (1 - self.control) * recorded(seen, quota) + self.control * planned(seen, quota)


class CustomAllocation(Custom):
    """Your own Python function. A study that names one runs that code."""

    label: ClassVar[str] = "split by the study's own function"
    description: str | None = None
    """Its words in the report."""

    @property
    def words(self) -> str:
        return self.description or f"allocated by the study's own function, {self.function.name}"


Allocation = Annotated[
    Proportional | IdealFree | Opportunistic | AsRecorded | CustomAllocation,
    Field(discriminator="kind"),
    BareKind,
    BareFunction,
]
