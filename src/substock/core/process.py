"""Looking after this process: its garbage collector, and its answer to Ctrl-C."""

import atexit
import gc
from collections.abc import Sequence
from concurrent.futures import FIRST_EXCEPTION, Future, wait
from typing import TypeVar

Result = TypeVar("Result")
WAKING_SECONDS = 0.2


def collect_garbage_seldom() -> None:
    """Imports and figures make millions of objects that live on, so searching for cycles frees next to nothing.

    It is for the command and the workers. A user's Python is left alone.
    """
    gc.set_threshold(100_000, 10, 10)
    atexit.register(gc.freeze)


def await_all(futures: Sequence[Future[Result]]) -> list[Result]:
    """Their results, or the first error. It wakes often, since Windows does not interrupt a wait with no timeout."""
    while (progress := wait(futures, WAKING_SECONDS, FIRST_EXCEPTION)).not_done:
        for future in progress.done:
            future.result()
    return [future.result() for future in futures]
