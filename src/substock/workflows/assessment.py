"""The main job: from a table to a comparison of harvest policies."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from substock.advice.decision import advise
from substock.advice.default_study import counts_are_an_index, default_study, fitted_areas, fitted_benchmarks
from substock.advice.hypotheses import try_hypotheses
from substock.advice.management_table import management_table
from substock.advice.productivity_margin import productivity_falls
from substock.advice.simulated_manager import forecast_check
from substock.advice.terms import Terms
from substock.backtesting.run import REPLICATES, Backtester, schedule
from substock.core import limits
from substock.core.errors import InputError
from substock.core.progress import Progress, silent
from substock.core.spec import Within
from substock.data.agency_forecasts import ForecastSource, read_forecast
from substock.data.areas import read_areas
from substock.data.benchmarks import benchmarks_for
from substock.data.cells.files import Source
from substock.data.rule_in_force import RuleSource, read_current_rule
from substock.data.side_amounts import SideReading
from substock.data.table import Table
from substock.engine.results import Results
from substock.engine.stock_status import with_benchmarks
from substock.engine.workers import dask_client
from substock.fitted.model import Fit
from substock.fitting.choice import configured_model, option
from substock.fitting.failure import optional_step, require_sound
from substock.fitting.fit import as_table, fit
from substock.fitting.saved import saved_or_made
from substock.forecasting.model_runs import model_run
from substock.management.rules import RateTable
from substock.replaying.cuts import advice_cuts
from substock.replaying.past_advice import PastAdviser
from substock.replaying.record import Replay
from substock.replaying.run import REPLICATES as REPLAYS
from substock.study.changes import changed
from substock.study.model import Study
from substock.workflows.preseason import add_preseason, is_forecast_by_siblings
from substock.workflows.replay import replayed
from substock.workflows.running import simulate, tune
from substock.workflows.warming import warm_the_engine

ALLOWED = {
    "survey_error": Within(0, 5),
    "horizon": Within(1, limits.SIMULATED_YEARS),
    "replicates": Within(1, limits.REPLICATES),
    "workers": Within(1),
}


def _backtested(
    table: Table, fitted: Fit, workers: int | None, progress: Progress, checkpoints: str | Path | None
) -> tuple[Fit, dict[int, Fit | None]]:
    """The fit with its backtest, and its refit, if it made one, at each cut of the replay."""
    model, seed, refits = fitted.fitted_model, fitted.facts.seed, dict[int, Fit]()

    def tested() -> Fit:
        backtester = Backtester(table, fitted, schedule(table, slow=model.slow), REPLICATES, workers)
        refits.update(backtester.test(fitted, progress))
        backtester.outcome().store_in(fitted)
        if is_forecast_by_siblings(fitted, table):
            add_preseason(fitted, table, {cut + 1: model_run(refit, cut + 1) for cut, refit in refits.items()})
        return fitted

    made_by = ["backtested", seed, "hindcast" in fitted.groups]
    fitted = saved_or_made(checkpoints, table, model, made_by, tested)
    return fitted, {
        cut: saved_or_made(checkpoints, table, model, ["cut", cut, seed], partial(refits.get, cut))
        for cut in advice_cuts(table, fitted)
    }


def _replay_of(study: Study, adviser: PastAdviser, progress: Progress) -> Replay:
    model = adviser.fit.fitted_model
    if model.reconstruction(adviser.fit) is None:
        return Replay({}, [f"The {model.name} model cannot replay history."])
    return replayed(study, adviser, [], None, min(study.replicates, REPLAYS), study.seed, progress)


def _require_within_reach(table: Table, horizon: int | None, rebuild_by: int | None) -> None:
    last_survey, last = table.data.year.values[table.data.spawners.count("site") > 0][-1], table.data.year.values[-1]
    if rebuild_by is not None and rebuild_by <= last_survey:
        raise InputError(f"--rebuild-by {rebuild_by} must be a calendar year after the last survey, of {last_survey}.")
    if rebuild_by is not None and horizon is not None and rebuild_by > last + horizon:
        raise InputError(
            f"--rebuild-by {rebuild_by} is past {last + horizon}, the last simulated year. Lower it or raise --horizon."
        )


def _with_side_notes(study: Study, fitted: Fit) -> Study:
    """The description is shown in the terminal too. A note about a side file starts with that file's option."""
    description = study.description or ""
    notes = [note for note in fitted.facts.notes if note.startswith("--") and note not in description]
    for warning in fitted.facts.warnings:
        description = description.replace(f" {warning}", "")
    return changed(study, {"description": " ".join([description, *notes])})


