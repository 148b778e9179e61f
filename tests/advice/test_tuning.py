"""The search for the best policy."""

import numpy as np
import pandas as pd
import pytest
from helpers import calm, policy, study
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

import substock
from substock import InputError
from substock.advice.searching import evaluation
from substock.advice.searching.evaluation import Futures, evaluate
from substock.advice.searching.search import WORTHWHILE
from substock.presentation.report.words.findings import findings
from substock.simulation.engine.plan import make_plan
from substock.simulation.engine.simulate import run_plan

RATE = {"policy": "fished", "parameters": {"rule.rate": [0, 0.5]}}
LOCAL_RISK = {"scale": "average_site", "probability": 0.9}


def test_the_best_rate_for_identical_sites_is_found():
    results = substock.tune(calm(policies=[policy(cutoff=0)], tune=[RATE], years=150, scoring={"first_year": 150}))
    best = results.tables["tuning"].iloc[0]
    assert best["rule.rate"] == pytest.approx(0.233, abs=0.001)
    assert best.mean_catch / 4 == pytest.approx(15.32, abs=0.01)


def test_steps_give_the_best_round_value():
    model = calm(policies=[policy(cutoff=0)], years=150, scoring={"first_year": 150})
    best = substock.tune(substock.changed(model, {"tune": [{**RATE, "steps": {"rule.rate": 0.05}}]})).tables["tuning"]
    assert best[["rule.rate", "tried"]].iloc[0].tolist() == [0.25, 11]
    with pytest.raises(InputError, match=r'steps: unknown parameter "rule\.rat"'):
        substock.changed(model, {"tune": [{**RATE, "steps": {"rule.rat": 0.05}}]})


@pytest.mark.long
def test_the_search_is_as_good_as_a_brute_force_grid():
    search = {"policy": "fished", "parameters": {"rule.rate": [0, 0.6], "local_floor": [0, 1]}, "margin": 0}
    model = study(tune=[search], objectives=[LOCAL_RISK], scoring={"limit": 0.5}, replicates=100, survey={"error": 0.3})
    grid = [
        policy(rate, name=f"{rate} {floor}", local_floor=floor)
        for rate in np.linspace(0, 0.6, 31)
        for floor in np.linspace(0, 1, 31)
    ]
    # On the search's own futures, so that only the optimiser is on trial.
    brute = run_plan(
        make_plan(substock.changed(model, {"policies": grid, "tune": [], "output.trajectories": 0}), False),
        salt="search",
    ).summary
    results = substock.tune(model)
    best, best_on_grid = results.tables["tuning"].iloc[0], brute[brute.meets_objectives].mean_catch.max()
    assert best_on_grid < brute.mean_catch.max()
    assert best.search_catch == pytest.approx(best_on_grid, rel=0.01)
    assert best.mean_catch != best.search_catch
    frontier = results.tables["frontier"]
    assert frontier.mean_catch.is_monotonic_increasing
    assert frontier.local_risk.is_monotonic_increasing


RANGES = {
    "rule.rate": [0, 1],
    "rule.lower": [0, 0.25],
    "rule.upper": [0.3, 1.2],
    "local_floor": [0, 0.8],
    "local_cutoff": [0, 0.8],
}
RAMP = {"name": "fished", "rule": {"kind": "ramp", "rate": 0.2, "lower": 0.1, "upper": 0.4}}


def searched(*ranges, seed=1, added=0.02, margin=1):
    tune = [
        {"policy": "fished", "name": str(n), "parameters": bounds, "margin": margin} for n, bounds in enumerate(ranges)
    ]
    objectives = [{"scale": "every_site", "max_added_risk": added}]
    tables = {"replicates": 16, "years": 15, "scoring": {"limit": 0.5}, "survey": {"error": 0.2}}
    return substock.tune(study(policies=[RAMP], tune=tune, objectives=objectives, seed=seed, **tables))


# Each example takes seconds, too long to shrink.
@settings(max_examples=8, phases=[Phase.explicit, Phase.generate])
@given(
    st.integers(0, 99),
    st.permutations(list(RANGES)[1:]),
    st.integers(0, 4),
    st.integers(0, 2),
    st.sampled_from([0.003, 0.05]),
)
@example(1, list(RANGES)[1:], 4, 0, 0.003)
@example(24, ["rule.upper"], 1, 1, 0.003)
@pytest.mark.long
def test_a_wider_search_never_loses_to_a_narrower_one(seed, others, count, fewer, added):
    wide = {key: RANGES[key] for key in ["rule.rate", *others[:count]]}
    narrow = {**dict(list(wide.items())[: fewer + 1]), "rule.rate": [0, 0.25]}
    catches = [searched(ranges, seed=seed, added=added).tables["tuning"].search_catch[0] for ranges in (wide, narrow)]
    # Apart, each is finished only to within a worthwhile gain, and 16 replicates make the catch very jagged.
    assert catches[0] >= (1 - 2 * WORTHWHILE) * catches[1]


def test_in_one_study_a_wider_search_matches_the_narrower_exactly():
    wide, narrow = dict(list(RANGES.items())[:3]), {"rule.rate": [0, 0.5]}
    table = searched(wide, narrow).tables["tuning"]
    assert table.search_catch[0] >= table.search_catch[1] > 0
    assert table.search.tolist() == ["0", "1"]


def test_the_margin_keeps_the_winner_clear_of_the_line():
    catches = []
    for margin in (0, 3):
        results = searched({"rule.rate": [0, 0.5]}, added=0.1, margin=margin)
        row = run_plan(make_plan(results.study), salt="search").objectives.iloc[-1]
        assert 0.08 < row.value + margin * row.value_se <= 0.1
        catches.append(results.tables["tuning"].search_catch[0])
    assert catches[1] < 0.8 * catches[0]


