"""A level, plus a slow and a fast first-order autoregression, seen in the fitted years."""

import math
from typing import Any, NamedTuple

from substock.core.arrays import Array
from substock.core.jit import inner, kernel


class Process(NamedTuple):
    persistence: float
    autocorrelation: float
    drift_sd: float
    shock_sd: float


class Level(NamedTuple):
    """A normal distribution, cut off below."""

    mean: float
    sd: float
    floor: float


Covariance = tuple[float, float, float]
"""The variances of drift and shock, and their covariance."""


@inner
def _seen(state: Covariance, blur: float) -> tuple[float, float, float, Covariance]:
    """On seeing their sum: its variance, the gains of drift and shock, and what doubt is left."""
    drift, shock = state[0] + state[2], state[1] + state[2]
    variance = drift + shock + blur
    drift_gain, shock_gain = drift / variance, shock / variance
    left = state[0] - drift_gain * drift, state[1] - shock_gain * shock, state[2] - drift_gain * shock
    return variance, drift_gain, shock_gain, left


@inner
def _ahead(state: Covariance, process: Process) -> Covariance:
    slow, fast = process.persistence, process.autocorrelation
    return (
        slow * slow * state[0] + (1 - slow * slow) * process.drift_sd**2,
        fast * fast * state[1] + (1 - fast * fast) * process.shock_sd**2,
        slow * fast * state[2],
    )


@kernel
def likelihood(years: Array, process: Process, prior: Level) -> tuple[float, Level]:
    """The log likelihood of `own`, up to a constant, with level, drift and shocks integrated out; and the level's
    posterior. A series of ones is filtered beside it, which makes the level a regression coefficient."""
    drift = shock = unit_drift = unit_shock = 0.0
    state, precision = (process.drift_sd**2, process.shock_sd**2, 0.0), 1 / prior.sd**2
    pull, squares = prior.mean * precision, prior.mean**2 * precision
    # One log for many years, since logs are most of the cost.
    product, logs = 1.0, 0.0
    for t in range(len(years)):
        year = years[t]
        if year.fitted:
            variance, drift_gain, shock_gain, state = _seen(state, year.blur)
            weight, miss, unit = 1 / variance, year.own - drift - shock, 1 - unit_drift - unit_shock
            precision += unit * unit * weight
            pull += unit * miss * weight
            squares += miss * miss * weight
            product *= variance
            if not 1e-100 < product < 1e100:
                product, logs = 1.0, logs + math.log(product)
            drift, unit_drift = drift + drift_gain * miss, unit_drift + drift_gain * unit
            shock, unit_shock = shock + shock_gain * miss, unit_shock + shock_gain * unit
        drift, unit_drift = process.persistence * drift, process.persistence * unit_drift
        shock, unit_shock = process.autocorrelation * shock, process.autocorrelation * unit_shock
        state = _ahead(state, process)
    level = Level(pull / precision, 1 / math.sqrt(precision), prior.floor)
    above = max(0.5 * math.erfc((level.floor - level.mean) / (level.sd * math.sqrt(2))), 1e-300)
    return math.log(above) - 0.5 * (squares - pull * level.mean + logs + math.log(product * precision)), level


@kernel
def draw_level(rng: Any, level: Level) -> float:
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
def autoregress(rng: Any, last: float, persistence: float, sd: float, first: bool) -> float:
    renewal = 1.0 if first else math.sqrt(1 - persistence * persistence)
    return (0.0 if first else persistence * last) + renewal * sd * rng.standard_normal()


@kernel
def filter_surprises(years: Array, process: Process, level: float) -> None:
    """Filter what `own` has beyond the level, `drift` and `shock`. Sets each fitted year's `surprise`, which is
    its one-step error, with that error's `variance` and gains."""
    drift, shock, state = 0.0, 0.0, (process.drift_sd**2, process.shock_sd**2, 0.0)
    for t in range(len(years)):
        year = years[t]
        if year.fitted:
            year.variance, year.drift_gain, year.shock_gain, state = _seen(state, year.blur)
            year.surprise = year.own - level - year.drift - year.shock - drift - shock
            drift, shock = drift + year.drift_gain * year.surprise, shock + year.shock_gain * year.surprise
        drift, shock, state = process.persistence * drift, process.autocorrelation * shock, _ahead(state, process)


@kernel
def draw_paths(rng: Any, years: Array, process: Process, level: float) -> None:
    """Draw `drift` and `shock` in every year, given `own` and the level: draw them freely, then add the smoothed
    difference (Durbin and Koopman 2002)."""
    slow, fast = process.persistence, process.autocorrelation
    drift = shock = 0.0
    for t in range(len(years)):
        years[t].drift = drift = autoregress(rng, drift, slow, process.drift_sd, t == 0)
        years[t].shock = shock = autoregress(rng, shock, fast, process.shock_sd, t == 0)
    filter_surprises(years, process, level)
    # Backwards, the gains give way to the pull of all later data on each year's new drift and shock.
    drift = shock = 0.0
    for t in range(len(years) - 1, -1, -1):
        year = years[t]
        drift, shock = slow * drift, fast * shock
        if year.fitted:
            pull = year.surprise / year.variance - year.drift_gain * drift - year.shock_gain * shock
            drift, shock = drift + pull, shock + pull
        year.drift_gain, year.shock_gain = drift, shock
    drift = shock = 0.0
    for t in range(len(years)):
        year = years[t]
        drift = slow * drift + (1 - slow * slow if t else 1.0) * process.drift_sd**2 * year.drift_gain
        shock = fast * shock + (1 - fast * fast if t else 1.0) * process.shock_sd**2 * year.shock_gain
        year.drift += drift
        year.shock += shock
