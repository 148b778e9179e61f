"""A run table with its true broods, from a plain loop."""

import numpy as np
import pandas as pd

AGES = (4, 5, 6)
COLUMNS = [f"age{age}" for age in AGES]


def run_table(seed=1, sites=("Alder", "Birch"), years=range(1985, 2016)):
    """`age4` to `age6` are the fish in each year's run, and `r4` to `r6` those of each brood."""
    rng, rows = np.random.default_rng(seed), []
    for size, site in enumerate(sites, 1):
        broods = {year: 3000 * size * rng.dirichlet([9, 15, 6]) for year in range(years[0] - 6, years[0])}
        for year in years:
            back = [broods[year - age][index] for index, age in enumerate(AGES)]
            spawners = sum(back) * rng.uniform(0.4, 0.8)
            recruits = spawners * np.exp(1.3 - spawners / (2500 * size) + rng.normal(0, 0.4))
            broods[year] = recruits * rng.dirichlet([9, 15, 6])
            seen = [fish if year + age <= years[-1] else np.nan for age, fish in zip(AGES, broods[year], strict=True)]
            rows.append([site, year, spawners, sum(back), sum(back) - spawners, sum(seen), *back, *seen])
    names = ["site", "year", "spawners", "run", "catch", "recruits", *COLUMNS, "r4", "r5", "r6"]
    return pd.DataFrame(rows, columns=names)
