"""From what is on screen to a study."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import substock
from substock import words
from substock.presentation.explorer import reopening

COMMUNITY = "the community"
USUAL_ADDED_RISK = 0.05
USUAL_FUTURES, MOST_FUTURES, MOST_YEARS = 2_000, 20_000, 200
FLOOR_STEP, MOST_FLOOR = 0.05, 1.5
CURVE_HARMS = (0.01, 0.02, 0.035, 0.05, 0.075, 0.1, 0.15, 0.25)
CHOSEN = "These policies and objectives were chosen in the explorer."
FIRST_NOTES = "The first report's notes follow. "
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
    fall: float | None
    """The share by which productivity is cut. None leaves the study's own change, which differs by site or year."""
    food: float = 0
    """The food fishery's yearly catch, in all."""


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


def has_lines(study: substock.Study) -> bool:
    """Whether some sites run in odd years and others in even ones, so that an area has no one goal."""
    return bool(study.operating_model.calendar.lines(study.year_before))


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


def _forecasts(case: substock.Study, total: float | None) -> list[Any]:
    """A total that is typed over an earlier one keeps its CV."""
    others, totals = reopening.forecasts_of(case)
    if total is None:
        return others
    return [*others, *totals[:-1], {**dict(totals[-1] if totals else {}), "run": total}]


def study_for(case: substock.Study, aims: Aims, policies: Sequence[Tables]) -> substock.Study:
    """The first of the `policies` is the one on screen.

    All of them meet the same futures. A change to the number of futures or to the horizon can draw others.
    """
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
    changes["outlook"]["forecasts"] = _forecasts(case, aims.forecast) or None
    if aims.fall != reopening.fall_of(case):
        changes["productivity"] = {"factor": 1 - aims.fall} if aims.fall else None
    if aims.food != (before := reopening.food_of(case)):
        by_site = case.fishery.food if isinstance(case.fishery.food, dict) and before else {}
        scaled = {site: need * aims.food / before for site, need in by_site.items()}
        changes["fishery.food"] = (scaled or aims.food) if aims.food else None
    if aims.years != case.last_scored_year:
        changes.update({"years": aims.years, "scoring.last_year": None})
        # These were chosen for another horizon.
        used = {objective.window for objective in case.objectives}
        changes["scoring.windows"] = {k: span for k, span in (case.scoring.windows or {}).items() if k in used} or None
        if (changes["outlook"].get("rebuild_by") or 0) > case.year_before + aims.years:
            changes["outlook"]["rebuild_by"] = None
    return substock.changed(case, changes)


def checked(case: substock.Study, policy: Tables) -> Any:
    """A policy from its settings, or else the error that a study file would get."""
    return substock.changed(case, {"policies": [policy], "tune": [], "output.focus": None}).policies[1]


def with_benchmarks(case: substock.Study, benchmarks: dict[str, dict[str, float]]) -> substock.Study:
    return substock.changed(case, {"benchmarks": benchmarks or None})


def with_own_goals(case: substock.Study, goals: dict[str, float]) -> substock.Study:
    """These goals are its only benchmarks."""
    sites = case.space().names
    return with_benchmarks(case, {site: {"goal": goal} for site, goal in goals.items() if site in sites})


def own_goals(study: substock.Study) -> dict[str, float]:
    return {site: points.goal for site, points in (study.benchmarks or {}).items() if points.goal}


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


def not_searched(policy: Any, study: substock.Study) -> list[Tables]:
    """All that a search leaves as it finds it, area by area."""
    left = {"name", "rule", "by_area", "local_floor", "attainable"}
    searched = {key for key, lever in policy.rule.levers.items() if lever.searched}
    rules = (policy.rule_in(area).model_dump(exclude=searched) for area in policy.sites_by_area(study.space()))
    return [policy.model_dump(exclude=left), *rules]


def curve_search(study: substock.Study, settings: Tables) -> substock.Study:
    """The same search at each of several limits on harm, with no other objective."""
    least = CURVE_HARMS[0]
    alternatives = {f"harm of {harm:.1%}": harm / least for harm in CURVE_HARMS[1:]}
    study = substock.changed(study, {"objectives": [{"scale": "every_site", "max_harm": least}]})
    return search_for(study, {**settings, "by_area": True, "alternatives": alternatives, "margin": 0})


def _is_from_the_page(policy: Any, saved: substock.Study) -> bool:
    """`to_save` puts the status quo first, and then the chosen policy and the pins."""
    names = [other.name for other in saved.policies]
    return saved.output.focus in names[: names.index(policy.name) + 1]


def as_it_was(policy: Any, first: substock.Study, study: substock.Study) -> Any:
    """A rule in force that works out its own goals takes the user's, as it would in a study file."""
    with suppress(substock.InputError):
        return words.carried_over(policy, first, study)
    return policy


def _settings(policy: Any) -> Tables:
    return policy.model_dump(exclude={"name"})


def to_save(study: substock.Study, first: substock.Study, aims: Aims) -> substock.Study:
    """Led by the policy on screen, beside whatever the first report compared with, and with that report's notes."""
    # A policy that was chosen or pinned at an earlier meeting may have started from current practice, but is not it.
    status_quo = [
        as_it_was(policy, first, study)
        for policy in first.policies
        if policy.is_status_quo and not (first.output.is_chosen and _is_from_the_page(policy, first))
    ]
    chosen, names = study.policies[1], [policy.name for policy in status_quo]
    pins = [pin for pin in study.policies[2:] if _settings(pin) not in map(_settings, status_quo)]
    notes = first.description or ""
    # What an earlier meeting said of its case may not be true of this one.
    notes = notes.partition(FIRST_NOTES)[2] if notes.startswith(CHOSEN) else notes
    sentences = [f"{CHOSEN} The case is: {aims.hypothesis}."]
    if aims.fall:
        sentences.append(f"Productivity is {'cut' if aims.fall > 0 else 'raised'} by {words.percent(abs(aims.fall))}.")
    sentences += [FIRST_NOTES + notes] if notes else []
    name = f"{chosen.name} (chosen)" if chosen.name in names else chosen.name
    changes = {
        "policies": [*status_quo, {**dict(chosen), "name": name}, *pins],
        "output.focus": name,
        "output.is_chosen": True,
        "description": " ".join(sentences),
    }
    return substock.changed(study, changes)
