"""The errors of the simulated manager and fleet, from the backtest and from the fishery's own record."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from substock.advice.current_practice import Practice
from substock.backtesting.record import one_season_ahead
from substock.core.arrays import Array
from substock.core.errors import listed
from substock.core.names import WHOLE_STOCK
from substock.engine.loop import World
from substock.engine.pieces import make_block
from substock.fitted.model import Fit
from substock.fitting.forecast import forecast_array
from substock.forecasting.record import preseason_of
from substock.management.surveys import spread_of
from substock.processes.values import resolve
from substock.study.changes import changed
from substock.study.model import Study

IMPLEMENTATION_ERROR, RATE_ERROR, MOST_TAKEN = 0.2, 0.3, 0.9
"""The first two are about the same at a harvest rate of a third: a log SD of the catch, and a logit SD of the rate."""
MEDIAN_SE = 1.2533
"""A median's standard error over a mean's."""
LEAST_FORECASTS, LEAST_ERROR, PILOT_REPLICATES = 10, 0.1, 500


class ForecastError(NamedTuple):
    sd: float
    bias: float
    source: str


def _of_the_run(rows: pd.DataFrame) -> pd.DataFrame:
    """Under a given catch, all of a forecast's error falls on the spawners. A manager's is of the whole run."""
    if "catch" not in rows:
        return rows
    run, is_given = rows.survey + rows.catch, (rows.catch > 0) & (rows.forecast_run > 0)
    rows = rows.assign(survey=rows.survey.mask(is_given, run), forecast=rows.forecast.mask(is_given, rows.forecast_run))
    return rows.assign(log_error=rows.log_error.mask(is_given, np.log((rows.forecast_run / run).where(is_given))))


def _past_forecasts(fit: Fit | None, every: int) -> tuple[pd.DataFrame, str]:
    """Those of the method that forecasts next season, each with its `survey` and `log_error`, and words for them."""
    if (preseason := preseason_of(fit)) and len(past := preseason.past):
        rows = past[past.site != WHOLE_STOCK]
        if len(rows) >= LEAST_FORECASTS:
            rows = rows.assign(survey=rows.run, log_error=np.log(rows.forecast / rows.run))
            return rows, f"{len(rows)} past forecasts by siblings"
    rows = _of_the_run(one_season_ahead(fit, every))
    return rows, f"the backtest's {len(rows)} forecasts of one season ahead"


def forecast_error(fit: Fit, every: int) -> ForecastError:
    """A site's forecast for the next season over the truth, without the error of the survey that it is checked by."""
    future = forecast_array(fit, np.zeros((every, len(fit.sites))), PILOT_REPLICATES, fit.facts.seed)
    season = future.isel(year=future.spawners.sum(["site", "replicate"]).values.argmax())
    season = season.isel(site=season.spawners.any("replicate").values)
    spawners, survey = (np.log(season[name].values + 1e-300) for name in ("spawners", "survey"))
    rows, source = _past_forecasts(fit, every)
    if len(rows) >= LEAST_FORECASTS:
        errors = rows.log_error.to_numpy()
        variance = spread_of(errors) ** 2 - np.median((survey - spawners).var(axis=1))
        median = np.median(errors)
        if median < 0:
            # Forecasts that ran low by chance must not license harder fishing.
            median = min(median + MEDIAN_SE * spread_of(errors) / np.sqrt(len(errors)), 0)
    else:
        variance, median = np.median(spawners.var(axis=1)), 0.0
        source = "the model's own forecast, as no backtest is long enough"
    return ForecastError(round(max(variance, LEAST_ERROR**2) ** 0.5, 2), round(float(np.exp(median)), 2), source)


def with_errors(study: Study, fit: Fit, practices: dict[str, Practice], sentences: list[str]) -> Study:
    """Salmon are managed in season, so where the record shows a goal, it also shows how well that is hit."""
    changes: dict[str, Any] = {"fishery.max_harvest_rate": min(study.fishery.max_harvest_rate, MOST_TAKEN)}
    if study.survey.error is not None:
        return changed(study, {**changes, "fishery.implementation_error": IMPLEMENTATION_ERROR})
    clear = {area: practice for area, practice in practices.items() if study.is_brood and practice.goal_is_clear}
    on_record = {site: round(practice.sd, 2) for practice in clear.values() for site in practice.relative}

    def by_site(recorded: dict[str, float], otherwise: float) -> float | dict[str, float]:
        values = {site: recorded.get(site, otherwise) for site in fit.sites}
        return values if len(set(values.values())) > 1 else values[fit.sites[0]]

    if study.is_brood:
        changes["fishery.rate_error"] = by_site(on_record, RATE_ERROR)
    else:
        changes["fishery.implementation_error"] = IMPLEMENTATION_ERROR
    if clear:
        sds = listed(
            [f"{practice.sd:.2f}" + (f" in {area}" if len(practices) > 1 else "") for area, practice in clear.items()],
            12,
        )
        sentences.append(
            f"Harvest rates miss their target as far as the record shows that they have, forecast and fleet together: "
            f"a logit SD of {sds}."
        )
    if len(on_record) == len(fit.sites):
        return changed(study, {**changes, "survey.error": 0.0})
    error = forecast_error(fit, study.scoring.step)
    changes["survey"] = {
        "error": by_site(dict.fromkeys(on_record, 0.0), error.sd),
        "bias": by_site(dict.fromkeys(on_record, 1.0), error.bias),
        "smoothed": True,
        "fitted_bias": True,
    }
    level = "right" if error.bias == 1 else f"{error.bias:g} times the truth"
    no_record = "The record is too short or too loose to show how well goals are hit, so managers'"
    whose = "Elsewhere, managers'" if clear else no_record if study.is_brood else "Managers'"
    sentences.append(
        f"{whose} forecasts are typically {level}, with a log SD of {error.sd:g}, from "
        f"{error.source}; --survey-error sets another."
    )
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


def forecast_check(study: Study) -> pd.DataFrame | None:
    """Forecasts over the surveys that followed, in the backtest and for the simulated manager. None if the study's
    manager does not rest on the backtest."""
    rows, _ = _past_forecasts(fit := study.fit, study.scoring.step)
    if fit is None or not study.survey.follows_a_forecast or len(rows) < LEAST_FORECASTS:
        return None
    world = World(study, make_block(study, 0))
    forecasts, truth = world.forecasts()
    counted = fit.fitted_model.survey_errors(fit, world.block)
    forecast_at = np.broadcast_to(resolve(study.survey.error, world.block, "survey.error")[:, 0] > 0, len(fit.sites))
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
