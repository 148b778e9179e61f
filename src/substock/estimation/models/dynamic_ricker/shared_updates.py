"""Drawing what the stocks share."""

import math
from typing import Any

import numpy as np

from substock.core.arrays import Array
from substock.core.jit import inner
from substock.estimation.models.dynamic_ricker import priors
from substock.estimation.models.dynamic_ricker.kalman import (
    Level,
    Process,
    draw_freely,
    draw_level,
    draw_paths,
    likelihood,
)
from substock.estimation.models.dynamic_ricker.shocks import clear, shock_density, shocks_alone, tied_sd
from substock.estimation.models.dynamic_ricker.stock_updates import stock_likelihood
from substock.estimation.models.metropolis import accepts, normal_gain

PERSISTENCE, OWN_DRIFT, AUTOCORRELATION, SHARED_DRIFT, SHARED_PERSISTENCE, SHARED_SHOCKS = range(6)


@inner
def drift_prior(shared_sd: float, log_own_sd: float) -> tuple[float, float]:
    """The log prior density of the two log SDs, and the chance at those values that the complex is static."""
    squares = shared_sd**2 + math.exp(2 * log_own_sd)
    static = priors.STATIC_CHANCE / priors.STATIC_SD**2 * math.exp(-0.5 * squares / priors.STATIC_SD**2)
    drifting = (1 - priors.STATIC_CHANCE) / priors.DRIFT_SD**2 * math.exp(-0.5 * squares / priors.DRIFT_SD**2)
    return math.log(shared_sd * (static + drifting)) + log_own_sd, static / (static + drifting)


@inner
def _drift_gain(whole: Any, shared_step: float, own_step: float) -> float:
    moved = drift_prior(whole.drift_sd * math.exp(shared_step), whole.log_own_drift_sd + own_step)
    return moved[0] - drift_prior(whole.drift_sd, whole.log_own_drift_sd)[0]


@inner
def _step_persistence(persistence: float, step: float, prior: tuple[float, float]) -> tuple[float, float]:
    """Its value after a step in its logit, and the rise in log prior density."""
    logit = math.log(persistence / (1 - persistence))
    return 1 / (1 + math.exp(-logit - step)), normal_gain(logit, logit + step, prior[0], prior[1])


@inner
def draw_pooled(
    rng: np.random.Generator,
    years: Array,
    spare: Array,
    shared: Array,
    stocks: Array,
    whole: Any,
    sweep: int,
    tuning: float,
) -> None:
    """One of the three things that all stocks' likelihoods depend on. Scaling every stock's drift at once is what lets
    a complex with no drift find that out."""
    move = sweep % (3 if whole.most_autocorrelation else 2)
    step, was = whole.steps[move] * rng.standard_normal(), (whole.persistence, whole.autocorrelation)
    factor, gain = 1.0, -math.inf
    if move == PERSISTENCE:
        whole.persistence, gain = _step_persistence(whole.persistence, step, priors.PERSISTENCE)
    elif move == OWN_DRIFT:
        factor, gain = math.exp(step), _drift_gain(whole, 0.0, step)
    elif 0 <= whole.autocorrelation + step < whole.most_autocorrelation:
        before = shock_density(shared, spare, whole)
        whole.autocorrelation += step
        gain = shock_density(shared, spare, whole) - before
    for i in range(len(stocks)):
        stocks[i].drift_sd *= 1.0 if stocks[i].apart else factor
        gain += stock_likelihood(years[i], stocks[i], whole)[0] - stocks[i].likelihood
    if accepts(rng, gain, whole.steps, move, tuning):
        whole.log_own_drift_sd += math.log(factor)
    else:
        whole.persistence, whole.autocorrelation = was
        for i in range(len(stocks)):
            stocks[i].drift_sd /= 1.0 if stocks[i].apart else factor


@inner
def _draw_mean(rng: np.random.Generator, total: float, count: int, spread: float, prior: tuple[float, float]) -> float:
    precision = 1 / prior[1] ** 2 + count / spread**2
    return (prior[0] / prior[1] ** 2 + total / spread**2) / precision + rng.standard_normal() / math.sqrt(precision)


@inner
def draw_means(rng: np.random.Generator, stocks: Array, whole: Any) -> None:
    count, pooled = len(stocks), 0
    a = shocks = counts = drift = 0.0
    for i in range(count):
        stock = stocks[i]
        a, shocks = a + stock.a, shocks + math.log(stock.shock_sd)
        counts += math.log(stock.count_sd)
        if not stock.apart:
            drift, pooled = drift + math.log(stock.drift_sd), pooled + 1
    whole.mean_a = _draw_mean(rng, a, count, priors.PRODUCTIVITY_SPREAD, priors.PRODUCTIVITY)
    whole.log_own_shock_sd = _draw_mean(rng, shocks, count, priors.SD_SPREAD, priors.LOG_SHOCK_SD)
    whole.log_count_sd = _draw_mean(rng, counts, count, priors.SD_SPREAD, priors.LOG_COUNT_SD)
    if not pooled:
        return
    step = _draw_mean(rng, drift, pooled, priors.DRIFT_SPREAD, (0.0, math.inf)) - whole.log_own_drift_sd
    if _drift_gain(whole, 0.0, step) > -rng.standard_exponential():
        whole.log_own_drift_sd += step


