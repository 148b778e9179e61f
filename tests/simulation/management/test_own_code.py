"""Users' own rules and curves: what they declare, what they import, and resuming a run that uses them."""

import numpy as np
import pandas as pd
import pytest
from helpers import policy, row, run, study

import substock
from substock import InputError
from substock.presentation.report.words.assumptions import assumptions
from substock.presentation.report.words.wording import policy_terms
from substock.simulation.engine import plan, simulate


def own(function, **keys):
    return {"kind": "custom", "function": function, **keys}


def surplus(seen):
    return np.maximum(seen.biomass - seen.goal(), 0)


def threshold(seen, cutoff=0.3):
    total = seen.biomass.sum(axis=0)
    return np.maximum(np.minimum(0.4 * total, total - cutoff * seen.reference.sum(axis=0)), 0)


def test_like_rules_agree_whether_they_set_a_rate_or_a_catch():
    rules = {
        "built-in rate": "escapement",
        "own rate": own(surplus, sets="rate", description="Each site's surplus."),
        "built-in catch": {"kind": "escapement", "sets": "catch"},
        "own catch": own(surplus),
    }
    model = study(
        "brood", policies=[{"name": name, "rule": rule} for name, rule in rules.items()], survey={"error": 0.3}
    )
    catch = {name: run(model, name)[1] for name in rules}
    np.testing.assert_allclose(catch["own rate"], catch["built-in rate"], atol=1e-6)
    np.testing.assert_allclose(catch["own catch"], catch["built-in catch"], atol=1e-6)
    assert row(model, "own catch").local_risk > row(model, "own rate").local_risk + 0.05
    assert policy_terms(model)["own rate"] == "Each site's surplus. It sets a harvest rate."
    sentences = " ".join(assumptions(substock.simulate(model)))
    assert '"built-in catch" and "own catch" sets a catch' in sentences
    assert '"built-in rate" and "own rate" sets a harvest rate' in sentences


@pytest.mark.parametrize("declared", [{"reserve": 0.3}, {"reserve_from": "cutoff", "parameters": {"cutoff": 0.3}}])
def test_a_declared_reserve_shields_a_users_rule_from_the_cap_on_change(declared):
    rules = {"declared": own(threshold, **declared), "undeclared": own(threshold)}
    policies = [
        policy(0.4, 0.3, max_change=0.15),
        *({"name": k, "rule": v, "max_change": 0.15} for k, v in rules.items()),
    ]
    model = study(policies=policies, changes={"population.noise.synchrony": 0.8})
    np.testing.assert_allclose(run(model, "declared")[1], run(model)[1], atol=1e-6)
    assert row(model, "undeclared").stock_risk > row(model).stock_risk
    assert "reserve of 30%" in policy_terms(model)["declared"]


def ricker(spawners, productivity, density):
    return productivity * spawners / np.exp(density * spawners)


