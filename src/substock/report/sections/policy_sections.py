"""The parts of a report that are about policies."""

import numpy as np
import pandas as pd

from substock.advice.choosing import advised, followed
from substock.core.errors import listed
from substock.core.numbers import amount, percent
from substock.engine.results import Results
from substock.report.figures import policy_plots, sweep_plots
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
)
from substock.study.changes import scenarios_of
from substock.study.model import Tuning
from substock.study.sweep import short_name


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
