"""A study's policies, tried in other cases than the one that they were tuned on, such as lower productivity."""

from typing import Any

import numpy as np
import pandas as pd

from substock.advice.choosing import advised
from substock.advice.searching.evaluation import Futures, evaluate
from substock.simulation.engine.results import Results
from substock.simulation.engine.simulate import simulate
from substock.simulation.study.changes import changed
from substock.simulation.study.model import Study

MAIN = "main case"
METRICS_ONLY = {"outlook": None, "scoring.windows": None, "output": {"trajectories": 0}}
"""Changes that spare a study the work that only a report needs."""
COLUMNS = ["policy", "mean_catch", "local_risk", "stock_risk", "worst_site_risk", "meets_objectives"]
FALLS = (0.05, 0.1, 0.2, 0.3, 0.5)
TOLD_FALL = 0.3


def outcomes(name: str, results: Results) -> pd.DataFrame:
    missed = results.objectives[~results.objectives.met].groupby("policy").objective.agg("; ".join)
    study, rows, data = results.study, results.summary[COLUMNS], results.data.isel(scenario=0)
    values, errors = (
        data[key].values if study.objectives else np.empty((len(rows), 0))
        for key in ("objective_value", "objective_value_se")
    )
    return rows.assign(
        hypothesis=name,
        missed=[missed.get(policy, "") for policy in rows.policy],
        shortfall=list(map(study.shortfalls, values)),
        failure=[study.failures(*pair, is_a_trial=name != MAIN) for pair in zip(values, errors, strict=True)],
    )[["hypothesis", *COLUMNS, "missed", "shortfall", "failure"]]


def tried_under(name: str, case: Study, **running: Any) -> pd.DataFrame:
    return outcomes(name, simulate(changed(case, METRICS_ONLY), **running))


def productivity_falls(results: Results) -> pd.DataFrame | None:
    """A row for each fall that was tried, on the study's own futures. None if the advice does not pass as it is."""
    name, study = advised(results), results.study
    if name is None or not results.data.meets_objectives.sel(policy=name).all():
        return None
    policy = next(policy for policy in study.policies if policy.name == name)
    futures, rows = Futures(changed(study, {"policies": [policy], "tune": [], "output": {}})), list[dict]()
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
