"""Metrics and sweeps at their edges, where a plausible number would be wrong."""

import numpy as np
import pytest
from helpers import calm, policy, row, study

import substock
from substock import InputError

DOOMED = {"population.recruitment.productivity": [1, 1, 1, 0.2], "population.start": [[100] * 4]}


@pytest.mark.parametrize("baseline", ["undisturbed", "before"])
@pytest.mark.parametrize("limit", [0.2, 0])
def test_an_extinct_stock_does_not_recover(baseline, limit):
    policies = [{"name": "fished", "rule": {"kind": "site_quotas", "catch": 1000}}]
    events = [{"kind": "uniform", "year": 30, "loss": 0.5}]
    model = study(policies=policies, events=events, years=60, scoring={"baseline": baseline, "limit": limit})
    assert row(model)[["non_recovery", "recovery_years"]].tolist() == [1, 30]
    assert row(model, "no fishing").non_recovery < 0.3


@pytest.mark.parametrize(
    "levers",
    [
        {},
        {"allocation": "ideal_free"},
        {"allocation": "opportunistic"},
        {"allocation": lambda seen, quota: np.minimum(seen.biomass, quota / 4)},
        {"closed": [1]},
        {"local_floor": 0.3},
        {"local_cutoff": 0.3, "allocation": "ideal_free"},
    ],
)
def test_catch_and_unmet_catch_add_up_to_the_quota(levers):
    fished = row(study(policies=[{"name": "fished", "rule": lambda seen: 3000.0, **levers}], scoring={"first_year": 5}))
    assert fished.unmet_catch > 2500
    assert fished.mean_catch + fished.unmet_catch == pytest.approx(3000)


@pytest.mark.parametrize("allocation", ["proportional", "ideal_free"])
def test_unmet_catch_is_of_the_scored_years_alone(allocation):
    policies = [{"name": "fished", "rule": lambda seen: 3000.0, "allocation": allocation}]
    fished = row(study(policies=policies, scoring={"first_year": 4, "every": 2}))
    assert fished.mean_catch + fished.unmet_catch == pytest.approx(3000)


def test_a_quota_that_is_there_leaves_nothing_unmet():
    assert row(study(policies=[policy(allocation="ideal_free")])).unmet_catch == 0
    assert row(study(policies=[policy(local_floor=0.9)])).unmet_catch == 0


@pytest.mark.parametrize("equilibrium", [{}, {"population.movement": {"kind": "matrix", "matrix": np.eye(4)}}])
@pytest.mark.parametrize(
    "objective", [{"scale": "every_site"}, {"scale": "every_site", "limit": 0.1}, {"group": "last"}]
)
def test_a_site_that_dies_out_is_never_above_its_limit(objective, equilibrium):
    tables = {"objectives": [{**objective, "probability": 0.9}], "groups": [{"name": "last", "sites": [4]}]}
    results = substock.simulate(calm(changes={**DOOMED, **equilibrium}, **tables))
    assert not results.objectives.met.any()
    assert results.sites.query("policy == 'no fishing'").risk.tolist() == [0, 0, 0, 1]
    assert results.summary.stock_risk.max() == 0
    assert "Unfished abundance is zero at 4" in " ".join(results.warnings)


def test_a_catch_that_never_changes_has_no_stability_figure():
    fished = row(study("brood", policies=[{"name": "fished", "rule": {"kind": "site_quotas", "catch": 0.1}}]))
    assert np.isnan(fished.catch_stability)


RULES = [{"kind": "threshold", "rate": rate} for rate in (0.1, 0.3)]
RAMP = {"kind": "ramp", "rate": 0.3, "lower": 0.1, "upper": 0.5}


def labelled(values):
    return [{"label": f"rule {number}", "value": value} for number, value in enumerate(values)]


@pytest.mark.parametrize(
    "sweep",
    [
        {"grid": {"policies.p 0.5.rule.rate": [0.1, 0.5], "policies.p 0.5.rule": labelled([RULES[0], RAMP])}},
        {"grid": {"policies.p 0.5.rule.rate": [0.1, 0.5], "policies.*.rule.rate": [0.2]}},
        {"grid": {"policies.*.rule.rate": [0.1, 0.5], "policies.p 0.5.rule.rate": [0.2]}},
        {"grid": {"policies.*.rule.rate": [0.1, 0.5], "policies.p 0.5.rule": [RAMP]}},
        {"grid": {"population.noise.sd": [0.1, 0.5], "population.noise.cv": [0.2]}},
        {"grid": {"policies.p 0.5.rule": labelled(RULES), "policies.p 0.5.rule.rate": [0.2]}},
        {"grid": {"policies.p 0.5.rule": [RULES[0], RAMP], "policies.p 0.5.rule.rate": [0.2]}},
        {"grid": {"policies.p 0.5.rule": labelled(RULES), "policies.*.rule.rate": [0.2]}},
        {"cases": [{"policies.p 0.5.rule.rate": 0.1}], "grid": {"policies.*.rule": [RAMP]}},
        {"grid": {"population.noise": labelled([{"sd": 0.1}, {"sd": 0.9}]), "population.noise.cv": [0.3]}},
        {"cases": [{"policies.p 0.5.rule": rule} for rule in RULES], "grid": {"policies.p 0.5.rule.rate": [0.2]}},
        {"grid": {"survey.error": [0.1], "survey": {"error": [0.2]}}},
    ],
)
def test_a_sweep_whose_keys_overwrite_each_other_is_refused(sweep):
    with pytest.raises(InputError, match=r"overwrites|twice"):
        study(policies=[policy(name="p 0.5")], sweep=sweep)


def test_a_whole_may_be_swept_before_its_part():
    grid = {"policies.fished.rule": labelled([RULES[0], RAMP]), "policies.fished.rule.rate": [0.1, 0.4]}
    assert substock.simulate(study(sweep={"grid": grid})).summary.query("policy == 'fished'").mean_catch.nunique() == 4
