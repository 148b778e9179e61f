"""A study that a meeting made from an earlier result, with all that result's checks."""

import json
from dataclasses import replace

import pandas as pd

from substock.advice.food_fishery import food_table
from substock.advice.replaying.record import replay_of
from substock.advice.robustness import METRICS_ONLY, productivity_falls
from substock.core.progress import Progress, silent
from substock.core.spec import Tables
from substock.presentation.report.words.labels import labelled
from substock.simulation.engine.results import Results
from substock.simulation.study.changes import changed
from substock.simulation.study.model import Study
from substock.workflows.hypotheses import try_hypotheses
from substock.workflows.running import simulate

EARLIER = "From the first report: "


def _hypotheses_as_before(earlier: Results, results: Results, progress: Progress) -> dict[str, pd.DataFrame]:
    """A meeting may have left its study under some other case than the main one."""
    main = {key: getattr(earlier.study, key) for key in ("population", "reference_set")}
    is_main = results.study.population is main["population"] and results.study.weights == earlier.study.weights
    case = replace(results, tables={}) if is_main else simulate(changed(results.study, {**main, **METRICS_ONLY}))
    case.refits = earlier.refits
    try_hypotheses(case, warnings := list[str](), progress)
    results.data.attrs["warnings"] = json.dumps([*results.warnings, *warnings])
    return {name: case.tables[name] for name in ("hypotheses", "disaster")[: 1 + is_main] if name in case.tables}


def reassess(earlier: Results, study: Study, progress: Progress = silent) -> Results:
    """Simulate a study under each hypothesis of an earlier result, and keep its warnings and replay.

    Args:
        earlier: Such as the results of `assess`.
        study: Its study, with changes. Each hypothesis, the main case too, keeps the earlier result's population.
        progress: Called with each step's name, its units done and its units in all.

    Returns:
        The new study's results, with those checks.
    """
    results = simulate(study, progress=progress)
    if "hypotheses" in earlier.tables:
        results.refits.update(earlier.refits)
        results.tables.update(_hypotheses_as_before(earlier, results, progress))
    if "productivity_falls" in earlier.tables and (falls := productivity_falls(results)) is not None:
        results.tables["productivity_falls"] = falls
    if study.fishery.food:
        results.tables["food_fishery"] = food_table(results)
    if replay := replay_of(earlier):
        replay.store_in(results)
    # What the earlier result had itself carried over is not marked twice.
    unmarked = {EARLIER + warning: warning for warning in json.loads(earlier.data.attrs.get("carried_over", "[]"))}
    earlier_warnings = dict.fromkeys(unmarked.get(warning, warning) for warning in labelled(earlier).cautions)
    new_warnings = labelled(results).cautions
    carried_over = [warning for warning in earlier_warnings if warning not in new_warnings]
    warnings = [*results.warnings, *(EARLIER + warning for warning in carried_over)]
    results.data.attrs.update(warnings=json.dumps(warnings), carried_over=json.dumps(carried_over))
    return results


def compare(results: Results, *policies: Tables, progress: Progress = silent) -> Results:
    """Set policies of your own beside the advice, on the same futures and under the same other hypotheses.

    Args:
        results: Those of `assess` or `tune`. Nothing is tuned again, so the advice and its figures stay as they were.
        *policies: Each has the keys of a study's policy, such as {"name": "ours", "rule": {"kind": "threshold",
            "rate": 0.1}}.
        progress: Called with each step's name, its units done and its units in all.

    Returns:
        Results with those policies too. `advise` and the report have them among the options.
    """
    study = changed(results.study, {"policies": [*results.study.policies, *policies]})
    added = [policy.name for policy in study.policies[len(results.study.policies) :]]
    compared = reassess(results, changed(study, {"output.beside": [*(study.output.beside or ()), *added]}), progress)
    compared.tables = {**results.tables, **compared.tables}
    return compared
