"""Drawing one stock's parameters, with its productivity, drift and shocks integrated out."""

import math
from typing import Any

import numpy as np

from substock.core.arrays import Array
from substock.core.jit import inner
from substock.estimation.models.dynamic_ricker.kalman import Level, Process, likelihood
from substock.estimation.models.dynamic_ricker.priors import (
    AGE_WEIGHT,
    APART_CHANCE,
    DRIFT_SPREAD,
    LOG_APART_DRIFT,
    LOG_DELAY,
    MOST_WHITE,
    PRODUCTIVITY_SPREAD,
    SD_SPREAD,
    WHITE_POWER,
)
from substock.estimation.models.dynamic_ricker.shocks import tied_sd
from substock.estimation.models.dynamic_ricker.spawners import (
    MISFIT_POWER,
    count_misfit,
    deviation,
    set_brood,
    set_spawners,
)
from substock.estimation.models.dynamic_ricker.state import MOST_DELAYS
from substock.estimation.models.metropolis import accepts, normal_gain

COUNT, CAPACITY, DIRECT_DENSITY, AGES, DELAYS, COUNT_WITH_SPAWNERS, SHOCKS, WHITENESS, DRIFT = range(9)
SETTLING = 120
"""Sweeps of warm-up before a stock may be unlike the others. Chains start at the counts, and a wild count that had
gone into a white shock or a drift of its own would stay there."""


@inner
def own_process(stock: Any, whole: Any) -> Process:
    white_sd = stock.shock_sd * math.sqrt(stock.whiteness)
    return Process(whole.persistence, whole.autocorrelation, stock.drift_sd, tied_sd(stock), whole.fading, white_sd)


@inner
def stock_likelihood(years: Array, stock: Any, whole: Any) -> tuple[float, Level]:
    # A stock that is there replaces itself in the long run. Below that, its limit would be zero.
    return likelihood(years, own_process(stock, whole), Level(whole.mean_a, PRODUCTIVITY_SPREAD, 0.0))


@inner
def set_shares(ages: Array) -> None:
    total = 0.0
    for k in range(len(ages)):
        total += ages[k].weight
    for k in range(len(ages)):
        ages[k].share = ages[k].weight / total


@inner
def refresh(years: Array, shared: Array, stock: Any, ages: Array) -> None:
    """Work out the deviations again, after a change to broods or ages."""
    set_shares(ages)
    for t in range(len(years)):
        year = years[t]
        if year.fitted:
            year.deviation = deviation(years, t, ages, stock.on_runs)
            year.own = year.deviation - shared[t].drift - shared[t].shock


@inner
def set_earlier(years: Array, stock: Any) -> None:
    """Work out the broods again, after a change to the delays. Years before the first are as those a cycle later."""
    b, cycle = math.exp(stock.log_b), int(stock.cycle)
    for t in range(len(years)):
        years[t].earlier = 0.0
        for back in range(1, cycle):
            years[t].earlier += stock.delays[back - 1] * years[t - back + cycle * (t < back)].usual
        set_brood(years[t], b)


@inner
def _step_whiteness(whiteness: float, step: float) -> tuple[float, float]:
    """Its value after a step in the logit of its uniform root, and the rise in log prior density."""
    root = (whiteness / MOST_WHITE) ** (1 / WHITE_POWER)
    moved = 1 / (1 + (1 - root) / root * math.exp(-step))
    return MOST_WHITE * moved**WHITE_POWER, math.log(moved * (1 - moved) / (root * (1 - root)))


@inner
def _drift_prior(stock: Any, whole: Any) -> tuple[float, float]:
    return LOG_APART_DRIFT if stock.apart else (whole.log_own_drift_sd, DRIFT_SPREAD)


@inner
def _jump_drift(rng: np.random.Generator, stock: Any, whole: Any) -> float:
    """Join the pool or leave it, with an SD from the prior there, whose density then cancels. Gives the log odds."""
    stock.apart = not stock.apart
    mean, spread = _drift_prior(stock, whole)
    stock.drift_sd = math.exp(mean + spread * rng.standard_normal())
    return math.log(APART_CHANCE / (1 - APART_CHANCE)) * (1 if stock.apart else -1)


@inner
def _copy(target: Array, source: Array) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@inner
def _draw_count_sd(rng: np.random.Generator, years: Array, stock: Any, whole: Any, tuning: float) -> None:
    step = stock.steps[COUNT] * rng.standard_normal()
    old, new = stock.count_sd, stock.count_sd * math.exp(step)
    gain = normal_gain(math.log(old), math.log(new), whole.log_count_sd, SD_SPREAD)
    misfit = 1.0
    for t in range(len(years)):
        year = years[t]
        misfit *= count_misfit(year, year.log_spawners, new) / count_misfit(year, year.log_spawners, old)
        gain -= step * year.counted
    if accepts(rng, gain + MISFIT_POWER * math.log(misfit), stock.steps, COUNT, tuning):
        stock.count_sd = new


