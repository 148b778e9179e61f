"""The processes that draw a report's figures. This imports little, so that they can start before all else."""

from concurrent.futures import Executor
from contextlib import AbstractContextManager, nullcontext

from loky import cpu_count

from substock.engine.workers import kept_pool

MOST_WORKERS = 4


def drawing_workers(workers: int | None) -> int:
    return min(workers or cpu_count(), MOST_WORKERS)


def drawing_pool(workers: int | None) -> AbstractContextManager[Executor | None]:
    """None if this process is the only worker. Simulations use it too, which saves memory and starting again."""
    count = drawing_workers(workers)
    return kept_pool(count, "substock.report.fit_sections") if count > 1 else nullcontext()
