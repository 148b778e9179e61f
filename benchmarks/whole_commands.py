"""Whole commands on real tables, or on simulated ones where those are not at hand.

BASELINE_PYTHON is the interpreter of another install, such as the last release's.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import psutil
from studies import table_of
from timing import spread

DATA = Path(__file__).parents[2] / "shared" / "data"
REAL = {
    "Bristol Bay": ("sockeye/Bristol Bay Spawner-Recruit Data_wER.csv", "--ages", "4:0.25,5:0.62,6:0.13"),
    "Fraser": ("sockeye/FraserData_05.11.2018.csv", "--ages", "4:0.88,5:0.12"),
    "Central Coast": ("central-coast-herring/CC_BIOMASS_Data.csv",),
}
TURNS = 3


def _simulated(kind, sites, folder):
    table, settings = table_of(kind, sites)
    table.to_csv(path := Path(folder, f"{kind}.csv"), index=False)
    ages = ",".join(f"{age}:{share}" for age, share in settings.get("ages", {}).items())
    return [path, "--ages", ages] if ages else [path]


def _tables(folder):
    if DATA.is_dir():
        return {name: [DATA / path, *options] for name, (path, *options) in REAL.items()}
    return {kind: _simulated(kind, sites, folder) for kind, sites in (("dynamic-ricker", 8), ("production", 6))}


def _measured(python, words, out, **env):
    """Seconds, and the peak of resident memory in GB, summed over processes."""
    start, peak = time.perf_counter(), 0
    command = [python, "-m", "substock", *map(str, words), "--out", out]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with psutil.Popen(command, env={**os.environ, **env}, **quiet) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(part.memory_info().rss for part in [process, *process.children(True)]))
            time.sleep(0.1)
    if process.returncode:
        raise SystemExit(f"This failed: {command}")
    return time.perf_counter() - start, peak / 1e9


def _one_turn(python, words, folder):
    """A run into a new folder, and then one more into it with another allowance for harm."""
    out = tempfile.mkdtemp(dir=folder)
    seconds, memory = _measured(python, ["assess", *words], out)
    return seconds, memory, _measured(python, ["assess", *words, "--max-harm", 0.1], out)[0]


def _pythons():
    return list(filter(None, [sys.executable, os.environ.get("BASELINE_PYTHON")]))


def _row(label, turns, digits=1):
    """`turns` is (turn, install). Each ratio is of two runs that were made one after the other."""
    now, *baseline = np.transpose(turns)
    beside = "".join(f"; baseline {spread(other, digits)}; over it {spread(now / other)}" for other in baseline)
    print(f"{label}: {spread(now, digits)}{beside}", flush=True)


def assess():
    print(f"\nA whole `assess`, in turns; median (range) of {TURNS}")
    with tempfile.TemporaryDirectory() as folder:
        for name, words in _tables(folder).items():
            for python in _pythons():
                # So that nothing is left to compile.
                _measured(python, ["assess", *words, "--replicates", 20, "--no-backtest"], tempfile.mkdtemp(dir=folder))
            turns = np.array([[_one_turn(python, words, folder) for python in _pythons()] for _ in range(TURNS)])
            _row(f"{name}, seconds", turns[..., 0])
            _row(f"{name}, GB", turns[..., 1], 2)
            _row(f"{name}, seconds again with other advice", turns[..., 2])


def first_run():
    print("\nSeconds for `assess` with no kernel compiled")
    with tempfile.TemporaryDirectory() as folder:
        new = partial(tempfile.mkdtemp, dir=folder)
        for name, words in _tables(folder).items():
            _row(
                name,
                [[_measured(python, ["assess", *words], new(), NUMBA_CACHE_DIR=new())[0] for python in _pythons()]],
            )


def backtest():
    with tempfile.TemporaryDirectory() as folder:
        words = ["backtest", *_simulated("production", 3, folder)]
        seconds, memory = _measured(sys.executable, words, tempfile.mkdtemp(dir=folder))
    print(f"\n`backtest` of every model on 3 simulated herring sites: {seconds:.0f} s, {memory:.1f} GB")
