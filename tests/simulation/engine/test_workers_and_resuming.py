"""Workers, Dask and resuming never change a number; output folders are never half written."""

import errno
import gc
import importlib
import os
import pickle
import shutil
import signal
import socket
import subprocess
import sys
import time
import tracemalloc
import weakref
from types import SimpleNamespace

import pandas as pd
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from helpers import policy, study

import substock
from substock import InputError
from substock.advice.searching import evaluation
from substock.presentation.report import writer
from substock.presentation.report.figures import style
from substock.presentation.report.folder import output_folder
from substock.presentation.report.page import Page
from substock.simulation.engine import plan, workers
from substock.simulation.engine.checkpoints import Checkpoints
from substock.simulation.engine.workers import workers_for


@pytest.fixture
def small_tasks(monkeypatch):
    monkeypatch.setattr(plan, "TASK_SITE_YEARS", 1)
    monkeypatch.setattr(plan, "SERIAL_SITE_YEARS", 0)


def witnessed(folder, die=False):
    """A study whose own rule leaves a file for each process that runs it, and may kill the first worker."""
    parent = os.getpid()

    def rule(seen):
        if seen.year == 2:
            if os.getpid() != parent:
                (folder / f"{os.getpid()}.pid").touch()
                if die and not (folder / "died").exists():
                    (folder / "died").touch()
                    os._exit(1)
            elif (folder / "wait").exists() and seen.biomass.shape[1] > 3:
                deadline = time.monotonic() + 60
                while not any(folder.glob("*.pid")) and time.monotonic() < deadline:
                    time.sleep(0.05)
        return 0.2 * seen.biomass.sum(axis=0) * seen.rng.random(seen.biomass.shape[1])

    policies = [{"name": "own", "rule": rule}, policy(allocation="opportunistic")]
    sweep = {"grid": {"population.survival": [0.5, 0.6, 0.7]}}
    return study(policies=policies, replicates=2100, sweep=sweep, survey={"error": 0.3}, output={"trajectories": 600})


@pytest.mark.parametrize("die", [False, True])
def test_two_workers_give_the_numbers_of_one(small_tasks, tmp_path, die):
    model = witnessed(tmp_path, die)
    alone = substock.simulate(model, workers=1)
    (tmp_path / "wait").touch()
    xr.testing.assert_identical(substock.simulate(model, workers=2).data, alone.data)
    assert any(tmp_path.glob("*.pid"))
    assert (tmp_path / "died").exists() == die


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as running:
        yield running


@pytest.mark.parametrize("die", [False, True])
def test_dask_gives_the_numbers_of_one_worker(small_tasks, cluster, tmp_path, die):
    model = witnessed(tmp_path, die)
    alone = substock.simulate(model, workers=1)
    xr.testing.assert_identical(substock.simulate(model, scheduler=cluster.scheduler_address).data, alone.data)
    assert len(list(tmp_path.glob("*.pid"))) >= 2
    assert (tmp_path / "died").exists() == die


def assert_tuned_alike(one, other):
    xr.testing.assert_identical(one.data, other.data)
    for name in {"tuning", "frontier", "tuned_areas"} & one.tables.keys():
        pd.testing.assert_frame_equal(one.tables[name], other.tables[name], check_exact=True)


def test_the_default_search_runs_on_the_cluster(cluster, salmon, monkeypatch):
    model = substock.changed(substock.default_study(salmon), {"replicates": 30, "years": 10})
    assert all(search.by_area for search in model.tune)
    alone = substock.tune(model, workers=1)
    monkeypatch.setattr(evaluation, "_scored", lambda *_: pytest.fail("a candidate was tried in this process"))
    with Client(cluster) as client:
        assert_tuned_alike(substock.tune(model, scheduler=client), alone)


def test_a_search_by_area_starts_a_worker_and_finds_the_same(tmp_path):
    parent = os.getpid()

    def rule(seen, rate):
        if seen.year == 2 and os.getpid() != parent:
            (tmp_path / "worked").touch()
        elif seen.year == 2 and (tmp_path / "wait").exists() and seen.biomass.shape[1] > 3:
            time.sleep(0 if (tmp_path / "worked").exists() else 2)
        return rate * seen.biomass

    own = {"name": "own", "rule": {"kind": "custom", "function": rule, "parameters": {"rate": 0.1}}}
    search = {"policy": "own", "parameters": {"rule.parameters.rate": [0, 0.5]}, "by_area": True}
    model = study(policies=[own], tune=[search], replicates=20)
    alone = substock.tune(model, workers=1)
    (tmp_path / "wait").touch()
    assert_tuned_alike(substock.tune(model, workers=2), alone)
    assert (tmp_path / "worked").exists()


