"""The `dynamic-ricker` model."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import xarray as xr

from substock.core.arrays import Array
from substock.core.errors import InputError, listed, unknown
from substock.core.spec import Name
from substock.data.cells.values import site_key
from substock.data.cycles import cycle_length
from substock.data.meaning.ages import usual_ages
from substock.data.table import Table
from substock.engine.results import Results
from substock.fitted.model import Job, Past, Tables
from substock.fitted.posterior import Fit
from substock.lifecycles.brood import Ages
from substock.models.dynamic_ricker.priors import COUNT_FREEDOM
from substock.models.salmon import SalmonModel
from substock.processes.block import Block
from substock.study.model import Study

if TYPE_CHECKING:
    from substock.report.page import Page

STEPS = {"rule.intensity": 0.01, "rule.goal_scale": 0.05}
"""No fishery is managed more finely than this."""
ENOUGH_AGED_YEARS = 5
"""With fewer, a stock's ages in the table are only where its estimates start."""


class DynamicRicker(SalmonModel):
    """Ricker curves fitted to each year's run, with error in counts, and drift and shocks that stocks partly share.

    Benchmarks are at long-term productivity, so that a limit cannot drift down with its stock.
    """

    name = "dynamic-ricker"
    about = "a Ricker curve for each stock, with productivity that drifts"
    fixed_limits = True
    uses: ClassVar[tuple[str, ...]] = ("ages", "cv")

    site_ages: dict[Name, Ages] | None = None
    """Stocks' own ages, where they are known. Other stocks' are estimated, starting from `ages`."""

    @classmethod
    def default_for(cls, table: Table, settings: dict[str, Any]) -> str | None:
        if "recruits" in table.data and "recruits" not in table.derived:
            return "has recruits"
        if table.ages:
            return "has the ages of its runs"
        if "run" in table.data and not table.by_weight:
            return "has runs"
        return "comes with ages at return" if settings.keys() & {"ages", "site_ages"} else None

    def oldest(self, table: Table) -> int:
        every = (self.common_ages(table), *table.ages.values(), *(self.site_ages or {}).values())
        return max(map(max, every))

    def _own_ages(self, table: Table) -> dict[str, dict[int, float]]:
        sites = {site_key(site): site for site in table.sites}
        for name in self.site_ages or {}:
            if site_key(name) not in sites:
                raise InputError(f"--site-ages: {unknown('site', name, table.sites)}")
        return {sites[site_key(name)]: ages for name, ages in (self.site_ages or {}).items()}

    def check(self, table: Table) -> None:
        super().check(table)
        self._own_ages(table)

    def fit(self, table: Table, job: Job) -> dict[str, xr.Dataset]:
        # Only a fit needs the sampler's kernels, and every worker imports this file.
        from substock.models.dynamic_ricker.fit import fit_series
        from substock.models.dynamic_ricker.series import make_series

        asked = self._own_ages(table)
        sampled = [site for site, (_, years) in usual_ages(table.everything).items() if years >= ENOUGH_AGED_YEARS]
        series = make_series(self, table, {**table.ages, **asked}, [*sampled, *asked], job)
        sites = np.array(series.table.sites)
        assumed = self.ages is None and not table.ages and not asked.keys() >= set(sites)
        self.record_settings(job, self.common_ages(table), assumed)
        if own := [site for site in sites if site in sampled and site not in asked]:
            job.notes.append(f"These stocks return at their own mean ages, from the table: {listed(own, 30)}.")
        if (learning := series.stocks["learns_ages"]).any():
            job.notes.append(
                f"Shares at each age are estimated from the runs at {listed(sites[learning], 30)}, starting from "
                f"{'those given' if self.ages or not table.ages else 'the ages in the table'}. --site-ages fixes a "
                "stock's own."
            )
        return fit_series(self, series, job)

    def population(self, fit: Fit) -> Tables:
        population = self._from(fit, "start")
        years = fit.years[-1] + np.arange(1 - fit.posterior.sizes["start_year"], 1)
        on = (years - fit.years[0]) % self._cycle(fit) == 0
        return {**population, "start_spawners": population["start_spawners"] * on[:, None]}

    def _cycle(self, fit: Fit) -> int:
        """The years between runs, where all stocks run in the same ones. The first fitted year has a run."""
        return cycle_length(fit.observed.spawners.sum("site").values, fit.posterior.age.values.tolist())

    def _from(self, fit: Fit, state: str) -> Tables:
        def by_site(name: str) -> Array:
            return np.repeat(fit.draws(name)[:, None], len(fit.sites), axis=1)

        def noise(part: str, autocorrelation: str) -> Tables:
            return {
                "sd": fit.draws(f"{part}_sd"),
                "shared_sd": by_site(f"shared_{part}_sd"),
                "autocorrelation": by_site(autocorrelation),
                "start": fit.draws(f"{state}_{part}"),
                "bias_correction": False,
            }

        return {
            "kind": "brood",
            "recruitment": {"kind": "ricker", "productivity": np.exp(fit.draws("a")), "density": fit.draws("b")},
            "ages": dict(zip(fit.posterior.age.values.tolist(), fit.draws("age_share").swapaxes(0, 1), strict=True)),
            "drift": noise("drift", "persistence"),
            "run_noise": noise("shock", "shock_autocorrelation"),
            "start_spawners": fit.draws(f"{state}_spawners"),
        }

    def recent_benchmarks(self, fit: Fit) -> dict[str, Array]:
        points = {name: fit.draws(f"recent_{name}") for name in ("smsy", "umsy", "sgen")}
        return {**points, "productivity": np.exp(fit.draws("recent_a"))}

    def generations(self, fit: Fit) -> Array:
        return (fit.posterior.age.values @ fit.draws("age_share").mean(axis=0)).round().astype(int)

    def survey_errors(self, fit: Fit, block: Block) -> Array:
        sd = fit.draws("count_sd")
        errors = block.rng("counts").standard_t(COUNT_FREEDOM, (block.years, *block.shape))
        return np.exp(errors * sd[block.draw_indices(len(sd))].T)

    def past(self, fit: Fit) -> Past:
        abundance = fit.observed.spawners.values / (1 - fit.harvest_rates)
        return Past(fit.groups["constant_data"]["first"].values, self._from(fit, "first"), abundance)

    def estimates(self, fit: Fit) -> dict[str, Array]:
        return {name: fit.groups["history"][name].values[1] for name in ("productivity", "spawners")}

    def residuals(self, fit: Fit) -> Array:
        return fit.groups["constant_data"].one_step_residual.values

    def study_defaults(self, fit: Fit) -> Tables:
        """Drift makes futures differ so much that the median one's catch is needed beside the mean."""
        study = super().study_defaults(fit)
        searches = [{**each, "steps": {key: STEPS[key] for key in each["parameters"]}} for each in study["tune"]]
        if (cycle := self._cycle(fit)) > 1:
            study["scoring"].update(every=cycle, first_year=int(-len(fit.years) % cycle + 1))
        return {**study, "tune": searches, "output": {**study["output"], "replicate_metrics": ["mean_catch"]}}

    def cautions(self, fit: Fit, study: Study) -> list[str]:
        found, cycle = super().cautions(fit, study), self._cycle(fit)
        ages = fit.posterior.age.values.tolist()
        by_site = zip(fit.sites, fit.observed.spawners.values.T, strict=True)
        if cycle > 1:
            scored = (
                "Only years with a run are scored, so catch and risk are per run."
                if study.scoring.every == cycle
                else f"The years between count as collapses unless scoring.every = {cycle}."
            )
            return [*found, f"There is a run every {cycle} years. {scored}"]
        if apart := [site for site, spawners in by_site if cycle_length(spawners, ages) > 1]:
            found.append(
                f"Fish come in only some years at {listed(apart, 30)}, and not in the same years at all sites. The "
                "futures have a run at every site in every year, so read their catch and risk as per run. For the "
                "stock as a whole, assess each line on its own, with --where or --exclude."
            )
        return found

    def assumptions(self, fit: Fit, results: Results) -> list[str]:
        from substock.models.dynamic_ricker.report import assumptions

        return assumptions(self, fit)

    def show_status(self, page: Page, fit: Fit) -> None:
        from substock.models.dynamic_ricker.report import productivity_section

        super().show_status(page, fit)
        productivity_section(page, fit)

    def show_fit(self, page: Page, fit: Fit) -> list[tuple[str, str, str, bool]]:
        from substock.models.dynamic_ricker.report import show_fit

        return show_fit(page, fit)
