"""The parts of a report that are about policies."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from substock.advice.rule_curves import RECENT_YEARS, rule_curves
from substock.core.errors import listed
from substock.core.numbers import amount, percent
from substock.presentation.report.figures import policy_plots, style, sweep_plots
from substock.presentation.report.page import Page
from substock.presentation.report.words.labels import Labelled, policy_label
from substock.presentation.report.words.wording import (
    HARM,
    a_year,
    change,
    heading,
    judged_in_words,
    limit_in_words,
    metric,
    metric_columns,
    policy_terms,
    sentence,
    verdict,
)
from substock.simulation.engine.results import Results
from substock.simulation.management.policy import NO_FISHING, WHOLE_STOCK, Policy
from substock.simulation.study.changes import scenarios_of
from substock.simulation.study.model import Tuning
from substock.simulation.study.sweep import short_name

MOST_AREAS, MOST_POLICIES = 8, 10
OTHER_OUTCOMES = (
    "typical_catch",
    "worst_site_harm",
    "catch_aav",
    "years_closed",
    "mean_spawners",
    "local_collapse_length",
    "present_value",
    "yield_per_site",
    "lost_sites",
)
BROOD_OUTCOMES = ("catch_stability", "extirpated", "overfished", "on_target")
BIOMASS_OUTCOMES = ("local_cv", "stock_cv", "spatial_variability")
SEARCH_LIMITS = {
    "years_closed": "have no catch in {} of years at most",
    "catch_aav": "change its catch by {} a year at most",
}


def _with_error(summary: pd.DataFrame, name: str) -> list[str]:
    show, pairs = metric(name).show, summary[[name, f"{name}_se"]].to_numpy()
    if show is percent:
        return [f"{value:.1%} ± {100 * error:.1f}" for value, error in pairs]
    return [f"{show(value)} ± {amount(float(f'{error:.2g}'))}" for value, error in pairs]


def metric_table(results: Results, summary: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    columns = {
        short_name(key, results.swept).capitalize(): summary[key].astype(str) for key in results.swept if key in summary
    }
    return pd.DataFrame({**columns, "Policy": summary.policy, **metric_columns(summary, names, results.study.unit)})


def definitions(page: Page, results: Labelled) -> None:
    page.terms(
        {
            "Limit": f"A site is below its limit when {judged_in_words(results.study)} are under "
            f"{limit_in_words(results.study)}.",
            "Local risk": "The share of years that the average site spends below its limit.",
            "Stock risk": "The share of years in which total spawners are below the summed limits.",
            "Harm": HARM,
            "Hidden risk": "The share of years in which the stock is above its limit while some site is below its own.",
            **{aim.heading: f"The objective that {aim.description}." for aim in results.study.objectives},
        }
    )


def _policy_cell(results: Labelled, policy: Policy) -> str:
    """A policy as the report calls it, over its name in the files or else its plain label."""
    if policy.name == NO_FISHING:
        return NO_FISHING
    asides = ["advised"] if policy.name == results.advised else []
    if policy.attainable is False:
        asides.append("cannot be had now")
    name = results.names[policy.name]
    asides.append(f"in the files: {name}" if name != policy.name else policy_label(policy, results.study))
    return f"{policy.name}\n{'; '.join(asides)}"


def decision_section(page: Page, results: Labelled) -> None:
    page.section("Decision table")
    summary, policy, unit = results.summary, results.followed, results.study.unit
    base = summary.mean_catch[summary.policy == policy].item()
    table = {"Policy": [_policy_cell(results, policy) for policy in results.study.policies]}
    if has_typical := results.study.stock is not None and "typical_catch" in summary:
        table |= metric_columns(summary, ["typical_catch"], unit)
    table[heading("mean_catch", unit)] = _with_error(summary, "mean_catch")
    table["Change in catch"] = [
        "–" if name == policy else change(catch, base)
        for name, catch in zip(summary.policy, summary.mean_catch, strict=True)
    ]
    has_sites = results.data.sizes["site"] > 1
    risks = ["stock_risk", "local_risk", "worst_site_risk", "hidden_risk"] if has_sites else ["stock_risk"]
    if any(objective.max_harm is not None for objective in results.study.objectives):
        risks = [*risks[:3], "worst_site_harm"]
    table.update({metric(name).label: _with_error(summary, name) for name in risks})
    verdicts = {}
    for objective in results.study.objectives:
        rows = results.objectives[results.objectives.objective == objective.label]
        close = (rows.value - objective.allowed).abs() < 2 * rows.value_se
        verdicts[objective.label if objective.heading in verdicts else objective.heading] = [
            "pass *" if met and near else verdict(objective.shortfall(value), met, near)
            for met, near, value in zip(rows.met, close, rows.value, strict=True)
        ]
    typical = "The typical catch is the middle future's; the mean is higher where a few futures are very good. "
    page.table(
        pd.concat([pd.DataFrame(table), pd.DataFrame(verdicts)], axis=1),
        f'Catch is for {a_year(results)}, and the change in its mean is from "{policy}". '
        + (typical if has_typical else "")
        + "Risks are shares of years below the limit. ± is one standard error of the simulation."
        + (" A pass with * and a borderline miss are within two standard errors of the line." if verdicts else ""),
        marked=summary.policy.tolist().index(policy) if results.advised else None,
    )
    definitions(page, results)
    if len(summary) > 1:
        page.figure(
            "tradeoff",
            lambda: policy_plots.tradeoffs(results),
            "Better policies lie towards the upper left. Both panels have the same scale; bars are two standard "
            "errors.",
        )


def policies_section(page: Page, results: Labelled) -> None:
    page.section("The policies in full")
    page.terms(policy_terms(results.study))
    page.heading("Other outcomes")
    names = [*OTHER_OUTCOMES, *(BROOD_OUTCOMES if results.study.is_brood else BIOMASS_OUTCOMES)]
    page.table(metric_table(results, results.summary, names), "summary.csv has these and more, with standard errors.")


def _parameter(key: str) -> str:
    return key.split(".")[-1].replace("_", " ")


def _search_in_words(search: Tuning) -> str:
    ranges = listed(f"{_parameter(key)} {low:g} to {high:g}" for key, (low, high) in search.parameters.items())
    measure = "mean catch" if search.measure == "mean_catch" else "mean square root of each year's catch"
    words = f"The greatest {measure} that meets the objectives, over {ranges}."
    if search.rebuild_first:
        words += " Catch counts for nothing in years when its area would be below its limit even unfished."
    if search.by_area:
        words += " A winner that failed on the final futures was eased off until it passed."
    return words


def tuning_section(page: Page, results: Labelled) -> None:
    if "tuning" not in results.tables:
        return
    page.section("Tuned policies")
    table, searches = results.tables["tuning"], results.study.tune
    keys = dict.fromkeys(key for search in searches for key in search.parameters)
    values = [
        ", ".join(f"{_parameter(key)} {row[key]:g}" for key in keys if np.isfinite(row[key]))
        or "by area, in tuned_areas.csv"
        for _, row in table.iterrows()
    ]
    columns = {
        "Policy": table.policy,
        "Best values": values,
        heading("mean_catch", results.study.unit): _with_error(table, "mean_catch"),
        "Catch, of the first search's": table.catch_over_first.map(percent),
        "Local risk": _with_error(table, "local_risk"),
    }
    if results.study.objectives:
        columns["In the search"] = np.where(table.feasible, "pass", "fail")
        columns["On fresh replicates"] = np.where(
            table.meets_objectives, "pass", np.where(table.holds_within_2_se, "borderline", "fail")
        )
    limits = [
        f' "{search.label}" may {listed(SEARCH_LIMITS[name].format(percent(most)) for name, most in held.items())}.'
        for search in searches
        if (held := search.limits)
    ]
    page.table(
        pd.DataFrame(columns),
        "Catch and risk here are from other futures than were searched. "
        "A borderline miss is by under two standard errors." + "".join(limits),
    )
    page.terms({search.label: _search_in_words(search) for search in searches})
    first = ""
    if results.study.sweep:
        first = f" This is the first scenario, {scenarios_of(results.study)[0].name}; frontier.csv has all."
        page.figure(
            "tuned_catch",
            lambda: sweep_plots.tuned_catch(results),
            "Catch under the same objectives, each policy tuned for its own scenario. The gap between lines is what "
            "the better way of managing is worth there.",
        )
    page.figure(
        "frontier",
        lambda: policy_plots.frontier(results),
        "Lines show the most catch that each search found at each local risk, whether or not the objectives are "
        "met. Markers are the tuned policies. One may lie under its line when an objective concerns something other "
        f"than the average site.{first}",
    )


def rules_section(page: Page, results: Labelled) -> None:
    study, policy = results.study, results.policies[results.followed]
    areas = policy.sites_by_area(study.space())
    if isinstance(policy.areas, str) or len(areas) > MOST_AREAS:
        areas = {WHOLE_STOCK: study.space().indices(study.space().names, "landscape")}
    curves, past = rule_curves(study.model_copy(update={"policies": study.policies[: MOST_POLICIES + 1]}), areas)
    if curves.empty:
        return
    page.section("The rules")
    labels = {option.policy: sentence(option.label) for option in results.advice.options} if study.stock else {}
    undrawn = len(study.policies) - 1 - curves.policy.nunique()
    page.figure(
        "rules",
        lambda: harvest_rules(curves.replace({"policy": labels}), past, study.unit),
        "The harvest rate that each policy plans for its first season, with the sites in their usual proportions."
        + (f" Points are past years, the last {RECENT_YEARS} in black." if len(past) else "")
        + (f" Only the first {MOST_POLICIES} are drawn, and none with a function of your own." if undrawn else ""),
    )


def harvest_rules(curves: pd.DataFrame, past: pd.DataFrame, unit: str | None) -> Figure:
    figure, axes = style.panels(count := curves.area.nunique(), 4 if count > 4 else 2, 2.3, sharey=True)
    for (area, area_curves), ax in zip(curves.groupby("area", sort=False), axes, strict=True):
        for index, (name, line) in enumerate(area_curves.groupby("policy", sort=False)):
            look = {**style.look(index), "markevery": (index * 2 % 12, 12), "markersize": 4, "linewidth": 1.3}
            ax.plot(line.abundance, line.rate, label=style.text(name, 44, 1), **look)
        if len(past):
            years = past[past.area == area]
            is_recent = years.year > past.year.max() - RECENT_YEARS
            for period, colour in ((years[~is_recent], "#aaaaaa"), (years[is_recent], "black")):
                ax.plot(period.abundance, period.rate, ".", color=colour, markersize=5)
        ax.set(title=style.text(area, 40, 1) if count > 1 else "", ylabel="Harvest rate")
        style.amount_axis(ax.xaxis, "Abundance before the fishery", unit)
        style.percents(ax.yaxis)
    axes[0].set_ylim(-0.01, None)
    style.share_labels(figure, axes)
    style.shared_legend(figure, axes[0], 5 if curves.policy.str.len().max() < 20 else 3)
    return figure


def stages_section(page: Page, results: Labelled) -> None:
    if not len(rows := results.stages):
        return
    page.section("Catch by stage")
    shares = rows.mean_catch / rows.groupby("policy").mean_catch.transform("sum")
    columns = {
        "Policy": rows.policy,
        "Stage": rows.stage,
        heading("mean_catch", results.study.unit): rows.mean_catch,
        "Share of the policy's catch": shares.fillna(0).map(percent),
        "Years closed": rows.years_closed.map(percent),
    }
    page.table(
        pd.DataFrame(columns), "As in stages.csv. Each stage fishes what the last one left, less any loss on the way."
    )