@inner
def _redivide_drift(
    rng: np.random.Generator, years: Array, mean: Array, shared: Array, stocks: Array, whole: Any
) -> None:
    """Keep each stock's whole drift, and draw again how much of it is shared. The data pin only the sum.

    The stocks' weighted `mean` is the shared drift plus a mean of their own, which the filter takes as its shock.
    """
    precision = 0.0
    for i in range(len(stocks)):
        precision += 1 / stocks[i].drift_sd ** 2
    clear(mean)
    for t in range(len(shared)):
        mean[t].own = shared[t].drift
        for i in range(len(stocks)):
            mean[t].own += years[i, t].drift / (stocks[i].drift_sd ** 2 * precision)
    process = Process(
        whole.shared_persistence, whole.persistence, whole.drift_sd, 1 / math.sqrt(precision), whole.persistence, 0.0
    )
    draw_paths(rng, mean, process, 0.0)
    for t in range(len(shared)):
        for i in range(len(stocks)):
            years[i, t].drift += shared[t].drift - mean[t].drift
        shared[t].drift = mean[t].drift


@inner
def draw_shared(
    rng: np.random.Generator, years: Array, spare: Array, shared: Array, stocks: Array, whole: Any, tuning: float
) -> None:
    """The shared drift and shocks, their parameters and a shift in every productivity, given each stock's own drift.

    Apart from their white parts, which are also given, all shocks have the same correlations in time. So the
    stocks' weighted mean holds all that they say of these.
    """
    _redivide_drift(rng, years, spare, shared, stocks, whole)
    precision, weakest = 0.0, math.inf
    for i in range(len(stocks)):
        precision, weakest = precision + 1 / tied_sd(stocks[i]) ** 2, min(weakest, stocks[i].a)
    for t in range(len(shared)):
        shared[t].own = shared[t].deviation = shared[t].drift + shared[t].shock
        for i in range(len(stocks)):
            shared[t].own += years[i, t].shock / (tied_sd(stocks[i]) ** 2 * precision)
    fast, blur = whole.autocorrelation, 1 / math.sqrt(precision)
    prior = Level(priors.PRODUCTIVITY[0] - whole.mean_a, priors.PRODUCTIVITY[1], -weakest)
    process = Process(
        whole.shared_persistence, fast, whole.drift_sd, math.hypot(whole.shock_sd, blur), whole.fading, 0.0
    )
    current, shifts = likelihood(shared, process, prior)
    for move in range(SHARED_DRIFT, SHARED_SHOCKS + 1):
        step = whole.steps[move] * rng.standard_normal()
        slow, drift_sd, shock_sd = whole.shared_persistence, whole.drift_sd, whole.shock_sd
        if move == SHARED_DRIFT:
            drift_sd, gain = drift_sd * math.exp(step), _drift_gain(whole, step, 0.0)
        elif move == SHARED_PERSISTENCE:
            slow, gain = _step_persistence(slow, step, priors.SHARED_PERSISTENCE)
        else:
            shock_sd *= math.exp(step)
            gain = step + normal_gain(whole.shock_sd, shock_sd, 0.0, priors.SHARED_SHOCK_SD)
        tried = Process(slow, fast, drift_sd, math.hypot(shock_sd, blur), whole.fading, 0.0)
        trial, trial_shifts = likelihood(shared, tried, prior)
        if accepts(rng, gain + trial - current, whole.steps, move, tuning):
            whole.shared_persistence, whole.drift_sd, whole.shock_sd = slow, drift_sd, shock_sd
            process, current, shifts = tried, trial, trial_shifts
    shift = draw_level(rng, shifts)
    draw_paths(rng, shared, process, shift)
    whole.mean_a += shift
    whole.static = drift_prior(whole.drift_sd, whole.log_own_drift_sd)[1]
    for i in range(len(stocks)):
        stocks[i].a += shift
    share = (whole.shock_sd / process.shock_sd) ** 2
    draw_freely(rng, spare, shocks_alone(whole, math.sqrt(share) * blur))
    for t in range(len(shared)):
        shared[t].shock = share * shared[t].shock + spare[t].shock
        for i in range(len(stocks)):
            years[i, t].shock += shared[t].deviation - shift - shared[t].drift - shared[t].shock
