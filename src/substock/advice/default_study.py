"""The study that `assess` runs: for a manager and a fleet that could exist, beside what they do now."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from substock.advice.current_practice import (
    Practice,
    as_managed,
    last_catch,
    policy_in_force,
    practice_by_area,
    was_fished_apart,
)
from substock.advice.searches import LEAST_GOAL, default_searches
from substock.advice.simulated_manager import with_errors
from substock.advice.terms import Terms
from substock.analysis.kept_futures import KeptFutures, Performance
from substock.core.benchmarks import Benchmarks
from substock.core.cycles import river_of
from substock.core.errors import listed
from substock.core.names import Areas
from substock.core.numbers import percent
from substock.core.spec import Tables
from substock.data.agency_forecasts import ForecastSource, read_forecast
from substock.data.areas import read_areas
from substock.data.benchmarks import benchmarks_for
from substock.data.cells.files import Source
from substock.data.rule_in_force import RuleSource, read_current_rule
from substock.data.side_amounts import SideReading
from substock.engine.assemble import MOSTLY_BELOW
from substock.fitted.model import Fit, FittedModel
from substock.fitted.population import believable
from substock.fitting.failure import faults_of
from substock.forecasting.record import sibling_forecasts
from substock.management.allocation import Proportional
from substock.management.policy import AS_FISHED
from substock.management.rules import RateTable
from substock.scoring.objectives import Objective
from substock.study.changes import changed, make_study
from substock.study.model import Study

STOCK_PROBABILITY = 0.9
JUDGED_YEARS, FIRST_YEARS, PILOT_REPLICATES = 20, 5, 500
"""Over more years than the first, a search waits for large runs far ahead."""
ROOM = 0.02
"""An objective that no fishing meets by less than this leaves no room for any."""


def default_study(
    fitted: Fit,
    *,
    survey_error: float | None = None,
    horizon: int | None = None,
    max_added_risk: float | None = None,
    control: float | None = None,
    rebuild_by: int | None = None,
    areas: Source | Mapping[str, str | Sequence[str]] | None = None,
    max_harm: float | None = None,
    min_rate: float | None = None,
    max_rate: float | None = None,
    benchmarks: Source | Mapping[str, Any] | None = None,
    current_rule: RuleSource | None = None,
    forecast: ForecastSource | None = None,
    forecast_cv: float | None = None,
) -> Study:
    """The study that `assess` runs on a fit: its usual policies, objectives and searches.

    It is a management strategy evaluation, with the fit as its operating model.

    Args:
        fitted: The fit.
        survey_error: The log SD of the manager's view of each site, in place of what the backtest and record show.
        horizon: The years simulated and judged. By default 20 are judged, of 30 for biomass and 40 for broods.
        max_added_risk: A further objective: the most that fishing may add to any site's risk.
        control: How far salmon in one area can be fished stock by stock, from 0, the default, to 1.
        rebuild_by: The calendar year by which sites should be above their limits.
        areas: Management areas: a file or data frame of sites and their areas, a mapping from sites to areas or from
            areas to sites, or the heading of a column of the fitted table that looks like one.
        max_harm: The greatest share of years in which fishing may harm any site; 0.05 by default.
        min_rate: A floor on the advice's harvest rate.
        max_rate: A cap on it.
        benchmarks: An agency's own `goal`, `limit` and `upper` for any sites: a file, a data frame, or a mapping such
            as {"Chilko": {"goal": 400_000}}.
        current_rule: The harvest control rule in force: a file or data frame with `abundance` and `rate`, and `area` if
            they differ.
        forecast: An agency's own for next season: a total, or by site or area as a mapping, a file or a data frame.
        forecast_cv: Its CV, wherever it has none of its own. By default the spread is that of the forecast it replaces.
    """
    terms, model = Terms(max_harm, max_added_risk, min_rate, max_rate, control), fitted.fitted_model
    terms.require_apply_to(model)
    study = _as_the_model_has_it(fitted, terms, survey_error, horizon, rebuild_by)
    sentences = [study.description or ""]
    reading = SideReading(fitted.facts.unit, fitted.observed, sentences, sentences, counts_are_an_index(model))
    named = None if areas is None else _named_areas(fitted, areas, sentences)
    areas = None if named is None else fitted_areas(fitted, named, sentences)
    if benchmarks is not None:
        study = changed(study, {"benchmarks": fitted_benchmarks(fitted, benchmarks, reading) or None})
    if current_rule is not None:
        in_force = policy_in_force(
            read_current_rule(current_rule, named, reading, RateTable.model_validate), areas, study.is_brood
        )
        study = changed(study, {"policies": [*study.policies, in_force]})
    agency_forecasts = [] if forecast is None else read_forecast(forecast, forecast_cv, fitted.sites, areas, reading)
    if forecasts := [*sibling_forecasts(fitted), *agency_forecasts]:
        study = changed(study, {"outlook.forecasts": forecasts})
    fished_apart = not model.plain_study and not areas and was_fished_apart(fitted)
    if not model.plain_study:
        practices = practice_by_area(fitted, areas)
        # Advice that is tuned to the median limit sits just above it, and half of the true limits are higher.
        doubt = {"doubt_in_limits": model.fixed_limits or None}
        changes: dict[str, Any] = {"population": {**dict(study.population), **believable(fitted), **doubt}}
        if fitted.facts.has_harvest:
            changes["fishery.last_catch"] = last_catch(fitted)
        if len(practices) == len(areas or [None]):
            changes["policies"] = [*study.policies, as_managed(practices, areas)]
        study = with_errors(changed(study, changes), fitted, practices, sentences)
        study = _with_control(study, control or 0.0, areas, sentences)
        if not fished_apart:
            study = _with_exposures(study, practices, sentences)
        study = _judged_within_reach(study, fitted, horizon, sentences)
    searches = default_searches(study, terms, areas, fished_apart, model.plain_study)
    if not model.plain_study and any("rule.goal_scale" in search.parameters for search in searches):
        sentences.append(
            f"No goal under {percent(LEAST_GOAL)} of Smsy{', or of your own goal,' if study.benchmarks else ''} is "
            "tried, so that fishing stops if productivity falls."
        )
    # A failed fit can be simulated to see what went wrong, but it gives no quota, and `tune` refuses it.
    no_quota = {"outlook": None} if faults_of(fitted) else {}
    return changed(study, {"tune": searches, "description": " ".join(sentences), **no_quota})


def _as_the_model_has_it(
    fit: Fit, terms: Terms, survey_error: float | None, horizon: int | None, rebuild_by: int | None
) -> Study:
    settings, plain = fit.fitted_model.study_defaults(fit), fit.fitted_model.plain_study
    if fit.facts.has_harvest:
        rates = fit.harvest_rates[:: settings.get("scoring", {}).get("every") or 1].round(4)
        settings["policies"].append(
            {"name": AS_FISHED, "rule": {"kind": "past_rates", "rates": rates, "sites": fit.sites}}
        )
    if fit.facts.latitude:
        places = {"latitude": fit.facts.latitude, "longitude": fit.facts.longitude}
        settings.setdefault("landscape", {"kind": "coordinates", "sites": fit.sites, **places})
    return make_study(
        {
            **settings,
            "title": "Harvest policies and local risk",
            "description": "The limits and objectives used here are defaults for discussion, not agreed management "
            "objectives. Edit study.toml to try others.",
            "unit": fit.facts.unit,
            "seed": fit.facts.seed,
            "years": horizon or settings["years"],
            "population": {"kind": "fitted", "posterior": fit, **settings.get("population", {})},
            # A wide margin, so that a tuned policy seldom shows as failing in the decision table.
            "tune": [{**search, "margin": 2} for search in settings.get("tune", [])],
            "survey": {"error": survey_error},
            "outlook": None
            if plain and rebuild_by is None
            else {"rebuild_by": rebuild_by, "one_season": None if plain else True},
            "objectives": [
                *settings.get("objectives", [{"scale": "stock", "probability": STOCK_PROBABILITY}]),
                *terms.site_objectives(plain),
            ],
        }
    )


def counts_are_an_index(model: FittedModel) -> bool:
    return getattr(model, "index", None) == "relative"


def fitted_benchmarks(fit: Fit, source: Source | Mapping[str, Any], reading: SideReading) -> Benchmarks:
    benchmarks = benchmarks_for(source, [*fit.sites, *fit.facts.left_out], reading)
    if unused := [site for site in benchmarks if site not in fit.sites]:
        reading.note([f"The benchmarks of {listed(unused)} are not used, as those sites could not be fitted."])
    return {site: points for site, points in benchmarks.items() if site in fit.sites}


def _places(fit: Fit) -> dict[str, str]:
    """What a table calls each site: a line of pinks goes by its river."""
    sites = [*fit.sites, *fit.facts.left_out]
    return {site: river_of(site) if river_of(site) in fit.facts.split else site for site in sites}


def _named_areas(fit: Fit, source: Source | Mapping[str, str | Sequence[str]], sentences: list[str]) -> Areas:
    """The sites that the fit left out need no area."""
    place = _places(fit)
    optional = set(place.values()) - {place[site] for site in fit.sites}
    return read_areas(source, list(dict.fromkeys(place.values())), fit.facts.area_columns, sentences, optional)


def fitted_areas(fit: Fit, areas: Areas, sentences: list[str]) -> Areas:
    """Without the sites that the fit left out, or any area that held only those."""
    place = _places(fit)
    fitted = {area: [site for site in fit.sites if place[site] in members] for area, members in areas.items()}
    sentences += [
        f"The area {area} has no advice, as none of its sites could be fitted." for area in fitted if not fitted[area]
    ]
    return {area: sites for area, sites in fitted.items() if sites}


def _with_control(study: Study, control: float, areas: Areas | None, sentences: list[str]) -> Study:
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
        together = "Each area's stocks" if areas else "Stocks"
        sentences.append(
            f"{together} are taken to be caught together. If they can be fished apart, say how far with --control."
        )
    return changed(study, changes)


def _with_exposures(study: Study, practices: dict[str, Practice], sentences: list[str]) -> Study:
    """Stocks that are caught together differ in their timing, under the advice as under current practice."""
    exposures = dict.fromkeys(study.space().names, 1.0)
    for practice in practices.values():
        most = max(practice.relative.values())
        exposures.update({site: round(value / most, 2) for site, value in practice.relative.items() if most})
    alike = [policy.name for policy in study.policies if policy.rule.exposes_sites_alike]
    if min(exposures.values()) == 1 or not any(search.policy in alike for search in study.tune):
        return study
    sentences.append("Each stock is taken to be as exposed to its fishery, relative to the others, as it has been.")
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


def _with_spans(study: Study, fit: Fit, judged: int | None) -> Study:
    generation = int(np.median(fit.fitted_model.generations(fit)))
    spans = {
        "the first five years": (1, FIRST_YEARS),
        **({"the first generation": (1, generation)} if generation > 1 else {}),
        "the long term": ((judged or study.years // 2) + 1, study.years),
    }
    windows = {name: span for name, span in spans.items() if span[0] < span[1] <= study.years}
    return changed(study, {"scoring.windows": windows or None, "scoring.last_year": judged})


def _unfished(study: Study) -> Performance:
    pilot = {"policies": [], "tune": [], "output": {}, "survey": {"error": 0}, "replicates": PILOT_REPLICATES}
    return KeptFutures(changed(study, pilot), "").unfished


def _judged_within_reach(study: Study, fit: Fit, horizon: int | None, sentences: list[str]) -> Study:
    """A depleted stock is judged over all years, to see it rebuild. An objective that even no fishing barely meets
    gives way to the sites' own, at its scale."""
    judged = JUDGED_YEARS if horizon is None and study.years > JUDGED_YEARS else None
    unfished = _unfished(study := _with_spans(study, fit, judged))
    if judged and unfished.means["stock_risk"][0] >= MOSTLY_BELOW:
        unfished = _unfished(study := _with_spans(study, fit, None))
        sentences.append(f"The stock would be below its limit for most of {judged} years, so {study.years} are judged.")
    objectives = list[Objective | Tables](study.objectives)
    max_harm = next(objective.max_harm for objective in study.objectives if objective.max_harm is not None)
    for number, objective in enumerate(study.objectives):
        risk, error = (float(values[f"objective_{number}"].max()) for values in unfished)
        if objective.probability and risk + 2 * error > objective.allowed - ROOM:
            objectives[number] = {**dict(objective), "probability": None, "max_harm": max_harm}
            sentences.append(
                f"The usual objective is that {objective.description}. With no fishing at all, that holds in "
                f"{percent(1 - risk)} of years, which leaves no room, so the harm that fishing does is limited instead."
            )
    return changed(study, {"objectives": objectives})
