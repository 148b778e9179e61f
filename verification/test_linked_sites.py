"""Simulated herring that really move, by the papers' own models, are fitted, advised and followed.

No truth here is a hypothesis of the reference set: each changes the unfished stock too, which the fit must absorb.
"""

import numpy as np
import pandas as pd
import pytest

import substock
from substock.advice.replaying.past_advice import advice_in
from substock.simulation.engine.loop import World
from substock.simulation.processes.block import Block

STOCKS, SITES, BURN_IN, YEARS, FOLLOWED, FUTURES = 10, [f"s{number}" for number in range(6)], 20, 35, 20, 300
RING = {"kind": "ring", "sites": SITES}
USUAL_B0 = 3_000
MOVEMENTS = {
    "Okamoto et al.": {"movement": {"kind": "gaussian", "migration": 0.2}},
    "Voss et al.": {
        "movement": {"kind": "diffusion", "migration": 0.2},
        "recruit_movement": {"kind": "entrainment", "reach": 2},
    },
    "Ware and Schweigert": {
        "movement": {"kind": "density_dependent", "ceiling": 0.33, "scale": 17.7, "slope": 4 / USUAL_B0, "cost": 0.5},
        "recruit_movement": "none",
    },
}
ADVICE = {"the fit alone": {"separate": 1}, "the reference set": None}


def population_of(movement, rng):
    survival, compensation = rng.uniform(0.5, 0.7), 1 + rng.lognormal(np.log(4), 0.4)
    productivity, alone = (1 - survival) * compensation, rng.lognormal(np.log(USUAL_B0), 0.4, len(SITES))
    curve = {"productivity": productivity, "maximum": (productivity * alone / (compensation - 1)).tolist()}
    return {
        "kind": "biomass",
        "survival": survival,
        "lag": 2,
        "recruitment": {"kind": "beverton_holt", **curve},
        "noise": {"sd": 0.6, "autocorrelation": 0.5, "synchrony": 0.5},
        **MOVEMENTS[movement],
    }


def history_of(population, seed):
    """Under a fleet that takes 15% of the stock wherever it finds it, with pulses at single sites."""
    fleet = {"name": "fleet", "rule": {"kind": "threshold", "rate": 0.15}, "allocation": "opportunistic"}
    keys = {"years": BURN_IN + YEARS, "seed": seed, "replicates": 1, "fishery": {"first_year": BURN_IN + 1}}
    study = substock.make_study({"landscape": RING, "population": population, "policies": [fleet], **keys})
    past = substock.simulate(study, workers=1).data.isel(scenario=0, trajectory=0).sel(policy="fleet")
    return past.spawners.values[BURN_IN:], past.catch.values[BURN_IN:]


def followed(advice, truth, seed):
    """The harm at the worst site, by the true limits, and the mean catch."""
    study = substock.changed(advice.study, {"landscape": RING, "reference_set": None})
    world = World(study, Block(study.space(), FOLLOWED, FUTURES, seed, year_before=study.year_before), truth)
    unfished, history = world.run(study.policies[0]).spawners.copy(), world.run(advice.policy)
    is_harmed = history.spawners < np.minimum(0.3 * world.dynamics.reference, unfished / 2)
    return {"harm": is_harmed.mean(axis=(0, 2)).max(), "catch": history.catch.sum(axis=1).mean()}


def outcomes(movement, seed):
    rng = np.random.default_rng(seed)
    spawners, catch = history_of(population := population_of(movement, rng), seed)
    index = pd.MultiIndex.from_product([range(2021 - YEARS, 2021), SITES], names=["year", "site"])
    surveys = spawners * rng.lognormal(0, 0.35, spawners.shape)
    fit = substock.fit(
        pd.DataFrame({"spawners": surveys.ravel(), "catch": catch.ravel()}, index).reset_index(), seed=seed
    )
    truth = substock.OperatingModel(
        sites=SITES,
        landscape=RING,
        population={**population, "start": spawners[-2:].tolist()},
        observation={"sd": 0.35},
    )
    for name, weights in ADVICE.items():
        advice = advice_in(substock.default_study(fit, weights=weights), True)
        yield {"movement": movement, "seed": seed, "tuned on": name, **followed(advice, truth, seed)}


@pytest.fixture(scope="module")
def table():
    return pd.DataFrame(row for movement in MOVEMENTS for seed in range(STOCKS) for row in outcomes(movement, seed))


def test_the_set_costs_little_catch_and_does_no_more_harm_than_the_fit_alone(table):
    wide = table.pivot(index=["movement", "seed"], columns="tuned on")
    by_movement = pd.concat([wide.groupby("movement").mean(), wide.mean().to_frame("all").T])
    kept = by_movement.catch["the reference set"] / by_movement.catch["the fit alone"]
    change = wide.harm["the reference set"] - wide.harm["the fit alone"]
    print(
        by_movement.harm.assign(catch_kept=kept).round(3), f"change in harm: {change.mean():.4f} ± {change.sem():.4f}"
    )
    assert kept["all"] >= 0.9
    assert change.mean() <= 0
