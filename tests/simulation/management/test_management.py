"""Rules, allocations, levers, surveys and users' own functions."""

import numpy as np
import pytest
from helpers import calm, policy, row, run, study

import substock
from substock import InputError

BIOMASS = [10.0, 40, 100, 250]


def frozen(policies, years=4, **tables):
    """Each year the sites hold BIOMASS, against a reference of 100 each, whatever was caught before."""
    population = {"kind": "biomass", "survival": 0, "given_recruits": BIOMASS, "reference": 100, "start": [0]}
    return study(population=population, policies=policies, years=years, **{"replicates": 1, **tables})


@pytest.mark.parametrize(
    ("given", "catch"),
    [
        (policy(0.2), [2, 8, 20, 50]),
        (policy(0.2, 0.9), [1, 4, 10, 25]),
        (policy(0.2, 1.1), [0, 0, 0, 0]),
        (policy(0.2, allocation="ideal_free"), [0, 0, 0, 80]),
        (policy(0.5, allocation="ideal_free"), [0, 0, 25, 175]),
        (policy(0.15, closed=[4]), [4, 16, 40, 0]),
        (policy(0.5, closed=[4]), [10, 40, 100, 0]),
        (policy(0.175, local_cutoff=0.5), [0, 0, 20, 50]),
        (policy(0.35, local_floor=0.8), [0, 0, 20, 120]),
        (policy(0.5, allocation="ideal_free", local_floor=0.9), [0, 0, 10, 160]),
        (policy(0.2, areas="each_site"), [0, 8, 20, 50]),
        (policy(0.2, areas={"a": [1, 2], "b": [4, 3]}, allocation="ideal_free"), [0, 0, 0, 70]),
        ({"rule": {"kind": "ramp", "rate": 0.4, "lower": 0.5, "upper": 1.5}}, [2, 8, 20, 50]),
        ({"rule": {"kind": "escapement", "goal": 50}}, [0, 0, 50, 200]),
        ({"rule": {"kind": "escapement", "goal": 50, "control": 0}}, [5, 20, 50, 125]),
        ({"rule": {"kind": "escapement", "goal": 50, "control": 0.5, "intensity": 0.4}}, [1, 4, 20, 65]),
        ({"rule": {"kind": "site_rates", "rates": {1: 0, 2: 0.5, 3: 0.1, 4: 0.1}}, "closed": [4]}, [0, 20, 10, 0]),
        ({"rule": {"kind": "site_quotas", "catch": 30}}, [10, 30, 30, 30]),
    ],
)
def test_rules_and_levers(given, catch):
    assert run(frozen([{**given, "name": "fished"}]))[1][0, :, 0] == pytest.approx(catch)


def test_catch_that_is_not_there_is_reported():
    results = substock.simulate(frozen([{"name": "fished", "rule": {"kind": "site_quotas", "catch": 30}}]))
    assert results.summary.unmet_catch.tolist() == [0, 20]
    assert "fished (16.7%)" in results.warnings[0]


def test_closures_rotate():
    catch = run(frozen([policy(0.1, rotation={"sites": [[1], [2, 3]], "years": 2})], 6, fishery={"first_year": 2}))[1]
    assert (catch[1:, :, 0] == 0).tolist() == [[1, 0, 0, 0]] * 2 + [[0, 1, 1, 0]] * 2 + [[1, 0, 0, 0]]


def test_the_quota_moves_no_faster_than_its_cap():
    free, capped = (run(study(policies=[policy(0.02, 0, max_change=cap)]))[1].sum(axis=1) for cap in (None, 0.05))
    assert np.abs(capped[1:] / capped[:-1] - 1).max() == pytest.approx(0.05)
    assert np.abs(free[1:] / free[:-1] - 1).max() > 0.2


def test_the_cutoff_comes_before_the_cap_on_change():
    spawners, catch = run(study(policies=[policy(0.3, 0.5, max_change=0.05)], changes={"population.reference": 120}))
    assert spawners.sum(axis=1)[catch.sum(axis=1) > 0].min() == pytest.approx(240)


