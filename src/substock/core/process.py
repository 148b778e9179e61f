"""Looking after this process: its garbage collector, and its answer to Ctrl-C."""

import atexit
import gc
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, Future, wait
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

Result = TypeVar("Result")
WAKING_SECONDS = 0.2


def collect_garbage_seldom() -> None:
    """Imports and figures make millions of objects that live on, so searching for cycles frees next to nothing.

    It is for the command and the workers. A user's Python is left alone.
    """
    gc.set_threshold(100_000, 10, 10)
    atexit.register(gc.freeze)


def _hide_dask() -> bool:
    """Where Dask is installed, xarray loads it unasked, which takes each process half a second and 50 MB. Once xarray
    is loaded it has seen Dask, and would fail without it."""
    return "xarray" not in sys.modules and sys.modules.setdefault("dask", cast(Any, None)) is None


@contextmanager
def without_dask() -> Iterator[None]:
    is_hidden = _hide_dask()
    try:
        yield
    finally:
        if is_hidden:
            sys.modules.pop("dask", None)


def follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it ends, even if it was killed."""
    import psutil
    from tqdm import tqdm

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # textalloc places labels through tqdm, whose own lock would outlive this worker, and Python would warn of it.
    tqdm.set_lock(threading.RLock())

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            while psutil.Process(parent).status() != psutil.STATUS_ZOMBIE:
                time.sleep(1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    collect_garbage_seldom()
    # A task that does need Dask fails here, and is then done by the parent.
    _hide_dask()


def await_all(futures: Sequence[Future[Result]]) -> list[Result]:
    """Their results, or the first error. It wakes often, since Windows does not interrupt a wait with no timeout."""
    while (progress := wait(futures, WAKING_SECONDS, FIRST_EXCEPTION)).not_done:
        for future in progress.done:
            future.result()
    return [future.result() for future in futures]
