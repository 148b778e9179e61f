"""The empirical rule, sites that are set aside, and the doubt in scale that current practice bears."""

import by_hand
import numpy as np
import pytest
from helpers import calm, policy, run, study

import substock
from substock import InputError

LEVEL, CATCH = 120.0, 4.0


def index_policy(change=None, **keys):
    return {"name": "fished", "rule": {"kind": "index", **keys}, "max_change": change}


def with_an_index(catchability=(0.01, 0.01)):
    """Two beds whose index is a hundredth of their biomass at the median, and which land 100 and 40 a year."""
    spawners = np.outer(np.linspace(1.4, 1, 8), [2000, 1000])
    catch = np.tile([100.0, 40.0], (8, 1))
    history = {
        "years": range(2010, 2018),
        "spawners": spawners / 100,
        "catch": catch,
        "catchability": np.full((8, 2), 0.01),
        "estimated_spawners": spawners,
        "abundance": spawners + catch,
        "recorded_rates": catch / (spawners + catch),
    }
    population = {**dict(by_hand.herring().population), "start": [[2000, 1000]], "noise": None}
    observation = {"sd": 0, "catchability": np.outer(catchability, [1, 1])}
    return by_hand.herring(population=population, history=history, observation=observation), spawners


@pytest.mark.parametrize(("closes_at", "change"), [(0, None), (0.5, None), (0.5, 0.05)])
def test_the_catch_follows_the_last_three_surveys(closes_at, change):
    fished = index_policy(change, catch=CATCH, level=LEVEL, scale=1.5, closes_at=closes_at)
    spawners, catch = (series[..., 0] for series in run(study(policies=[fished], replicates=1)))
    for year in range(3, len(catch)):
        index = spawners[year - 3 : year].mean(axis=0) / LEVEL
        asked = 1.5 * CATCH * index * (np.clip(2 * index - 1, 0, 1) if closes_at else 1)
        if change and asked.any() and (last := catch[year - 1].sum()):
            asked *= np.clip(asked.sum(), 0.95 * last, 1.05 * last) / asked.sum()
        np.testing.assert_allclose(catch[year], asked)


def test_the_first_catch_comes_from_the_table_and_owes_nothing_to_the_scale():
    model, spawners = with_an_index((0.005, 0.01, 0.02))
    fished = index_policy(base_years=(2010, 2011))
    _, catch = run(substock.make_study({"population": model, "policies": [fished], "years": 3, "replicates": 30}))
    expected = [100, 40] * spawners[-3:].mean(axis=0) / spawners[:2].mean(axis=0)
    np.testing.assert_allclose(catch[0].T, np.tile(expected, (30, 1)))


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({"base_years": (2008, 2012)}, "base years are not all in the stock's history"),
        ({"base_years": (2016, 2018)}, "base years are not all in the stock's history"),
        ({"catch": 5}, "both catch and level"),
        ({"closes_at": 1}, "under 1"),
    ],
)
def test_a_rule_with_no_base_is_refused(rule, message):
    with pytest.raises(InputError, match=message):
        substock.simulate(substock.make_study({"population": with_an_index()[0], "policies": [index_policy(**rule)]}))


def test_current_practice_goes_by_the_index_as_other_rules_do():
    model, _ = with_an_index((0.005, 0.01, 0.02))
    practice = {"name": "fished", "rule": {"kind": "as_managed", "slope": 0.1}}
    plain = substock.make_study({"population": model, "policies": [practice], "years": 1, "replicates": 30})
    for in_doubt, rates in ((None, [0.1]), (True, [0.5 / 9.5, 0.1, 2 / 11])):
        spawners, catch = run(substock.changed(plain, {"policies.fished.rule.scale_in_doubt": in_doubt}))
        assert np.unique((catch / (catch + spawners)).round(9)).tolist() == pytest.approx(rates)


def test_a_site_that_is_set_aside_adds_nothing_to_the_quota():
    aside, closed = (run(calm(policies=[policy(0.1, 0, **{key: ["1"]})])) for key in ("set_aside", "closed"))
    assert not aside[1][:, 0].any()
    np.testing.assert_allclose(aside[1][:, 1:], 0.1 * sum(aside)[:, 1:])
    np.testing.assert_allclose(closed[1].sum(axis=1), 0.1 * sum(closed).sum(axis=1))
