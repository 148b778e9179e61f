"""Whole commands on real tables, or on simulated ones where those are not at hand.

BASELINE_PYTHON is the interpreter of another install, such as the last release's.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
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


def _measured(python, words, folder, **env):
    """Seconds, and the peak of resident memory in GB, summed over processes."""
    start, peak = time.perf_counter(), 0
    command = [python, "-m", "substock", *map(str, words), "--out", tempfile.mkdtemp(dir=folder)]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with psutil.Popen(command, env={**os.environ, **env}, **quiet) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(part.memory_info().rss for part in [process, *process.children(True)]))
            time.sleep(0.1)
    if process.returncode:
        raise SystemExit(f"This failed: {command}")
    return time.perf_counter() - start, peak / 1e9


def assess():
    print(f"\nSeconds and GB for a whole `assess`, in turns; median (range) of {TURNS}")
    with tempfile.TemporaryDirectory() as folder:
        for name, words in _tables(folder).items():
            runs = {"now": (sys.executable, words), "--no-replay": (sys.executable, [*words, "--no-replay"])}
            if baseline := os.environ.get("BASELINE_PYTHON"):
                runs["baseline"] = baseline, words
            for python in {python for python, _ in runs.values()}:
                # So that nothing is left to compile.
                _measured(python, ["assess", *words, "--replicates", 20, "--no-backtest"], folder)
            turns = [
                [_measured(python, ["assess", *own], folder) for python, own in runs.values()] for _ in range(TURNS)
            ]
            seconds, memory = np.transpose(turns)
            for label, times, peaks in zip(runs, seconds, memory, strict=True):
                ratio = f"; now over this: {spread(seconds[0] / times)}" if label != "now" else ""
                print(f"{name}, {label}: {spread(times, 1)} s, {np.median(peaks):.2f} GB{ratio}", flush=True)


def first_run():
    print("\nSeconds for `assess` with nothing compiled, and straight after")
    with tempfile.TemporaryDirectory() as folder:
        for name, words in _tables(folder).items():
            cache = {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=folder)}
            first, second = (_measured(sys.executable, ["assess", *words], folder, **cache)[0] for _ in range(2))
            print(f"{name}: {first:.1f} and {second:.1f}, or {first / second:.2f} times", flush=True)


def backtest():
    with tempfile.TemporaryDirectory() as folder:
        seconds, memory = _measured(sys.executable, ["backtest", *_simulated("production", 3, folder)], folder)
    print(f"\n`backtest` of every model on 3 simulated herring sites: {seconds:.0f} s, {memory:.1f} GB")
