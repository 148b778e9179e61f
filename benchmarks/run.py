"""`make bench`: the engine beside plain NumPy and the cost of its random numbers, then growth and workers."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import json
import platform
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import plain_numpy

import substock
from substock.processes.block import Block
from substock.space.kernels import square_root

RATES = (0.05, 0.1, 0.2, 0.3)
LEVERS = ((0, 1), (0.5, 1), (1, 1), (0, 0.5))


def fastest(job, repeats=3):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


def floor_ns():
    rng, piece, pieces = np.random.default_rng(), 16_384, 400

    def draw():
        for _ in range(pieces):
            np.exp(rng.standard_normal(piece))

    return 1e9 * np.median([fastest(draw, 1) for _ in range(5)]) / (piece * pieces)


def quota_policies(allocation):
    rules = {f"{rate}": {"kind": "threshold", "rate": rate, "cutoff": 0.25} for rate in RATES}
    return [{"name": name, "rule": rule, "allocation": allocation} for name, rule in rules.items()]


def study(sites, population, policies, replicates=20_000, years=52):
    tables = {"landscape": {"kind": "ring", "sites": sites}, "population": population, "policies": policies}
    return substock.make_study({**tables, "replicates": replicates, "years": years, "output": {"trajectories": 0}})


def herring_study(replicates=20_000):
    return study(10, {"preset": "pacific-herring"}, quota_policies("ideal_free"), replicates)


def biomass_study(sites=16, replicates=20_000):
    population = {
        "kind": "biomass",
        "survival": 0.7,
        "recruitment": {"kind": "ricker", "productivity": 1, "density": 0.01},
        "movement": {"kind": "diffusion", "migration": 0.2},
        "noise": {"sd": 0.6, "autocorrelation": 0.5, "synchrony": 0.3},
    }
    return study(sites, population, quota_policies("proportional"), replicates)


def brood_study():
    population = {
        "kind": "brood",
        "ages": {4: 0.7, 5: 0.3},
        "recruitment": {
            "kind": "ricker",
            "productivity": {"kind": "spaced", "first": 2, "last": 7},
            "equilibrium": 1000,
        },
        "noise": {"sd": 0.6, "autocorrelation": 0.5, "synchrony": 0.3},
    }
    policies = [{"name": f"{c} {p}", "rule": {"kind": "escapement", "control": c, "intensity": p}} for c, p in LEVERS]
    return study(12, population, policies)


def plain_version(name, study):
    """The same model's inputs, taken from the study."""
    population, block, batch = study.population, Block(study.space(), study.years, 1), 1_000
    dynamics, root = population.bind(block), square_root(population.noise.correlation_matrix(block))
    common = (batch, study.years)
    if name == "brood":
        points = dynamics.msy.escapement[:, 0], dynamics.sgen[:, 0]
        return batch, lambda: list(plain_numpy.brood(((0, 0), *LEVERS), *common, root, np.linspace(2, 7, 12), *points))
    movement, unfished = population.movement.shares(study.space(), ""), dynamics.reference[0, 0]
    if name == "biomass":
        return batch, lambda: list(plain_numpy.biomass((0, *RATES), *common, movement.toarray(), root, unfished))
    sd = population.noise.site_sd(block).item()
    return batch, lambda: list(plain_numpy.herring((0, *RATES), *common, population, movement, root, sd, unfished))


def speed():
    print("ns per site-year and policy; 5 policies, one core, metrics included")
    print(
        f"{'model':10}{'floor':>7}{'engine':>8}{'NumPy':>8}{'x floor':>9}{'x faster':>10}   local risk, engine and "
        "NumPy"
    )
    for name, model in {
        "herring": herring_study(),
        "biomass": biomass_study(),
        "brood": brood_study(),
    }.items():
        risk = substock.simulate(model, workers=1).summary.local_risk.iloc[-1]
        per_replicate = len(model.space()) * model.years * len(model.policies) / 1e9
        batch, job = plain_version(name, model)
        # In turns, so that a busy machine slows all three alike.
        rounds = [
            (
                floor_ns(),
                fastest(lambda model=model: substock.simulate(model, workers=1), 1)
                / (model.replicates * per_replicate),
                fastest(job, 1) / (batch * per_replicate),
            )
            for _ in range(7)
        ]
        floor, engine, plain = np.median(rounds, axis=0)
        agreement = f"{risk:.3f} and {job()[-1]['local_risk']:.3f}"
        print(
            f"{name:10}{floor:7.1f}{engine:8.1f}{plain:8.1f}{engine / floor:9.2f}{plain / engine:10.1f}   {agreement}"
        )


def measure(sites, replicates):
    """Runs in a process of its own, so that its peak memory is its own."""
    model = biomass_study(sites, replicates)
    substock.simulate(model, replicates=10, workers=1)
    seconds = fastest(lambda: substock.simulate(model, workers=1), 2)
    status = Path("/proc/self/status")
    megabytes = int(re.search(r"VmHWM:\s*(\d+)", status.read_text())[1]) / 1e3 if status.exists() else float("nan")
    print(json.dumps([seconds, megabytes]))


def growth():
    print(f"\nGrowth\n{'sites':>6}{'replicates':>12}{'seconds':>9}{'peak MB':>9}")
    for sites, replicates in ((16, 10_000), (16, 100_000), (100, 1_000), (1_000, 1_000)):
        command = [sys.executable, __file__, "measure", str(sites), str(replicates)]
        seconds, megabytes = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        print(f"{sites:6}{replicates:12}{seconds:9.2f}{megabytes:9.0f}")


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
        return sum(1 / json.loads(each.communicate()[0])[0] for each in running)

    print(f"Two unrelated processes do {at_once(2) / at_once(1):.2f} times the work of one on this machine")


def recovery():
    floor, model = floor_ns(), substock.new_study("recovery")
    seconds = fastest(lambda: substock.simulate(model, workers=2), 1)
    allowed = 2 * floor * 1e-9 * len(model.sweep) * model.replicates * model.years * 16
    print(f"\nThe recovery grid on two workers: {seconds:.0f} s; twice the one-core floor is {allowed:.0f} s")


def estimator():
    print("\nWith the filter in the loop, over the same study without it")
    for name, made in {"herring": herring_study, "biomass": biomass_study, "brood": brood_study}.items():
        plain = substock.changed(made(), {"replicates": 5_000, "survey.error": 0.3})
        both = (plain, substock.changed(plain, {"survey.estimator": "filter"}))
        without, within = (fastest(lambda each=each: substock.simulate(each, workers=1)) for each in both)
        print(f"{name}: {within / without:.1f}")


def commands():
    with tempfile.TemporaryDirectory() as folder:

        def command(*words):
            return lambda: subprocess.run(
                [sys.executable, "-m", "substock", *words], cwd=folder, capture_output=True, check=True
            )

        command("new", "biomass")()
        small = fastest(command("run", "biomass.toml", "--out", "out"))
        print(f"\n--help: {fastest(command('--help')):.2f} s; the biomass starter with its report: {small:.1f} s")


if __name__ == "__main__":
    if sys.argv[1:2] == ["measure"]:
        measure(*map(int, sys.argv[2:]))
    else:
        print(
            f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, NumPy {np.__version__}"
        )
        parts = {part.__name__: part for part in (speed, estimator, growth, workers, recovery, commands)}
        for name in sys.argv[1:] or parts:
            parts[name]()
