"""Which areas need a rebuilding plan, and what a plan adds to the study: a trigger, and a cap on added risk."""

import numpy as np

from substock.advice.current_practice import Practice
from substock.advice.doubtful_limits import limits_in_doubt, suggested_benchmarks
from substock.advice.searching.candidates import template_of
from substock.advice.searching.evaluation import unfished_pilot
from substock.core.benchmarks import given_points
from substock.core.names import Areas
from substock.core.notes import Note
from substock.simulation.engine.stock_status import LIKELY, present_of, shown_limits
from substock.simulation.management.policy import WHOLE_STOCK, Policy
from substock.simulation.scoring.history import summed_limit
from substock.simulation.study.changes import changed
from substock.simulation.study.model import Study, Tuning

MOST_ADDED_RISK = 0.05
"""Harm is too lenient for a depleted site, as it lets fishing halve it."""


def _as_the_counts_support(study: Study) -> Study:
    """A limit in doubt starts no plan, unless the site is below its percentile too."""
    in_doubt = limits_in_doubt(study)
    return changed(study, {"benchmarks": suggested_benchmarks(study, in_doubt)}) if len(in_doubt) else study


def _needs(study: Study, areas: Areas, practices: dict[str, Practice]) -> tuple[dict[str, Note], list[str]]:
    """Why each area that needs a plan does so, and the sites that are probably below their limits."""
    study, space = _as_the_counts_support(study), study.space()
    now, reasons = present_of(study), {}
    allowed = min((aim.allowed for aim in study.objectives if aim.scale == "stock" and aim.probability), default=1)
    groups = [{"name": area, "sites": sites} for area, sites in areas.items()]
    risks = unfished_pilot(changed(study, {"groups": groups, "objectives": []})).means["group_risk"]
    for (area, names), risk in zip(areas.items(), risks, strict=True):
        if not now.is_current[sites := space.indices(names, "areas")].any():
            continue
        is_below = (
            now.stock_is_below if len(areas) == 1 else now.spawners[sites].sum(axis=0) < summed_limit(now.limits[sites])
        )
        if area in practices and (since := practices[area].closed_since) is not None:
            reasons[area] = Note("advice.closed-since", year=since)
        elif is_below.mean() >= LIKELY:
            reasons[area] = Note("advice.probably-below")
        elif risk > allowed:
            reasons[area] = Note("advice.low-even-unfished", risk=float(risk))
    is_depleted = now.is_current & ((now.spawners < now.limits).mean(axis=1) >= LIKELY)
    return reasons, np.array(space.names)[is_depleted].tolist()


def with_a_plan(
    study: Study, areas: Areas | None, practices: dict[str, Practice], notes: list[str]
) -> tuple[Study, list[str]]:
    """The study with any cap on added risk, and the areas that are to open only on a trigger."""
    if study.history is None:
        return study, []
    every_area = areas or {WHOLE_STOCK: list(study.space().names)}
    reasons, depleted = _needs(study, every_area, practices)
    notes += [
        Note("advice.needs-a-plan", area=area if areas else "", reason=reason) for area, reason in reasons.items()
    ]
    planned = [site for area in reasons for site in every_area[area]]
    limits, uppers = (
        dict(zip(study.space().names, shown_limits(study), strict=True)),
        given_points(study.benchmarks, "upper"),
    )
    if too_low := [site for site in planned if uppers.get(site, np.inf) < limits[site]]:
        notes.append(Note("advice.target-raised", sites=too_low))
    capped = [site for site in study.space().names if site in (*planned, *depleted)]
    is_capped = any(
        aim.scale == "every_site" and (aim.max_added_risk or 1) <= MOST_ADDED_RISK for aim in study.objectives
    )
    if capped and not is_capped:
        only = capped if len(capped) < len(study.space()) else None
        cap = {"scale": "every_site", "max_added_risk": MOST_ADDED_RISK, "sites": only}
        study = changed(study, {"objectives": [*study.objectives, cap]})
    return study, list(reasons)


def with_triggers(search: Tuning, study: Study, planned: list[str]) -> Tuning:
    """Where areas are given, only the search by area can be advised, and only it follows their plans."""
    own = Policy.model_validate(template_of(study, search)).areas
    changes = dict(search.changes or {})
    if isinstance(own, dict) and (by_area := {area: {"rule": {"trigger": 1.0}} for area in planned}):
        changes["by_area"] = by_area
    elif planned == [WHOLE_STOCK]:
        changes["rule.trigger"] = 1.0
    return search.model_copy(update={"changes": changes or None})
