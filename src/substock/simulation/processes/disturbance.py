"""Disturbances: one-off losses of adults, before that year's fishery."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from substock.core.arrays import Array, ratio
from substock.core.spec import Count, Name, OpenShare, Spec
from substock.simulation.processes.block import Block

MOST_REDRAWS, DRAWS_AT_ONCE = 200, 8
# NumPy's hypergeometric sampler stops here; chance no longer matters among so many fish.
MOST_INDIVIDUALS = 1e9


class Disturbance(Spec):
    """A one-off loss of adults, before that year's fishery."""

    kind: Literal["uniform", "localized_even", "localized_uneven", "sites"]
    """Where it falls: on all sites; on random sites that share the loss; on random sites that are
    emptied; or on named sites."""
    year: Count
    """The simulated year in which it strikes."""
    loss: OpenShare
    """The share of the whole stock that is lost; with named sites, the share at each of them."""
    sites: Annotated[list[Name], Field(min_length=1)] | None = None
    """The sites that are hit, for kind = "sites"."""
    whole_fish: bool = False
    """Remove individuals at random, so that a small site can be lost by chance. Not for biomass."""

    @model_validator(mode="after")
    def _sites_match_kind(self) -> Self:
        if (self.kind == "sites") != (self.sites is not None):
            raise ValueError('a list of sites and kind = "sites" go together.')
        return self

    def survivors(self, adults: Array, block: Block, rng: np.random.Generator) -> Array:
        countable = self.whole_fish and adults.sum(axis=0).max() + len(adults) < MOST_INDIVIDUALS
        if self.whole_fish and not countable:
            block.warn("With a billion fish or more, a disturbance removes shares and not individuals.")
        fish = np.ceil(adults) if countable else adults
        groups = [np.ones((len(fish), 1), dtype=bool)]
        if self.sites is not None:
            block.space.indices(self.sites, "events.sites")
            groups = [block.space.mask([site], "events.sites") for site in self.sites]
        deaths = np.zeros_like(fish)
        for group in groups:
            # A share of the fish that are there: rounding each site up must not add to the loss.
            target = self.loss * (adults * group).sum(axis=0)
            target = np.round(target) if countable else target
            exposed = fish * (_random_sites(fish, target, block, rng) if "localized" in self.kind else group)
            if self.kind == "localized_uneven":
                deaths += exposed
            elif countable:
                deaths += _pick_individuals(exposed, target, rng)
            else:
                deaths += exposed * ratio(target, exposed.sum(axis=0))
        return np.maximum(adults - deaths, 0)


def _sites_needed(ordered: Array, target: Array) -> Array:
    short = ordered.cumsum(axis=0) < target * (1 - 1e-12)
    return np.minimum(short.sum(axis=0) + 1, len(ordered))


def _random_sites(fish: Array, target: Array, block: Block, rng: np.random.Generator) -> Array:
    """A (site, replicate) mask of k random sites that together hold the target loss.

    k is the rounded mean of the fewest and the most sites that could be needed, or the fewest if that
    mean is all of them.
    """
    sites, replicates = fish.shape
    ascending = np.sort(fish, axis=0)
    fewest, most = _sites_needed(ascending[::-1], target), _sites_needed(ascending, target)
    count = np.round((fewest + most) / 2)
    count = np.where(count == sites, fewest, count)
    hit = np.zeros(fish.shape, dtype=bool)
    pending = np.arange(replicates)
    for attempt in range(1, MOST_REDRAWS + 1):
        orders = rng.random((sites, DRAWS_AT_ONCE, len(pending))).argsort(axis=0)
        needs = _sites_needed(fish[orders, pending], target[pending])
        first = (needs <= count[pending]).argmax(axis=0), np.arange(len(pending))
        order, needed = orders[:, first[0], first[1]], needs[first]
        if attempt == MOST_REDRAWS:
            count[pending] = np.maximum(count[pending], needed)
            block.warn(
                "In some replicates, few sets of sites could hold a localized disturbance's loss, "
                "so it was widened to more sites until they did."
            )
        hit[order, pending] = np.arange(sites)[:, None] < count[pending]
        pending = pending[needed > count[pending]]
        if not len(pending):
            break
    return hit


def _pick_individuals(exposed: Array, target: Array, rng: np.random.Generator) -> Array:
    """A multivariate hypergeometric draw for every replicate at once, site by site."""
    counts = exposed.astype(np.int64)
    others = counts.sum(axis=0)
    left = np.minimum(target.astype(np.int64), others)
    deaths = np.zeros_like(counts)
    for site in np.flatnonzero(counts.any(axis=1)):
        others = others - counts[site]
        deaths[site] = rng.hypergeometric(counts[site], others, left)
        left = left - deaths[site]
    return deaths
