"""Futures under given harvest rates or catches, with no manager."""

from typing import Any

import numpy as np
import xarray as xr

from substock.core.arrays import Array
from substock.simulation.engine.loop import World
from substock.simulation.engine.pieces import blocks_in, make_block
from substock.simulation.engine.plan import make_plan
from substock.simulation.study.changes import make_study

SERIES = ("spawners", "catch", "survey")


def under_rates(
    population: Any, sites: tuple[str, ...], rates: Array, replicates: int, seed: int, at_most: Array | None = None
) -> xr.Dataset:
    """The `SERIES` of a study's population by year, site and replicate, under (year, site) rates and caps on catch."""
    series = {"rates": rates} if at_most is None else {"rates": rates, "at_most": at_most}
    rule = {"kind": "site_rates", **{key: {"kind": "series", "values": values} for key, values in series.items()}}
    study = make_study(
        {
            "landscape": getattr(population, "landscape", None) or {"kind": "separate", "sites": sites},
            "population": population,
            "years": len(rates),
            "seed": seed,
            "replicates": replicates,
            "survey": {"error": 0},
            "policies": [{"name": "given", "rule": rule}],
            "output": {"trajectories": "all"},
        }
    )
    # For its refusal of what memory cannot hold.
    make_plan(study, rehearse=False)
    parts = []
    for block in (make_block(study, index) for index in range(blocks_in(study))):
        future, errors = World(study, block).run(study.policies[1]), study.operating_model.survey_errors(block)
        counts, observation = future.spawners * (1 if errors is None else errors), study.operating_model.observation
        parts.append((future.spawners, future.catch, observation.recorded(counts, block) if observation else counts))
    joined = zip(SERIES, np.concatenate(parts, axis=-1), strict=True)
    return xr.Dataset(
        {name: (("year", "site", "replicate"), values) for name, values in joined},
        {"year": study.year_before + 1 + np.arange(len(rates)), "site": list(sites)},
    )
