"""A search that gives each area its own values, and says what binds each.

Areas exchange few fish or none, so each simulation tries a point in every area at once. The areas' best are then
checked together against every objective, and eased off where they fail.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from substock.advice.searching.candidates import REPORTED, planned, searched_study, setting_of, template_of
from substock.advice.searching.evaluation import Evaluate, Futures, Performance, years_needed
from substock.advice.searching.lattice import Point, axis_values, points_to_try
from substock.core.arrays import Array, ratio
from substock.core.errors import InputError
from substock.core.spec import Tables
from substock.simulation.engine.assemble import MOSTLY_BELOW
from substock.simulation.management.policy import Policy
from substock.simulation.scoring.objectives import LEEWAY
from substock.simulation.study.changes import assigned, changed
from substock.simulation.study.model import Study, Tuning

Choice = tuple[Point, ...]
"""A point for each area."""

JOINT = -1
PRICES = np.geomspace(0.02, 200, 33)
"""Of the stock's spawners in its catch, both as shares, for when the areas' best fail an objective together."""
REBUILDING = "the need to rebuild"
CHECKS = 8
WORTHWHILE = 0.005
"""A limit binds if more than this share of catch lies beyond it."""


class Requirement(NamedTuple):
    """One number that must not be too high: an objective at one site or as a whole, or a limit of the search's."""

    words: str
    metric: str
    row: int
    site: str
    area: int
    allowed: float
    is_risk: bool
    is_cap: bool = False


class Tried(NamedTuple):
    """One point in one area."""

    catch: float
    """By the search's measure."""
    spawners: float
    departure: float
    mean_catch: float
    demands: Array
    """The value of every requirement, with its margin."""


class Winner(NamedTuple):
    policy: Policy
    feasible: bool
    performance: Performance
    final: Performance
    """On the futures of the final comparison."""
    areas: pd.DataFrame
    """A row per area, with its values, `limited_by` and `binding_site`."""
    choice: Choice
    allowed: Array
    """What the search came to allow each requirement, for the policy to pass on the final futures."""


