"""One search for the policy with the best catch that meets a study's objectives."""

import itertools
from collections.abc import Callable
from copy import copy

import numpy as np
import pandas as pd

from substock.advice.searching.candidates import REPORTED, planned, searched_study, setting_of, template_of
from substock.advice.searching.evaluation import Evaluate, Futures, Performance
from substock.core.arrays import Array
from substock.core.spec import Tables
from substock.simulation.processes.block import stream
from substock.simulation.study.changes import assigned
from substock.simulation.study.model import Study, Tuning

GRID_POINTS = {1: 33, 2: 11}
SPANNING_POINTS = 128
GENERATIONS, RESTARTS = 20, 4
LINE_POINTS, ZOOM_POINTS, ZOOMS = 17, 9, 4
CROSSINGS, HALVINGS = 12, 6
SLIVER = 0.01
WORTHWHILE = 0.01
"""The gain in catch for which a finished search is taken up again."""

Point = tuple[float, ...]


class Search:
    """Points that span the ranges and trace the frontier, then differential evolution from the best.

    That can stall, so it is checked along the limit that the objectives set, and along each parameter alone from its
    winner and from the user's own policy. Every candidate meets the same futures, which are not those of the final
    comparison.
    """

    def __init__(self, study: Study, tuning: Tuning, evaluate: Evaluate) -> None:
        self.study, self.tuning, self.evaluate = study, tuning, evaluate
        self.keys, self.bounds = list(tuning.parameters), np.array(list(tuning.parameters.values()))
        self.template = template_of(study, tuning)
        self.tried: dict[Point, dict[str, float]] = {}
        planned(study, tuning, self._policies(list(itertools.product(*self.bounds.tolist()))))
        self.futures = Futures(searched_study(study, tuning, []), "search", in_full=True)

    def _spanning(self) -> Array:
        low, high = self.bounds.T
        if len(self.keys) in GRID_POINTS:
            return np.array(list(itertools.product(*np.linspace(low, high, GRID_POINTS[len(self.keys)]).T)))
        from scipy.stats import qmc

        # A grid this coarse would leave its best points sharing a value, which evolution could then never move.
        unit = qmc.Sobol(len(self.keys), rng=stream(self.study.seed, "spanning")).random(SPANNING_POINTS)
        return qmc.scale(unit, low, high)

    def nearest(self, values: dict[str, float]) -> Array:
        """The point for the user's own policy with these changes, as nearly as the ranges hold it."""
        return np.clip([values.get(key, setting_of(self.template, key)) for key in self.keys], *self.bounds.T)

    def policy(self, point: Point, name: str) -> Tables:
        return {**assigned(self.template, dict(zip(self.keys, point, strict=True))), "name": name}

    def _policies(self, points: list[Point]) -> list[Tables]:
        return [self.policy(point, f"at {', '.join(map(str, point))}") for point in points]

    def _rounded(self, point: Array) -> Point:
        """To its step, or about a ten-thousandth of its range, so that the value in the report is the one tested."""
        digits = 4 - np.ceil(np.log10(np.ptp(self.bounds, axis=1))).astype(int)
        steps = self.tuning.steps or {}
        rounded = [
            round(round(value / steps[key]) * steps[key], 12) if key in steps else round(value, digit)
            for key, value, digit in zip(self.keys, point.tolist(), digits.tolist(), strict=True)
        ]
        return tuple(np.clip(rounded, *self.bounds.T).tolist())

    def _cost(self, candidates: Array, rounded: bool = True) -> Array:
        """Lower is better: minus the catch if the objectives are met, and otherwise by how far they are missed."""
        points = [self._rounded(point) if rounded else tuple(point.tolist()) for point in candidates]
        if new := [point for point in dict.fromkeys(points) if point not in self.tried]:
            policies = searched_study(self.study, self.tuning, self._policies(new)).policies[1:]
            self.tried.update(zip(new, map(self._row, self.evaluate(policies, [self.futures])[0]), strict=True))
        return np.array([self._cost_of(point) for point in points])

    def _row(self, performance: Performance) -> dict[str, float]:
        (means, errors), beyond = performance, []
        for number, objective in enumerate(self.study.objectives):
            worst = means[name := f"objective_{number}"].argmax()
            beyond.append((means[name][worst] + self.tuning.margin * errors[name][worst] - objective.allowed).round(12))
        beyond += [means[name][0] - most for name, most in self.tuning.limits.items() if means["mean_catch"][0] > 0]
        return {"excess": max([0.0, *beyond]), **{name: means[name][0] for name in [*REPORTED, self.tuning.measure]}}

    def _cost_of(self, point: Point) -> float:
        row = self.tried[point]
        return row["excess"] if row["excess"] > 0 else -row[self.tuning.measure]

    @property
    def _best(self) -> Point:
        return min(self.tried, key=self._cost_of)

    def _gains_on(self, cost: float) -> bool:
        return self._cost_of(self._best) < cost - WORTHWHILE * abs(cost)

    def _evolve(self, start: Array, tick: Callable[[], None]) -> None:
        from scipy.optimize import differential_evolution

        differential_evolution(
            lambda columns: self._cost(columns.T),
            self.bounds,
            init=start,
            maxiter=GENERATIONS * len(self.keys) // 2,
            # The best policies lie along a slanted limit, so parameters must move together.
            recombination=0.95,
            tol=1e-6,
            polish=False,
            vectorized=True,
            updating="deferred",
            rng=stream(self.study.seed, "search"),
            callback=lambda intermediate_result: tick(),
        )

    def _along_each_parameter(self, origins: list[Array]) -> list[Array]:
        """The best point on the line through each origin in each parameter, by ever finer steps."""
        lines = {(*np.delete(origin, axis), axis): (origin, axis) for origin in origins for axis in range(len(origin))}
        spans, best = [tuple(self.bounds[axis]) for _, axis in lines.values()], list[Array]()
        for count in (LINE_POINTS, *[ZOOM_POINTS] * ZOOMS):
            points = np.array([np.tile(origin, (count, 1)) for origin, _ in lines.values()])
            for line, span, (_, axis) in zip(points, spans, lines.values(), strict=True):
                line[:, axis] = np.linspace(span[0], span[1], count)
            costs, spans, best = self._cost(np.concatenate(points)).reshape(-1, count), [], []
            for line, cost, (_, axis) in zip(points, costs, lines.values(), strict=True):
                # Of a level stretch, such as a closed fishery, only the inner end can have anything better beside it.
                ties = np.flatnonzero(cost == cost.min())
                at = ties[0] if ties[0] else ties[-1]
                spans.append((line[max(at - 1, 0), axis], line[min(at + 1, count - 1), axis]))
                best.append(line[at])
        return best

    def _along_the_limit(self, spanning: Array) -> list[Array]:
        """Points that only just meet the objectives, by halving the gaps between neighbours that do and do not."""
        meets = self._cost(spanning) <= 0
        if meets.all() or not meets.any() or len(self.keys) == 1:
            return []
        inside, outside = spanning[meets], spanning[~meets]
        gaps = (((inside[:, None] - outside) / np.ptp(self.bounds, axis=1)) ** 2).sum(axis=2).round(9)
        nearest = np.flatnonzero(gaps.min(axis=1) <= np.sort(gaps.min(axis=1))[:CROSSINGS][-1])
        chosen = nearest[np.unique(np.linspace(0, len(nearest) - 1, CROSSINGS).round().astype(int))]
        inside, outside = inside[chosen], outside[gaps[chosen].argmin(axis=1)]
        for _ in range(HALVINGS):
            middle = (inside + outside) / 2
            meets = self._cost(middle) <= 0
            inside[meets], outside[~meets] = middle[meets], middle[~meets]
        return list(inside)

    def _around(self, points: list[Array], size: int, attempt: int) -> Array:
        """A population of these points and others near the best, no two of which share a value."""
        spread = np.ptp(self.bounds, axis=1) * np.geomspace(0.005, 0.3, size)[:, None]
        near = np.array(self._best) + spread * stream(self.study.seed, "restart", attempt).standard_normal(spread.shape)
        # Reflected, since clipping would heap them on a bound.
        low, high = self.bounds.T
        return np.vstack([self._best, *points, np.clip(high - np.abs(high - low - np.abs(near - low)), low, high)])

    def _optimise(self, step: Callable[[], None], rivals: list[dict[str, float]]) -> None:
        size, spanning = 4 + 4 * len(self.keys), self._spanning()
        self._evolve(spanning[np.argsort(self._cost(spanning), kind="stable")[:size]], step)
        origins = [self.nearest(values) for values in [{}, *rivals]]
        self._cost(np.array(origins), rounded=bool(self.tuning.steps))
        # Few parameters are searched well, so that one check is enough if it finds nothing.
        is_small = len(self.keys) in GRID_POINTS
        for attempt in range(RESTARTS):
            before, reached = dict(self.tried), self._cost_of(self._best)
            if attempt == 0:
                promising = self._along_each_parameter([np.array(self._best), origins[0]])
                promising += self._along_the_limit(spanning)
            else:
                promising = self._along_each_parameter([np.array(self._best)])
            if not is_small or self._gains_on(reached):
                self._evolve(self._around(promising, size, attempt), step)
            if not self._gains_on(reached):
                # So that a stored study finds its stored policy.
                self.tried = before if is_small else self.tried
                break

    def _zoom_in(self, step: Callable[[], None]) -> None:
        """A winner in a sliver at the foot of a range was seen too coarsely, so the sliver gets its own search."""
        low, high = self.bounds.T
        height = np.array(self._best) - low
        if not (is_sliver := (height > 0) & (height < SLIVER * (high - low))).any():
            return
        closer = copy(self)
        closer.tried, closer.bounds = dict(self.tried), np.c_[low, np.where(is_sliver, low + 4 * height, high)]
        closer._optimise(step, [])
        if closer._gains_on(self._cost_of(self._best)):
            self.tried = closer.tried

    def run(self, tick: Callable[[int], None], rivals: list[dict[str, float]]) -> pd.DataFrame:
        """Every candidate that was tried, the best first. `rivals` are other searches' winners, to be matched."""
        generations = itertools.count(1)

        def step() -> None:
            tick(min(next(generations), GENERATIONS))

        self._optimise(step, rivals)
        self._zoom_in(step)
        self.futures.drawn.clear()
        tried = pd.DataFrame([dict(zip(self.keys, point, strict=True)) | row for point, row in self.tried.items()])
        tried = tried.sort_values(["excess", self.tuning.measure], ascending=[True, False], kind="stable")
        return tried.assign(feasible=tried.excess <= 0).drop(columns="excess")
