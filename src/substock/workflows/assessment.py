"""The main job: from a table to a comparison of harvest policies."""

import json
from collections.abc import Callable
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import pandas as pd

from substock.advice.choosing import offers
from substock.advice.decision import advise
from substock.advice.doubtful_limits import limits_in_doubt, suggested_benchmarks
from substock.advice.food_fishery import food_table
from substock.advice.options import AdviceOptions
from substock.advice.percentile_advice import advice_under, holds_the_advice_back
from substock.advice.replaying.record import Replay
from substock.advice.replaying.run import REPLICATES as REPLAYS
from substock.advice.retuning import advised_search, retuned_tables, steering_of
from substock.advice.robustness import productivity_falls
from substock.advice.rule_curves import management_table
from substock.advice.simulated_manager import forecast_check
from substock.core.notes import optional_step, refusal
from substock.core.progress import Progress, silent
from substock.core.spec import Tables, Within
from substock.estimation.fitting.fit import as_table
from substock.estimation.interface.model import Fit
from substock.estimation.interface.setting_files import AsRead
from substock.reading.table import Table
from substock.simulation.engine.results import Results
from substock.simulation.engine.workers import workers_for
from substock.simulation.operating.model import OperatingModel
from substock.simulation.study.model import Study
from substock.workflows.advising import (
    DEFAULTS,
    at_fitted_sites,
    past_forecasts,
    read_before_the_fit,
    require_targets_above_limits,
    study_of_fit,
    study_of_model,
    with_notes,
    with_option_keywords,
)
from substock.workflows.hypotheses import add_refits, try_hypotheses
from substock.workflows.past_refits import PastAdviser
from substock.workflows.replay import replayed
from substock.workflows.running import simulate, tune
from substock.workflows.tested_fit import FitAndBacktest
from substock.workflows.warming import warm_the_engine


def planned_steps(options: AdviceOptions) -> list[str]:
    """The names by which `assess` will report its progress, in order."""
    steps = {
        "Fitting the model": True,
        "Backtesting": options.backtest,
        "Tuning": options.search,
        "Simulating": True,
        "Replaying history": options.replays,
        "Trying other hypotheses": options.hypotheses,
    }
    return [step for step, is_taken in steps.items() if is_taken]


def _replay_of(study: Study, adviser: PastAdviser, progress: Progress) -> Replay:
    model = adviser.fit.fitted_model
    if model.reconstruction(adviser.fit) is None:
        return Replay({}, [f"The {model.name} model cannot replay history."])
    return replayed(study, adviser, [], None, min(study.replicates, REPLAYS), study.seed, progress)


def _add_limits_in_doubt(results: Results, with_benchmarks: Callable[[Tables], Study]) -> None:
    """Lowering a limit is the agency's decision, so the advice keeps the fitted one, with the other beside it."""
    if not any(search.near_practice for search in offers(results)) or not len(
        in_doubt := limits_in_doubt(results.study)
    ):
        return
    benchmarks = suggested_benchmarks(results.study, in_doubt)
    # A limit `decides` the advice if the objectives bind at its site, or on the whole stock in its area.
    decides = [holds_the_advice_back(results, site) for site in in_doubt.site]
    results.tables["limits_in_doubt"] = in_doubt.assign(decides=decides)
    results.tables["suggested_benchmarks"] = pd.DataFrame([{"site": site, **own} for site, own in benchmarks.items()])
    if any(decides):
        results.tables["advice_at_percentiles"] = advice_under(with_benchmarks(benchmarks))


def _advised(
    study: Study,
    with_benchmarks: Callable[[Tables], Study],
    options: AdviceOptions,
    warnings: list[str],
    **running: Any,
) -> Results:
    """The policies compared, with the advice among them."""
    results = (tune if options.search and study.tune else simulate)(study, **running)
    results.tables["advice"] = advise(results).areas
    if len(by_run := management_table(results)):
        results.tables["management_table"] = by_run
    if study.fishery.food:
        results.tables["food_fishery"] = food_table(results)
    with optional_step("The advice could not be chosen under limits from percentiles", warnings):
        _add_limits_in_doubt(results, with_benchmarks)
    return results


