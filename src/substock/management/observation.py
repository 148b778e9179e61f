"""What a policy gets to see: surveys with error, and the manager's own estimates."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from substock.core.arrays import Array, filled, ratio
from substock.core.spec import Name, Spec, Within
from substock.fitted.posterior import Fit
from substock.lifecycles.dynamics import Dynamics
from substock.processes.block import Block
from substock.processes.noise import lognormal_errors
from substock.processes.values import PerSite, SiteValue, resolve

ESTIMATE_DRAWS = 1_000


class Survey(Spec):
    """How the manager sees the stock before each year's fishery."""

    error: Annotated[SiteValue, PerSite(Within(0, 5))] | None = None
    """The SD of log error at each site, unbiased in the mean. If left out: the fitted error and bias of
    a biomass fit, and otherwise 0."""
    lag: Annotated[int, Within(0, 50)] = 0
    """The survey that sets a quota is this many years old."""
    sites: Annotated[list[Name], Field(min_length=1)] | None = None
    """Survey only these. The others are taken to be as depleted as these are together."""
    knows_parameters: bool = False
    """Where parameters vary by replicate, give the manager the true reference points, not their medians."""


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


class Surveyor:
    """One block's survey errors, which every policy shares."""

    def __init__(self, survey: Survey, block: Block, estimates: Estimates, fit: Fit | None) -> None:
        self.lag, self.estimates = survey.lag, estimates
        self.surveyed = None if survey.sites is None else block.space.mask(survey.sites, "survey.sites")
        if survey.error is None and fit is not None:
            self.errors = fit.fitted_model.manager_errors(fit, block)
        else:
            self.errors = lognormal_errors(block, "survey", resolve(survey.error or 0.0, block, "survey.error"))
        self.is_exact = self.errors is None and not self.lag and self.surveyed is None

    def estimate(self, adults: Array, year: int) -> Array:
        """What the survey of `year` reports."""
        seen = adults if self.errors is None else adults * self.errors[year]
        if self.surveyed is None:
            return seen
        reference = self.estimates.reference()
        depletion = ratio((seen * self.surveyed).sum(axis=0), (reference * self.surveyed).sum(axis=0))
        return np.where(self.surveyed, seen, depletion * reference)