@pytest.mark.pictures
def test_figures_stay_on_this_machine(cluster, tmp_path):
    page = Page(tmp_path, "Title")
    page.figure("here", lambda: (tmp_path / f"{os.getpid()}.pid").touch() or style.own_axes(None), "")
    with workers_for(1, cluster.scheduler_address) as pool:
        page.write(pool=pool)
    assert [path.stem for path in tmp_path.glob("*.pid")] == [str(os.getpid())]


def test_a_module_that_dasks_workers_lack_is_named(cluster):
    with (
        workers_for(1, cluster.scheduler_address) as pool,
        pytest.raises(InputError, match="lacks the module my_rules"),
    ):
        pool.begin(importlib.import_module, "my_rules")()


def test_a_scheduler_with_no_workers_is_named(monkeypatch):
    monkeypatch.setattr(workers, "WORKER_WAIT_SECONDS", 0)
    with (
        LocalCluster(
            n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", scheduler_kwargs={"dashboard": False}
        ) as empty,
        pytest.raises(InputError, match="had no workers"),
    ):
        substock.simulate(study(), scheduler=empty.scheduler_address)


def test_an_unreachable_scheduler_is_named(monkeypatch):
    monkeypatch.setattr("substock.simulation.engine.workers.CONNECT_SECONDS", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match=r"no Dask scheduler answers at tcp://127.0.0.1"):
            substock.simulate(study(), scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")


def steps_of(model, folder, stop_at=None):
    steps = []

    def progress(step, done, total):
        steps.append(done)
        if done == stop_at:
            raise KeyboardInterrupt

    return substock.simulate(model, workers=1, checkpoints=folder, progress=progress), steps


def test_a_resumed_study_is_the_unbroken_one_and_a_changed_one_starts_afresh(small_tasks, tmp_path):
    model = study(replicates=2500)
    with pytest.raises(KeyboardInterrupt):
        steps_of(model, tmp_path, 3)
    damaged = next(tmp_path.glob("*/1.npz"))
    damaged.write_bytes(damaged.read_bytes()[:-200])
    resumed, steps = steps_of(model, tmp_path)
    assert steps == [3, 4, 5]
    xr.testing.assert_identical(resumed.data, substock.simulate(model, workers=1).data)
    for change in ({"seed": 2}, {"population.survival": 0.71}):
        assert steps_of(substock.changed(model, change), tmp_path)[1][0] == 0


def test_a_reordered_sweep_does_not_resume_under_the_wrong_labels(tmp_path):
    grid = {"population.survival": [0.5, 0.6], "policies.fished.rule.rate": [0.1, 0.3]}
    steps_of(study(sweep={"grid": grid}), tmp_path)
    assert steps_of(study(sweep={"grid": dict(reversed(grid.items()))}), tmp_path)[1][0] == 0


def test_a_full_disk_stops_cleanly_and_the_same_command_resumes(small_tasks, cli, monkeypatch, tmp_path):
    substock.save_study(study(replicates=2000), tmp_path / "my.toml")
    save = Checkpoints.save

    def filling(self, task, pieces):
        if task == 2:
            raise OSError(errno.ENOSPC, "No space left on device")
        save(self, task, pieces)

    with monkeypatch.context() as patch:
        patch.setattr(Checkpoints, "save", filling)
        code, _, errors = cli("run", "my.toml", "--out", "out", "--workers", 1)
    assert (code, "No space left" in errors, (tmp_path / "out").exists()) == (1, True, False)
    assert "Resuming" in cli("run", "my.toml", "--out", "out", "--workers", 1)[2]
    cli("run", "my.toml", "--out", "unbroken", "--workers", 1)
    assert (tmp_path / "out/summary.csv").read_bytes() == (tmp_path / "unbroken/summary.csv").read_bytes()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["my.toml", "out", "unbroken"]


def test_too_little_disk_is_refused_at_the_start(monkeypatch, tmp_path):
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: SimpleNamespace(free=1000))
    with pytest.raises(InputError, match=r"needs about 0.01 GB of disk") as refused:
        substock.simulate(study(), checkpoints=tmp_path)
    assert refused.value.message.code == "disk.too-little"
    assert "choose another --out, or" in refused.value.message


