"""The one way to run tasks: on an executor of local processes or of a Dask cluster, made once and passed on."""

import math
import os
import threading
import time
from collections import OrderedDict, defaultdict, deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, Future, wait
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from typing import Any, TypeVar

from loky import ProcessPoolExecutor, cpu_count

from substock.core.errors import InputError
from substock.core.process import WAKING_SECONDS, follow_parent
from substock.core.version import ENGINE_REVISION

Result = TypeVar("Result")

THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# Loky takes growth of 300 MB since a worker's first task for a leak, and one large study needs more than that.
WORKER_ENV = {**dict.fromkeys(THREAD_LIMITS, "1"), "LOKY_MAX_MEMORY_LEAK_SIZE": "2e9"}
CONNECT_SECONDS, WORKER_WAIT_SECONDS = 5, 600
DOUBLING_SECONDS = 2
"""A process takes about this long to start, so each such span of work here earns twice as many of them."""
PATIENCE = 3
"""A worker is overdue after this many times as long as such a task takes here."""
MOST_KEPT = 8
_this_thread = threading.local()


def _load(module: str) -> None:
    import_module(module)


def _with_kept(revision: int, run: str, function: Callable[..., Any], subject: Any, *arguments: Any) -> Any:
    """In a worker, which keeps the subjects of its latest runs. `NotImplemented` asks for one that it lacks."""
    if revision != ENGINE_REVISION:
        raise InputError("a worker runs another version of substock. Install the same one everywhere.")
    kept = vars(_this_thread)
    if (subject := kept.pop(run, subject)) is None:
        return NotImplemented
    kept[run] = subject
    if len(kept) > MOST_KEPT:
        del kept[next(iter(kept))]
    return function(subject, *arguments)


@dataclass(eq=False)
class _Task:
    call: partial[Any]
    messages: list[partial[Any]]
    """What a worker is sent, and what it is sent next if it asks for more."""
    outcome: Future[Any] = field(default_factory=Future)


class Workers:
    """This process, and the others that it has started. A task goes to whichever is free first.

    This process works too, so it loses no time while the others start. It also does any task that failed elsewhere or
    is overdue, so a dead worker loses nothing. A task may therefore run twice at once, and must write no file.
    """

    def __init__(self, cores: int | None = None) -> None:
        if cores is not None and cores < 1:
            raise InputError(f"workers = {cores} is out of range. It must be at least 1.")
        self.cores, self.local = cores or cpu_count(), self
        self.executor: Any = None
        """A `concurrent.futures.Executor`, loky's or Dask's, once there is any other process."""
        self._waiting: OrderedDict[_Task, bool] = OrderedDict()
        self._lock, self._slots, self._busy = threading.RLock(), 0, 0
        self._seconds, self._calls = defaultdict[object, float](float), defaultdict[object, int](int)

    def start(self, processes: int, module: str) -> None:
        """Have this many processes, this one included, as far as the cores allow. New ones import `module` first."""
        with self._lock:
            while self._slots + 1 < min(processes, self.cores):
                self._slots += 1
                self.executor = self.executor or ProcessPoolExecutor(
                    self.cores - 1, env=WORKER_ENV, initializer=follow_parent, initargs=(os.getpid(),)
                )
                # Loky would start all at once, at 300 MB each, and resizes no pool that is at work.
                self.executor._max_workers = self._slots
                self._send(_Task(call := partial(_load, module), [call]))

    def begin(self, function: Callable[..., Result], *arguments: Any) -> Callable[[], Result]:
        """Offer a task to any free worker. Call the answer, once, for its result or its error."""
        self._offer([task := _Task(call := partial(function, *arguments), [call])])
        self._dispatch()
        return partial(self._result_of, task)

    def map(self, function: Callable[..., Result], calls: Iterable[tuple[Any, ...]]) -> Generator[Result]:
        """The results of these calls, in order. The first argument of each is its subject, such as a plan.

        A subject may be large, so it is sent only to a worker that does not yet keep it under the name in its `run`.
        """
        tasks = deque[_Task]()
        for subject, *rest in calls:
            remote = partial(_with_kept, ENGINE_REVISION, subject.run, function)
            messages = [partial(remote, sent, *rest) for sent in (None, subject)]
            tasks.append(_Task(partial(function, subject, *rest), messages))
        self._offer(tasks)
        try:
            while tasks:
                self.start(min(len(tasks), 2 ** int(self._seconds[function] / DOUBLING_SECONDS)), function.__module__)
                yield self._result_of(tasks.popleft())
        finally:
            for task in tasks:
                self._claim(task)

    def close(self) -> None:
        self._slots = 0
        if self.executor:
            self.executor.shutdown(wait=True, kill_workers=True)

    def _offer(self, tasks: Iterable[_Task]) -> None:
        with self._lock:
            self._waiting.update(dict.fromkeys(tasks, True))

    def _claim(self, task: _Task | None = None) -> _Task | None:
        """Take this task, or else the oldest, from those that wait. None if it is gone."""
        with self._lock:
            task = task or next(iter(self._waiting), None)
            return task if task and self._waiting.pop(task, False) else None

    def _dispatch(self) -> None:
        """Nothing is queued behind a busy worker, where this process could not reach it."""
        with self._lock:
            while self._busy < self._slots and (task := self._claim()):
                self._send(task)

    def _send(self, task: _Task) -> None:
        try:
            sent = self.executor.submit(task.messages.pop(0))
        except Exception as error:
            task.outcome.set_exception(error)
        else:
            self._busy += 1
            sent.add_done_callback(partial(self._receive, task))

    def _receive(self, task: _Task, sent: Future[Any]) -> None:
        """Called in the executor's own thread, so that workers are fed while this process is at work."""
        with self._lock:
            self._busy -= 1
            if error := CancelledError() if sent.cancelled() else sent.exception():
                task.outcome.set_exception(error)
            elif sent.result() is NotImplemented:
                self._send(task)
            else:
                task.outcome.set_result(sent.result())
            self._dispatch()

    def _run_here(self, task: _Task) -> Any:
        began, result = time.monotonic(), task.call()
        self._seconds[task.call.func] += time.monotonic() - began
        self._calls[task.call.func] += 1
        return result

    def _result_of(self, task: _Task) -> Any:
        function, is_elsewhere = task.call.func, not self._claim(task)
        usual = self._seconds[function] / self._calls[function] if self._calls[function] else math.inf
        overdue = time.monotonic() + PATIENCE * usual
        self._dispatch()
        while is_elsewhere and not task.outcome.done() and (left := overdue - time.monotonic()) > 0:
            if other := self._claim():
                try:
                    other.outcome.set_result(self._run_here(other))
                except Exception as error:
                    other.outcome.set_exception(error)
            else:
                wait([task.outcome], min(left, WAKING_SECONDS))
        return task.outcome.result() if task.outcome.done() and not task.outcome.exception() else self._run_here(task)


