"""A study's policies, tried in other cases than the one that they were tuned on, such as lower productivity."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from substock.advice.choosing import advised, advised_mask
from substock.advice.searching.candidates import searched_study
from substock.advice.searching.evaluation import Futures, evaluate
from substock.core.arrays import Array
from substock.simulation.engine.results import Results
from substock.simulation.engine.workers import ALONE, Workers
from substock.simulation.management.policy import Policy
from substock.simulation.scoring.objectives import LEEWAY
from substock.simulation.study.changes import changed
from substock.simulation.study.model import Study

MAIN = "main case"
METRICS_ONLY = {"outlook": None, "scoring.windows": None, "output": {"trajectories": 0}}
"""Changes that spare a study the work that only a report needs."""
COLUMNS = [
    *("hypothesis", "policy", "mean_catch", "local_risk", "stock_risk", "worst_site_risk", "meets_objectives"),
    *("missed", "shortfall", "failure", "key", "weight", "typical_catch", "worst_site_harm", "hidden_risk"),
]
FALLS = (0.05, 0.1, 0.2, 0.3, 0.5)
TOLD_FALL = 0.3


class Case(NamedTuple):
    words: str
    key: str
    weight: float = 0.0


def _rows(study: Study, case: Case, figures: pd.DataFrame, values: Array, errors: Array) -> pd.DataFrame:
    """From a row of figures for each policy, and its objectives' (policy, objective) values and errors."""
    labels = np.array([aim.label for aim in study.objectives])
    is_missed = values > np.array([aim.allowed for aim in study.objectives]) + 1e-12
    return figures.assign(
        hypothesis=case.words,
        meets_objectives=~is_missed.any(axis=1),
        missed=["; ".join(labels[row]) for row in is_missed],
        shortfall=list(map(study.shortfalls, values)),
        failure=[study.failures(*pair, is_a_trial=case.words != MAIN) for pair in zip(values, errors, strict=True)],
        key=case.key,
        weight=case.weight,
    )[COLUMNS]


def main_case(results: Results) -> pd.DataFrame:
    """Where one hypothesis has all the weight, this is its row."""
    study, data = results.study, results.data.isel(scenario=0)
    weights = study.weights or {"separate": 1.0}
    case = Case(MAIN, *next(iter(weights.items()))) if len(weights) == 1 else Case(MAIN, "weighted", np.nan)
    values, errors = (
        data[key].values if study.objectives else np.empty((len(study.policies), 0))
        for key in ("objective_value", "objective_value_se")
    )
    return _rows(study, case, results.summary, values, errors)


def tried_under(case: Case, futures: Futures, policies: Sequence[Policy], workers: Workers = ALONE) -> pd.DataFrame:
    study, performances = futures.study, evaluate(policies, [futures], workers)[0]
    figures = pd.DataFrame(
        {"policy": policy.name, "worst_site_harm": means["site_harm"].max()}
        | {name: means[name][0] for name in COLUMNS if name in means}
        for policy, (means, _) in zip(policies, performances, strict=True)
    )
    names = [f"objective_{number}" for number in range(len(study.objectives))]
    values, errors = (
        np.array([[one[part][name][one.means[name].argmax()] for name in names] for one in performances])
        for part in (0, 1)
    )
    return _rows(study, case, figures, values, errors)


def futures_of(study: Study) -> Futures:
    """The study's own, with none of the work that only a report needs."""
    return Futures(searched_study(study, None, []))


def under_the_set(study: Study, policies: Sequence[Policy], workers: Workers = ALONE) -> list[pd.DataFrame]:
    """Each hypothesis of the reference set on the same futures, but for one that is the main case."""
    futures, weights = futures_of(study), study.weights
    return [
        tried_under(Case(one.words, one.key, weights.get(one.key, 0.0)), futures.under(one), policies, workers)
        for one in study.reference_set or ()
        if weights.get(one.key) != 1
    ]


def mark_the_advice(results: Results) -> None:
    """Sets "advised". A policy that was not tuned over the reference set must still hold under each of its
    hypotheses, so any that matters is tried under them, and its "hypothesis_failure" then tells how it does not."""
    study, data = results.study, results.data
    data["advised"] = advised_mask(results)
    if len(study.weights) > 1 and study.tune and study.objectives and not study.sweep:
        data["hypothesis_failure"] = data.meets_objectives.copy(data=np.full(data.meets_objectives.shape, "", object))
        weighted = changed(study, {"reference_set": [one for one in study.reference_set or () if one.weight]})
        untried = {policy.name: policy for policy in study.policies[1:]}
        for search in study.tune:
            untried.pop(search.label, None)
        practice = study.status_quo and study.status_quo.name
        while name := next((name for name in (advised(results), practice) if name in untried), None):
            policy = untried.pop(name)
            if data.meets_objectives.sel(policy=name).all() and (failure := _failure_of(weighted, policy)):
                data.meets_objectives.loc[{"policy": name}] = False
                data.hypothesis_failure.loc[{"policy": name}] = failure
                data["advised"] = advised_mask(results)


def _failure_of(study: Study, policy: Policy) -> str:
    futures = futures_of(study)
    for hypothesis in study.reference_set or ():
        means = evaluate([policy], [futures.under(hypothesis)])[0][0].means
        for number, aim in enumerate(study.objectives):
            if aim.is_cap and (value := means[f"objective_{number}"].max()) > LEEWAY * aim.allowed:
                return f"{aim.shortfall(value)}, if {hypothesis.words}"
    return ""


def productivity_falls(results: Results) -> pd.DataFrame | None:
    """A row for each fall that was tried, on the study's own futures. None if the advice does not pass as it is."""
    name, study = advised(results), results.study
    if name is None or not results.data.meets_objectives.sel(policy=name).all():
        return None
    policy = next(policy for policy in study.policies if policy.name == name)
    futures, rows = futures_of(study), list[dict]()
    for fall in (0, *FALLS):
        means = evaluate([policy], [futures.with_productivity(1 - fall)])[0][0].means
        values = [means[f"objective_{number}"].max() for number in range(len(study.objectives))]
        missed = [aim.label for aim, value in zip(study.objectives, values, strict=True) if aim.shortfall(value)]
        rows.append(
            {"fall": fall, **{key: means[key].max() for key in ("mean_catch", "local_risk", "stock_risk")}}
            | {"worst_site_harm": means["site_harm"].max(), "meets_objectives": not missed}
            | {"missed": "; ".join(missed), "shortfall": study.shortfalls(values)}
            | {key: means[key].max() for key in ("typical_catch", "worst_site_risk", "years_closed")}
        )
    return pd.DataFrame(rows)
