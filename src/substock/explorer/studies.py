"""From what is on screen to a study."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import substock
from substock import words

COMMUNITY = "the community"
USUAL_ADDED_RISK = 0.05
USUAL_FUTURES, MOST_FUTURES, MOST_YEARS = 2_000, 20_000, 200
FLOOR_STEP, MOST_FLOOR = 0.05, 1.5
CURVE_HARMS = (0.01, 0.02, 0.035, 0.05, 0.075, 0.1, 0.15, 0.25)
Tables = dict[str, Any]


@dataclass(frozen=True)
class Aims:
    hypothesis: str
    limit: float
    allowed: tuple[float, ...]
    """The greatest value that passes, for each of `objectives_of`."""
    community: tuple[str, ...]
    community_allowed: float
    years: int
    futures: int
    benchmarks: dict[str, dict[str, float]]
    forecast: float | None
    fall: float
    """The share by which productivity is cut."""


def objectives_of(study: substock.Study) -> list[Any]:
    """The study's own, but for the community's, which has its own control. With none, there is one to start from."""
    objectives = [
        objective for objective in study.objectives if objective.group != COMMUNITY or objective.max_added_risk is None
    ]
    usual = {"objectives": [{"scale": "every_site", "max_added_risk": USUAL_ADDED_RISK}]}
    return objectives or substock.changed(study, usual).objectives


def community_of(study: substock.Study) -> tuple[list[str], float]:
    """The sites and added risk that an earlier meeting saved."""
    space = study.space()
    sites = [space.names[n] for group in study.groups if group.name == COMMUNITY for n in group.members(space)]
    allowed = (
        objective.allowed
        for objective in study.objectives
        if objective.group == COMMUNITY and objective.max_added_risk is not None
    )
    return sites, next(allowed, USUAL_ADDED_RISK)


def levers_of(rule: Any) -> dict[str, Any]:
    """Those that have a value to move from."""
    return {key: lever for key, lever in rule.levers.items() if getattr(rule, key) is not None}


def starting_points(study: substock.Study) -> dict[str, Any]:
    """The policies that fish, by name. At least one has levers to move."""
    if not any(policy.rule.levers for policy in study.policies):
        added = {"name": "a share of the stock", "rule": {"kind": "threshold", "rate": 0.2}}
        study = substock.changed(study, {"policies": [*study.policies, added]})
    return {policy.name: policy for policy in study.policies[1:]}


def _allowing(objective: Any, allowed: float) -> Tables:
    measures = ("probability", "max_added_risk", "max_harm", "max_catch_aav")
    key = next(key for key in measures if getattr(objective, key) is not None)
    return {**dict(objective), key: round(1 - allowed, 10) if key == "probability" else allowed}


def study_for(case: substock.Study, aims: Aims, policies: Sequence[Tables]) -> substock.Study:
    """The first of the `policies` is the one on screen."""
    objectives = [
        _allowing(objective, allowed) for objective, allowed in zip(objectives_of(case), aims.allowed, strict=True)
    ]
    groups: list[Any] = [group for group in case.groups if group.name != COMMUNITY]
    if aims.community:
        groups.append({"name": COMMUNITY, "sites": list(aims.community)})
        objectives.append({"group": COMMUNITY, "max_added_risk": aims.community_allowed})
    changes: Tables = {
        "policies": list(policies),
        "tune": [],
        "groups": groups,
        "objectives": objectives,
        "scoring.limit": aims.limit,
        "replicates": aims.futures,
        "output.focus": policies[0]["name"],
        "output.trajectories": None,
        "outlook": dict(case.outlook or {}),
        "benchmarks": aims.benchmarks or None,
    }
    if aims.forecast is not None:
        changes["outlook"]["forecasts"] = [*(changes["outlook"].get("forecasts") or ()), {"run": aims.forecast}]
    if aims.fall:
        if case.productivity:
            raise substock.InputError("this study has a change in productivity of its own. Set the cut to 0.")
        changes["productivity"] = {"factor": 1 - aims.fall}
    if aims.years != case.last_scored_year:
        changes.update({"years": aims.years, "scoring.last_year": None})
        # These were chosen for another horizon.
        used = {objective.window for objective in case.objectives}
        changes["scoring.windows"] = {k: span for k, span in (case.scoring.windows or {}).items() if k in used} or None
        if (changes["outlook"].get("rebuild_by") or 0) > case.year_before + aims.years:
            changes["outlook"]["rebuild_by"] = None
    return substock.changed(case, changes)


def named(case: substock.Study, policy: Tables) -> Tables:
    """A policy under its plain label."""
    checked = substock.changed(case, {"policies": [{**policy, "name": "?"}], "tune": [], "output.focus": None})
    return {**policy, "name": words.policy_label(checked.policies[1], checked)}


def on_screen(study: substock.Study) -> substock.Results:
    """Only what the page shows, which is the same with or without the rest."""
    return substock.simulate(substock.changed(study, {"outlook.rebuilding": False}), workers=1)


def steadiness_of(study: substock.Study) -> Tables:
    """The limits on closures and swings that the study's own search kept."""
    limits = {key: getattr(search, key) for search in study.tune[:1] for key in ("max_years_closed", "max_catch_aav")}
    return {key: value for key, value in limits.items() if value is not None}


