"""The parts of a report that are about policies."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from substock.advice.choosing import advised, followed
from substock.advice.decision import advise
from substock.analysis.rule_curves import RECENT_YEARS, rule_curves
from substock.core.errors import listed
from substock.core.numbers import amount, percent
from substock.engine.results import Results
from substock.management.policy import WHOLE_STOCK
from substock.report.figures import policy_plots, style, sweep_plots
from substock.report.page import Page
from substock.report.words.labels import policy_label
from substock.report.words.wording import (
    HARM,
    a_year,
    change,
    heading,
    judged_in_words,
    limit_in_words,
    metric,
    policy_terms,
    sentence,
)
from substock.study.changes import scenarios_of
from substock.study.model import Tuning
from substock.study.sweep import short_name

MOST_AREAS, MOST_POLICIES = 8, 10


def _with_error(summary: pd.DataFrame, name: str) -> list[str]:
    show = metric(name).show
    if show is percent:
        return [f"{value:.1%} ± {100 * error:.1f}" for value, error in summary[[name, f"{name}_se"]].to_numpy()]
    return [
        f"{show(value)} ± {amount(float(f'{error:.2g}'))}" for value, error in summary[[name, f"{name}_se"]].to_numpy()
    ]


def metric_table(results: Results, summary: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    columns = {
        short_name(key, results.swept).capitalize(): summary[key].astype(str) for key in results.swept if key in summary
    }
    metrics = {
        heading(name, results.study.unit): summary[name].map(metric(name).show) for name in names if name in summary
    }
    return pd.DataFrame({**columns, "Policy": summary.policy, **metrics})


def definitions(page: Page, results: Results) -> None:
    page.terms(
        {
            "Limit": f"A site is below its limit when {judged_in_words(results.study)} are under "
            f"{limit_in_words(results.study)}.",
            "Local risk": "The share of years that the average site spends below its limit.",
            "Stock risk": "The share of years in which total spawners are below the summed limits.",
            "Harm": HARM,
            "Hidden risk": "The share of years in which the stock is above its limit while some site is below its own.",
            **{
                objective.heading: f"The objective that {objective.description}."
                for objective in results.study.objectives
            },
        }
    )


def _policy_cells(results: Results, names: list[str]) -> list[str]:
    """Each policy as the report calls it, over its name in the files or else its plain label."""
    cells, study, best = [], results.study, advised(results)
    for policy, name in zip(study.policies, names, strict=True):
        asides = ["advised"] if policy.name == best else []
        if policy.attainable is False:
            asides.append("cannot be had now")
        asides.append(f"in the files: {name}" if name != policy.name else policy_label(policy, study))
        cells.append(policy.name if policy is study.policies[0] else f"{policy.name}\n{'; '.join(asides)}")
    return cells


def decision_section(page: Page, results: Results, names: list[str]) -> None:
    """`names` are those of the policies in the study and its files."""
    page.section("Decision table")
    summary, policy, unit = results.summary, followed(results), results.study.unit
    base = summary.mean_catch[summary.policy == policy].item()
    table = {"Policy": _policy_cells(results, names)}
    if has_typical := results.fit is not None and "typical_catch" in summary:
        table[heading("typical_catch", unit)] = summary.typical_catch.map(amount).tolist()
    table[heading("mean_catch", unit)] = _with_error(summary, "mean_catch")
    table["Change in catch"] = [
        "–" if name == policy else change(catch, base)
        for name, catch in zip(summary.policy, summary.mean_catch, strict=True)
    ]
    risks = ["stock_risk", "local_risk", "worst_site_risk", "hidden_risk"][
        : 1 if results.data.sizes["site"] == 1 else 4
    ]
    if any(objective.max_harm is not None for objective in results.study.objectives):
        risks = [*risks[:3], "worst_site_harm"]
    table.update({metric(name).label: _with_error(summary, name) for name in risks})
    verdicts = {}
    for objective in results.study.objectives:
        rows = results.objectives[results.objectives.objective == objective.label]
        close = (rows.value - objective.allowed).abs() < 2 * rows.value_se
        verdicts[objective.label if objective.heading in verdicts else objective.heading] = [
            ("pass" if met else "fail") + (" *" if near else "") + ("" if met else f"\n{objective.shortfall(value)}")
            for met, near, value in zip(rows.met, close, rows.value, strict=True)
        ]
    page.table(
        pd.concat([pd.DataFrame(table), pd.DataFrame(verdicts)], axis=1),
        f'Catch is for {a_year(results)}, and the change in its mean is from "{policy}". '
        + (
            "The typical catch is the middle future's; the mean is higher where a few futures are very good. "
            if has_typical
            else ""
        )
        + "Risks are shares of years below the limit. ± is one standard error of the simulation."
        + (" * marks a verdict within two standard errors of the line." if verdicts else ""),
        marked=summary.policy.tolist().index(policy) if advised(results) else None,
    )
    definitions(page, results)
    if len(names) > 1:
        page.figure(
            "tradeoff",
            lambda: policy_plots.tradeoffs(results),
            "Better policies lie towards the upper left. Both panels have the same scale; bars are two standard "
            "errors.",
        )


def policies_section(page: Page, results: Results) -> None:
    page.section("The policies in full")
    page.terms(policy_terms(results.study))
    page.heading("Other outcomes")
    general = [
        "typical_catch",
        "worst_site_harm",
        "catch_aav",
        "years_closed",
        "mean_spawners",
        "local_collapse_length",
        "present_value",
        "yield_per_site",
        "lost_sites",
    ]
    by_kind = (
        ["catch_stability", "extirpated", "overfished", "on_target"]
        if results.study.is_brood
        else ["local_cv", "stock_cv", "spatial_variability"]
    )
    page.table(
        metric_table(results, results.summary, general + by_kind),
        "summary.csv has these and more, with standard errors.",
    )


def _search_in_words(search: Tuning) -> str:
    ranges = listed(
        [
            f"{key.split('.')[-1].replace('_', ' ')} {low:g} to {high:g}"
            for key, (low, high) in search.parameters.items()
        ]
    )
    measure = "mean catch" if search.measure == "mean_catch" else "mean square root of each year's catch"
    words = f"The greatest {measure} that meets the objectives, over {ranges}."
    if search.rebuild_first:
        words += " Catch counts for nothing in years when its area would be below its limit even unfished."
    if search.by_area:
        words += " A winner that failed on the final futures was eased off until it passed."
    return words


def tuning_section(page: Page, results: Results) -> None:
    if "tuning" not in results.tables:
        return
    page.section("Tuned policies")
    table, keys = (
        results.tables["tuning"],
        dict.fromkeys(key for search in results.study.tune for key in search.parameters),
    )
    values = [
        ", ".join(f"{key.split('.')[-1].replace('_', ' ')} {row[key]:g}" for key in keys if np.isfinite(row[key]))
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
            table.meets_objectives, "pass", np.where(table.holds_within_2_se, "fail *", "fail")
        )
    limits = [
        f' "{search.label}" may {listed(constraints)}.'
        for search in results.study.tune
        if (
            constraints := [
                words.format(percent(most))
                for words, most in (
                    ("have no catch in {} of years at most", search.max_years_closed),
                    ("change its catch by {} a year at most", search.max_catch_aav),
                )
                if most is not None
            ]
        )
    ]
    page.table(
        pd.DataFrame(columns),
        "Catch and risk here are from other futures than were searched. * marks a miss by under two standard errors."
        + "".join(limits),
    )
    page.terms({search.label: _search_in_words(search) for search in results.study.tune})
    if results.study.sweep:
        page.figure(
            "tuned_catch",
            lambda: sweep_plots.tuned_catch(results),
            "Catch under the same objectives, each policy tuned for its own scenario. The gap between lines is what "
            "the better way of managing is worth there.",
        )
    first = (
        f" This is the first scenario, {scenarios_of(results.study)[0].name}; frontier.csv has all."
        if results.study.sweep
        else ""
    )
    page.figure(
        "frontier",
        lambda: policy_plots.frontier(results),
        "Lines show the most catch that each search found at each local risk, whether or not the objectives are "
        "met. Markers are the "
        "tuned policies. One may lie under its line when an objective concerns something other than the average site."
        + first,
    )


def rules_section(page: Page, results: Results) -> None:
    study = results.study
    followed_name = followed(results)
    policy = next(policy for policy in study.policies if policy.name == followed_name)
    areas = policy.sites_by_area(study.space())
    if isinstance(policy.areas, str) or len(areas) > MOST_AREAS:
        areas = {WHOLE_STOCK: study.space().indices(study.space().names, "landscape")}
    curves, past = rule_curves(study.model_copy(update={"policies": study.policies[: MOST_POLICIES + 1]}), areas)
    if curves.empty:
        return
    page.section("The rules")
    labels = {option.policy: sentence(option.label) for option in advise(results).options} if study.fit else {}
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
        ax.set(title=style.text(area, 40, 1) if count > 1 else "", xlim=(0, None), ylabel="Harvest rate")
        ax.set(xlabel=style.with_unit("Abundance before the fishery", unit))
        style.amounts(ax.xaxis)
        style.percents(ax.yaxis)
    axes[0].set_ylim(-0.01, None)
    style.share_labels(figure, axes)
    style.shared_legend(figure, axes[0], 5 if curves.policy.str.len().max() < 20 else 3)
    return figure


def stages_section(page: Page, results: Results) -> None:
    if not len(rows := results.stages):
        return
    page.section("Catch by stage")
    columns = {
        "Policy": rows.policy,
        "Stage": rows.stage,
        heading("mean_catch", results.study.unit): rows.mean_catch,
        "Share of the policy's catch": (rows.mean_catch / rows.groupby("policy").mean_catch.transform("sum"))
        .fillna(0)
        .map(percent),
        "Years closed": rows.years_closed.map(percent),
    }
    page.table(
        pd.DataFrame(columns), "As in stages.csv. Each stage fishes what the last one left, less any loss on the way."
    )
