"""Fisheries in sequence."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import substock
from substock import InputError
from substock.simulation.engine.loop import World
from substock.simulation.engine.pieces import make_block

SITES = ["A", "B", "C"]
BROOD = {"kind": "brood", "ages": {4: 1}, "recruitment": {"kind": "ricker", "productivity": 5, "equilibrium": 100}}


def study_of(policy, **tables):
    landscape, policies = {"kind": "separate", "sites": SITES}, [{"name": "p", **policy}]
    return substock.make_study(
        {"landscape": landscape, "population": BROOD, "years": 1, "replicates": 2, "policies": policies, **tables}
    )


def rate(share):
    return {"kind": "site_rates", "rates": share}


def test_each_stage_fishes_what_the_last_one_left():
    stages = [
        {"name": "sea", "rule": rate(0.5)},
        {"name": "river", "sites": ["B", "C"], "rule": {"kind": "escapement", "goal": 30}},
        {"name": "upriver", "sites": ["C"]},
    ]
    needs = [{"stage": "upriver", "min_catch": 10, "probability": 0.9}]
    tables = {"fishery": {"loss_after": {"sea": 0.2, "river": 0.5}}, "objectives": needs, "outlook": {}}
    results = substock.simulate(study := study_of({"stages": stages}, **tables))
    assert results.stages.set_index("stage").mean_catch.to_dict() == pytest.approx(
        {"sea": 150, "river": 20, "upriver": 10}
    )
    np.testing.assert_allclose(results.sites.mean_spawners, [40, 40, 40, 20, 15, 5])
    np.testing.assert_allclose(results.summary.mean_lost, [180, 80])
    assert results.objectives.value.tolist() == [1, 0]
    season = results.tables["next_year"].query("site == 'whole stock' and policy == 'p'").iloc[0]
    assert (season.forecast, season.catch, season.survey) == pytest.approx((300, 180, 40))
    # The community gets what is left, however great its need.
    short = substock.simulate(substock.changed(study, {"objectives.1.min_catch": 16}))
    assert (short.stages.mean_catch.iloc[-1], short.objectives.value.iloc[-1]) == pytest.approx((15, 1))


def test_stages_share_the_catch_of_one_rule_and_keep_its_closures():
    stages = [
        {"name": "sea", "share": 0.7},
        {"name": "river", "sites": ["C"], "share": 0.3},
        {"name": "own", "rule": rate(0.5)},
    ]
    results = substock.simulate(study_of({"rule": rate(0.4), "closed": ["A"], "stages": stages}))
    assert results.stages.mean_catch.tolist() == pytest.approx([56, 12, 66])
    np.testing.assert_allclose(results.sites.query("policy == 'p'").mean_spawners, [100, 36, 30])


def test_one_stage_with_the_whole_share_is_the_policy_itself():
    errors = {"survey": {"error": 0.3}, "fishery": {"rate_error": 0.3, "implementation_error": 0.2}, "years": 12}
    plain = {"rule": {"kind": "escapement", "control": 0.5}}
    alike = [plain, {**plain, "stages": [{"name": "all", "share": 1}]}, {"stages": [{"name": "all", **plain}]}]
    first, *others = (substock.simulate(study_of(policy, **errors)).data.catch for policy in alike)
    for other in others:
        np.testing.assert_allclose(other, first)


SHARES = st.floats(0, 1)
RULES = st.one_of(
    SHARES.map(rate),
    st.builds(lambda share: {"kind": "threshold", "rate": share, "cutoff": 0.2}, SHARES),
    st.builds(lambda catch: {"kind": "site_quotas", "catch": catch}, st.floats(0, 500)),
    st.just({"kind": "escapement", "control": 0}),
    st.none(),
)
STAGES = st.lists(
    st.tuples(RULES, st.lists(st.sampled_from(SITES), min_size=1, unique=True), SHARES), min_size=1, max_size=4
)


@given(STAGES, st.floats(0.1, 400), st.integers(0, 3), st.integers(0, 99))
def test_fish_are_conserved(drawn, need, whose, seed):
    stages = [{"name": f"s{number}", "rule": rule, "sites": sites} for number, (rule, sites, _) in enumerate(drawn)]
    losses = {stage["name"]: loss for stage, (*_, loss) in zip(stages, drawn, strict=True)}
    study = study_of(
        {"stages": stages},
        years=3,
        seed=seed,
        survey={"error": 0.5},
        fishery={"loss_after": losses, "rate_error": 0.4, "implementation_error": 0.4},
        objectives=[{"stage": f"s{whose % len(stages)}", "min_catch": need, "probability": 0.5}],
    )
    history = World(study, make_block(study, 0)).run(study.policies[1])
    # No brood is back within three years, so every run is the unfished one.
    arriving, caught, lost = np.full(history.catch.shape, 100.0), 0, 0
    for stage in stages:
        catch = history.stages[stage["name"]].catch
        assert ((catch >= 0) & (catch <= arriving + 1e-9)).all()
        assert not catch[:, ~np.isin(SITES, stage["sites"])].any()
        dead = (arriving - catch) * losses[stage["name"]]
        arriving, caught, lost = arriving - catch - dead, caught + catch, lost + dead
    for ours, expected in ((history.spawners, arriving), (history.catch, caught), (history.lost, lost)):
        np.testing.assert_allclose(ours, expected, atol=1e-9)


@pytest.mark.parametrize(
    ("policy", "tables", "cause"),
    [
        ({"stages": [{"name": "sea", "share": 0.5}]}, {}, "Give the policy a rule"),
        ({"rule": rate(0.2), "stages": [{"name": "sea", "rule": rate(0.1)}]}, {}, "no stage takes a share"),
        ({"rule": rate(0.2), "stages": [{"name": name, "share": 0.6} for name in "ab"]}, {}, "add up to over 1"),
        ({"stages": [{"name": "sea"}, {"name": "sea"}]}, {}, "two stages have one name"),
        ({"stages": [{"name": "sea", "sites": ["D"]}]}, {}, 'unknown site "D"'),
        ({"stages": [{"name": "river"}]}, {"fishery": {"loss_after": {"rivr": 0.1}}}, 'Did you mean "river"'),
    ],
)
def test_stages_that_cannot_work_are_refused(policy, tables, cause):
    with pytest.raises(InputError, match=cause):
        substock.simulate(study_of(policy, **tables))


def test_the_starter_is_tuned_and_reported_by_stage(cli, tmp_path):
    assert cli("new", "fisheries-in-sequence")[0] == 0
    assert cli("tune", "fisheries-in-sequence.toml", "--out", "out")[0] == 0
    results = substock.load_results(tmp_path / "out")
    by_policy = results.stages.groupby("policy").mean_catch.sum()
    np.testing.assert_allclose(by_policy, results.summary.set_index("policy").mean_catch[by_policy.index])
    assert substock.advise(results).policy == "tuned sea first"
    assert (tmp_path / "out" / "stages.csv").is_file()
    assert "Catch by stage" in (tmp_path / "out" / "report.html").read_text()
