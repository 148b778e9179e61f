"""Whether spawners are under a limit: year by year, as a geometric mean over some years, or on a cycle's best line."""

import numpy as np

from substock.core.arrays import Array
from substock.simulation.lifecycles.dynamics import Dynamics
from substock.simulation.scoring.history import Scoring, summed_limit

Members = Array | slice
ALL = slice(None)


class Judge:
    """Spawners are (year, site, replicate), from the first simulated year on, and limits are (site, replicate)."""

    def __init__(self, scoring: Scoring, dynamics: Dynamics) -> None:
        self.dynamics, self.step, sites = dynamics, scoring.step, dynamics.block.sites
        years = dynamics.generations if scoring.average == "generation" else scoring.average or 1
        due, cyclic = dynamics.calendar.due, dynamics.calendar.cyclic
        self.cycles = np.ones(sites, int) if cyclic is None else np.where(cyclic, dynamics.generations, 1)
        """For each site, the years of which it is judged on the best."""
        if due is not None:
            self.cycles = np.where(due.all(axis=(0, 2)), self.cycles, len(due))
        self.runs = np.where(self.cycles > 1, 1, np.maximum(np.divide(years, self.step).round(), 1)).astype(int)
        """How many scored years each site's mean has."""
        self.memory = int(self.runs.max() * self.step + self.cycles.max() - 1)
        self.averages = bool(max(self.runs.max(), self.cycles.max()) > 1)

    def _with_earlier(self, spawners: Array) -> Array:
        earlier = self.dynamics.earlier_spawners
        return np.concatenate([earlier[np.arange(-self.memory, 0).clip(-len(earlier))], spawners])

    def _on_best_line(self, series: Array, cycles: Array) -> Array:
        """In place: each year takes the most spawners of its site's last cycle."""
        for site in np.flatnonzero(cycles > 1):
            spawners = series[:, site].copy()
            for back in range(1, cycles[site]):
                np.maximum(series[back:, site], spawners[:-back], out=series[back:, site])
            # Too few earlier years are known to fill the cycles before the last.
            series[: self.memory - 1, site] = series[self.memory - 1, site]
        return series

    def by_site(self, spawners: Array) -> Array:
        """What is judged of each site, before any averaging, from `memory` years before the first."""
        return self._on_best_line(self._with_earlier(spawners), self.cycles)

    def together(self, spawners: Array, members: Members) -> Array:
        """The same for some sites' sum. A line of pinks counts in its own years only."""
        if (cyclic := self.dynamics.calendar.cyclic) is None:
            # Summed first, which spares a copy of the whole history.
            parts = self._with_earlier(spawners[:0]), spawners
            return np.concatenate([part[:, members].sum(axis=1) for part in parts])
        series = self._with_earlier(spawners)[:, members]
        return self._on_best_line(series, np.where(cyclic, self.cycles, 1)[members]).sum(axis=1)

    def limit_together(self, limits: Array, years: Array, members: Members = ALL) -> Array:
        """(year or 1, replicate): the sum of those of the sites that have a run. The first simulated year is 0."""
        if (due := self.dynamics.calendar.due_in(years)) is None:
            return summed_limit(limits[members])[None]
        return np.array([summed_limit(np.where(flags, limits, 0)[members]) for flags in due])

    def _runs_together(self, members: Members) -> int:
        steady = self.runs[members][self.cycles[members] == 1]
        return round(steady.mean()) if len(steady) else 1

    def _product(self, shares: Array, runs: int, years: int) -> Array:
        """For the last `years` of these shares of the limit. It is under 1 when their geometric mean is."""
        product = shares[-years:].copy()
        for back in range(self.step, runs * self.step, self.step):
            product *= shares[-years - back : -back]
        return product

    def sites_low(self, shares: Array, years: int) -> Array:
        """Whether `by_site` values, as shares of some level, average under 1 in each of the last `years`."""
        if len(lengths := np.unique(self.runs)) == 1:
            return self._product(shares, lengths[0], years) < 1
        low = np.empty((years, *shares.shape[1:]), bool)
        for runs in lengths:
            low[:, self.runs == runs] = self._product(shares[:, self.runs == runs], runs, years) < 1
        return low

    def low_together(self, shares: Array, years: int, members: Members) -> Array:
        """The same for `together` values."""
        return self._product(shares, self._runs_together(members), years) < 1

    def sites_below(self, spawners: Array, limits: Array) -> Array:
        if not self.averages:
            return spawners < limits
        shares = self.by_site(spawners)
        shares /= limits
        return self.sites_low(shares, len(spawners))

    def has_limit_in(self, year: int) -> Array:
        """(site, 1) flags. A cyclic stock has one in its dominant line's years, and a line of pinks in its own."""
        flags, calendar = np.ones((len(self.cycles), 1), bool), self.dynamics.calendar
        for site in () if calendar.cyclic is None else np.flatnonzero(calendar.cyclic):
            last_cycle = np.median(self.dynamics.earlier_spawners[-self.cycles[site] :, site], axis=1)
            flags[site] = (year + len(last_cycle) - last_cycle.argmax()) % self.cycles[site] == 0
        return calendar.when_due(flags, year)

    def _shares_together(self, spawners: Array, limits: Array, members: Members) -> Array:
        limit = self.limit_together(limits, np.arange(-self.memory, len(spawners)), members)
        return self.together(spawners, members) / limit

    def below_together(self, spawners: Array, limits: Array, members: Members = ALL) -> Array:
        """(year, replicate), for the summed spawners of some sites."""
        if not self.averages:
            return spawners[:, members].sum(axis=1) < summed_limit(limits[members])
        return self.low_together(self._shares_together(spawners, limits, members), len(spawners), members)

    def spawners_at_the_start(self, years_back: int) -> Array:
        """(site, replicate), as they are judged this many years before the last unsimulated one."""
        series = self.by_site(np.empty((0, *self.dynamics.block.shape)))[: self.memory - years_back]
        return np.array(
            [self._product(series[:, site], runs, 1)[0] ** (1 / runs) for site, runs in enumerate(self.runs)]
        )

    def below_together_at_the_start(self, limits: Array, years_back: int) -> Array:
        """By replicate, for the whole stock."""
        shares = self._shares_together(np.empty((0, *limits.shape)), limits, ALL)
        return self.low_together(shares[: self.memory - years_back], 1, ALL)[0]
