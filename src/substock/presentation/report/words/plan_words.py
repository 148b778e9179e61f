"""A rebuilding plan in plain words: when it can reopen, on what evidence, and whether the food fishery is safe."""

from typing import Any

import numpy as np
import pandas as pd

from substock.core.errors import listed
from substock.core.names import WHOLE_STOCK
from substock.core.numbers import amount, percent
from substock.presentation.report.words.labels import Labelled
from substock.presentation.report.words.wording import a_year, quantity, sentence, surveys_in_words
from substock.simulation.management.policy import NO_FISHING

MOST_NAMED = 3


def _covers_every_area(results: Labelled) -> bool:
    plan, space = results.plan, results.study.space()
    return plan is not None and len(plan.triggers(space)) == len(plan.fished_by_area(space))


def is_all_closed(results: Labelled) -> bool:
    """Whether every area has a trigger, and the surveys so far meet none."""
    status = results.trigger_status
    return _covers_every_area(results) and bool((status.level < status.needed).all())


def _rows(results: Labelled, policy: str) -> pd.DataFrame:
    """Those of rebuilding.csv for the sites of the plan, by site, and for the whole stock if the plan is all of it."""
    table, plan = results.tables.get("rebuilding"), results.plan
    if plan is None or table is None or "target" not in table:
        return pd.DataFrame()
    names = np.array(results.study.space().names)
    sites = [str(site) for members in plan.triggers(results.study.space()).values() for site in names[members]]
    whole = [WHOLE_STOCK] if len(sites) > 1 and _covers_every_area(results) else []
    return table[table.policy == policy].set_index("site").loc[[*sites, *whole]]


def last_year(results: Labelled) -> int:
    return results.study.year_before + results.study.years


def year_with_range(results: Labelled, row: Any, name: str) -> str:
    """Such as "2027 (2022 to after 2049)". `name` is a column of rebuilding.csv."""
    start = results.study.year_before if name == "years_to_target" else 0
    years = [start + getattr(row, name + end) for end in ("", "_low", "_high")]
    if years[2] == results.study.year_before:
        return "already"
    middle, low, high = (
        f"after {last_year(results)}"
        if np.isnan(year)
        else "now"
        if year == results.study.year_before
        else f"{year:.0f}"
        for year in years
    )
    return middle if low == high else f"{middle} ({low} to {high})"


def out_of_reach_in_words(results: Labelled) -> str:
    if not len(rows := _rows(results, NO_FISHING)) or not len(far := rows[rows.years_to_target.isna()]):
        return ""
    names = ["the stock as a whole"] if WHOLE_STOCK in far.index else results.labels(far.index)
    fishing = "commercial fishing" if results.study.fishery.food else "fishing"
    reach = "does not reach its" if len(names) == 1 else "do not reach their"
    return (
        f"Even with no {fishing}, in most futures {listed(names, 5)} {reach} rebuilding target by "
        f"{last_year(results)}. Closing the fishery is not enough there, or else the target is too high."
    )


def reopening_in_words(results: Labelled) -> str:
    if results.plan is None or not len(rows := _rows(results, results.plan.name)):
        return ""
    status = results.trigger_status
    # Sites that open together have one date.
    units = {}
    for unit in status.itertuples():
        sites = results.plan.triggers(results.study.space())[unit.area]
        members = [unit.site] if unit.site else [results.study.space().names[site] for site in sites]
        units[_name(results, unit)] = rows.loc[members].sort_values("first_open").iloc[0]
    ordered = sorted(units.items(), key=lambda item: np.nan_to_num(item[1].first_open, nan=np.inf))
    told = [_opening(results, name, row) for name, row in ordered[:MOST_NAMED]]
    later = " The others open later." if len(units) > MOST_NAMED else ""
    return f"{sentence('; '.join(told))}. Those are 80% ranges.{later}"