@pytest.mark.parametrize("life_cycle", ["biomass", "brood"])
def test_a_users_curve_matches_the_built_in_one(life_cycle):
    values = {"productivity": [2, 3, 4, 5], "density": 0.01}
    curves = {"kind": "ricker", **values}, own(ricker, parameters=values)
    built_in, users = (substock.simulate(study(life_cycle, {"population.recruitment": curve})) for curve in curves)
    pd.testing.assert_frame_equal(users.sites, built_in.sites, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize(
    ("curve", "message"),
    [
        (lambda s: s * (3 - s / 100), "at least 0"),
        (lambda s: 5.0, "in the shape"),
        (lambda s: s.nothing, "AttributeError"),
    ],
)
def test_a_bad_curve_is_refused(curve, message):
    with pytest.raises(InputError, match=message):
        substock.simulate(study("brood", {"population.recruitment": own(curve)}))


def write_study(folder, rules, extra=""):
    policies = "".join(
        f'[[policies]]\nname = "{rule}"\nrule = {{ kind = "custom", function = "{rule}" }}\n' for rule in rules
    )
    (folder / "s.toml").write_text(
        'replicates = 20\nyears = 20\n[population]\nkind = "biomass"\nsurvival = 0.7\nnoise = { sd = 0.5 }\n'
        f'recruitment = {{ kind = "ricker", productivity = 1, density = 0.01 }}\n{policies}{extra}'
    )


def test_a_rule_imports_the_files_beside_it_and_they_are_stored_with_it(cli, tmp_path):
    (tmp_path / "rules.py").write_text("import shares\n\ndef rule(seen):\n    return shares.RATE * seen.biomass\n")
    (tmp_path / "shares.py").write_text("from . import base\nfrom base import HALF\nRATE = HALF + base.HALF\n")
    write_study(tmp_path, ["rules.py:rule"])
    for half in (0.05, 0.1):
        (tmp_path / "base.py").write_text(f"HALF = {half}\n")
        assert cli("run", "s.toml", "--out", "out")[0] == 0
    again = substock.simulate(substock.load_study(tmp_path / "out" / "study.toml")).summary.iloc[1]
    assert again.mean_catch / (again.mean_catch + again.mean_spawners) == pytest.approx(0.2)
    assert again.mean_catch == substock.load_results(tmp_path / "out").summary.mean_catch[1]


def test_two_files_of_one_name_are_refused_before_the_run(cli, tmp_path, monkeypatch):
    for name in "ab":
        (tmp_path / name).mkdir()
        (tmp_path / name / "rules.py").write_text(f"def {name}(seen):\n    return 1.0\n")
    write_study(tmp_path, ["a/rules.py:a", "b/rules.py:b"])
    monkeypatch.setattr(simulate, "run_plan", lambda *_: pytest.fail("the study was run"))
    code, _, errors = cli("run", "s.toml", "--out", "out")
    assert (code, "two different files named rules.py" in errors) == (2, True)


@pytest.mark.parametrize("changed", ["a", "b", "c"])
def test_a_resume_does_not_trust_pieces_from_before_a_rules_data_changed(changed, tmp_path, monkeypatch):
    monkeypatch.setattr(plan, "TASK_SITE_YEARS", 1)
    (tmp_path / "rules.py").write_text(
        "from pathlib import Path\n\n"
        "RATES = {name: float(Path(__file__).with_name(name).read_text()) for name in 'abc'}\n"
        "def rule(seen, which):\n    return RATES[which] * seen.biomass\n"
    )
    write_study(
        tmp_path, ["rules.py:rule"], '[sweep.grid]\n"policies.rules.py:rule.rule.parameters.which" = ["a", "b", "c"]'
    )
    for name in "abc":
        (tmp_path / name).write_text("0.1")
    model = substock.load_study(tmp_path / "s.toml")
    first, again = (substock.simulate(model, checkpoints=tmp_path / "pieces") for _ in range(2))
    assert again.warnings == first.warnings
    (tmp_path / changed).write_text("0.5")
    resumed = substock.simulate(model, checkpoints=tmp_path / "pieces")
    pd.testing.assert_frame_equal(resumed.summary, substock.simulate(substock.load_study(tmp_path / "s.toml")).summary)
    assert resumed.summary.local_risk.max() > first.summary.local_risk.max()
    assert "started afresh" in resumed.warnings[0]


def test_reference_points_follow_a_curve_whose_data_changed():
    known = {"density": 0.01}
    curve = own(lambda spawners: ricker(spawners, 4, known["density"]))
    model = study("brood", {"population.recruitment": curve}, policies=[{"name": "fished", "rule": "escapement"}])
    before = row(model)
    known["density"] /= 10
    after = row(model)
    assert after.mean_spawners == pytest.approx(10 * before.mean_spawners, rel=1e-4)
    assert after.local_risk == pytest.approx(before.local_risk)


def test_a_users_parameters_may_be_named_like_rival_keys_of_noise():
    rule = own(lambda seen, sd, cv: sd * cv * seen.biomass.sum(axis=0), parameters={"sd": 0.1, "cv": 1})
    grid = {"policies.fished.rule.parameters.sd": [0.1, 0.2], "policies.fished.rule.parameters.cv": [1, 2]}
    summary = substock.simulate(study(policies=[{"name": "fished", "rule": rule}], sweep={"grid": grid})).summary
    catch = summary.query("policy == 'fished'").mean_catch.tolist()
    assert catch[0] != catch[1] == catch[2]
