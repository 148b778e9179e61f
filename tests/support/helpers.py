"""Small studies that tests change key by key, and a runner for the manual's examples."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd

import substock

ROOT = Path(__file__).parents[2]
DATA = ROOT.parent / "shared" / "data"
STORED = ROOT / "tests" / "stored"

# ArviZ is only a test tool here. From version 1, arviz-stats finds its base package, which brings in JAX.
WITHOUT_ARVIZ = "import sys; sys.modules['arviz_base'] = None"

HOSTILE = ["<script>alert(1)</script>", "=1+1", "$x_1$ $x_1", "X̱aayda Gwaay ʔəłk̓", "_Rivière-à-Pierre"]
# Everything must lie within the page, and no box may cut off its own content.
CLIPPED = """() => [...document.querySelectorAll('body *')].filter(element => {
    const box = element.getBoundingClientRect();
    const cut = element.scrollWidth > element.clientWidth + 1 && element.clientWidth > 0;
    return cut || box.left < 0 || box.right > document.documentElement.clientWidth + 1;
}).map(element => element.outerHTML.slice(0, 80))"""

NOISE = {"sd": 0.6, "autocorrelation": 0.5, "synchrony": 0.3}
POPULATIONS = {
    "biomass": {
        "kind": "biomass",
        "survival": 0.7,
        "recruitment": {"kind": "ricker", "productivity": 1, "density": 0.01},
        "noise": NOISE,
    },
    "brood": {
        "kind": "brood",
        "ages": {3: 0.4, 4: 0.6},
        "recruitment": {"kind": "ricker", "productivity": 4, "equilibrium": 1000},
        "noise": NOISE,
    },
    "age_structured": {"preset": "pacific-herring", "noise": {**NOISE, "kernel": "uniform"}, "movement": "none"},
}


def policy(rate=0.2, cutoff=0.25, name="fished", **levers):
    return {"name": name, "rule": {"kind": "threshold", "rate": rate, "cutoff": cutoff}, **levers}


def study(life_cycle="biomass", changes=None, **tables):
    base = {
        "replicates": 40,
        "years": 30,
        "landscape": {"kind": "ring", "sites": 4},
        "population": POPULATIONS[life_cycle],
        "policies": [policy()],
    }
    return substock.changed(substock.make_study({**base, **tables}), changes or {})


def calm(life_cycle="biomass", changes=None, **tables):
    quiet = {"population.noise": None, **({"population.survival_cv": 0} if life_cycle == "age_structured" else {})}
    return study(life_cycle, {**quiet, **(changes or {})}, **{"replicates": 1, **tables})


def run(model, name="fished"):
    """(year, site, replicate) spawners and catch."""
    data = substock.simulate(substock.changed(model, {"output.trajectories": "all"})).data.isel(scenario=0)
    return data.spawners.sel(policy=name).values, data.catch.sel(policy=name).values


def row(model, name="fished"):
    return substock.simulate(model).summary.set_index("policy").loc[name]


def run_examples(page, cli, folder):
    """Commands are run, Python is executed, and a block that opens with a file's name is saved as that file."""
    names, ran = {}, 0
    for language, text in re.findall(r"```(\w+)\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL):
        if target := re.match(r"# (Add to )?([\w/.-]+\.(?:toml|py|csv))\n", text):
            with (folder / target[2]).open("a" if target[1] else "w", encoding="utf-8") as file:
                file.write(f"\n{text}")
        elif language == "python":
            exec(text, names)
            ran += 1
        elif language == "sh":
            for line in text.splitlines():
                code, _, errors = cli(*shlex.split(line)[1:])
                assert code == 0, f"{line}\n{errors}"
                ran += 1
    return ran


def rates_after(fitted, years, rate):
    index = pd.MultiIndex.from_product([fitted.sites, fitted.years[-1] + 1 + np.arange(years)], names=["site", "year"])
    return pd.DataFrame({"harvest_rate": rate}, index).reset_index()
