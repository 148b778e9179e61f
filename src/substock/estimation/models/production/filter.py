"""One site's likelihood, with its biomass and drift integrated out by a moment-matching Kalman filter.

The state is the site's own drift and then its last `lag` log spawners, newest first. What the sites share is given.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from substock.core.arrays import Array
from substock.core.jit import inner, record
from substock.estimation.models.production.observation import MIDDLE, NODE, OUTER, observe
from substock.estimation.models.production.population import curve_of
from substock.estimation.models.production.priors import (
    CATCHABILITY,
    COMPENSATION,
    DRIFT,
    SHOCKS,
    SURVEY_ERROR,
    SURVIVAL,
    UNFISHED_AT,
)
from substock.simulation.processes.recruitment.beverton_holt import beverton_holt

YEAR = record("catch log_escaping log_staying")
"""`log_escaping` is ln(1 − U) where harvest is known as a rate and not as a catch."""
SURVEY = record("log_survey variance", "measured zero")
"""At a `zero`, the survey is the most that it can have missed. Its `variance` is from its own CV."""
STEP = record("recruited slope score information passed produced produced_variance")
"""One year as the filter linearised it.

recruited, slope     the slopes of log biomass on log recruits, and of log recruits on log parents
score, information   the first derivative of the year's log likelihood in the forecast log biomass, and minus the second
passed               the slope of the estimated log spawners on that forecast
produced             the forecast log biomass before any migration
"""
START_SCATTER = 0.2

_beverton_holt, _curve_of = inner(beverton_holt), inner(curve_of)


class Settings(NamedTuple):
    relative: bool
    start: tuple[float, float]
    """The mean and SD of log depletion before the first year."""


class Tape(NamedTuple):
    """What the filter leaves behind for one site, by year. A joint state ends in that year's log spawners."""

    steps: Array
    crosses: Array
    """The covariances of the state with forecast log biomass."""
    means: Array
    covariances: Array
    log_q: Array
    slopes: Array
    """Room for the slopes of the state on what the sites share."""


def new_tape(years: int, lag: int, methods: int) -> Tape:
    size = lag + 2
    states = np.empty((years, size)), np.empty((years, size)), np.empty((years, size, size))
    return Tape(np.empty(years, STEP), *states, np.empty(methods), np.empty((lag + 1, years + 1)))


@inner
def log_sum(first: float, second: float, variance: float) -> tuple[float, float, float]:
    """For ln(exp(first) + exp(second)), where their difference is normal with this variance: its mean, its slope on
    the second, and its variance beyond what that slope explains."""
    step, odds = NODE * math.sqrt(variance), math.exp(min(second - first, 300.0))
    factor = math.exp(step)
    low, middle, high = math.log(1 + odds / factor), math.log(1 + odds), math.log(1 + odds * factor)
    bend = low + high - 2 * middle
    return first + middle + OUTER * bend, (high - low) / (2 * step), 0.5 * MIDDLE * OUTER * bend * bend


@inner
def _start(mean: Array, covariance: Array, log_unfished: float, drift: float, start: tuple[float, float]) -> None:
    for j in range(len(mean)):
        mean[j] = (log_unfished + start[0]) * (j > 0)
        for k in range(len(mean)):
            covariance[j, k] = (start[1] ** 2 + START_SCATTER**2 * (j == k)) * (j > 0 and k > 0)
    covariance[0, 0] = drift


@inner
def _carry_on(tape: Tape, t: int, persistence: float, renewal: float) -> None:
    """Last year's spawners join the past ones, and the drift moves on."""
    mean, covariance, was, before = tape.means[t], tape.covariances[t], tape.means[t - 1], tape.covariances[t - 1]
    newest = len(mean) - 1
    for j in range(newest):
        source = j - 1 if j > 1 else j * newest
        mean[j] = was[source] * (1.0 if j else persistence)
        for k in range(j + 1):
            value = before[source, k - 1 if k > 1 else k * newest] * (1.0 if k else persistence)
            covariance[j, k] = covariance[k, j] = value * (1.0 if j else persistence)
    covariance[0, 0] += renewal


@inner
def run_filter(
    site: Array,
    persistence: float,
    shared: Array,
    immigrants: Array,
    years: Array,
    surveys: Array,
    settings: Settings,
    tape: Tape,
) -> float:
    """`shared` is the log factor on every site's recruits. `immigrants` has their log's mean and variance by year."""
    lag = tape.means.shape[1] - 2
    survival, compensation = 1 / (1 + math.exp(-site[SURVIVAL])), 1 + math.exp(site[COMPENSATION])
    productivity, density = _curve_of(survival, compensation, math.exp(site[UNFISHED_AT]))
    shocks, drift, error = math.exp(2 * site[SHOCKS]), math.exp(2 * site[DRIFT]), math.exp(2 * site[SURVEY_ERROR])
    log_q, log_survival, total = tape.log_q, math.log(survival), 0.0
    for method in range(len(log_q)):
        log_q[method] = site[CATCHABILITY + method] - settings.relative * site[UNFISHED_AT]
    _start(tape.means[0], tape.covariances[0], site[UNFISHED_AT], drift, settings.start)
    for t in range(len(years)):
        if t:
            _carry_on(tape, t, persistence, drift * (1 - persistence**2))
        mean, covariance, cross = tape.means[t], tape.covariances[t], tape.crosses[t]
        step: Any = tape.steps[t]
        parents = math.exp(mean[lag])
        expected = _beverton_holt(parents, productivity, density)
        slope = expected / (productivity * parents)
        recruits = math.log(expected) - 0.5 * slope * (1 - slope) * covariance[lag, lag]
        recruits += mean[0] + shared[t] - 0.5 * (shocks + drift)
        for j in range(lag + 1):
            cross[j] = covariance[j, 0] + slope * covariance[j, lag]
        young, old, both = cross[0] + slope * cross[lag] + shocks, covariance[1, 1], cross[1]
        biomass, share, variance = log_sum(log_survival + mean[1], recruits, young + old - 2 * both)
        variance += (1 - share) ** 2 * old + 2 * share * (1 - share) * both + share**2 * young
        step.recruited, step.slope, step.produced, step.produced_variance = share, slope, biomass, variance
        arrived = 0.0
        if len(immigrants):
            biomass, arrived, bend = log_sum(
                biomass + years[t].log_staying, immigrants[t, 0], variance + immigrants[t, 1]
            )
            variance = bend + (1 - arrived) ** 2 * variance + arrived**2 * immigrants[t, 1]
        biomass += years[t].log_escaping
        seen = observe(biomass, variance, years[t].catch, surveys[t], log_q, error)
        total += seen.log_likelihood
        step.score, step.passed = (seen.biomass - biomass) / variance, seen.covariance / variance
        step.information = (variance - seen.biomass_variance) / variance**2
        for j in range(lag + 1):
            cross[j] = (1 - arrived) * ((1 - share) * covariance[j, 1] + share * cross[j])
        for j in range(lag + 1):
            mean[j] += cross[j] * step.score
            covariance[j, lag + 1] = covariance[lag + 1, j] = cross[j] * step.passed
            for k in range(lag + 1):
                covariance[j, k] -= cross[j] * cross[k] * step.information
        mean[lag + 1], covariance[lag + 1, lag + 1] = seen.spawners, seen.spawners_variance
    return total if math.isfinite(total) else -math.inf
