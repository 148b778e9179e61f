"""Reference points that are estimated or stated, in place of those that a life cycle would work out."""

from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from substock.core.arrays import Array, filled
from substock.core.spec import Multiple, Spec
from substock.simulation.lifecycles.dynamics import Benchmark, Dynamics, Optimum
from substock.simulation.processes.patterns import Draws, by_site_columns
from substock.simulation.processes.values import SiteNonNegative, SitePositive, SiteShare, resolve

BIOMASS_LIMIT = 0.3


class ReferencePoints(Spec):
    """Those that status, limits and the manager's goals rest on. Any that is left out follows from the population."""

    reference: SiteNonNegative | None = None
    """The unfished abundance."""
    smsy: SiteNonNegative | None = None
    """The spawners that give the most sustained catch. Give umsy with it."""
    umsy: SiteShare | None = None
    """The harvest rate that does so."""
    sgen: SiteNonNegative | None = None
    """The spawners that rebuild to Smsy in one generation. It is the limit in the advice for broods."""
    limit: Multiple = BIOMASS_LIMIT
    """The limit in the advice for other life cycles, as a share of the reference."""
    judged_by_medians: bool = False
    """Judge every future against the median of the draws, and not against its own draw."""
    usual_spawners: SitePositive | None = None
    """With judged_by_medians, each future keeps its own draw of a limit after all. But the draw strays from the median
    by at most the factor by which these spawners exceed the median."""
    catchability: SitePositive | None = None
    """In place of judged_by_medians, for a relative index: the factor from spawners to the index. The usual_spawners,
    and the median that a limit strays from, are then levels of the index."""
    shown_as_medians: bool = True
    """Show the median limit in a study's results, and not the mean of those that its futures were judged against."""

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if (self.smsy is None) != (self.umsy is None):
            raise ValueError("give both smsy and umsy, or neither.")
        return self


class ReferencedDynamics(Dynamics):
    """A life cycle with these reference points."""

    def __init__(self, inner: Dynamics, points: ReferencePoints | None, generations: Array) -> None:
        points = points or ReferencePoints()
        self.inner, self.points, self.block, self._generations = inner, points, inner.block, generations
        self.curve, self.lag, self.ceiling, self.pools = inner.curve, inner.lag, inner.ceiling, inner.pools
        self.calendar = inner.calendar
        self.usual_spawners = self._given("usual_spawners") if points.judged_by_medians else None
        self.catchability = self._given("catchability")
        if self.catchability is not None and (usual := self._given("usual_spawners")) is not None:
            self.usual_spawners = usual / self.catchability

    def start(self) -> Any:
        return self.inner.start()

    def available(self, state: Any, year: int) -> Array:
        return self.inner.available(state, year)

    def survivors(self, state: Any, year: int) -> Array | float:
        return self.inner.survivors(state, year)

    def spawn(self, state: Any, year: int, adults: Array, spawners: Array) -> Array:
        return self.inner.spawn(state, year, adults, spawners)

    @property
    def earlier_spawners(self) -> Array:
        return self.inner.earlier_spawners

    @property
    def generations(self) -> Array:
        return self._generations

    def expected_recruits(self, spawners: Array) -> Array:
        return self.inner.expected_recruits(spawners)

    def _given(self, name: str) -> Array | None:
        if (value := getattr(self.points, name)) is None:
            return None
        if isinstance(value, Draws):
            # A model's benchmarks may have fewer draws than its population.
            return self.block.drawn(by_site_columns(value.values, self.block, f"reference_points.{name}")).copy()
        values = resolve(value, self.block, f"reference_points.{name}")
        return filled(values, (self.block.sites, values.shape[1]))

    @cached_property
    def reference(self) -> Array:
        return self.inner.reference if (given := self._given("reference")) is None else given

    @cached_property
    def sgen(self) -> Array:
        return self.inner.sgen if (given := self._given("sgen")) is None else given

    def optimum(self, discount: float) -> Optimum:
        if discount != 1 or (smsy := self._given("smsy")) is None or (umsy := self._given("umsy")) is None:
            return self.inner.optimum(discount)
        return Optimum(smsy, smsy * umsy / (1 - umsy))

    def benchmark(self, name: Benchmark) -> Array:
        if self.points.judged_by_medians and isinstance(draws := getattr(self.points, name), Draws):
            return self.block.space.remember_for(draws, "median", lambda: np.median(draws.values, axis=0)[:, None])
        return super().benchmark(name)

    def middle_benchmark(self, name: Benchmark) -> Array:
        draws, factors = getattr(self.points, name), self.points.catchability
        if self.catchability is None or not (isinstance(draws, Draws) and isinstance(factors, Draws)):
            return self.benchmark(name)
        return np.median(draws.values * factors.values, axis=0)[:, None] / self.catchability
