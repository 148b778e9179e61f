"""Stocks that run in only some years of their cycle, as odd-year pinks do."""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import repeat

import numpy as np
import pandas as pd

from substock.core.arrays import Array

LINES = ("even", "odd")
"""By the remainder of the year over 2."""
LEAST_CYCLES, CYCLIC = 5, 3
"""A stock is cyclic if its `dominance` reaches the second, which about 3% of steady stocks of one age do by chance."""


def river_of(site: str) -> str:
    """The site that a line was split from. Any other site is its own."""
    return re.sub(r" \((odd|even)\)$", "", site)


def cycle_length(spawners: Array, ages: Iterable[int] = ()) -> int:
    """The years from one run to the next, in one series."""
    seen = np.flatnonzero(spawners > 0)
    return math.gcd(*ages, *np.diff(seen)) if len(seen) > 1 else 1


def off_years(spawners: Array, ages: Sequence[Iterable[int]] | None = None) -> Array:
    """(year, site): the years that no fish counted at that site can be kin to. `ages` are each site's."""
    cycles = list(map(cycle_length, spawners.T, ages or repeat(())))
    return (np.arange(len(spawners))[:, None] - (spawners > 0).argmax(axis=0)) % cycles > 0


def alternates(spawners: Array) -> bool:
    """Whether one series has fish only in every other year, for long enough that this is no chance."""
    gaps = np.diff(np.flatnonzero(spawners > 0))
    return cycle_length(spawners) == 2 and int((gaps == 2).sum()) >= LEAST_CYCLES


def dominance(spawners: Array, cycle: int) -> tuple[float, int]:
    """The strongest line of one series: how many times its generation's geometric mean it is, and its first row.

    It is the lesser of the figures for the whole series and for its last cycles, since a cycle may have broken down.
    """
    logs = pd.Series(np.log(np.where(spawners > 0, spawners, np.nan)))
    excess = (logs - logs.rolling(cycle, center=True).mean()).dropna()
    if len(excess) < LEAST_CYCLES * cycle:
        return 1.0, 0
    whole, recent = (part.groupby(part.index % cycle).mean() for part in (excess, excess.tail(LEAST_CYCLES * cycle)))
    line = int(whole.idxmax())
    return float(np.exp(min(whole[line], recent.get(line, 0)))), line
