"""What the models of surveys and catch share."""

from abc import ABC
from typing import Annotated

import numpy as np

from substock.core.arrays import Array
from substock.core.errors import InputError
from substock.core.spec import Within
from substock.estimation.fitting import prepare
from substock.estimation.interface.model import Fit, FittedModel, Job, Reconstruction
from substock.reading.table import Table

LEAST_SURVEYS, ENOUGH_SURVEYS, LEAST_YEARS = 3, 10, 8
SURVEYS = "surveys above zero"


class BiomassModel(FittedModel, ABC):
    """The posterior has each year's `spawners`, and its `biomass` before the fishery."""

    life_cycle = "biomass"
    lists_benchmarks = False

    lag: Annotated[int, Within(1, 10)] = 2
    """Years from spawning to recruitment."""

    def surveyed_part(self, table: Table, job: Job) -> Table:
        """The sites that have enough surveys, from the first of those to the last."""
        if "recruits" in table.data:
            job.notes.append("The table's recruits are not used: this model is fitted to surveys and catch.")
        table = prepare.keep_sites(table, table.values("spawners") > 0, LEAST_SURVEYS, SURVEYS, job.warnings)
        if (years := table.data.year.size) < (least := LEAST_YEARS + self.lag):
            raise InputError(
                f"{table.source} spans {years} years, and the biomass fit needs {least} at this lag. Add years."
            )
        prepare.warn_of_short_series(table, table.values("spawners") > 0, ENOUGH_SURVEYS, SURVEYS, job.warnings)
        return table

    def reconstruction(self, fit: Fit) -> Reconstruction:
        return Reconstruction(fit.draws("spawners"), fit.draws("biomass") - fit.draws("spawners"))

    def estimates(self, fit: Fit) -> dict[str, Array]:
        return {"spawners": np.median(fit.draws("spawners"), axis=0).astype(float)}
