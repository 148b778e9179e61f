"""How the shocks on a stock's runs are tied between years, since a brood's luck is spread over its returns."""

import math
from typing import Any

import numpy as np

from substock.core.arrays import Array
from substock.core.jit import inner
from substock.estimation.models.dynamic_ricker.kalman import Process, filter_surprises, pull_back, steps_of


def brood_memory(ages: Array, shares: Array) -> tuple[float, float]:
    """The runs' autocorrelation if all luck is by brood, and its fading, from (site, age) shares.

    The fading is matched on the variance of a long mean, since that is what competes with drift. It is 0 for two
    neighbouring ages, and does not depend on how much of the luck is by brood.
    """
    concentration = (shares**2).sum(axis=1)
    neighbours = (shares[:, :-1] * shares[:, 1:])[:, np.diff(ages) == 1].sum(axis=1)
    first, all_lags = (neighbours / concentration).mean(), (1 / concentration - 1).mean() / 2
    fading = 1 - first / all_lags if 0 < first < all_lags else 0.0
    return float(min(first, (1 + fading) / 2)), float(fading)


@inner
def tied_sd(stock: Any) -> float:
    """That of the part of a stock's own shock that has the complex's autocorrelation."""
    return stock.shock_sd * math.sqrt(1 - stock.whiteness)


@inner
def shocks_alone(whole: Any, sd: float) -> Process:
    return Process(0.0, whole.autocorrelation, 0.0, sd, whole.fading, 0.0)


@inner
def clear(spare: Array) -> None:
    """Make a spare row a series of zeros that is seen exactly, in every year."""
    for t in range(len(spare)):
        year = spare[t]
        year.own = year.drift = year.shock = year.white = year.blur = 0.0
        year.fitted = True


@inner
def shock_density(shared: Array, spare: Array, whole: Any) -> float:
    """The log density of the shared shocks, up to a constant."""
    clear(spare)
    for t in range(len(shared)):
        spare[t].own = shared[t].shock
    filter_surprises(spare, shocks_alone(whole, whole.shock_sd), 0.0)
    total = 0.0
    for t in range(len(spare)):
        total += spare[t].surprise ** 2 / spare[t].variance + math.log(spare[t].variance)
    return -0.5 * total


@inner
def set_precision(precision: Array, spare: Array, whole: Any) -> None:
    """The inverse of the shocks' correlation matrix. That is Toeplitz, so the first row sets the rest."""
    clear(spare)
    spare[0].own, process, count, first = 1.0, shocks_alone(whole, 1.0), len(spare), precision[0]
    filter_surprises(spare, process, 0.0)
    pull_back(spare, steps_of(process)[0])
    for t in range(count):
        first[t] = precision[t, 0] = spare[t].surprise
    for t in range(1, count):
        ahead, behind = first[t] / first[0], first[count - t] / first[0]
        for other in range(1, count):
            precision[t, other] = precision[t - 1, other - 1] + ahead * first[other] - behind * first[count - other]
