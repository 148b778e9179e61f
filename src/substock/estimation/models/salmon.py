"""What the models of salmon share: their settings, Ricker benchmarks and escapement policies."""

from abc import ABC
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.special import lambertw

from substock.core import limits
from substock.core.arrays import Array
from substock.core.cycles import off_years
from substock.core.notes import Note, refusal
from substock.core.spec import Tables
from substock.estimation.interface.job import Job
from substock.estimation.interface.model import Fit, FittedModel
from substock.estimation.models import broods
from substock.reading.meaning.ages import common_only
from substock.reading.side_amounts import fish_in
from substock.reading.table import Table
from substock.simulation.lifecycles.brood import Ages
from substock.simulation.operating.history import Reconstruction
from substock.simulation.operating.model import USUAL_HORIZON

DEFAULT_AGES = {4: 0.5, 5: 0.5}
OLDEST_SALMON = 7
"""How long a brood may be at sea, where its ages are not given."""
LEAST_LIMIT = 50
"""In fish. A creek with fewer spawners is at risk from chance and inbreeding, whatever its curve says. The floor
is left out where the table's unit is not a number of fish."""


def reference_points(a: Array, b: Array) -> tuple[Array, Array, Array]:
    """Smsy, Umsy and Sgen of a Ricker curve. Exact, by Lambert's W (Scheuerell 2016)."""
    umsy = np.maximum(1 - lambertw(np.exp(1 - a)).real, 0)
    return umsy / b, umsy, -lambertw(-umsy * np.exp(-a)).real / b


def mean_level(a: Array, sd: Array) -> Array:
    """The log productivity of mean recruitment, where `a` is that of the median and `sd` the whole scatter of logs."""
    return a + sd**2 / 2


class SalmonModel(FittedModel, ABC):
    """A Ricker curve for each stock. The posterior has its `a`, `b`, `sigma`, `smsy`, `umsy` and `sgen`."""

    life_cycle = "brood"
    lists_benchmarks = False
    usual_horizon = USUAL_HORIZON["brood"]
    usual_study = "escapement_goals"
    uses: ClassVar[tuple[str, ...]] = ("ages",)

    ages: Ages | None = None
    """The share of a brood that returns at each age."""
    priors: Any = Field(default=None, exclude=True)
    """Capacity and its CV by site: a file, a data frame or a mapping. The fit stores the values that it used."""
    bias_correction: bool = False
    """Base reference points on mean, not median, recruitment."""

    def common_ages(self, table: Table) -> dict[int, float]:
        """Those for all stocks: as given, or else the mean of the stocks' own in the table."""
        if self.ages or not (site_ages := table.ages):
            return self.ages or DEFAULT_AGES
        return common_only(pd.DataFrame(site_ages).fillna(0).mean(axis=1).to_dict())

    def oldest(self, table: Table) -> int:
        return max(self.common_ages(table))

    def check(self, table: Table) -> None:
        if (stocks := len(table.sites)) > (most := limits.RICKER_SITES):
            raise refusal("models.many_stocks", source=table.source, stocks=stocks, model=self.name, most=most)

    def record_settings(self, job: Job, ages: dict[int, float], ages_assumed: bool) -> None:
        job.facts.update(ages=ages, bias_correction=self.bias_correction, ages_given=not ages_assumed)
        if ages_assumed:
            job.warnings.append(Note("models.ages_assumed", "warning"))

    def benchmarks(self, fit: Fit) -> dict[str, Array]:
        points = {name: fit.draws(name) for name in ("smsy", "umsy", "sgen")}
        return {**points, "reference": self._dominant_a(fit) / fit.draws("b")}

    def study_defaults(self, fit: Fit) -> Tables:
        study = super().study_defaults(fit)
        if self.plain_study or not (fish := fish_in(fit.facts.unit)):
            return study
        return {**study, "scoring": {**study["scoring"], "least_limit": LEAST_LIMIT / fish}}

    def _dominant_a(self, fit: Fit) -> Array:
        """Log productivity, which for a cyclic stock is that of its dominant line."""
        a = fit.draws("a")
        return np.maximum(a - fit.draws("dominant_crowding"), 1e-3 * a) if "dominant_crowding" in fit.posterior else a

    def ricker_curve(self, fit: Fit) -> tuple[Array, Array]:
        return self.corrected(self._dominant_a(fit), fit.draws("sigma")), fit.draws("b")

    def parameters(self, fit: Fit) -> dict[str, Array]:
        a = fit.draws("a")
        return {"log_alpha": a, "corrected_log_alpha": mean_level(a, fit.draws("sigma")), "beta": fit.draws("b")}

    def points(self, a: Array, b: Array, sd: Array, prefix: str = "") -> dict[str, Array]:
        """Smsy, Umsy and Sgen, by their names in the posterior."""
        smsy, umsy, sgen = reference_points(self.corrected(a, sd), b)
        return {f"{prefix}smsy": smsy, f"{prefix}umsy": umsy, f"{prefix}sgen": sgen}

    def corrected(self, a: Array, sd: Array) -> Array:
        """The log productivity that reference points rest on."""
        return mean_level(a, sd) if self.bias_correction else a

    def generations(self, fit: Fit) -> Array:
        return np.full(len(fit.sites), round(sum(age * share for age, share in fit.ages.items())))

    def usual_spawners(self, fit: Fit) -> Array:
        """The median count, of the dominant line if there is one. Counts seldom rule out a far greater capacity, and
        those draws would call a thriving stock depleted."""
        counts, cyclic = fit.observed.spawners.where(fit.observed.spawners > 0), fit.facts.cyclic
        return np.array([np.nanquantile(counts.sel(site=site), 1 - 0.5 / cyclic.get(site, 1)) for site in fit.sites])

    def _real_spawners(self, fit: Fit) -> Array:
        counts = fit.observed.spawners.values
        return np.where(counts > 0, counts, self.estimates(fit).get("spawners", np.nan))

    def reconstruction(self, fit: Fit) -> Reconstruction:
        ages = fit.posterior.age.values.tolist() if "age" in fit.posterior.dims else list(fit.ages)
        no_run = off_years(fit.observed.spawners.values, [ages] * len(fit.sites))
        # Sites' shares of a pooled catch were worked out from their counts, and carry the counts' errors.
        has_own_catch = "catch" in fit.observed and fit.facts.mean_pooled_catch is None
        catch = fit.observed.catch.values if has_own_catch else np.nan
        return Reconstruction(*(np.where(no_run, 0, fish)[None] for fish in (self._real_spawners(fit), catch)))

    def known_in(self, table: Table, year: int) -> Table:
        """A brood's recruits are known only once its oldest fish are back."""
        so_far = table.up_to(year)
        if not so_far.gives_recruits:
            return so_far
        in_table = table.detail.age.values.tolist() if "recruits_by_age" in table.detail else []
        at_sea = max([*(in_table or [self.oldest(so_far)]), *(self.ages or in_table or [OLDEST_SALMON])])
        return replace(
            so_far, data=so_far.data.assign(recruits=so_far.data.recruits.where(so_far.data.year <= year - at_sea))
        )

    def harvest_history(self, table: Table, job: Job) -> Array:
        recruits, ages = broods.complete_recruits(table, self.ages), self.common_ages(table)
        table = broods.with_implied_rates(table, recruits, ages, job)
        return broods.harvest_rates(table, recruits, ages, self.missing_catch, job)
