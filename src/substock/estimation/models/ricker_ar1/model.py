"""The `ricker-ar1` model."""

from typing import Any

import numpy as np
import xarray as xr

from substock.core.arrays import Array
from substock.core.spec import Tables
from substock.estimation.interface.job import Job
from substock.estimation.interface.model import Fit
from substock.estimation.models.broods import with_broods
from substock.estimation.models.ricker.model import Ricker
from substock.estimation.models.ricker_ar1.fit import fit_broods, yearly_phi, years_between
from substock.reading.table import Table


class RickerAR1(Ricker):
    """A fixed Ricker curve for each stock, whose residuals follow a first-order autoregression. Priors are flat."""

    name = "ricker-ar1"
    about = "a fixed Ricker curve for each stock, with residuals that carry on from one brood to the next"
    plain_study, fixed_limits, usual_study = False, True, "salmon"
    pages = "substock.presentation.report.models.ricker_ar1"

    def fit(self, table: Table, job: Job) -> dict[str, xr.Dataset]:
        ages = self.common_ages(table)
        self.record_settings(job, ages, self.ages is None and not table.ages)
        return fit_broods(self, with_broods(table, ages, job), ages, job)

    def population(self, fit: Fit) -> Tables:
        population = self._after(fit, fit.groups["constant_data"].start_spawners.values, fit.draws("start_recruits"))
        return {**population, "noise": {**population["noise"], "start": fit.draws("start_residual")}}

    def _autocorrelation(self, fit: Fit) -> Array:
        return yearly_phi(fit.draws("phi"), fit.groups["constant_data"].used.values)

    def identity(self, fit: Fit) -> list[Any]:
        return super(Ricker, self).identity(fit)

    def parameters(self, fit: Fit) -> dict[str, Array]:
        return {**super().parameters(fit), **{name: fit.draws(name) for name in ("phi", "innovation_sd")}}

    def residuals(self, fit: Fit) -> Array:
        """What each brood's residual has beyond the part that the last one foretold, in SDs."""
        constants, (phi, sigma) = fit.groups["constant_data"], (fit.draws(name) for name in ("phi", "sigma"))
        surprises = np.full(constants.residual.shape, np.nan)
        for site, used in enumerate(constants.used.values.T):
            residuals, steps = constants.residual.values[used, site], np.diff(np.flatnonzero(used))
            kept = np.append(0, np.median(phi[:, site]) ** (steps // years_between(used)))
            sds = np.median(sigma[:, site]) * np.sqrt(1 - kept**2)
            surprises[used, site] = (residuals - kept * np.roll(residuals, 1)) / sds
        return surprises
