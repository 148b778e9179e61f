"""The advice as a choice: the options side by side, what holds the advice back, and each area's rule."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from substock.advice.decision import LITTLE_GAIN, Option, option_of
from substock.core.errors import listed
from substock.core.notes import as_flag, as_keyword
from substock.core.numbers import amount, percent
from substock.presentation.report.words.labels import Labelled, area_rule_in_words, policy_in_plain_words, policy_label
from substock.presentation.report.words.wording import a_year, as_in_years, change, heading, quantity, sentence, verdict
from substock.simulation.management.control_rule import round_share
from substock.simulation.management.policy import NO_FISHING, WHOLE_STOCK, Policy

LIMITS = {
    "min_rate": "a harvest rate of at least {}",
    "max_rate": "a harvest rate of at most {}",
    "max_catch": "a catch of at most {}",
    "max_years_closed": "no catch in at most {} of years",
    "max_catch_aav": "a change in catch of at most {} a year",
}
GOES_TOO_FAR = "it keeps fishing where the stock has fallen or is not surveyed"
MOST_CLOSED = 3


def limit_in_words(key: str, value: float) -> str:
    return LIMITS[key].format(amount(value) if key == "max_catch" else round_share(value))


def binding_in_words(results: Labelled) -> str:
    """Empty where no search by area says."""
    if "tuned_areas" not in results.tables or not len(areas := results.advice.areas):
        return ""
    if results.advice.is_status_quo:
        return "No rule that was searched does notably better."
    causes = [
        concern_in_words(results, str(cause), rows.binding_site)
        for cause, rows in areas[areas.limited_by != ""].groupby("limited_by", sort=False)
    ]
    if not causes and "bounds" in areas and areas.bounds.fillna("").any():
        return ""
    if not causes:
        return "No objective holds it back: fishing harder would not bring more catch, or not steadily."
    now = results.tables.get("standing", pd.DataFrame({"site": [], "limit_is_doubtful": []}))
    doubtful = results.labels(now.site[now.limit_is_doubtful & now.site.isin(areas.binding_site)])
    is_told = "advice_at_percentiles" in results.tables
    doubt = f" The limit is poorly known at {listed(doubtful)}." if doubtful and not is_told else ""
    return f"The catch is held back by {', and by '.join(causes)}.{doubt}"


def concern_in_words(results: Labelled, cause: str, sites: Iterable[str]) -> str:
    """`cause` is a `limited_by` of advice.csv: an objective's label, or a search's limit as a study file has it."""
    limits = results.advice.limits.items()
    concerns = {f"{key} = {value:g}": f"the need for {limit_in_words(key, value)}" for key, value in limits}
    concerns |= {objective.label: objective.concern for objective in results.study.objectives}
    named = results.labels(filter(None, sites))
    return concerns.get(cause, cause) + (f" at {listed(named, 5)}" if named and results.data.sizes["site"] > 1 else "")


def opening_in_words(results: Labelled) -> str:
    """When the areas that are closed next season should open."""
    if not len(areas := results.advice.areas) or results.advice.policy is None:
        return ""
    closed, last = areas[areas.catch == 0], results.study.year_before + results.study.years
    # A plan has its own words for that.
    closed = closed[~closed.area.isin(results.plan.triggers(results.study.space()) if results.plan else ())]
    if "catch" not in results.data or closed.empty:
        return ""
    until = " until the run reaches its goal" if (closed.goal > 0).all() else ""
    # Results of earlier releases do not say how often an area is open later.
    rows = closed.reindex(columns=["area", "opens_in", "open_after"])
    sentences = [
        f"{area if len(areas) > 1 else 'It'} stays closed{until}. {_prospect(year, later, last)}"
        for area, year, later in rows[:MOST_CLOSED].to_numpy()
    ]
    if len(rows) > MOST_CLOSED:
        sentences.append(f"Also closed, as advice.csv shows: {listed(rows.area[MOST_CLOSED:], 6)}.")
    return " ".join(sentences)


def _prospect(opens_in: float, open_after: float, last_year: int) -> str:
    if np.isnan(opens_in):
        return f"In most futures it has not opened by {last_year}."
    later = "" if np.isnan(open_after) else f", and after that it is open in {percent(open_after)} of seasons"
    return f"A first opening is likely in about {opens_in:.0f} (by then in half of the futures){later}."


def no_change_in_words(results: Labelled) -> str:
    now, ours = results.advice.status_quo, results.advice.lead
    if results.advice.goes_too_far and now and ours and now.typical_catch > ours.typical_catch:
        return f"It meets the objectives with more catch, but is not advised, because {GOES_TOO_FAR}."
    if not (results.advice.needs_no_change and now and ours):
        return ""
    if results.advice.is_status_quo:
        return "It meets the objectives and does about as well as the best rule, so there is no need to change."
    return (
        "It meets the objectives, and the advice gains little on it: a typical catch of "
        f"{quantity(results, ours.typical_catch)} {a_year(results)}, against {amount(now.typical_catch)}. There is no "
        "need to change."
    )


def no_change_in_short(results: Labelled) -> str:
    advice = results.advice
    if advice.status_quo is None or advice.is_status_quo or not no_change_in_words(results):
        return ""
    if advice.goes_too_far:
        return f"{sentence(advice.status_quo.label)} is not advised, because {GOES_TOO_FAR}."
    return f"{sentence(advice.status_quo.label)} meets the objectives too, so there is no need to change."


def _one_quota_in_words(results: Labelled) -> str:
    """One rule for the whole stock can beat the areas' own rules, because its quota moves to where the fish are."""
    if (
        results.advice.policy is None
        or (ours := results.advice.lead) is None
        or not ours.meets_objectives
        or results.plan
    ):
        return ""
    tuned = {search.label for search in results.study.tune}
    options = [
        option_of(results, policy_label(policy, results.study), policy)
        for policy in results.study.policies
        if policy.name in tuned and policy.attainable is not False and not policy.areas
    ]
    worthwhile = (1 + LITTLE_GAIN) * ours.typical_catch
    better = [option for option in options if option.meets_objectives and option.typical_catch > worthwhile]
    if not better:
        return ""
    best = max(better, key=lambda option: option.typical_catch)
    return (
        "If the catch could move freely between the areas, one rule for the whole stock would also meet the "
        f"objectives, with a typical catch of {quantity(results, best.typical_catch)} against "
        f"{amount(ours.typical_catch)}. That rule takes {best.label}."
    )


