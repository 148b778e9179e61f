"""What the salmon models that are fitted to runs share: stocks' own ages, and years with no run."""

from abc import ABC
from typing import Any, ClassVar

import numpy as np

from substock.core.arrays import Array
from substock.core.cycles import cycle_length, river_of
from substock.core.spec import Name, Tables
from substock.estimation.fitting.prepare import require_sites
from substock.estimation.interface.hooks.simulating import LONG_TERM, RECENT, Hypothesis
from substock.estimation.interface.model import Fit
from substock.estimation.models.salmon import SalmonModel
from substock.reading.cells.values import site_key
from substock.reading.lines import split_lines
from substock.reading.table import Table
from substock.simulation.lifecycles.brood import Ages


class RunModel(SalmonModel, ABC):
    """The posterior also has each stock's `age_share`."""

    fixed_limits = True
    usual_study = "salmon"
    population_keys: ClassVar[tuple[str, ...]] = ("productivity",)

    site_ages: dict[Name, Ages] | None = None
    """Stocks' own ages, where they are known. Other stocks' are estimated, starting from `ages`."""

    @classmethod
    def default_for(cls, table: Table, settings: dict[str, Any]) -> str | None:
        if table.gives_recruits:
            return "has recruits"
        if table.ages:
            return "has the ages of its runs"
        if "run" in table.data and not table.by_weight:
            return "has runs"
        return "comes with ages at return" if settings.keys() & {"ages", "site_ages"} else None

    def oldest(self, table: Table) -> int:
        age_shares = (self.common_ages(table), *table.ages.values(), *(self.site_ages or {}).values())
        return max(map(max, age_shares))

    def own_ages(self, table: Table) -> dict[str, dict[int, float]]:
        """Those that are asked for, of the stocks that this table has."""
        asked = {site_key(name): ages for name, ages in (self.site_ages or {}).items()}
        keys = {site: site_key(site if site_key(site) in asked else river_of(site)) for site in table.sites}
        return {site: asked[key] for site, key in keys.items() if key in asked}

    def ages_by_site(self, table: Table) -> list[dict[int, float]]:
        site_ages, common = {**table.ages, **self.own_ages(table)}, self.common_ages(table)
        return [site_ages.get(site, common) for site in table.sites]

    def populations_of(self, table: Table) -> Table:
        ages = zip(table.sites, self.ages_by_site(table), strict=True)
        return split_lines(table.natural(), [site for site, shares in ages if set(shares) == {2}])

    def check(self, table: Table) -> None:
        super().check(table)
        require_sites(table, self.site_ages or {}, "site_ages")

    def cycle(self, fit: Fit) -> int:
        """The years between runs, where all stocks run in the same ones. The first fitted year has a run."""
        return cycle_length(fit.observed.spawners.sum("site").values, fit.posterior.age.values.tolist())

    def cycles(self, fit: Fit) -> Tables:
        """The keys of a population for cyclic stocks, and for lines that run in years of their own."""
        spawners, ages = fit.observed.spawners.values, fit.posterior.age.values.tolist()
        runs_in, common = {}, self.cycle(fit)
        for site, counts in zip(fit.sites, spawners.T, strict=True):
            if (cycle := cycle_length(counts, ages)) > common:
                runs_in[site] = ((len(counts) + np.arange(cycle) - (counts > 0).argmax()) % cycle == 0).tolist()
        return {"runs_in": runs_in or None, "cyclic": list(fit.facts.cyclic) or None}

    def noise(self, fit: Fit, state: str, part: str, autocorrelation: Array | float) -> Tables:
        """A population's keys for the `part` "drift" or "shock", from the `state` "start" or "first"."""
        sds = {"sd": fit.draws(f"{part}_sd"), "shared_sd": fit.shared_draws(f"shared_{part}_sd")}
        start = fit.draws(f"{state}_{part}")
        return {**sds, "autocorrelation": autocorrelation, "start": start, "bias_correction": False}

    def by_age(self, fit: Fit, name: str) -> dict[int, Array]:
        return dict(zip(fit.posterior.age.values.tolist(), fit.draws(name).swapaxes(0, 1), strict=True))

    def recent_benchmarks(self, fit: Fit) -> dict[str, Array]:
        if "recent_a" not in fit.posterior:
            return {}
        points = {name: fit.draws(f"recent_{name}") for name in ("smsy", "umsy", "sgen")}
        return {**points, "productivity": np.exp(fit.draws("recent_a"))}

    def best_drift(self, fit: Fit) -> Array | None:
        if "recent_a" not in fit.posterior:
            return None
        smoothed = fit.groups["history"].productivity.sel(quantile=0.5).max("year").values
        return np.log(smoothed) - np.median(fit.draws("a"), axis=0)

    def generations(self, fit: Fit) -> Array:
        return (fit.posterior.age.values @ fit.draws("age_share").mean(axis=0)).round().astype(int)

    def hypotheses(self, fit: Fit) -> list[Hypothesis]:
        return [RECENT, LONG_TERM]
