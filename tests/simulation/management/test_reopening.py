"""The reopening trigger, the food fishery and the years that rebuilding takes, against plain loops."""

import by_hand
import numpy as np
import pandas as pd
import pytest
from helpers import calm, policy, run, study

import substock
from substock import InputError

UPPER = {"1": {"upper": 110}, "2": {"upper": 130}, "3": {"upper": 150}, "4": {"upper": 90}}
TARGETS = np.array([[110], [130], [150], [90]])


def triggered(rule, **keys):
    return {"name": "fished", "rule": {**rule, "trigger": 1, **keys}}


def recent(spawners, year, span=3):
    return spawners[year - span : year].mean(axis=0)


@pytest.mark.parametrize("least", [None, 0.02])
@pytest.mark.parametrize("rule", [{"kind": "threshold", "rate": 0.2}, {"kind": "site_rates", "rates": 0.2}])
def test_a_site_is_fished_only_while_its_last_three_surveys_reach_its_target(rule, least):
    spawners, catch = run(study(policies=[triggered(rule, min_rate=least)], benchmarks=UPPER))
    is_open = np.array([recent(spawners, year) >= TARGETS for year in range(3, 30)])
    assert 0.2 < is_open.mean() < 0.8
    np.testing.assert_allclose((catch / (catch + spawners))[3:], np.where(is_open, 0.2, least or 0), atol=1e-9)


def test_salmon_that_are_caught_together_open_together_on_a_generation():
    rule = {"kind": "escapement", "control": 0, "goal_scale": 0, "max_rate": 0.6}
    model = study("brood", policies=[triggered(rule, trigger=2)])
    smsy = sum(substock.words.unscaled_goals(model.policies[1], model).values())
    spawners, catch = run(model)
    is_open = np.array([recent(spawners, year, 4).sum(axis=0) >= 2 * 0.8 * smsy for year in range(4, 30)])
    assert 0.2 < is_open.mean() < 0.8
    np.testing.assert_array_equal(catch[4:] > 0, np.broadcast_to(is_open[:, None], catch[4:].shape))


def test_a_line_of_pinks_goes_by_its_last_run():
    changes = {"population.ages": {2: 1}, "population.start_spawners": [[400] * 4, [0] * 4]}
    rule = {"kind": "site_rates", "rates": 0.7}
    spawners, catch = run(
        study("brood", changes, policies=[triggered(rule)], benchmarks={s: {"upper": 400} for s in "1234"})
    )
    np.testing.assert_array_equal(catch[2::2] > 0, spawners[:-2:2] >= 400)


@pytest.mark.parametrize(("upper", "opens"), [(1990, True), (2010, False)])
def test_the_trigger_sees_the_tables_own_last_surveys(upper, opens):
    spawners = pd.DataFrame({"North": [9000, 1000, np.nan, 2000, np.nan, 3000], "South": 50.0})
    population = {**dict(by_hand.herring().population), "start": [[3000, 50]]}
    model = by_hand.herring(history={"years": range(2000, 2006), "spawners": spawners}, population=population)
    keys = {"policies": [triggered({"kind": "threshold", "rate": 0.1})], "benchmarks": {"North": {"upper": upper}}}
    _, catch = run(substock.make_study({"population": model, "years": 2, "replicates": 9, **keys}))
    assert ([opens, False] == (catch[0] > 0).T).all()


def test_the_target_is_six_tenths_of_unfished_biomass_but_never_under_the_limit():
    fished = triggered({"kind": "threshold", "rate": 0.1})
    model = calm(policies=[fished], outlook={}, benchmarks={"2": {"limit": 100}, "3": {"upper": 77}})
    unfished = run(model, "no fishing")[0][-1, 0, 0]
    targets = substock.simulate(model).tables["rebuilding"].query("policy == 'fished'").set_index("site").target
    expected = [0.6 * unfished, 100, 77, 0.6 * unfished]
    assert targets.tolist() == pytest.approx([*expected, sum(expected)])


def test_the_years_to_the_target_and_to_the_first_opening():
    model = study(
        changes={"population.start": [[8, 8, 8, 8]]},
        policies=[triggered({"kind": "threshold", "rate": 0.3})],
        benchmarks=UPPER,
        outlook={},
        replicates=101,
    )
    tables, (spawners, catch) = substock.simulate(model).tables, run(model)
    series = np.concatenate([np.full((3, 4, 101), 8.0), spawners])
    above = np.array([recent(series, year + 3) >= TARGETS for year in range(1, 31)])
    rows = tables["rebuilding"].query("policy == 'fished'").iloc[:-1]
    for name, flags in (("years_to_target", above), ("first_open", catch > 0)):
        first = np.sort(np.where(flags.any(axis=0), flags.argmax(axis=0) + 1, np.nan), axis=1)
        np.testing.assert_array_equal(rows[[f"{name}_low", name, f"{name}_high"]], first[:, [10, 50, 90]])
    # With exact surveys, a site opens in the year after it reaches its target.
    assert (rows.first_open == rows.years_to_target + 1).all()
    chances = tables["rebuilding_by_year"].query("policy == 'fished' and site != 'whole stock'").above_target
    np.testing.assert_allclose(chances, above.mean(axis=2).ravel())


@pytest.mark.parametrize("food", [30, {"2": 25}])
def test_the_food_fishery_comes_first_and_is_the_baseline(food):
    model = study(policies=[policy(0.2, 0)], fishery={"food": food})
    alone = {"kind": "site_quotas", "catch": [0, 25, 0, 0]} if food != 30 else {"kind": "schedule", "catch": {1: 30}}
    spawners, taken = run(study(policies=[{"name": "fished", "rule": alone}]))
    baseline, none = run(model, "no fishing")
    np.testing.assert_allclose(baseline, spawners, atol=1e-9)
    assert not none.any()
    results, (left, catch) = substock.simulate(model), run(model)
    np.testing.assert_allclose(catch, 0.2 * (left + catch), atol=1e-9)
    met = np.isclose(taken.sum(axis=1), 30 if food == 30 else 25).mean()
    assert results.summary.food_met[0] == pytest.approx(met)
    assert results.summary.harm[0] == 0


def test_next_seasons_quota_is_of_the_fish_that_the_food_fishery_leaves():
    results = substock.simulate(calm(policies=[policy(0.2, 0)], fishery={"food": 30}, outlook={}))
    row = results.tables["next_year"].iloc[-1]
    assert row.forecast == pytest.approx(substock.simulate(calm(outlook={})).tables["next_year"].forecast.iloc[-1])
    assert (row.catch, row.survey) == pytest.approx((0.2 * (row.forecast - 30), 0.8 * (row.forecast - 30)))


def test_an_objective_may_be_of_some_sites_only():
    objectives = [{"scale": "every_site", "max_added_risk": 0.05, "sites": ["2"]}]
    results = substock.simulate(study(policies=[policy(0.4, 0)], objectives=objectives))
    assert results.objectives.value.iloc[-1] == results.sites.query("policy == 'fished'").added_risk.iloc[1] > 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fishery.food": {"Nowhere": 3}}, 'fishery.food: unknown site "Nowhere"'),
        ({"objectives": [{"sites": ["1"], "probability": 0.9}]}, "every_site"),
        ({"objectives": [{"scale": "every_site", "sites": ["9"], "probability": 0.9}]}, 'unknown site "9"'),
    ],
)
def test_bad_keys_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        study(changes=changes)
