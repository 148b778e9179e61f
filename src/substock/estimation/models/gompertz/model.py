"""The `gompertz` model."""

from typing import Any, ClassVar, Literal

import numpy as np
import xarray as xr

from substock.core.arrays import Array
from substock.core.notes import refusal
from substock.core.spec import Tables
from substock.estimation.fitting.run_length import require_nuts
from substock.estimation.interface.hooks.fitting import Past
from substock.estimation.interface.job import Job
from substock.estimation.interface.model import Fit
from substock.estimation.models.biomass import BiomassModel
from substock.estimation.models.gompertz.fit import fit_biomass
from substock.reading.table import Table
from substock.simulation.processes.block import Block
from substock.simulation.processes.noise import lognormal_errors
from substock.simulation.processes.recruitment.gompertz import gompertz

DEFAULT_CAP = 1.5


class Gompertz(BiomassModel):
    """Surveys and catch, with Gompertz recruitment and correlated errors among sites.

    Its unfished equilibrium is not identified, so the reference is the mean fitted biomass. Its lognormal
    error compounds, so projected biomass is capped.
    """

    name = "gompertz"
    about = "a hierarchical state-space biomass model (Okamoto et al. 2020)"
    plain_study = True
    pages = "substock.presentation.report.models.gompertz"
    slow = True
    population_keys: ClassVar[tuple[str, ...]] = ("cap",)
    reference_words = "its mean pre-harvest biomass over the fitted years (this is not unfished biomass, B₀)"

    index: Literal["absolute", "relative"] | None = None
    """Whether surveys are in the catch's unit. They are taken to be, unless the table suggests otherwise."""

    def check(self, table: Table) -> None:
        require_nuts(self.name, instead="production")
        if self.index == "relative":
            raise refusal("models.no_catchability")

    def fit(self, table: Table, job: Job) -> dict[str, xr.Dataset]:
        return fit_biomass(self, table, job)

    def population(self, fit: Fit, cap: float = DEFAULT_CAP) -> Tables:
        return self._after(fit, fit.draws("spawners")[:, -self.lag :], cap)

    def _after(self, fit: Fit, spawners: Array, cap: float) -> Tables:
        """The population that follows (draw, year, site) spawners."""
        draws = fit.draws
        return {
            "kind": "biomass",
            "recruitment": {"kind": "gompertz", "productivity": np.exp(draws("alpha")), "compensation": draws("beta")},
            "survival": draws("survival"),
            "lag": self.lag,
            "noise": {"sd": draws("process_sd"), "correlation": draws("correlation"), "bias_correction": False},
            "noise_on": "biomass",
            "ceiling": cap * draws("biomass").max(axis=1),
            "reference": self.benchmarks(fit)["reference"],
            "start": list(spawners.swapaxes(0, 1)),
        }

    def benchmarks(self, fit: Fit) -> dict[str, Array]:
        return {"reference": fit.draws("biomass").mean(axis=1)}

    def identity(self, fit: Fit) -> list[Any]:
        # As format 1 had it, so that its checkpoints are found.
        return [self.lag, None]

    def survey_errors(self, fit: Fit, block: Block) -> Array:
        rows = block.draw_indices(len(fit.draws("survey_sd")))
        normal = block.normals("counts", block.years)
        return fit.draws("survey_bias")[rows] * np.exp(fit.draws("survey_sd")[rows] * normal)

    def manager_errors(self, fit: Fit, block: Block) -> Array:
        bias = fit.draws("survey_bias")
        rows = block.draw_indices(len(bias))
        # The manager corrects by the estimated bias, so only its uncertainty is left.
        return lognormal_errors(block, "survey", fit.draws("survey_sd")[rows]) * (bias[rows] / np.median(bias))

    def past(self, fit: Fit) -> Past:
        population = self._after(fit, fit.draws("spawners")[:, : self.lag], DEFAULT_CAP)
        return Past(np.full(len(fit.sites), self.lag), population, np.median(fit.draws("biomass"), axis=0))

    def residuals(self, fit: Fit) -> Array:
        """The process errors of one draw. Unlike their means, these are independent if the model is right."""
        alpha, beta, survival, sd, spawners, biomass = (
            fit.draws(name)[-1] for name in ("alpha", "beta", "survival", "process_sd", "spawners", "biomass")
        )
        expected = gompertz(spawners[: -self.lag], np.exp(alpha), beta) + survival * spawners[self.lag - 1 : -1]
        errors = np.full(spawners.shape, np.nan)
        errors[self.lag :] = np.log(biomass[self.lag :] / expected) / sd
        return np.where(np.isnan(fit.observed.spawners.values), np.nan, errors)

    def study_defaults(self, fit: Fit) -> Tables:
        return {**super().study_defaults(fit), "population": {"cap": DEFAULT_CAP}}
