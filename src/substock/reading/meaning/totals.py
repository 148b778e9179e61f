"""A site that is the sum of the others."""

from typing import NamedTuple

import numpy as np

from substock.core.arrays import Array

RANGE = (0.9, 1.3)
"""A total may take in a few small sites that have no rows of their own, or have been estimated apart."""
SCATTER, LEAST_YEARS = 0.05, 5


class Total(NamedTuple):
    site: int
    years: int
    low: float
    high: float
    """Its least and greatest ratio to the sum of the others."""

    @property
    def is_exact(self) -> bool:
        return max(abs(self.low - 1), abs(self.high - 1)) <= 0.001


def hidden_total(spawners: Array) -> Total | None:
    """The site, if any, that follows the sum of all the others through its ups and downs."""
    counts = np.nan_to_num(spawners)
    site = int(counts.sum(axis=0).argmax())
    if (counts.sum(axis=0) > 0).sum() < 3:
        return None
    largest, others = counts[:, site], counts.sum(axis=1) - counts[:, site]
    both = (largest > 0) & (others > 0)
    # A total may hold estimates for sites that were not surveyed, so the best surveyed years are tried alone too.
    surveyed = np.isfinite(spawners).sum(axis=1)
    for years in (both, both & (surveyed == surveyed.max())):
        if years.sum() < 3:
            continue
        ratios, swing = largest[years] / others[years], np.log(largest[years]).std()
        total = Total(site, int(years.sum()), ratios.min(), ratios.max())
        scatter = np.quantile(np.abs(np.log(ratios / np.median(ratios))), 0.8)
        close = RANGE[0] < np.median(ratios) < RANGE[1] and scatter < min(SCATTER, swing / 4)
        if (total.is_exact and swing > 0.004) or (close and total.years >= LEAST_YEARS):
            return total
    return None