class AreaSearch:
    spawners = "site_mean_spawners"
    """The metric by which an area is taken to bear on the objectives of the whole stock."""
    practice: Policy | None = None
    """The policy from which each trial's departure is measured."""

    def __init__(self, study: Study, tuning: Tuning, evaluate: Evaluate) -> None:
        self.study, self.tuning, self.evaluate, self.keys = study, tuning, evaluate, list(tuning.parameters)
        self.template = planned(study, tuning, [template_of(study, tuning)], rehearse=False).study.policies[1]
        self.areas = self.template.sites_by_area(study.space())
        if self.template.areas and (
            shared := [key for key in self.keys if not key.startswith(("rule.", "local_floor"))]
        ):
            raise InputError(f'tune, "{tuning.label}": areas cannot differ in {shared[0]}. Remove it or by_area.')
        self.axes = self._axes()
        """For each area, the values of each key."""
        corners = itertools.product((0, -1), repeat=len(self.keys))
        planned(study, tuning, [self._tables((corner,) * len(self.areas), str(corner)) for corner in corners])
        self.requirements = list(self._requirements())
        self.owner = np.array([requirement.area for requirement in self.requirements], int)
        self.by_area: list[dict[Point, Tried]] = [{} for _ in self.areas]
        self.together: dict[Choice, Performance] = {}
        self.known: dict[Choice, Performance] = {}
        self.starts: list[Choice] = []

    def _axes(self) -> list[list[list[float]]]:
        ranges, steps = self.tuning.parameters, self.tuning.steps or {}
        return [[axis_values(*ranges[key], steps.get(key)) for key in self.keys] for _ in self.areas]

    def _requirements(self) -> Iterator[Requirement]:
        area_of = {int(site): area for area, sites in enumerate(self.areas.values()) for site in sites}
        whole = JOINT if len(self.areas) > 1 else 0
        for number, objective in enumerate(self.study.objectives):
            is_risk = objective.min_catch is None and objective.max_catch_aav is None
            units = [(row, site, area_of[row]) for row, site in enumerate(self.study.space().names)]
            for row, site, area in units if objective.scale == "every_site" else [(0, "", whole)]:
                where = f"objective_{number}", row, site, area
                yield Requirement(objective.label, *where, objective.allowed, is_risk, objective.is_cap)
        for metric, most in self.tuning.limits.items():
            yield Requirement(f"max_{metric} = {most:g}", metric, 0, "", whole, most, False)

    def _values(self, area: int, point: Point) -> dict[str, float]:
        return {key: axis[place] for key, axis, place in zip(self.keys, self.axes[area], point, strict=True)}

    def _tables(self, choice: Choice, name: str) -> Tables:
        if self.template.areas is None:
            return assigned(self.template, {**self._values(0, choice[0]), "name": name})
        template_by_area = self.template.by_area or {}
        by_area = {
            area: assigned(template_by_area.get(area), self._values(number, choice[number]))
            for number, area in enumerate(self.areas)
        }
        return assigned(self.template, {"by_area": by_area, "name": name})

    def _policy(self, choice: Choice, name: str) -> Policy:
        return Policy.model_validate(self._tables(choice, name))

    @staticmethod
    def futures_for(study: Study, tuning: Tuning, final_salt: str) -> dict[int | str, Futures]:
        """Those of the search, by their number, and those of the final comparison."""
        searched = searched_study(study, tuning, [])
        searched = changed(searched, {"years": years_needed(searched)})
        final = searched_study(study, tuning.model_copy(update={"share_of_replicates": None}), [])
        return {searched.replicates: Futures(searched, "search"), "final": Futures(final, final_salt)}

    def draw_futures(self, drawn: dict[int | str, Futures], final_salt: str) -> None:
        """`drawn` holds those that other searches of this study have drawn."""
        own = self.futures_for(self.study, self.tuning, final_salt)
        self.futures, self.final = (drawn.setdefault(name, futures) for name, futures in own.items())
        self.unfished = self.evaluate(self.study.policies[:1], [self.futures])[0][0]

    def start_from(self, narrower: Policy | Tables) -> None:
        """Put a narrower search's answer in every area, as nearly as the steps allow, as the choice to beat."""
        values = [setting_of(narrower, key) for key in self.keys]

        def nearest(axes: list[list[float]]) -> Point:
            return tuple(int(np.abs(np.subtract(*pair)).argmin()) for pair in zip(axes, values, strict=True))

        self.starts.append(tuple(map(nearest, self.axes)))

    def _performances(self, *choices: Choice) -> list[Performance]:
        if new := [choice for choice in choices if choice not in self.known]:
            policies = [self._policy(choice, "candidate") for choice in new]
            asked = {"rebuild_first": bool(self.tuning.rebuild_first), "practice": self.practice}
            [performances] = self.evaluate(policies, [self.futures], **asked)
            self.known.update(zip(new, performances, strict=True))
        return [self.known[choice] for choice in choices]

    def _demands(self, performance: Performance, margin: float) -> Array:
        means, errors = performance
        return np.array(
            [
                means[metric][row] + margin * errors[metric][row]
                if metric in errors
                else means[metric][row] * (means["mean_catch"][0] > 0)
                for _, metric, row, *_ in self.requirements
            ]
        )

    def _try(self, choice: Choice) -> Array:
        """Its demands."""
        [self.together[choice]] = self._performances(choice)
        means, demands = self.together[choice].means, self._demands(self.together[choice], self.tuning.margin)
        for area, (point, sites) in enumerate(zip(choice, self.areas.values(), strict=True)):
            catch = means[f"area_{self.tuning.measure}"][area]
            departure = means["area_departure"][area] if self.practice else 0.0
            tried = Tried(catch, means[self.spawners][sites].sum(), departure, means["area_mean_catch"][area], demands)
            self.by_area[area].setdefault(point, tried)
        return demands

    def _excess(self, demands: Array, allowed: Array, area: int) -> float:
        return round(float((demands - allowed)[self.owner == area].max(initial=0)), 12)

    def _best(self, area: int, allowed: Array, price: float = 0.0) -> Point:
        """Of those that miss the area's requirements least, the one with the most catch, and then the most spawners.

        Many points tie in an area that stays closed. The most central of them is a rule for when it opens.
        """
        tried, applies = self.by_area[area], self.owner == area
        catch, spawners, *_, demands = map(np.array, zip(*tried.values(), strict=True))
        excess = (demands - allowed)[:, applies].max(axis=1, initial=0).round(12)
        off_centre = np.abs(np.array(list(tried)) / list(map(len, self.axes[area])) - 0.5).sum(axis=1)
        return list(tried)[np.lexsort((off_centre, -spawners, -(catch + price * spawners), excess))[0]]

    def _explore(self, allowed: Array) -> None:
        """A batch goes on until some area needs the answers to choose its next points."""

        def untried(area: int) -> Iterator[list[Point]]:
            for points in points_to_try(list(map(len, self.axes[area])), lambda: self._best(area, allowed)):
                if new := [point for point in dict.fromkeys(points) if point not in self.by_area[area]]:
                    yield new

        sources, queues = list(map(untried, range(len(self.areas)))), [list[Point]() for _ in self.areas]
        while any(queues := [queue or next(source, []) for queue, source in zip(queues, sources, strict=True)]):
            size = min(len(queue) for queue in queues if queue)
            by_area = [queue[:size] or [self._best(area, allowed)] * size for area, queue in enumerate(queues)]
            self._performances(*(batch := list(zip(*by_area, strict=True))))
            for choice in batch:
                self._try(choice)
            queues = [queue[size:] for queue in queues]

    def _choose(self, allowed: Array) -> tuple[Choice, Choice]:
        """As `_best_together`, but never worse than a start. The search goes on from any start that beats it."""

        def rank(choice: Choice) -> tuple[float, float]:
            [performance] = self._performances(choice)
            excess = (self._demands(performance, self.tuning.margin) - allowed).max(initial=0)
            return round(float(excess), 12), -performance.means[f"area_{self.tuning.measure}"].sum()

        choice, alone = self._best_together(allowed)
        if self.starts and rank(start := min(self.starts, key=rank)) < rank(choice):
            self._try(start)
            choice, alone = self._best_together(allowed)
            choice = min(choice, start, key=rank)
        return choice, alone

    def _best_together(self, allowed: Array) -> tuple[Choice, Choice]:
        """The areas' best that also pass together, and their best alone."""
        self._explore(allowed)
        areas = range(len(self.areas))
        alone = tuple(self._best(area, allowed) for area in areas)
        catch = sum(self.by_area[area][alone[area]].catch for area in areas)
        unit = float(ratio(catch, self.unfished.means[self.spawners].sum()))
        missed: dict[Choice, float] = {}
        for price in (0, *PRICES):
            choice = tuple(self._best(area, allowed, price * unit) for area in areas)
            missed[choice] = self._excess(self._try(choice), allowed, JOINT)
            if not missed[choice]:
                break
        return min(missed, key=missed.__getitem__), alone

    def _allowed(self, room: float) -> Array:
        """With this many times the room between each risk's value with no fishing and its objective."""
        unfished = self._demands(self.unfished, 0)
        return np.array(
            [
                allowed + (room - 1) * max(allowed - least, 0) * is_risk
                for (*_, allowed, is_risk, _), least in zip(self.requirements, unfished, strict=True)
            ]
        )

    def _room_used(self) -> float:
        """The greatest share of its room that the best policy takes from any objective."""
        asked, least = self._allowed(1), self._allowed(0)
        used = self._demands(self.together[self._choose(asked)[0]], self.tuning.margin) - least
        return float(ratio(used, asked - least).max(initial=0).clip(max=1))

    def _as_recorded(self, choice: Choice) -> Array:
        """Its demands, or each area's own as they were when its point was first tried, if those were lower.

        Where fish move, an area's point was tried beside other areas' points than it ends up with. Tightening an
        allowance from here makes up for that difference.
        """
        demands = self._try(choice).copy()
        for area, point in enumerate(choice):
            np.minimum(demands, self.by_area[area][point].demands, out=demands, where=self.owner == area)
        return demands

    def _beyond_a_hypothesis(self, choice: Choice, weighted: Array, room: float) -> Array:
        """By how much each weighted demand must fall, for the caps to hold under every hypothesis of the reference set.

        A cautious alternative must meet them as they are stated. Any other policy has some leeway.
        """
        leeway, weights = 1 if room < 1 else LEEWAY, self.study.weights
        # One with enough weight cannot pass that unless the weighted demand fails too.
        light = [one for one in self.study.reference_set or () if 0 < weights.get(one.key, 0) < 1 / leeway]
        most, worst = leeway * self._allowed(max(room, 1)), np.zeros_like(weighted)
        for [performance] in self.evaluate([self._policy(choice, "candidate")], list(map(self.final.under, light))):
            worst = np.maximum(worst, self._demands(performance, 0))
        is_cap = np.array([requirement.is_cap for requirement in self.requirements], bool)
        return np.where(is_cap & (worst > most), weighted * (1 - ratio(most, worst)), -np.inf)

    def winner(self, name: str, room: float = 1.0) -> Winner:
        """The best policy, with `room` as in a search's `alternatives`."""
        asked = self._allowed(room * (self._room_used() if room < 1 else 1))
        allowed, checked = asked.copy(), dict[Choice, Performance]()
        for _ in range(CHECKS):
            choice, alone = self._choose(allowed)
            if choice in checked:
                break
            checked[choice] = self.evaluate([self._policy(choice, name)], [self.final])[0][0]
            weighted = self._demands(checked[choice], 0)
            overshoot = np.maximum(weighted - asked, self._beyond_a_hypothesis(choice, weighted, room))
            if not (failed := overshoot > 1e-12).any():
                break
            allowed[failed] = np.minimum(allowed, self._as_recorded(choice) - np.maximum(overshoot, 1e-6))[failed].clip(
                0
            )
        rows = [
            {"area": area, **self._values(number, choice[number]), **self._binding(number, choice, alone, allowed)}
            for number, area in enumerate(self.areas)
        ]
        # Linked areas may miss their margin together, and still pass on the final futures.
        has_passed = len(self.study.weights) > 1 and not failed.any()
        feasible = has_passed or bool((self._try(choice) <= asked + 1e-12).all())
        return Winner(
            self._policy(choice, name),
            feasible,
            self.together[choice],
            checked[choice],
            pd.DataFrame(rows),
            choice,
            allowed,
        )

    def with_alternatives(self, winner: Winner, rooms: dict[str, float]) -> list[Winner]:
        """The winner, and then a policy for each of these names and rooms."""
        return [winner, *itertools.starmap(self.winner, rooms.items())]

    def _binding(self, area: int, choice: Choice, alone: Choice, allowed: Array) -> dict[str, str]:
        """The requirement that is missed, or else that the nearest point with more catch would miss."""
        chosen, sites = self.by_area[area][choice[area]], list(self.areas.values())[area]
        if self.tuning.rebuild_first and self.known[choice].means["area_depleted"][area] >= MOSTLY_BELOW - 1e-12:
            return {"limited_by": REBUILDING, "binding_site": self._weakest(sites)}
        if choice[area] != alone[area] and JOINT in self.owner:
            owner, beyond = JOINT, [self._try(alone)]
        else:
            owner = area
            beyond = [self.by_area[area][point].demands for point in self._tempting(area, chosen, allowed)]
            beyond = [demands for demands in [chosen.demands, *beyond] if self._excess(demands, allowed, area)]
        if not beyond:
            return {"limited_by": "", "binding_site": ""}
        nearest = min(beyond, key=lambda demands: self._excess(demands, allowed, owner))
        requirement = self.requirements[int(np.where(self.owner == owner, nearest - allowed, -np.inf).argmax())]
        return {"limited_by": requirement.words, "binding_site": requirement.site}

    def _tempting(self, area: int, chosen: Tried, allowed: Array) -> list[Point]:
        """Those that would have been chosen, but for the requirements."""
        return [point for point, tried in self.by_area[area].items() if tried.catch > (1 + WORTHWHILE) * chosen.catch]

    def _weakest(self, sites: Array) -> str:
        return self.study.space().names[sites[self.unfished.means["site_risk"][sites].argmax()]]

    def tried(self) -> pd.DataFrame:
        """A row for each simulation. A value is left out where areas differed in it."""
        allowed, rows = self._allowed(1), []
        for choice, performance in self.together.items():
            values, *others = itertools.starmap(self._values, enumerate(choice))
            values = values if all(other == values for other in others) else dict.fromkeys(self.keys, np.nan)
            feasible = bool((self._demands(performance, self.tuning.margin) <= allowed + 1e-12).all())
            rows.append({**values, **{name: performance.means[name][0] for name in REPORTED}, "feasible": feasible})
        return pd.DataFrame(rows)
