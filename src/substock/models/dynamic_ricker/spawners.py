"""Drawing one stock's true spawners, a year at a time."""

import math
from typing import Any

from substock.core.arrays import Array
from substock.core.jit import inner
from substock.models.dynamic_ricker.priors import COUNT_FREEDOM
from substock.processes.recruitment.ricker import ricker

_ricker = inner(ricker)
LEAST_BROOD = 1e-200


@inner
def count_density(year: Any, log_spawners: float, sd: float) -> float:
    """The log likelihood of a year's count, less ln(sd) where it was counted."""
    z = (year.log_count - log_spawners) / (sd * year.count_scale)
    if year.zero:
        # The distribution function of t on 4 degrees of freedom.
        sine = z / math.sqrt(4 + z * z)
        return math.log(max((1 + sine) ** 2 * (2 - sine) / 4, 1e-300))
    return -0.5 * (COUNT_FREEDOM + 1) * math.log(1 + z * z / COUNT_FREEDOM) if year.counted else 0.0


@inner
def set_brood(year: Any, b: float) -> None:
    year.recruits = max(_ricker(year.spawners, 1.0, b), LEAST_BROOD)


@inner
def set_spawners(year: Any, log_spawners: float, b: float) -> None:
    year.log_spawners, year.spawners = log_spawners, math.exp(log_spawners)
    set_brood(year, b)


@inner
def deviation(years: Array, t: int, ages: Array, on_runs: bool) -> float:
    expected = 0.0
    for k in range(len(ages)):
        expected += ages[k].share * years[t - ages[k].age].recruits
    return on_runs * years[t].log_spawners + years[t].offset - math.log(expected)


@inner
def _given_neighbours(years: Array, t: int, autocorrelation: float) -> tuple[float, float]:
    """The mean of a year's shock given those on either side, and its precision in units of a new shock's."""
    if t == len(years) - 1:
        return autocorrelation * years[t - 1].shock, 1.0
    weight = 1 + autocorrelation**2
    return autocorrelation * (years[t - 1].shock + years[t + 1].shock) / weight, weight


@inner
def _set_deviation(years: Array, t: int, value: float, autocorrelation: float) -> float:
    """The change falls on the year's shock. Gives the rise in log density, in units of a new shock's precision."""
    year = years[t]
    mean, weight = _given_neighbours(years, t, autocorrelation)
    before = year.shock - mean
    year.shock += value - year.deviation
    year.deviation = value
    return 0.5 * weight * (before**2 - (year.shock - mean) ** 2)


@inner
def draw_spawners(rng: Any, years: Array, stock: Any, ages: Array, autocorrelation: float, sweep: int) -> None:
    """Two sweeps in three propose from a normal that joins the count and the parents. The third takes a random
    step, which is sometimes long enough to pass between trusting a count and not."""
    b, precision = math.exp(stock.log_b), 1 / (stock.shock_sd**2 * (1 - autocorrelation**2))
    for t in range(len(years)):
        year = years[t]
        if not year.needed:
            continue
        old, old_spawners, old_recruits = year.log_spawners, year.spawners, year.recruits
        mean, weight = 0.0, 1 / stock.spread**2
        if year.follows:
            shock, weight = _given_neighbours(years, t, autocorrelation)
            mean, weight = old - year.shock + shock, weight * precision
        from_count = year.counted / (stock.count_sd * year.count_scale) ** 2
        joint, z = weight + from_count, rng.standard_normal()
        if sweep % 3:
            centre = (mean * weight + year.log_count * from_count) / joint
            new, gain = centre + z / math.sqrt(joint), 0.5 * (z * z - joint * (old - centre) ** 2)
        else:
            new, gain = old + 2 * z / math.sqrt(joint if sweep % 2 else weight), 0.0
        gain += 0.5 * weight * ((old - mean) ** 2 - (new - mean) ** 2)
        gain += count_density(year, new, stock.count_sd) - count_density(year, old, stock.count_sd)
        set_spawners(year, new, b)
        if year.follows:
            _set_deviation(years, t, year.deviation + new - old, autocorrelation)
        for k in range(len(ages)):
            child = t + ages[k].age
            if child < len(years) and years[child].fitted:
                years[child].kept = years[child].deviation
                gain += precision * _set_deviation(
                    years, child, deviation(years, child, ages, stock.on_runs), autocorrelation
                )
        if not gain > -rng.standard_exponential():
            year.log_spawners, year.spawners, year.recruits = old, old_spawners, old_recruits
            if year.follows:
                _set_deviation(years, t, year.deviation + old - new, autocorrelation)
            for k in range(len(ages)):
                child = t + ages[k].age
                if child < len(years) and years[child].fitted:
                    _set_deviation(years, child, years[child].kept, autocorrelation)


@inner
def fill_unseen(rng: Any, years: Array, shared: Array, stock: Any, ages: Array) -> None:
    """Draw the spawners that no count bears on, such as those after a series ends, straight from the model."""
    for t in range(len(years)):
        year = years[t]
        if not year.needed:
            log_spawners = stock.spread * rng.standard_normal()
            if year.follows:
                wanted = stock.a + year.drift + year.shock + shared[t].drift + shared[t].shock
                log_spawners = year.log_spawners + wanted - deviation(years, t, ages, stock.on_runs)
            set_spawners(year, log_spawners, math.exp(stock.log_b))
