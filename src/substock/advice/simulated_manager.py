"""The errors of the simulated manager and fleet, from the backtest and from the fishery's own record."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from substock.advice.current_practice import Practice
from substock.core.arrays import Array, ratio
from substock.core.notes import Note
from substock.simulation.engine.loop import World
from substock.simulation.engine.pieces import make_block
from substock.simulation.engine.projection import under_rates
from substock.simulation.management.surveys import spread_of
from substock.simulation.processes.values import resolve
from substock.simulation.study.changes import changed
from substock.simulation.study.model import Study

IMPLEMENTATION_ERROR, RATE_ERROR, MOST_TAKEN = 0.2, 0.3, 0.9
"""The first two are about the same at a harvest rate of a third: a log SD of the catch, and a logit SD of the rate."""
MEDIAN_SE = 1.2533
"""A median's standard error over a mean's."""
LEAST_FORECASTS, LEAST_ERROR, PILOT_REPLICATES = 10, 0.1, 500


class PastForecasts(NamedTuple):
    """Those of the method that forecasts next season, each with its `year`, `forecast`, `survey` and `log_error`."""

    rows: pd.DataFrame = pd.DataFrame()
    by_siblings: bool = False
    population: Any = None
    """That of a study, from which they are made, if it is not the one that policies are tuned on."""


class ForecastError(NamedTuple):
    sd: float
    bias: float
    source: Note


def lasting_bias(rows: pd.DataFrame) -> float:
    """The median log error of past forecasts, moved towards none by its standard error, since it will last for ever.

    Sites err together, so a year's forecasts are worth little more than one.
    """
    errors, by_year = rows.log_error.to_numpy(), rows.groupby("year").log_error.median()
    if len(by_year) < 2:
        return 0.0
    median, doubt = np.median(errors), max(MEDIAN_SE * spread_of(errors) / np.sqrt(len(errors)), by_year.sem())
    return float(np.sign(median) * max(abs(median) - doubt, 0))


def forecast_error(study: Study, past: PastForecasts) -> ForecastError:
    """A site's forecast for the next season over the truth, without the error of the survey that it is checked by."""
    sites, population = study.space().names, past.population or study.population
    future = under_rates(population, sites, np.zeros((study.scoring.step, len(sites))), PILOT_REPLICATES, study.seed)
    season = future.isel(year=future.spawners.sum(["site", "replicate"]).values.argmax())
    season = season.isel(site=season.spawners.any("replicate").values)
    spawners, survey = (np.log(season[name].values + 1e-300) for name in ("spawners", "survey"))
    if len(past.rows) >= LEAST_FORECASTS:
        errors = past.rows.log_error.to_numpy()
        total, own, counting = (
            spread_of(errors) ** 2,
            *(np.median(x.var(axis=1)) for x in (spawners, survey - spawners)),
        )
        # Where past forecasts did better than the model expects, the survey cannot be given all the blame.
        variance = max(total - counting, total * float(ratio(own, own + counting, 1.0)))
        median = lasting_bias(past.rows)
        source = Note("advice.from-siblings" if past.by_siblings else "advice.from-backtest", forecasts=len(errors))
    else:
        variance, median, source = np.median(spawners.var(axis=1)), 0.0, Note("advice.from-model")
    return ForecastError(round(max(variance, LEAST_ERROR**2) ** 0.5, 2), round(float(np.exp(median)), 2), source)


def with_errors(study: Study, past: PastForecasts, practices: dict[str, Practice], notes: list[str]) -> Study:
    """Salmon are managed in season, so where the record shows a goal, it also shows how well that is hit.

    Those misses hold the errors of forecast and fleet together, so such an area gets no forecast error on top.
    """
    changes: dict[str, Any] = {"fishery.max_harvest_rate": min(study.fishery.max_harvest_rate, MOST_TAKEN)}
    if study.survey.error is not None:
        return changed(study, {**changes, "fishery.implementation_error": IMPLEMENTATION_ERROR})
    clear = {area: practice for area, practice in practices.items() if study.is_brood and practice.goal_is_clear}
    sites = study.space().names
    on_record = {site: round(practice.sd, 2) for practice in clear.values() for site in practice.relative}

    def by_site(recorded: dict[str, float], otherwise: float) -> float | dict[str, float]:
        values = {site: recorded.get(site, otherwise) for site in sites}
        return values if len(set(values.values())) > 1 else values[sites[0]]

    if study.is_brood:
        changes["fishery.rate_error"] = by_site(on_record, RATE_ERROR)
    else:
        changes["fishery.implementation_error"] = IMPLEMENTATION_ERROR
    if clear:
        sds = {area: practice.sd for area, practice in clear.items()}
        notes.append(Note("advice.misses-on-record", sds=sds, by_area=len(practices) > 1))
    if len(on_record) == len(sites):
        return changed(study, {**changes, "survey.error": 0.0})
    error = forecast_error(study, past)
    changes["survey"] = {
        "error": by_site(dict.fromkeys(on_record, 0.0), error.sd),
        "bias": by_site(dict.fromkeys(on_record, 1.0), error.bias),
        "smoothed": True,
        "fitted_bias": True,
    }
    notes.append(Note("advice.forecast-error", **error._asdict(), elsewhere=bool(clear), is_brood=study.is_brood))
    return changed(study, changes)


def _described(source: str, by_site: Array, total: Array) -> list[dict[str, Any]]:
    return [
        {
            "scale": scale,
            "source": source,
            "median": np.exp(np.median(errors)),
            "log_sd": spread_of(errors),
            "forecasts": len(errors),
        }
        for scale, errors in (("site", by_site), ("total", total))
    ]


def forecast_check(study: Study, rows: pd.DataFrame) -> pd.DataFrame | None:
    """Forecasts over the surveys that followed, in the backtest and for the simulated manager. None if the study's
    manager does not rest on the backtest."""
    if not study.survey.follows_a_forecast or len(rows) < LEAST_FORECASTS:
        return None
    world = World(study, make_block(study, 0))
    forecasts, truth = world.forecasts()
    counted = study.operating_model.survey_errors(world.block)
    forecast_at = np.broadcast_to(resolve(study.survey.error, world.block, "survey.error")[:, 0] > 0, world.block.sites)
    forecasts, surveys = (
        values[study.scored][:, forecast_at] for values in (forecasts, truth * (1 if counted is None else counted))
    )
    if counted is not None:
        # The backtest converts surveys by the estimated catchability.
        surveys = surveys / np.median(counted[:, forecast_at], axis=(0, 2))[:, None]
    totals = rows.groupby("year")[["forecast", "survey"]].sum()

    def log_errors(forecast: Array, survey: Array) -> Array:
        positive = (forecast > 0) & (survey > 0)
        return np.log(forecast[positive] / survey[positive])

    return pd.DataFrame(
        _described("backtest", rows.log_error.to_numpy(), log_errors(*totals.to_numpy().T))
        + _described(
            "simulated", log_errors(forecasts, surveys), log_errors(forecasts.sum(axis=1), surveys.sum(axis=1))
        )
    )
