"""The rules as curves, and the catch of each stage."""

import pandas as pd
from matplotlib.figure import Figure

from substock.advice.choosing import followed
from substock.advice.decision import advise
from substock.analysis.rule_curves import RECENT_YEARS, rule_curves
from substock.core.numbers import percent
from substock.engine.results import Results
from substock.management.policy import WHOLE_STOCK
from substock.report.figures import style
from substock.report.page import Page
from substock.report.words.wording import heading, sentence

MOST_AREAS, MOST_POLICIES = 8, 10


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
