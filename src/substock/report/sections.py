"""The parts of a report that are about policies."""

import numpy as np
import pandas as pd

from substock.core.errors import listed
from substock.engine.results import Results
from substock.lifecycles.biomass import Biomass
from substock.report import policy_plots, sweep_plots
from substock.report.choosing import focus_of
from substock.report.page import Page
from substock.report.wording import (
    amount,
    change,
    heading,
    judged_in_words,
    limit_in_words,
    metric,
    percent,
    policy_terms,
    site_labels,
)
from substock.study.changes import scenarios_of
from substock.study.sweep import short_name

MOST_FLOW_SITES = 12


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
    shown = {
        heading(name, results.study.unit): summary[name].map(metric(name).show) for name in names if name in summary
    }
    return pd.DataFrame({**columns, "Policy": summary.policy, **shown})


def definitions(page: Page, results: Results) -> None:
    page.terms(
        {
            "Limit": f"A site is below its limit when {judged_in_words(results.study)} are under "
            f"{limit_in_words(results.study)}.",
            "Local risk": "The share of years that the average site spends below its limit.",
            "Stock risk": "The share of years in which total spawners are below the summed limits.",
            "Hidden risk": "The share of years in which the stock is above its limit while some site is below its own.",
            **{
                f"Objective {n}": f"{each.description[0].upper()}{each.description[1:]}."
                + f" ({each.name})" * bool(each.name)
                for n, each in enumerate(results.study.objectives, 1)
            },
        }
    )


def decision_section(page: Page, results: Results) -> None:
    page.section("Decision table")
    summary, focus, unit = results.summary, focus_of(results), results.study.unit
    base = summary.mean_catch[summary.policy == focus].item()
    table = {"Policy": summary.policy, heading("mean_catch", unit): _with_error(summary, "mean_catch")}
    table["Change in catch"] = [
        "–" if name == focus else change(catch, base)
        for name, catch in zip(summary.policy, summary.mean_catch, strict=True)
    ]
    table.update(
        {
            metric(name).label: _with_error(summary, name)
            for name in ("local_risk", "stock_risk", "hidden_risk", "worst_site_risk")
        }
    )
    for number, objective in enumerate(results.study.objectives, 1):
        rows = results.objectives[results.objectives.objective == objective.label]
        close = (rows.value - objective.allowed).abs() < 2 * rows.value_se
        table[f"Objective {number}"] = [
            ("pass" if met else "fail") + " *" * near for met, near in zip(rows.met, close, strict=True)
        ]
    caption = f'Catch is per year, and its change is from "{focus}". ± is one standard error of the simulation.'
    page.table(
        pd.DataFrame(table),
        caption + " * marks a verdict within two standard errors of the line." * bool(results.study.objectives),
    )
    definitions(page, results)
    page.heading("The policies")
    page.terms(policy_terms(results.study))
    page.heading("Other outcomes")
    general = [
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
        metric_table(results, summary, general + by_kind),
        "summary.csv has these and more, with standard errors.",
    )


def risk_sections(page: Page, results: Results) -> None:
    focus = focus_of(results)
    if len(results.study.policies) > 1:
        page.section("Catch against risk")
        page.figure(
            "tradeoff",
            lambda: policy_plots.tradeoffs(results),
            "Better policies lie towards the upper left. Both panels have the same scale; bars are two standard "
            "errors.",
        )
    tuning_section(page, results)
    page.section("Risk by site")
    more = f" The {policy_plots.MOST_ROWS} most exposed are shown; sites.csv has all." * (
        results.data.sizes["site"] > policy_plots.MOST_ROWS
    )
    page.figure(
        "site_risk",
        lambda: policy_plots.site_risk(results),
        "The share of years that each site spends below its limit." + more,
    )
    if results.study.groups:
        risk = results.groups.pivot_table("risk", "policy", "group", sort=False).map(percent)
        page.heading("Risk by user group")
        page.table(
            risk.rename_axis("Policy").reset_index(allow_duplicates=True),
            "The share of years in which the spawners within a group's range are below their summed limits.",
        )
        space = results.study.space()
        page.terms(
            {
                group.name: ", ".join(site_labels(results.fit, [space.names[i] for i in group.members(space)]))
                for group in results.study.groups
            }
        )
    if "spawners" in results.data:
        page.section("Trajectories")
        sites = (
            "each site"
            if results.data.sizes["site"] < policy_plots.MOST_PANELS
            else f"the {policy_plots.MOST_PANELS - 1} sites most at risk"
        )
        caption = (
            f"Spawners in the whole stock and at {sites}: medians and 80% bands over "
            f"{results.data.sizes['trajectory']} futures."
        )
        page.figure("trajectories", lambda: policy_plots.all_trajectories(results, focus), caption)
        _flows(page, results, focus)


def _flows(page: Page, results: Results, focus: str) -> None:
    study = results.study
    if not isinstance(study.population, Biomass) or not 1 < len(study.space()) <= MOST_FLOW_SITES:
        return
    from substock.analysis.dispersal import flows
    from substock.report.space_plots import flow_diagram

    spawners = results.data.spawners.isel(scenario=0).sel(policy=focus, year=slice(study.first_scored_year, None))
    table = flows(study, spawners.transpose("site", ...).values)
    if table.to_numpy().any():
        page.csv("flows", table.reset_index(allow_duplicates=True))
        page.figure(
            "flows",
            lambda: flow_diagram(table),
            f'Mean yearly flows of adults under "{focus}". The widest arrow is {amount(table.max().max())}; '
            "flows.csv has all.",
        )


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
        for _, row in table.iterrows()
    ]
    shown = {
        "Policy": table.policy,
        "Best values": values,
        heading("mean_catch", results.study.unit): _with_error(table, "mean_catch"),
        "Catch, of the first search's": table.catch_over_first.map(percent),
        "Local risk": _with_error(table, "local_risk"),
    }
    if results.study.objectives:
        shown["In the search"] = np.where(table.feasible, "pass", "fail")
        shown["On fresh replicates"] = np.where(
            table.meets_objectives, "pass", np.where(table.holds_within_2_se, "fail *", "fail")
        )
    limits = [
        f' "{search.label}" may {listed(found)}.'
        for search in results.study.tune
        if (
            found := [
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
        pd.DataFrame(shown),
        "Each search looks for the greatest mean catch that meets the objectives. Catch and risk here are from fresh "
        "replicates, which the search never saw. * marks a miss by under two standard errors." + "".join(limits),
    )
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
