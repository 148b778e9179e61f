"""Linked sites in a report: the options under each hypothesis, the cost of being wrong, and a local disaster."""

import pandas as pd

from substock.core.numbers import amount, percent
from substock.presentation.report.page import Page
from substock.presentation.report.words import movement_words
from substock.presentation.report.words.labels import Labelled
from substock.presentation.report.words.wording import sentence
from substock.simulation.management.policy import NO_FISHING

BOTH = "Each cell has the typical catch, and in brackets the share of years in which the worst site is harmed."


def _catch_and_harm(rows: pd.DataFrame) -> pd.Series:
    return rows.typical_catch.map(amount) + " (" + rows.worst_site_harm.map(percent) + ")"


def _cases(results: Labelled) -> dict[str, str]:
    weights = results.study.weights
    return {
        key: f"If {words}\n{f'weight {percent(weights[key])}' if key in weights else 'tried, but not tuned on'}"
        for key, words in movement_words.clauses(results).items()
    }


def _by_case(
    cells: pd.Series, rows: pd.Series, columns: pd.Series, cases: dict[str, str], names: dict[str, str]
) -> pd.DataFrame:
    table = cells.set_axis(pd.MultiIndex.from_arrays([rows, columns])).unstack()
    table = table.loc[[key for key in cases if key in table.index], [name for name in names if name in table]]
    return table.rename(index=cases, columns=names).rename_axis(index="Hypothesis", columns=None).reset_index()


def movement_section(page: Page, results: Labelled) -> None:
    tried, cases = results.tables.get("hypotheses"), _cases(results)
    if tried is None or "key" not in tried or not cases or len(results.study.space()) == 1:
        return
    page.section("How the fish and the fleet move")
    sentences = (movement_words.assumed_in_words, movement_words.cost_of_being_wrong, movement_words.steering_in_words)
    page.paragraph(" ".join(filter(None, (words(results) for words in sentences))))
    options = {option.policy: sentence(option.label) for option in results.advice.distinct_options}
    if len(rows := tried[tried.key.isin(cases) & tried.policy.isin(options)]):
        page.table(
            _by_case(_catch_and_harm(rows), rows.key, rows.policy, cases, options),
            f"{BOTH} Surveys cannot tell these hypotheses apart. They all have the fitted future with no fishing, and "
            "differ in where the loss from a catch falls and how long it lasts.",
        )
    if (regret := results.tables.get("regret")) is not None:
        page.heading("The cost of being wrong")
        rules = {key: f"A rule made as if {words}" for key, words in movement_words.clauses(results).items()}
        page.table(_by_case(_catch_and_harm(regret), regret.true, regret.tuned_on, cases, rules), BOTH)
    if (disaster := results.tables.get("disaster")) is not None:
        page.heading("A local disaster")
        page.paragraph(movement_words.disaster_in_words(results))
        years = disaster.recovery_years.map("{:.0f}".format)
        years = years.mask(disaster.non_recovery >= 0.5, "over " + years)
        page.table(
            _by_case(years, disaster.key, disaster.policy, cases, {NO_FISHING: sentence(NO_FISHING), **options}),
            "The years until the site is back, in the middle future. It is measured against the same option with no "
            "disaster, so coming back soon to a low level is no sign of a healthy site.",
        )
