"""`make bench`: the engine beside the cost of its random numbers, then fits, growth, workers and the explorer.

Name parts to run only those: python benchmarks/run.py speed fits
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import json
import platform
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from in_browser import explorer_latency
from studies import biomass_study, brood_study, fitted_study, herring_study, plain_version, table_of
from timing import fastest, floor_ns, seconds, spread
from whole_commands import assess, backtest, first_run

import substock

PAIRS = 11


def speed():
    print(f"ns per site-year and policy; 5 policies, one core, metrics included; median (range) of {PAIRS} pairs")
    print(f"{'model':16}{'floor':>7}{'engine':>8}{'engine / floor':>19}{'NumPy':>8}   local risk, engine and NumPy")
    models = {"herring": herring_study(), "biomass": biomass_study(), "brood": brood_study()}
    models["fitted biomass"] = fitted_study("production", models["biomass"])
    models["fitted brood"] = fitted_study("dynamic-ricker", models["brood"])
    for name, model in models.items():
        risk = substock.simulate(model, workers=1).summary.local_risk.iloc[-1]
        per_replicate = len(model.space()) * model.years * len(model.policies) / 1e9
        # In turns, so that whatever else the machine is doing slows both alike.
        pairs = [(floor_ns(), seconds(lambda model=model: substock.simulate(model, workers=1))) for _ in range(PAIRS)]
        floor, engine = np.transpose(pairs) / [[1], [model.replicates * per_replicate]]
        row = f"{name:16}{np.median(floor):7.1f}{np.median(engine):8.1f}{spread(engine / floor):>19}"
        if model.fit is None:
            batch, job = plain_version(name, model)
            row += f"{fastest(job) / (batch * per_replicate):8.1f}   {risk:.3f} and {job()[-1]['local_risk']:.3f}"
        print(row, flush=True)


def fits():
    print(f"\nSeconds on all cores, once each\n{'model':16}{'sites':>6}{'fit':>8}{'backtest':>10}{'tuning':>8}")
    for kind, usual in (("dynamic-ricker", 8), ("production", 6)):
        table, settings = table_of(kind, 2)
        substock.fit(table, **settings)
        for sites in (usual, 10 * usual):
            print(f"{kind:16}{sites:6}{_fit_backtest_and_tune(kind, *table_of(kind, sites))}", flush=True)


def _fit_backtest_and_tune(kind, table, settings):
    fitted = []
    fitting = seconds(lambda: fitted.append(substock.fit(table, **settings)))
    testing = seconds(lambda: substock.backtest(table, model=kind, **settings))
    study = substock.default_study(fitted[0])
    return f"{fitting:8.1f}{testing:10.1f}{seconds(lambda: substock.tune(study)):8.1f}"


def measure(sites, replicates):
    """Runs in a process of its own, so that its peak memory is its own."""
    model = biomass_study(sites, replicates)
    substock.simulate(model, replicates=10, workers=1)
    taken = fastest(lambda: substock.simulate(model, workers=1), 2)
    status = Path("/proc/self/status")
    megabytes = int(re.search(r"VmHWM:\s*(\d+)", status.read_text())[1]) / 1e3 if status.exists() else float("nan")
    print(json.dumps([taken, megabytes]))


def growth():
    print(f"\nGrowth\n{'sites':>6}{'replicates':>12}{'seconds':>9}{'peak MB':>9}")
    for sites, replicates in ((16, 10_000), (16, 100_000), (100, 1_000), (1_000, 1_000)):
        command = [sys.executable, __file__, "measure", str(sites), str(replicates)]
        taken, megabytes = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        print(f"{sites:6}{replicates:12}{taken:9.2f}{megabytes:9.0f}")


def workers():
    print(f"\nWorkers, on the herring model\n{'replicates':>10}{'one':>8}{'two':>8}{'gain':>7}")
    for replicates, repeats in ((2_000, 5), (50_000, 3), (1_200_000, 1)):
        model = herring_study(replicates)
        one, two = (fastest(lambda n=n, model=model: substock.simulate(model, workers=n), repeats) for n in (1, 2))
        print(f"{replicates:10}{one:8.2f}{two:8.2f}{one / two:7.2f}")
    # What this machine can give at all: two unrelated processes, each timing its own work.
    command = [sys.executable, __file__, "measure", "16", "100000"]

    def at_once(count):
        running = [subprocess.Popen(command, stdout=subprocess.PIPE) for _ in range(count)]
        return sum(1 / json.loads(process.communicate()[0])[0] for process in running)

    print(f"Two unrelated processes do {at_once(2) / at_once(1):.2f} times the work of one on this machine")


def recovery():
    floor, model = floor_ns(), substock.new_study("recovery")
    taken = fastest(lambda: substock.simulate(model, workers=2), 1)
    allowed = 2 * floor * 1e-9 * len(model.sweep) * model.replicates * model.years * 16
    print(f"\nThe recovery grid on two workers: {taken:.0f} s; twice the one-core floor is {allowed:.0f} s")


def estimator():
    print("\nWith the filter in the loop, over the same study without it")
    for name, made in {"herring": herring_study, "biomass": biomass_study, "brood": brood_study}.items():
        plain = substock.changed(made(), {"replicates": 5_000, "survey.error": 0.3})
        both = (plain, substock.changed(plain, {"survey.estimator": "filter"}))
        pairs = [[seconds(lambda study=study: substock.simulate(study, workers=1)) for study in both] for _ in range(6)]
        # The first pair compiles.
        print(f"{name}: {spread([within / without for without, within in pairs[1:]], 1)}")


def commands():
    with tempfile.TemporaryDirectory() as folder:

        def command(*words):
            return lambda: subprocess.run(
                [sys.executable, "-m", "substock", *words], cwd=folder, capture_output=True, check=True
            )

        command("new", "biomass")()
        small = fastest(command("run", "biomass.toml", "--out", "out"))
        print(f"\n--help: {fastest(command('--help')):.2f} s; the biomass starter with its report: {small:.1f} s")


def explorer():
    print("\nSeconds in Chromium from a change until all is redrawn; 20 sites, 1,000 futures; median (range)")
    for kind in ("production", "dynamic-ricker"):
        table, settings = table_of(kind, 20)
        results = substock.assess(table, replicates=1_000, search=False, backtest=False, hypotheses=False, **settings)
        print(f"{kind}: " + "; ".join(f"{what} {spread(times)}" for what, times in explorer_latency(results).items()))


if __name__ == "__main__":
    if sys.argv[1:2] == ["measure"]:
        measure(*map(int, sys.argv[2:]))
    else:
        print(
            f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, NumPy {np.__version__}"
        )
        parts = {
            part.__name__: part
            for part in (
                speed,
                fits,
                estimator,
                growth,
                workers,
                recovery,
                commands,
                assess,
                first_run,
                backtest,
                explorer,
            )
        }
        for name in sys.argv[1:] or parts:
            parts[name]()