def test_a_rule_with_a_memory_keeps_one_for_each_area():
    class FirstSurvey:
        first = None

        def __call__(self, seen):
            self.first = seen.biomass if self.first is None else self.first
            return 0.1 * self.first

    catch = run(frozen([{"name": "fished", "rule": FirstSurvey, "areas": "each_site"}]))[1]
    assert catch[-1, :, 0] == pytest.approx([1, 4, 10, 25])


def test_opportunistic_shares_are_dirichlet_and_spare_a_tenth():
    catch = run(frozen([policy(0.01, allocation="opportunistic")], replicates=4000))[1]
    shares, expected = catch / 4, np.array(BIOMASS) / 400
    assert shares.mean(axis=(0, 2)) == pytest.approx(expected, abs=0.006)
    assert shares.var(axis=(0, 2)) == pytest.approx(expected * (1 - expected) / 6, rel=0.15)
    spawners, catch = run(frozen([policy(0.7, allocation="opportunistic")], replicates=200))
    np.testing.assert_allclose(catch.sum(axis=1), 280)
    assert (catch / (catch + spawners)).max() == pytest.approx(0.9)


def test_past_rates_are_drawn_a_whole_year_at_a_time():
    rule = {"kind": "past_rates", "rates": [[0, 0, 0.1, 0.1], [0.5, 0.5, 0, 0]]}
    catch = run(frozen([{"name": "fished", "rule": rule}], replicates=50, survey={"error": 1}))[1]
    assert {tuple(by_site.round(9)) for by_site in catch.transpose(0, 2, 1).reshape(-1, 4)} == {
        (0, 0, 10, 25),
        (5, 20, 0, 0),
    }


@pytest.mark.parametrize("tables", [{"survey": {"error": 0.4}}, {"fishery": {"implementation_error": 0.4}}])
def test_errors_are_unbiased_and_of_the_size_asked(tables):
    catch = run(frozen([policy(0.01, 0)], replicates=5000, **tables))[1][:, 2]
    assert [catch.mean(), np.log(catch).std()] == pytest.approx([1, 0.4], rel=0.02)


def test_a_lagged_survey_sets_the_quota_from_an_earlier_year():
    spawners, catch = run(study(policies=[policy(0.05, 0)], survey={"lag": 2}, fishery={"first_year": 5}))
    np.testing.assert_allclose(catch[4:], 0.05 * (spawners + catch)[2:-2])


def test_unsurveyed_sites_are_taken_to_be_equally_depleted():
    assert run(frozen([policy(0.1, 0)], survey={"sites": [1, 2]}))[1][0, :, 0] == pytest.approx([1, 4, 2.5, 2.5])


def test_policies_see_medians_and_never_a_replicates_true_parameters():
    seen = []

    def spy(observation):
        seen.append(observation.reference)
        return 0

    changes = {"population.reference": np.array([[10.0] * 4, [20] * 4, [90] * 4]), "policies.fished.rule": spy}
    substock.simulate(study(changes=changes))
    assert set(np.concatenate(seen, axis=None)) == {20}
    substock.simulate(study(changes={**changes, "survey.knows_parameters": True}))
    assert set(seen[-1].ravel()) == {10, 20, 90}


def test_users_functions_work_through_the_built_in_protocol():
    def tenth(seen, rate):
        return rate * seen.biomass.sum(axis=0)

    def evenly(seen, quota):
        seen.biomass[:] = 0
        return np.tile(quota / 4, (4, 1))

    given = {
        "name": "fished",
        "rule": {"kind": "custom", "function": tenth, "parameters": {"rate": 0.1}},
        "allocation": evenly,
    }
    assert run(frozen([given]))[1][0, :, 0] == pytest.approx([10, 10, 10, 10])


