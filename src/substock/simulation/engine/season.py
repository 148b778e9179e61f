"""One fishing season: needs, rules, the fleet's errors and the losses on the way, stage by stage."""

from dataclasses import dataclass, replace

import numpy as np

from substock.core.arrays import Array, ratio
from substock.core.errors import InputError, listed
from substock.core.jit import aligned, kernel, zeros
from substock.simulation.management.manager import Manager
from substock.simulation.management.needs import Need, served_first
from substock.simulation.management.observation import Observation
from substock.simulation.management.policy import Fishery, Policy, Stage
from substock.simulation.management.surveys import Surveyor
from substock.simulation.processes.block import Block
from substock.simulation.processes.noise import lognormal_errors
from substock.simulation.processes.values import resolve
from substock.simulation.scoring.history import Fished, History


class Fleet:
    """One block's errors and losses, which every policy meets alike."""

    def __init__(self, fishery: Fishery, block: Block) -> None:
        self.fishery, self.block = fishery, block
        self.rate_error = resolve(fishery.rate_error or 0.0, block, "fishery.rate_error")
        self.rate_misses = block.normals("rate error", block.years) if self.rate_error.any() else None
        self._on_odds: dict[bytes, Array] = {}
        """The factors on the odds of being caught, for the latest policy's areas."""
        self.misses = lognormal_errors(block, "implementation", np.array(fishery.implementation_error))
        self.survival = {
            stage: 1 - resolve(loss, block, f"fishery.loss_after.{stage}")
            for stage, loss in (fishery.loss_after or {}).items()
        }

    def food_wanted(self, adults: Array) -> Array:
        """`adults` end in (site, replicate)."""
        if isinstance(food := self.fishery.food, dict):
            by_site = np.zeros((self.block.sites, 1))
            by_site[self.block.space.indices(food, "fishery.food"), 0] = list(food.values())
            return by_site
        return Need(np.arange(self.block.sites), food or 0.0).by_site(adults)

    def without_errors(self) -> "Fleet":
        return Fleet(self.fishery.model_copy(update={"rate_error": None, "implementation_error": 0.0}), self.block)

    def missing_its_rate(self, planned: Array, adults: Array, year: int, leaders: Array) -> Array:
        if self.rate_misses is None:
            return planned
        rate = np.minimum(ratio(planned, adults), 1)
        if (key := leaders.tobytes()) not in self._on_odds:
            self._on_odds = {key: np.exp(self.rate_error * self.rate_misses[:, leaders])}
        odds = rate * self._on_odds[key][year]
        return adults * odds / (1 - rate + odds)


@dataclass
class _Fishery:
    """One stage at work."""

    manager: Manager
    share: Array | None
    """(site, 1) shares of the policy's plan, for a stage with no rule of its own."""
    survival: Array | None
    fished: Fished
    sites: Array
    """(site, 1): 1 where a site's fish pass through it, and 0 elsewhere."""

    def __post_init__(self) -> None:
        self.leaders, self.has_errors = self.manager.first_site_of_area(), not self.manager.policy.rule.is_outcome