@pytest.mark.skipif(os.name == "nt", reason="POSIX signals")
@pytest.mark.parametrize("how", ["SIGINT", pytest.param("SIGKILL", marks=pytest.mark.long)])
def test_a_stopped_command_resumes(tmp_path, how):
    model = study(replicates=80_000, years=100)
    substock.save_study(model, tmp_path / "my.toml")
    command = [sys.executable, "-m", "substock", "run", "my.toml", "--out", "out", "--workers", "2"]
    pipes = {"cwd": tmp_path, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        command, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler), **pipes
    ) as first:
        while first.poll() is None and len(list(tmp_path.glob(".out.partial/checkpoints/*/*.npz"))) < 2:
            time.sleep(0.02)
        first.send_signal(getattr(signal, how))
        # The pipes close only once the worker has gone too.
        assert "Traceback" not in first.communicate(timeout=60)[1]
    assert not (tmp_path / "out").exists()
    assert "Resuming" in subprocess.run(command, check=True, **pipes).stderr
    xr.testing.assert_equal(substock.load_results(tmp_path / "out").data, substock.simulate(model, workers=1).data)


def test_memory_does_not_grow_with_replicates():
    def peak(replicates):
        tracemalloc.start()
        substock.simulate(study(replicates=replicates), workers=1)
        return (tracemalloc.get_traced_memory()[1], tracemalloc.stop())[0]

    peak(10)
    assert peak(50_000) < 1.2 * peak(5_000)


def files_of(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_result_is_replaced_whole_or_not_at_all_and_the_users_files_survive(tmp_path, monkeypatch):
    out = tmp_path / "out"
    substock.save_results(substock.simulate(study(groups=[{"name": "g", "sites": [1]}])), out)
    (out / "notes.txt").write_text("mine")
    (out / "study.toml").write_text("# edited")
    before, later = files_of(out), substock.simulate(study(seed=2))
    with monkeypatch.context() as patch:
        patch.setattr(writer, "findings", lambda results: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            substock.save_results(later, out)
    assert files_of(out) == before
    substock.save_results(later, out)
    after = files_of(out)
    assert (after["notes.txt"], after["study.edited.toml"], "groups.csv" in after) == (b"mine", b"# edited", False)
    assert substock.load_results(out).study.seed == 2


def test_a_result_that_was_moved_aside_by_a_killed_run_comes_back(tmp_path):
    with output_folder(tmp_path / "out") as folder:
        (folder.staging / "summary.csv").write_text("first")
    (tmp_path / ".out.partial").mkdir()
    (tmp_path / "out").rename(tmp_path / ".out.partial" / "old")
    with pytest.raises(KeyboardInterrupt), output_folder(tmp_path / "out"):
        raise KeyboardInterrupt
    assert (tmp_path / "out" / "summary.csv").read_text() == "first"


def test_a_second_run_into_one_folder_is_turned_away(tmp_path):
    substock.save_study(study(), tmp_path / "my.toml")
    with output_folder(tmp_path / "out") as folder:
        (folder.staging / "summary.csv").write_text("first")
        second = subprocess.run(
            [sys.executable, "-m", "substock", "run", "my.toml", "--out", "out"],
            cwd=tmp_path,
            capture_output=True,
            text=True,
        )
    assert (second.returncode, "another run is writing" in second.stderr) == (2, True)
    assert (tmp_path / "out" / "summary.csv").read_text() == "first"


def test_a_worker_that_placed_labels_leaves_no_warning_behind():
    script = (
        "from tqdm import tqdm; from substock.simulation.engine.workers import workers_for\n"
        "with workers_for(2) as pool:\n"
        "    pool.start(2, 'json'); print(pool.executor.submit(lambda: len(tqdm([0], disable=True))).result())"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("1\n", "")


def test_a_process_lets_go_of_each_fit_that_it_is_sent(salmon):
    sent = pickle.loads(pickle.dumps(substock.default_study(salmon)))
    substock.simulate(sent, replicates=5, workers=1)
    fit = weakref.ref(sent.fit)
    del sent
    gc.collect()
    assert fit() is None
