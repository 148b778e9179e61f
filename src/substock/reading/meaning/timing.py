"""Telling a year's run from a brood's recruits by when they rise and fall."""

import numpy as np
import pandas as pd

from substock.core.arrays import Array, ratio

YEARS_AT_SEA = 6


def _correlation(one: Array, other: Array) -> float:
    """Of logs, about each site's own mean."""
    frames = [pd.DataFrame(np.log(np.where((one > 0) & (other > 0), series, np.nan))) for series in (one, other)]
    x, y = (np.nan_to_num((frame - frame.mean()).to_numpy()) for frame in frames)
    return float(ratio((x * y).sum(), np.sqrt((x**2).sum() * (y**2).sum())))


def is_same_year(returns: Array, spawners: Array) -> bool:
    """A run is hardly ever under its spawners, and follows them; recruits follow the spawners of a later year."""
    both = (returns > 0) & (spawners > 0)
    if both.sum() < 20 or (returns[both] < 0.95 * spawners[both]).mean() > 0.05:
        return False
    later = max(_correlation(returns[:-lag], spawners[lag:]) for lag in range(2, YEARS_AT_SEA + 1))
    return _correlation(returns, spawners) > max(0.6, later + 0.2)
