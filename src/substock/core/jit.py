"""Compiled kernels, cached on disk wherever that is possible."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, with IEEE arithmetic and no checks for division by zero."""
    try:
        return numba.njit(cache=True, error_model="numpy")(function)
    except RuntimeError:
        # Neither the install nor the user's cache folder can be written to.
        return numba.njit(error_model="numpy")(function)
