"""The prospects of the sites that are below their limits now, or that open only on a trigger."""

import itertools

import numpy as np
import pandas as pd

from substock.core.arrays import Array
from substock.core.names import WHOLE_STOCK
from substock.simulation.engine.loop import World
from substock.simulation.engine.next_season import LEVELS
from substock.simulation.management.policy import Policy
from substock.simulation.management.reopening import RecentLevel
from substock.simulation.management.rules import SiteRates
from substock.simulation.scoring.history import History
from substock.simulation.study.model import Outlook, Study

USUAL_YEARS, PROBABLY = 10, 0.5
RATES = np.array([0, 0.01, 0.02, 0.03, 0.05, 0.075, 0.1, 0.125, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.5, 0.6, 0.7])
"""Steady harvest rates on every site, of which the one with most catch that still rebuilds is sought."""


def sites_with_a_trigger(study: Study) -> Array:
    """Flags, for any of the study's policies."""
    flags = np.zeros(len(space := study.space()), bool)
    for sites in (sites for policy in study.policies for sites in policy.triggers(space).values()):
        flags[sites] = True
    return flags


def _first(flags: Array, values: Array) -> Array:
    """The value of the first row that is flagged, or infinity."""
    return np.where(flags.any(axis=0), values[flags.argmax(axis=0)], np.inf)


class ToTheTarget:
    """When each future reaches the rebuilding target and first opens, for some sites and then the whole stock."""

    def __init__(self, study: Study, sites: Array, rows: Array) -> None:
        self.study, self.sites, self.rows = study, sites, rows
        self.parts: dict[tuple[str, str], list[Array]] = {}

    def _shown(self, values: Array) -> Array:
        return np.concatenate([values[..., self.sites, :], values.sum(axis=-2, keepdims=True)], axis=-2)

    def add(self, world: World, policy: Policy, history: History) -> None:
        estimates, earlier = world.surveyor.estimates, world.dynamics.earlier_spawners
        levels = RecentLevel(estimates).by_year(np.concatenate([earlier, history.spawners]))[len(earlier) - 1 :]
        target = self._shown(estimates.target())
        is_rebuilt, years = self._shown(levels) >= target, np.arange(len(levels))
        by_replicate = {
            "target": target,
            "years_to_target": _first(is_rebuilt, years),
            "first_open": _first(self._shown(history.catch) > 0, self.study.year_before + years[1:]),
            "above_target": is_rebuilt[1:][self.rows],
        }
        for name, values in by_replicate.items():
            self.parts.setdefault((policy.name, name), []).append(values)

    def _all(self, policy: str, name: str) -> Array:
        return np.concatenate(self.parts[policy, name], axis=-1)

    def columns(self, policy: str) -> dict[str, Array]:
        """A figure is missing where that share of the futures has not got there by the last year."""
        columns = {"target": self._all(policy, "target").mean(axis=1)}
        for name, (end, level) in itertools.product(("years_to_target", "first_open"), LEVELS.items()):
            values = np.quantile(self._all(policy, name), level, axis=1, method="inverted_cdf")
            columns[name + end] = np.where(np.isfinite(values), values, np.nan)
        return columns

    def chances(self, policy: str) -> Array:
        return self._all(policy, "above_target").mean(axis=2)


class Rebuilding:
    """Sums over replicates, gathered block by block. Where a policy has a trigger, the whole stock comes last."""

    def __init__(self, study: Study, outlook: Outlook, below_now: Array) -> None:
        """`below_now` is the chance that each site, and last the whole stock, is below its limit at the start."""
        self.study, self.wanted, self.below_now = study, outlook.rebuilt_at, below_now
        has_trigger, every = sites_with_a_trigger(study), study.scoring.step
        self.sites = np.flatnonzero(((below_now[:-1] >= PROBABLY) | has_trigger) & (outlook.rebuilding is not False))
        self.rows = np.arange((study.first_scored_year - 1) % every, study.years, every)
        self.to_target = ToTheTarget(study, self.sites, self.rows) if has_trigger.any() else None
        self.shown = np.append(self.sites, len(has_trigger)) if self.to_target else self.sites
        by = USUAL_YEARS if outlook.rebuild_by is None else outlook.rebuild_by - study.year_before
        self.due = int(self.rows[max(int(np.searchsorted(self.rows, by)) - 1, 0)])
        self.above = np.zeros((len(study.policies), len(self.rows), len(self.shown)))
        self.in_time, self.catch = np.zeros((len(RATES), len(self.shown))), np.zeros((len(RATES), len(below_now)))
        self.replicates = 0

    def _above(self, world: World, spawners: Array, limits: Array) -> Array:
        """(year, site) counts of the futures that are above the limit."""
        above = (~world.judge.sites_below(spawners, limits)[:, self.sites]).sum(axis=2)
        return np.c_[above, (~world.judge.below_together(spawners, limits)).sum(axis=1)] if self.to_target else above

    def add(self, world: World, limits: Array) -> None:
        if not len(self.sites):
            return
        self.replicates += world.block.replicates
        for index, policy in enumerate(self.study.policies):
            self.above[index] += self._above(world, (history := world.run(policy)).spawners, limits)[self.rows]
            if self.to_target:
                self.to_target.add(world, policy, history)
        for index, rate in enumerate(RATES):
            history = world.run(Policy(name="steady", rule=SiteRates(rates=rate)), years=self.due + 1)
            self.in_time[index] += self._above(world, history.spawners[: self.due + 1], limits)[-1]
            catch = history.catch[self.rows[self.rows <= self.due]].mean(axis=0).sum(axis=1)
            self.catch[index] += [*catch, catch.sum()]

    def _most_catch(self) -> dict[str, Array]:
        """Empty for a site that does not rebuild in time even at a rate of zero."""
        in_time, catch = self.in_time / self.replicates >= self.wanted, self.catch / self.replicates
        best = np.where(in_time, catch[:, self.shown], -1).argmax(axis=0)
        columns = {"most_rate": RATES[best], "most_catch": catch[best, self.shown], "most_stock_catch": catch[best, -1]}
        return {name: np.where(in_time.any(axis=0), values, np.nan) for name, values in columns.items()}

    def tables(self, names: tuple[str, ...]) -> dict[str, pd.DataFrame]:
        if not len(self.sites):
            return {}
        sites, years = np.array([*names, WHOLE_STOCK])[self.shown], self.study.year_before + 1 + self.rows
        above = self.above / self.replicates
        policies, rebuilt, rows = [policy.name for policy in self.study.policies], above >= self.wanted, []
        first = np.where(rebuilt.any(axis=1), years[rebuilt.argmax(axis=1)], np.nan)
        for index, policy in enumerate(policies):
            columns = {
                "below_now": self.below_now[self.shown],
                "rebuilt_in": first[index],
                "years_to_rebuild": first[index] - self.study.year_before,
                "years_unfished": first[0] - self.study.year_before,
                "rebuild_by": self.study.year_before + 1 + self.due,
                "above_by_then": above[index, self.rows == self.due][0],
                **self._most_catch(),
                **(self.to_target.columns(policy) if self.to_target else {}),
            }
            rows.append(pd.DataFrame({"policy": policy, "site": sites, **columns}))
        cells = pd.MultiIndex.from_product([policies, years, sites], names=["policy", "year", "site"])
        by_year = pd.DataFrame({"above_limit": above.ravel()}, cells).reset_index()
        if self.to_target:
            by_year["above_target"] = np.ravel(list(map(self.to_target.chances, policies)))
        return {"rebuilding": pd.concat(rows, ignore_index=True), "rebuilding_by_year": by_year}
