"""Whether spawners are under a limit: year by year, or as a geometric mean over some years."""

import numpy as np

from substock.core.arrays import Array
from substock.lifecycles.dynamics import Dynamics
from substock.scoring.history import Scoring, summed_limit

Members = Array | slice
ALL = slice(None)


class Judge:
    """Spawners are (year, site, replicate), from the first simulated year on, and limits are (site, replicate)."""

    def __init__(self, scoring: Scoring, dynamics: Dynamics) -> None:
        self.dynamics, self.step = dynamics, scoring.step
        years = dynamics.generations if scoring.average == "generation" else scoring.average or 1
        self.runs = np.broadcast_to(np.maximum(np.divide(years, self.step).round(), 1), dynamics.block.sites).astype(
            int
        )
        """How many scored years each site's mean has."""
        self.averages = bool(self.runs.max() > 1)

    def _with_earlier(self, spawners: Array, years: int) -> Array:
        earlier = self.dynamics.earlier_spawners
        return np.concatenate([earlier[np.arange(-years, 0).clip(-len(earlier))], spawners])

    def _mean_is_low(self, shares: Array, runs: int, years: int) -> Array:
        """For the last `years` of these shares of the limit. Their product is under 1 when their geometric mean is."""
        product = shares[-years:].copy()
        for back in range(self.step, runs * self.step, self.step):
            product *= shares[-years - back : -back]
        return product < 1

    def sites_below(self, spawners: Array, limits: Array) -> Array:
        if not self.averages:
            return spawners < limits
        shares = self._with_earlier(spawners, self.runs.max() * self.step)
        shares /= limits
        return self._low_by_site(shares, len(spawners))

    def _low_by_site(self, shares: Array, years: int) -> Array:
        if len(lengths := np.unique(self.runs)) == 1:
            return self._mean_is_low(shares, lengths[0], years)
        low = np.empty((years, *shares.shape[1:]), bool)
        for runs in lengths:
            low[:, self.runs == runs] = self._mean_is_low(shares[:, self.runs == runs], runs, years)
        return low

    def _after(self, earlier: float, shares: Array) -> Array:
        return np.concatenate([np.full((self.runs.max() * self.step, *shares.shape[1:]), earlier), shares])

    def sites_low(self, shares: Array, earlier: float) -> Array:
        """Whether (year, site, replicate) shares of some level average under 1. They were `earlier` before year 1."""
        return self._low_by_site(self._after(earlier, shares), len(shares))

    def low_together(self, shares: Array, earlier: float, members: Members) -> Array:
        """The same for the (year, replicate) shares of some sites together."""
        return self._mean_is_low(self._after(earlier, shares), round(self.runs[members].mean()), len(shares))

    def below_together(self, spawners: Array, limits: Array, members: Members = ALL) -> Array:
        """(year, replicate), for the summed spawners of some sites."""
        total, limit = spawners[:, members].sum(axis=1), summed_limit(limits[members])
        if not self.averages:
            return total < limit
        runs = round(self.runs[members].mean())
        earlier = self._with_earlier(spawners[:0], runs * self.step)[:, members].sum(axis=1)
        return self._mean_is_low(np.concatenate([earlier, total]) / limit, runs, len(total))

    def below_at_the_start(self, limits: Array, years_back: int) -> Array:
        """(site, replicate), this many years before the last unsimulated one, with a last row for the whole stock."""
        earlier = self._with_earlier(np.empty((0, *limits.shape)), self.runs.max() * self.step)
        years = len(earlier) - years_back
        shares = [*(earlier / limits).swapaxes(0, 1), earlier.sum(axis=1) / summed_limit(limits)]
        spans = [*self.runs, round(self.runs.mean())]
        return np.array([self._mean_is_low(each[:years], runs, 1)[0] for each, runs in zip(shares, spans, strict=True)])
