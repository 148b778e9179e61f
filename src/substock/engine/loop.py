"""The yearly loop: the one place where time passes under a policy."""

from collections.abc import Sequence

import numpy as np

from substock.core.arrays import Array, filled
from substock.core.jit import aligned, kernel, zeros
from substock.management.needs import served_first
from substock.management.observation import Estimates
from substock.management.policy import Manager, Policy
from substock.management.surveys import Surveyor
from substock.processes.block import Block
from substock.processes.noise import lognormal_errors
from substock.scoring.history import History, Tally
from substock.scoring.judge import Judge
from substock.study.model import Study


class World:
    """One block's parameters, environment and errors, which every policy meets alike."""

    def __init__(self, study: Study, block: Block) -> None:
        self.study, self.block = study, block
        self.dynamics = study.population.bind(block)
        estimates = Estimates(self.dynamics, study.population, study.survey.knows_parameters)
        self.surveyor = Surveyor(study.survey, block, estimates, study.fit)
        self.misses = lognormal_errors(block, "implementation", np.array(study.fishery.implementation_error))
        self.judge = Judge(study.scoring, self.dynamics)
        self.groups = {group.name: group.members(block.space) for group in study.groups}
        self.needs = study.needs(self.groups)
        shape = (block.years, *block.shape)
        recruits = aligned(*shape) if study.events else None
        self.history = History(aligned(*shape), aligned(*shape), recruits, zeros(*block.shape))

    def run(
        self, policy: Policy, disturbed: bool = True, years: int | None = None, tallies: Sequence[Tally] = ()
    ) -> History:
        """Simulate one policy, for all years or only the first `years`. The next call reuses the history's arrays."""
        study, dynamics, history = self.study, self.dynamics, self.history
        manager = Manager(policy, self.block, self.surveyor, study.fishery.first_year)
        most, unscored = study.fishery.max_harvest_rate, zeros(*self.block.shape)
        history.unmet[:] = 0
        state, scored = dynamics.start(), range(self.block.years)[study.scored]
        spawners, catch = filled(state.spawners, self.block.shape), np.zeros(self.block.shape)
        for year in range(years or self.block.years):
            adults = present = dynamics.available(state, year)
            for number, event in enumerate(study.events):
                if disturbed and event.year == year + 1:
                    present = event.survivors(present, self.block, self.block.rng(f"event {number}"))
            planned = manager.plan(year, present, spawners, catch)
            catch, spawners = history.catch[year], history.spawners[year]
            if planned is None:
                catch[:], spawners[:] = 0, present
            else:
                misses = 1.0 if self.misses is None else self.misses[year]
                if self.needs:
                    attempted = served_first(self.needs, present, planned, misses)
                else:
                    attempted = planned if self.misses is None else planned * misses
                unmet = history.unmet if year in scored else unscored
                _take(present, attempted, most, catch, spawners, unmet)
                unmet[0] += manager.unallocated
                manager.unallocated[:] = 0
            for tally in tallies if year in scored else ():
                tally.add(spawners, catch)
            recruits = dynamics.spawn(state, year, adults, spawners)
            if history.recruits is not None:
                history.recruits[year] = recruits
        return history


@kernel
def _take(adults: Array, attempted: Array, most: float, catch: Array, spawners: Array, unmet: Array) -> None:
    """Catch never more than is there."""
    for site in range(adults.shape[0]):
        for r in range(adults.shape[1]):
            there, wanted = adults[site, r], attempted[site, r]
            catch[site, r] = taken = min(wanted, most * there)
            spawners[site, r] = there - taken
            unmet[site, r] += wanted - taken
