"""Deviations that are correlated between years."""

import numpy as np

from substock.core.arrays import Array
from substock.core.jit import kernel


@kernel
def autoregress(shocks: Array, sd: Array, persistence: Array, shift: Array, deviation: Array, stationary: bool) -> None:
    """Turn unit shocks into log multipliers in place, going on from `deviation` or from the stationary distribution."""
    years, sites, replicates = shocks.shape
    renewal = np.empty((sites, replicates))
    for site in range(sites):
        for r in range(replicates):
            renewal[site, r] = sd[site, r] * np.sqrt(1 - persistence[site, r] * persistence[site, r])
    for year in range(years):
        for site in range(sites):
            size = sd[site] if stationary and not year else renewal[site]
            shock, last, carried, offset = shocks[year, site], deviation[site], persistence[site], shift[site]
            for r in range(replicates):
                last[r] = carried[r] * last[r] + size[r] * shock[r]
                shock[r] = last[r] + offset[r]
