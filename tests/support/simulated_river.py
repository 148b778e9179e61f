"""A simulated river of salmon stocks with known parameters, from a plain loop that shares no code with the package."""

from typing import NamedTuple

import numpy as np
import pandas as pd

import substock

AGES, BURN_IN = {4: 0.25, 5: 0.4, 6: 0.35}, 20


class River(NamedTuple):
    counts: pd.DataFrame
    catch: pd.DataFrame
    ages: pd.DataFrame
    a: np.ndarray
    spawners: np.ndarray
    runs: np.ndarray
    """These go on for a generation past the table."""
    rates: np.ndarray

    def table(self):
        return substock.read_table(self.counts, catch_file=self.catch, age_file=self.ages)


def simulate(seed, stocks=8, years=40, gaps=0.4, vulnerability=1.0, step=0.0, a=None):
    """The catch is pooled, and every other stock has age samples. Which years are counted does not depend on the seed.

    Shocks have a log SD of 0.5 and an autocorrelation of 0.3. `step` is the SD of a drift's yearly step.
    """
    rng, span = np.random.default_rng(seed), BURN_IN + years + max(AGES)
    a = rng.uniform(0.5, 2.2, stocks) if a is None else np.asarray(a)
    b = a / rng.lognormal(9, 0.7, stocks)
    rates = rng.uniform(0.1, 0.55, (span, 1)) * vulnerability * np.ones(stocks)

    def noise():
        return np.sqrt(1 / 3) * rng.normal() + np.sqrt(2 / 3) * rng.normal(size=stocks)

    returns, shock, drift = np.zeros((span + max(AGES), stocks, len(AGES))), 0.5 * noise(), 3.2 * step * noise()
    for t in range(-max(AGES), span):
        spawners = returns[t].sum(axis=1) * (1 - rates[t]) if t >= 0 else 0.7 * a / b
        shock, drift = 0.3 * shock + 0.5 * np.sqrt(1 - 0.3**2) * noise(), 0.95 * drift + step * noise()
        shares = rng.dirichlet(25 * np.array(list(AGES.values())))
        for index, age in enumerate(AGES):
            if t + age >= 0:
                returns[t + age, :, index] = shares[index] * spawners * np.exp(a - b * spawners + shock + drift)
    runs, seen = returns.sum(axis=2)[:span], slice(BURN_IN, BURN_IN + years)
    spawners, calendar, names = (runs * (1 - rates))[seen], range(2021 - years, 2021), [f"s{i}" for i in range(stocks)]
    counted = np.random.default_rng(0).random((years, stocks)) >= gaps
    counted[0] = counted[-1, 0] = True
    cv = np.resize([0.08, 0.2], stocks) * np.ones((years, 1))
    index = pd.MultiIndex.from_product([calendar, names], names=["year", "site"])
    counts = spawners * rng.lognormal(0, np.sqrt(np.log1p(cv**2)))
    counts = pd.DataFrame({"spawners": counts.ravel(), "cv": cv.ravel()}, index)[counted.ravel()]
    caught = (runs * rates)[seen].sum(axis=1) * rng.lognormal(0, 0.08, years)
    samples = rng.multinomial(80, (returns[:span] / runs[..., None])[seen]).reshape(-1, len(AGES))
    samples = pd.DataFrame(samples, index, [f"age{age}" for age in AGES])[(counted & (cv < 0.1)).ravel()]
    catch = pd.DataFrame({"year": calendar, "catch": caught, "cv": 0.08})
    return River(counts.reset_index(), catch, samples.reset_index(), a, spawners, runs[BURN_IN:], rates[seen])
