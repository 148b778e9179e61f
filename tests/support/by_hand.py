"""Operating models that are written by hand, for tests that need advice and no fit. Their histories are simulated."""

import numpy as np
import pandas as pd

import substock

RIVERS = ["Alder", "Birch", "Cedar"]
PRODUCTIVITY, EQUILIBRIUM = np.array([6.0, 4.0, 2.2]), np.array([9000.0, 5000.0, 1500.0])


def salmon_history(years=24, rate=0.4, seed=0):
    rng, spawners, catch = np.random.default_rng(seed), [EQUILIBRIUM / 2] * 4, []
    for _ in range(years):
        run = spawners[-4] * PRODUCTIVITY ** (1 - spawners[-4] / EQUILIBRIUM) * rng.lognormal(0, 0.3, 3)
        taken = rate * rng.uniform(0.8, 1.2)
        spawners.append(run * (1 - taken))
        catch.append(run * taken)
    series = {"spawners": spawners[4:], "catch": catch}
    return {
        "years": range(2000, 2000 + years),
        **{name: pd.DataFrame(rows, columns=RIVERS) for name, rows in series.items()},
    }


def salmon(**changes):
    history = salmon_history()
    population = {
        "kind": "brood",
        "ages": {4: 1},
        "recruitment": {"kind": "ricker", "productivity": PRODUCTIVITY, "equilibrium": EQUILIBRIUM},
        "noise": {"sd": 0.4, "bias_correction": False},
        "start_spawners": history["spawners"].tail(4),
    }
    keys = {"sites": RIVERS, "population": population, "history": history, "observation": {"sd": 0.2}, "unit": "fish"}
    return substock.OperatingModel(**{**keys, **changes})


def herring(**changes):
    recruitment = {"kind": "beverton_holt", "productivity": 2.5, "maximum": [2000, 1000]}
    population = {"kind": "biomass", "survival": 0.6, "recruitment": recruitment, "noise": {"sd": 0.5}}
    return substock.OperatingModel(**{"sites": ["North", "South"], "population": population, "unit": "t", **changes})
