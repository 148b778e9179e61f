"""The study that `assess` runs: for a manager and a fleet that could exist, beside what they do now."""

from typing import Any, NamedTuple

import numpy as np

from substock.advice import usual_studies
from substock.advice.current_practice import (
    Practice,
    as_managed,
    last_catch,
    policy_in_force,
    practice_by_area,
    was_fished_apart,
)
from substock.advice.default_searches import LEAST_GOAL, default_searches
from substock.advice.options import AdviceOptions
from substock.advice.rebuilding_plan import with_a_plan, with_triggers
from substock.advice.reference_set import reference_set
from substock.advice.searching.evaluation import unfished_pilot
from substock.advice.simulated_manager import PastForecasts, with_errors
from substock.core.names import Areas
from substock.core.notes import Note
from substock.core.spec import Tables
from substock.simulation.engine.assemble import MOSTLY_BELOW
from substock.simulation.management.allocation import AsRecorded, IdealFree, Proportional
from substock.simulation.management.policy import AS_FISHED
from substock.simulation.operating.fitted import Fitted
from substock.simulation.operating.model import OperatingModel
from substock.simulation.scoring.objectives import Objective
from substock.simulation.study.changes import changed, make_study
from substock.simulation.study.model import Study

STOCK_PROBABILITY, MAX_HARM, MAX_ADDED_RISK = 0.9, 0.05, 0.05
JUDGED_YEARS, FIRST_YEARS = 20, 5
"""Longer horizons favour rules that postpone the catch."""
LEAST_SLACK = 0.02
"""If the stock meets an objective by less than this even with no catch, no fishing could meet it."""
USUAL_TITLE = "Harvest policies and local risk"


class Basis(NamedTuple):
    """What the advice is worked out from."""

    population: Fitted | OperatingModel
    usual: Tables
    """The usual policies, limits and searches."""
    seed: int
    is_plain: bool = False
    """Whether those are run as they stand, with no errors, objectives or limits worked out for them."""
    past_forecasts: PastForecasts = PastForecasts()
    is_index: bool = False
    """Whether the surveys only follow abundance, as catch per effort does."""

    @classmethod
    def of(cls, model: OperatingModel, seed: int) -> "Basis":
        return cls(model, (usual_studies.salmon if model.is_brood else usual_studies.biomass)(model), seed)


def study_for(basis: Basis, options: AdviceOptions) -> tuple[Study, list[str]]:
    """The study, and notes of what it assumes.

    The options that can be files are plain values here, at the model's sites.
    """
    model, areas, notes = basis.population.operating_model(), options.areas, list[str]([Note("advice.defaults")])
    study = _as_usual(basis, options)
    if options.current_rule:
        study = _with_policy(study, policy_in_force(options.current_rule, areas, model.is_brood))
    if options.forecast:
        study = changed(study, {"outlook.forecasts": options.forecast})
    if options.food_fishery:
        study = changed(study, {"fishery.food": options.food_fishery})
    planned: list[str] = []
    fished_apart = not basis.is_plain and not areas and was_fished_apart(model)
    if not basis.is_plain:
        practices = practice_by_area(model, areas)
        if model.history and model.history.was_fished:
            study = changed(study, {"fishery.last_catch": last_catch(model)})
        elif isinstance(basis.population, OperatingModel):
            notes.append(Note("advice.no-history"))
        hypotheses = reference_set(model, options.weights, options.sedentary, basis.is_index)
        study = changed(study, {"reference_set": hypotheses})
        has_pulses = bool(practices) and not model.is_brood and len(model.sites) > 1
        if len(practices) == len(areas or [None]):
            scale_in_doubt = model.observation is not None and model.observation.catchability is not None
            study = _with_policy(study, as_managed(practices, areas, scale_in_doubt, has_pulses))
        study = with_errors(study, basis.past_forecasts, practices, notes)
        if model.is_brood:
            study = _with_control(study, options.control or 0.0, areas, notes)
        elif has_pulses:
            study = _with_the_fleet(study, options.control or 0.0, notes)
        elif options.control is not None:
            notes.append(Note("advice.fleet-has-no-record"))
        if not fished_apart:
            study = _with_exposures(study, practices, notes)
        study, planned = with_a_plan(_with_spans(study, _judged_years(study, options.horizon)), areas, practices, notes)
        study = _judged_within_reach(study, options.horizon, notes)
    searches = default_searches(study, options, fished_apart, basis.is_plain)
    searches = [with_triggers(search, study, planned) for search in searches] if planned else searches
    if not basis.is_plain and any("rule.goal_scale" in search.parameters for search in searches):
        notes.append(
            Note(
                "advice.least-goal",
                share=LEAST_GOAL,
                has_own=bool(study.benchmarks),
                is_bounded=bool(searches[0].within_record),
            )
        )
    return changed(study, {"tune": searches}), notes