@inner
def _stretch_count_errors(years: Array, stock: Any, factor: float) -> float:
    """Scale the count SD and every count's error together, which moves where errors alone would pin the SD.
    The Jacobian cancels the change in the counts' density. Gives the rise in the first spawners' prior."""
    stock.count_sd *= factor
    gain, b = 0.0, math.exp(stock.log_b)
    for t in range(len(years)):
        year = years[t]
        if year.counted or year.zero:
            old = year.log_spawners
            set_spawners(year, year.log_count + factor * (old - year.log_count), b)
            gain += 0.0 if year.follows else normal_gain(old, year.log_spawners, 0.0, stock.spread)
            # A zero's likelihood is a probability, which has no density to cancel it.
            gain += math.log(factor) if year.zero else 0.0
    return gain


@inner
def _is_due(move: int, sweep: int, stock: Any, age: Any) -> bool:
    """Whiteness mixes several times as fast as the rest, and so takes fewer turns."""
    if move == AGES:
        return stock.learns_ages and age.prior > 0
    if move in (DIRECT_DENSITY, DELAYS):
        return stock.cycle > 0
    if move == WHITENESS:
        return sweep >= SETTLING and sweep % 3 == 0
    return move != DRIFT or sweep >= SETTLING or sweep % 4 > 0


@inner
def _step_direct_density(years: Array, stock: Any, step: float) -> float:
    """Change b and keep the delayed density dependence, which is held as shares of b but is pinned by other years.
    Gives the rise in the shares' log prior density."""
    gain = 0.0
    for back in range(int(stock.cycle) - 1):
        gain += _lognormal_gain(stock.delays[back], -step, LOG_DELAY[0], LOG_DELAY[1])
        stock.delays[back] *= math.exp(-step)
    stock.log_b += step
    set_earlier(years, stock)
    return gain


@inner
def draw_stock(
    rng: np.random.Generator,
    years: Array,
    spare: Array,
    shared: Array,
    stock: Any,
    ages: Array,
    whole: Any,
    sweep: int,
    tuning: float,
) -> None:
    """Leaves the stock's `likelihood` current, and its `a`, drift and shocks stale."""
    _draw_count_sd(rng, years, stock, whole, tuning)
    for t in range(len(years)):
        years[t].own = years[t].deviation - shared[t].drift - shared[t].shock
    stock.likelihood = stock_likelihood(years, stock, whole)[0]
    age, back = ages[sweep % len(ages)], sweep % max(int(stock.cycle) - 1, 1)
    for move in range(CAPACITY, DRIFT + 1):
        if not _is_due(move, sweep, stock, age):
            continue
        step = stock.steps[move] * rng.standard_normal()
        factor, was = math.exp(step), (stock.log_b, stock.count_sd, stock.shock_sd, stock.drift_sd, age.weight)
        whiteness, delay, apart, changes_broods = stock.whiteness, stock.delays[back], stock.apart, move < SHOCKS
        if changes_broods:
            _copy(spare, years)
        if move == CAPACITY:
            gain = normal_gain(stock.log_b, stock.log_b + step, -stock.log_capacity, stock.capacity_sd)
            stock.log_b += step
            b = math.exp(stock.log_b)
            for t in range(len(years)):
                set_brood(years[t], b)
        elif move == DIRECT_DENSITY:
            gain = normal_gain(stock.log_b, stock.log_b + step, -stock.log_capacity, stock.capacity_sd)
            gain += _step_direct_density(years, stock, step)
        elif move == AGES:
            gain = AGE_WEIGHT * age.prior * step - age.weight * (factor - 1)
            age.weight *= factor
        elif move == DELAYS:
            gain = _lognormal_gain(delay, step, LOG_DELAY[0], LOG_DELAY[1])
            stock.delays[back] *= factor
            set_earlier(years, stock)
        elif move == WHITENESS:
            stock.whiteness, gain = _step_whiteness(whiteness, step)
        elif move == COUNT_WITH_SPAWNERS:
            gain = _lognormal_gain(stock.count_sd, step, whole.log_count_sd, SD_SPREAD)
            gain += _stretch_count_errors(years, stock, factor)
        elif move == SHOCKS:
            gain = _lognormal_gain(stock.shock_sd, step, whole.log_own_shock_sd, SD_SPREAD)
            stock.shock_sd *= factor
        elif sweep % 4:
            mean, spread = _drift_prior(stock, whole)
            gain = _lognormal_gain(stock.drift_sd, step, mean, spread)
            stock.drift_sd *= factor
        else:
            gain = _jump_drift(rng, stock, whole)
        if changes_broods:
            refresh(years, shared, stock, ages)
        trial = stock_likelihood(years, stock, whole)[0]
        if accepts(rng, gain + trial - stock.likelihood, stock.steps, move, tuning * (move != DRIFT or sweep % 4 > 0)):
            stock.likelihood = trial
        else:
            stock.log_b, stock.count_sd, stock.shock_sd, stock.drift_sd, age.weight = was
            for other in range(MOST_DELAYS if move == DIRECT_DENSITY else 0):
                stock.delays[other] *= factor
            stock.whiteness, stock.delays[back], stock.apart = whiteness, delay, apart
            if changes_broods:
                _copy(years, spare)
                set_shares(ages)


@inner
def _lognormal_gain(value: float, step: float, mean: float, sd: float) -> float:
    return normal_gain(math.log(value), math.log(value) + step, mean, sd)
