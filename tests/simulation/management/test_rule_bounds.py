"""Floors, caps, areas' own rules and current practice, against their formulas."""

import numpy as np
import pytest
from helpers import policy, run, study

import substock
from substock import InputError

AREAS = {"north": ["1", "2"], "south": ["3", "4"]}


def mixed(**keys):
    return {"name": "fished", "rule": {"kind": "escapement", "control": 0, "goal": 500, **keys}}


def rates_and_runs(model, sites=slice(None)):
    spawners, catch = (values[:, sites].sum(axis=1) for values in run(model))
    return catch / (spawners + catch), spawners + catch


def test_a_goal_with_a_floor_and_a_cap():
    rate, runs = rates_and_runs(study("brood", policies=[mixed(goal=700, min_rate=0.1, max_rate=0.35)]))
    np.testing.assert_allclose(rate, np.clip(1 - 2800 / runs, 0.1, 0.35))
    assert np.isclose(rate, 0.1).any()
    assert np.isclose(rate, 0.35).any()


@pytest.mark.parametrize("life_cycle", ["biomass", "brood", "age_structured"])
@pytest.mark.parametrize(
    "rule", [{"kind": "threshold", "rate": 0.6, "cutoff": 0.7}, {"kind": "site_rates", "rates": 0.6}]
)
def test_any_rule_keeps_its_bounds(life_cycle, rule):
    bounded = {"name": "fished", "rule": {**rule, "min_rate": 0.05, "max_rate": 0.2}}
    rate, _ = rates_and_runs(study(life_cycle, policies=[bounded]))
    assert rate.min() >= 0.05 - 1e-9
    assert rate.max() == pytest.approx(0.2)


@pytest.mark.parametrize("allocation", ["proportional", "ideal_free"])
def test_the_least_rate_comes_before_a_local_floor_but_not_before_a_closure(allocation):
    fished = {"name": "fished", "rule": {"kind": "threshold", "rate": 0.1, "min_rate": 0.05}, "allocation": allocation}
    spawners, catch = run(study(policies=[{**fished, "local_floor": 3}]))
    np.testing.assert_allclose(catch / (spawners + catch), 0.05)
    rate, _ = rates_and_runs(study(policies=[{**fished, "local_floor": 0.9, "areas": AREAS}]), slice(2))
    assert (rate.min(), rate.max()) == pytest.approx((0.05, 0.1))
    assert not run(study(policies=[{**fished, "local_floor": 3, "closed": ["1"]}]))[1][:, 0].any()


def test_the_cap_on_catch_is_each_areas_and_comes_before_the_floor():
    _, catch = run(study("brood", policies=[{**mixed(min_rate=0.5, max_catch=300), "areas": AREAS}]))
    assert catch[:, :2].sum(axis=1).max() == pytest.approx(300)
    assert catch.sum(axis=1).max() == pytest.approx(600)


def test_each_area_follows_its_own_rule():
    own = {"areas": AREAS, "by_area": {"south": {"rule": {"goal": 200, "max_rate": 0.4}}}}
    model = study("brood", policies=[{**mixed(), **own}])
    (north, north_runs), (south, south_runs) = (rates_and_runs(model, sites) for sites in (slice(2), slice(2, 4)))
    np.testing.assert_allclose(north, np.maximum(1 - 1000 / north_runs, 0), atol=1e-12)
    np.testing.assert_allclose(south, np.clip(1 - 400 / south_runs, 0, 0.4), atol=1e-12)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (mixed(min_rate=0.3, max_rate=0.2), "min_rate = 0.3, is above the cap"),
        ({**mixed(max_rate=0.2), "areas": AREAS, "by_area": {"south": {"rule": {"min_rate": 0.3}}}}, "south.*above"),
        ({**mixed(), "areas": AREAS, "by_area": {"west": {}}}, "west"),
        ({**mixed(), "by_area": {"north": {}}}, "by_area needs areas"),
    ],
)
def test_bounds_and_areas_that_cannot_hold_are_refused(bad, message):
    with pytest.raises(InputError, match=message):
        study("brood", policies=[bad])


def test_an_areas_sites_miss_their_rate_together_on_the_logit_scale():
    fished = {**mixed(goal=0, intensity=0.4), "areas": AREAS}
    spawners, catch = run(study("brood", policies=[fished], fishery={"rate_error": 0.3}, replicates=200))
    misses = np.log(catch / spawners) - np.log(0.4 / 0.6)
    assert misses.mean() == pytest.approx(0, abs=0.01)
    assert misses.std() == pytest.approx(0.3, abs=0.01)
    np.testing.assert_allclose(misses[:, 0], misses[:, 1], atol=1e-9)
    assert abs(np.corrcoef(misses[:, 0].ravel(), misses[:, 2].ravel())[0, 1]) < 0.05


def test_current_practice_takes_no_errors_but_its_own():
    practice = {"name": "fished", "rule": {"kind": "as_managed", "goal": 1000, "slope": 0.7}}
    errors = {"survey": {"error": 0.8}, "fishery": {"implementation_error": 0.5, "rate_error": 0.5}}
    rate, runs = rates_and_runs(study("brood", policies=[practice], **errors))
    np.testing.assert_allclose(rate, 0.7 * np.maximum(1 - 1000 / runs, 0), atol=0.005)


def test_harm_is_what_a_plain_count_gives():
    model = study(policies=[policy(0.3, 0)], scoring={"limit": 0.5}, output={"trajectories": "all"})
    results = substock.simulate(model)
    data = results.data.isel(scenario=0)
    fished, unfished = (data.spawners.sel(policy=name).values for name in ("fished", "no fishing"))
    harmed = (fished < data.site_limit.values[0][:, None]) & (fished < unfished / 2)
    by_site, summary = harmed.mean(axis=(0, 2)), results.summary.set_index("policy")
    assert 0.05 < by_site.mean() < summary.local_risk["fished"]
    np.testing.assert_allclose(results.sites.query("policy == 'fished'").harm, by_site)
    assert summary.harm.tolist() == pytest.approx([0, by_site.mean()])
    assert summary.worst_site_harm["fished"] == pytest.approx(by_site.max())
    yearly_catch = data.catch.sel(policy="fished").values.sum(axis=1)
    assert summary.typical_catch["fished"] == pytest.approx(np.median(yearly_catch.mean(axis=0)))
    assert summary.root_catch["fished"] == pytest.approx(np.sqrt(yearly_catch).mean())


def test_harm_on_a_generations_mean_is_what_a_plain_count_gives():
    scoring = {"limit": 0.4, "average": 3, "first_year": 3, "last_year": 20}
    model = study("brood", policies=[mixed(goal=0, intensity=0.75)], scoring=scoring, output={"trajectories": "all"})
    data = substock.simulate(model).data.isel(scenario=0)
    means = np.exp(np.log(data.spawners).rolling(year=3).mean()).sel(year=slice(3, 20))
    fished, unfished = (means.sel(policy=name) for name in ("fished", "no fishing"))
    harmed = (fished < data.site_limit.isel(policy=0)) & (fished < unfished / 2)
    assert harmed.mean() > 0.05
    np.testing.assert_allclose(data.site_harm.sel(policy="fished"), harmed.mean(["year", "trajectory"]))
