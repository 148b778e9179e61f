"""The first screen: what to do next season, by what rule, what that costs and protects, and how sure it is."""

import re
from pathlib import PurePath

import pandas as pd

from substock.advice.choosing import allowed_harm
from substock.advice.current_practice import past_catch
from substock.advice.decision import Option
from substock.core.errors import counted, listed
from substock.core.names import WHOLE_STOCK, YOURS
from substock.core.notes import as_flag
from substock.core.numbers import amount, percent
from substock.estimation.fitting.fit import NO_UNIT
from substock.presentation.report.words import brief, menu, movement_words, plan_words, record_words, stock_words
from substock.presentation.report.words.labels import Labelled, area_rule_in_words, policy_in_plain_words
from substock.presentation.report.words.wording import (
    IS_HARMED,
    a_year,
    as_in_years,
    before_the_catch,
    forecast_source,
    heading,
    limit_in_words,
    quantity,
    scored_span,
    sentence,
    standing_of,
    year_in_words,
)
from substock.simulation.engine.stock_status import ABOVE, LIKELY, side_of_limit
from substock.simulation.management.control_rule import round_share
from substock.simulation.management.policy import NO_FISHING

NEXT_SEASON, THE_RULE, OVER_THE_YEARS = "Next season", "The rule", "Over the years"
NO_NAME = re.compile(
    r"\d.*|(sr)?data|tables?|sr|spawners?|biomass|brood|run|catch|surveys?|sections|blocks|sites|(sub)?stocks|"
    r"downloads|documents|desktop|te?mp",
    re.IGNORECASE,
)
"""Words of a file's name that say what it holds, and not whose it is."""
INITIALS = 3


def stock_name(path: PurePath) -> str:
    """From the name of the table's file, or else of its folder, as for georgia-herring/sections.csv."""

    def named(text: str) -> str:
        words = re.sub(r"(?<=[a-z])(?=Data)|[_\-.]", " ", text).split()
        count = next((place for place, word in enumerate(words) if NO_NAME.fullmatch(word)), len(words))
        return " ".join(map(sentence, words[:count]))

    own = named(path.stem)
    return own if len(own) > INITIALS else named(path.parent.name) or own or path.stem


def has_summary(results: Labelled) -> bool:
    """Any other study opens with all of its findings, which are few."""
    return bool(results.study.stock and results.advice.lead and "next_year" in results.tables)


def summary(results: Labelled) -> dict[str, str]:
    """About 250 words by heading. `brief` has the rest."""
    parts = {
        "Assumed": brief.blank_catches_in_words(results),
        "Out of reach": plan_words.out_of_reach_in_words(results),
        "No catch": brief.NO_CATCH if brief.lacks_catch(results) else "",
        NEXT_SEASON: _next_season(results),
        THE_RULE: _rule(results),
        "When it reopens": plan_words.reopening_in_words(results),
        "The evidence": plan_words.evidence_in_words(results),
        "Food fishery": plan_words.food_in_words(results, is_short=True),
        OVER_THE_YEARS: _catch_ahead(results),
        "At stake": brief.joined(_at_stake(results), movement_words.hidden_in_words(results, is_short=True)),
        "A limit in doubt": record_words.doubtful_limits_in_words(results),
        "Bear in mind": _in_mind(results),
        brief.SURE: results.trust.in_short,
    }
    return {title: text for title, text in parts.items() if text}


def _other(results: Labelled) -> Option | None:
    """What the advice is set beside, unless it is the advice."""
    now, ours = results.advice.status_quo, results.advice.lead
    return now if now and ours and now.policy != ours.policy else None


def _next_season(results: Labelled) -> str:
    table, study, ours = results.tables["next_year"], results.study, results.advice.lead
    assert ours is not None
    row = table[(table.site == WHOLE_STOCK) & (table.policy == ours.policy)].iloc[-1]
    year, what = year_in_words(study, row.year), before_the_catch(study)
    last = sum(catches.values()) if isinstance(catches := study.fishery.last_catch, dict) else None
    none = "Keep the fishery closed" if last == 0 else "Take no catch"
    action = f"Take {quantity(results, row.catch)} in {year}." if row.catch else f"{none} in {year}."
    if (now := _other(results)) and now.next_catch is not None and (now.next_catch or row.catch):
        years = as_in_years(results.policies[now.policy])
        whose = sentence(now.label) + (f", {years}," if years and now.next_catch else "")
        action += f" {whose} would take {amount(now.next_catch) if now.next_catch else 'none'}."
    if last is not None and (last or row.catch):
        action += f" The last catch was {amount(last)}."
    forecast = (
        f"{'Your' if forecast_source(study) == YOURS else 'The'} forecast {what} is {quantity(results, row.forecast)} "
        f"(80% range: {amount(row.forecast_low)} to {amount(row.forecast_high)})"
    )
    follows = (
        f" Adjust the catch to the real {what}." if row.catch and results.policies[ours.policy].rule.sets_rate else ""
    )
    opening = menu.opening_in_words(results) if len(results.advice.areas) == 1 else ""
    return brief.joined(action, f"{forecast}.{follows}", opening)


