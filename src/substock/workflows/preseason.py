"""The preseason forecast as a whole job, alone or within an assessment."""

from pathlib import Path
from typing import Any

import pandas as pd

from substock.core.arrays import ratio
from substock.core.errors import InputError
from substock.core.names import WHOLE_STOCK
from substock.core.notes import Note, optional_step, refusal
from substock.core.progress import Progress, silent
from substock.estimation.backtesting.refits import refit_at
from substock.estimation.backtesting.run import LEAST_YEARS, PEELS
from substock.estimation.fitting.choice import choose_model
from substock.estimation.fitting.failure import require_sound
from substock.estimation.fitting.fit import SEEDS, without_defaults
from substock.estimation.forecasting.record import Preseason
from substock.estimation.forecasting.run import Forecaster, ModelRuns, forecast_season, model_run
from substock.estimation.interface.model import Fit, FittedModel
from substock.reading.doubt import stops_of
from substock.reading.lines import split_lines
from substock.reading.meaning.runs import whole_run
from substock.reading.reader import read_table
from substock.reading.returns import has_ages_by_year
from substock.reading.table import Table

USUAL_MODEL = "dynamic-ricker"


def preseason(
    table: Table | str | Path | pd.DataFrame,
    *,
    model: str | FittedModel | None = None,
    fit: bool = True,
    seed: int = 1,
    workers: int | None = None,
    out: str | Path | None = None,
    progress: Progress = silent,
    **settings: Any,
) -> Preseason:
    """Forecast next season's run at each site, by age and in all, and score such forecasts on the table's past.

    Args:
        table: Returns by age, for each year or each brood. It needs no spawners.
        model: Where there are spawners too, the model that the siblings are combined with; dynamic-ricker by default.
        fit: If false, only the siblings are used.
        seed: That of every random stream.
        workers: Cores for the model's fits; all by default.
        out: A folder for the tables and a report.
        progress: Called with each step's name, its units done and its units in all.
        **settings: The model's, as for `fit`.

    Returns:
        The forecasts with their 80% ranges, and those of earlier years beside the runs that came.
    """
    table = (table if isinstance(table, Table) else read_table(table, needs_spawners=False)).natural()
    if not {"age_share", "recruits_by_age"} & set(table.detail):
        raise refusal("fits.no_ages", source=table.source)
    if stops := [doubt for doubt in table.doubts if doubt.level == "stop" and doubt.life_cycle in (None, "brood")]:
        raise InputError(stops_of(table.source, stops))
    fish = table.data.spawners.fillna(whole_run(table.everything)).fillna(table.data.get("recruits", 0))
    lines = split_lines(table, [site for site, ages in table.ages.items() if set(ages) == {2}], fish.values)
    model_runs, notes = dict[int, pd.DataFrame](), list(lines.notes)
    forecaster = Forecaster(lines, model_runs, SEEDS.require_of("seed", seed))
    if not forecaster.runs.count():
        raise refusal("fits.no_run", source=table.source)
    # A year whose spawners have been counted is over, even if its catch is not yet known.
    counted = table.data.year.values[table.data.spawners.notnull().any("site")]
    year = forecaster.season_after(max([forecaster.runs.year.values[-1], *counted]))

    def forecast() -> Preseason:
        if fit and table.data.spawners.count():
            chosen = choose_model(table, model or USUAL_MODEL, without_defaults(settings))
            model_runs.update(_model_runs(chosen, table, year, seed, workers, progress, notes))
        outcome = forecast_season(forecaster, year, lines)
        outcome.notes += [*notes, *(doubt for doubt in table.doubts if doubt.life_cycle is None)]
        outcome.notes += [Note("fits.in_fish")] if outcome.unit != table.unit else []
        return outcome

    if out is None:
        return forecast()
    from substock.presentation.report.folder import output_folder, require_no_study_in
    from substock.presentation.report.sections.preseason_sections import write_preseason

    require_no_study_in(out)
    with output_folder(out) as folder:
        write_preseason(outcome := forecast(), table.source, folder.staging, progress)
    return outcome


def _model_runs(
    model: FittedModel, table: Table, year: int, seed: int, workers: int | None, progress: Progress, notes: list[str]
) -> ModelRuns:
    """Next season's, and the last few years' from refits, by which the two methods are weighed."""
    first = int(table.data.year[table.data.spawners.count("site") > 0][0]) + LEAST_YEARS
    years, runs = [*range(max(year - PEELS, first), year), year], {}
    for done, forecast_year in enumerate(years):
        progress("Fitting the model", done, len(years))
        with optional_step(f"The {model.name} model gives no forecast of {forecast_year}", notes):
            refit = refit_at(model, table, forecast_year - 1, seed, workers)
            runs[forecast_year] = model_run(require_sound(refit) if forecast_year == year else refit, forecast_year)
    progress("Fitting the model", 1, 1)
    return runs


def is_forecast_by_siblings(fit: Fit, table: Table) -> bool:
    return fit.model == "brood" and not fit.fitted_model.plain_study and has_ages_by_year(table)


def add_preseason(fit: Fit, table: Table, past_model_runs: ModelRuns) -> None:
    """For the first run after the fit, at its sites, and in its terms: the run that is caught or spawns."""
    table, model_runs = fit.fitted_model.populations_of(table).only(list(fit.sites)), dict(past_model_runs)
    forecaster = Forecaster(table, model_runs, fit.facts.seed)
    try:
        if not forecaster.runs.count():
            raise InputError("it has ages, but no run that they are of.")
        year = forecaster.season_after(int(fit.years[-1]))
        model_runs[year] = model_run(fit, year)
        outcome = forecast_season(forecaster, year, table)
    except InputError as error:
        alone = "Next season is forecast by the model alone, and not by siblings"
        fit.facts.notes.append(Note("general.within", place=alone, cause=error.message))
        return
    terms, rows = forecaster.terms(year), outcome.summary.set_index("site")
    by_site = rows.forecast.drop(WHOLE_STOCK)
    terms[WHOLE_STOCK] = float(ratio(by_site.sum(), (by_site / terms[by_site.index]).sum(), 1))
    # It goes before the column that was added after it, so that each keeps its place in the file.
    place = outcome.summary.columns.get_loc("last_run_year")
    outcome.summary.insert(place, "fishable_run", (rows.forecast / terms[rows.index]).to_numpy())
    outcome.store_in(fit)
