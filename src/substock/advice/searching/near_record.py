"""The search for advice: within what the record supports, and as near to current practice as a good rule can be.

The best rule of a fitted model lies wherever that model is least known, and many others do about as well.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from substock.advice.choosing import AS_GOOD, LITTLE_GAIN, NOTABLE_HARM
from substock.advice.experience import CAUTIOUS_WHEN_HIGH, Bound, Experience, role_of
from substock.advice.searching.area_search import JOINT, Choice, Tried, Winner
from substock.advice.searching.evaluation import Evaluate
from substock.advice.searching.guided import CATCH, DEPARTURE, MEAN_CATCH, SPAWNERS, GuidedSearch
from substock.advice.searching.lattice import Point, axis_values
from substock.core.arrays import Array, ratio
from substock.simulation.engine.pieces import make_block
from substock.simulation.management.policy import area_goals
from substock.simulation.study.model import Study, Tuning

HOPES = (1, 0.5, 0, 0, 0, 0)
"""For each trial in looking among the good points, the SDs of doubt that an untried point gets the benefit of."""
WIDEST = 2
"""Where an area's goals are in multiples of its usual spawners, their range is stretched by up to this factor."""
Preference = Callable[[int, Array], Array]
"""From an area and its outcomes, a cost for each point of its lattice."""


class Found(NamedTuple):
    """What one allowance led to."""

    best: Choice
    alone: Choice
    boxes: Array
    raised: dict[int, Point]
    """The areas whose goal or reserve had to pass the record, each with the point within it that the objectives bar."""
    nearest: Choice


