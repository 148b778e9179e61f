"""A policy at work: from what the manager sees to the catch that is planned."""

from dataclasses import replace
from functools import cache

import numpy as np

from substock.core.arrays import Array, filled, ratio
from substock.core.errors import InputError, listed
from substock.core.jit import kernel
from substock.simulation.management.allocation import Proportional
from substock.simulation.management.bounds import within_catch, within_rates
from substock.simulation.management.control_rule import AnyRule
from substock.simulation.management.custom import Custom
from substock.simulation.management.observation import Observation, Records, Revised
from substock.simulation.management.policy import Fishery, Policy
from substock.simulation.management.reopening import RecentLevel, Trigger
from substock.simulation.management.surveys import LaggedSurveys, Surveyor
from substock.simulation.processes.block import Block
from substock.simulation.processes.values import resolve

Lines = tuple[int, bytes]
"""An area's number, and which of its sites have a run. A quota or rate is carried only to years of the same lines."""


class Manager:
    """One policy at work on one block. It sees the stock only through the surveyor."""

    def __init__(
        self, policy: Policy, block: Block, surveyor: Surveyor, fishery: Fishery, sites: Array | None = None
    ) -> None:
        """Given `sites`, they are its one area, and it plans no catch elsewhere."""
        self.policy, self.block, self.first_year = policy, block, fishery.first_year
        self.setting = setting = f"policies.{policy.name}"
        self.rng = cache(lambda: block.rng("fleet"))
        closed = block.space.mask(policy.closed or [], f"{setting}.closed")
        turns = policy.rotation.sites if policy.rotation else [[]]
        self.open = [~(closed | block.space.mask(sites, f"{setting}.rotation")) for sites in turns]
        self.areas = policy.fished_by_area(block.space, sites)
        self.is_whole = policy.areas is None and sites is None and not policy.set_aside
        self.rules = [policy.rule_in(area) for area in self.areas]
        self.floors, self.min_rates = np.zeros((2, block.sites, 1))
        for (area, members), rule in zip(self.areas.items(), self.rules, strict=True):
            self.floors[members], self.min_rates[members] = policy.floor_in(area), rule.min_rate or 0
        self.restricted = bool(policy.closed or policy.rotation or policy.local_cutoff or self.floors.any())
        # Once for each area, so that a rule with a memory keeps one per area.
        self.bound_rules = [rule.bind(block, f"{setting}.rule") for rule in self.rules]
        allocation = policy.allocation or Proportional()
        self.allocations = [allocation.bind(block, f"{setting}.allocation") for _ in self.areas]
        if policy.rule.is_outcome:
            surveyor = surveyor.exact(but_for_scale=policy.rule.bears_doubt_in_scale)
        self.surveyor = surveyor
        self.surveys = LaggedSurveys(surveyor)
        self.catch_before: Array | None = None
        """That of the year before the first, where it is known."""
        if fishery.last_catch is not None:
            self.catch_before = filled(resolve(fishery.last_catch, block, "fishery.last_catch"), block.shape)
        self.last_quota: dict[Lines, Array] = {}
        self.quota_before = self.catch_before if fishery.first_year == 1 else None
        self.pools = [sites for sites, rule in zip(self.areas.values(), self.rules, strict=True) if rule.is_mixed]
        """The sets of sites that share a quota."""
        self.last_setting: dict[Lines, Array] = {}
        self.assess = surveyor.new_estimator() if surveyor.new_estimator and policy.fishes else None
        self.revised, self.records = Revised(surveyor.estimates), Records()
        # Only users' code asks for the records, and copying them is not free.
        self.keeps_records = any(
            isinstance(part, Custom)
            for owner in (policy, *(policy.stages or ()))
            for part in (owner.rule, owner.allocation, surveyor.estimator)
        )
        rules = [policy.rule, *self.rules, *(stage.rule for stage in policy.stages or () if stage.rule)]
        spans = [RecentLevel(surveyor.estimates, rule.trigger_surveys).years for rule in rules if rule.trigger]
        self.counts_read = max(*(rule.counts_read for rule in rules), *spans, 0)
        self.triggers = [Trigger(rule, surveyor.estimates) if rule.trigger else None for rule in self.rules]
        self.unallocated = np.zeros(block.replicates)
        """The quota that no site could be given, summed since it was last cleared."""
        self.forecast = np.empty(0)
        """What it took the latest year's adults to be."""
        self._warn_of_other_lines()

    def _warn_of_other_lines(self) -> None:
        stock = self.surveyor.estimates.truth
        if (cyclic := stock.calendar.cyclic) is None or not self.policy.fishes:
            return
        misled = cyclic & ((self.surveyor.lag % stock.generations > 0) | ((self.policy.every or 1) > 1))
        if misled.any():
            self.block.warn(
                f"With survey.lag or a policy's every, one line of {listed(np.array(self.block.space.names)[misled])} "
                "is fished on the survey of another, though the lines of a cyclic stock differ greatly. Use a lag of "
                "whole cycles, or an estimator, and consult the rule every year."
            )

    def _file_a_count(self, year: int, last_spawners: Array) -> None:
        model = self.surveyor.estimates.model
        if (
            year == 0
            and (counts := model.last_counts(self.counts_read, self.block.year_before or model.year_before)) is not None
        ):
            self.records.counts = [filled(row[:, None], self.block.shape) for row in counts]
        else:
            self.records.counts.append(self.surveyor.count(last_spawners, year - 1))
            del self.records.counts[: -self.counts_read]

    def _open_records(self, survey: Array, last_catch: Array) -> tuple[Array, Array]:
        """File what is known of the years before the first, and give the first year's survey and last catch."""
        estimates = self.surveyor.estimates
        if on_file := estimates.on_file(self.block.year_before or estimates.model.year_before):
            spawners, catch = (np.broadcast_to(rows[..., None], (len(rows), *self.block.shape)) for rows in on_file)
            last_catch = catch[-1]
            if self.assess:
                # An estimator's surveys are of last year's spawners, so its first is the table's last.
                self.records, survey = Records([*spawners[:-1]], [*catch[:-1]]), spawners[-1]
            else:
                # These surveys are of the fish before the fishery, so each year's catch is added to its count.
                # No catch is known from before the first year, so that year's stands in.
                self.records = Records([*(spawners + catch)], [catch[0], *catch[:-1]])
        return survey, last_catch if self.catch_before is None else self.catch_before

    def _observe(self, year: int, fish: Array, last_catch: Array) -> Observation:
        biomass, estimates = self.surveys.in_use(fish, year), self.revised if self.assess else self.surveyor.estimates
        if self.keeps_records:
            if year == 0:
                biomass, last_catch = self._open_records(biomass, last_catch)
            self.records.surveys.append(biomass.copy())
            self.records.catches.append(last_catch.copy())
        seen = Observation(
            year + 1, self.block.space.names, biomass, biomass, last_catch, self.rng, estimates, self.records
        )
        if self.assess:
            seen.biomass = seen.fishable = self.assess(seen, self.revised)
        self.forecast = seen.biomass
        return seen

    def look(self, year: int, adults: Array, last_spawners: Array, last_catch: Array) -> Observation | None:
        """What the manager sees before the season, or None if nobody fishes."""
        if not self.policy.fishes:
            return None
        seen = self._observe(year, last_spawners if self.assess else adults, last_catch)
        if self.counts_read:
            self._file_a_count(year, last_spawners)
        return None if year + 1 < self.first_year else seen

    def plan(self, seen: Observation, adults: Array) -> Array:
        """The catch that the fleet sets out to take at each site."""
        if self.restricted:
            seen.fishable = self._fishable(seen)
        if self.is_whole:
            return self._attempted(0, seen, adults)
        planned = np.zeros_like(seen.biomass)
        for number, sites in enumerate(self.areas.values()):
            planned[sites] = self._attempted(number, seen.within(sites), adults)
        return planned

    def first_site_of_area(self) -> Array:
        """For each site, so that those of an area can share one random draw."""
        first = np.arange(self.block.sites)
        for sites in self.areas.values():
            first[sites] = sites.min()
        return first

    def _attempted(self, number: int, seen: Observation, adults: Array) -> Array:
        planned, rule = self._plan_area(number, seen), self.rules[number]
        if rule.bears_doubt_in_scale:
            # The doubt is about the spawners, since the catch is known. So it multiplies the odds of being caught.
            rate, scale = ratio(planned, seen.biomass), ratio(seen.biomass, seen.here(adults), 1.0)
            return ratio(planned, 1 - rate + rate * scale)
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
            # The least rate cannot be avoided, so a site under its floor bears it too.
            fishable = np.maximum(fishable - self.floors * seen.reference, self.min_rates * fishable)
        return fishable

    def _lines(self, number: int, seen: Observation) -> Lines:
        running = self.surveyor.estimates.calendar.with_fish_in(seen.year - 1)
        return number, b"" if running is None else seen.here(running).tobytes()

    def _last_quota(self, lines: Lines, seen: Observation, otherwise: Array) -> Array:
        if lines in self.last_quota or self.quota_before is None:
            return self.last_quota.get(lines, otherwise)
        running = self.surveyor.estimates.calendar.with_fish_in(seen.year - 1)
        return seen.here(self.quota_before if running is None else self.quota_before * running).sum(axis=0)

    def _in_force(self, number: int, seen: Observation) -> Array:
        """A quota, or a catch for each site: as the rule now sets it, or as it last did."""
        rule = self.rules[number]
        if (every := self.policy.every) is None:
            return self._set(number, seen)
        # A setting that falls in a year when a line has no run waits for that line's next.
        if (seen.year - self.first_year) % every == 0:
            self.last_setting = {lines: held for lines, held in self.last_setting.items() if lines[0] != number}
        is_due = (lines := self._lines(number, seen)) not in self.last_setting
        planned = self._set(number, seen) if is_due else self.last_setting[lines]
        stock = seen.biomass if planned.ndim == 2 else seen.biomass.sum(axis=0)
        if not is_due:
            return self._bounded(rule, planned * stock if rule.sets_rate else planned, seen)
        if stock.any():
            self.last_setting[lines] = ratio(planned, stock) if rule.sets_rate else planned
        return planned

    def _bounded(self, rule: AnyRule, planned: Array, seen: Observation) -> Array:
        return within_catch(rule, within_rates(rule, planned, seen.biomass))

    def _set(self, number: int, seen: Observation) -> Array:
        rule, planned = self.rules[number], self.bound_rules[number](seen)
        if (change := self.policy.max_change) is not None:
            asked = planned if planned.ndim == 1 else planned.sum(axis=0)
            last = self._last_quota(lines := self._lines(number, seen), seen, asked)
            quota = np.where((last > 0) & (asked > 0), np.clip(asked, last * (1 - change), last * (1 + change)), asked)
            if reserve := rule.reserved:
                surplus = (seen.biomass - reserve * seen.reference).sum(axis=0)
                quota = np.minimum(quota, np.maximum(surplus, asked))
            planned = planned * ratio(quota, asked)
            self.last_quota[lines] = self._bounded(rule, quota, seen)
        return self._bounded(rule, planned, seen)

    def _plan_area(self, number: int, seen: Observation) -> Array:
        planned, is_restricted = self._in_force(number, seen), self.restricted
        if trigger := self.triggers[number]:
            is_open, least = trigger.is_met(seen), (self.rules[number].min_rate or 0) * seen.biomass
            seen, is_restricted = (
                replace(seen, fishable=np.where(is_open, seen.fishable, np.minimum(least, seen.fishable))),
                True,
            )
            if planned.ndim == 1:
                # The fish of a site that has not reopened add nothing to the quota at the others.
                share = ratio((seen.biomass * is_open).sum(axis=0), seen.biomass.sum(axis=0))
                planned = share * planned + (least * ~is_open).sum(axis=0)
        if planned.ndim == 2:
            if self.policy.allocation is not None:
                raise InputError(f"{self.setting}: its rule returns a catch for each site. Remove allocation.")
            return np.minimum(planned, seen.fishable) if is_restricted else planned
        quota, planned = planned, self.allocations[number](seen, planned)
        if is_restricted:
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
