"""Communities' needs, which are served before any quota."""

from typing import NamedTuple

import numpy as np

from substock.core.arrays import Array, ratio


class Need(NamedTuple):
    sites: Array
    catch: float
    group: str | None = None
    stage: str | None = None
    """The fishery in which it is served. A policy without that stage serves it in its first."""

    def by_site(self, adults: Array) -> Array:
        """People fish where the fish are. `adults` end in (site, replicate)."""
        wanted, there = np.zeros_like(adults), adults[..., self.sites, :]
        wanted[..., self.sites, :] = self.catch * ratio(there, there.sum(axis=-2, keepdims=True), 1 / len(self.sites))
        return wanted


def served_first(needs: list[Need], adults: Array, planned: Array, misses: Array | float, pools: list[Array]) -> Array:
    """The catch that is attempted. A need comes out of the plan for its own sites. What that cannot cover comes from
    the other sites of its pool, which share a quota, and any rest is taken on top."""
    wanted = np.sum([need.by_site(adults) for need in needs], axis=0)
    spare, owed = np.maximum(planned - wanted, 0), np.maximum(wanted - planned, 0)
    for sites in (*(need.sites for need in needs), *pools):
        on_hand, debt = spare[sites].sum(axis=0), owed[sites].sum(axis=0)
        paid = np.minimum(on_hand, debt)
        spare[sites] *= 1 - ratio(paid, on_hand)
        owed[sites] *= 1 - ratio(paid, debt)
    return wanted + spare * misses


def goes_short(need: Need, needs: list[Need], spawners: Array, catch: Array) -> Array:
    """(year, replicate). Where several needs fall on a site that cannot bear them, all go short alike."""
    adults = spawners + catch
    share = np.minimum(ratio(catch, np.sum([claim.by_site(adults) for claim in needs], axis=0)), 1)
    return (need.by_site(adults) * share).sum(axis=1) < need.catch * (1 - 1e-9)
