"""Drawing one stock's true spawners, a year at a time."""

import math
from typing import Any

import numpy as np

from substock.core.arrays import Array
from substock.core.jit import inner
from substock.estimation.models.dynamic_ricker.priors import COUNT_FREEDOM
from substock.estimation.models.dynamic_ricker.shocks import tied_sd
from substock.simulation.processes.recruitment.ricker import ricker

_ricker = inner(ricker)
LEAST_BROOD, LANES = 1e-200, 16
MISFIT_POWER = -(COUNT_FREEDOM + 1) / 2
FIRST_SWAPS = 3
"""Sweeps of swaps alone, so that a wild count is set aside before its parents are bent to explain it."""


@inner
def count_misfit(year: Any, log_spawners: float, sd: float) -> float:
    """The likelihood of a year's count is this to the power of `MISFIT_POWER`, over the SD where it was counted.

    Misfits can be multiplied and divided before one log is taken, and logs are much of a sweep's cost.
    """
    miss, scale = year.log_count - log_spawners, COUNT_FREEDOM * (sd * year.count_scale) ** 2
    if year.zero:
        # The distribution function of t on 4 degrees of freedom.
        sine = miss / math.sqrt(scale + miss * miss)
        return max((1 + sine) ** 2 * (2 - sine) / 4, 1e-300) ** (1 / MISFIT_POWER)
    return 1 + miss * miss / scale if year.counted else 1.0


@inner
def set_brood(year: Any, b: float) -> None:
    parents = year.spawners + year.hatchery
    year.recruits = max(_ricker(parents, math.exp(-b * year.earlier) if year.earlier else 1.0, b), LEAST_BROOD)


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
def _pull(pulls: Array, precision: Array, shock: float, first: int) -> None:
    """Years before the first no longer matter. Whole runs of `LANES` from an unsigned index vectorise fully."""
    for t in range(np.uint64(first - first % LANES), np.uint64(len(pulls))):
        pulls[t] += precision[t] * shock


@inner
def _shift(years: Array, t: int, pulls: Array, precision: Array, first: int) -> None:
    """A year's `change` in deviation falls on its shock."""
    year = years[t]
    year.deviation += year.change
    year.shock += year.change
    _pull(pulls, precision[t], year.change, first)


@inner
def _has_child(years: Array, child: int) -> bool:
    return child < len(years) and years[child].fitted


@inner
def _children_gain(years: Array, t: int, ages: Array, on_runs: bool, pulls: Array, precision: Array) -> float:
    """Set the `change` in each run that a brood feeds. Gives the rise in log density, for shocks with an SD of 1."""
    gain = 0.0
    for k in range(len(ages)):
        child = t + ages[k].age
        if _has_child(years, child):
            change = years[child].change = deviation(years, child, ages, on_runs) - years[child].deviation
            pull = pulls[child] + precision[child, t] * years[t].change + 0.5 * precision[child, child] * change
            for younger in range(k):
                sibling = t + ages[younger].age
                pull += precision[child, sibling] * years[sibling].change if years[sibling].fitted else 0.0
            gain -= change * pull
    return gain


@inner
def draw_spawners(
    rng: np.random.Generator, years: Array, stock: Any, ages: Array, precision: Array, pulls: Array, sweep: int
) -> None:
    """Two sweeps in three propose from a normal that joins the count and the parents. The third takes a random
    step, or sometimes swaps the distances from the count and from the parents, to pass between trusting it and not.

    `precision` is that of shocks with an SD of 1, and `pulls` is kept as its product with the stock's.
    """
    b, scale, count_sd = math.exp(stock.log_b), 1 / tied_sd(stock) ** 2, stock.count_sd
    for t in range(len(years)):
        pulls[t] = 0.0
    for t in range(len(years)):
        _pull(pulls, precision[t], years[t].shock, 0)
    for t in range(len(years)):
        year = years[t]
        if not year.needed:
            continue
        old, old_spawners, old_recruits = year.log_spawners, year.spawners, year.recruits
        mean, weight = 0.0, 1 / stock.spread**2
        if year.follows:
            mean, weight = old - pulls[t] / precision[t, t], scale * precision[t, t]
        from_count = year.counted / (count_sd * year.count_scale) ** 2
        joint, z = weight + from_count, rng.standard_normal()
        if year.counted and year.follows and (sweep % 9 == 0 or sweep < FIRST_SWAPS):
            new, gain = mean + year.log_count - old, 0.0
        elif sweep % 3:
            centre = (mean * weight + year.log_count * from_count) / joint
            new, gain = centre + z / math.sqrt(joint), 0.5 * (z * z - joint * (old - centre) ** 2)
        else:
            new, gain = old + 2 * z / math.sqrt(joint if sweep % 2 else weight), 0.0
        gain += 0.5 * weight * ((old - mean) ** 2 - (new - mean) ** 2)
        gain += MISFIT_POWER * math.log(count_misfit(year, new, count_sd) / count_misfit(year, old, count_sd))
        set_spawners(year, new, b)
        year.change = (new - old) * year.follows
        gain += scale * _children_gain(years, t, ages, stock.on_runs, pulls, precision)
        if gain > -rng.standard_exponential():
            _shift(years, t, pulls, precision, t)
            for k in range(len(ages)):
                if _has_child(years, t + ages[k].age):
                    _shift(years, t + ages[k].age, pulls, precision, t)
        else:
            year.log_spawners, year.spawners, year.recruits = old, old_spawners, old_recruits


@inner
def fill_unseen(rng: np.random.Generator, years: Array, shared: Array, stock: Any, ages: Array) -> None:
    """Draw the spawners that no count bears on, such as those after a series ends, straight from the model."""
    for t in range(len(years)):
        year = years[t]
        if not year.needed:
            log_spawners = stock.spread * rng.standard_normal()
            if year.follows:
                wanted = stock.a + year.drift + year.shock + year.white + shared[t].drift + shared[t].shock
                log_spawners = year.log_spawners + wanted - deviation(years, t, ages, stock.on_runs)
            set_spawners(year, log_spawners, math.exp(stock.log_b))