def _stress(results: Results, table: Table | None, warnings: list[str], **running: Any) -> None:
    """Adds how much the advice can bear, and what it would be worth to know more."""
    pool, progress, search = running["scheduler"], running["progress"], advised_search(results)
    # A free worker does the searches meanwhile.
    retuned = search and pool.local.begin(retuned_tables, results.study, search, steering_of(results))
    if table:
        add_refits(results, table, **running)
    with optional_step("Falls in productivity could not be tried", warnings):
        if (falls := productivity_falls(results)) is not None:
            results.tables["productivity_falls"] = falls
    try_hypotheses(results, warnings, progress, pool)
    with optional_step("The cost of being wrong about the fish or the fleet could not be found", warnings):
        results.tables.update(retuned() if retuned else {})


@with_option_keywords("rule", "next season", "steps")
def assess(
    table: Table | str | Path | pd.DataFrame | OperatingModel,
    *,
    options: AdviceOptions = DEFAULTS,
    seed: int = 1,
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
        table: A table, or a file or data frame that `read_table` can read with no options. An `OperatingModel` of your
            own needs no fit, and has no backtest or replay.
        options: An `AdviceOptions`. Each of its fields is also a keyword here, which comes before it.
        seed: That of every random stream.
        workers: The number of local processes; all cores by default.
        scheduler: A Dask address or client to use instead.
        checkpoints: A folder of saved work, from which a repeated call goes on. A call with other options of the advice
            reuses the fit and its backtest from there.
        progress: Called with each step's name, its units done and its units in all.
        on_fit: Called with the finished fit, before the policies are compared.
        **fit_options: Those of `fit`, such as `model` and `ages`.

    Returns:
        Each policy's performance metrics, with the study and its fit. `advise` reads the advice from them.

    Raises:
        FitFailed: If the fit did not converge, or left its data or its priors far behind.
    """
    if workers is not None:
        Within(1).require_of("workers", workers)
    running: Tables = {"workers": workers, "scheduler": scheduler, "checkpoints": checkpoints, "progress": progress}
    if isinstance(table, OperatingModel):
        if name := next(iter(fit_options), "replay" if options.replay else None):
            meant = get_close_matches(name, AdviceOptions.described().keys() - {name}, 1, 0.8)
            raise refusal("advice.nothing-to-fit", name=name, meant=meant)
        given = table

        def of_model(benchmarks: Any) -> Study:
            return study_of_model(given, replace(options, benchmarks=benchmarks), seed)

        study, warnings = of_model(options.benchmarks), list[str]()
        with workers_for(workers, scheduler) as pool:
            running["scheduler"] = pool
            results = _advised(study, of_model, options, warnings, **running)
            if options.hypotheses:
                _stress(results, None, warnings, **running)
        results.data.attrs["warnings"] = json.dumps([*results.warnings, *warnings])
        return results
    options, reading, model = read_before_the_fit(table := as_table(table, fit_options), options, fit_options)
    with workers_for(workers, scheduler) as pool:
        running["scheduler"] = pool
        pool.local.begin(type(model).compile_ahead)
        pool.local.begin(warm_the_engine, model.life_cycle)
        fitting = FitAndBacktest(table, fit_options, seed, pool, checkpoints, progress)
        require_targets_above_limits(options, fitting.model)
        fitted, refits = fitting.made(options.backtest)
        options = at_fitted_sites(options, fitted.sites, reading.notes)
        fitted.facts.notes += reading.notes
        fitted.facts.warnings += reading.warnings
        fitted.facts.advice_options = options.repeated_in_the_past()
        if options.benchmarks:
            fitted.facts.benchmarks = options.benchmarks
        settings = [note for _, setting in fitted.fitted_model if isinstance(setting, AsRead) for note in setting.notes]
        study = with_notes(study_of_fit(fitted, options), [*settings, *reading.notes])
        adviser = PastAdviser(fitted, pool, refits) if options.replays else None
        if on_fit:
            on_fit(fitted)

        def of_fit(benchmarks: Tables) -> Study:
            return study_of_fit(fitted, replace(options, benchmarks=benchmarks))

        results = _advised(study, of_fit, options, warnings := fitted.facts.warnings, **running)
        with optional_step("The simulated manager's forecasts could not be checked", warnings):
            if (check := forecast_check(results.study, past_forecasts(fitted, study.scoring.step).rows)) is not None:
                results.tables["simulated_forecasts"] = check
        if adviser:
            with optional_step("History could not be replayed", warnings):
                _replay_of(results.study, adviser, progress).store_in(results)
        if options.hypotheses:
            _stress(results, table, warnings, **running)
        return results