@pytest.mark.long
def test_herring_is_tuned_for_each_allocation_and_the_limit_holds_on_fresh_replicates():
    table = substock.tune(substock.new_study("age-structured")).tables["tuning"].set_index("search")
    assert table.feasible.all()
    assert (table.local_risk <= 0.1 + 2 * table.local_risk_se).all()
    assert (table.local_risk > 0.09).all()
    assert table.mean_catch.sort_values().index.tolist() == [
        "tuned opportunistic",
        "tuned proportional",
        "tuned ideal free",
    ]


def test_when_nothing_is_feasible_the_nearest_is_shown_and_the_cause_is_named():
    results = substock.tune(study(tune=[RATE], objectives=[{"scale": "every_site", "limit": 0.9, "probability": 0.99}]))
    assert results.tables["tuning"][["feasible", "rule.rate"]].values.tolist() == [[False, pytest.approx(0, abs=0.001)]]
    text = " ".join(findings(results))
    assert "Nothing in the range searched" in text
    assert "fails at site 1, site 2, site 3 and site 4 even with no fishing" in text


def test_each_hypothesis_gets_a_winner_that_is_tried_under_the_others():
    cases = [
        {"name": "rich", "population.recruitment.productivity": 2},
        {"name": "poor", "population.recruitment.productivity": 0.6},
    ]
    results = substock.tune(
        calm(policies=[policy(cutoff=0)], tune=[RATE], years=100, scoring={"first_year": 100}, sweep={"cases": cases})
    )
    catch = results.summary.set_index(["case", "policy"]).mean_catch
    assert catch["rich"].idxmax() == "tuned fished for rich"
    assert catch["poor"].idxmax() == "tuned fished for poor"


@pytest.mark.long
def test_local_surveys_are_worth_less_as_their_error_grows(tmp_path):
    results = substock.tune(
        substock.changed(substock.new_study("survey-worth"), {"sweep.grid": {"survey.error": [0, 1]}}), replicates=300
    )
    exact, noisy = results.tables["tuning"].query("search == 'tuned local'").catch_over_first
    assert exact > 1.8
    assert noisy < exact / 2
    assert "tuned catch" in substock.save_results(results, tmp_path / "out").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({}, "nothing to tune"),
        ({"tune": [{"policy": "fished", "parameters": {"rule.rat": [0, 1]}}]}, 'Did you mean "rate"'),
        ({"tune": [{"policy": "fished", "parameters": {"rule.rate": [0, 2]}}]}, "at most 1"),
        ({"tune": [RATE], "sweep": {"grid": {"policies.*.rule.rate": [0.1]}}}, "both swept and tuned"),
        ({"tune": [RATE], "sweep": {"grid": {"policies.*.rule": [policy()["rule"]]}}}, "both swept and tuned"),
    ],
)
def test_a_bad_search_is_refused(tables, message):
    with pytest.raises(InputError, match=message):
        substock.tune(study(**tables))


@pytest.mark.parametrize(("in_full", "kept"), [(False, 0), (True, 0), (True, 10**9)])
def test_each_policy_is_evaluated_under_each_model_as_it_is_simulated(in_full, kept, monkeypatch):
    monkeypatch.setattr(evaluation, "KEPT_SITE_YEARS", kept)
    policies = [policy(0.1, name="low"), policy(0.4, name="high")]
    usual = study(policies=policies, objectives=[LOCAL_RISK], replicates=600, years=10, scoring={"limit": 0.7})
    studies = [usual, substock.changed(usual, {"population.survival": 0.5})]
    models = [Futures(one, in_full=in_full) for one in studies]
    for one, performances in zip(studies, evaluate(usual.policies[1:], models), strict=True):
        data = substock.simulate(one, workers=1).data.isel(scenario=0, policy=[1, 2])
        assert [means["mean_catch"][0] for means, _ in performances] == pytest.approx(data.mean_catch.values)
        errors = [errors["objective_0"][0] for _, errors in performances]
        assert errors == pytest.approx(data.objective_value_se.values[:, 0])
    assert [len(model.drawn) for model in models] == [0 if in_full and not kept else 2] * 2


def test_a_stopped_search_goes_on_from_its_last_generation(tmp_path, monkeypatch):
    model, scored, tried = study(tune=[RATE], replicates=20, years=10), evaluation._scored, []
    monkeypatch.setattr(evaluation, "_scored", lambda *given: tried.append(1) or scored(*given))
    unbroken, in_all = substock.tune(model, workers=1), len(tried)

    def stop(step, done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        substock.tune(model, workers=1, checkpoints=tmp_path, progress=stop)
    assert in_all < len(tried) < 2 * in_all
    resumed = substock.tune(model, workers=1, checkpoints=tmp_path)
    assert len(tried) == 2 * in_all
    for name in ("tuning", "frontier"):
        pd.testing.assert_frame_equal(resumed.tables[name], unbroken.tables[name], check_exact=True)


def test_a_search_does_not_resume_once_a_rules_data_has_changed(tmp_path):
    def rule(seen, rate):
        return rate * float((tmp_path / "scale").read_text()) * seen.biomass

    own = {"name": "own", "rule": {"kind": "custom", "function": rule, "parameters": {"rate": 0.1}}}
    key = "rule.parameters.rate"
    search = {"policy": "own", "parameters": {key: [0, 1]}, "steps": {key: 0.1}}
    model, best = calm(policies=[own], tune=[search], years=60, scoring={"first_year": 60}), []
    for scale in ("1", "0.25"):
        (tmp_path / "scale").write_text(scale)
        best.append(substock.tune(model, workers=1, checkpoints=tmp_path / "pieces").tables["tuning"][key][0])
    assert best == [0.2, 0.9]