def _with_policy(study: Study, policy: Tables) -> Study:
    return changed(study, {"policies": [*study.policies, policy]})


def _site_objectives(options: AdviceOptions, is_plain: bool) -> list[Tables]:
    """A plain study keeps to added risk, unless harm is asked for."""
    limits = {"max_harm": options.max_harm, "max_added_risk": options.max_added_risk}
    if options.max_harm is None and not is_plain:
        limits["max_harm"] = MAX_HARM
    elif options.max_harm is None and options.max_added_risk is None:
        limits["max_added_risk"] = MAX_ADDED_RISK
    return [{"scale": "every_site", key: most} for key, most in limits.items() if most is not None]


def _as_usual(basis: Basis, options: AdviceOptions) -> Study:
    model, usual, plain = basis.population.operating_model(), basis.usual, basis.is_plain
    policies = list(usual["policies"])
    if model.history and model.history.was_fished:
        rates = model.history.rates[model.first_run_row :: usual.get("scoring", {}).get("every") or 1].round(4)
        if len(rates := rates[np.isfinite(rates).all(axis=1)]):
            policies.append({"name": AS_FISHED, "rule": {"kind": "past_rates", "rates": rates, "sites": model.sites}})
    outlook = {"rebuild_by": options.rebuild_by, "one_season": None if plain else True}
    return make_study(
        {
            "landscape": model.landscape,
            **usual,
            "title": USUAL_TITLE,
            "unit": model.unit,
            "seed": basis.seed,
            "years": options.horizon or usual["years"],
            "replicates": options.replicates or usual.get("replicates", Study.model_fields["replicates"].default),
            "population": basis.population,
            "benchmarks": options.benchmarks or None,
            "policies": policies,
            # A wide margin, so that a tuned policy seldom shows as failing in the decision table.
            "tune": [{**search, "margin": 2} for search in usual.get("tune", [])],
            "survey": {"error": options.survey_error},
            "outlook": None if plain and options.rebuild_by is None else outlook,
            "objectives": [
                *usual.get("objectives", [{"scale": "stock", "probability": STOCK_PROBABILITY}]),
                *_site_objectives(options, plain),
            ],
        }
    )


def _with_control(study: Study, control: float, areas: Areas | None, notes: list[str]) -> Study:
    """Policies that need more control than there is stay, for comparison."""
    beyond = [policy.name for policy in study.policies if policy.rule.control_needed > control]
    changes: dict[str, Any] = {f"policies.{name}.attainable": False for name in beyond}
    if control:
        within = {"rule.control": control, "attainable": None}
        changes["tune"] = [
            search.model_copy(update={"changes": {**(search.changes or {}), **within}})
            if search.policy in beyond or areas
            else search
            for search in study.tune
        ]
    elif beyond:
        notes.append(Note("advice.caught-together", has_areas=bool(areas)))
    return changed(study, changes)


