"""Running tasks here, on local worker processes or on a Dask cluster. Each yields (number, result)."""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager, nullcontext, suppress
from contextvars import ContextVar
from importlib import import_module
from typing import Any

from substock.core.errors import InputError
from substock.core.process import collect_garbage_seldom

Job = Callable[[int], Callable[[], Any]]
"""From a task's number to a call, which can be pickled, that does it."""

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# Loky takes growth of 300 MB since a worker's first task for a leak, and one large study needs more than that.
WORKER_ENV = {**ONE_THREAD, "LOKY_MAX_MEMORY_LEAK_SIZE": "2e9"}
CONNECT_SECONDS = 5
WORKER_WAIT_SECONDS = 600
_kept_pool: ContextVar[tuple[int, Executor] | None] = ContextVar("kept", default=None)


def run_here(job: Job, numbers: list[int]) -> Generator[tuple[int, Any]]:
    return ((number, job(number)()) for number in numbers)


def _follow_parent(parent: int) -> None:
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


def _load(module: str) -> None:
    import_module(module)


@contextmanager
def local_pool(workers: int) -> Iterator[Executor]:
    """All but one of `workers`, since this process works too."""
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(workers - 1, env=WORKER_ENV, initializer=_follow_parent, initargs=(os.getpid(),))
    try:
        yield pool
    finally:
        pool.shutdown(wait=True, kill_workers=True)


@contextmanager
def kept_pool(workers: int, needing: str | None = None) -> Iterator[Executor]:
    """A local pool that serves every run within this that it is large enough for.

    Its workers import the module that they are `needing` now.
    """
    with local_pool(workers) as pool:
        if needing:
            for _ in range(workers - 1):
                pool.submit(_load, needing)
        token = _kept_pool.set((workers, pool))
        try:
            yield pool
        finally:
            _kept_pool.reset(token)


def pool_at_hand(workers: int = 1) -> Executor | None:
    """The kept pool, if there is one for at least this many."""
    size_and_pool = _kept_pool.get()
    return size_and_pool[1] if size_and_pool and workers <= size_and_pool[0] else None


def run_locally(
    job: Job, numbers: list[int], workers: int, begun: Mapping[int, Future[Any]] = {}
) -> Generator[tuple[int, Any]]:
    """This process is one of the workers, so no time is lost while the others start.

    It also takes over what they have not finished when nothing else is left, or if one of them dies. So a task may run
    twice at once, and must write no file. `begun` holds the tasks that a kept pool already has.
    """
    waiting, sent = deque(number for number in numbers if number not in begun), dict(begun)
    broken = False
    with nullcontext(pool) if (pool := pool_at_hand(workers)) else local_pool(workers) as others:
        while waiting or sent:
            try:
                while not broken and len(waiting) > 1 and len(sent) < 3 * (workers - 1):
                    sent[waiting[0]] = others.submit(job(waiting[0]))
                    waiting.popleft()
                for number in [number for number, future in sent.items() if future.done()]:
                    yield number, sent[number].result()
                    del sent[number]
            except BrokenExecutor:
                broken = True
                waiting.extendleft(reversed(sent))
                sent.clear()
            if not waiting and sent:
                number = next(reversed(sent))
                del sent[number]
                waiting.append(number)
            if waiting:
                number = waiting.popleft()
                yield number, job(number)()


@contextmanager
def dask_client(scheduler: Any) -> Iterator[Any]:
    """A client for an address; a client that is given, or None, passes through."""
    if not isinstance(scheduler, str):
        yield scheduler
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a scheduler needs Dask. In the substock folder, run: pip install ".[cluster]"') from None
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {scheduler} ({error}). Check the address, such as "
            "tcp://host:8786, and that the scheduler is running."
        ) from None
    with client:
        yield client


def run_on_dask(job: Job, numbers: list[int], client: Any) -> Generator[tuple[int, Any]]:
    """Dask itself runs again whatever a lost worker held."""
    from distributed import KilledWorker, as_completed

    try:
        client.wait_for_workers(1, timeout=WORKER_WAIT_SECONDS)
    except TimeoutError:
        raise InputError(f"the Dask scheduler had no workers for {WORKER_WAIT_SECONDS} s. Start some.") from None
    waiting, sent, finished = deque(numbers), dict[Any, int](), as_completed(loop=client.loop)
    try:
        while waiting or sent:
            room = 3 * max(sum(client.nthreads().values()), 1)
            while waiting and len(sent) < room:
                future = client.submit(job(waiting[0]), pure=False)
                sent[future] = waiting.popleft()
                finished.add(future)
            for future in finished.next_batch():
                yield sent.pop(future), future.result()
    except KilledWorker:
        raise InputError("one task killed several Dask workers in turn. Give the workers more memory.") from None
    except ModuleNotFoundError as error:
        raise InputError(f"a Dask worker lacks the module {error.name}. Install it on every worker.") from None
    finally:
        client.cancel(list(sent))
