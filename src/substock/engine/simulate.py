"""Simulating a whole study."""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from loky import cpu_count
from threadpoolctl import ThreadpoolController

from substock.core.errors import InputError
from substock.core.progress import Progress, silent
from substock.core.user_code import load_afresh_for
from substock.core.version import ENGINE_REVISION
from substock.engine import plan as planning
from substock.engine.checkpoints import Checkpoints
from substock.engine.pieces import Piece, run_pieces
from substock.engine.workers import dask_client, run_here, run_locally, run_on_dask
from substock.study.changes import changed
from substock.study.model import Study

if TYPE_CHECKING:
    from substock.engine.results import Results

STALE = (
    "The saved pieces of an earlier run did not come out the same again, so this run started afresh. The study's own "
    "code reads something that has changed, or uses random numbers other than seen.rng."
)


def simulate(
    study: Study,
    *,
    seed: int | None = None,
    replicates: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    checkpoints: str | Path | None = None,
    progress: Progress = silent,
) -> "Results":
    """Simulate every policy in every scenario of a study: a management strategy evaluation, in closed loop.

    None of `workers`, `scheduler` and `checkpoints` changes a number.

    Args:
        study: The population (the operating model), and the policies (management procedures) to try on it.
        seed: Replaces the study's own.
        replicates: Replaces the study's own number of simulated futures.
        workers: The number of local processes; all cores by default.
        scheduler: A Dask address or client to use instead.
        checkpoints: A folder. A repeated call goes on from the pieces saved there.
        progress: Called with the name of a step, the units done and the units in all.

    Returns:
        The performance metrics of each policy in each scenario.
    """
    study = with_options(study, seed, replicates)
    with dask_client(scheduler) as client:
        return run_plan(planning.make_plan(study), workers, client, checkpoints, progress)


def with_options(study: Study, seed: int | None, replicates: int | None) -> Study:
    overrides = {key: value for key, value in (("seed", seed), ("replicates", replicates)) if value is not None}
    for key in overrides:
        if study.sweep and (key in study.sweep.grid or any(key in case for case in study.sweep.cases)):
            raise InputError(f"the study's sweep sets {key}, so it cannot be given as an option too.")
    return changed(study, overrides)


@cache
def _prepared_process() -> ThreadpoolController:
    # Freeing one large block makes glibc keep freed memory, in place of faulting it in again for every block.
    np.empty(30_000_000, dtype=np.uint8)
    return ThreadpoolController()


def _run_task(revision: int, run: str, *task: Any) -> list[Piece]:
    if revision != ENGINE_REVISION:
        raise InputError("a worker runs another version of substock. Install the same one everywhere.")
    load_afresh_for(run)
    # Threads gain nothing on matrices this small, and would fight the other workers for cores.
    with _prepared_process().limit(limits=1, user_api="blas"):
        return run_pieces(*task)


def run_plan(
    plan: planning.Plan,
    workers: int | None = None,
    client: Any = None,
    checkpoints: str | Path | None = None,
    progress: Progress = silent,
    salt: str = "",
) -> "Results":
    from substock.engine.assemble import assemble
    from substock.engine.outlook import outlook_tables
    from substock.engine.stock_status import shown_limits

    if workers is not None and workers < 1:
        raise InputError(f"workers = {workers} is out of range. It must be at least 1.")
    store = None if checkpoints is None else Checkpoints(Path(checkpoints), plan, salt)
    if store:
        planning.require_disk(plan, store.folder)
    merged: dict[int, Piece] = {}
    is_stale = bool(store and plan.study.user_code() and not _repeats(plan, store, salt))
    if store and is_stale:
        store.clear()
    for task, pieces in zip(plan.tasks, _in_order(plan, workers, client, store, progress, salt), strict=True):
        numbers = [number for number, blocks in task for _ in blocks]
        for number, piece in zip(numbers, pieces, strict=True):
            if merged.setdefault(number, piece) is not piece:
                merged[number].absorb(piece)
    if is_stale:
        merged[0].warnings.append(STALE)
    results, study = assemble(plan, list(merged.values())), plan.study
    if study.sweep is None and (points := study.operating_model.reference_points) and points.shown_as_medians:
        # Futures may be judged against their own draws of a limit, but the one that is shown is the median.
        results.data.site_limit[:], results.data.site_limit_se[:] = shown_limits(study), 0
    if study.outlook and study.sweep is None:
        results.tables.update(outlook_tables(study, study.outlook))
    return results


def _task(plan: planning.Plan, salt: str, number: int) -> Callable[[], list[Piece]]:
    work = [(plan.scenarios[scenario], blocks) for scenario, blocks in plan.tasks[number]]
    return partial(_run_task, ENGINE_REVISION, plan.run, plan.study, work, plan.trajectories, salt)


def _repeats(plan: planning.Plan, store: Checkpoints, salt: str) -> bool:
    """Whether saved tasks come out the same now. A user's code may read what no hash of the study can see.

    The first and last are run again, and enough others for every swept value to occur.
    """
    saved, tried = [number for number in range(len(plan.tasks)) if store.has(number)], set[object]()
    for number in saved:
        values = {label for scenario, _ in plan.tasks[number] for label in plan.scenarios[scenario].labels.items()}
        if (values - tried or number in (saved[0], saved[-1])) and (stored := store.load(number)):
            tried |= values
            for was, now in zip(stored, _task(plan, salt, number)(), strict=True):
                if was.layout != now.layout or not np.allclose(was.moments, now.moments, 1e-9, 1e-12, equal_nan=True):
                    return False
    return True


def _in_order(
    plan: planning.Plan,
    workers: int | None,
    client: Any,
    store: Checkpoints | None,
    progress: Progress,
    salt: str,
) -> Iterator[list[Piece]]:
    """Each task's pieces in the plan's order, whichever worker finishes first."""
    job, total = partial(_task, plan, salt), len(plan.tasks)
    todo = [number for number in range(total) if not (store and store.has(number))]
    workers = min(workers or cpu_count(), len(todo))
    finishing: Generator[tuple[int, list[Piece]]]
    if client is not None:
        finishing = run_on_dask(job, todo, client)
    elif workers > 1 and plan.site_years * len(todo) / total > planning.SERIAL_SITE_YEARS:
        finishing = run_locally(job, todo, workers)
    else:
        finishing = run_here(job, todo)
    step = "Simulating" if len(todo) == total else "Resuming the simulation"
    pending, early = set(todo), dict[int, list[Piece]]()
    progress(step, total - len(pending), total)
    with closing(finishing):
        for number in range(total):
            while number in pending:
                finished, pieces = next(finishing)
                if store:
                    store.save(finished, pieces)
                early[finished] = pieces
                pending.remove(finished)
                progress(step, total - len(pending), total)
            if number in early:
                yield early.pop(number)
            else:
                yield (store.load(number) if store else None) or job(number)()
