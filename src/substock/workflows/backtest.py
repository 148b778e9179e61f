"""The backtest as a whole job: every model that suits a table, on years that it has not seen."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from substock.core.errors import InputError
from substock.core.notes import Note, refusal
from substock.core.progress import Progress, silent
from substock.core.spec import Within
from substock.estimation.backtesting import run
from substock.estimation.backtesting.record import Backtest
from substock.estimation.fitting.choice import choose_model, stated_settings
from substock.estimation.fitting.fit import SEEDS, as_table, fit_model, without_defaults
from substock.estimation.interface.job import Job
from substock.estimation.interface.model import MODELS, FittedModel, model_names
from substock.reading.table import Table
from substock.simulation.engine.workers import Workers

Choice = str | FittedModel


def backtest(
    table: Table | str | Path | pd.DataFrame,
    *,
    model: Choice | Sequence[Choice] | None = None,
    cuts: Sequence[int] | None = None,
    horizon: int = run.HORIZON,
    replicates: int = run.REPLICATES,
    seed: int = 1,
    workers: int | None = None,
    out: str | Path | None = None,
    progress: Progress = silent,
    on_first: Callable[[Backtest], object] | None = None,
    **settings: Any,
) -> Backtest:
    """Refit to the table as it stood in past years, and score forecasts of the surveys that followed.

    Args:
        table: A table, or a file or data frame that `read_table` can read with no options.
        model: One model or several; by default, all that suit the table.
        cuts: The last years of data in the refits; by default, every fifth year back from the end, five at most.
        horizon: The years that each refit forecasts, under the catches that followed, or else the harvest rates.
        replicates: The draws in each forecast.
        seed: That of every random stream.
        workers: Cores for the fits; all by default.
        out: A folder for the tables and a report.
        progress: Called with each step's name, its units done and its units in all.
        on_first: Where there are several models, it is called with the first one's result as soon as that is known.
        **settings: Those of `fit`. A list of values for `migration` tests each.

    Returns:
        The scores by model and site, and the forecasts behind them.
    """
    table, notes = as_table(table, settings), list[str]()
    SEEDS.require_of("seed", seed)
    Within(20, 100_000).require_of("replicates", replicates)
    models = _models(table, model, stated_settings(without_defaults(settings)), notes)
    table = models[0].populations_of(table)
    horizon = Within(1, 50).require_of("horizon", horizon)
    plan = run.schedule(table, None if cuts is None else np.ravel(cuts).tolist(), horizon)

    def tested() -> Backtest:
        first = fit_model(models[0], table, Job(seed, workers, progress))
        backtester = run.Backtester(table, models[0], seed, plan, replicates, Workers(workers))
        backtester.test(first, progress)
        if on_first and len(models) > 1:
            on_first(backtester.outcome())
        for other in models[1:]:
            # Only the retrospective and the residuals need the whole table's fit, so a slow rival gets a short one.
            job = Job(seed, workers, partial(_of_model, progress, other), refit=other.slow)
            try:
                backtester.test(fit_model(other, table, job), progress)
            except InputError as error:
                if model is not None:
                    raise
                notes.append(_untested(other.name, error))
        outcome, all_facts = backtester.outcome(), [fit.facts for fit in backtester.fits]
        outcome.notes += notes
        outcome.notes += dict.fromkeys(line for facts in all_facts for line in (*facts.warnings, *facts.notes))
        outcome.alerts += dict.fromkeys(line for facts in all_facts for line in facts.failures)
        return outcome

    if out is None:
        return tested()
    from substock.presentation.report.folder import output_folder, require_no_study_in
    from substock.presentation.report.sections.backtest_sections import write_backtest

    require_no_study_in(out)
    with output_folder(out) as folder:
        write_backtest(outcome := tested(), table.source, folder.staging, progress, workers)
    return outcome


def _untested(name: str, error: InputError) -> Note:
    return Note("general.within", place=f"The {name} model is not tested", cause=error.message)


def _of_model(progress: Progress, model: FittedModel, step: str, done: int, total: int) -> None:
    progress(f"{step}: {model.label}", done, total)


def _models(
    table: Table, asked: Choice | Sequence[Choice] | None, settings: dict[str, Any], notes: list[str]
) -> list[FittedModel]:
    choices: list[Any] = list(asked) if isinstance(asked, list | tuple) else [asked]
    several = {key: values for key, values in settings.items() if isinstance(values, list)}
    variants = [
        {**settings, **dict(zip(several, combination, strict=True))} for combination in product(*several.values())
    ]
    models = [choose_model(table, choice, variant) for choice in choices or [None] for variant in variants]
    if len({model.label for model in models}) < len(models):
        raise refusal("backtest.named_twice")
    for name in model_names() if not any(choices) and len(variants) == 1 else ():
        if name != models[0].name and MODELS.named(name).life_cycle == models[0].life_cycle:
            try:
                other = choose_model(table, name, variants[0])
            except InputError as error:
                notes.append(_untested(name, error))
                continue
            if other.only_on_request:
                notes.append(Note("backtest.on_request", model=name))
            else:
                models.append(other)
    return models
