"""Goals in fish, checked by what is caught: a run that is fished down to its goal leaves just that."""

import numpy as np
import pytest
from helpers import calm, run, study

import substock
from substock import words

AREAS = {"north": ["1"], "south": ["2", "3", "4"]}


def stock(rule=None, **levers):
    policy = {"name": "fished", "rule": {"kind": "escapement", "goal_scale": 0.7, **(rule or {})}, **levers}
    return calm("brood", policies=[policy])


def with_policy(model, policy):
    return substock.changed(model, {"policies": [policy]})


@pytest.mark.parametrize("rule", [{}, {"goal": [300, 400, 500, 600]}, {"discount": 0.9}])
def test_a_policys_goals_are_what_it_leaves(rule):
    model = substock.changed(stock(rule), {"benchmarks": {"2": {"goal": 222}}})
    goals = words.policy_goals(model.policies[1], model)
    np.testing.assert_allclose(run(model)[0][0, :, 0], list(goals.values()))


@pytest.mark.parametrize("areas", [None, AREAS, "each_site"])
@pytest.mark.parametrize("rule", [{}, {"discount": 0.9}])
def test_one_sites_goal_is_set_and_the_others_stay(rule, areas):
    model = stock(rule, areas=areas)
    before = run(model)[0][0, :, 0]
    after = run(with_policy(model, words.with_goals(model.policies[1], model, {"2": 555})))[0][0, :, 0]
    np.testing.assert_allclose(after, [before[0], 555, *before[2:]])


def test_sites_that_are_fished_together_keep_a_multiple_of_their_summed_goal():
    model = stock({"control": 0}, areas=AREAS)
    policy, each = words.with_goals(model.policies[1], model, {"2": 555}), run(model)[0][0, 0, 0]
    left = run(with_policy(model, policy))[0][0, :, 0]
    np.testing.assert_allclose([left[0], left[1:].sum()], [each, 555 + 2 * each])
    assert policy.rule_in("south").goal is None


@pytest.mark.parametrize("control", [0, 0.4, 1])
@pytest.mark.parametrize("areas", [None, AREAS])
def test_a_policy_that_is_carried_over_catches_the_same(control, areas):
    rule = {"kind": "escapement", "goal_scale": 0.7, "control": control}
    earlier = study(
        "brood", policies=[{"name": "fished", "rule": rule, "areas": areas}], benchmarks={"3": {"goal": 90}}
    )
    later = substock.changed(earlier, {"benchmarks": {"1": {"goal": 800}, "2": {"goal": 50}}})
    carried = with_policy(later, words.carried_over(earlier.policies[1], earlier, later))
    np.testing.assert_allclose(run(carried)[1], run(earlier)[1], atol=1e-6)
    assert not np.allclose(run(later)[1], run(earlier)[1])


def test_goals_that_are_revised_as_the_years_go_cannot_be_carried_over():
    earlier = substock.changed(stock(), {"survey": {"error": 0.2, "estimator": {"kind": "filter"}}})
    later = substock.changed(earlier, {"benchmarks": {"1": {"goal": 800}}})
    assert words.policy_goals(earlier.policies[1], earlier) is None
    with pytest.raises(substock.InputError, match="would not be the same policy"):
        words.carried_over(earlier.policies[1], earlier, later)
