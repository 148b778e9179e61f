"""Stocks that run in only some years of their cycle, as odd-year pinks do."""

import math
from collections.abc import Iterable, Sequence
from itertools import repeat

import numpy as np

from substock.core.arrays import Array


def cycle_length(spawners: Array, ages: Iterable[int] = ()) -> int:
    """The years from one run to the next, in one series."""
    seen = np.flatnonzero(spawners > 0)
    return math.gcd(*ages, *np.diff(seen)) if len(seen) > 1 else 1


def off_years(spawners: Array, ages: Sequence[Iterable[int]] | None = None) -> Array:
    """(year, site): the years that no fish counted at that site can be kin to. `ages` are each site's."""
    cycles = list(map(cycle_length, spawners.T, ages or repeat(())))
    return (np.arange(len(spawners))[:, None] - (spawners > 0).argmax(axis=0)) % cycles > 0
