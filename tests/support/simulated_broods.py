"""Simulated brood tables with autoregressive residuals, from a plain loop."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar


class Stock(NamedTuple):
    table: pd.DataFrame
    smsy: float


def simulate(seed, years=40, a=1.6, capacity=50_000, phi=0.5, sd=0.5, site="Simulated River", age=4):
    """`sd` is that of each year's new shock. Harvest rates vary at random, which gives the spawners their contrast."""
    rng, rows = np.random.default_rng(seed), []
    runs, residual = list(capacity * rng.lognormal(0.3, 0.4, age)), sd / np.sqrt(1 - phi**2) * rng.standard_normal()
    for year in range(years):
        spawners = runs[year] * (1 - rng.uniform(0.1, 0.75))
        runs.append(spawners * np.exp(a - spawners / capacity + residual))
        rows.append((site, 1970 + year, spawners, runs[-1]))
        residual = phi * residual + sd * rng.standard_normal()
    best = minimize_scalar(lambda s: s - s * np.exp(a - s / capacity), bounds=(0, capacity), method="bounded")
    return Stock(pd.DataFrame(rows, columns=["site", "year", "spawners", "recruits"]), best.x)