def assess(
    table: Table | str | Path | pd.DataFrame,
    *,
    survey_error: float | None = None,
    horizon: int | None = None,
    max_added_risk: float | None = None,
    control: float | None = None,
    rebuild_by: int | None = None,
    areas: Source | Mapping[str, str | Sequence[str]] | None = None,
    max_harm: float | None = None,
    min_rate: float | None = None,
    max_rate: float | None = None,
    benchmarks: Source | Mapping[str, Any] | None = None,
    current_rule: RuleSource | None = None,
    forecast: ForecastSource | None = None,
    forecast_cv: float | None = None,
    search: bool = True,
    hypotheses: bool = True,
    backtest: bool = True,
    replay: bool | None = None,
    seed: int = 1,
    replicates: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    checkpoints: str | Path | None = None,
    progress: Progress = silent,
    on_fit: Callable[[Fit], object] | None = None,
    **fit_options: Any,
) -> Results:
    """Fit a table, compare the usual policies on it and search for the advice.

    This is a management strategy evaluation with the fit as its operating model: `fit`, `default_study` and `tune` in
    turn, whose arguments it takes.

    Args:
        table: A table, or a file or data frame that `read_table` can read with no options.
        survey_error: The log SD of the manager's view of each site, in place of what the backtest and record show.
        horizon: The years simulated and judged. By default 20 are judged, of 30 for biomass and 40 for broods.
        max_added_risk: A further objective: the most that fishing may add to any site's risk.
        control: How far salmon in one area can be fished stock by stock, from 0, the default, to 1.
        rebuild_by: The calendar year by which sites should be above their limit reference points.
        areas: Management areas, as for `default_study`. It may name any column of the table that has one value for each
            site.
        max_harm: The greatest share of years in which fishing may harm any site; 0.05 by default.
        min_rate: A floor on the advice's harvest rate.
        max_rate: A cap on it.
        benchmarks: An agency's own `goal`, `limit` and `upper` for any sites: a file, a data frame or a mapping.
        current_rule: The harvest control rule in force: a file or data frame with `abundance` and `rate`, and `area` if
            they differ.
        forecast: An agency's own for next season: a total, or by site or area as a mapping, a file or a data frame.
        forecast_cv: Its CV, wherever it has none of its own. By default the spread is that of the forecast it replaces.
        search: If false, the usual policies are compared and none is tuned.
        hypotheses: Whether the policies are also tried in the other cases, or robustness scenarios, that the model
            names.
        backtest: Whether the model is also tested on the table's own past. The fit carries the result.
        replay: Whether the advice of earlier years is run through history. By default it is wherever the backtest is.
        seed: That of every random stream.
        replicates: How many futures to simulate, in place of the default study's number.
        workers: The number of local processes; all cores by default.
        scheduler: A Dask address or client to use instead.
        checkpoints: A folder of saved work, from which a repeated call goes on.
        progress: Called with each step's name, its units done and its units in all.
        on_fit: Called with the finished fit, before the policies are compared.
        **fit_options: Those of `fit`, such as `model` and `ages`.

    Returns:
        Each policy's performance metrics, with the study and its fit. `advise` reads the advice from them.

    Raises:
        FitFailed: If the fit did not converge, or left its data or its priors far behind.
    """
    study_options: dict[str, Any] = {
        "survey_error": survey_error,
        "horizon": horizon,
    }
    terms = Terms(max_harm, max_added_risk, min_rate, max_rate, control)
    for name, value in {**study_options, "replicates": replicates, "workers": workers}.items():
        if value is not None:
            ALLOWED[name].require(value, option(name))
    table = as_table(table)
    early_settings = {key: fit_options.get(key) for key in ("ages", "site_ages", "index")}
    model = configured_model(table, fit_options.get("model"), early_settings)
    terms.require_apply_to(model)
    _require_within_reach(table, horizon or model.usual_horizon, rebuild_by)
    populations = model.populations_of(table)
    side = SideReading(table.unit, populations.data, is_index=counts_are_an_index(model))
    areas = None if areas is None else read_areas(areas, table.sites, table.site_columns, side.notes)
    if benchmarks is not None:
        benchmarks = benchmarks_for(benchmarks, populations.sites, side)
    if current_rule is not None:
        current_rule = read_current_rule(current_rule, areas, side, RateTable.model_validate)
    if forecast is not None:
        read_forecast(forecast, forecast_cv, populations.sites, areas, side)
    elif forecast_cv is not None:
        raise InputError("--forecast-cv is the CV of your own forecast. Give that with --forecast.")
    warm_the_engine(model.life_cycle)
    with dask_client(scheduler) as client:
        fitted = fit(table, seed=seed, workers=workers, checkpoints=checkpoints, progress=progress, **fit_options)
        require_sound(fitted)
        refits: dict[int, Fit | None] = {}
        if backtest:
            with optional_step("The model could not be tested on past years", fitted.facts.warnings):
                fitted, refits = _backtested(table, fitted, workers, progress, checkpoints)
        if is_forecast_by_siblings(fitted, table) and not backtest:
            add_preseason(fitted, table, {})
        fitted.facts.notes += side.notes
        fitted.facts.warnings += side.warnings
        if benchmarks is not None:
            fitted = with_benchmarks(fitted, fitted_benchmarks(fitted, benchmarks, side))
            study_options["benchmarks"] = {
                site: points.model_dump(exclude_none=True) for site, points in benchmarks.items()
            }
        study = default_study(
            fitted,
            rebuild_by=rebuild_by,
            areas=areas,
            current_rule=current_rule,
            forecast=forecast,
            forecast_cv=forecast_cv,
            **study_options,
            **vars(terms),
        )
        study = _with_side_notes(study, fitted)
        asked = {"areas": areas and fitted_areas(fitted, areas, []), "search": search, "replicates": replicates}
        fitted.facts.advice_options = {**study_options, **vars(terms), **asked}
        if on_fit:
            on_fit(fitted)
        adviser = PastAdviser(fitted, workers, refits) if (backtest if replay is None else replay) else None
        running: dict[str, Any] = {"workers": workers, "scheduler": client, "checkpoints": checkpoints}
        results = (tune if search and study.tune else simulate)(
            study, replicates=replicates, progress=progress, **running
        )
        warnings = (results.fit or fitted).facts.warnings
        with optional_step("The simulated manager's forecasts could not be checked", warnings):
            if (check := forecast_check(results.study)) is not None:
                results.tables["simulated_forecasts"] = check
        if hypotheses:
            try_hypotheses(results, table, progress, **running)
            with optional_step("Falls in productivity could not be tried", warnings):
                if (falls := productivity_falls(results)) is not None:
                    results.tables["productivity_falls"] = falls
        results.tables["advice"] = advise(results).areas
        if len(by_run := management_table(results)):
            results.tables["management_table"] = by_run
        if adviser:
            with optional_step("History could not be replayed", warnings):
                _replay_of(results.study, adviser, progress).store_in(results)
        return results
