"""Tasks that any kept pool starts on at once, and that this process joins when it needs their results."""

import threading
from collections.abc import Callable, Mapping
from concurrent.futures import BrokenExecutor, Future
from contextlib import suppress
from typing import Generic, TypeVar

from substock.core.process import await_all
from substock.engine.workers import pool_at_hand

Key = TypeVar("Key")
Result = TypeVar("Result")


class SharedTasks(Generic[Key, Result]):
    """The pool takes them from the last, one at a time, so that none waits in its queue while this process is idle."""

    def __init__(self, tasks: Mapping[Key, Callable[[], Result]]) -> None:
        self._tasks, self._waiting, self._pool = tasks, list(tasks), pool_at_hand()
        self._begun: dict[Key, Future[Result]] = {}
        self._lock = threading.RLock()
        self._send_next()

    def _send_next(self, _: object = None) -> None:
        # The pool may have lost a worker, or been shut down.
        with self._lock, suppress(BrokenExecutor, RuntimeError):
            if self._pool and self._waiting:
                self._begun[self._waiting[-1]] = self._pool.submit(self._tasks[self._waiting[-1]])
                self._begun[self._waiting.pop()].add_done_callback(self._send_next)

    def _claim(self, wanted: Key) -> Key | None:
        """A task to do here: the one that is wanted or, while the pool is at work on that, another."""
        with self._lock:
            if not self._waiting or (wanted in self._begun and self._begun[wanted].done()):
                return None
            return self._waiting.pop(self._waiting.index(wanted) if wanted in self._waiting else 0)

    def result(self, key: Key) -> Result:
        """Each may be asked for once. Any error of the task's is raised here."""
        while (claimed := self._claim(key)) is not None:
            outcome: Future[Result] = Future()
            self._begun[claimed] = outcome
            try:
                outcome.set_result(self._tasks[claimed]())
            except Exception as error:
                outcome.set_exception(error)
        with suppress(BrokenExecutor):
            return await_all([self._begun.pop(key)])[0]
        return self._tasks[key]()
