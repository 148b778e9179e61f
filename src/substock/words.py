"""The report's wording of numbers, sites, policies and findings, for pages and tables of your own."""

import pandas as pd

from substock.advice.choosing import advised, allowed_harm, followed
from substock.advice.decision import option_of
from substock.advice.goals import carried_over, policy_goals, unscaled_goals, with_goals
from substock.core.numbers import amount, percent
from substock.presentation.report.figures.svg_charts import Point, catch_against_harm
from substock.presentation.report.sections.site_sections import CARD_KEY, card_style, site_card
from substock.presentation.report.words import brief as _brief
from substock.presentation.report.words import labels, trust
from substock.presentation.report.words import summary as _summary
from substock.presentation.report.words.labels import (
    policy_in_plain_words,
    policy_label,
    policy_labels,
    report_labels,
    site_goals,
)
from substock.presentation.report.words.menu import menu_table
from substock.presentation.report.words.replay_words import RESTS_ON_THE_CURVE, replay_sentence
from substock.presentation.report.words.wording import limit_in_words, site_labels
from substock.simulation.engine.results import Results

__all__ = [
    "CARD_KEY",
    "RESTS_ON_THE_CURVE",
    "Point",
    "advised",
    "allowed_harm",
    "amount",
    "brief",
    "card_style",
    "carried_over",
    "catch_against_harm",
    "cautions",
    "followed",
    "how_sure",
    "limit_in_words",
    "menu",
    "option_of",
    "percent",
    "policy_goals",
    "policy_in_plain_words",
    "policy_label",
    "policy_labels",
    "replay_sentence",
    "report_labels",
    "site_card",
    "site_goals",
    "site_labels",
    "summary",
    "unscaled_goals",
    "with_goals",
]


def brief(results: Results) -> dict[str, str]:
    """The advice in full, by heading.

    Args:
        results: From `simulate`, `tune`, `assess` or `load_results`.
    """
    return _brief.brief(labels.labelled(results))


def summary(results: Results) -> dict[str, str]:
    """The report's first screen, by heading: next season, the rule, what it costs and protects, and how sure it is.

    Args:
        results: From `simulate`, `tune`, `assess` or `load_results`. Any that give no advice get their `brief`.
    """
    worded = labels.labelled(results)
    return _summary.summary(worded) if _summary.has_summary(worded) else _brief.brief(worded)


def menu(results: Results) -> pd.DataFrame:
    """The first screen's options side by side, as text. Empty unless there is a choice.

    Args:
        results: From `simulate`, `tune`, `assess` or `load_results`.
    """
    return menu_table(labels.labelled(results))


def how_sure(results: Results) -> str:
    """How far the fit could be trusted in the past, or why it must not be relied on.

    Args:
        results: From `simulate`, `tune`, `assess` or `load_results`.
    """
    if results.fit and results.fit.facts.failures:
        return " ".join(["Do not rely on this.", *results.fit.facts.failures])
    return (trust.trust_in(results.fit) if results.fit else trust.trust_in_results(results)).plain


def cautions(results: Results) -> list[str]:
    """The report's warnings.

    Args:
        results: From `simulate`, `tune`, `assess` or `load_results`.
    """
    return labels.labelled(results).cautions
