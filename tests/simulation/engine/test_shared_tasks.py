"""Tasks that workers and this process share, and the notice of compiling."""

import multiprocessing
import os
import subprocess
import sys
import time

import pytest

from substock.simulation.engine.workers import workers_for


@pytest.fixture
def pool():
    """With one worker, which is ready and free."""
    with workers_for(2) as pool:
        pool.start(2, "json")
        pool.executor.submit(int).result()
        yield pool


def test_a_free_worker_starts_at_once_and_an_error_belongs_to_its_task(pool):
    first, bad, last = pool.begin(os.getpid), pool.begin(int, "x"), pool.begin(int, "7")
    assert first() != os.getpid()
    assert last() == 7
    with pytest.raises(ValueError, match="invalid literal"):
        bad()


def test_a_dead_workers_task_is_done_here(pool):
    parent = os.getpid()
    tasks = [pool.begin(lambda: parent if os.getpid() == parent else os._exit(1)) for _ in range(3)]
    assert [task() for task in tasks] == [parent] * 3


def test_an_overdue_task_is_done_here(pool):
    parent = os.getpid()

    def stalling():
        return time.sleep(0 if os.getpid() == parent else 60) or os.getpid()

    stalled, other = pool.begin(stalling), pool.begin(stalling)
    assert [other(), stalled()] == [parent] * 2


def test_a_subject_is_sent_to_a_worker_once(pool):
    parent, sent = os.getpid(), []

    class Subject(str):
        run = "one run"

        def __reduce__(self):
            sent.append(self)
            return str, ("large",)

    subject = Subject("large")
    for _ in range(2):
        done = pool.map(
            lambda text, number: time.sleep(0.2) or (text, number, os.getpid()), [(subject, 0), (subject, 1)]
        )
        assert [(text, number, pid == parent) for text, number, pid in done] == [
            ("large", 0, True),
            ("large", 1, False),
        ]
    assert len(sent) == 1


def test_processes_start_only_as_they_are_wanted_and_none_is_left():
    before = set(multiprocessing.active_children())
    with workers_for(3) as pool:
        for wanted, others in ((1, 0), (2, 1), (9, 2)):
            pool.start(wanted, "json")
            assert len(set(multiprocessing.active_children()) - before) == others
    assert set(multiprocessing.active_children()) <= before


def test_with_no_other_process_only_what_is_asked_for_is_done():
    done = []
    with workers_for(2) as pool:
        tasks = [pool.begin(done.append, number) for number in range(3)]
        tasks[1]()
    assert done == [1]


def test_compiling_is_told_on_the_first_run_alone(tmp_path):
    program = "from substock.presentation.cli.display import progress_bars\nfrom substock.core.jit import zeros\n"
    command = [sys.executable, "-c", program + "with progress_bars(): zeros(1, 1)"]
    env = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    stderrs = [subprocess.run(command, env=env, capture_output=True, text=True, check=True).stderr for _ in range(2)]
    assert ["Compiling" in text for text in stderrs] == [True, False]
