"""Compiled kernels, cached on disk wherever that is possible."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

from substock.core.arrays import Array
from substock.core.progress import COMPILING, compile_listeners
from substock.core.sources import package_digest

# Multiplying and adding may be fused. NaN and infinity behave as usual.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "nogil": True, "no_cfunc_wrapper": True}


class _MendingCache(FunctionCache):
    """Numba's own lets a damaged file, as from a full disk, stop every later run. It also watches only a kernel's own
    file, and would keep old code after a change to another that the kernel calls."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = self._cache_file._source_stamp, package_digest()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            compiled = super().load_overload(sig, target_context)
        except Exception:
            # Unpickling can fail in any way at all. With its index emptied, the kernel is compiled and saved again.
            compiled = self.flush()
        for progress in compile_listeners if compiled is None else ():
            progress(COMPILING, 0, 0)
        return compiled

    def save_overload(self, sig: Any, data: Any) -> None:
        super().save_overload(sig, data)
        for progress in compile_listeners:
            progress(COMPILING, 1, 1)


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile on first use.

    A kernel's innermost loop runs over replicates, and vectorises only if it never writes to one view of an
    array while using another view of it. So give each accumulator an array of its own.
    """
    compiled = numba.njit(**OPTIONS | options)(function)
    # This fails if neither the install nor the user's cache folder can be written to.
    with suppress(RuntimeError):
        compiled._cache = _MendingCache(function)
    return compiled


def compile_for(compiled: Any, *arguments: Any) -> None:
    """Compile a kernel for arguments like these, without running it."""
    compiled.compile(tuple(map(numba.typeof, arguments)))


def summing_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """One that may add in any order, as a sum over replicates must if it is to vectorise."""
    return kernel(function, fastmath={"contract", "reassoc"})


def inner(function: Callable[..., Any]) -> Callable[..., Any]:
    """For what only kernels call. With no way in from Python and no cache of its own, it compiles much sooner.

    It may not make arrays. That spares it from counting references to the ones that it is given.
    """
    return register_jitable(**OPTIONS, _nrt=False)(function)


def record(reals: str, flags: str = "", **lengths: int) -> Any:
    """The type of a record with these named fields and arrays, which a kernel reads as attributes."""
    fields: list[Any] = [(name, np.float64) for name in reals.split()] + [(name, np.bool_) for name in flags.split()]
    return np.dtype(fields + [(name, np.float64, (length,)) for name, length in lengths.items()], align=True)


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


@kernel
def add_product(total: Array, fish: Array, factor: Array) -> None:
    """total += fish * factor in one pass, where `factor` broadcasts to (site, replicate)."""
    for site in range(len(total)):
        row = min(site, len(factor) - 1)
        if factor.shape[1] == 1:
            common = factor[row, 0]
            for r in range(total.shape[1]):
                total[site, r] += fish[site, r] * common
        else:
            for r in range(total.shape[1]):
                total[site, r] += fish[site, r] * factor[row, r]
