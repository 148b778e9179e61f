"""The advice beside the record: the bounds that held it back, the goals that would do as well, and limits in doubt."""

from typing import Any

import numpy as np
import pandas as pd

from substock.advice.doubtful_limits import PERCENTILE
from substock.advice.experience import STEP_BEYOND
from substock.advice.percentile_advice import area_of
from substock.core.errors import counted, listed
from substock.core.notes import as_flag, as_keyword
from substock.core.numbers import amount, percent
from substock.presentation.report.words.labels import MOST_AREAS_TOLD, Labelled
from substock.presentation.report.words.wording import as_in_years, quantity, sentence, standing_of
from substock.simulation.management.control_rule import round_share

MOST_IN_FULL = 2
BOUNDED = {
    "rate": "harvest rates",
    "catch": "catches",
    "goal": "goals",
    "reserve": "reserves",
    "least reserve": "reserves",
}


def _where(results: Labelled, area: str) -> str:
    return f"in {area}, " if len(results.advice.areas) > 1 else ""


def _bound(results: Labelled, name: str, row: Any) -> str:
    if name == "rate" and not row.usual_rate:
        return f"harvest rates are kept to {percent(STEP_BEYOND)}, as there is no catch on record"
    if name == "rate":
        most = percent(row.usual_rate + STEP_BEYOND)
        return f"harvest rates are kept to {most} (10 points over their past upper quartile)"
    if name == "catch":
        return "the catch for each unit of the index is kept near its recent level"
    if name == "least reserve":
        return "the reserve is held no lower than the limit"
    return f"the {name} is held to the upper quartile of past spawners, {quantity(results, row.usual_spawners)}"


def _bounds_in(results: Labelled, row: Any) -> str:
    clauses, kind = [], "goal" if results.study.is_brood else "reserve"
    names = [name for name in row.bounds.split("; ") if name]
    if row.passes_record:
        past = quantity(results, row.usual_spawners)
        clauses.append(f"the objectives need a {kind} above the upper quartile of past spawners, {past}")
    if held := [_bound(results, name, row) for name in names if not (row.passes_record and name == kind)]:
        clauses += held
    text = sentence(_where(results, row.area) + ", and ".join(clauses))
    if not names:
        return f"{text}." if clauses else ""
    cost = f"about {row.cost_of_bounds:.0%} of the catch{' there' if _where(results, row.area) else ''}"
    return f"{text}, which costs {cost}." if held else f"{text}. Going no higher than they need costs {cost}."


def _bounds_in_several(areas: pd.DataFrame) -> list[str]:
    """In short, for too many areas to give each its own sentence."""
    held, passing = areas[areas.bounds != ""], areas.area[areas.passes_record.astype(bool)]
    names = dict.fromkeys(BOUNDED[name] for bounds in held.bounds for name in bounds.split("; "))
    costs = listed((f"{row.cost_of_bounds:.0%} in {row.area}" for row in held.itertuples()), MOST_AREAS_TOLD)
    sentences = {
        f"{sentence(listed(names))} are kept near past experience, at a cost in catch of about {costs}.": len(held),
        f"In {listed(passing, MOST_AREAS_TOLD)}, the objectives need more spawners left than was usual.": len(passing),
    }
    return [text for text, applies in sentences.items() if applies]


def _unsurveyed(results: Labelled, areas: pd.DataFrame) -> list[str]:
    sentences, now = [], standing_of(results)
    aside = results.policies[areas.policy.iloc[0]].set_aside or []
    if aside:
        named = listed(results.labels(aside), 3) if len(aside) <= 3 else counted(len(aside), "site")
        costs = [
            f"{row.cost_of_set_aside:.0%} of the catch" + (f" in {row.area}" if len(areas) > 1 else "")
            for row in areas[areas.cost_of_set_aside >= 0.005].itertuples()
        ]
        cost = f"about {listed(costs, 3)}" if costs else "next to nothing"
        sentences.append(f"No quota goes to {named}, with no recent survey, which costs {cost}.")
    if now is not None and results.study.is_brood and areas.usual_rate.notna().any():
        stale = now.site[:-1][~now.is_current[:-1] & ~now.site[:-1].isin(aside)]
        if len(stale):
            sentences.append(
                f"{counted(len(stale), 'stock')} with no recent count cannot be spared, being caught with others."
            )
    return sentences


