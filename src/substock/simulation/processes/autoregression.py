"""Deviations that are correlated between years: x(t) = fading · x(t−1) + u(t) + θ · u(t−1), with innovations u."""

from typing import TypeVar

import numpy as np

from substock.core.arrays import Array
from substock.core.jit import kernel

Real = TypeVar("Real", float, Array)


def innovations(autocorrelation: Real, fading: Real) -> tuple[Real, Real]:
    """The share of the variance that is new each year, and the share of an innovation that the next year has.

    The second is fading + θ. With `fading` equal to `autocorrelation`, θ is 0: a first-order autoregression.
    """
    renewed = 1 - fading * fading
    carry = 2 * autocorrelation / (1 + np.sqrt((1 - (2 * autocorrelation - fading) ** 2) / renewed))
    return renewed / (renewed + carry * carry), carry


@kernel
def carry_on(shocks: Array, size: Array, fading: Array, carry: Array, shift: Array, foreseen: Array) -> None:
    """Turn unit shocks into log multipliers in place, from the part of the first deviation that is `foreseen`."""
    years, sites, replicates = shocks.shape
    for year in range(years):
        for site in range(sites):
            shock, ahead, offset = shocks[year, site], foreseen[site], shift[site]
            sd, faded, carried = size[site], fading[site], carry[site]
            for r in range(replicates):
                new = sd[r] * shock[r]
                shock[r] = ahead[r] + new + offset[r]
                ahead[r] = faded[r] * ahead[r] + carried[r] * new
