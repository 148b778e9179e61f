"""A policy: a rule, an allocation and the levers on them."""

from collections import deque
from functools import cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, ValidationError, model_validator

from substock.core.arrays import Array, filled, ratio
from substock.core.errors import InputError, listed, unknown
from substock.core.jit import kernel
from substock.core.messages import explain
from substock.core.spec import Count, Multiple, Name, OpenShare, Spec, Within
from substock.management.allocation import Allocation, Proportional
from substock.management.bounds import within_catch, within_rates
from substock.management.custom import Custom
from substock.management.declared import AnyRule
from substock.management.observation import Estimates, Observation, Records, Revised
from substock.management.rules import NoFishing, Rule
from substock.management.surveys import Surveyor
from substock.processes.block import Block
from substock.processes.values import PerSite, SiteNonNegative, SiteValue, resolve
from substock.space.geometry import Space

NO_FISHING, AS_FISHED, AS_MANAGED = "no fishing", "as fished", "as managed"
WHOLE_STOCK = "all"
"""The name of the one area of a policy that has none."""


class Fishery(Spec):
    """How planned catches become real ones, under every policy."""

    first_year: Count = 1
    """The first simulated year with fishing."""
    implementation_error: Annotated[float, Within(0, 5)] = 0.0
    """The SD of log(catch / planned catch) at each site, unbiased in the mean."""
    rate_error: Annotated[SiteValue, PerSite(Within(0, 5))] | None = None
    """The SD of logit(harvest rate) about the planned one, unbiased in the median. An area's sites miss together."""
    max_harvest_rate: OpenShare = 1.0
    """The greatest share of a site's fish that the fleet can take."""
    last_catch: SiteNonNegative | None = None
    """The catch of the year before the first, from which a policy's max_change starts. If left out, the first quota
    is free."""


class Rotation(Spec):
    """Closures that take turns."""

    sites: Annotated[list[list[Name]], Field(min_length=1)]
    """The sets of sites that close in turn, from the first year of fishing."""
    years: Count = 1
    """How long each turn lasts."""


class AreaSettings(Spec):
    """How one area's management differs from its policy's."""

    rule: dict[str, Any] | None = None
    """Keys of the rule that differ here: { goal_scale = 1.5, max_rate = 0.6 }."""
    local_floor: Multiple | None = None
    """In place of the policy's."""