def bounds_in_words(results: Labelled) -> str:
    """Empty where the record held nothing back, and for results of earlier releases."""
    if results.advice.policy is None or "bounds" not in (areas := results.advice.areas):
        return ""
    areas = areas.fillna({"bounds": ""}).sort_values("cost_of_bounds", ascending=False, kind="stable")
    sentences = list(filter(None, (_bounds_in(results, row) for row in areas.itertuples())))
    if len(sentences) > MOST_IN_FULL:
        sentences = _bounds_in_several(areas)
    unsurveyed = _unsurveyed(results, areas)
    if areas.bounds.any() or results.policies[areas.policy.iloc[0]].set_aside:
        unsurveyed.append(f"{(as_flag if results.fit else as_keyword)('beyond_record')} lifts such bounds.")
    if len(edges := areas.area[areas.reserve_at_edge.astype(bool)]):
        where = f" in {listed(edges, 3)}" if len(areas) > 1 else ""
        unsurveyed.append(
            f"The reserve{where} is the highest that was tried, so a rule of this form suits the stock poorly."
        )
    return " ".join([*sentences, *unsurveyed])


def bounds_in_short(results: Labelled) -> str:
    """What the bounds cost, in the area where that is most."""
    if results.advice.policy is None or "bounds" not in (areas := results.advice.areas):
        return ""
    sentences = _unsurveyed(results, areas)[:1]
    if len(held := areas[areas.bounds.fillna("") != ""]):
        names = listed(dict.fromkeys(BOUNDED[name] for bounds in held.bounds for name in bounds.split("; ")))
        most = held.loc[held.cost_of_bounds.idxmax()]
        cost = f"{'up to' if len(held) > 1 else 'about'} {most.cost_of_bounds:.0%} of the possible catch"
        where = f", in {most.area}" if len(areas) > 1 else ""
        sentences.insert(0, f"Keeping {names} near past experience forgoes {cost}{where}.")
    return " ".join(sentences)


def good_goals_in_words(results: Labelled) -> str:
    """For a fishery of one area. With several, their table has the ranges."""
    areas = results.advice.areas
    if len(areas) != 1 or "goal_low" not in areas or not (row := areas.iloc[0]).goal_low < row.goal_high:
        return ""
    return (
        f"A goal from {amount(row.goal_low)} to {amount(row.goal_high)} would do about as well, with a cap to suit it."
    )


def practice_in_words(results: Labelled) -> str:
    """The advice, where it is to go on as before."""
    policy, areas = results.policies[results.followed], results.advice.areas
    if not policy.rule.is_outcome:
        return "Keep the rule in force."
    years, told = as_in_years(policy), areas[:MOST_AREAS_TOLD]
    span = f", {years}" if years else ""
    sentences = [f"Keep to current practice, in which the catch rises and falls with the stock{span}."]

    def by_area(rows: pd.DataFrame, column: str) -> str:
        places = (f" in {area}" if len(areas) > 1 else "" for area in rows.area)
        return listed(map(str.__add__, (quantity(results, value) for value in rows[column]), places))

    if len(with_goals := told[told.past_goal_is_clear]):
        sentences.append(f"It takes nothing from under about {by_area(with_goals, 'goal')}.")
    if 1 < len(areas) <= MOST_AREAS_TOLD and told.catch.notna().all():
        sentences.append(f"Next season that is a catch of {by_area(told, 'catch')}.")
    return " ".join(sentences)


def least_limits_in_words(results: Labelled) -> str:
    least, limits = results.study.scoring.least_limit, results.data.site_limit.isel(scenario=0, policy=0).to_series()
    given = [site for site, points in (results.study.benchmarks or {}).items() if points.limit is not None]
    if not least or not len(sites := limits.index[np.isclose(limits, least) & ~limits.index.isin(given)]):
        return ""
    named = listed(results.labels(sites), 4)
    return f"The limit at {named} is raised to {quantity(results, least)}, the least for any site."


def doubtful_limits_in_words(results: Labelled) -> str:
    """Of the largest that holds the advice back. The report's section on it has the rest."""
    if (other := results.tables.get("advice_at_percentiles")) is None or (ours := results.advice.lead) is None:
        return ""
    doubts, areas = results.tables["limits_in_doubt"], results.advice.areas
    site = doubts[doubts.decides].sort_values("limit").iloc[-1]
    area = area_of(results.policies[areas.policy.iloc[0]], results.study, site.site)
    now, then = (rules.set_index("area").reindex([area]).iloc[0] for rules in (areas, other))
    where, what = f" in {area}" if len(areas) > 1 else "", "the catch would be"
    if then.goal > 0 and amount(then.goal) != amount(now.goal):
        what = f"the goal{where} would be {amount(then.goal)} and the catch"
    elif then.max_rate > 0 and then.max_rate != now.max_rate:
        what = f"the highest rate{where} would be {round_share(then.max_rate)} and the catch"
    return (
        f"{results.labels([site.site])[0]}'s limit of {quantity(results, site.limit)} holds the catch back, and may be "
        f"too high. At the {PERCENTILE}th percentile of its counts, {amount(site.percentile_limit)}, {what} "
        f"typically {amount(other.stock_typical_catch.iloc[0])}, against {amount(ours.typical_catch)}. "
        "A percentile is no safe limit for a stock that was overfished throughout."
    )
