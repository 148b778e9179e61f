"""The yearly loop: the one place where time passes under a policy."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from substock.core.arrays import Array, filled
from substock.core.errors import InputError
from substock.core.jit import aligned, zeros
from substock.simulation.engine.links import Links, changes_anything
from substock.simulation.engine.season import Fleet, Season
from substock.simulation.lifecycles.dynamics import Fish
from substock.simulation.management.estimators import Filter
from substock.simulation.management.policy import Policy
from substock.simulation.management.rules import SiteRates
from substock.simulation.management.surveys import Survey, Surveyor, unit_errors
from substock.simulation.operating.hypotheses import AnyHypothesis
from substock.simulation.operating.model import OperatingModel
from substock.simulation.processes.block import Block
from substock.simulation.scoring.history import History, Tally
from substock.simulation.scoring.judge import Judge
from substock.simulation.study.model import Study


class World:
    """One block's parameters, environment and errors, which every policy meets alike.

    Given a `truth`, the study's population is only what the manager believes.
    """

    def __init__(self, study: Study, block: Block, truth: OperatingModel | None = None) -> None:
        self.study, self.block = study, block
        # The two may have different numbers of draws, which one block cannot hold.
        believed = study.operating_model.bind(block if truth is None else replace(block))
        self.dynamics = believed if truth is None else truth.bind(block)
        estimates = study.estimates(believed)
        observation = (truth or study.operating_model).observation
        if truth and observation and truth.sites != block.space.names:
            observation = observation.at(truth.space().indices(block.space.names, "the sites"))
        self.fleet = Fleet(study.fishery, block)
        self.productivity: Array | None = None
        self.reference_set: Sequence[AnyHypothesis] = ()
        self._links: dict[str, Links] = {}
        self._unfished: list[Fish] | None = None
        self.judge = Judge(study.scoring, self.dynamics)
        self.groups = {group.name: group.members(block.space) for group in study.groups}
        self.needs = study.needs(self.groups)
        self.history = self._new_history(block.years)
        pattern = None
        if study.survey.follows_a_forecast:
            # The pattern is that of the filter's errors with no catch, so that every policy meets the same ones.
            self.surveyor = Surveyor(Survey(estimator=Filter()), block, estimates, observation)
            pattern = unit_errors(*self.forecasts())
        self.surveyor = Surveyor(study.survey, block, estimates, observation, pattern)
        # Last, so that the manager's errors are the same with and without them.
        self.productivity = study.productivity.factors(block) if study.productivity else None
        self.reference_set = study.reference_set or ()
        for hypothesis in self.reference_set:
            if hypothesis.needs_survivors and not study.operating_model.has_survivors:
                raise InputError(
                    f'reference_set: "{hypothesis.key}" needs the biomass life cycle, with noise on its recruits alone.'
                )

    def stop_after(self, years: int) -> None:
        """For a caller that needs no later years. The futures stay the same."""
        self.history = self._new_history(years)

    def change_productivity(self, factors: Array) -> None:
        """By year. The future with no fishing changes with it."""
        self.productivity, self._links, self._unfished = factors, {}, None

    def _linked(self) -> Links | None:
        if not changes_anything(self.reference_set):
            return None
        self._unfished = self._unfished or self.dynamics.baseline
        if self._unfished is None:
            self._unfished, untouched = [], replace(self.history, food=None)
            self._years(self.study.policies[0], untouched, None, disturbed=False, fish=self._unfished)
        if (key := repr(self.reference_set)) not in self._links:
            self._links[key] = Links(self.reference_set, self.dynamics, self._unfished)
        return self._links[key]

    def forecasts(self) -> tuple[Array, Array]:
        """The manager's (year, site, replicate) forecasts with no catch, and the adults that there then are."""
        forecasts: list[Array] = []
        history = self.run(Policy(name="watching", rule=SiteRates(rates=0.0)), forecasts=forecasts)
        return np.array(forecasts), history.adults

    def allowed(self, policy: Policy, runs: Array, surveyor: Surveyor) -> History:
        """What a policy takes from these (year, site, replicate) runs, with a fleet that makes no error."""
        history, none = self._new_history(len(runs)), np.zeros(self.block.shape)
        season = Season(policy, self.fleet.without_errors(), surveyor, self.needs, history)
        for year, adults in enumerate(runs):
            season.fish(year, adults, adults, history.catch[year - 1] if year else none, history.unmet)
        return history

    def _new_history(self, years: int) -> History:
        shape = (years, *self.block.shape)
        recruits = aligned(*shape) if self.study.events else None
        lost = aligned(*shape) if self.fleet.survival else None
        food = aligned(*shape) if self.study.fishery.food else None
        return History(aligned(*shape), aligned(*shape), recruits, zeros(*self.block.shape), lost, food)

    def run(self, policy: Policy, **how: Any) -> History:
        """Simulate one policy, with the keywords of `_years`. The next call reuses the history's arrays."""
        return self._years(policy, self.history, self._linked(), **how)

    def _years(
        self,
        policy: Policy,
        history: History,
        links: Links | None,
        disturbed: bool = True,
        years: int | None = None,
        tallies: Sequence[Tally] = (),
        forecasts: list[Array] | None = None,
        last_run: Array | None = None,
        fish: list[Fish] | None = None,
    ) -> History:
        """All years, or only the first `years`. A `last_run` stands in for the last year's adults.

        Each year's fish are added to `fish`, and the manager's forecast of them to `forecasts`.
        """
        study, dynamics = self.study, self.dynamics
        season, unscored = Season(policy, self.fleet, self.surveyor, self.needs, history), zeros(*self.block.shape)
        history.unmet[:] = 0
        state, scored = dynamics.start(), range(self.block.years)[study.scored]
        spawners, catch = filled(state.spawners, self.block.shape), np.zeros(self.block.shape)
        for year in range(years or len(history.spawners)):
            survivors = dynamics.survivors(state, year) if links or fish is not None else 0.0
            adults = present = dynamics.available(state, year)
            if fish is not None:
                fish.append(Fish.among(adults, survivors, spawners.copy()))
            if links:
                present = links.moved(year, Fish.among(adults, survivors, spawners), adults)
            if last_run is not None and year + 1 == years:
                present = last_run
            for number, event in enumerate(study.events):
                if disturbed and event.year == year + 1:
                    present = event.survivors(present, self.block, self.block.rng(f"event {number}"))
            season.fish(year, present, spawners, catch, history.unmet if year in scored else unscored)
            catch, spawners = history.catch[year], history.spawners[year]
            if forecasts is not None:
                forecasts.append(season.manager.forecast.copy())
            for tally in tallies if year in scored else ():
                tally.add(spawners, catch)
            recruits = dynamics.spawn(state, year, adults, spawners)
            if self.productivity is not None:
                recruits *= self.productivity[year]
            if history.recruits is not None:
                history.recruits[year] = recruits
        return history