def areas_in_words(results: Labelled) -> str:
    """A request for the areas, where the table points to some and none were given; or else what keeping them costs."""
    if results.study.stock is None:
        return ""
    if len((advice := results.advice).areas) > 1:
        return _one_quota_in_words(results)
    # An operating model is assessed only in Python.
    columns, option = (list(results.fit.facts.area_columns), as_flag) if results.fit else ([], as_keyword)
    request = f"Say which are caught together, with {option('areas')}."
    if columns:
        name = columns[0]
        request = f'The column "{name}" looks like management areas: {option("areas", name)} gives each its own rule.'
    if not advice.lacks_areas:
        return request if columns else ""
    worth, apart, ours = "", advice.sites_apart, advice.lead
    if apart and ours and apart.meets_objectives and apart.typical_catch > 1.02 * ours.typical_catch:
        gain = f" ({change(apart.typical_catch, ours.typical_catch)})" if ours.typical_catch > 0 else ""
        worth = f" With a rule for each, the typical catch could be {quantity(results, apart.typical_catch)}{gain}."
    elif apart and ours and apart.meets_objectives and apart.typical_catch > ours.typical_catch:
        worth = " A rule for each would add little to the catch."
    elif apart:
        worth = " The search found no rules for single sites that meet the objectives with a better catch."
    return f"The sites have not been fished at one rate, but this advice has one rule for all.{worth} {request}"


def _worst_site(results: Labelled, option: Option) -> str:
    if option.worst_site_harm < 0.0005:
        return "none is harmed"
    return f"{results.labels([option.worst_site])[0]}, in {percent(option.worst_site_harm)} of years"


def _rule(results: Labelled, policy: Policy) -> str:
    study, areas = results.study, results.advice.areas
    if policy.name in (study.output.beside or ()):
        # Nothing else on the first screen tells of its closures or other limits.
        return policy_in_plain_words(policy, study)
    if policy.rule.is_outcome:
        since = [dict(policy.rule_in(area)).get("closed_since") for area in policy.sites_by_area(study.space())]
        if all(since):
            return f"closed since {max(filter(None, since))}"
        loose = ", with no clear goal" if study.is_brood and len(areas) and not areas.past_goal_is_clear.any() else ""
        named = "current practice, " if results.advice.is_status_quo else ""
        return named + (f"{years}{loose}" if (years := as_in_years(policy)) else "as the record shows it")
    if policy.name == NO_FISHING:
        return NO_FISHING
    return policy_label(policy, study) if policy.areas else area_rule_in_words(policy, study, WHOLE_STOCK)


def _or_nan(value: float | None) -> float:
    return np.nan if value is None else value


def _closures(option: Option) -> str:
    """The area that is closed most, and then the others as an aside."""
    if option.closed_area is None or not option.years_closed:
        return percent(option.years_closed)
    closures = sorted(option.closures.items(), key=lambda closure: -closure[1])
    first, *others = (f"{percent(share)} in {area}" for area, share in closures if share)
    rest = [f"less in {len(others) - MOST_CLOSED} more"] if len(others) > MOST_CLOSED else []
    never = ["never elsewhere"] * (len(others) + 1 < len(closures) and not rest)
    return f"{first}\n{'; '.join([*others[:MOST_CLOSED], *rest, *never])}"


def menu_table(results: Labelled) -> pd.DataFrame:
    """Empty unless there is a choice. What follows a line break in a cell is an aside."""
    if len(options := results.advice.distinct_options) < 2:
        return pd.DataFrame()
    return pd.DataFrame(
        {
            "Option": [sentence(option.label) for option in options],
            "Rule": [_rule(results, results.policies[option.policy]) for option in options],
            heading("typical_catch", results.study.unit): [amount(option.typical_catch) for option in options],
            heading("next_catch", results.study.unit): [amount(_or_nan(option.next_catch)) for option in options],
            "Yearly change in catch": [percent(_or_nan(option.catch_aav)) for option in options],
            "Years closed": [_closures(option) for option in options],
            "Site harmed most": [_worst_site(results, option) for option in options],
            "Objectives": [verdict(option.shortfall, is_near=option.is_borderline) for option in options],
        }
    )
