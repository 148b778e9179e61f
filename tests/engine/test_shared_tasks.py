"""Tasks that a kept pool and this process share, and the notice of compiling."""

import os
import subprocess
import sys
from functools import partial

import pytest

from substock.engine.shared_tasks import SharedTasks
from substock.engine.workers import kept_pool


def test_the_pool_starts_from_the_last_and_an_error_belongs_to_its_task():
    with kept_pool(2):
        tasks = SharedTasks({"bad": partial(int, "x"), "first": os.getpid, "last": os.getpid})
        assert tasks.result("last") != os.getpid()
        assert tasks.result("first") > 0
        with pytest.raises(ValueError, match="invalid literal"):
            tasks.result("bad")


def test_a_dead_workers_task_is_done_here():
    parent = os.getpid()
    with kept_pool(2):
        tasks = SharedTasks(dict.fromkeys(range(3), lambda: parent if os.getpid() == parent else os._exit(1)))
        assert [tasks.result(number) for number in (2, 0, 1)] == [parent] * 3


def test_with_no_pool_only_what_is_asked_for_is_done():
    done = []
    tasks = SharedTasks({number: partial(done.append, number) for number in range(3)})
    tasks.result(1)
    assert done == [1]


def test_compiling_is_told_on_the_first_run_alone(tmp_path):
    program = "from substock.cli.display import progress_bars\nfrom substock.core.jit import zeros\n"
    command = [sys.executable, "-c", program + "with progress_bars(): zeros(1, 1)"]
    env = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    stderrs = [subprocess.run(command, env=env, capture_output=True, text=True, check=True).stderr for _ in range(2)]
    assert ["Compiling" in text for text in stderrs] == [True, False]