class Cluster(Workers):
    """Dask's workers do all the tasks, and Dask runs again whatever a lost one held. `local` is this machine."""

    def __init__(self, client: Any, local: Workers) -> None:
        super().__init__(local.cores)
        self.client, self.local, self.executor = client, local, client.get_executor(pure=False)

    def start(self, processes: int, module: str) -> None:
        """A cluster's size is its owner's to set."""

    def close(self) -> None:
        self._slots = 0
        self.executor.shutdown(wait=False)

    def _result_of(self, task: _Task) -> Any:
        from distributed import KilledWorker

        deadline = time.monotonic() + WORKER_WAIT_SECONDS
        while not task.outcome.done():
            self._slots = 3 * sum(self.client.nthreads().values())
            if self._slots:
                deadline = time.monotonic() + WORKER_WAIT_SECONDS
            elif time.monotonic() > deadline:
                raise InputError(f"the Dask scheduler had no workers for {WORKER_WAIT_SECONDS} s. Start some.")
            self._dispatch()
            wait([task.outcome], WAKING_SECONDS)
        try:
            return task.outcome.result()
        except KilledWorker:
            raise InputError("one task killed several Dask workers in turn. Give the workers more memory.") from None
        except ModuleNotFoundError as error:
            raise InputError(f"a Dask worker lacks the module {error.name}. Install it on every worker.") from None


ALONE = Workers(1)


def _connected(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a scheduler needs Dask. In the substock folder, run: pip install ".[cluster]"') from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}). Check the address, such as "
            "tcp://host:8786, and that the scheduler is running."
        ) from None


@contextmanager
def workers_for(workers: int | None, scheduler: Any = None) -> Iterator[Workers]:
    """For a public function's arguments. A job within a larger one is given that one's `Workers` as its scheduler."""
    with ExitStack() as stack:
        if isinstance(scheduler, str):
            scheduler = stack.enter_context(_connected(scheduler))
        if not isinstance(scheduler, Workers):
            local = stack.enter_context(closing(Workers(workers)))
            scheduler = local if scheduler is None else stack.enter_context(closing(Cluster(scheduler, local)))
        yield scheduler
