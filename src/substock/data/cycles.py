"""Stocks that run in only some years of their cycle, as odd-year pinks do."""

import math
from collections.abc import Iterable

import numpy as np

from substock.core.arrays import Array


def off_years(spawners: Array, ages: Iterable[int] = ()) -> Array:
    """The years of one site's series that no counted fish can be kin to."""
    seen = np.flatnonzero(spawners > 0)
    if len(seen) < 2:
        return np.zeros(len(spawners), dtype=bool)
    return (np.arange(len(spawners)) - seen[0]) % math.gcd(*ages, *np.diff(seen)) > 0
