"""The parts of a report that are about the years just ahead, and about other hypotheses."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from substock.advice.rule_curves import management_table
from substock.core.names import WHOLE_STOCK, YOURS
from substock.core.numbers import amount, percent
from substock.estimation.backtesting.record import one_season_ahead
from substock.estimation.forecasting.record import preseason_of
from substock.presentation.report.figures import fit_plots, style
from substock.presentation.report.page import Page
from substock.presentation.report.sections.fit_sections import with_interval
from substock.presentation.report.sections.preseason_sections import track_record
from substock.presentation.report.words.findings import failures_in, margin_in_words, two_forecasts_in_words
from substock.presentation.report.words.labels import Labelled
from substock.presentation.report.words.wording import (
    before_the_catch,
    forecast_source,
    heading,
    metric_columns,
    sentence,
    standing_of,
    status_with_chance,
    verdict,
    year_in_words,
)
from substock.simulation.engine.rebuilding import PROBABLY
from substock.simulation.engine.stock_status import standing
from substock.simulation.management.policy import NO_FISHING

MOST_PANELS, MOST_AREAS = 12, 6


def _in_unit(label: str, results: Labelled) -> str:
    return f"{label} ({results.study.unit})" if results.study.unit else label


def _track_record(results: Labelled) -> str:
    if (source := forecast_source(results.study)) == YOURS:
        return " The forecast is your own figure, wherever you gave one."
    if source:
        preseason = preseason_of(results.fit)
        return f" The forecast is from {source}. {track_record(preseason) if preseason else ''}"
    if not len(rows := one_season_ahead(results.fit, results.study.scoring.step)):
        return ""
    return f" In the backtest, such ranges held {rows.covered.sum():.0f} of {len(rows)} surveys one season ahead."


def _risk_of_catch(results: Labelled) -> Axes:
    ax, table = style.own_axes(None, 3.2), results.tables["catch_risk"]
    names = {"stock_risk": "whole stock", "local_risk": "average site", "worst_site_risk": "worst site"}
    for index, (name, label) in enumerate(list(names.items())[: 1 if results.data.sizes["site"] == 1 else 3]):
        ax.plot(table.catch, table[name], markersize=3.5, label=label, **style.look(index))
    style.amount_axis(ax.xaxis, f"Catch in {table.year[0]}", results.study.unit)
    style.share_axis(ax.yaxis, "Chance of being below the limit", 1.02)
    ax.legend(ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
    return ax


def _other_risks(results: Labelled, rows: pd.DataFrame, of_goal: str, of_mean: str) -> dict[str, list[str]]:
    """Results of earlier releases have neither."""
    risks, average = {}, results.study.scoring.average
    if "goal_risk" in rows and rows.goal_risk.notna().any():
        risks[of_goal] = [percent(risk) if risk >= 0 else "–" for risk in rows.goal_risk]
    if average and results.study.outlook and results.study.outlook.one_season:
        mean = "generation's mean" if average == "generation" else f"{average}-year mean"
        risks[of_mean.format(mean)] = list(map(percent, rows.generation_risk))
    return risks


def table_to_manage_by(page: Page, results: Labelled) -> None:
    if not len(rows := management_table(results)):
        return
    fish = rows[["catch", "run", "spawners"]].map(amount)
    cells = "Catch " + fish.catch + "\nof " + fish.run + "; leave " + fish.spawners
    areas = rows.area.unique()[:MOST_AREAS]
    what = before_the_catch(results.study)
    columns = {f"The {what}, as a share of its forecast": [f"{share:.0%}" for share in rows.share_of_forecast.unique()]}
    columns |= {area if len(areas) > 1 else "Catch and spawners": cells[rows.area == area].tolist() for area in areas}
    page.section(f"A table to manage by in {year_in_words(results.study, rows.year.iloc[0])}")
    page.table(
        pd.DataFrame(columns),
        f"What the policy allows as the {what} turns out{f', in {results.study.unit}' if results.study.unit else ''}. "
        f"Each area goes by its own {what}. management_table.csv has every area."
        + (f" Whatever the {what}, a site stays closed until its surveys meet its trigger." if results.plan else ""),
    )


def next_season_section(page: Page, results: Labelled) -> None:
    if "next_year" not in results.tables:
        return
    table, policy = results.tables["next_year"], results.followed
    page.section(f"Next season: {table.year[0]}")
    is_whole = table.groupby("policy").cumcount(ascending=False) == 0
    whole, by_site = table[is_whole], table[~is_whole].groupby("policy", sort=False).risk
    columns = {
        "Policy": whole.policy.to_numpy(),
        _in_unit("Catch allowed", results): whole.catch.to_numpy(),
        "Stock below its limit": list(map(percent, whole.risk)),
        "Average site below its limit": list(map(percent, by_site.mean())),
        **_other_risks(results, whole, "Stock short of its goal", "Stock's {} below its limit"),
    }
    page.table(
        pd.DataFrame(columns),
        "What each policy allows on the median forecast, and the chance that this season's spawners then fall short. A "
        f"policy that sets a rate catches more or less as the {before_the_catch(results.study)} turns out.",
        marked=whole.policy.tolist().index(policy) if results.advised else None,
    )
    page.figure(
        "catch_risk",
        partial(_risk_of_catch, results),
        "The risk of any set catch, taken at one rate from all sites. catch_risk.csv has the numbers.",
    )
    rows = table[table.policy == policy]
    columns = {
        "Site": [*results.labels(rows.site.tolist()[:-1]), WHOLE_STOCK.capitalize()],
        _in_unit("Forecast", results): with_interval(rows, "forecast"),
        _in_unit("Limit", results): rows.limit.to_numpy(),
        "Catch allowed": rows.catch.to_numpy(),
        "Chance below limit": list(map(percent, rows.risk)),
        **({"Goal": rows.goal.to_numpy()} if "goal" in rows and rows.goal.notna().any() else {}),
        **_other_risks(results, rows, "Chance short of goal", "Chance of {} below limit"),
        "Expected survey": with_interval(rows, "survey"),
    }
    page.table(
        pd.DataFrame(columns),
        f'Under "{policy}": the fish before the fishery and the spawners as they will be counted, with 80% ranges. '
        "Each site has its share of the stock's median forecast, which differs from the site's own median because "
        f"medians do not add up.{_track_record(results)} {two_forecasts_in_words(results)}".strip(),
    )


def _prospect(results: Labelled, policy: str, site: str, ax: Axes) -> None:
    table = results.tables["rebuilding_by_year"]
    for name, look in {NO_FISHING: (style.GREY, "--"), policy: (style.BLUE, "-")}.items():
        rows = table[(table.policy == name) & (table.site == site)]
        ax.plot(rows.year, rows.above_limit, color=look[0], linestyle=look[1], label=style.text(name, 60))
    ax.set(title=style.title(results.labels([site])[0]), xlabel="Year")
    style.chances(ax, "Chance of being above the limit")
    style.whole_years(ax.xaxis)


def rebuilding_section(page: Page, results: Labelled) -> None:
    if "next_year" not in results.tables or not results.study.outlook or results.study.outlook.rebuilding is False:
        return
    page.section("Rebuilding")
    table = results.tables.get("rebuilding", pd.DataFrame(columns=["site", "below_now"]))
    policy, study = results.followed, results.study
    table = table[(table.site != WHOLE_STOCK) & (table.below_now >= PROBABLY)]
    if table.empty:
        return page.paragraph("No site is more likely than not to be below its limit now.")
    rows, unfished = (table[table.policy == name] for name in (policy, NO_FISHING))
    by, now = rows.rebuild_by.iloc[0], standing_of(results)
    now = (standing(study) if now is None else now)[:-1].set_index("site").loc[rows.site]

    def year(value: float) -> str:
        return f"not by {study.year_before + study.years}" if np.isnan(value) else f"{value:.0f}"

    columns = {
        "Site": results.labels(rows.site),
        "Status": [status_with_chance(row) for row in now.itertuples()],
        "Rebuilt, with no fishing": list(map(year, unfished.rebuilt_in)),
        "Rebuilt, under the policy": list(map(year, rows.rebuilt_in)),
        f"Above in {by}, under the policy": list(map(percent, rows.above_by_then)),
        _in_unit(f"Most catch that rebuilds by {by}", results): [
            "none does" if np.isnan(rate) else f"{amount(catch)}, at {percent(rate)}"
            for catch, rate in zip(rows.most_catch, rows.most_rate, strict=True)
        ],
    }
    page.table(
        pd.DataFrame(columns),
        f'These sites have at least an even chance of being below their limits. The policy is "{policy}". '
        "A site is rebuilt in the first year with a chance of "
        f"{percent(results.study.outlook.rebuilt_at)} of being above its limit; it may fall back. The most catch is "
        "the site's yearly mean until then, under one steady rate on all sites.",
    )
    sites = rows.sort_values("above_by_then", kind="stable").site.tolist()
    page.figure(
        "rebuilding",
        lambda: fit_plots.by_site(sites[:MOST_PANELS], partial(_prospect, results, policy)),
        "Each weak site's prospects." + (f" The {MOST_PANELS} weakest are shown." if len(sites) > MOST_PANELS else ""),
    )


def windows_section(page: Page, results: Labelled) -> None:
    if not (windows := results.study.scoring.windows):
        return
    page.section("Sooner and later")
    table, before, columns = results.windows, results.study.year_before, {"Policy": results.summary.policy.tolist()}
    for name, (first, last) in windows.items():
        if not len(rows := table[table.window == name]):
            continue
        last = min(last, results.study.years)
        columns[f"{sentence(name)}, {before + first}–{before + last}"] = [
            f"{amount(row.mean_catch)}; {percent(row.local_risk)}; {percent(row.stock_risk)}"
            for row in rows.itertuples()
        ]
    page.table(pd.DataFrame(columns), f"{heading('mean_catch', results.study.unit)}; local risk; stock risk.")


def _verdicts(rows: pd.DataFrame) -> list[str]:
    shortfalls = rows.reindex(columns=["shortfall"], fill_value="").shortfall.fillna("")
    return list(map(verdict, shortfalls, rows.meets_objectives, ~rows.hypothesis.isin(failures_in(rows))))


def hypotheses_section(page: Page, results: Labelled) -> None:
    if results.tables.keys() & {"hypotheses", "productivity_falls"}:
        page.section("Other hypotheses")
    if (table := results.tables.get("hypotheses")) is not None:
        rows = table[table.policy == results.followed]
        columns = {
            "Case": ["The main case", *(f"If {words}" for words in rows.hypothesis[1:])],
            **metric_columns(rows, ["mean_catch", "local_risk", "stock_risk"], results.study.unit),
            "Objectives": _verdicts(rows),
            "With no fishing": _verdicts(table[(table.policy == NO_FISHING) & table.hypothesis.isin(rows.hypothesis)]),
        }
        page.table(
            pd.DataFrame(columns),
            f'Under "{results.followed}". Policies are tuned on the main case alone, which is weighted over any '
            "reference set. hypotheses.csv has the other policies, "
            "and the objectives that it misses. A miss is borderline if it is within the noise of simulation, or if "
            "harm or added risk is under twice its allowance.",
        )
    if (falls := results.tables.get("productivity_falls")) is not None:
        unchanged = (
            "As in the study" if results.study.productivity else "As fitted" if results.fit else "As in the model"
        )
        outcomes = ["mean_catch", "years_closed", "stock_risk", "local_risk", "worst_site_risk"]
        page.paragraph(margin_in_words(results))
        columns = {
            "Productivity": [f"{fall:.0%} lower" if fall else unchanged for fall in falls.fall],
            **metric_columns(falls, outcomes, results.study.unit),
        }
        page.table(
            pd.DataFrame(columns),
            "The fall comes at once and lasts, at every site, on top of any drift, and the rule is not changed for it. "
            "Harm is no guide here, since it falls when the rule closes the fishery, however poorly the stock does.",
        )
