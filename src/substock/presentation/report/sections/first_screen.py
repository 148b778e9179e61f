"""What a report opens with: the advice, the options side by side, and each area's rule."""

from contextlib import nullcontext

import numpy as np
import pandas as pd

from substock.advice.doubtful_limits import PERCENTILE
from substock.core.errors import listed
from substock.core.numbers import amount, percent
from substock.estimation.backtesting.record import backtest_of
from substock.presentation.report.figures import brief_plots, fit_plots, style
from substock.presentation.report.page import Page
from substock.presentation.report.sections.backtest_sections import track_record_figure
from substock.presentation.report.words.brief import REPLAY, SURE, brief
from substock.presentation.report.words.findings import alerts
from substock.presentation.report.words.labels import Labelled, area_rule_in_words
from substock.presentation.report.words.menu import concern_in_words, menu_table
from substock.presentation.report.words.summary import OVER_THE_YEARS, has_summary, rule_table, summary
from substock.presentation.report.words.wording import HARM, limit_in_words, sentence, standing_of
from substock.simulation.engine.stock_status import LIKELY
from substock.simulation.management.control_rule import round_share
from substock.simulation.management.policy import NO_FISHING


def first_screen(page: Page, results: Labelled) -> None:
    page.bullets((f"Do not rely on this report. {alert}" for alert in alerts(results)), "alert")
    texts, tone = brief(results), "caution" if results.trust.doubtful else "finding"
    if has_summary(results):
        _summary(page, results, tone)
    else:
        sure = {heading: texts.pop(heading) for heading in (REPLAY, SURE, "Unit") if heading in texts}
        with page.statements(texts):
            _overview(page, results)
        with page.statements(sure, tone):
            _track_record(page, results)
    page.links()
    if len(results.advice.distinct_options) > 1:
        _menu(page, results)
    if has_summary(results):
        with page.for_reviewers():
            page.section("The advice in full")
            with page.statements(texts):
                if len(results.advice.distinct_options) > 1:
                    page.figure("options", lambda: brief_plots.options(results), "")
            page.section("Risk and track record at a glance" if results.fit else "Risk at a glance")
            with page.side_by_side():
                _overview(page, results)
                _track_record(page, results)


def _summary(page: Page, results: Labelled, tone: str) -> None:
    """The table of areas stands beside the rule, and after it on a phone."""
    texts = summary(results)
    sure, headings = {SURE: texts.pop(SURE)}, list(texts)
    lead = {heading: texts.pop(heading) for heading in headings[: headings.index(OVER_THE_YEARS)]}
    with page.statements(lead):
        if len(table := rule_table(results)):
            page.table(table, is_small=True)
    page.statements(texts)
    page.statements(sure, tone)


def _overview(page: Page, results: Labelled) -> None:
    if results.study.sweep:
        return
    now = standing_of(results)
    keys = {
        f"A limit is the level to keep spawners above: {limit_in_words(results.study)}.": True,
        "▼ probably below it now.": now is not None and now.below_now.max() >= LIKELY,
        "? as last counted.": now is not None and not now.is_current.all(),
        f"Only the {brief_plots.MOST_SITES} sites most at risk are shown.": results.data.sizes["site"]
        > brief_plots.MOST_SITES,
    }
    page.figure(
        "overview", lambda: brief_plots.overview(results), " ".join(key for key, applies in keys.items() if applies)
    )


def _track_record(page: Page, results: Labelled) -> None:
    if (fit := results.fit) and (tested := backtest_of(fit)) and tested.overall.surveys.iloc[0]:
        track_record_figure(page, tested)
    elif fit and "hindcast" in fit.groups:
        page.figure(
            "track_record",
            lambda: fit_plots.hindcast(fit, style.own_axes(None, 2.1, brief_plots.WIDTH)),
            "The model under past harvest rates, beside the history that it was fitted to.",
        )


