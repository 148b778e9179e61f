"""Array helpers. Simulated arrays end in (site, replicate), so that replicates are contiguous."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]


def ratio(top: ArrayLike, bottom: ArrayLike, otherwise: float = 0.0) -> Array:
    """top / bottom, and `otherwise` where there is nothing to divide by."""
    defined = np.greater(bottom, 0)
    if defined.all():
        return np.divide(top, bottom)
    return np.where(defined, np.divide(top, np.where(defined, bottom, 1.0)), otherwise)


def filled(values: ArrayLike, shape: tuple[int, ...]) -> Array:
    """A writable, contiguous copy of `values` broadcast to `shape`, as compiled kernels need."""
    out = np.empty(shape)
    out[...] = values
    return out


def crossing(excess: Callable[[Array], Array], high: Array) -> Array:
    """Where `excess` turns from positive to not, between 0 and `high`, for every element at once.

    Gives 0 where it is never positive. A bracketing root finder would refuse that corner.
    """
    low = np.zeros_like(high, dtype=float)
    for _ in range(52):
        middle = (low + high) / 2
        above = excess(middle) > 0
        low, high = np.where(above, middle, low), np.where(above, high, middle)
    return low
