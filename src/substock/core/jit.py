"""Compiled kernels, cached on disk wherever that is possible."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.extending import register_jitable

from substock.core.arrays import Array

# Fused multiply-add is the only liberty taken with arithmetic: NaN and infinity behave as usual.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "nogil": True}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use.

    A kernel's innermost loop runs over replicates, and vectorises only if it never writes to one view of an
    array while using another view of it. So give each accumulator an array of its own.
    """
    try:
        return numba.njit(cache=True, **OPTIONS)(function)
    except RuntimeError:
        # Neither the install nor the user's cache folder can be written to.
        return numba.njit(**OPTIONS)(function)


def inner(function: Callable[..., Any]) -> Callable[..., Any]:
    """For what only kernels call. With no way in from Python and no cache of its own, it compiles much sooner."""
    return register_jitable(**OPTIONS, no_cfunc_wrapper=True)(function)


@kernel
def aligned(layers: int, sites: int, replicates: int) -> Array:
    """An empty array that starts on a cache line, which nearly halves the time of loops that stream through it."""
    size = layers * sites * replicates
    spare = np.empty(size + 8)
    start = (64 - np.int64(spare.ctypes.data) % 64) // 8
    return spare[start : start + size].reshape(layers, sites, replicates)


@kernel
def zeros(rows: int, replicates: int) -> Array:
    """Aligned zeros."""
    values = aligned(1, rows, replicates)[0]
    for row in range(rows):
        for r in range(replicates):
            values[row, r] = 0.0
    return values
