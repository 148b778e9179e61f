"""The `run-reconstruction` model."""

from typing import Any, ClassVar

import numpy as np
import xarray as xr

from substock.core import limits
from substock.core.arrays import Array
from substock.core.cycles import off_years
from substock.core.notes import refusal
from substock.core.spec import Tables
from substock.estimation.fitting.prepare import require_sites
from substock.estimation.fitting.run_length import require_nuts
from substock.estimation.interface.hooks.fitting import Past
from substock.estimation.interface.hooks.simulating import RECENT, Hypothesis, drift_under
from substock.estimation.interface.job import Job
from substock.estimation.interface.model import Fit
from substock.estimation.models.broods import recognise_cycles
from substock.estimation.models.run_reconstruction import fishery, priors
from substock.estimation.models.run_reconstruction.settings import RunReconstructionSettings
from substock.reading.harvest import recorded_rates
from substock.reading.meaning.pooling import has_pooled_harvest
from substock.reading.table import Table

MANY_GAPS = 1 / 3


def _too_large(table: Table) -> bool:
    return table.data.spawners.size > limits.RECONSTRUCTION_SITE_YEARS


def _share_of_gaps(table: Table) -> float:
    """Of the years with a run, from each stock's first count to its last."""
    counts = table.values("spawners")
    seen, due = np.isfinite(counts), ~off_years(counts)
    spanned = np.maximum.accumulate(seen) & np.maximum.accumulate(seen[::-1])[::-1] & due
    return float((spanned & ~seen).sum() / max(spanned.sum(), 1))


class RunReconstruction(RunReconstructionSettings):
    """Latent recruits by brood, whose ages vary, seen through counts, catch and age samples of stated precision."""

    name = "run-reconstruction"
    about = "a Ricker curve for each stock, fitted together with its runs, spawners and broods"
    slow = True
    only_on_request = True
    pages = "substock.presentation.report.models.run_reconstruction"
    uses: ClassVar[tuple[str, ...]] = ("ages", "cv", "catch_cv")

    @classmethod
    def default_for(cls, table: Table, settings: dict[str, Any]) -> str | None:
        # A brood table has been reconstructed already.
        if not (salmon := super().default_for(table, settings)) or _too_large(table) or table.gives_recruits:
            return None
        if has_pooled_harvest(table.detail) and len(table.sites) > 1:
            return f"{salmon}, and a pooled catch"
        return f"{salmon}, and lacks {gaps:.0%} of its counts" if (gaps := _share_of_gaps(table)) >= MANY_GAPS else None

    def check(self, table: Table) -> None:
        require_nuts(self.name, instead="dynamic-ricker")
        super().check(table)
        if _too_large(table):
            size, most = table.data.spawners.size, limits.RECONSTRUCTION_SITE_YEARS
            raise refusal("models.many_site_years", source=table.source, size=size, most=most)
        if table.gives_recruits and not np.isfinite(recorded_rates(table.data, table.values("spawners"))).any():
            raise refusal("models.no_harvest", source=table.source)
        require_sites(table, self.vulnerability or (), "vulnerability")
        if self.exposure(table.sites).max() < 1:
            raise refusal("models.relative_vulnerability")

    def harvest_history(self, table: Table, job: Job) -> Array:
        return fishery.rough_rates(table, self.exposure(table.sites), self.missing_catch, job)

    def fit(self, table: Table, job: Job) -> dict[str, xr.Dataset]:
        # JAX takes seconds to import, and every worker imports this file.
        from substock.estimation.models.run_reconstruction.fit import fit_series
        from substock.estimation.models.run_reconstruction.series import make_series

        series = make_series(self, table, job)
        recognise_cycles(series.table, self.ages_by_site(series.table), job)
        return fit_series(self, series, job)

    def population(self, fit: Fit, productivity: str | None = None) -> Tables:
        population = self._from(fit, "start")
        if self.drift:
            population["brood_drift"] = drift_under(productivity, population["brood_drift"])
        elif productivity == "recent":
            population["brood_drift"] = drift_under(productivity, {"sd": 0, "start": fit.draws("recent_residual")})
        return {**population, **self.cycles(fit)}

    def hypotheses(self, fit: Fit) -> list[Hypothesis]:
        """With no drift, the main case is the long-term one, and recent means the last ten broods that are back."""
        return super().hypotheses(fit) if self.drift else [RECENT]

    def _from(self, fit: Fit, state: str) -> Tables:
        return {
            "kind": "brood",
            "recruitment": {"kind": "ricker", "productivity": np.exp(fit.draws("a")), "density": fit.draws("b")},
            "ages": self.by_age(fit, "age_share"),
            "age_variation": fit.shared_draws("age_variation"),
            "noise": self.noise(fit, state, "shock", fit.shared_draws("shock_autocorrelation")),
            "brood_drift": self.noise(fit, state, "drift", priors.PERSISTENCE) if self.drift else None,
            "start_spawners": fit.draws(f"{state}_spawners"),
            "start_recruits": fit.draws(f"{state}_recruits"),
            "start_ages": self.by_age(fit, f"{state}_ages"),
        }

    def vulnerabilities(self, fit: Fit) -> Array:
        return self.exposure(fit.sites)

    def observation_keys(self, fit: Fit) -> Tables:
        return {"sd": fit.draws("count_sd")}

    def past(self, fit: Fit) -> Past:
        first = np.full(len(fit.sites), fit.posterior.sizes["start_year"])
        return Past(first, self._from(fit, "first"), fit.groups["history"].run.values[1])

    def estimates(self, fit: Fit) -> dict[str, Array]:
        return {"spawners": fit.groups["history"].spawners.values[1]}

    def _real_spawners(self, fit: Fit) -> Array:
        return self.estimates(fit)["spawners"]

    def residuals(self, fit: Fit) -> Array:
        return fit.groups["constant_data"].drawn_shock.values