class Season:
    """One policy's fishing on one block. It writes each year's catch and spawners into the history."""

    def __init__(self, policy: Policy, fleet: Fleet, surveyor: Surveyor, needs: list[Need], history: History) -> None:
        self.policy, self.fleet, self.history, block = policy, fleet, history, fleet.block
        self.manager = Manager(policy, block, surveyor, fleet.fishery)
        if policy.stages:
            self.fisheries = [self._at_work(stage, surveyor, needs) for stage in policy.stages]
            self._require_shares_within_the_whole()
        else:
            fished = Fished(needs, history.catch, history.spawners)
            self.fisheries = [_Fishery(self.manager, None, None, fished, np.ones((block.sites, 1)))]
        names: list[str | None] = [stage.name for stage in policy.stages or ()]
        history.stages = {name: fishery.fished for name, fishery in zip(names or [None], self.fisheries, strict=True)}
        later = [survival for stage, survival in fleet.survival.items() if stage not in names]
        self.survival = np.prod(np.broadcast_arrays(*later), axis=0) if later else None
        if self.survival is not None and not policy.stages:
            fished = Fished(needs, history.catch, aligned(*history.catch.shape))
            history.stages[None] = self.fisheries[0].fished = fished

    def _at_work(self, stage: Stage, surveyor: Surveyor, needs: list[Need]) -> _Fishery:
        policy, block, stages = self.policy, self.fleet.block, self.policy.stages or []
        sites = stage.members(block.space, f"policies.{policy.name}.stages.{stage.name}")
        elsewhere = {other.name for other in stages} - {stage.name}
        served = [
            need._replace(sites=self._within(need, sites, stage)) if need.stage == stage.name else need
            for need in needs
            if need.stage == stage.name or (stage is stages[0] and need.stage not in elsewhere)
        ]
        fished = Fished(served, *(aligned(*self.history.catch.shape) for _ in range(2)))
        survival = self.fleet.survival.get(stage.name)
        passing = zeros(block.sites, 1)
        passing[sites] = 1
        if stage.rule is None:
            return _Fishery(self.manager, passing * (stage.share or 0.0), survival, fished, passing)
        stage_keys = {
            "rule": stage.rule,
            "allocation": stage.allocation,
            "areas": None,
            "by_area": None,
            "stages": None,
        }
        alone = policy.model_copy(update={**stage_keys, "name": f"{policy.name}.stages.{stage.name}"})
        # The last catch on record is of all stages together, so it cannot hold back this one's first quota.
        manager = Manager(alone, block, surveyor, self.fleet.fishery.model_copy(update={"last_catch": None}), sites)
        manager.floors[:], manager.restricted = self.manager.floors, self.manager.restricted
        return _Fishery(manager, None, survival, fished, passing)

    def _within(self, need: Need, sites: Array, stage: Stage) -> Array:
        if not len(shared := np.intersect1d(need.sites, sites)):
            raise InputError(f'policies.{self.policy.name}: no site of the need in "{stage.name}" passes that stage.')
        return shared

    def _require_shares_within_the_whole(self) -> None:
        shares = (fishery.share for fishery in self.fisheries if fishery.share is not None)
        total = sum(shares, zeros(self.fleet.block.sites, 1))
        if (over := total[:, 0] > 1 + 1e-9).any():
            sites = listed(np.array(self.fleet.block.space.names)[over], 6)
            raise InputError(f"policies.{self.policy.name}: the stages' shares add up to over 1 at {sites}.")

    def fish(self, year: int, adults: Array, last_spawners: Array, last_catch: Array, unmet: Array) -> None:
        """Catch that is asked for and not taken is added to `unmet`."""
        if (history := self.history).food is not None:
            history.food[year] = np.minimum(
                self.fleet.food_wanted(adults), self.fleet.fishery.max_harvest_rate * adults
            )
            adults = adults - history.food[year]
        seen = self.manager.look(year, adults, last_spawners, last_catch)
        if seen is not None and history.food is not None and self.manager.surveyor.forecast is not None:
            # A published forecast is of the fish before any are taken.
            seen.biomass = seen.fishable = np.maximum(seen.biomass - history.food[year], 0)
        planned = None if seen is None or not self.policy.has_rule else self.manager.plan(seen, adults)
        if self.policy.stages:
            left = self._in_sequence(year, seen, planned, adults, unmet)
        else:
            left = self._catch(self.fisheries[0], year, planned, adults, unmet)
        if self.policy.stages or self.survival is not None:
            history.spawners[year] = left if self.survival is None else left * self.survival
        if history.lost is not None:
            history.lost[year] = np.maximum(adults - history.catch[year] - history.spawners[year], 0)

    def _in_sequence(
        self, year: int, seen: Observation | None, planned: Array | None, adults: Array, unmet: Array
    ) -> Array:
        """The fish that are left after the last stage and its loss."""
        arriving, total = adults, np.zeros_like(adults)
        for fishery in self.fisheries:
            stage_plan = None
            if seen is not None and fishery.share is not None:
                stage_plan = np.zeros_like(adults) if planned is None else fishery.share * planned
            elif seen is not None:
                last = fishery.fished.catch[year - 1] if year else self._share_of(seen.last_catch, fishery)
                stage_plan = fishery.manager.plan(replace(seen, fishable=seen.biomass, last_catch=last), arriving)
            survival = 1.0 if fishery.survival is None else fishery.survival
            arriving = self._catch(fishery, year, stage_plan, arriving, unmet) * survival
            total += fishery.fished.catch[year]
            if seen is not None:
                seen = replace(seen, biomass=np.maximum(seen.biomass - fishery.fished.catch[year], 0) * survival)
        self.history.catch[year] = total
        return arriving

    def _share_of(self, last_catch: Array, fishery: _Fishery) -> Array:
        """The catch on record is of all stages together, so those that a site's fish pass share it equally."""
        passes = sum(other.sites for other in self.fisheries)
        if fishery.manager.keeps_records and (last_catch * fishery.sites * (passes - 1)).any():
            self.fleet.block.warn(
                f'In the first year, the rule of a stage of "{self.policy.name}" is given an equal share of the last '
                "catch as its own, since that catch is on record only for all stages together."
            )
        return last_catch * ratio(fishery.sites, passes)

    def _catch(self, fishery: _Fishery, year: int, planned: Array | None, arriving: Array, unmet: Array) -> Array:
        """What it leaves."""
        fleet, manager, needs = self.fleet, fishery.manager, fishery.fished.needs
        catch, left = fishery.fished.catch[year], fishery.fished.left[year]
        if planned is None:
            catch[:], left[:] = 0, arriving
            return left
        if fishery.has_errors:
            planned = fleet.missing_its_rate(planned, arriving, year, fishery.leaders)
        misses = fleet.misses[year] if fishery.has_errors and fleet.misses is not None else None
        if needs:
            attempted = served_first(needs, arriving, planned, 1.0 if misses is None else misses, manager.pools)
        else:
            attempted = planned if misses is None else planned * misses
        _take(arriving, attempted, fleet.fishery.max_harvest_rate, catch, left, unmet)
        unmet[0] += manager.unallocated
        manager.unallocated[:] = 0
        return left


@kernel
def _take(adults: Array, attempted: Array, most: float, catch: Array, spawners: Array, unmet: Array) -> None:
    """Catch never more than is there."""
    for site in range(adults.shape[0]):
        for r in range(adults.shape[1]):
            there, wanted = adults[site, r], attempted[site, r]
            catch[site, r] = taken = min(wanted, most * there)
            spawners[site, r] = there - taken
            unmet[site, r] += wanted - taken
