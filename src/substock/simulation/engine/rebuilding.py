"""The prospects of the sites that are below their limits now."""

import numpy as np
import pandas as pd

from substock.core.arrays import Array
from substock.simulation.engine.loop import World
from substock.simulation.management.policy import Policy
from substock.simulation.management.rules import SiteRates
from substock.simulation.study.model import Outlook, Study

USUAL_YEARS, PROBABLY = 10, 0.5
RATES = np.array([0, 0.01, 0.02, 0.03, 0.05, 0.075, 0.1, 0.125, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.5, 0.6, 0.7])
"""Steady harvest rates on every site, of which the one with most catch that still rebuilds is sought."""


class Rebuilding:
    """Sums over replicates, gathered block by block."""

    def __init__(self, study: Study, outlook: Outlook, below_now: Array) -> None:
        """`below_now` is each site's chance of being below its limit at the start."""
        self.study, self.wanted, self.below_now = study, outlook.rebuilt_at, below_now
        self.sites = np.flatnonzero((below_now >= PROBABLY) & (outlook.rebuilding is not False))
        every = study.scoring.step
        self.rows = np.arange((study.first_scored_year - 1) % every, study.years, every)
        by = USUAL_YEARS if outlook.rebuild_by is None else outlook.rebuild_by - study.year_before
        self.due = int(self.rows[max(int(np.searchsorted(self.rows, by)) - 1, 0)])
        self.above = np.zeros((len(study.policies), len(self.rows), len(self.sites)))
        self.in_time, self.catch = np.zeros((len(RATES), len(self.sites))), np.zeros((len(RATES), len(below_now)))
        self.replicates = 0

    def add(self, world: World, limits: Array) -> None:
        if not len(self.sites):
            return
        self.replicates += world.block.replicates
        for index, policy in enumerate(self.study.policies):
            below = world.judge.sites_below(world.run(policy).spawners, limits)
            self.above[index] += (~below[np.ix_(self.rows, self.sites)]).sum(axis=2)
        for index, rate in enumerate(RATES):
            history = world.run(Policy(name="steady", rule=SiteRates(rates=rate)), years=self.due + 1)
            below = world.judge.sites_below(history.spawners[: self.due + 1], limits)
            self.in_time[index] += (~below[-1, self.sites]).sum(axis=1)
            self.catch[index] += history.catch[self.rows[self.rows <= self.due]].mean(axis=0).sum(axis=1)

    def _most_catch(self) -> dict[str, Array]:
        """Empty for a site that does not rebuild in time even at a rate of zero."""
        in_time, catch = self.in_time / self.replicates >= self.wanted, self.catch / self.replicates
        best = np.where(in_time, catch[:, self.sites], -1).argmax(axis=0)
        columns = {
            "most_rate": RATES[best],
            "most_catch": catch[best, self.sites],
            "most_stock_catch": catch.sum(axis=1)[best],
        }
        return {name: np.where(in_time.any(axis=0), values, np.nan) for name, values in columns.items()}

    def tables(self, names: tuple[str, ...]) -> dict[str, pd.DataFrame]:
        if not len(self.sites):
            return {}
        sites, years = np.array(names)[self.sites], self.study.year_before + 1 + self.rows
        above = self.above / self.replicates
        policies, rebuilt, rows = [policy.name for policy in self.study.policies], above >= self.wanted, []
        first = np.where(rebuilt.any(axis=1), years[rebuilt.argmax(axis=1)], np.nan)
        for index, policy in enumerate(policies):
            columns = {
                "below_now": self.below_now[self.sites],
                "rebuilt_in": first[index],
                "years_to_rebuild": first[index] - self.study.year_before,
                "years_unfished": first[0] - self.study.year_before,
                "rebuild_by": self.study.year_before + 1 + self.due,
                "above_by_then": above[index, self.rows == self.due][0],
            }
            rows.append(pd.DataFrame({"policy": policy, "site": sites, **columns, **self._most_catch()}))
        cells = pd.MultiIndex.from_product([policies, years, sites], names=["policy", "year", "site"])
        by_year = pd.DataFrame({"above_limit": above.ravel()}, cells).reset_index()
        return {"rebuilding": pd.concat(rows, ignore_index=True), "rebuilding_by_year": by_year}
