"""What a policy gets to see: the stock as the manager takes it to be, and the manager's reference points."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from substock.core.arrays import Array, filled
from substock.lifecycles.dynamics import Dynamics
from substock.processes.block import Block

ESTIMATE_DRAWS = 1_000


class Estimates:
    """The manager's reference points: medians over all that the parameters might be."""

    def __init__(self, truth: Dynamics, population: Any, exact: bool) -> None:
        self.truth, self.population, self.exact = truth, population, exact
        self._known: dict[object, Array] = {}

    @cached_property
    def _possible(self) -> Dynamics:
        block = self.truth.block
        draws = block.draws_seen if block.draws_seen > 0 else ESTIMATE_DRAWS
        return self.population.bind(Block(block.space, block.years, draws, block.seed, salt="estimates", census=True))

    def _estimate(self, key: object, point: Callable[[Dynamics], Array]) -> Array:
        if key not in self._known:
            value = point(self.truth)
            if (block := self.truth.block).draws_seen and not self.exact:
                value = block.space.remember_for(
                    self.population,
                    (block.seed, key),
                    lambda: np.median(point(self._possible), axis=1, keepdims=True),
                )
            self._known[key] = filled(value, (self.truth.block.sites, value.shape[1]))
            self._known[key].flags.writeable = False
        return self._known[key]

    def reference(self) -> Array:
        return self._estimate("reference", lambda dynamics: dynamics.reference)

    def goal(self, discount: float = 1.0) -> Array:
        return self._estimate(
            discount,
            lambda dynamics: (dynamics.msy if discount == 1 else dynamics.optimum(discount)).escapement,
        )


@dataclass
class Observation:
    """All that a rule or an allocation may use. Arrays are (site, replicate), or broadcast to it."""

    year: int
    """The simulated year, from 1."""
    sites: tuple[str, ...]
    biomass: Array
    """The survey's estimate of adults before the fishery."""
    fishable: Array
    """The most that may be planned at each site, after closures and floors."""
    last_catch: Array
    _stream: Callable[[], np.random.Generator]
    _estimates: Estimates
    _area: Array | None = None

    @property
    def rng(self) -> np.random.Generator:
        """The stream for any chance in the policy, which keeps results repeatable."""
        return self._stream()

    @property
    def reference(self) -> Array:
        """The manager's estimate of each site's unfished (or reference) abundance."""
        return self.here(self._estimates.reference())

    def goal(self, discount: float = 1.0) -> Array:
        """The manager's estimate of each site's best escapement: Smsy, without discounting."""
        return self.here(self._estimates.goal(discount))

    def here(self, values: Array) -> Array:
        """The rows of whole-stock `values` that belong to this management area."""
        return values if self._area is None or len(values) == 1 else values[self._area]

    def within(self, area: Array) -> "Observation":
        biomass = self.biomass[area]
        return replace(
            self,
            sites=tuple(self.sites[index] for index in area),
            biomass=biomass,
            fishable=biomass if self.fishable is self.biomass else self.fishable[area],
            last_catch=self.last_catch[area],
            _area=area,
        )