def manner_of(study: substock.Study) -> Tables:
    """What the study's own search maximised, and how."""
    keys = ("maximise", "by_area", "rebuild_first", "margin")
    return {key: getattr(search, key) for search in study.tune[:1] if search.by_area for key in keys}


def search_for(study: substock.Study, settings: Tables) -> substock.Study:
    """A search over the levers of the study's first policy that a manager chooses, in the steps of their sliders."""
    policy = study.policies[1]
    areas = list(policy.by_area or [""])
    movable = levers_of(policy.rule_in(areas[0]))
    levers = {f"rule.{key}": (lever.most, lever.step) for key, lever in movable.items() if lever.searched}
    if not levers:
        raise substock.InputError("this rule has no rate to search for. Start from another policy.")
    if any(map(policy.floor_in, areas)):
        levers["local_floor"] = MOST_FLOOR, FLOOR_STEP
    floor = max(policy.rule_in(area).min_rate or 0 for area in areas)
    search = {
        "policy": policy.name,
        "parameters": {key: (floor if key == "rule.max_rate" else 0, most) for key, (most, _) in levers.items()},
        "steps": {key: step for key, (_, step) in levers.items()},
        "margin": 2,
        "share_of_replicates": 0.5,
        **settings,
        **({"by_area": True} if policy.by_area else {}),
    }
    return substock.changed(study, {"policies": [policy], "tune": [search], "outlook": None, "output": {}})


def curve_search(study: substock.Study, settings: Tables) -> substock.Study:
    """The same search at each of several limits on harm, with no other objective."""
    least = CURVE_HARMS[0]
    alternatives = {f"harm of {harm:.1%}": harm / least for harm in CURVE_HARMS[1:]}
    study = substock.changed(study, {"objectives": [{"scale": "every_site", "max_harm": least}]})
    return search_for(study, {**settings, "by_area": True, "alternatives": alternatives, "margin": 0})


def to_save(study: substock.Study, first: substock.Study, aims: Aims) -> substock.Study:
    """Led by the policy on screen, beside whatever the first report compared with, and with that report's notes."""
    status_quo = [policy for policy in first.policies if policy.is_status_quo]
    chosen, names = study.policies[1], [policy.name for policy in status_quo]
    pins = [pin for pin in study.policies[2:] if not pin.is_status_quo]
    sentences = [f"These policies and objectives were chosen in the explorer. The case is: {aims.hypothesis}."]
    sentences += [f"Productivity is cut by {words.percent(aims.fall)}."] if aims.fall else []
    sentences += [f"The first report's notes follow. {first.description}"] if first.description else []
    name = f"{chosen.name} (chosen)" if chosen.name in names else chosen.name
    changes = {
        "policies": [*status_quo, {**dict(chosen), "name": name}, *pins],
        "output.focus": name,
        "output.is_chosen": True,
        "description": " ".join(sentences),
    }
    return substock.changed(study, changes)
