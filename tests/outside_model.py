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
        logs = np.log(table.data.spawners + table.data.catch)
        error = logs.std("year") / np.sqrt(logs.count("year"))
        noise = xr.DataArray(np.random.default_rng(job.seed).normal(size=(1, self.draws)), dims=("chain", "draw"))
        level = np.exp(noise * error + logs.mean("year"))
        job.notes.append("Spawners have no effect on what follows.")
        return {"posterior": xr.Dataset({"level": level, "sd": 0 * level + logs.std("year")})}

    def population(self, fit):
        return {
            "kind": "biomass",
            "survival": 0,
            "recruitment": {"kind": "gompertz", "productivity": fit.draws("level"), "compensation": 1},
            "noise": {"sd": fit.draws("sd"), "bias_correction": False},
        }

    def benchmarks(self, fit):
        return {"reference": fit.draws("level")}
