"""The policies of an assessment, tried in other cases than the one that they were tuned on."""

from typing import Any

import numpy as np
import pandas as pd

from substock.core.errors import InputError
from substock.core.progress import Progress
from substock.data.table import Table
from substock.engine.results import Results
from substock.engine.simulate import simulate
from substock.fitted.model import Hypothesis, Job
from substock.fitted.posterior import Fit
from substock.fitting.diagnostics import mixing
from substock.fitting.fit import fit_model
from substock.fitting.saved import saved_or_made
from substock.study.changes import changed

MOST_RHAT = 1.2
MAIN = "main case"
COLUMNS = ["policy", "mean_catch", "local_risk", "stock_risk", "worst_site_risk", "meets_objectives"]


def _fit_under(hypothesis: Hypothesis, fit: Fit, table: Table, running: dict[str, Any]) -> Fit:
    if not hypothesis.settings:
        return fit
    model, job = (
        fit.fitted_model.model_copy(update=hypothesis.settings),
        Job(fit.info["seed"], running["workers"], refit=True),
    )
    refit = saved_or_made(
        running["checkpoints"], table, model, ["refit", job.seed], lambda: fit_model(model, table, job)
    )
    if "reference" in (points := model.benchmarks(refit)):
        by_chain = points["reference"].reshape(refit.posterior.sizes["chain"], -1, len(refit.sites))
        if (rhat := np.median(mixing(by_chain)[0])) > MOST_RHAT:
            raise InputError(f"its short fit did not settle (R-hat {rhat:.1f}). Assess it in full to see.")
    return refit


def _rows(name: str, results: Results) -> pd.DataFrame:
    missed = results.objectives[~results.objectives.met].groupby("policy").objective.agg("; ".join)
    rows = results.summary[COLUMNS]
    return rows.assign(hypothesis=name, missed=[missed.get(each, "") for each in rows.policy])[
        ["hypothesis", *COLUMNS, "missed"]
    ]


def try_hypotheses(results: Results, table: Table, progress: Progress, **running: Any) -> None:
    """Adds the table "hypotheses". The futures are those of the main case."""
    assert results.fit is not None
    cases, frames = results.fit.fitted_model.hypotheses(results.fit), [_rows(MAIN, results)]
    for done, hypothesis in enumerate(cases):
        progress("Trying other hypotheses", done, len(cases))
        try:
            population = {"kind": "fitted", "posterior": _fit_under(hypothesis, results.fit, table, running)}
        except InputError as error:
            results.fit.info["warnings"].append(f"The case in which {hypothesis.words} could not be tried: {error}")
            continue
        needless = {"outlook": None, "scoring.windows": None, "output": {"trajectories": 0}}
        study = changed(results.study, {"population": {**population, **hypothesis.population}, **needless})
        frames.append(_rows(hypothesis.words, simulate(study, **running)))
    if cases:
        progress("Trying other hypotheses", 1, 1)
    if len(frames) > 1:
        results.tables["hypotheses"] = pd.concat(frames, ignore_index=True)
