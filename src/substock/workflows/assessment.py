"""The main job: from a table to a comparison of harvest policies."""

from pathlib import Path
from typing import Any

import pandas as pd

from substock.analysis.tuning import tune
from substock.backtesting.run import REPLICATES, run_backtest, schedule
from substock.core import limits
from substock.core.progress import Progress, silent
from substock.core.spec import Within
from substock.data.table import Table
from substock.engine.results import Results
from substock.engine.simulate import simulate
from substock.engine.workers import dask_client
from substock.fitted.posterior import Fit
from substock.fitting.fit import as_table, fit
from substock.fitting.saved import saved_or_made
from substock.study.changes import make_study
from substock.study.model import Study

STOCK_PROBABILITY, MAX_ADDED_RISK = 0.9, 0.05
ALLOWED = {
    "survey_error": Within(0, 5),
    "horizon": Within(1, limits.SIMULATED_YEARS),
    "max_added_risk": Within(0, 1),
    "replicates": Within(1, limits.REPLICATES),
    "workers": Within(1),
}


def default_study(
    fitted: Fit,
    *,
    survey_error: float | None = None,
    horizon: int | None = None,
    max_added_risk: float | None = None,
) -> Study:
    """The study that `assess` runs on a fit: its usual policies, objectives and searches.

    `horizon` is the years simulated: 30 for biomass and 40 for broods by default.
    """
    settings = fitted.fitted_model.study_defaults(fitted)
    if fitted.info["has_harvest"]:
        rates = fitted.harvest_rates[:: settings.get("scoring", {}).get("every") or 1].round(4)
        settings["policies"].append(
            {"name": "as fished", "rule": {"kind": "past_rates", "rates": rates, "sites": fitted.sites}}
        )
    if "latitude" in fitted.info:
        places = {key: fitted.info[key] for key in ("latitude", "longitude")}
        settings.setdefault("landscape", {"kind": "coordinates", "sites": fitted.sites, **places})
    return make_study(
        {
            **settings,
            "title": "Harvest policies and local risk",
            "description": "The limits and objectives used here are defaults for discussion, not agreed management "
            "objectives. "
            "Edit study.toml to try others.",
            "unit": fitted.info["unit"],
            "seed": fitted.info["seed"],
            "years": horizon or settings["years"],
            "population": {"kind": "fitted", "posterior": fitted, **settings.get("population", {})},
            # A wide margin, so that a tuned policy seldom shows as failing in the decision table.
            "tune": [{**search, "margin": 2} for search in settings.get("tune", [])],
            "survey": {"error": survey_error},
            "objectives": [
                *settings.get("objectives", [{"scale": "stock", "probability": STOCK_PROBABILITY}]),
                {
                    "scale": "every_site",
                    "max_added_risk": MAX_ADDED_RISK if max_added_risk is None else max_added_risk,
                },
            ],
        }
    )


def _backtested(table: Table, fitted: Fit, workers: int | None, progress: Progress) -> Fit:
    plan = schedule(table, slow=fitted.fitted_model.slow)
    run_backtest(table, [fitted], plan, REPLICATES, workers, progress).store_in(fitted)
    return fitted


def assess(
    table: Table | str | Path | pd.DataFrame,
    *,
    survey_error: float | None = None,
    horizon: int | None = None,
    max_added_risk: float | None = None,
    search: bool = True,
    backtest: bool = True,
    seed: int = 1,
    replicates: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    checkpoints: str | Path | None = None,
    progress: Progress = silent,
    **fit_options: Any,
) -> Results:
    """Fit a table, compare the usual policies on it and, unless `search` is false, tune two more.

    This is `fit`, `default_study` and `tune` in turn, and takes their arguments. Unless `backtest` is false, the
    model is also tested on the table's own past, and the fit carries the result.
    """
    given = {"survey_error": survey_error, "horizon": horizon, "max_added_risk": max_added_risk}
    for name, value in {**given, "replicates": replicates, "workers": workers}.items():
        if value is not None:
            ALLOWED[name].require(value, f"--{name.replace('_', '-')}")
    table = as_table(table)
    with dask_client(scheduler) as client:
        fitted = fit(table, seed=seed, workers=workers, checkpoints=checkpoints, progress=progress, **fit_options)
        if backtest:
            made_by, untested = ["backtested", seed, "hindcast" in fitted.groups], fitted
            fitted = saved_or_made(
                checkpoints,
                table,
                fitted.fitted_model,
                made_by,
                lambda: _backtested(table, untested, workers, progress),
            )
        study = default_study(fitted, survey_error=survey_error, horizon=horizon, max_added_risk=max_added_risk)
        return (tune if search and study.tune else simulate)(
            study,
            replicates=replicates,
            workers=workers,
            scheduler=client,
            checkpoints=checkpoints,
            progress=progress,
        )
