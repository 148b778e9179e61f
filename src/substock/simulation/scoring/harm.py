"""Harm: spawners under their limit, and under half of what the same future would hold with no fishing.

The second is a dynamic unfished level (MacCall et al. 1985), so that nature's bad years are not blamed on the fleet and
a site that is under its limit anyway is still protected.
"""

from functools import cached_property

import numpy as np

from substock.core.arrays import Array, ratio
from substock.core.jit import kernel
from substock.simulation.scoring.history import COUNT, summed_limit
from substock.simulation.scoring.judge import Judge, Members

HARMED_UNDER = 0.5
ONE_FUTURE = {"worst_site_harm_typical": 0.5, "worst_site_harm_bad": 0.9}
"""Quantiles, over the futures, of the harm at whichever site is harmed most in each."""


class Unfished:
    """One block's (year, site, replicate) spawners with no fishing, which every policy's are judged against."""

    def __init__(self, judge: Judge, spawners: Array) -> None:
        self.judge, self.halves = judge, HARMED_UNDER * spawners
        self._totals: dict[str, Array] = {}
        self._leanness: Array | None = None

    @property
    def spawners(self) -> Array:
        return self.halves / HARMED_UNDER

    @cached_property
    def _inverse(self) -> Array:
        """Infinite where there would be no fish anyway. A share that is undefined is never low."""
        with np.errstate(divide="ignore", over="ignore"):
            return 1 / (HARMED_UNDER * self.judge.by_site(self.spawners))

    def halved(self, spawners: Array) -> Array:
        """(year, site, replicate) verdicts, on the study's averaging."""
        if not self.judge.averages:
            return spawners < self.halves[: len(spawners)]
        shares = self.judge.by_site(spawners)
        with np.errstate(invalid="ignore", over="ignore"):
            shares *= self._inverse[: len(shares)]
            return self.judge.sites_low(shares, len(spawners))

    def halved_together(self, spawners: Array, members: Members) -> Array:
        """(year, replicate) verdicts, for the summed spawners of some sites."""
        if (key := repr(members if isinstance(members, slice) else members.tolist())) not in self._totals:
            self._totals[key] = self.judge.together(self.spawners, members)
        total = self.judge.together(spawners, members)
        shares = ratio(total, self._totals[key][: len(total)], 1.0) / HARMED_UNDER
        return self.judge.low_together(shares, len(spawners), members)

    def leanness(self, limits: Array) -> Array:
        """(year, replicate) weights on spawners. They are greatest where the unfished stock is near its limit, since
        those are the years in which a little fishing decides whether it is under."""
        if self._leanness is None:
            total, limit = self.spawners.sum(axis=1), summed_limit(limits)
            nearness = ratio(np.minimum(total, limit), larger := np.maximum(total, limit))
            # The square of the nearness over the total, written so that a vanishing total does not overflow.
            self._leanness = ratio(np.where(total < limit, nearness, nearness**2), larger)
        return self._leanness

    def yearly_harm(self, spawners: Array, limits: Array, rows: slice) -> Array:
        """The (site, replicate) share of some years with harm, where each year is judged alone. It makes one pass."""
        years = np.arange(len(spawners))[rows]
        return _harmed_years(spawners, self.halves, limits, years) / len(years)


@kernel
def _harmed_years(spawners: Array, halves: Array, limits: Array, years: Array) -> Array:
    count = np.zeros(limits.shape, COUNT)
    for year in years:
        for site in range(limits.shape[0]):
            for r in range(limits.shape[1]):
                count[site, r] += spawners[year, site, r] < min(limits[site, r], halves[year, site, r])
    return count
