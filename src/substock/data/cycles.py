"""Stocks that run in only some years of their cycle, as odd-year pinks do."""

import math
from collections.abc import Iterable

import numpy as np

from substock.core.arrays import Array


def cycle_length(spawners: Array, ages: Iterable[int] = ()) -> int:
    """The years from one run to the next, in one series."""
    seen = np.flatnonzero(spawners > 0)
    return math.gcd(*ages, *np.diff(seen)) if len(seen) > 1 else 1


def off_years(spawners: Array, ages: Iterable[int] = ()) -> Array:
    """The years of one site's series that no counted fish can be kin to."""
    return (np.arange(len(spawners)) - (spawners > 0).argmax()) % cycle_length(spawners, ages) > 0
