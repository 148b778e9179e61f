"""The processes that draw a report's figures. This imports little, so that they can start before all else."""

from contextlib import AbstractContextManager, nullcontext

from loky import cpu_count

from substock.engine.workers import kept_pool, pool_at_hand

MOST_WORKERS = 4


def drawing_workers(workers: int | None) -> int:
    return min(workers or cpu_count(), MOST_WORKERS)


def drawing_pool(workers: int | None) -> AbstractContextManager[object]:
    """Keep a pool, unless one is kept already. Simulations use it too, which saves memory and starting again."""
    count = drawing_workers(workers)
    return nullcontext() if count <= 1 or pool_at_hand() else kept_pool(count, "substock.report.sections.fit_sections")
