"""What a stock's record supports: the goals, harvest rates and reserves that each area has experience of."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from substock.advice.goals import unscaled_goals
from substock.core.arrays import Array, ratio
from substock.core.benchmarks import given_points
from substock.simulation.engine.pieces import make_block
from substock.simulation.engine.stock_status import shown_limits
from substock.simulation.management.control_rule import Role
from substock.simulation.management.policy import Policy
from substock.simulation.management.rules.index import BASE_YEARS
from substock.simulation.operating.history import HELD_UP, LATEST_SURVEYS
from substock.simulation.operating.record import RECENT_YEARS, record_of, well_counted_years
from substock.simulation.study.model import Study

USUAL = 0.75
"""The quantile of the record that counts as experience. The highest value may be the one that collapsed the stock."""
STEP_BEYOND = 0.1
"""How far past that quantile a harvest rate may go, in points, or a catch past the recent one, as a share."""
CAUTIOUS_WHEN_HIGH: tuple[Role, ...] = ("goal", "reserve", "brake")
OF_THE_RECORD = {
    "usual_spawners": np.nan,
    "usual_rate": np.nan,
    "bounds": "",
    "cost_of_bounds": 0.0,
    "cost_of_set_aside": 0.0,
    "passes_record": False,
    "reserve_at_edge": False,
}
"""The columns that the search for the advice gives of each area, and what they are for any other policy. The usual
values are upper quartiles, and the costs are shares of the catch. `passes_record` marks a value above the usual, and
`reserve_at_edge` a reserve at the top of its search."""


class Bound(NamedTuple):
    """In the terms of one key of a policy."""

    least: float = -np.inf
    most: float = np.inf


def role_of(key: str, policy: Policy) -> Role | None:
    general: dict[str, Role] = {"local_floor": "reserve", "rule.max_rate": "rate"}
    lever = policy.rule.levers.get(key.removeprefix("rule."))
    return general.get(key) or (lever.role if lever else None)


class Experience:
    """That of a study's stock, which must have a history. Its methods take the indices of one area's sites."""

    def __init__(self, study: Study, policy: Policy) -> None:
        self.study, self.policy, self.model = study, policy, study.operating_model
        history = self.model.history
        assert history is not None
        self.record, self.has_held_up = record_of(self.model), history.has_held_up
        self.has_fallen_widely = not self.has_held_up.all() and history.since_the_peak[1].median() < HELD_UP
        is_counted = self.model.is_brood and history.catchability is None
        spawners = history.spawners if is_counted or history.estimated_spawners is None else history.estimated_spawners
        self.spawners = np.where(self.model.calendar.had_run, spawners, np.nan)

    def usual_spawners(self, sites: Array) -> float:
        """The upper quartile of their sum. A year that lacks some counts is scaled up for them."""
        rows, covered = well_counted_years(spawners := self.spawners[:, sites])
        return float(np.quantile(np.nansum(spawners[rows], axis=1) / covered, USUAL)) if len(rows) else np.inf

    def usual_rate(self, sites: Array) -> float:
        """The upper quartile of the latest fished years' harvest rates. Zero where there never was a catch."""
        abundance, catch = (values[:, sites] for values in self.record)
        rows, _ = well_counted_years(abundance)
        rates = np.nansum(catch[rows], axis=1) / np.nansum(abundance[rows], axis=1)
        return float(np.quantile(rates[rates > 0][-RECENT_YEARS:], USUAL)) if rates.any() else 0.0

    def quartiles(self, sites: Array) -> dict[str, float]:
        return {"usual_spawners": self.usual_spawners(sites), "usual_rate": self.usual_rate(sites)}

    def _usual_goal(self, sites: Array) -> float:
        """As a multiple of the manager's goals, for whichever line of pinks it is less. An agency's own goals stand."""
        if (by_site := unscaled_goals(self.policy, self.study)) is None:
            return np.inf
        names, own = self.model.sites, given_points(self.study.benchmarks, "goal")
        goals, given = (np.array([levels.get(site, 0) for site in names]) for levels in (by_site, own))
        lines = [sites[runs[sites]] for runs in self.model.calendar.lines(self.model.year_before).values()] or [sites]
        usual = [
            max(self.usual_spawners(line), given[line].sum()) / goals[line].sum() for line in lines if goals[line].any()
        ]
        return min(usual, default=np.inf)

    @cached_property
    def _references_and_limits(self) -> Array:
        estimates = self.study.estimates(self.model.bind(make_block(self.study, 0)))
        return np.array([estimates.reference().mean(axis=1), shown_limits(self.study)])

    def _reserves(self, sites: Array, at_each_site: bool) -> Bound:
        reference, limits = self._references_and_limits[:, sites]
        least = ratio(limits, reference).max() if at_each_site else ratio(limits.sum(), reference.sum())
        return Bound(round(float(least), 2), float(ratio(self.usual_spawners(sites), reference.sum(), np.inf)))

    def _as_last_year(self, sites: Array) -> float:
        """The factor on the base years' catch, at most 1, at which next year's would be no more than the last. Where an
        index has fallen and the catch has been cut, the advice must not undo the cut."""
        history, last = self.model.history, self.model.year_before
        assert history is not None
        index, catch = (rows[-BASE_YEARS:, sites] for rows in history.on_file(self.model.calendar.had_run, last))
        lately = ratio(history.last_surveys(LATEST_SURVEYS, last)[:, sites].mean(axis=0), index.mean(axis=0))
        return min(float(ratio(catch[-1].sum(), catch.mean(axis=0) @ lately, 1.0)), 1.0)

    def bound(self, key: str, sites: Array) -> Bound:
        match role_of(key, self.policy):
            case "rate":
                return Bound(most=round(self.usual_rate(sites) + STEP_BEYOND, 3))
            case "catch":
                # Earlier years' catches are no guide, as they may be why an index has fallen.
                is_steady = self.has_held_up[sites].all() and not self.has_fallen_widely
                return Bound(most=1 + STEP_BEYOND if is_steady else self._as_last_year(sites))
            case "goal":
                return Bound(most=self._usual_goal(sites))
            case "reserve":
                return self._reserves(sites, at_each_site=not key.startswith("rule."))
        return Bound()
