"""Simulated herring with known parameters, from a plain loop that shares no code with the package."""

from typing import NamedTuple

import numpy as np
import pandas as pd

BURN_IN, PERSISTENCE, LAG = 40, 0.93, 2


class Stock(NamedTuple):
    table: pd.DataFrame
    b0: np.ndarray
    spawners: np.ndarray
    survival: np.ndarray
    compensation: np.ndarray
    luck: np.ndarray
    """(year, site) factors on recruits."""

    @property
    def depletion(self):
        return self.spawners[-1] / self.b0


def simulate(
    seed, sites=5, years=35, drift=0.7, shocks=0.6, error=0.35, follows=True, rate=0.25, migration=0.0, fished_before=10
):
    """`drift` and `shocks` are long-run log SDs, and half of the variance of each is shared.

    With `follows`, the catch is a share of that year's biomass. Otherwise it is set from last year's spawners, though
    no fleet takes over 80%. Fishing starts `fished_before` years before the table does.
    """
    rng = np.random.default_rng(seed)
    b0, survival = rng.lognormal(8, 0.7, sites), rng.uniform(0.45, 0.7) + rng.uniform(-0.05, 0.05, sites)
    compensation = 1 + rng.lognormal(np.log(4), 0.5) * rng.lognormal(0, 0.3, sites)

    def noise():
        return np.sqrt(0.5) * (rng.normal() + rng.normal(size=sites))

    spawners, catches, lucks, x = [b0] * LAG, [], [], drift * noise()
    for t in range(BURN_IN + years):
        x = PERSISTENCE * x + drift * np.sqrt(1 - PERSISTENCE**2) * noise()
        d, luck = spawners[-LAG] / b0, np.exp(x + shocks * noise() - (drift**2 + shocks**2) / 2)
        biomass = survival * spawners[-1] + (1 - survival) * b0 * compensation * d / (1 + (compensation - 1) * d) * luck
        # Sites swap equal amounts at B0, so that it stays their unfished equilibrium.
        biomass = (1 - migration) * biomass + migration * biomass.sum() * b0 / b0.sum()
        effort = rate * rng.uniform(0.4, 1.6, sites) * (t >= BURN_IN - fished_before)
        catches.append(effort * biomass if follows else np.minimum(effort * spawners[-1], 0.8 * biomass))
        lucks.append(luck)
        spawners.append(biomass - catches[-1])
    true = np.array(spawners[-years:])
    columns = {"spawners": true * rng.lognormal(0, error, true.shape), "catch": np.array(catches[-years:])}
    index = pd.MultiIndex.from_product(
        [range(2021 - years, 2021), [f"s{i}" for i in range(sites)]], names=["year", "site"]
    )
    table = pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index).reset_index()
    return Stock(table, b0, true, survival, compensation, np.array(lucks[-years:]))
