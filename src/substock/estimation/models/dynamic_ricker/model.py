"""The `dynamic-ricker` model."""

from typing import ClassVar

import numpy as np
import xarray as xr

from substock.core.arrays import Array
from substock.core.errors import listed
from substock.core.notes import Note
from substock.core.spec import Tables
from substock.estimation.interface.hooks.fitting import Past
from substock.estimation.interface.hooks.simulating import drift_under
from substock.estimation.interface.job import Job
from substock.estimation.interface.model import Fit
from substock.estimation.models.dynamic_ricker.priors import COUNT_FREEDOM
from substock.estimation.models.salmon_runs import RunModel
from substock.reading.meaning.ages import usual_ages
from substock.reading.table import Table
from substock.simulation.processes.recruitment.ricker import ricker

ENOUGH_AGED_YEARS = 5
"""With fewer, a stock's ages in the table are only where its estimates start, and give way to `ages`."""


class DynamicRicker(RunModel):
    """Ricker curves fitted to each year's run, with error in counts, and drift and shocks that stocks partly share.

    Benchmarks are at long-term productivity, so that a limit cannot drift down with its stock.
    """

    name = "dynamic-ricker"
    about = "a Ricker curve for each stock, with productivity that drifts"
    pages = "substock.presentation.report.models.dynamic_ricker"
    uses: ClassVar[tuple[str, ...]] = ("ages", "cv")

    @classmethod
    def compile_ahead(cls) -> None:
        from substock.estimation.models.dynamic_ricker.chain import compile_the_shared_updates

        compile_the_shared_updates()

    def fit(self, table: Table, job: Job) -> dict[str, xr.Dataset]:
        # Only a fit needs the sampler's kernels, and every worker imports this file.
        from substock.estimation.models.dynamic_ricker.fit import fit_series
        from substock.estimation.models.dynamic_ricker.series import make_series

        asked = self.own_ages(table)
        sampled = [site for site, (_, years) in usual_ages(table.everything).items() if years >= ENOUGH_AGED_YEARS]
        in_table = {site: ages for site, ages in table.ages.items() if site in sampled or not self.ages}
        series = make_series(self, table, {**in_table, **asked}, [*sampled, *asked], job)
        sites = np.array(series.table.sites)
        assumed = self.ages is None and not table.ages and not asked.keys() >= set(sites)
        self.record_settings(job, self.common_ages(table), assumed)
        if aged := [site for site in sites if site in sampled and site not in asked]:
            job.notes.append(f"These stocks return at their own mean ages, from the table: {listed(aged, 30)}.")
        if (learning := series.stocks["learns_ages"]).any():
            are_given = bool(self.ages or not table.ages)
            job.notes.append(Note("models.ages_estimated", sites=sites[learning].tolist(), are_given=are_given))
        return fit_series(self, series, job)

    def population(self, fit: Fit, productivity: str | None = None) -> Tables:
        population = self._from(fit, "start")
        population["drift"] = drift_under(productivity, population["drift"])
        years = fit.years[-1] + np.arange(1 - fit.posterior.sizes["start_year"], 1)
        on = (years - fit.years[0]) % self.cycle(fit) == 0
        return {**population, "start_spawners": population["start_spawners"] * on[:, None], **self.cycles(fit)}

    def _curve(self, fit: Fit, state: str) -> Tables:
        productivity, density = np.exp(fit.draws("a")), fit.draws("b")
        curve = {"kind": "ricker", "productivity": productivity, "density": density}
        is_cyclic, has_hatchery = "delayed" in fit.posterior, f"{state}_hatchery" in fit.posterior
        if not is_cyclic and not has_hatchery:
            return {"recruitment": curve}
        # The broods at sea had hatchery parents too, and felt spawners from before those that a simulation starts with.
        parents = fit.draws(f"{state}_spawners").astype(float) + (fit.draws(f"{state}_hatchery") if has_hatchery else 0)
        crowded = productivity[:, None] * np.exp(-fit.draws(f"{state}_crowding") if is_cyclic else 0)
        if is_cyclic:
            curve |= {"kind": "larkin", "delayed": list(fit.draws("delayed").swapaxes(0, 1))}
        return {"recruitment": curve, "start_recruits": ricker(parents, crowded, density[:, None])}

    def _from(self, fit: Fit, state: str) -> Tables:
        whiteness = fit.draws("whiteness") if "whiteness" in fit.posterior else 0
        return {
            "kind": "brood",
            **self._curve(fit, state),
            "ages": self.by_age(fit, "age_share"),
            "drift": {
                **self.noise(fit, state, "drift", fit.shared_draws("persistence")),
                "shared_autocorrelation": fit.shared_draws("shared_persistence"),
                "shared_start": fit.draws(f"{state}_shared_drift"),
            },
            # The engine has no white part, so the autocorrelation of a stock's whole shock is lowered by that share.
            "run_noise": {
                **self.noise(fit, state, "shock", fit.shared_draws("shock_autocorrelation") * (1 - whiteness)),
                "fading": fit.shared_draws("shock_fading"),
                "start_innovation": fit.draws(f"{state}_innovation"),
            },
            "start_spawners": fit.draws(f"{state}_spawners"),
        }

    def observation_keys(self, fit: Fit) -> Tables:
        return {"sd": fit.draws("count_sd"), "degrees_of_freedom": COUNT_FREEDOM}

    def past(self, fit: Fit) -> Past:
        abundance = fit.observed.spawners.values / (1 - fit.harvest_rates)
        return Past(fit.groups["constant_data"]["first"].values, self._from(fit, "first"), abundance)

    def estimates(self, fit: Fit) -> dict[str, Array]:
        return {name: fit.groups["history"][name].values[1] for name in ("productivity", "spawners")}

    def residuals(self, fit: Fit) -> Array:
        return fit.groups["constant_data"].one_step_residual.values
