"""One search for the policy with the greatest mean catch that meets a study's objectives."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from substock.core.arrays import Array
from substock.core.errors import InputError
from substock.engine.plan import Plan, make_plan
from substock.engine.results import Results
from substock.processes.block import stream
from substock.study.changes import assign, changed
from substock.study.model import Study, Tuning

GRID_POINTS = {1: 33, 2: 11, 3: 6, 4: 4, 5: 3}
GENERATIONS = 20
REPORTED = ["mean_catch", "local_risk", "worst_site_risk", "stock_risk", "catch_aav"]


class Search:
    """A grid over the whole range, which also traces the frontier, then differential evolution from its best.

    Every candidate meets the same futures, which are not those of the final comparison.
    """

    def __init__(self, study: Study, tuning: Tuning) -> None:
        self.study, self.tuning = study, tuning
        self.keys, self.bounds = list(tuning.parameters), np.array(list(tuning.parameters.values()))
        self.template = next(policy for policy in study.policies if policy.name == tuning.policy)
        self.grid = np.array(
            list(itertools.product(*np.linspace(self.bounds[:, 0], self.bounds[:, 1], GRID_POINTS[len(self.keys)]).T))
        )
        self.tried: dict[tuple[float, ...], dict[str, float]] = {}
        try:
            self._plan([tuple(corner) for corner in itertools.product(*self.bounds.tolist())], rehearse=True)
        except InputError as error:
            raise InputError(f'tune, "{tuning.label}": {error}') from None

    def policy(self, point: tuple[float, ...], name: str) -> dict[str, Any]:
        tables: Any = self.template
        for key, value in zip(self.keys, point, strict=True):
            tables = assign(tables, key.split("."), value, key)
        return {**tables, "name": name}

    def _plan(self, points: list[tuple[float, ...]], rehearse: bool = False) -> Plan:
        policies = [self.policy(point, f"at {', '.join(map(str, point))}") for point in points]
        return make_plan(
            changed(self.study, {"policies": policies, "tune": [], "output": {"trajectories": 0}}), rehearse
        )

    def _rounded(self, point: Array) -> tuple[float, ...]:
        """To its step, or about a ten-thousandth of its range, so that the value in the report is the one tested."""
        digits = 4 - np.ceil(np.log10(np.ptp(self.bounds, axis=1))).astype(int)
        steps = self.tuning.steps or {}
        rounded = [
            round(round(value / steps[key]) * steps[key], 12) if key in steps else round(value, digit)
            for key, value, digit in zip(self.keys, point.tolist(), digits.tolist(), strict=True)
        ]
        return tuple(np.clip(rounded, *self.bounds.T).tolist())

    def _cost(self, candidates: Array, run: Callable[[Plan], Results]) -> Array:
        """Lower is better: minus the catch if the objectives are met, and otherwise by how far they are missed."""
        points = [self._rounded(point) for point in candidates]
        if new := [point for point in dict.fromkeys(points) if point not in self.tried]:
            data = run(self._plan(new)).data.isel(scenario=0, policy=slice(1, None))
            excess = np.zeros(len(new))
            if self.study.objectives:
                cautious = data.objective_value + self.tuning.margin * data.objective_value_se
                excess = (cautious - data.objective_allowed).max("objective").values.round(12)
            metrics = {"excess": excess, **{name: data[name].values for name in REPORTED}}
            self.tried.update(zip(new, pd.DataFrame(metrics).to_dict("records"), strict=True))
        rows = [self.tried[point] for point in points]
        return np.array([row["excess"] if row["excess"] > 0 else -row["mean_catch"] for row in rows])

    def run(self, run: Callable[[Plan], Results], tick: Callable[[int], None]) -> pd.DataFrame:
        """Every candidate that was tried, the best first."""
        from scipy.optimize import differential_evolution

        start = self.grid[np.argsort(self._cost(self.grid, run), kind="stable")[: 4 + 4 * len(self.keys)]]
        generations = itertools.count(1)
        differential_evolution(
            lambda columns: self._cost(columns.T, run),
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
            callback=lambda intermediate_result: tick(min(next(generations), GENERATIONS)),
        )
        tried = pd.concat(
            [pd.DataFrame(list(self.tried), columns=self.keys), pd.DataFrame(list(self.tried.values()))],
            axis=1,
        )
        tried["feasible"] = tried.excess <= 0
        tried["excess"] = tried.excess.clip(lower=0)
        return tried.sort_values(["excess", "mean_catch"], ascending=[True, False], kind="stable").drop(
            columns="excess"
        )
