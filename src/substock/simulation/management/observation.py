"""What a policy gets to see: the stock as the manager takes it to be, and the manager's reference points."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from substock.core.arrays import Array, filled
from substock.core.benchmarks import REBUILT_SHARE, UPPER_SHARE, Benchmarks, given_points
from substock.simulation.lifecycles.dynamics import Dynamics
from substock.simulation.operating.model import OperatingModel
from substock.simulation.processes.block import Block

ESTIMATE_DRAWS = 1_000


class Estimates:
    """The manager's reference points: medians over all that the parameters might be."""

    revisions = 0

    def __init__(
        self,
        truth: Dynamics,
        model: OperatingModel,
        exact: bool,
        benchmarks: Benchmarks | None,
        limits: Callable[[Dynamics], Array],
        limits_key: Hashable,
    ) -> None:
        """`limits_key` tells one study's `limits` from another's on the same model."""
        goals, self.uppers = given_points(benchmarks, "goal"), given_points(benchmarks, "upper")
        self.limits, self.limits_key = limits, limits_key
        self.truth, self.model, self.exact, self.goals = truth, model, exact, goals
        self.calendar = truth.calendar
        self._points: dict[object, Array] = {}

    @cached_property
    def _possible(self) -> Dynamics:
        block = self.truth.block
        draws = block.draws_seen if block.draws_seen > 0 else ESTIMATE_DRAWS
        return self.model.bind(Block(block.space, block.years, draws, block.seed, salt="estimates", census=True))

    def _estimate(self, key: object, point: Callable[[Dynamics], Array]) -> Array:
        if key not in self._points:
            value = point(self.truth)
            if (block := self.truth.block).draws_seen and not self.exact:
                value = self.model.remember(
                    block.space, (block.seed, key), lambda: np.median(point(self._possible), axis=1, keepdims=True)
                )
            self._points[key] = filled(value, (self.truth.block.sites, value.shape[1]))
            self._points[key].flags.writeable = False
        return self._points[key]

    def on_file(self, last_year: int) -> tuple[Array, Array] | None:
        """The (year, site) spawners and catch of the history up to a year, if there is a history."""
        if (history := (model := self.model).history) is None:
            return None
        on_file = partial(history.on_file, model.calendar.had_run, last_year)
        return model.remember(self.truth.block.space, ("on file", last_year), on_file)

    def reference(self) -> Array:
        return self._estimate("reference", lambda dynamics: dynamics.reference)

    def target(self) -> Array:
        """The level at which each site counts as rebuilt."""
        if self.model.is_brood:
            usual = UPPER_SHARE * self._estimate(1.0, lambda dynamics: dynamics.msy.escapement)
        else:
            usual = REBUILT_SHARE * self.reference()
        least = self._estimate(self.limits_key, lambda dynamics: np.nan_to_num(self.limits(dynamics), posinf=0))
        return np.maximum(self.truth.block.space.replacing(usual, self.uppers), least)

    def goal(self, discount: float = 1.0) -> Array:
        space = self.truth.block.space
        if discount != 1:
            return self._estimate(discount, lambda dynamics: dynamics.optimum(discount).escapement)
        if self.goals.keys() >= set(space.names):
            return space.replacing(np.zeros((1, 1)), self.goals)
        return space.replacing(self._estimate(discount, lambda dynamics: dynamics.msy.escapement), self.goals)


class Revised:
    """The same, as an assessment in the loop has since revised them. Factors are (site, replicate)."""

    def __init__(self, first: Estimates) -> None:
        self.first, self.revisions, self.calendar = first, 0, first.calendar
        self.model, self.on_file = first.model, first.on_file
        self._factors: tuple[Array | float, Array | float] = (1.0, 1.0)

    def revise(self, reference: Array | None, goal: Array | None) -> None:
        """Factors on the first estimates. None leaves one as it stands."""
        was = self._factors
        self._factors = (was[0] if reference is None else reference, was[1] if goal is None else goal)
        self.revisions += 1

    def reference(self) -> Array:
        return self.first.reference() * self._factors[0]

    def goal(self, discount: float = 1.0) -> Array:
        revised = self.first.goal(discount) * self._factors[1]
        # An agency's own goal is no estimate.
        return self.first.truth.block.space.replacing(revised, self.first.goals if discount == 1 else {})