def _menu(page: Page, results: Labelled) -> None:
    table, advice = menu_table(results), results.advice
    marked = advice.distinct_options.index(advice.lead) if advice.lead else None
    missing = "".join(f" No {label} option was found that is worth showing." for label in advice.left_out)
    table["Option"] += "\n" + table.pop("Rule")
    page.section("The options")
    page.table(table, f"{HARM} menu.csv has these figures for each area.{missing}", marked=marked)


def _goals(areas: pd.DataFrame) -> list[str]:
    """Results of earlier releases have no range."""
    rows = areas.reindex(columns=["goal", "goal_low", "goal_high"]).to_numpy()
    return [
        amount(goal) + (f"\n{amount(low)} to {amount(high)} do as well" if low < high else "")
        for goal, low, high in rows
    ]


def _next_catches(areas: pd.DataFrame) -> list[str]:
    rows = areas.reindex(columns=["catch", "current_catch"]).to_numpy()
    return [amount(ours) + (f"\n{amount(now)} if unchanged" if now >= 0 and now != ours else "") for ours, now in rows]


def areas_section(page: Page, results: Labelled) -> None:
    policies, advice = results.policies, results.advice
    if len(areas := advice.areas) < 2 or (name := areas.policy.iloc[0]) == NO_FISHING:
        return
    page.section("The areas")
    sites, names = policies[name].sites_by_area(results.study.space()), results.study.space().names
    columns = {
        "Area": [f"{area}\n{listed(results.labels([names[i] for i in sites[area]]), 8)}" for area in sites],
        "Goal": _goals(areas),
        "Goal seen in practice": np.where(areas.past_goal_is_clear, areas.past_goal.map(amount), "none is clear"),
        "Highest rate": areas.max_rate.map(round_share),
        "Next forecast": areas.forecast,
        "Next catch": _next_catches(areas),
        "Years closed": areas.years_closed.map(percent),
        "Held back by": [
            concern_in_words(results, cause, [site]) if cause else "no objective"
            for cause, site in zip(areas.limited_by, areas.binding_site, strict=True)
        ],
    }
    if "tuned_areas" not in results.tables or advice.is_status_quo:
        del columns["Held back by"]
    smaller = "is fished at the least rate" if areas.min_rate.any() else "is left to spawn"
    page.table(pd.DataFrame(columns), f"As in advice.csv. A run at or under its goal {smaller}.")
    rules = {
        sentence(option.label): [area_rule_in_words(policy, results.study, area) for area in sites]
        for option in advice.options
        if (policy := policies[option.policy]).areas == policies[name].areas and not policy.rule.is_outcome
    }
    with page.for_reviewers():
        page.section("Each option, area by area")
        page.table(pd.DataFrame({"Area": list(sites), **rules}), "What each option takes in each area.")


def doubtful_limits_section(page: Page, results: Labelled) -> None:
    if (doubts := results.tables.get("limits_in_doubt")) is None:
        return
    other = results.tables.get("advice_at_percentiles")
    with page.for_reviewers() if other is None else nullcontext():
        page.section("Limits in doubt")
        columns = {
            "Site": results.labels(doubts.site),
            "Fitted limit": doubts.limit,
            "The curve peaks at": doubts.peak,
            "Largest count": doubts.largest_count,
            f"{PERCENTILE}th percentile": doubts.percentile_limit,
        }
        page.table(
            pd.DataFrame(columns),
            "These curves peak beyond every count, so their limits are extrapolated. Lowering a limit is the agency's "
            "decision, and the advice keeps the fitted ones. To adopt the percentiles, give suggested_benchmarks.csv "
            "as the benchmarks. They are no safe limits for a stock that was overfished throughout.",
        )
    if other is not None:
        both = {"Fitted": results.advice.areas, "Percentiles": other}
        rows = pd.concat(both, names=["limits"]).reset_index(level=0).sort_index(kind="stable")
        columns = {"Area": rows.area} if len(other) > 1 else {}
        columns |= {"Limits": rows.limits, "Goal": rows.goal, "Highest rate": rows.max_rate.map(round_share)}
        columns |= {"Next catch": rows.catch, "Years closed": rows.years_closed.map(percent)}
        page.table(pd.DataFrame(columns), "The advice under each set of limits.")