def _with_the_fleet(study: Study, control: float, notes: list[str]) -> Study:
    """A quota falls where the fleet has fished, except so far as it can be steered. Policies that need more control
    stay, for comparison."""
    if control == 1:
        return study
    steered = (IdealFree, Proportional) if was_fished_apart(study.operating_model) else IdealFree
    plans = {policy.name: policy.allocation for policy in study.policies}
    policies = [
        policy.model_copy(update={"attainable": False})
        if isinstance(policy.allocation, steered)
        else policy.model_copy(update={"allocation": AsRecorded(control=control)})
        if policy.in_force
        else policy
        for policy in study.policies
    ]
    searches = [
        search.model_copy(update={"changes": {**_as_recorded(plan.kind, control), **(search.changes or {})}})
        if isinstance(plan := plans[search.policy], IdealFree | Proportional)
        else search
        for search in study.tune
    ]
    if not control and any(plans[search.policy] for search in study.tune[:1]):
        notes.append(Note("advice.fleet-as-recorded"))
    return changed(study, {"policies": policies, "tune": searches})


def _as_recorded(plan: str, control: float) -> Tables:
    return {
        "allocation.kind": "as_recorded",
        "allocation.plan": plan,
        "allocation.control": control,
        "attainable": True,
    }


def _with_exposures(study: Study, practices: dict[str, Practice], notes: list[str]) -> Study:
    """Stocks that are caught together differ in their timing, under the advice as under current practice."""
    exposures = dict.fromkeys(study.space().names, 1.0)
    for practice in practices.values():
        most = max(practice.relative.values())
        exposures.update({site: round(value / most, 2) for site, value in practice.relative.items() if most})
    alike = [policy.name for policy in study.policies if policy.rule.exposes_sites_alike]
    if min(exposures.values()) == 1 or not any(search.policy in alike for search in study.tune):
        return study
    notes.append(Note("advice.exposed-as-before"))
    searches = [
        search.model_copy(update={"changes": {**(search.changes or {}), "rule.vulnerability": exposures}})
        if search.policy in alike
        else search
        for search in study.tune
    ]
    allocation = Proportional(vulnerability=exposures)
    policies = [
        policy.model_copy(update={"allocation": allocation}) if policy.in_force else policy for policy in study.policies
    ]
    return changed(study, {"tune": searches, "policies": policies})


def _with_spans(study: Study, judged: int | None) -> Study:
    generation = int(np.median(study.operating_model.generation_lengths))
    spans = {
        "the first five years": (1, FIRST_YEARS),
        **({"the first generation": (1, generation)} if generation > 1 else {}),
        "the long term": ((judged or study.years // 2) + 1, study.years),
    }
    windows = {name: span for name, span in spans.items() if span[0] < span[1] <= study.years}
    return changed(study, {"scoring.windows": windows or None, "scoring.last_year": judged})


def _judged_years(study: Study, horizon: int | None) -> int | None:
    return JUDGED_YEARS if horizon is None and study.years > JUDGED_YEARS else None


def _judged_within_reach(study: Study, horizon: int | None, notes: list[str]) -> Study:
    """A depleted stock is judged over all years, to see it rebuild. An objective that even no fishing barely meets
    gives way to the sites' own, at its scale."""
    judged, unfished = _judged_years(study, horizon), unfished_pilot(study)
    if judged and unfished.means["stock_risk"][0] >= MOSTLY_BELOW:
        unfished = unfished_pilot(study := _with_spans(study, None))
        notes.append(Note("advice.all-years-judged", usual=judged, years=study.years))
    objectives = list[Objective | Tables](study.objectives)
    max_harm = next(objective.max_harm for objective in study.objectives if objective.max_harm is not None)
    for number, objective in enumerate(study.objectives):
        risk, error = (float(values[f"objective_{number}"].max()) for values in unfished)
        if objective.probability and risk + 2 * error > objective.allowed - LEAST_SLACK:
            objectives[number] = {**dict(objective), "probability": None, "max_harm": max_harm}
            notes.append(Note("advice.objective-out-of-reach", objective=objective.description, unfished=1 - risk))
    return changed(study, {"objectives": objectives})