@dataclass
class Records:
    """What the manager has on file, by year."""

    surveys: list[Array] = field(default_factory=list)
    catches: list[Array] = field(default_factory=list)
    """That of the year before each survey was used."""
    counts: list[Array] = field(default_factory=list)
    """The latest surveys of spawners, for a policy that goes by those."""


@dataclass
class Observation:
    """All that a rule or an allocation may use. Arrays are (site, replicate), or broadcast to it."""

    year: int
    """The simulated year, from 1."""
    sites: tuple[str, ...]
    biomass: Array
    """The estimate of adults before the fishery: the survey's, or an estimator's forecast."""
    fishable: Array
    """The most that may be planned at each site, after closures and floors."""
    last_catch: Array
    _stream: Callable[[], np.random.Generator]
    _estimates: Estimates | Revised
    _records: Records
    _area: Array | None = None

    @property
    def rng(self) -> np.random.Generator:
        """The stream for any chance in the policy, which keeps results repeatable."""
        return self._stream()

    @property
    def reference(self) -> Array:
        """The manager's estimate of each site's unfished (or reference) abundance."""
        return self.of_this_year(self._estimates.reference())

    def goal(self, discount: float = 1.0) -> Array:
        """The manager's estimate of each site's best escapement: Smsy, without discounting."""
        return self.of_this_year(self._estimates.goal(discount))

    @property
    def revisions(self) -> int:
        """How often those have been revised, for a rule that works something out from them once."""
        return self._estimates.revisions + (0 if self._estimates.calendar.due is None else self.year)

    @property
    def surveys(self) -> Array:
        """(year, site, replicate): every survey so far, the latest last. A fit's table gives the first ones."""
        return np.array([self.here(survey) for survey in self._records.surveys])

    @property
    def catches(self) -> Array:
        """(year, site, replicate): the catch of the year before each of those."""
        return np.array([self.here(catch) for catch in self._records.catches])

    @property
    def counts(self) -> list[Array]:
        """The whole stock's latest surveys of spawners, the latest last, if the policy goes by those."""
        return self._records.counts

    def mean_count(self, surveys: int) -> Array:
        """The mean of this many of the latest surveys of spawners, or of as many as there are."""
        return self.here(np.mean(self._records.counts[-surveys:], axis=0))

    @property
    def model(self) -> OperatingModel:
        """For its record of the past."""
        return self._estimates.model

    @property
    def last_year_on_record(self) -> int:
        return self._estimates.model.year_before

    def means_on_record(self, first: int, last: int) -> tuple[Array, Array] | None:
        """The mean spawners and catch of some calendar years. None unless they are all in the stock's history."""
        on_file = self._estimates.on_file(last) if first <= last <= self.last_year_on_record else None
        if on_file is None or len(on_file[0]) <= last - first:
            return None
        spawners, catch = (self.here(rows[first - last - 1 :].mean(axis=0)[:, None]) for rows in on_file)
        return spawners, catch

    def here(self, values: Array) -> Array:
        """The rows of whole-stock `values` that belong to this management area."""
        return values if self._area is None or len(values) == 1 else values[self._area]

    def of_this_year(self, values: Array) -> Array:
        """As `here`, for goals and the like: a line that has no run this year has none."""
        return self.here(self._estimates.calendar.when_due(values, self.year - 1))

    def copied(self) -> "Observation":
        """For a user's code, since with no survey error these are the engine's own arrays."""
        return replace(self, **{name: getattr(self, name).copy() for name in ("biomass", "fishable", "last_catch")})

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