class NearRecordSearch(GuidedSearch):
    def __init__(self, study: Study, tuning: Tuning, evaluate: Evaluate) -> None:
        super().__init__(study, tuning, evaluate)
        # With no practice to stay near, "no fishing" stands in, so the good rule that fishes least is advised.
        self.practice = (study.status_quo or study.policies[0]) if tuning.near_practice else None
        self.gives_way = np.isin(np.array(self.roles, str), CAUTIOUS_WHEN_HIGH)
        self.usual = np.array(
            [list(map(_places, *pair)) for pair in zip(self.axes, self.bounds, strict=True)]
        ).swapaxes(1, 2)
        self.firm = self.usual.copy()
        self.firm[:, 1, self.gives_way] = self.everywhere[:, 1, self.gives_way]
        self.span = self.firm
        """What may be chosen: all within the firm bounds, or for an alternative one side of the advice."""
        self.advice: Choice | None = None
        """While an alternative is sought, what it is an alternative to."""
        self.found: dict[bytes, Found] = {}

    def _axes(self) -> list[list[list[float]]]:
        """Where the manager's goals are beyond the record, an area's range and steps shrink to its usual spawners."""
        self.roles, axes = [role_of(key, self.template) for key in self.keys], super()._axes()
        self.on_record: list[dict[str, float]] = [{} for _ in self.areas]
        self.bounds = [[Bound()] * len(self.keys) for _ in self.areas]
        if not (self.tuning.within_record and self.study.history):
            return axes
        experience, fished = Experience(self.study, self.template), self.template.fished_by_area(self.study.space())
        for number, area in enumerate(self.areas):
            if area not in fished:
                continue
            self.bounds[number] = [experience.bound(key, fished[area]) for key in self.keys]
            self.on_record[number] = experience.quartiles(fished[area])
            for place, key in enumerate(self.keys):
                if self.roles[place] == "goal" and (usual := self.bounds[number][place].most) < 1:
                    low, high = self.tuning.parameters[key]
                    multiples = axis_values(low, high * min(1 / usual, WIDEST), (self.tuning.steps or {}).get(key))
                    # The foot of the range is there as a brake, and holds wherever the record lets it.
                    self.bounds[number][place] = Bound(min(low, usual), usual)
                    axis = np.floor(1e6 * usual * np.array(multiples)) / 1e6
                    if low < usual:
                        axis[np.abs(axis[axis < usual - 2e-6] - low).argmin()] = low
                    axes[number][place] = axis.tolist()
        return axes

    def _catches(self, choice: Choice) -> Array:
        """By area, a row of the search's measure and then one of the mean catch, both on the scale of catch."""
        self._try(choice)
        tried = [points[point] for points, point in zip(self.by_area, choice, strict=True)]
        return self._as_catches(*np.transpose([(point.catch, point.mean_catch) for point in tried]))

    def _as_catches(self, measure: Array, mean_catch: Array) -> Array:
        return np.array([self.tuning.as_catch(np.maximum(measure, 0)), mean_catch])

    def _sought(self, start: Choice, allowed: Array, boxes: Array, least_catches: Array, cost: Preference) -> Choice:
        """The cheapest points that pass with at least these `_catches`, as those of `start` do."""
        spawners = np.array([tried[point].spawners for tried, point in zip(self.by_area, start, strict=True)])
        # Any spawners that the whole stock can spare are shared among the areas.
        least_spawners = spawners * np.clip(ratio(self._spawners_needed(start, allowed), spawners.sum()), 0, 1)

        def cheapest(area: int, hope: float | None) -> Point:
            outcomes = self._outcomes(area, hope)
            good = self._passing(area, outcomes, allowed, boxes[area])
            is_enough = self._as_catches(*outcomes[[CATCH, MEAN_CATCH]][:, good]) >= least_catches[:, area, None]
            good = good[is_enough.all(axis=0) & (outcomes[SPAWNERS, good] >= least_spawners[area])]
            order = np.lexsort((-outcomes[CATCH, good], cost(area, outcomes)[good]))
            return self.surfaces[area].point(good[order[0]]) if len(good) else start[area]

        for hope in HOPES:
            choice = tuple(cheapest(area, hope) for area in range(len(start)))
            if all(point in tried for point, tried in zip(choice, self.by_area, strict=True)):
                break
            self._try(choice)
        return tuple(cheapest(area, None) for area in range(len(start)))

    def _levels(self, area: int, outcomes: Array) -> Array:
        """How high each point's goal or reserve is."""
        return self.surfaces[area].points[self.gives_way].sum(axis=0)

    def _boxes_for(self, allowed: Array) -> tuple[Array, dict[int, Point]]:
        """A goal or a reserve passes the record only where the objectives would otherwise cost over a tenth of the
        catch, and only so far. It gets no credit for any yield that the model expects beyond the record."""
        higher = self._best_within(allowed, self.span)[0]
        boxes = self.span.copy()
        boxes[:, 1] = np.clip(self.usual[:, 1], self.span[:, 0], self.span[:, 1])
        if (np.array(higher) <= boxes[:, 1]).all():
            self.chosen[allowed.tobytes() + boxes.tobytes()] = self._best_within(allowed, self.span)
            return boxes, {}
        within, enough = self._catches(self._best_within(allowed, boxes)[0]), 1 - LITTLE_GAIN
        if (within >= enough * self._catches(higher)).all():
            return boxes, {}
        regardless = self._best_within(np.full_like(allowed, np.inf), boxes)[0]
        wanted = enough * np.minimum(self._catches(higher), self._catches(regardless))
        lowest = self._sought(higher, allowed, self.span, wanted, self._levels)
        raised = {int(area): regardless[area] for area in np.flatnonzero((within < wanted).any(axis=0))}
        for area in raised:
            boxes[area, 1] = np.maximum(boxes[area, 1], lowest[area])
        return boxes, {area: point for area, point in raised.items() if (boxes[area, 1] > self.usual[area, 1]).any()}

    def _good_catches(self, best: Choice) -> Array:
        return self._catches(best) * [[1 - AS_GOOD], [1 - LITTLE_GAIN]]

    def _changed_where_needed(self, advice: Choice, best: Choice, allowed: Array) -> Choice:
        """An alternative keeps the advice in any area where that passes and is about as good."""
        is_good = (self._catches(advice) >= self._good_catches(best)).all(axis=0)
        passes = np.array([not self._excess(self._try(advice), allowed, area) for area in range(len(best))])
        return tuple(kept if keeps else new for kept, new, keeps in zip(advice, best, is_good & passes, strict=True))

    def _nearest(self, allowed: Array, boxes: Array) -> Choice:
        """To the advice, for an alternative, and otherwise to any practice."""
        nearest = best = self._best_within(allowed, boxes)[0]
        if self.advice:
            nearest = self._changed_where_needed(self.advice, best, allowed)
        elif self.practice:
            nearest = self._sought(
                best, allowed, boxes, self._good_catches(best), lambda _, outcomes: outcomes[DEPARTURE]
            )
        return min(nearest, best, key=lambda choice: self._excess(self._try(choice), allowed, JOINT))

    def _find(self, allowed: Array) -> Found:
        if (key := allowed.tobytes() + self.span.tobytes() + repr(self.advice).encode()) not in self.found:
            boxes, raised = self._boxes_for(allowed)
            self.found[key] = Found(*self._best_within(allowed, boxes), boxes, raised, self._nearest(allowed, boxes))
        return self.found[key]

    def _choose(self, allowed: Array) -> tuple[Choice, Choice]:
        self.latest = self._find(allowed)
        return self.latest.nearest, self.latest.alone

    def _binding(self, area: int, choice: Choice, alone: Choice, allowed: Array) -> dict[str, str]:
        return super()._binding(area, self.latest.best, alone, allowed)

    def _tempting(self, area: int, chosen: Tried, allowed: Array) -> list[Point]:
        (first, last), raised = self.latest.boxes[area], self.latest.raised
        points = [
            point for point in super()._tempting(area, chosen, allowed) if (np.clip(point, first, last) == point).all()
        ]
        return [*points, raised[area]] if area in raised else points

    def _room_used(self) -> float:
        assert self.advice is not None
        asked, least = self._allowed(1), self._allowed(0)
        return float(ratio(self._try(self.advice) - least, asked - least).max(initial=0).clip(max=1))

    def _alternative(self, advice: Winner, name: str, room: float) -> Winner:
        """One that is at least as cautious as the advice in every value, or else at least as bold."""
        self.advice, self.span = advice.choice, self.firm.copy()
        for place, role in enumerate(self.roles):
            if role:
                self.span[:, int((role in CAUTIOUS_WHEN_HIGH) == (room > 1)), place] = np.array(advice.choice)[:, place]
        alternative = self.winner(name, room)
        self.advice, self.span = None, self.firm
        return alternative

    def with_alternatives(self, winner: Winner, rooms: dict[str, float]) -> list[Winner]:
        """A more cautious rule that costs no catch is advised in the winner's place."""
        found = self._find(winner.allowed)
        while True:
            others = [self._alternative(winner, name, room) for name, room in rooms.items()]
            if (better := next((other for other in others if _beats(other, winner)), None)) is None:
                break
            areas = winner.areas.assign(**better.areas[self.keys])
            winner = better._replace(
                policy=self._policy(better.choice, winner.policy.name), areas=areas, allowed=winner.allowed
            )
        details = [self._range_of_goals(winner, found), self._cost_of_bounds(winner, found)]
        return [winner._replace(areas=pd.concat([winner.areas, *details], axis=1)), *others]

    def _range_of_goals(self, winner: Winner, found: Found) -> pd.DataFrame:
        """The lowest and the highest goal, in fish, with which some rule is about as good as the best."""
        if "goal" not in self.roles:
            return pd.DataFrame()
        block, place = make_block(self.study, 0), self.roles.index("goal")
        estimates, ends = self.study.estimates(self.study.population.bind(block)), [winner.choice]
        boxes = found.boxes.copy()
        boxes[..., place] = self.everywhere[..., place]
        for cost in (
            lambda area, _: self.surfaces[area].points[place],
            lambda area, _: -self.surfaces[area].points[place],
        ):
            ends.append(self._sought(found.best, winner.allowed, boxes, self._good_catches(found.best), cost))
        goals = np.array([list(area_goals(self._policy(end, "end"), block, estimates).values()) for end in ends])
        return pd.DataFrame({"goal_low": goals.min(axis=0), "goal_high": goals.max(axis=0)})

    def _cost_of_setting_aside(self, winner: Winner) -> Array:
        """By area, as a share of what the same rule would catch at all sites."""
        if not winner.policy.set_aside:
            return np.zeros(len(self.areas))
        policies = [winner.policy, winner.policy.model_copy(update={"set_aside": None})]
        ours, of_all = (means["area_mean_catch"] for means, _ in self.evaluate(policies, [self.futures])[0])
        return np.maximum(1 - ratio(ours, of_all, 1.0), 0)

    def _cost_of_bounds(self, winner: Winner, found: Found) -> pd.DataFrame:
        """By area: the bounds that the advice would pass if it could, and the share of its catch that they cost."""
        if not self.tuning.within_record:
            return pd.DataFrame()
        unbounded, is_goal = self.everywhere.copy(), np.array(self.roles) == "goal"
        unbounded[:, 0, is_goal] = self.firm[:, 0, is_goal]
        free = self._best_within(winner.allowed, unbounded)[0]
        if (np.clip(free, *found.boxes.swapaxes(0, 1)) != free).any():
            free = self._nearest(winner.allowed, unbounded)
        cost = 1 - ratio(self._catches(found.nearest), self._catches(free), 1.0).min(axis=0)
        roles, chosen, (first, last) = np.array(self.roles, str), np.array(winner.choice), found.boxes.swapaxes(0, 1)
        passed = np.where(free < first, np.char.add("least ", roles), np.where(free > last, roles, ""))
        binds = (cost > AS_GOOD) & (passed != "").any(axis=1)
        columns = {
            "bounds": np.where(binds, ["; ".join(filter(None, names)) for names in passed], ""),
            "cost_of_bounds": cost * binds,
            "cost_of_set_aside": self._cost_of_setting_aside(winner),
            "passes_record": (chosen > self.usual[:, 1]).any(axis=1),
            "reserve_at_edge": ((chosen == self.everywhere[:, 1]) & (roles == "reserve")).any(axis=1),
        }
        return pd.DataFrame(self.on_record).assign(**columns)


def _places(axis: list[float], bound: Bound) -> tuple[int, int]:
    """The first and the last within a bound. There is always one, and a reserve's least value comes first."""
    first = min(int(np.searchsorted(axis, bound.least - 2e-6)), len(axis) - 1)
    return first, max(int(np.searchsorted(axis, bound.most + 1e-9, "right")) - 1, first)


def _beats(other: Winner, winner: Winner) -> bool:
    (catch, harm), (our_catch, our_harm) = (
        (means["typical_catch"][0], means["site_harm"].max()) for means in (other.final.means, winner.final.means)
    )
    return other.feasible and catch >= our_catch and harm < our_harm - NOTABLE_HARM