def _rule(results: Labelled) -> str:
    assert results.advice.lead is not None
    policy, chosen = results.policies[results.advice.lead.policy], results.study.output.is_chosen
    if policy.name == NO_FISHING or (policy.is_status_quo and not chosen):
        return brief.advice_in_words(results, results.data.isel(scenario=0), is_short=True)
    whose = "This policy was chosen, and is not substock's advice. " if chosen else ""
    return whose + policy_in_plain_words(policy, results.study, has_table=len(results.advice.areas) > 1)


def rule_table(results: Labelled) -> pd.DataFrame:
    """Each area's settings and next catch. Empty for a fishery of one area."""
    if len(areas := results.advice.areas) < 2 or results.advice.lead is None:
        return pd.DataFrame()
    policy, study = results.policies[results.advice.lead.policy], results.study
    columns: dict[str, list[str]] = {"Area": areas.area.tolist()}
    if policy.name != NO_FISHING and not policy.rule.is_outcome:
        rows = [
            policy.rule_in(area).in_columns(amount(goal)) for area, goal in zip(areas.area, areas.goal, strict=True)
        ]
        if not policy.rule.form:
            rows = [{"Take": area_rule_in_words(policy, study, area)} for area in areas.area]
        elif areas.local_floor.any():
            rows = [row | {"Reserve": round_share(floor)} for row, floor in zip(rows, areas.local_floor, strict=True)]
        columns |= pd.DataFrame(rows).fillna("–").to_dict("list")
    columns[heading("next_catch", study.unit)] = areas.catch.map(amount).tolist()
    if (now := _other(results)) and "current_catch" in areas:
        columns[sentence(now.label)] = areas.current_catch.map(amount).tolist()
    return pd.DataFrame(columns)


def _catch_ahead(results: Labelled) -> str:
    ours, now = results.advice.lead, _other(results)
    assert ours is not None
    text = (
        f"Over {scored_span(results.study)} the catch is typically {quantity(results, ours.typical_catch)} "
        f"{a_year(results)}"
    )
    if now and now.typical_catch > 0:
        share = ours.typical_catch / now.typical_catch - 1
        how = "the same as" if abs(share) < 0.005 else f"a {'rise' if share > 0 else 'fall'} of {abs(share):.0%} from"
        text += f", {how} the {amount(now.typical_catch)} of {now.label}"
    past, filled = past_catch(results.study), " (partly filled in)" if brief.blank_catches_in_words(results) else ""
    before = "" if past is None else f"The past average was {amount(past)}{filled}."
    return brief.joined(f"{text}.", brief.growth_in_words(results), before)


def _at_stake(results: Labelled) -> str:
    ours, now, study = results.advice.lead, _other(results), results.study
    assert ours is not None
    is_alone = len(study.space()) == 1

    def harm(option: Option, most: str = "") -> str:
        site = "the stock" if is_alone else f"{results.labels([option.worst_site])[0]}{most}"
        return f"{site} in {percent(option.worst_site_harm)} of years"

    whose = "The stock" if is_alone else "A site"
    terms = f"{whose}'s limit is {limit_in_words(study)}. {whose} {IS_HARMED}"
    before = f"{sentence(now.label)} would harm {harm(now)}." if now and now.worst_site_harm >= 0.005 else ""
    allowed = f", and the objective allows {round_share(most)}" if (most := allowed_harm(study)) else ""
    after = (
        f"{sentence(ours.label)} harms {harm(ours, ' most,')}{allowed}."
        if ours.worst_site_harm >= 0.0005
        else f"{sentence(ours.label)} does no harm to speak of."
    )
    missed = "" if ours.meets_objectives else f"It misses the objectives: {ours.shortfall}."
    return brief.joined(terms, _below_now(results), before, after, missed)


def _below_now(results: Labelled) -> str:
    if (table := standing_of(results)) is None:
        return ""
    sites = table[:-1]
    names = results.labels(sites.site[sites.is_current & (sites.below_now >= LIKELY)])
    named = "It" if len(sites) == 1 else listed(names) if len(names) <= 3 else counted(len(names), "site")
    if (sites.is_current & (sites.below_now.map(side_of_limit) == ABOVE)).all():
        return f"{'It' if len(sites) == 1 else 'Every site'} is probably above its limit now."
    return f"{named} {'is' if len(names) == 1 else 'are'} probably below the limit now." if names else ""


def _in_mind(results: Labelled) -> str:
    left_out = len(results.fit.facts.left_out) if results.fit else 0
    lacks_areas = results.advice.lacks_areas and results.fit
    return brief.joined(
        stock_words.fall_in_words(results),
        menu.no_change_in_short(results),
        record_words.bounds_in_short(results),
        stock_words.deciding_site_in_words(results),
        stock_words.assessment_in_words(results),
        brief.hatchery_in_words(results),
        movement_words.cost_of_being_wrong(results, is_short=True),
        f"One rule covers all the sites; {as_flag('areas')} gives each fishery its own." if lacks_areas else "",
        f"{counted(left_out, 'other site')} could not be assessed." if left_out else "",
        NO_UNIT if results.fit and not results.study.unit else "",
    )