def test_a_rule_with_a_memory_starts_afresh_in_every_block():
    class Rising:
        def __init__(self):
            self.quota = 0

        def __call__(self, seen):
            self.quota += 1
            return self.quota

    for rule in (Rising, Rising()):
        assert row(frozen([{"name": "fished", "rule": rule}], replicates=1100)).mean_catch == pytest.approx(2.5)


@pytest.mark.parametrize(
    ("part", "function", "message"),
    [
        ("rule", lambda seen: np.nan, "NaN"),
        ("rule", lambda seen: -seen.biomass, "negative"),
        ("rule", lambda seen: seen.biomass.sum(axis=1), r"shape \(4,\)"),
        ("rule", lambda seen: 0.2 * seen.biomass.sum(), "axis=0"),
        ("rule", lambda seen: None, "returned NoneType"),
        ("rule", lambda seen: 1 / (seen.year < 25), r"year 25 raised ZeroDivisionError.*test_management.py, line"),
        ("allocation", lambda seen, quota: quota, "catches of shape"),
        ("allocation", lambda seen, quota: seen.biomass, "more than the quota"),
    ],
)
def test_a_users_bad_output_is_named(part, function, message):
    with pytest.raises(InputError, match=f"policies.fished.{part}.*{message}"):
        substock.simulate(calm(changes={f"policies.fished.{part}": function}))


def test_groups_bear_the_risk_of_their_summed_range():
    groups = [
        {"name": "bay", "sites": [1]},
        {"name": "near", "home": 2, "radius": 1},
        {"name": "all", "home": 1, "radius": 9},
    ]
    results = substock.simulate(study(groups=groups, scoring={"limit": 0.6}))
    risk, spawners = results.groups.query("policy == 'fished'").risk.tolist(), results.data.spawners.values[0, 1]
    near = (spawners[:, :3].sum(axis=1) < 3 * results.sites.limit[0]).mean()
    assert risk == pytest.approx([results.sites.risk[4], near, results.summary.stock_risk[1]])


def test_objectives_pass_and_fail():
    objectives = [
        {"name": "stock", "limit": 0.7, "probability": 1},
        {"name": "sites", "scale": "every_site", "probability": 0.5},
        {"name": "added", "scale": "every_site", "max_added_risk": 0},
        {"name": "average", "scale": "average_site", "limit": 0.35, "probability": 0.7},
        {"name": "group", "group": "pair", "probability": 0.9},
        {"name": "steady", "max_catch_aav": 0.1},
        {"preset": "dfo-herring"},
    ]
    results = substock.simulate(
        frozen([policy(0.25)], objectives=objectives, groups=[{"name": "pair", "sites": [1, 2]}])
    )
    table = results.objectives.query("policy == 'fished'")
    assert table.value.tolist() == [0, 1, 0, 0.5, 1, 0, 0]
    assert table.met.tolist() == [True, False, True, False, False, True, True]
    assert (
        results.study.objectives[-1].description
        == "the stock is above 0.3 of its reference abundance in at least 75% of years"
    )


def test_robustness_gives_the_worst_case_and_the_regret():
    cases = [{"name": "rich"}, {"name": "poor", "population.given_recruits": 25}]
    policies = [policy(0.5, 0.25, "cautious"), policy(0.2, 0, "steady")]
    table = substock.simulate(frozen(policies, sweep={"cases": cases})).robustness().set_index("policy")
    assert table.worst_mean_catch.tolist() == pytest.approx([0, 0, 20])
    assert table.max_regret.tolist() == pytest.approx([200, 20, 120])


@pytest.mark.parametrize(("goal", "rates"), [(750, [0.4, 0.4, 0.2, 0]), (100, [1, 1, 0.5, 0])])
def test_a_mixed_fishery_takes_its_surplus_by_vulnerability(goal, rates):
    rule = {"kind": "escapement", "control": 0, "goal": goal, "vulnerability": [1, 1, 0.5, 0]}
    _, catch = run(calm("brood", policies=[{"name": "fished", "rule": rule}]))
    np.testing.assert_allclose(catch[0, :, 0], 1000 * np.array(rates))
