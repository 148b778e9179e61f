"""Current practice: a harvest rate that rises with the run, as a fishery's record shows (Holt and Peterman 2006)."""

from typing import Literal

import numpy as np

from substock.core.arrays import Array, filled, ratio
from substock.core.spec import NonNegative, Real, Share
from substock.simulation.management.allocation import as_recorded
from substock.simulation.management.control_rule import BoundRule, SiteRule
from substock.simulation.management.observation import Observation
from substock.simulation.operating.record import NO_CATCH
from substock.simulation.processes.block import Block
from substock.simulation.processes.values import SiteNonNegative, resolve

MARGIN = 0.02
"""Rates are squeezed this far in from 0 and 1, so that a closed year has a logit."""


def logit_of(rate: Array) -> Array:
    return np.log((rate + MARGIN) / (1 - rate + MARGIN))


def rate_of(logit: Array) -> Array:
    """The inverse. What is lost in the squeeze is a closed year."""
    rate = (1 + 2 * MARGIN) / (1 + np.exp(-logit)) - MARGIN
    return np.where(rate < NO_CATCH, 0.0, np.minimum(rate, 1 - MARGIN))


def aimed_rate(run: Array, goal: Array | float, slope: Array | float) -> Array:
    return slope * ratio(np.maximum(run - goal, 0), run)


class AsManaged(SiteRule):
    """The harvest rate is slope × (1 − goal / run), and misses that as it did in a past year drawn at random. The
    misses hold the errors of forecast and fleet together, so the study's own are not added."""

    is_outcome = True
    does = "The harvest rate follows abundance as it has in the record, and strays from that as it has"
    takes = "what current practice takes"
    kind: Literal["as_managed"] = "as_managed"
    goal: NonNegative = 0.0
    """The area's run at or under which it aims to catch nothing."""
    slope: Share
    """The rate that it nears in the largest runs."""
    misses: list[Real] | None = None
    """Each past year's real rate less the one aimed at, on the logit scale."""
    relative: SiteNonNegative | None = None
    """Each site's fishing mortality, relative to that of the others in its area."""
    pulses: bool | None = None
    """In place of `relative`, the catch falls among the sites as under the allocation "as_recorded"."""
    years: tuple[int, int] | None = None
    """The first and last years of the record, for the report."""
    goal_is_clear: bool | None = None
    """For the report: whether the goal fits the record clearly better than a constant rate."""
    closed_since: int | None = None
    """For the report: the first year of a closure that has lasted to the end of the record."""
    scale_in_doubt: bool | None = None
    """Its rates are of the biomass at the median catchability. Each future then lands what the record would, and bears
    that doubt as other rules do, where it would otherwise land more if it had more fish."""

    @property
    def bears_doubt_in_scale(self) -> bool:
        return bool(self.scale_in_doubt)

    @property
    def is_mixed(self) -> bool:
        return True

    def own_top_rate(self) -> float:
        return self.slope

    def goal_for(self, seen: Observation, block: Block) -> float:
        return self.goal

    def bind(self, block: Block, setting: str) -> BoundRule:
        relative = resolve(1.0 if self.relative is None else self.relative, block, f"{setting}.relative")
        misses = np.array(self.misses or [0.0])
        # Areas draw alike, so that those with the same record repeat the same year.
        picked = (block.rng("past year").random((block.years, block.replicates)) * len(misses)).astype(int)

        allocate = as_recorded(block, setting) if self.pulses else None

        def catch(seen: Observation) -> Array:
            run, exposure = seen.biomass.sum(axis=0), filled(seen.here(relative), seen.biomass.shape)
            rate = rate_of(logit_of(aimed_rate(run, self.goal, self.slope)) + misses[picked[seen.year - 1]])
            if allocate:
                return allocate(seen, rate * run)
            mortality = -np.log1p(-rate) * ratio(run, (exposure * seen.biomass).sum(axis=0))
            return -np.expm1(-mortality * exposure) * seen.biomass

        return catch
