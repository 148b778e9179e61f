"""Tuning: the policy with the greatest mean catch that meets a study's objectives."""

import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from substock.core import limits
from substock.core.arrays import Array, ratio
from substock.core.errors import InputError
from substock.core.progress import Progress, silent
from substock.engine.plan import Plan, make_plan
from substock.engine.results import Results
from substock.engine.simulate import run_plan, with_options
from substock.engine.workers import dask_client
from substock.management.policy import Policy
from substock.processes.block import stream
from substock.study.changes import assign, changed, in_scenario, scenarios_of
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


def frontier(tried: pd.DataFrame) -> pd.DataFrame:
    """The candidates that no other beats in both catch and local risk."""
    ordered = tried.sort_values(["local_risk", "mean_catch"], ascending=[True, False])
    return ordered[ordered.mean_catch > ordered.mean_catch.cummax().shift(fill_value=-1)]


def tune(
    study: Study,
    *,
    seed: int | None = None,
    replicates: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    checkpoints: str | Path | None = None,
    progress: Progress = silent,
) -> Results:
    """Run the study's `tune` searches, then compare the winners with its other policies on fresh replicates.

    The results' `tables` hold "tuning" and "frontier". With a sweep, each scenario gets its own winner, and
    every winner is tried in every scenario. Where nothing is feasible, the nearest policy stands in.
    The other arguments are those of `simulate`.
    """
    study = with_options(study, seed, replicates)
    scenarios = scenarios_of(study)
    _require_tunable(study)
    make_plan(study)
    searches = [
        (n, Search(in_scenario(study, scenario), tuning))
        for n, scenario in enumerate(scenarios)
        for tuning in study.tune
    ]
    winners: list[Policy | dict[str, Any]] = []
    rows, frontiers = [], []
    with dask_client(scheduler) as client:

        def run(plan: Plan) -> Results:
            return run_plan(plan, workers, client, checkpoints, salt="search")

        for done, (number, search) in enumerate(searches):

            def tick(generation: int, done: int = done) -> None:
                progress("Tuning", done * GENERATIONS + generation, len(searches) * GENERATIONS)

            tick(0)
            tried = search.run(run, tick)
            tick(GENERATIONS)
            name = search.tuning.label + (f" for {scenarios[number].name}" if study.sweep else "")
            best = tried.iloc[0]
            winners.append(search.policy(tuple(map(float, best[search.keys])), name))
            labels = {
                "scenario": number,
                **scenarios[number].labels,
                "search": search.tuning.label,
                "policy": name,
            }
            rows.append(
                {
                    **labels,
                    **best[[*search.keys, "feasible"]],
                    "search_catch": best.mean_catch,
                    "tried": len(tried),
                }
            )
            frontiers.append(pd.DataFrame([labels]).merge(frontier(tried), how="cross"))
        names = {row["policy"] for row in rows}
        tuned = changed(study, {"policies": [*(each for each in study.policies if each.name not in names), *winners]})
        results = run_plan(make_plan(tuned), workers, client, checkpoints, progress)
    results.tables.update(
        tuning=_with_fresh_performance(pd.DataFrame(rows), results),
        frontier=pd.concat(frontiers, ignore_index=True),
    )
    return results


def _require_tunable(study: Study) -> None:
    if not study.tune:
        raise InputError(
            'the study has nothing to tune. Add a table such as: [[tune]] policy = "its name", '
            'parameters = { "rule.rate" = [0, 0.5] }'
        )
    scenarios = scenarios_of(study)
    if len(scenarios) > limits.TUNED_SCENARIOS:
        raise InputError(
            f"tuning takes {limits.TUNED_SCENARIOS} scenarios, and the sweep has {len(scenarios)}. Sweep fewer values."
        )
    swept = {key for scenario in scenarios for key in scenario.changes}
    for tuning in study.tune:
        for key in tuning.parameters:
            paths = [f"policies.{name}.{key}." for name in ("*", tuning.policy)]
            if any(path.startswith(f"{other}.") for path in paths for other in swept):
                raise InputError(f"{key} is both swept and tuned. Remove it from one.")


def _with_fresh_performance(winners: pd.DataFrame, results: Results) -> pd.DataFrame:
    own = results.data.sel(scenario=winners.scenario.to_xarray(), policy=winners.policy.to_xarray())
    for name in (
        "mean_catch",
        "mean_catch_se",
        "local_risk",
        "local_risk_se",
        "worst_site_risk",
        "stock_risk",
    ):
        winners[name] = own[name].values
    first = winners.groupby("scenario").mean_catch.transform("first")
    winners["catch_over_first"] = ratio(winners.mean_catch.to_numpy(), first.to_numpy(), np.nan)
    if results.study.objectives:
        winners["meets_objectives"] = own.meets_objectives.values
        within = own.objective_value - 2 * own.objective_value_se <= own.objective_allowed + 1e-12
        winners["holds_within_2_se"] = within.all("objective").values
    return winners
