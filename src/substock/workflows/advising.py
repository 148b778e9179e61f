"""From a fit or an operating model, and the files that a user names, to the study that gives the advice."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import wraps
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from substock.advice.default_study import Basis, study_for
from substock.advice.options import AdviceOptions, documented
from substock.advice.reference_set import read_weights
from substock.advice.simulated_manager import LEAST_FORECASTS, PastForecasts
from substock.core.cycles import river_of
from substock.core.names import WHOLE_STOCK
from substock.core.notes import Note, as_keyword, refusal, worded
from substock.core.spec import Tables
from substock.estimation.backtesting.record import of_the_run, one_season_ahead
from substock.estimation.fitting.choice import configured_model
from substock.estimation.fitting.failure import faults_of
from substock.estimation.forecasting.record import preseason_of, sibling_forecasts
from substock.estimation.interface.model import Fit, FittedModel
from substock.reading.agency_forecasts import read_forecast
from substock.reading.areas import SiteColumns, read_areas
from substock.reading.benchmarks import benchmarks_for
from substock.reading.food_fishery import read_food_fishery
from substock.reading.rule_in_force import read_current_rule
from substock.reading.side_amounts import SideReading
from substock.reading.table import Table
from substock.simulation.management.rules import RateTable
from substock.simulation.operating.fitted import Fitted
from substock.simulation.operating.model import OperatingModel
from substock.simulation.study.changes import changed
from substock.simulation.study.model import Study

DEFAULTS = AdviceOptions()
Made = TypeVar("Made")


def with_option_keywords(*parts: str) -> Callable[[Callable[..., Made]], Callable[..., Made]]:
    """Let a function that takes `options` take those of these parts as keywords too, and list them as its arguments."""
    names = [name for name, option in AdviceOptions.described().items() if option.part in parts]

    def decorate(function: Callable[..., Made]) -> Callable[..., Made]:
        @wraps(function)
        def with_keywords(*arguments: Any, options: AdviceOptions = DEFAULTS, **keywords: Any) -> Any:
            given = {name: keywords.pop(name) for name in names if name in keywords}
            return function(*arguments, options=replace(options, **given), **keywords)

        signature, fields = inspect.signature(function), inspect.signature(AdviceOptions).parameters
        first, *others = signature.parameters.values()
        vars(with_keywords)["__signature__"] = signature.replace(
            parameters=[first, *(fields[name] for name in names), *others]
        )
        with_keywords.__doc__ = (inspect.getdoc(function) or "").replace(
            "    options:", f"{documented(names, ' ' * 4)}    options:"
        )
        return with_keywords

    return decorate


def with_weights_read(options: AdviceOptions, model: FittedModel | OperatingModel) -> AdviceOptions:
    """It refuses the options on movement and the fleet where they do not apply."""
    is_brood = model.life_cycle == "brood" if isinstance(model, FittedModel) else model.is_brood
    given = {"control": options.control, "weights": options.weights, "sedentary": options.sedentary or None}
    for name in (name for name, value in given.items() if value is not None):
        if isinstance(model, FittedModel) and model.plain_study:
            raise refusal("advice.does-not-apply", name=name, model=model.name)
    return replace(options, weights=read_weights(options.weights, is_brood, options.sedentary))


def require_a_hatchery(options: AdviceOptions, has_hatchery: bool) -> None:
    if options.future_hatchery is not None and not has_hatchery:
        raise refusal("advice.no-hatchery")


def read_options(
    options: AdviceOptions,
    places: dict[str, str],
    columns: SiteColumns,
    reading: SideReading,
    optional: Sequence[str] = (),
) -> AdviceOptions:
    """With plain values in place of files and columns.

    `places` has what the table calls each site, since a line of pinks goes by its river. The `optional` sites need no
    area.
    """
    sites, read = list(places), dict[str, Any]()
    if (areas := options.areas) is not None:
        spare = {places[site] for site in optional} - {places[site] for site in sites if site not in optional}
        areas = read_areas(areas, list(dict.fromkeys(places.values())), columns, reading.notes, spare)
        read["areas"] = {area: [site for site in sites if places[site] in members] for area, members in areas.items()}
    if options.benchmarks is not None:
        points = benchmarks_for(options.benchmarks, sites, reading)
        read["benchmarks"] = {site: own.model_dump(exclude_none=True) for site, own in points.items()}
        # A rule aims at one number.
        if ranged := {site: own.goal_range for site, own in points.items() if own.goal_range and not own.goal}:
            reading.notes.append(Note("side_files.middle_of_range", sites=list(ranged)))
            for site, ends in ranged.items():
                read["benchmarks"][site]["goal"] = float(np.nanmean(ends))
    if options.current_rule is not None:
        read["current_rule"] = read_current_rule(options.current_rule, areas, reading, RateTable.model_validate)
    if options.forecast is not None:
        read["forecast"] = read_forecast(options.forecast, options.forecast_cv, sites, areas, reading)
    if options.food_fishery is not None:
        read["food_fishery"] = read_food_fishery(options.food_fishery, sites, reading)
    return replace(options, **read)


def _require_within_reach(table: Table, horizon: int | None, rebuild_by: int | None) -> None:
    last_survey, last = table.data.year.values[table.data.spawners.count("site") > 0][-1], table.data.year.values[-1]
    if rebuild_by is not None and rebuild_by <= last_survey:
        raise refusal("advice.rebuild-too-soon", year=rebuild_by, last=last_survey)
    if rebuild_by is not None and horizon is not None and rebuild_by > last + horizon:
        raise refusal("advice.rebuild-too-late", year=rebuild_by, last=last + horizon)


def read_before_the_fit(
    table: Table, options: AdviceOptions, fit_options: Tables
) -> tuple[AdviceOptions, SideReading, FittedModel]:
    """So that a fault in an option is found before any long work."""
    early_settings = {key: fit_options.get(key) for key in ("ages", "site_ages", "index")}
    model = configured_model(table, fit_options.get("model"), early_settings)
    options = with_weights_read(options, model)
    _require_within_reach(table, options.horizon or model.usual_horizon, options.rebuild_by)
    populations = model.populations_of(table)
    require_a_hatchery(options, model.life_cycle == "brood" and bool(populations.hatchery_parents.any()))
    reading = SideReading(table.unit, populations.data, is_index=model.counts_are_an_index)
    options = read_options(options, places_of(populations.sites, table.sites), table.site_columns, reading)
    return options, reading, model


def require_targets_above_limits(options: AdviceOptions, model: FittedModel) -> None:
    """So far as the limits are known before the fit. The options have been read."""
    limits = model.stated_limits()
    for site, own in (options.benchmarks or {}).items():
        if "limit" not in own and own.get("upper", np.inf) < limits.get(site, 0):
            raise refusal("advice.target-under-limit", site=site, target=own["upper"], limit=limits[site])


def places_of(sites: Sequence[str], table_sites: Sequence[str]) -> dict[str, str]:
    return {site: site if site in table_sites else river_of(site) for site in sites}


def at_fitted_sites(options: AdviceOptions, sites: Sequence[str], notes: list[str]) -> AdviceOptions:
    """Options that have been read, without the sites that a fit left out, or any area that held only those."""

    def fitted(names: Sequence[str]) -> list[str]:
        return [site for site in names if site in sites]

    areas, benchmarks, forecasts = options.areas or {}, options.benchmarks or {}, options.forecast or []
    notes += [Note("advice.area-not-fitted", area=area) for area in areas if not fitted(areas[area])]
    if unused := [site for site in benchmarks if site not in sites]:
        notes.append(Note("advice.benchmarks-not-fitted", sites=unused))
    notes += [Note("advice.forecast-not-fitted", sites=row["sites"]) for row in forecasts if not fitted(row["sites"])]
    if isinstance(food := options.food_fishery, dict):
        notes += (
            [Note("advice.food-not-fitted", sites=lost)]
            if (lost := [site for site in food if site not in sites])
            else []
        )
        food = {site: food[site] for site in fitted(list(food))}
    return replace(
        options,
        food_fishery=food,
        areas={area: own for area in areas if (own := fitted(areas[area]))} or None,
        benchmarks={site: benchmarks[site] for site in fitted(list(benchmarks))} or None,
        forecast=options.forecast and [{**row, "sites": own} for row in forecasts if (own := fitted(row["sites"]))],
    )


def past_forecasts(fit: Fit, every: int) -> PastForecasts:
    population = fit.as_population(fit.fitted_model.ceiling_in_forecasts)
    if (preseason := preseason_of(fit)) and len(past := preseason.past):
        rows = past[past.site != WHOLE_STOCK]
        if len(rows) >= LEAST_FORECASTS:
            rows = rows.assign(survey=rows.run, log_error=np.log(rows.forecast / rows.run))
            return PastForecasts(rows, True, population)
    return PastForecasts(of_the_run(one_season_ahead(fit, every)), False, population)


def study_of_fit(fit: Fit, options: AdviceOptions) -> Study:
    """From options that have been read, at the fitted sites."""
    model = fit.fitted_model
    usual, population = model.study_defaults(fit), fit.as_population(not model.plain_study)
    if (model.fixed_limits or model.counts_are_an_index) and not model.plain_study:
        # Advice that is tuned to the median limit sits just above it, and half of the true limits are higher.
        population["doubt_in_limits"] = True
    if fit.has_hatchery and options.future_hatchery is not None:
        population["hatchery"] = options.future_hatchery
    past = past_forecasts(fit, usual.get("scoring", {}).get("every") or 1)
    basis = Basis(
        Fitted(**{**usual.get("population", {}), **population}),
        usual,
        fit.facts.seed,
        model.plain_study,
        past,
        model.counts_are_an_index,
    )
    forecasts = [*sibling_forecasts(fit), *(options.forecast or ())]
    study = with_notes(*study_for(basis, replace(options, forecast=forecasts)))
    # A failed fit can be simulated to see what went wrong, but it gives no quota, and `tune` refuses it.
    return changed(study, {"outlook": None} if faults_of(fit) else {})


def study_of_model(model: OperatingModel, options: AdviceOptions, seed: int) -> Study:
    """From options as they were given. The amounts in their files are checked against any history."""
    options = with_weights_read(options, model)
    require_a_hatchery(options, False)
    counts, notes = xr.Dataset(coords={"site": list(model.sites)}), list[str]()
    if history := model.history:
        series = {name: getattr(history, name) for name in ("spawners", "catch")}
        counts = counts.assign({name: (("year", "site"), rows) for name, rows in series.items() if rows is not None})
        counts = counts.assign_coords(year=history.years)
    options = read_options(
        options, places_of(model.sites, model.sites), {}, SideReading(model.unit, counts, notes, notes)
    )
    study, assumed = study_for(Basis.of(model, seed), options)
    # Only Python can assess such a model.
    return with_notes(study, worded([*assumed, *notes], as_keyword))


def with_notes(study: Study, notes: list[str]) -> Study:
    """The description is shown in the terminal as well as the report."""
    return changed(study, {"description": " ".join([study.description or "", *dict.fromkeys(notes)]).strip()})


@with_option_keywords("rule", "next season")
def default_study(fitted: Fit | OperatingModel, *, options: AdviceOptions = DEFAULTS) -> Study:
    """The study that `assess` runs: the usual policies, objectives and searches, as a management strategy evaluation.

    Args:
        fitted: A fit, or an operating model of your own. Areas may be a column of a fitted table that looks like them.
        options: An `AdviceOptions`. Those that shape the study are also keywords here, which come before it.
    """
    if isinstance(fitted, OperatingModel):
        return study_of_model(fitted, options, seed=1)
    facts, model, notes = fitted.facts, fitted.fitted_model, list[str]()
    options = with_weights_read(options, model)
    require_a_hatchery(options, fitted.has_hatchery)
    reading = SideReading(facts.unit, fitted.observed, notes, notes, model.counts_are_an_index)
    options = read_options(options, fitted.places, facts.area_columns, reading, facts.left_out)
    return with_notes(study_of_fit(fitted, at_fitted_sites(options, fitted.sites, notes)), notes)