class Policy(Spec):
    """One way to manage. Closed sites still count towards the quota, whose catch moves to open ones."""

    name: Annotated[str, Field(min_length=1)]
    """Its name in results."""
    rule: Rule
    """How much is caught."""
    allocation: Allocation | None = None
    """Where a stock-wide quota is caught; proportional if left out."""
    closed: list[Name] | None = None
    """Sites that are never fished."""
    rotation: Rotation | None = None
    """Sites that close in turn."""
    local_cutoff: Multiple | None = None
    """Close a site in a year when its survey is under this share of its reference abundance."""
    local_floor: Multiple | None = None
    """Plan no catch that would leave a site under this share of its reference abundance."""
    areas: Literal["each_site"] | dict[str, list[Name]] | None = None
    """Management areas, by name, each with its own quota from the rule; "each_site" gives local quotas."""
    by_area: dict[Name, AreaSettings] | None = None
    """Areas' own settings, by their names, or by their sites' under "each_site"."""
    max_change: Multiple | None = None
    """The quota moves by at most this share a year. Closing, reopening and the rule's reserve
    come first; otherwise it holds the catch up while the stock falls."""
    every: Count | None = None
    """The rule is consulted once in this many years. Its catch, or its rate if it sets one, stands in between."""
    attainable: bool | None = None
    """If false, the policy is shown for comparison and is never advised."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.allocation is not None and self.rule.gives == "site catches":
            raise ValueError(f'the "{dict(self.rule)["kind"]}" rule sets each site\'s catch itself. Remove allocation.')
        if self.name == NO_FISHING and not isinstance(self.rule, NoFishing):
            raise ValueError(f'"{NO_FISHING}" is the name of the built-in policy without catch. Choose another.')
        for area in self.by_area or {}:
            if self.areas is None:
                raise ValueError("by_area needs areas.")
            if isinstance(self.areas, dict) and area not in self.areas:
                raise ValueError(f"by_area: {unknown('area', area, self.areas)}")
            self.rule_in(area)
        return self

    def idle_keys(self) -> dict[str, str]:
        idle = {"rule.reserve": "with no max_change"} if self.rule.reserve and self.max_change is None else {}
        levers = ("allocation", "closed", "rotation", "local_cutoff", "local_floor", "max_change", "every")
        return {**idle, **{key: "with no fishing" for key in levers if isinstance(self.rule, NoFishing)}}

    def rule_in(self, area: str) -> AnyRule:
        """The rule as it stands in the area of this name."""
        own = (self.by_area or {}).get(area)
        if own is None or not own.rule:
            return self.rule
        if fixed := own.rule.keys() & {"kind", "function"}:
            raise ValueError(f"by_area.{area}.rule: every area has the policy's {listed(sorted(fixed))}.")
        keys = {key: getattr(self.rule, key) for key in self.rule.model_fields_set} | own.rule
        try:
            return type(self.rule).model_validate(keys)
        except ValidationError as error:
            raise ValueError(f"by_area.{area}.rule: {explain(error, keys)}") from None

    def floor_in(self, area: str) -> float:
        """The local floor in the area of this name."""
        own = (self.by_area or {}).get(area)
        return (self.local_floor if own is None or own.local_floor is None else own.local_floor) or 0.0

    def sites_by_area(self, space: Space) -> dict[str, Array]:
        """The indices in `space` of the sites of each area that has any."""
        setting = f"policies.{self.name}"
        if self.areas is None:
            return {WHOLE_STOCK: np.arange(len(space))}
        if isinstance(self.areas, str):
            space.indices(list(self.by_area or {}), f"{setting}.by_area")
            return dict(zip(space.names, np.arange(len(space))[:, None], strict=True))
        placed = [site for sites in self.areas.values() for site in sites]
        space.indices(placed, f"{setting}.areas")
        if missing := [site for site in space.names if site not in placed]:
            raise InputError(f"{setting}.areas leaves out {listed(missing)}. Put every site in one area.")
        return {area: space.indices(sites, setting) for area, sites in self.areas.items() if sites}


def area_goals(policy: Policy, block: Block, estimates: Estimates) -> dict[str, float]:
    """Each area's goal in fish, by the manager's first reference points."""
    nothing = np.zeros(block.shape)
    seen = Observation(
        1, block.space.names, nothing, nothing, nothing, lambda: block.rng("fleet"), estimates, Records()
    )
    return {
        area: policy.rule_in(area).goal_for(seen.within(sites), block)
        for area, sites in policy.sites_by_area(block.space).items()
    }


class Manager:
    """One policy at work on one block. It sees the stock only through the surveyor."""

    def __init__(self, policy: Policy, block: Block, surveyor: Surveyor, fishery: Fishery) -> None:
        self.policy, self.block, self.first_year = policy, block, fishery.first_year
        self.setting = setting = f"policies.{policy.name}"
        self.fishes = not isinstance(policy.rule, NoFishing)
        self.rng = cache(lambda: block.rng("fleet"))
        closed = block.space.mask(policy.closed or [], f"{setting}.closed")
        turns = policy.rotation.sites if policy.rotation else [[]]
        self.open = [~(closed | block.space.mask(sites, f"{setting}.rotation")) for sites in turns]
        self.areas = policy.sites_by_area(block.space)
        self.rules = [policy.rule_in(area) for area in self.areas]
        self.floors = np.zeros((block.sites, 1))
        for area, sites in self.areas.items():
            self.floors[sites] = policy.floor_in(area)
        self.restricted = bool(policy.closed or policy.rotation or policy.local_cutoff or self.floors.any())
        # Once for each area, so that a rule with a memory keeps one per area.
        self.bound_rules = [rule.bind(block, f"{setting}.rule") for rule in self.rules]
        allocation = policy.allocation or Proportional()
        self.allocations = [allocation.bind(block, f"{setting}.allocation") for _ in self.areas]
        self.surveyor = surveyor = surveyor.exact() if policy.rule.is_outcome else surveyor
        self.surveys: deque[Array] = deque(maxlen=surveyor.lag + 1)
        self.last_quota: dict[int, Array] = {}
        if fishery.last_catch is not None and fishery.first_year == 1:
            caught = filled(resolve(fishery.last_catch, block, "fishery.last_catch"), block.shape)
            self.last_quota = {number: caught[sites].sum(axis=0) for number, sites in enumerate(self.areas.values())}
        self.pools = [sites for sites, rule in zip(self.areas.values(), self.rules, strict=True) if rule.is_mixed]
        """The sets of sites that share a quota."""
        self.standing: dict[int, Array] = {}
        self.assess = surveyor.new_estimator() if surveyor.new_estimator and self.fishes else None
        self.revised, self.records = Revised(surveyor.estimates), Records()
        # Only users' code asks for the records, and copying them is not free.
        self.keeps_records = any(
            isinstance(each, Custom) for each in (policy.rule, policy.allocation, surveyor.estimator)
        )
        self.unallocated = np.zeros(block.replicates)
        """The quota that no site could be given, summed since it was last cleared."""
        self.forecast = np.empty(0)
        """What it took the latest year's adults to be."""

    def _observe(self, year: int, fish: Array, last_catch: Array) -> Observation:
        self.surveys.append(self.surveyor.estimate(fish, year))
        biomass, estimates = self.surveys[0], self.revised if self.assess else self.surveyor.estimates
        if self.keeps_records:
            self.records.surveys.append(biomass.copy())
            self.records.catches.append(last_catch.copy())
        seen = Observation(
            year + 1, self.block.space.names, biomass, biomass, last_catch, self.rng, estimates, self.records
        )
        if self.assess:
            seen.biomass = seen.fishable = self.assess(seen, self.revised)
        self.forecast = seen.biomass
        return seen

    def plan(self, year: int, adults: Array, last_spawners: Array, last_catch: Array) -> Array | None:
        """The catch that the fleet sets out to take at each site, or None if nobody fishes."""
        if not self.fishes:
            return None
        seen = self._observe(year, last_spawners if self.assess else adults, last_catch)
        if year + 1 < self.first_year:
            return None
        if self.restricted:
            seen.fishable = self._fishable(seen)
        if self.policy.areas is None:
            return self._attempted(0, seen, adults)
        planned = np.empty_like(seen.biomass)
        for number, sites in enumerate(self.areas.values()):
            planned[sites] = self._attempted(number, seen.within(sites), adults)
        return planned

    def first_site_of_area(self) -> Array:
        """For each site, so that those of an area can share one random draw."""
        first = np.empty(self.block.sites, int)
        for sites in self.areas.values():
            first[sites] = sites.min()
        return first

    def _attempted(self, number: int, seen: Observation, adults: Array) -> Array:
        planned, rule = self._plan_area(number, seen), self.rules[number]
        if self.surveyor.is_exact or not rule.sets_rate:
            return planned
        return within_catch(rule, ratio(planned, seen.biomass) * seen.here(adults))

    def _fishable(self, seen: Observation) -> Array:
        policy = self.policy
        turn = (seen.year - self.first_year) // policy.rotation.years if policy.rotation else 0
        fishable = seen.biomass * self.open[turn % len(self.open)]
        if policy.local_cutoff:
            fishable *= seen.biomass >= policy.local_cutoff * seen.reference
        if self.floors.any():
            fishable = np.maximum(fishable - self.floors * seen.reference, 0)
        return fishable

    def _in_force(self, number: int, seen: Observation) -> Array:
        """A quota, or a catch for each site: as the rule now sets it, or as it last did."""
        rule = self.rules[number]
        if (every := self.policy.every) is None:
            return self._set(number, seen)
        # A setting that falls in a year with no run waits for the next.
        if (seen.year - self.first_year) % every == 0:
            self.standing.pop(number, None)
        is_due = number not in self.standing
        planned = self._set(number, seen) if is_due else self.standing[number]
        stock = seen.biomass if planned.ndim == 2 else seen.biomass.sum(axis=0)
        if not is_due:
            return self._bounded(rule, planned * stock if rule.sets_rate else planned, seen)
        if stock.any():
            self.standing[number] = ratio(planned, stock) if rule.sets_rate else planned
        return planned

    def _bounded(self, rule: AnyRule, planned: Array, seen: Observation) -> Array:
        return within_catch(rule, within_rates(rule, planned, seen.biomass))

    def _set(self, number: int, seen: Observation) -> Array:
        rule, planned = self.rules[number], self.bound_rules[number](seen)
        if (change := self.policy.max_change) is not None:
            asked = planned if planned.ndim == 1 else planned.sum(axis=0)
            last = self.last_quota.get(number, asked)
            quota = np.where((last > 0) & (asked > 0), np.clip(asked, last * (1 - change), last * (1 + change)), asked)
            if reserve := rule.reserved:
                surplus = (seen.biomass - reserve * seen.reference).sum(axis=0)
                quota = np.minimum(quota, np.maximum(surplus, asked))
            planned = planned * ratio(quota, asked)
            self.last_quota[number] = self._bounded(rule, quota, seen)
        return self._bounded(rule, planned, seen)

    def _plan_area(self, number: int, seen: Observation) -> Array:
        planned = self._in_force(number, seen)
        if planned.ndim == 2:
            if self.policy.allocation is not None:
                raise InputError(f"{self.setting}: its rule returns a catch for each site. Remove allocation.")
            return np.minimum(planned, seen.fishable) if self.restricted else planned
        quota, planned = planned, self.allocations[number](seen, planned)
        if self.restricted:
            planned = np.minimum(planned, seen.fishable)
        if self.restricted and seen.here(self.floors).any():
            # A floor is a limit on the plan itself, unless the quota was never there to be held back.
            quota = quota * (quota > seen.biomass.sum(axis=0))
        _add_unallocated(self.unallocated, quota, planned)
        return planned


@kernel
def _add_unallocated(unallocated: Array, quota: Array, planned: Array) -> None:
    placed = np.zeros(len(quota))
    for site in range(len(planned)):
        for r in range(len(quota)):
            placed[r] += planned[site, r]
    for r in range(len(quota)):
        left = quota[r] - placed[r]
        unallocated[r] += left if left > 1e-9 * quota[r] else 0.0
