"""The `production` model."""

from typing import Any, ClassVar

import numpy as np
import xarray as xr

from substock.core import limits
from substock.core.arrays import Array
from substock.core.notes import Note, refusal
from substock.core.spec import Tables
from substock.estimation.analyses.benchmarks import interval_row
from substock.estimation.fitting.prepare import require_sites, require_size
from substock.estimation.interface.hooks.fitting import Past
from substock.estimation.interface.hooks.simulating import LONG_TERM, RECENT, Hypothesis, drift_under
from substock.estimation.interface.job import Job
from substock.estimation.interface.model import Fit
from substock.estimation.models.production.population import mean_dynamics
from substock.estimation.models.production.settings import ProductionSettings
from substock.estimation.models.production.surveys import standard_methods, surveys_of
from substock.reading.table import Table
from substock.simulation.operating.model import USUAL_HORIZON

SOME_MIGRATION, SOME_HYPERSTABILITY = 0.2, 0.5
HYPERSTABLE = "the index falls only as the square root of the stock"


class Production(ProductionSettings):
    """Adults that survive, and Beverton-Holt recruits with drift and shocks that sites partly share.

    Benchmarks are at long-term mean recruitment, so that a limit cannot drift down with its stock.
    """

    name = "production"
    about = "a state-space model of surviving adults and their recruits"
    usual_horizon = USUAL_HORIZON["biomass"]
    pages = "substock.presentation.report.models.production"
    ceiling_in_forecasts: ClassVar[bool] = False
    """B₀ is the mean under drift, and under a ceiling an unfished forecast would settle well below it."""
    population_keys: ClassVar[tuple[str, ...]] = ("cap", "productivity")
    uses: ClassVar[tuple[str, ...]] = ("cv", "method", "indices")
    compared: ClassVar[tuple[str, ...]] = ("migration",)
    reference_words = "its unfished biomass, B₀"

    @property
    def fixed_limits(self) -> bool:  # type: ignore[override]
        """A relative index tells depletion far better than scale, so each future must keep its own B₀."""
        return self.index != "relative"

    @property
    def usual_study(self) -> str:  # type: ignore[override]
        return "relative_index" if self.counts_are_an_index else "biomass"

    @property
    def advised_limit_share(self) -> float:
        return self.limit

    def identity(self, fit: Fit) -> list[Any]:
        """Without the newer settings where they are not used, so that earlier checkpoints are still found."""
        unused = {key for key in ("assessment", "hyperstability") if getattr(self, key) is None}
        return [self.name, self.model_dump(mode="json", exclude=unused)]

    def stated_limits(self) -> dict[str, float]:
        given = self.unfished if isinstance(self.unfished, dict) else {}
        return {site: self.limit * unfished for site, (unfished, _) in given.items()}

    @classmethod
    def default_for(cls, table: Table, settings: dict[str, Any]) -> str:
        return Note("models.only_surveys")

    def check(self, table: Table) -> None:
        require_size(table, "production", limits.PRODUCTION_SITES, limits.PRODUCTION_SITE_YEARS)
        if self.index == "relative" and self.standard_method:
            raise refusal("models.no_standard")
        if self.index == "relative" and "pooled_catch" in table.detail and len(table.sites) > 1:
            raise refusal("models.pooled_index")
        if self.hyperstability is not None and self.index != "relative":
            raise refusal("models.power_of_counts")
        if self.assessment and self.index == "relative":
            raise refusal("models.no_shares")
        if self.assessment and "b0" in self.assessment and self.unfished is not None:
            raise refusal("models.two_unfished")
        if self.migration and len(table.sites) < 2:
            raise refusal("models.one_site", source=table.source)
        standard_methods(surveys_of(table), self.standard_method)
        require_sites(table, self.unfished if isinstance(self.unfished, dict) else (), "unfished")

    def fit(self, table: Table, job: Job) -> dict[str, xr.Dataset]:
        # Only a fit needs the filter's kernels, and every worker imports this file.
        from substock.estimation.models.production.fit import fit_table

        return fit_table(self, table, job)

    def population(self, fit: Fit, cap: float | None = None, productivity: str | None = None) -> Tables:
        population = self._after(fit, fit.draws("spawners")[:, -self.lag :], "start_drift")
        if self.drifts:
            population["drift"] = drift_under(productivity, population["drift"])
        elif productivity:
            raise refusal("models.no_drift")
        # Noise falls on the recruits alone and does not compound, so biomass needs no cap unless one is asked for.
        return population if cap is None else {**population, "ceiling": cap * fit.draws("biomass").max(axis=1)}

    def _after(self, fit: Fit, spawners: Array, drift: str) -> Tables:
        """The population that follows (draw, year, site) spawners."""
        migration = fit.groups["constant_data"].get("migration")
        population = {
            **mean_dynamics(fit.draws, self.lag, None if migration is None else migration.values),
            "noise": {"sd": fit.draws("shock_sd"), "shared_sd": fit.shared_draws("shared_shock_sd")},
            "reference": fit.draws("b0"),
            "start": list(spawners.swapaxes(0, 1).astype(float)),
        }
        if self.drifts:
            sds = {"sd": fit.draws("drift_sd"), "shared_sd": fit.shared_draws("shared_drift_sd")}
            population["drift"] = {**sds, "autocorrelation": fit.shared_draws("persistence"), "start": fit.draws(drift)}
        return population

    def benchmarks(self, fit: Fit) -> dict[str, Array]:
        return {"reference": fit.draws("b0"), "smsy": fit.draws("smsy"), "umsy": fit.draws("umsy")}

    def usual_spawners(self, fit: Fit) -> Array:
        """The lowest level of a relative index that has held up. Such an index cannot tell a small, depleted stock from
        a large one, so the chance of the first comes from the prior on scale, and is no ground for a cut."""
        history, usual = fit.stock_history, super().usual_spawners(fit)
        lowest = np.array([index.min() for index in history.indices])
        return np.where(self.counts_are_an_index & history.has_held_up & (lowest > 0), lowest, usual)

    def best_drift(self, fit: Fit) -> Array | None:
        return np.log(fit.groups["history"].drift.sel(quantile=0.5).max("year").values) if self.drifts else None

    def reference_draws(self, fit: Fit) -> dict[str, Array]:
        points = self.benchmarks(fit)
        return {
            "b0": points["reference"],
            "msy": fit.draws("msy"),
            "umsy": points["umsy"],
            "depletion": fit.draws("spawners")[:, -1] / points["reference"],
            "limit": self.limit * points["reference"],
            "smsy": points["smsy"],
        }

    def stock_points(self, fit: Fit) -> dict[str, Any]:
        """B₀ and the limit are the sums of the sites' medians, as risks are counted against those."""
        unfished, spawners = fit.draws("b0"), fit.draws("spawners")[:, -1].sum(axis=1)
        total, summed = unfished.sum(axis=1), np.median(unfished, axis=0).sum()
        draws = {
            **{name: fit.draws(f"stock_{name}") for name in ("smsy", "umsy", "msy")},
            "overfished_at_msy": fit.draws("overfished_at_msy"),
            "b0": total,
            "limit": self.limit * total,
            "depletion": spawners / total,
        }
        present = {"spawners": np.median(spawners), "p_below_limit": (draws["depletion"] < self.limit).mean()}
        return {**interval_row(draws), "b0": summed, "limit": self.limit * summed, **present}

    def observation_keys(self, fit: Fit) -> Tables:
        keys: Tables = {"sd": fit.draws("latest_survey_sd"), "catchability": fit.draws("latest_catchability")}
        if self.hyperstability is None:
            return keys
        return {**keys, "power": self.hyperstability, "level": fit.groups["constant_data"].index_level.values.tolist()}

    def catchability(self, fit: Fit, table: Table) -> Array | None:
        if not fit.groups["constant_data"].estimated_catchability.any():
            return None
        surveys, medians = surveys_of(table), fit.posterior.catchability.median(["chain", "draw"])
        by_method = medians.where(fit.groups["constant_data"].estimated_catchability | (self.index != "relative"))
        by_method = by_method.reindex(site=table.sites, survey=surveys.methods)
        # A method that came in later is taken to be like the last one that the fit saw.
        latest = fit.posterior.latest_catchability.median(["chain", "draw"]).reindex(site=table.sites, fill_value=1)
        return by_method.fillna(latest).values[np.arange(len(table.sites)), surveys.main]

    def past(self, fit: Fit) -> Past:
        population = self._after(fit, fit.draws("spawners")[:, : self.lag], "first_drift")
        return Past(np.full(len(fit.sites), self.lag), population, np.median(fit.draws("biomass"), axis=0))

    def residuals(self, fit: Fit) -> Array:
        return fit.groups["constant_data"].one_step_residual.values

    def hypotheses(self, fit: Fit) -> list[Hypothesis]:
        other = 0.0 if self.migration else SOME_MIGRATION
        words = f"{other:.0%} of each site's fish move each year" if other else "sites exchange no fish"
        scenarios = [RECENT, LONG_TERM] if self.drifts else []
        if self.counts_are_an_index and (self.hyperstability or 1) > SOME_HYPERSTABILITY:
            scenarios.append(Hypothesis(HYPERSTABLE, settings={"hyperstability": SOME_HYPERSTABILITY}))
        if len(fit.sites) > 1:
            scenarios.append(Hypothesis(words, settings={"migration": other}))
        return scenarios
