"""The fit beside DFO's assessment of Georgia's herring, and on Tasmania's abalone, where their data are at hand."""

import numpy as np
import pandas as pd
import pytest
from helpers import DATA

import substock

pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="the data are not in ../shared/data")
GEORGIA = DATA / "georgia-herring"


@pytest.fixture(scope="module")
def georgia():
    return substock.fit(GEORGIA / "sections.csv", assessment=GEORGIA / "assessment-draws.csv", missing_spawners="zero")


def test_georgias_depletion_and_unfished_biomass_are_dfos(georgia):
    draws, b0 = pd.read_csv(GEORGIA / "assessment-draws.csv"), georgia.draws("b0").sum(axis=1)
    depletion = georgia.draws("spawners")[:, -1].sum(axis=1) / b0
    assert np.median(depletion) == pytest.approx((draws["2015"] / draws.b0).median(), abs=0.05)
    assert np.quantile(b0, [0.05, 0.95]) == pytest.approx(draws.b0.quantile([0.05, 0.95]), rel=0.05)


def test_the_chances_under_dfos_rule_are_theirs_at_their_b0(georgia):
    rules = [
        {"name": f"{rate:.0%}", "rule": {"kind": "ramp", "rate": rate, "lower": 0.3, "upper": 0.6}}
        for rate in (0.1, 0.2)
    ]
    changes = {"policies": rules, "tune": [], "output": {}, "outlook": None, "objectives": [], "scoring.last_year": 15}
    study = substock.changed(substock.default_study(georgia), changes)
    at_their_b0 = 90_000 / np.median(georgia.draws("b0").sum(axis=1))
    lower = [
        {**rule, "rule": {**rule["rule"], "lower": 0.3 * at_their_b0, "upper": 0.6 * at_their_b0}} for rule in rules
    ]
    for name, case in {"ours": {}, "B₀ of 90 kt": {"scoring.limit": 0.3 * at_their_b0, "policies": lower}}.items():
        chances = 1 - substock.simulate(substock.changed(study, case)).summary.stock_risk
        print(name, chances.round(2).tolist())
        assert (np.diff(chances) < 0).all()
    assert chances.tolist() == pytest.approx([0.93, 0.81, 0.66], abs=0.1)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_abalone_blocks_converge(seed):
    priors = {"survival": (0.86, 0.3), "compensation": (9, 0.5)}
    fit = substock.fit(DATA / "abalone" / "blocks.csv", index="relative", lag=6, limit=0.2, priors=priors, seed=seed)
    found, b0 = fit.info["diagnostics"], fit.draws("b0").sum(axis=1)
    print(seed, found["rhat"], found["ess"], np.quantile(b0, [0.05, 0.5, 0.95]).round())
    assert not fit.info["failures"]
    assert (found["rhat"] <= 1.05, found["ess"] >= 100) == (True, True)
