"""A study's policies, tried in another case than the one that they were tuned on."""

from typing import Any

import pandas as pd

from substock.simulation.engine.results import Results
from substock.simulation.engine.simulate import simulate
from substock.simulation.study.changes import changed
from substock.simulation.study.model import Study

MAIN = "main case"
METRICS_ONLY = {"outlook": None, "scoring.windows": None, "output": {"trajectories": 0}}
"""Changes that spare a study the work that only a report needs."""
COLUMNS = ["policy", "mean_catch", "local_risk", "stock_risk", "worst_site_risk", "meets_objectives"]


def outcomes(name: str, results: Results) -> pd.DataFrame:
    missed = results.objectives[~results.objectives.met].groupby("policy").objective.agg("; ".join)
    rows = results.summary[COLUMNS]
    values = results.data.isel(scenario=0).get("objective_value")
    shortfalls = [
        "" if values is None else results.study.shortfalls(values.sel(policy=policy).values) for policy in rows.policy
    ]
    rows = rows.assign(hypothesis=name, missed=[missed.get(policy, "") for policy in rows.policy], shortfall=shortfalls)
    return rows[["hypothesis", *COLUMNS, "missed", "shortfall"]]


def tried_under(name: str, case: Study, **running: Any) -> pd.DataFrame:
    return outcomes(name, simulate(changed(case, METRICS_ONLY), **running))
