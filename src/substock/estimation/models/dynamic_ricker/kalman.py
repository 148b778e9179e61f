"""A level, plus a first-order autoregression that drifts, plus shocks with a short memory, seen in the fitted years."""

import math
from typing import NamedTuple

import numpy as np

from substock.core.arrays import Array
from substock.core.jit import inner
from substock.simulation.processes.autoregression import innovations

_innovations = inner(innovations)


class Process(NamedTuple):
    persistence: float
    autocorrelation: float
    drift_sd: float
    shock_sd: float
    fading: float
    white_sd: float = 0.0
    """That of a further shock with no memory."""


class Level(NamedTuple):
    """A normal distribution, cut off below."""

    mean: float
    sd: float
    floor: float


class Steps(NamedTuple):
    """What a year keeps of the last, and the variances that it adds."""

    slow: float
    fading: float
    carry: float
    new_drift: float
    new_shock: float


Covariance = tuple[float, float, float]
"""The variances of the drift and of the part of the shock that earlier years set, and their covariance."""


@inner
def steps_of(process: Process) -> tuple[Steps, Covariance]:
    new, carry = _innovations(process.autocorrelation, process.fading)
    slow, drift, shock = process.persistence, process.drift_sd**2, process.shock_sd**2
    steps = Steps(slow, process.fading, carry, (1 - slow * slow) * drift, new * shock)
    return steps, (drift, (1 - new) * shock, 0.0)


@inner
def _ahead(state: Covariance, steps: Steps, fitted: bool, blur: float) -> tuple[float, float, float, Covariance]:
    """The variance of a year's sum, the gains of next year's drift and shock on seeing it, and their doubt then."""
    drift, shock = state[0] + state[2], state[1] + state[2]
    variance = drift + shock + steps.new_shock + blur
    drift, shock = steps.slow * drift, steps.fading * shock + steps.carry * steps.new_shock
    weight = 1 / variance if fitted else 0.0
    drift_gain, shock_gain = drift * weight, shock * weight
    left = (
        steps.slow**2 * state[0] + steps.new_drift - drift_gain * drift,
        steps.fading**2 * state[1] + steps.carry**2 * steps.new_shock - shock_gain * shock,
        steps.slow * steps.fading * state[2] - drift_gain * shock,
    )
    return variance, drift_gain, shock_gain, left


@inner
def likelihood(years: Array, process: Process, prior: Level) -> tuple[float, Level]:
    """The log likelihood of `own`, up to a constant, with level, drift and shocks integrated out; and the level's
    posterior. A series of ones is filtered beside it, which makes the level a regression coefficient."""
    drift = shock = unit_drift = unit_shock = 0.0
    (steps, state), precision = steps_of(process), 1 / prior.sd**2
    pull, squares = prior.mean * precision, prior.mean**2 * precision
    # One log for many years, since logs are most of the cost.
    product, logs, white = 1.0, 0.0, process.white_sd**2
    for t in range(len(years)):
        year = years[t]
        variance, drift_gain, shock_gain, state = _ahead(state, steps, year.fitted, year.blur + white)
        miss = unit = 0.0
        if year.fitted:
            weight, miss, unit = 1 / variance, year.own - drift - shock, 1 - unit_drift - unit_shock
            precision += unit * unit * weight
            pull += unit * miss * weight
            squares += miss * miss * weight
            product *= variance
            if not 1e-100 < product < 1e100:
                product, logs = 1.0, logs + math.log(product)
        drift, unit_drift = steps.slow * drift + drift_gain * miss, steps.slow * unit_drift + drift_gain * unit
        shock, unit_shock = steps.fading * shock + shock_gain * miss, steps.fading * unit_shock + shock_gain * unit
    level = Level(pull / precision, 1 / math.sqrt(precision), prior.floor)
    above = max(0.5 * math.erfc((level.floor - level.mean) / (level.sd * math.sqrt(2))), 1e-300)
    return math.log(above) - 0.5 * (squares - pull * level.mean + logs + math.log(product * precision)), level


@inner
def draw_level(rng: np.random.Generator, level: Level) -> float:
    low = (level.floor - level.mean) / level.sd
    while True:
        if low < 0.5:
            z = rng.standard_normal()
            if z > low:
                return level.mean + level.sd * z
        else:
            # Far in the tail, by rejection from an exponential.
            z = low + rng.standard_exponential() / low
            if rng.standard_exponential() > 0.5 * (z - low) ** 2:
                return level.mean + level.sd * z


@inner
def draw_freely(rng: np.random.Generator, years: Array, process: Process) -> None:
    """Draw `drift`, `shock` and `white` in every year, with no regard to data."""
    steps, state = steps_of(process)
    drift, shock = math.sqrt(state[0]) * rng.standard_normal(), math.sqrt(state[1]) * rng.standard_normal()
    drift_sd, shock_sd = math.sqrt(steps.new_drift), math.sqrt(steps.new_shock)
    for t in range(len(years)):
        new = shock_sd * rng.standard_normal()
        years[t].drift, years[t].shock = drift, shock + new
        years[t].white = process.white_sd * rng.standard_normal() if process.white_sd else 0.0
        drift, shock = steps.slow * drift + drift_sd * rng.standard_normal(), steps.fading * shock + steps.carry * new


@inner
def filter_surprises(years: Array, process: Process, level: float) -> None:
    """Filter what `own` has beyond the level, `drift` and `shock`. Sets each fitted year's `surprise`, which is
    its one-step error, with that error's `variance` and gains."""
    (steps, state), drift, shock, white = steps_of(process), 0.0, 0.0, process.white_sd**2
    for t in range(len(years)):
        year, surprise = years[t], 0.0
        variance, year.drift_gain, year.shock_gain, state = _ahead(state, steps, year.fitted, year.blur + white)
        if year.fitted:
            surprise = year.own - level - year.drift - year.shock - year.white - drift - shock
            year.surprise, year.variance = surprise, variance
        drift, shock = (
            steps.slow * drift + year.drift_gain * surprise,
            steps.fading * shock + year.shock_gain * surprise,
        )


@inner
def pull_back(years: Array, steps: Steps) -> tuple[float, float]:
    """After filtering, the gains give way to the pull of all later data on each year's new drift and shock.

    Each `surprise` gives way to that year's entry of the data times their precision. Gives the pull on the start.
    """
    drift = shock = 0.0
    for t in range(len(years) - 1, -1, -1):
        year, pull = years[t], 0.0
        if year.fitted:
            pull = year.surprise = year.surprise / year.variance - year.drift_gain * drift - year.shock_gain * shock
        year.drift_gain, year.shock_gain = drift, pull + steps.carry * shock
        drift, shock = steps.slow * drift + pull, steps.fading * shock + pull
    return drift, shock


@inner
def draw_paths(rng: np.random.Generator, years: Array, process: Process, level: float) -> None:
    """Draw `drift` and `shock` in every year, given `own` and the level: draw them freely, then add the smoothed
    difference (Durbin and Koopman 2002)."""
    draw_freely(rng, years, process)
    filter_surprises(years, process, level)
    steps, state = steps_of(process)
    drift, shock = pull_back(years, steps)
    drift, shock = state[0] * drift, state[1] * shock
    for t in range(len(years)):
        year = years[t]
        new = steps.new_shock * year.shock_gain
        year.drift += drift
        year.shock += shock + new
        year.white += process.white_sd**2 * year.surprise if year.fitted else 0.0
        drift, shock = steps.slow * drift + steps.new_drift * year.drift_gain, steps.fading * shock + steps.carry * new
