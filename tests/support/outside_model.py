"""A fitted model written outside the package, with public names only."""

import numpy as np
import xarray as xr

import substock


class Level(substock.FittedModel):
    """Each year's adults are drawn afresh about a level, whatever spawned."""

    name = "level"
    about = "a steady level of adults at each site"
    life_cycle = "biomass"
    fixed_limits = True

    draws: int = 200

    def fit(self, table, job):
        logs, rng = np.log(table.data.spawners + table.data.catch), np.random.default_rng(job.seed)
        years, shape = logs.count("year").values, (1, self.draws, len(table.sites))
        sd = logs.std("year").values * np.sqrt(years / rng.chisquare(years - 1, shape))
        level = np.exp(rng.normal(logs.mean("year"), sd / np.sqrt(years)))
        job.notes.append("Spawners have no effect on what follows.")
        dims = ("chain", "draw", "site")
        return {"posterior": xr.Dataset({"level": (dims, level), "sd": (dims, sd)}, {"site": table.sites})}

    def population(self, fit):
        return {
            "kind": "biomass",
            "survival": 0,
            "recruitment": {"kind": "gompertz", "productivity": fit.draws("level"), "compensation": 1},
            "noise": {"sd": fit.draws("sd"), "bias_correction": False},
        }

    def benchmarks(self, fit):
        return {"reference": fit.draws("level")}
