"""Scoring forecasts of surveys against what was counted, and against a naive forecast."""

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from substock.core.arrays import Array
from substock.estimation.backtesting.record import SCORES, of_the_run
from substock.simulation.engine.next_season import LEVELS

NAIVE_YEARS, LEAST_RECENT = 10, 3
# Heavy tails and a spread wider than the ten years' own, since the level wanders. A narrow rival is too easy to beat.
NAIVE_FREEDOM, NAIVE_WIDENING = 8, 1.3
ZERO, LOST = 0.5, 1e-3
"""Shares of a site's detection limit: what a zero counts as, and what keeps a lost stock's log finite."""
NO_ERROR = 1e-9
MEASURES = ["surveys", "skill", "covered", "bias", "stated_risk", "realised_risk"]
GIVEN_CATCH = {name: f"{name}_given_catch" for name in MEASURES[1:]}


def crps(draws: Array, seen: Array) -> Array:
    """The continuous ranked probability score of draws along the last axis. Lower is better."""
    count = draws.shape[-1]
    weights = (2 * np.arange(count) + 1 - count) / count**2
    return np.abs(draws - seen[..., None]).mean(axis=-1) - np.sort(draws, axis=-1) @ weights


def naive_forecast(log_abundance: Array, draws: int) -> Array:
    """(site, draw) log abundance before the fishery, about the mean of the last ten of the (year, site) values.

    NaN where those years hold too few values.
    """
    recent = pd.DataFrame(log_abundance[-NAIVE_YEARS:])
    mean = recent.mean().where(recent.count() >= LEAST_RECENT).to_numpy()
    spread = NAIVE_WIDENING * recent.std().to_numpy()
    return mean[:, None] + spread[:, None] * stdtrit(NAIVE_FREEDOM, (np.arange(draws) + 0.5) / draws)


def score_surveys(surveys: Array, forecast: Array, naive: Array, limit: Array, least: Array) -> dict[str, Array]:
    """Columns for (survey,) counts, from (survey, draw) forecasts and the naive forecast's logs.

    A survey of zero has no log. It counts as half of the `least` that can be found, as does any forecast of less.
    """
    floor = np.log(least * np.where(surveys > 0, LOST, ZERO))
    seen = np.log(np.where(surveys > 0, surveys, ZERO * least))
    logs, naive = np.maximum(np.log(np.maximum(forecast, 1e-300)), floor[:, None]), np.maximum(naive, floor[:, None])
    low, median, high = np.quantile(logs, [LEVELS[end] for end in ("_low", "", "_high")], axis=-1)
    return {
        "survey": surveys,
        "forecast": np.exp(median),
        "forecast_low": np.exp(low),
        "forecast_high": np.exp(high),
        "naive": np.exp(np.median(naive, axis=-1)),
        "limit": limit,
        "crps": crps(logs, seen),
        "naive_crps": crps(naive, seen),
        "covered": ((low <= seen) & (seen <= high)).astype(float),
        "log_error": median - seen,
        "stated_risk": (forecast < limit[:, None]).mean(axis=-1),
        "realised_risk": (surveys < limit).astype(float),
    }


def _measures(forecasts: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    groups = forecasts.groupby(by, sort=False)
    means = groups[SCORES].mean()
    return means.assign(
        surveys=groups.size(),
        skill=means.crps / means.naive_crps.where(means.naive_crps > NO_ERROR),
        bias=np.exp(means.log_error),
    )


def summarise(forecasts: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """The scores of the fish before the fishery, and beside them those of the spawners given the catch.

    The second are unfair to a model. Real catches were large because the fish were there, but a forecast that is handed
    them drives its poor futures down year after year, which the naive forecast escapes by having no memory.
    """
    given_catch = _measures(forecasts, by)[list(GIVEN_CATCH)].rename(columns=GIVEN_CATCH)
    return _measures(of_the_run(forecasts), by)[MEASURES].join(given_catch).reset_index()


def mase(forecasts: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """The mean absolute log error one year ahead, over that of repeating the last abundance seen."""
    ahead = forecasts[(forecasts.horizon == 1) & (forecasts.survey > 0)]
    errors = ahead.assign(model_error=ahead.log_error.abs(), naive_error=np.log(ahead.repeated / ahead.survey).abs())
    means = errors.groupby(by, sort=False)[["model_error", "naive_error"]].mean()
    return (means.model_error / means.naive_error.where(means.naive_error > NO_ERROR)).rename("mase").reset_index()
