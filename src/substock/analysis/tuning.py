"""Tuning: the policy with the greatest mean catch that meets a study's objectives."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from substock.analysis.search import GENERATIONS, Run, Search
from substock.core import limits
from substock.core.arrays import ratio
from substock.core.errors import InputError
from substock.core.progress import Progress, silent
from substock.engine.plan import Plan, make_plan
from substock.engine.results import Results
from substock.engine.simulate import run_plan, with_options
from substock.engine.workers import dask_client
from substock.management.policy import Policy
from substock.study.changes import changed, in_scenario, scenarios_of
from substock.study.model import Study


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

        for (number, search), tried in zip(searches, _run_searches(searches, run, progress), strict=True):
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


def _run_searches(searches: list[tuple[int, Search]], run: Run, progress: Progress) -> list[pd.DataFrame]:
    """Narrow ones go first, so that a wider search of the same policy can start from their winners."""
    found: dict[int, pd.DataFrame] = {}
    widths = [(len(search.keys), np.ptp(search.bounds, axis=1).prod()) for _, search in searches]
    for done, index in enumerate(sorted(range(len(searches)), key=widths.__getitem__)):
        scenario, search = searches[index]

        def tick(generation: int, done: int = done) -> None:
            progress("Tuning", done * GENERATIONS + generation, len(searches) * GENERATIONS)

        rivals = [
            tried.iloc[0][searches[other][1].keys].astype(float).to_dict()
            for other, tried in found.items()
            if (searches[other][0], searches[other][1].tuning.policy) == (scenario, search.tuning.policy)
        ]
        tick(0)
        found[index] = search.run(run, tick, rivals)
        tick(GENERATIONS)
    return [found[index] for index in range(len(searches))]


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
