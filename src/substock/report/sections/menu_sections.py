"""The options side by side, and each area's rule."""

import numpy as np
import pandas as pd

from substock.advice.decision import Advice
from substock.core.errors import listed
from substock.core.numbers import amount, percent
from substock.engine.results import Results
from substock.management.control_rule import round_share
from substock.management.policy import NO_FISHING
from substock.report.figures import brief_plots
from substock.report.page import Page
from substock.report.words.labels import area_rule_in_words
from substock.report.words.menu import at_sites, concern_in_words, menu_caption, menu_table
from substock.report.words.wording import sentence, site_labels


def show_menu(page: Page, results: Results, advice: Advice, expected: str) -> None:
    table, marked = menu_table(results, advice), advice.options.index(advice.lead) if advice.lead else None
    # The picture beside it takes the room of a column.
    table["Option"] += "\n" + table.pop("Rule")
    with page.side_by_side():
        page.table(table, f"{expected} {menu_caption(advice)}", marked=marked)
        page.figure("options", lambda: brief_plots.options(results, advice), "")


def areas_section(page: Page, results: Results, advice: Advice) -> None:
    policies = {policy.name: policy for policy in results.study.policies}
    if len(areas := advice.areas) < 2 or (name := areas.policy.iloc[0]) == NO_FISHING:
        return
    page.section("The areas")
    sites, names = policies[name].sites_by_area(results.study.space()), results.study.space().names
    columns = {
        "Area": [f"{area}\n{listed(site_labels(results.fit, [names[i] for i in sites[area]]), 8)}" for area in sites],
        "Goal": areas.goal,
        "Goal seen in practice": np.where(areas.past_goal_is_clear, areas.past_goal.map(amount), "none is clear"),
        "Highest rate": areas.max_rate.map(round_share),
        "Next forecast": areas.forecast,
        "Next catch": areas.catch,
        "Years closed": areas.years_closed.map(percent),
        "Held back by": [
            concern_in_words(results, advice, cause) + at_sites(results, pd.Series([site])) if cause else "no objective"
            for cause, site in zip(areas.limited_by, areas.binding_site, strict=True)
        ],
    }
    if "tuned_areas" not in results.tables:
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
