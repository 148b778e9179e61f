"""What is timed. All of it is simulated."""

import sys
from pathlib import Path

import numpy as np
import plain_numpy

import substock
from substock.simulation.processes.block import Block
from substock.simulation.space.kernels import square_root

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))

import simulated_herring
import simulated_salmon

RATES = (0.05, 0.1, 0.2, 0.3)
LEVERS = ((0, 1), (0.5, 1), (1, 1), (0, 0.5))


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


def table_of(kind, sites):
    """A table, and the settings to fit it with."""
    if kind == "production":
        return simulated_herring.simulate(1, sites=sites, years=35, rate=0.15).table, {}
    return simulated_salmon.simulate(1, sites, step=0.1).table.drop(columns="harvest_rate"), {
        "ages": simulated_salmon.AGES
    }


def fitted_study(kind, like):
    """The same sites, years and policies as a study of given parameters, with a fit as the population."""
    table, settings = table_of(kind, len(like.space()))
    population = {"kind": "fitted", "posterior": substock.fit(table, hindcast=False, **settings)}
    return substock.changed(like, {"landscape": None, "population": population, "survey.error": 0})
