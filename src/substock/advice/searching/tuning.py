"""Tuning: the policy with the best catch that meets a study's objectives."""

from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from substock.advice.experience import OF_THE_RECORD
from substock.advice.searching.area_search import AreaSearch, Winner
from substock.advice.searching.evaluation import Evaluate, Futures, evaluate
from substock.advice.searching.guided import GuidedSearch
from substock.advice.searching.near_record import NearRecordSearch
from substock.advice.searching.search import GENERATIONS, Search
from substock.core import limits
from substock.core.arrays import ratio
from substock.core.errors import InputError
from substock.core.progress import Progress, silent
from substock.core.spec import Tables
from substock.simulation.engine.pieces import scenario_salt
from substock.simulation.engine.plan import make_plan
from substock.simulation.engine.results import Results
from substock.simulation.engine.simulate import run_plan, with_options
from substock.simulation.engine.workers import workers_for
from substock.simulation.management.policy import Policy
from substock.simulation.study.changes import changed, in_scenario, scenarios_of
from substock.simulation.study.model import Study, Tuning
from substock.simulation.study.sweep import column_of


class Outcome(NamedTuple):
    """What one search gave in one scenario."""

    labels: dict[str, Any]
    policy: Policy | Tables
    best: dict[str, Any]
    tried: pd.DataFrame
    """Empty for an alternative, which shares its search's."""
    areas: pd.DataFrame | None

    def labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame([self.labels]).merge(table, how="cross")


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

    Each search tunes a policy, or management procedure, for the best catch that meets the objectives. With a sweep,
    each scenario gets its own winner, and every winner is tried in every scenario. Where nothing is feasible, the
    nearest policy stands in.

    Args:
        study: One with at least one search.
        seed: Replaces the study's own.
        replicates: Replaces the study's own.
        workers: The number of local processes; all cores by default.
        scheduler: A Dask address or client to use instead.
        checkpoints: A folder of saved work, from which a repeated call goes on.
        progress: Called with each step's name, its units done and its units in all.

    Returns:
        The comparison, whose `tables` hold "tuning" and "frontier", and "tuned_areas" after a search by area.
    """
    study = with_options(study, seed, replicates)
    _require_tunable(study)
    make_plan(study)
    with workers_for(workers, scheduler) as pool:
        # A search by area takes seconds, and saves nothing.
        quick, saving = partial(evaluate, workers=pool), partial(evaluate, workers=pool, checkpoints=checkpoints)
        searches = [
            (number, search_for(variant, tuning, quick if tuning.by_area else saving))
            for number, variant in enumerate(in_scenario(study, scenario) for scenario in scenarios_of(study))
            for tuning in study.tune
        ]
        outcomes = _run_searches(study, searches, progress)
        # They hold their futures.
        searches.clear()
        winners = {outcome.labels["policy"]: outcome.policy for outcome in outcomes}
        others = [policy for policy in study.policies if policy.name not in winners]
        tuned = changed(study, {"policies": [*others, *winners.values()]})
        results = run_plan(make_plan(tuned, rehearse=False), pool, checkpoints, progress)
    searched = [outcome for outcome in outcomes if len(outcome.tried)]
    rows = pd.DataFrame([{**outcome.labels, **outcome.best, "tried": len(outcome.tried)} for outcome in searched])
    results.tables.update(
        tuning=_with_fresh_performance(rows, results),
        frontier=pd.concat([outcome.labelled(frontier(outcome.tried)) for outcome in searched], ignore_index=True),
    )
    if by_area := [outcome.labelled(outcome.areas) for outcome in outcomes if outcome.areas is not None]:
        columns = {name: none for name, none in OF_THE_RECORD.items() if any(name in table for table in by_area)}
        filled = (
            table.assign(**{name: none for name, none in columns.items() if name not in table}) for table in by_area
        )
        table = pd.concat(filled, ignore_index=True)
        # Programs may rely on the places of the older columns.
        order = sorted(table, key=lambda name: name in ("goal_low", "goal_high", *OF_THE_RECORD))
        results.tables["tuned_areas"] = table[order]
    return results


def search_for(study: Study, tuning: Tuning, evaluate: Evaluate) -> Search | AreaSearch:
    if tuning.within_record or tuning.near_practice:
        return NearRecordSearch(study, tuning, evaluate)
    return (GuidedSearch if tuning.guided else AreaSearch if tuning.by_area else Search)(study, tuning, evaluate)


def _labels(study: Study, scenario: int, search: str, policy: str) -> dict[str, Any]:
    swept = scenarios_of(study)[scenario]
    name = f"{policy} for {swept.name}" if study.sweep else policy
    columns = {column_of(key): value for key, value in swept.labels.items()}
    return {"scenario": scenario, **columns, "search": search, "policy": name}


def _width(search: Search | AreaSearch) -> tuple[int, int, float]:
    """Its areas, its parameters and the volume of their ranges."""
    areas = len(search.areas) if isinstance(search, AreaSearch) else 1
    return areas, len(search.keys), np.ptp(list(search.tuning.parameters.values()), axis=1).prod()


def _is_narrower(earlier: Search | AreaSearch, search: AreaSearch) -> bool:
    """Whether an earlier search found one rule for all sites, from which this one can start."""
    return _width(earlier)[0] == 1 and (len(search.areas) > 1 or earlier.tuning.policy == search.tuning.policy)


def _no_worse_than_one_rule(apart: Winner, one_rule: list[Winner], tuning: Tuning) -> Winner:
    """For a search that shows what finer control would be worth, which is never less than nothing.

    A manager who could fish the areas apart could still set one quota for all. The areas' own rules cannot express
    that quota, since it moves between them, so the best such policy stands in unless they match it in every way.
    """
    rivals = [
        winner
        for winner in one_rule
        if all(winner.performance.means[metric][0] <= most for metric, most in tuning.limits.items())
    ]
    if not rivals:
        return apart
    best = max(rivals, key=lambda winner: winner.final.means[tuning.measure][0])
    catches = (tuning.measure, "mean_catch", "typical_catch")
    if apart.feasible and all(apart.final.means[name][0] >= best.final.means[name][0] for name in catches):
        return apart
    return best._replace(policy=best.policy.model_copy(update={"name": apart.policy.name, "attainable": False}))


def _outcome(labels: dict[str, Any], search: AreaSearch, winner: Winner) -> Outcome:
    by_key = winner.areas.reindex(columns=search.keys)
    values = by_key.iloc[0] if len(by_key) == 1 else dict.fromkeys(search.keys, np.nan)
    best = {**values, "feasible": winner.feasible, "search_catch": winner.performance.means["mean_catch"][0]}
    return Outcome(labels, winner.policy, best, search.tried(), winner.areas)


def _run_searches(study: Study, searches: list[tuple[int, Search | AreaSearch]], progress: Progress) -> list[Outcome]:
    """Narrow ones go first, so that a wider search can start from their winners."""
    outcomes: dict[int, Outcome] = {}
    drawn: dict[int, dict[int | str, Futures]] = {}
    offers: dict[int, list[tuple[int, AreaSearch, Winner]]] = {}
    one_rule: dict[int, list[Winner]] = {}
    widths = [_width(search) for _, search in searches]
    for done, index in enumerate(sorted(range(len(searches)), key=widths.__getitem__)):
        scenario, search = searches[index]
        labels = _labels(study, scenario, search.tuning.label, search.tuning.label)

        def tick(generation: int, done: int = done) -> None:
            progress("Tuning", done * GENERATIONS + generation, len(searches) * GENERATIONS)

        tick(0)
        if isinstance(search, AreaSearch):
            search.draw_futures(drawn.setdefault(scenario, {}), scenario_salt(study, scenarios_of(study)[scenario], ""))
            for other, outcome in outcomes.items():
                if searches[other][0] == scenario and _is_narrower(searches[other][1], search):
                    search.start_from(outcome.policy)
            winner = search.winner(labels["policy"])
            if len(search.areas) == 1 and winner.feasible and winner.policy.attainable is not False:
                one_rule.setdefault(scenario, []).append(winner)
            elif len(search.areas) > 1 and winner.policy.attainable is False:
                winner = _no_worse_than_one_rule(winner, one_rule.get(scenario, []), search.tuning)
            outcomes[index] = _outcome(labels, search, winner)
            if search.tuning.alternatives:
                offers.setdefault(scenario, []).append((index, search, winner))
        else:
            rivals = [
                {key: float(outcome.best[key]) for key in searches[other][1].keys}
                for other, outcome in outcomes.items()
                if (searches[other][0], searches[other][1].tuning.policy) == (scenario, search.tuning.policy)
                and outcome.areas is None
            ]
            tried = search.run(tick, rivals)
            top = tried.iloc[0]
            policy = search.policy(tuple(map(float, top[search.keys])), labels["policy"])
            best = {**top[[*search.keys, "feasible"]], "search_catch": top.mean_catch}
            outcomes[index] = Outcome(labels, policy, best, tried, None)
        tick(GENERATIONS)
    alternatives = list[Outcome]()
    for scenario, offered in offers.items():
        index, search, winner = max(
            offered, key=lambda offer: (offer[2].feasible, offer[2].final.means[offer[1].tuning.measure][0])
        )
        rooms = search.tuning.alternatives or {}
        named = [_labels(study, scenario, search.tuning.label, name) for name in rooms]
        winner, *others = search.with_alternatives(
            winner, {labels["policy"]: room for labels, room in zip(named, rooms.values(), strict=True)}
        )
        # The trials for the alternatives are not the search's own.
        outcomes[index] = _outcome(outcomes[index].labels, search, winner)._replace(tried=outcomes[index].tried)
        alternatives += [
            Outcome(labels, other.policy, {}, pd.DataFrame(), other.areas)
            for labels, other in zip(named, others, strict=True)
        ]
    return [*(outcomes[index] for index in range(len(searches))), *alternatives]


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
    performance = results.data.sel(scenario=winners.scenario.to_xarray(), policy=winners.policy.to_xarray())
    for name in ("mean_catch", "mean_catch_se", "local_risk", "local_risk_se", "worst_site_risk", "stock_risk"):
        winners[name] = performance[name].values
    first = winners.groupby("scenario").mean_catch.transform("first")
    winners["catch_over_first"] = ratio(winners.mean_catch.to_numpy(), first.to_numpy(), np.nan)
    if results.study.objectives:
        winners["meets_objectives"] = performance.meets_objectives.values
        within = (
            performance.objective_value - 2 * performance.objective_value_se <= performance.objective_allowed + 1e-12
        )
        winners["holds_within_2_se"] = within.all("objective").values
    return winners
