"""The yearly loop: the one place where time passes under a policy."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from substock.core.arrays import Array, filled, ratio
from substock.core.jit import aligned, kernel, zeros
from substock.fitted.population import Fitted
from substock.management.estimators import Filter
from substock.management.needs import served_first
from substock.management.observation import Estimates
from substock.management.policy import Manager, Policy
from substock.management.rules import SiteRates
from substock.management.surveys import Survey, Surveyor, unit_errors
from substock.processes.block import Block
from substock.processes.noise import lognormal_errors
from substock.processes.values import resolve
from substock.scoring.history import History, Tally
from substock.scoring.judge import Judge
from substock.study.model import Study


class World:
    """One block's parameters, environment and errors, which every policy meets alike.

    Given a `truth`, the study's population is only what the manager believes.
    """

    def __init__(self, study: Study, block: Block, truth: Fitted | None = None) -> None:
        self.study, self.block = study, block
        # The two may have different numbers of draws, which one block cannot hold.
        believed = study.population.bind(block if truth is None else replace(block))
        self.dynamics = believed if truth is None else truth.bind(block)
        estimates = Estimates(believed, study.population, study.survey.knows_parameters)
        fit = study.fit if truth is None else truth.posterior.in_order(block.space.names)
        self.rate_error = resolve(study.fishery.rate_error or 0.0, block, "fishery.rate_error")
        self.rate_misses = block.normals("rate error", block.years) if self.rate_error.any() else None
        self.misses = lognormal_errors(block, "implementation", np.array(study.fishery.implementation_error))
        self.judge = Judge(study.scoring, self.dynamics)
        self.groups = {group.name: group.members(block.space) for group in study.groups}
        self.needs = study.needs(self.groups)
        shape = (block.years, *block.shape)
        recruits = aligned(*shape) if study.events else None
        self.history = History(aligned(*shape), aligned(*shape), recruits, zeros(*block.shape))
        pattern = None
        if study.survey.follows_a_forecast:
            self.surveyor = Surveyor(Survey(estimator=Filter()), block, estimates, fit)
            pattern = unit_errors(*self.forecasts())
        self.surveyor = Surveyor(study.survey, block, estimates, fit, pattern)

    def forecasts(self) -> tuple[Array, Array]:
        """The manager's (year, site, replicate) forecasts with no catch, and the adults that there then are."""
        forecasts: list[Array] = []
        history = self.run(Policy(name="watching", rule=SiteRates(rates=0.0)), forecasts=forecasts)
        return np.array(forecasts), history.spawners + history.catch

    def _missing_its_rate(self, planned: Array, adults: Array, year: int, leaders: Array) -> Array:
        assert self.rate_misses is not None
        rate = np.minimum(ratio(planned, adults), 1)
        odds = rate * np.exp(self.rate_error * self.rate_misses[year, leaders])
        return adults * odds / (1 - rate + odds)

    def run(
        self,
        policy: Policy,
        disturbed: bool = True,
        years: int | None = None,
        tallies: Sequence[Tally] = (),
        forecasts: list[Array] | None = None,
    ) -> History:
        """Simulate one policy, for all years or only the first `years`. The next call reuses the history's arrays.

        The manager's forecast of each year is added to `forecasts`.
        """
        study, dynamics, history = self.study, self.dynamics, self.history
        manager = Manager(policy, self.block, self.surveyor, study.fishery)
        most, unscored = study.fishery.max_harvest_rate, zeros(*self.block.shape)
        history.unmet[:] = 0
        has_errors, leaders = not policy.rule.is_outcome, manager.first_site_of_area()
        state, scored = dynamics.start(), range(self.block.years)[study.scored]
        spawners, catch = filled(state.spawners, self.block.shape), np.zeros(self.block.shape)
        for year in range(years or self.block.years):
            adults = present = dynamics.available(state, year)
            for number, event in enumerate(study.events):
                if disturbed and event.year == year + 1:
                    present = event.survivors(present, self.block, self.block.rng(f"event {number}"))
            planned = manager.plan(year, present, spawners, catch)
            catch, spawners = history.catch[year], history.spawners[year]
            if forecasts is not None:
                forecasts.append(manager.forecast.copy())
            if planned is None:
                catch[:], spawners[:] = 0, present
            else:
                if has_errors and self.rate_misses is not None:
                    planned = self._missing_its_rate(planned, present, year, leaders)
                misses = self.misses[year] if has_errors and self.misses is not None else None
                if self.needs:
                    attempted = served_first(
                        self.needs, present, planned, 1.0 if misses is None else misses, manager.pools
                    )
                else:
                    attempted = planned if misses is None else planned * misses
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
