"""A small table to try substock on, simulated by substock itself."""

import numpy as np
import pandas as pd

from substock.simulation.engine.simulate import simulate
from substock.simulation.processes.block import stream
from substock.simulation.study.changes import make_study

SITES = {"Alder Creek": 6.5, "Birch River": 5.5, "Cedar Lake": 4.5, "Maple Brook": 2.6, "Willow Slough": 2.2}
FISHERIES = dict(zip(SITES, ["Main Inlet"] * 3 + ["South Bay"] * 2, strict=True))
YEARS, AGE = 40, 4


def example_table() -> pd.DataFrame:
    """A simulated brood table of five made-up salmon stocks in two fisheries. All return at age 4.

    Both fisheries have taken the same rates, which are too high for South Bay's unproductive stocks.
    """
    rates = np.repeat(stream(1, "example").uniform(0.15, 0.6, (YEARS + AGE, 1)), len(SITES), axis=1)
    study = make_study(
        {
            "replicates": 1,
            "years": YEARS + AGE,
            "landscape": {"kind": "separate", "sites": list(SITES)},
            "population": {
                "kind": "brood",
                "ages": {AGE: 1},
                "recruitment": {
                    "kind": "ricker",
                    "productivity": SITES,
                    "equilibrium": [90_000, 60_000, 35_000, 14_000, 9_000],
                },
                "noise": {"sd": 0.55, "autocorrelation": 0.3, "synchrony": 0.25},
            },
            "policies": [
                {
                    "name": "history",
                    "rule": {"kind": "site_rates", "rates": {"kind": "series", "values": rates}},
                }
            ],
        }
    )
    run = simulate(study).data.isel(scenario=0, trajectory=0).sel(policy="history")
    series = {
        "spawners": run.spawners,
        "recruits": (run.spawners + run.catch).shift(year=-AGE),
        "catch": run.catch,
    }
    frame = pd.DataFrame(
        {name: values.T.to_series().round().astype("Int64") for name, values in series.items()}
    ).reset_index()
    return frame.assign(year=frame.year + 1980, fishery=frame.site.map(FISHERIES))