def _opening(results: Labelled, name: str, row: Any) -> str:
    if np.isnan(row.first_open):
        soonest = "" if np.isnan(row.first_open_low) else f" (in 1 in 10 it opens by {row.first_open_low:.0f})"
        return f"{name} stays closed beyond {last_year(results)} in most futures{soonest}"
    about = "in" if row.first_open == row.first_open_high else "in about"
    return f"{name} first opens {about} {year_with_range(results, row, 'first_open')}"


def _name(results: Labelled, unit: Any) -> str:
    space = results.study.space()
    has_areas = len(results.advice.areas) > 1
    is_alone = results.plan is not None and len(results.plan.triggers(space)[unit.area]) == 1
    if unit.site and len(space) > 1 and not (has_areas and is_alone):
        return results.labels([unit.site])[0]
    return unit.area if has_areas else "the stock"


def evidence_in_words(results: Labelled) -> str:
    if results.plan is None or (status := results.trigger_status).level.isna().all():
        return ""
    status = status.assign(share=status.level / status.needed).sort_values("share", ascending=False, kind="stable")
    told = [
        f"{_name(results, unit)} has {quantity(results, unit.level)}, "
        f"{'which meets its target of' if unit.is_met else 'and needs'} {amount(unit.needed)}"
        for unit in status[:MOST_NAMED].itertuples()
    ]
    rest = f" The plan's table has the other {len(status) - MOST_NAMED}." if len(status) > MOST_NAMED else ""
    return f"Going by {surveys_in_words(status.surveys.max(), results.study)}, {'; '.join(told)}.{rest}"


def food_in_words(results: Labelled, is_short: bool = False) -> str:
    if not (food := results.study.fishery.food):
        return ""
    total = sum(food.values()) if isinstance(food, dict) else food
    met = percent(float(results.data.food_met.isel(scenario=0).sel(policy=results.advised or NO_FISHING)))
    sentences = [
        f"Its need of {quantity(results, total)} {a_year(results)} comes first, and is met in full in {met} of years."
    ]
    if (table := results.tables.get("food_fishery")) is not None:
        sentences += _whether_it_is_safe(results, table, isinstance(food, dict))
    unfished = "" if is_short else ', and "no fishing" means the food fishery alone'
    return " ".join([*sentences, f"Every other catch here is commercial{unfished}."])


def _points(risk: float) -> str:
    return f"{max(100 * risk, 0):.1f} percentage points"


def _whether_it_is_safe(results: Labelled, table: pd.DataFrame, is_by_site: bool) -> list[str]:
    sites, whole = table[:-1], table.iloc[-1]
    worst = sites.loc[sites.risk_added_by_food.idxmax()]
    where = f"At {results.labels([worst.site])[0]}, where it matters most, it" if len(sites) > 1 else "It"
    commercial = _points(sites.risk_added_by_commercial.max())
    if whole.is_borne:
        return [
            f"The stock can bear it. {where} raises the share of years below the limit from "
            f"{percent(worst.risk_unfished)} to {percent(worst.risk_unfished + max(worst.risk_added_by_food, 0))}. "
            f"Commercial fishing adds at most {commercial} at any site."
        ]
    over = sites[~sites.is_borne].sort_values("risk_added_by_food", ascending=False)
    names, first = results.labels(over.site), over.iloc[0]

    def bearable(most: float, need: float) -> str:
        return f"about {quantity(results, most)}" if most else f"under {quantity(results, need / 100)}"

    if is_by_site:
        most = listed(
            (
                f"{bearable(row.most_borne, row.need)} at {name}"
                for name, row in zip(names, over.itertuples(), strict=True)
            ),
            MOST_NAMED,
        )
    else:
        most = f"{bearable(whole.most_borne, whole.need)} in all, if it is taken wherever the fish are"
    return [
        f"It is too much for {listed(names, MOST_NAMED)}. Alone, it raises {names[0]}'s share of years below the limit "
        f"from {percent(first.risk_unfished)} to {percent(first.risk_unfished + first.risk_added_by_food)}, and harms "
        f"it in {percent(first.harm_by_food)}. What can be borne is {most}. Commercial fishing adds at most "
        f"{commercial}."
    ]
