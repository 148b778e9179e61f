"""The `ricker` model."""

from typing import Any

import numpy as np
import xarray as xr

from substock.core.arrays import Array
from substock.core.notes import refusal
from substock.core.spec import Tables
from substock.estimation.interface.hooks.fitting import Past
from substock.estimation.interface.job import Job
from substock.estimation.interface.model import Fit
from substock.estimation.models.broods import with_broods
from substock.estimation.models.ricker.fit import fit_brood, starting_broods
from substock.estimation.models.salmon import SalmonModel
from substock.reading.table import Table


class Ricker(SalmonModel):
    """A fixed Ricker curve for each stock, fitted to its complete broods, with counts taken as exact."""

    name = "ricker"
    about = "a fixed Ricker curve for each stock (Moore et al. 2021)"
    plain_study = True
    pages = "substock.presentation.report.models.ricker"

    def check(self, table: Table) -> None:
        super().check(table)
        has_runs = bool(self.ages or table.ages) and not {"catch", "harvest_rate"}.isdisjoint(table.data)
        if "recruits" not in table.data and not has_runs:
            raise refusal("models.no_recruits", source=table.source, model=self.name)

    def fit(self, table: Table, job: Job) -> dict[str, xr.Dataset]:
        ages = self.common_ages(table)
        self.record_settings(job, ages, self.ages is None and not table.ages)
        return fit_brood(self, with_broods(table, ages, job), ages, job)

    def population(self, fit: Fit) -> Tables:
        constants = fit.groups["constant_data"]
        return self._after(fit, constants.start_spawners.values, constants.start_recruits.values)

    def _after(self, fit: Fit, spawners: Array, recruits: Array) -> Tables:
        """The population that follows these (year, site) broods."""
        constants = fit.groups["constant_data"]
        return {
            "kind": "brood",
            "recruitment": {"kind": "ricker", "productivity": np.exp(fit.draws("a")), "density": fit.draws("b")},
            "ages": fit.ages,
            # The fitted sigma is the whole scatter about the curve, so it is the long-run SD.
            "noise": {
                "sd": fit.draws("sigma"),
                "autocorrelation": self._autocorrelation(fit),
                "correlation": constants.correlation.values,
                "bias_correction": False,
            },
            "start_spawners": spawners,
            "start_recruits": recruits,
        }

    def _autocorrelation(self, fit: Fit) -> Array:
        return fit.groups["constant_data"].autocorrelation.values

    def identity(self, fit: Fit) -> list[Any]:
        # As format 1 had it, so that its checkpoints are found; but its limits ignored the bias correction.
        return [None, fit.facts.ages, "corrected limits"] if self.bias_correction else [None, fit.facts.ages]

    def past(self, fit: Fit) -> Past:
        """Each stock starts from its own first generation, since ragged series begin in different years."""
        spawners = fit.observed.spawners.values
        recruits = np.where(fit.groups["constant_data"].used, fit.observed.recruits, np.nan)
        first = np.minimum((spawners > 0).argmax(axis=0) + max(fit.ages), len(spawners) - 1)
        starts = np.concatenate(
            [starting_broods(spawners[:, [i]], recruits[:, [i]], row, max(fit.ages)) for i, row in enumerate(first)],
            axis=-1,
        )
        return Past(first, self._after(fit, *starts), spawners / (1 - fit.harvest_rates))

    def estimates(self, fit: Fit) -> dict[str, Array]:
        return {"productivity": np.tile(np.exp(np.median(fit.draws("a"), axis=0)), (len(fit.years), 1))}

    def residuals(self, fit: Fit) -> Array:
        return fit.groups["constant_data"].residual.values / np.median(fit.draws("sigma"), axis=0)
