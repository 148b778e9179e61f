"""The `dynamic-ricker` model."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from substock.core.arrays import Array
from substock.core.errors import InputError, unknown
from substock.core.spec import Name
from substock.data.cells.values import site_key
from substock.data.table import Table
from substock.engine.results import Results
from substock.fitted.model import Job, Past, Tables
from substock.fitted.posterior import Fit
from substock.lifecycles.brood import Ages
from substock.models.dynamic_ricker.priors import COUNT_FREEDOM
from substock.models.salmon import SalmonModel
from substock.processes.block import Block

if TYPE_CHECKING:
    from substock.report.page import Page

STEPS = {"rule.intensity": 0.01, "rule.goal_scale": 0.05}
"""No fishery is managed more finely than this."""


class DynamicRicker(SalmonModel):
    """Ricker curves fitted to each year's run, with error in counts, and drift and shocks that stocks partly share.

    Benchmarks are at long-term productivity, so that a limit cannot drift down with its stock.
    """

    name = "dynamic-ricker"
    about = "a Ricker curve for each stock, with productivity that drifts"
    fixed_limits = True

    site_ages: dict[Name, Ages] | None = None
    """Stocks' own ages, where they are known. Other stocks' are estimated, starting from `ages`."""

    @classmethod
    def default_for(cls, table: Table, settings: dict[str, Any]) -> str | None:
        if "recruits" in table.data:
            return "has recruits"
        return "comes with ages at return" if settings.keys() & {"ages", "site_ages"} else None

    @property
    def oldest(self) -> int:
        return max(max(ages) for ages in (self.common_ages, *(self.site_ages or {}).values()))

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

        own_ages = self._own_ages(table)
        series = make_series(self, table, own_ages, job)
        self.record_settings(job, self.ages is None and not own_ages.keys() >= set(series.table.sites))
        if series.stocks["learns_ages"].any():
            job.notes.append(
                "Each stock's shares at these ages are estimated from its runs, starting from those for all stocks. "
                "--site-ages fixes a stock's own."
            )
        return fit_series(self, series, job)

    def population(self, fit: Fit) -> Tables:
        return self._from(fit, "start")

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
        return {**study, "tune": searches, "output": {**study["output"], "replicate_metrics": ["mean_catch"]}}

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
