"""The engine against the plain reference simulator, on the same draws."""

import numpy as np
import pytest
import reference
from helpers import policy, row, run, study
from scipy.optimize import brentq
from scipy.special import lambertw

from substock.simulation.processes.block import stream

SITES, YEARS, REPLICATES = 6, 30, 5
UNIFORM = np.where(np.eye(SITES), 1, 0.3)
RING = {"kind": "ring", "sites": SITES}
STEPS = np.array([[min(abs(i - j), SITES - abs(i - j)) for j in range(SITES)] for i in range(SITES)])


def normals(name, years):
    return stream(1, f"/{name}", 0).standard_normal((years, SITES, REPLICATES))


@pytest.mark.parametrize("allocation", ["proportional", "ideal_free"])
@pytest.mark.parametrize("entrained", [False, True])
def test_biomass(allocation, entrained):
    productivity = np.linspace(0.7, 1.6, SITES)
    changes = {
        "population.recruitment.productivity": productivity,
        "population.lag": 2,
        "population.spawning_loss": 0.1,
        "population.reference": 120,
        "population.movement": {"kind": "diffusion", "migration": 0.2},
        "population.recruit_movement": "entrainment" if entrained else {"kind": "diffusion", "weights": [3, 2, 1]},
        "survey.error": 0.5,
        "scoring": {"first_year": 6, "limit": 0.5},
    }
    model = study(
        "biomass", changes, landscape=RING, replicates=REPLICATES, policies=[policy(0.3, 0.5, allocation=allocation)]
    )

    def recruit_shares(older):
        weights = (STEPS <= 2) * older if entrained else np.maximum(3 - STEPS, 0)
        return weights / weights.sum(axis=1, keepdims=True)

    spawners, catch = run(model)
    scores = []
    for r in range(REPLICATES):
        expected = reference.biomass(
            YEARS,
            np.full(SITES, 120.0),
            reference.multipliers(normals("environment", YEARS + 2)[..., r], 0.6, 0.5, UNIFORM),
            np.exp(0.5 * normals("survey", YEARS)[..., r] - 0.125),
            lambda seen: reference.quota_catch(seen, 0.3, 0.5 * 120 * SITES, allocation == "ideal_free"),
            0.7,
            0.1,
            2,
            lambda parents: productivity * parents * np.exp(-0.01 * parents),
            np.select([STEPS == 0, STEPS == 1], [0.8, 0.1]),
            recruit_shares,
        )
        np.testing.assert_allclose([spawners[..., r], catch[..., r]], expected, rtol=1e-7, atol=1e-7)
        scores.append(reference.risks(expected[0][5:], expected[1][5:], [60] * SITES))
    summary = row(model)
    assert 0 < summary.stock_risk < 1
    for name in scores[0]:
        values = [score[name] for score in scores]
        assert summary[name] == pytest.approx(np.mean(values), rel=1e-6), name
        assert summary[f"{name}_se"] == pytest.approx(np.std(values, ddof=1) / REPLICATES**0.5, rel=1e-5, abs=1e-12)


def test_brood():
    alpha = np.linspace(1.5, 7, SITES)
    goal = (1 - lambertw(np.e / alpha).real) * 1000 / np.log(alpha)
    changes = {"population.recruitment.productivity": alpha, "population.quasi_extinction": 150, "survey.error": 0.3}
    rule = {"kind": "escapement", "control": 0.3, "intensity": 0.9}
    spawners, catch = run(
        study("brood", changes, landscape=RING, replicates=REPLICATES, policies=[{"name": "fished", "rule": rule}])
    )
    assert (spawners < 150).any()
    for r in range(REPLICATES):
        noise = reference.multipliers(normals("environment", YEARS + 4)[..., r], 0.6, 0.5, UNIFORM)
        errors = np.exp(0.3 * normals("survey", YEARS)[..., r] - 0.045)
        expected = reference.brood(YEARS, alpha, 1000, {3: 0.4, 4: 0.6}, noise, errors, goal, 0.3, 0.9, 150)
        np.testing.assert_allclose([spawners[..., r], catch[..., r]], expected, rtol=1e-5, atol=1e-5)


def test_age_structured_herring():
    def kernel(scale):
        return np.exp(-2 * np.sin(np.pi * STEPS / SITES) ** 2 / scale**2)

    moving = kernel(brentq(lambda scale: 1 - 1 / kernel(scale)[0].sum() - 0.1, 0.05, 5))
    correlation = kernel(brentq(lambda scale: kernel(scale)[0, 1:].mean() - 0.15, 0.05, 5))
    sd = brentq(lambda sd: np.expm1(sd**2 * correlation).mean() - 0.64, 0.1, 3)
    survival = stream(1, "/survival", 0).beta(9.4, 9.4 * 0.4 / 0.6, (YEARS, REPLICATES))
    model = study(
        landscape=RING,
        population={"preset": "pacific-herring"},
        replicates=REPLICATES,
        fishery={"first_year": 4},
        policies=[policy(allocation="ideal_free")],
    )
    spawners, catch = run(model)
    for r in range(REPLICATES):
        *expected, _ = reference.herring(
            YEARS,
            SITES,
            reference.multipliers(normals("environment", YEARS + 2)[..., r], sd, 0.6, correlation),
            survival[:, r],
            moving / moving[0].sum(),
            lambda seen, unfished: reference.quota_catch(seen, 0.2, 0.25 * unfished.sum(), True),
            4,
        )
        np.testing.assert_allclose([spawners[..., r], catch[..., r]], expected, rtol=1e-6, atol=1e-5)
