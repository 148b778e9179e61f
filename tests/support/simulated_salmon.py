"""Simulated salmon with known parameters, from a plain loop that shares no code with the package."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq

AGES = {4: 0.6, 5: 0.4}
BURN_IN, PERSISTENCE = 25, 0.93


class Complex(NamedTuple):
    table: pd.DataFrame
    a: np.ndarray
    recent_a: np.ndarray
    spawners: np.ndarray
    b: np.ndarray
    survival: np.ndarray
    """(year, stock): each run over what the parents would give with no drift or shock."""


def umsy(a):
    return np.array(
        [brentq(lambda u, log_alpha=log_alpha: (1 - u) * np.exp(log_alpha - u) - 1, 0, 1) for log_alpha in a]
    )


def simulate(
    seed, stocks=8, years=45, step=0.0, shocks=0.5, count_sd=0.2, ages=AGES, a=None, trend=0.0, by_brood=False
):
    """`step` is the SD of the drift's yearly step. A third of the variance of drift and of shocks is shared.

    `ages` may hold a share for each stock. `trend` is a fall in log productivity over the second half.
    Shocks fall on each year's run or, with `by_brood`, on each brood.
    """
    rng, span = np.random.default_rng(seed), BURN_IN + years + max(ages)
    a = rng.uniform(0.7, 2.3, stocks) if a is None else np.asarray(a)
    b, rates = np.exp(-rng.normal(9, 1, stocks)), rng.uniform(0.1, 0.6, (span, 1)) * np.ones(stocks)

    def noise():
        return np.sqrt(1 / 3) * rng.normal() + np.sqrt(2 / 3) * rng.normal(size=stocks)

    spawners, runs = np.tile((a - 0.4) / b, (span, 1)), np.zeros((span, stocks))
    returns, drift = np.zeros((span, stocks)), np.zeros((span, stocks))
    drift[max(ages) - 1] = step / np.sqrt(1 - PERSISTENCE**2) * noise()
    fall = trend * np.clip((np.arange(span) - BURN_IN) / (years / 2) - 1, 0, 1)
    luck = np.array([shocks * noise() for _ in range(span)])
    for t in range(max(ages), span):
        drift[t] = PERSISTENCE * drift[t - 1] + step * noise()
        for age, share in ages.items():
            survival = np.exp(a + drift[t] - fall[t] + luck[t - age * by_brood])
            back = share * spawners[t - age] * np.exp(-b * spawners[t - age]) * survival
            runs[t] += back
            returns[t - age] += back
        spawners[t] = runs[t] * (1 - rates[t])
    seen, last = slice(BURN_IN, BURN_IN + years), BURN_IN + years - 1
    returns[last + 1 - max(ages) :] = np.nan
    columns = {
        "spawners": spawners[seen] * rng.lognormal(0, count_sd, (years, stocks)),
        "recruits": returns[seen],
        "harvest_rate": rates[seen],
        "catch": (runs - spawners)[seen],
    }
    index = pd.MultiIndex.from_product(
        [range(2021 - years, 2021), [f"s{i}" for i in range(stocks)]], names=["year", "site"]
    )
    table = pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index).reset_index()
    return Complex(
        table, a, a + drift[last] - fall[last], spawners[seen], b, np.exp(drift - fall[:, None] + luck)[seen]
    )
