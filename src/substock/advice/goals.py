"""A policy's escapement goals in fish. Its rule holds them as a multiple of the manager's, which a study can change."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from substock.core.benchmarks import given_points
from substock.core.errors import InputError
from substock.core.user_code import code_in
from substock.simulation.management.policy import Policy
from substock.simulation.management.rules.escapement import Escapement
from substock.simulation.processes.block import Block
from substock.simulation.processes.values import resolve
from substock.simulation.study.changes import assigned
from substock.simulation.study.model import Study

FUTURES_COMPARED = 16


def _areas(policy: Policy, study: Study) -> Iterator[tuple[str, Any, list[str]]]:
    """Each area's name, rule and sites."""
    space = study.space()
    for area, sites in policy.sites_by_area(space).items():
        yield area, policy.rule_in(area), [space.names[site] for site in sites]


def _goals(policy: Policy, study: Study, scaled: bool) -> dict[str, float] | None:
    if not isinstance(policy.rule, Escapement):
        return None
    space, goals = study.space(), dict[str, float]()
    block = Block(space, study.years, FUTURES_COMPARED, study.seed, year_before=study.year_before)
    estimates = study.estimates(study.population.bind(block))
    for _, rule, sites in _areas(policy, study):
        is_given = rule.goal is not None or (not rule.discount and estimates.goals.keys() >= set(sites))
        levels = estimates.goal(rule.discount or 1.0) if rule.goal is None else resolve(rule.goal, block, "rule.goal")
        levels = np.broadcast_to(levels, block.shape)[space.indices(sites, "areas")]
        if (study.survey.estimator and not is_given) or np.ptp(levels, axis=1).any():
            return None
        goals.update(zip(sites, ((rule.goal_scale if scaled else 1) * levels[:, 0]).tolist(), strict=True))
    return goals


def policy_goals(policy: Policy, study: Study) -> dict[str, float] | None:
    """The spawners that a policy aims to leave at each site. None unless it has goals, the same in every future.

    Args:
        policy: Any policy for the study's sites.
        study: It gives the manager's goals, with its own benchmarks before the model's.
    """
    return _goals(policy, study, scaled=True)


def unscaled_goals(policy: Policy, study: Study) -> dict[str, float] | None:
    """The goals that a policy's `goal_scale` multiplies, by site. None wherever `policy_goals` is.

    Args:
        policy: Any policy for the study's sites.
        study: It gives the manager's goals, with its own benchmarks before the model's.
    """
    return _goals(policy, study, scaled=False)


def with_goals(policy: Policy, study: Study, goals: Mapping[str, float]) -> Policy:
    """The same policy, aiming to leave these spawners. Its goals stay a multiple of the study's wherever they can.

    Args:
        policy: One that has `policy_goals`.
        study: The study in which it is to be simulated.
        goals: In fish, for any of the sites. The others keep theirs.
    """
    before, unscaled = policy_goals(policy, study), unscaled_goals(policy, study)
    if before is None or unscaled is None:
        raise InputError(f'the policy "{policy.name}" has no goals that are the same in every year and future.')
    goals, changes = {**before, **goals}, dict[str, dict[str, Any]]()
    has_lines = study.stock and study.operating_model.calendar.lines(study.year_before)
    for area, rule, sites in _areas(policy, study):
        if all(math.isclose(goals[site], before[site]) for site in sites):
            continue
        whole = sum(unscaled[site] for site in sites)
        scale = float(f"{sum(goals[site] for site in sites) / whole:.12g}") if whole else 0.0
        # Where sites run and are fished together, only the sum of their goals bears on the catch.
        only_the_sum_counts = bool(whole) and rule.is_mixed and not has_lines
        if only_the_sum_counts or all(math.isclose(goals[site], scale * unscaled[site]) for site in sites):
            changes[area] = {"goal_scale": scale}
        else:
            changes[area] = {"goal": goals, "goal_scale": 1.0, "discount": None}
    if not changes:
        return policy
    if policy.areas is None:
        (keys,) = changes.values()
        return Policy.model_validate(assigned(policy, {f"rule.{key}": value for key, value in keys.items()}))
    by_area: dict[str, Any] = dict(policy.by_area or {})
    for area, keys in changes.items():
        settings = dict(by_area.get(area, {}))
        by_area[area] = {**settings, "rule": {**(settings.get("rule") or {}), **keys}}
    return Policy.model_validate(assigned(policy, {"by_area": by_area}))


def carried_over(policy: Policy, earlier: Study, study: Study) -> Policy:
    """A policy that fishes in one study just as it did in another, which had other goals among its benchmarks.

    Args:
        policy: As it was set in the `earlier` study.
        earlier: The same as `study`, but for its benchmarks.
        study: The study in which it is to be simulated.
    """
    rules = [policy.rule, *(stage.rule for stage in policy.stages or ())]
    sees_goals = [isinstance(rule, Escapement) or any(code_in(rule)) for rule in rules]
    if given_points(earlier.benchmarks, "goal") == given_points(study.benchmarks, "goal") or not any(sees_goals):
        return policy
    if any(sees_goals[1:]) or (goals := policy_goals(policy, earlier)) is None:
        raise InputError(
            f'"{policy.name}" works out its goals as it goes, so it would not be the same policy under other goals.'
        )
    return with_goals(policy, study, goals)
