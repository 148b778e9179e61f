"""An escapement goal review in words."""

from typing import Any

import numpy as np
import pandas as pd

from substock.core.errors import counted
from substock.core.numbers import amount, percent
from substock.estimation.analyses.goal_review import CRITERIA, LEAST_CONTRAST, LEAST_YIELD_BROODS, LOW_CONTRAST
from substock.estimation.analyses.percentile_goals import HARD_FISHED, HIGH_CONTRAST, HIGH_HARVEST, LEAST_COUNTS
from substock.estimation.models.smsy_alternatives import AUTOCORRELATED, INDEPENDENT, LONG_TERM, RECENT
from substock.presentation.report.words.wording import sentence

SUGGESTED, IN_FORCE, CARE = "Suggested goal", "Goal in force", "Read with care"
MUCH = 1.2
"""A factor by which Smsy must move before it is pointed out."""
MAY_BE, SELDOM, POORLY_KNOWN = 1 / 3, 0.25, 5
"""A chance of overfishing, a share of past counts, and the top of an interval over its foot."""
UNSUITED = {
    "too few counts": f"The method needs at least {LEAST_COUNTS} counts.",
    "no contrast": "The counts hardly vary, so they say nothing of what other escapements would yield.",
    "low contrast": f"The method should not be used here, because the largest count is under {LOW_CONTRAST} times the "
    "smallest.",
    "high harvest": f"The method should not be used here, because the stock is fished at over {HIGH_HARVEST:.0%}, "
    f"which holds its counts down. The {HARD_FISHED.low}th to the {HARD_FISHED.high}th percentiles are the least that "
    "is advised.",
}
CONDITIONS = (
    f"The percentile method (Clark et al. 2014) is not meant for a stock that is fished at over {HIGH_HARVEST:.0%}, or "
    f"whose largest count is under {LOW_CONTRAST} times its smallest. It says nothing of yield, and the range of a "
    "stock that was depleted throughout its counts would keep it depleted."
)


def in_range(low: float, high: float) -> str:
    if np.isnan(low):
        return "–"
    return f"at least {amount(low)}" if np.isnan(high) else amount(low) + (f" to {amount(high)}" if high > low else "")


def _spawners(unit: str | None) -> str:
    return "spawners" if unit in (None, "fish") else f"spawners ({unit})"


def _suggestion(row: Any, unit: str | None) -> str:
    smsy = (
        f"Smsy, the spawners that give the maximum sustained yield (MSY), is {amount(row.smsy)} (90% interval "
        f"{amount(row.smsy_low)} to {amount(row.smsy_high)})."
    )
    if row.no_range == "no harvest":
        return "None from the curve. With no catch or recruits in the table, yield cannot be estimated."
    if row.no_range == "no contrast":
        return (
            f"None. The most spawners in any brood are only {row.contrast:.2f} times the fewest, so the broods cannot "
            f"show the shape of the curve. That takes at least {LEAST_CONTRAST} times, and better {LOW_CONTRAST}."
        )
    if row.no_range == "too few broods":
        return f"None. There are {counted(row.broods, 'brood')}, and a review needs at least {LEAST_YIELD_BROODS}."
    if row.no_range:
        share, chance = CRITERIA[-1]
        return (
            f"None. The curve is so uncertain that no usable range has even a {chance:.0%} chance of yielding {share}% "
            f"of MSY. {smsy}"
        )
    raised = " Its foot is raised to Sgen, from which the stock reaches Smsy in a generation." * bool(
        row.raised_to_sgen
    )
    return (
        f"{in_range(row.suggested_low, row.suggested_high)} {_spawners(unit)}. Throughout this range, the chance of "
        f"yielding at least {row.share_of_msy:.0%} of MSY is {row.least_chance:.0%} or more.{raised} The expected "
        f"yield is about {amount(row.suggested_expected_yield)} a year. {smsy}"
    )


def _in_force(row: Any, unit: str | None) -> str:
    if np.isnan(row.goal_low):
        return ""
    goal = f"{sentence(in_range(row.goal_low, row.goal_high))} {_spawners(unit)}."
    if row.no_range not in ("", "too uncertain"):
        return f"{goal} This fit cannot judge it."
    has_top = row.goal_high > row.goal_low
    if row.goal_overfishing_80 > 0.5:
        verdict = f"This is probably too low{' at its foot' * has_top}, since more spawners would yield more."
    elif row.goal_overfishing_80 > MAY_BE:
        verdict = f"This may be too low{' at its foot' * has_top}, since more spawners could well yield more."
    elif min(row.goal_yield_80_low, row.goal_yield_80_high) >= 0.5:
        verdict = "This is consistent with a yield near MSY."
    elif row.goal_yield_80_low >= 0.5:
        verdict = "Its foot is consistent with a yield near MSY, and its top gives up some yield for more spawners."
    elif row.goal_low > row.smsy:
        verdict = "This is probably higher than yield alone would call for."
    else:
        verdict = "The curve is too uncertain to say whether it is too low or too high."
    at_top = f" at its foot and {percent(row.goal_yield_80_high)} at its top" if has_top else ""
    return (
        f"{goal} {verdict} The chance of at least 80% of MSY is {percent(row.goal_yield_80_low)}{at_top}. The chance "
        f"of falling short of that because the spawners are too few is {percent(row.goal_overfishing_80)}"
        f"{' at its foot' * has_top}. The expected yield is about {amount(max(row.goal_expected_yield, 0))} a year."
    )


def _beyond_counts(name: str, low: float, high: float, row: Any) -> str:
    top = np.nanmax([low, high, 0])
    if top > row.most_spawners:
        how = "lies wholly above" if low > row.most_spawners else "reaches above"
        return f"{name} {how} the largest count on record, {amount(row.most_spawners)}, so its yield is extrapolated."
    if low < row.fewest_spawners:
        how = "lies wholly below" if top < row.fewest_spawners else "reaches below"
        return (
            f"{name} {how} the smallest count on record, {amount(row.fewest_spawners)}, so its yield is extrapolated."
        )
    return ""


def _moves(alternatives: pd.DataFrame) -> list[str]:
    smsy = dict(zip(alternatives.assumption, alternatives.smsy, strict=True))
    changes = (
        (INDEPENDENT, AUTOCORRELATED, "Allowing for autocorrelation, or runs of good and bad broods, moves Smsy"),
        (AUTOCORRELATED, LONG_TERM, "A model with drifting productivity and error in the counts moves Smsy"),
        (LONG_TERM, RECENT, "In that model, taking recent productivity in place of the long-term level moves Smsy"),
    )
    moved = [
        f"{words} from {amount(smsy[before])} to {amount(smsy[after])}."
        for before, after, words in changes
        if {before, after} <= smsy.keys() and max(smsy[before], smsy[after]) > MUCH * min(smsy[before], smsy[after])
    ]
    follows = len(moved) > 1 and moved[-2].startswith("A model")
    return [text if follows else text.replace("In that model", "Where productivity drifts") for text in moved]


def review_findings(row: Any, alternatives: pd.DataFrame, unit: str | None, is_cyclic: bool) -> dict[str, str]:
    """One stock's, by heading, from its row of the review and its rows of the alternatives."""
    cautions = []
    if row.no_range in ("", "too uncertain"):
        cautions += [
            _beyond_counts("The suggested range", row.suggested_low, row.suggested_high, row),
            _beyond_counts("The goal in force", row.goal_low, row.goal_high, row),
            *_moves(alternatives),
        ]
        if 0 < row.counts_reaching < SELDOM and not is_cyclic:
            cautions.append(f"Only {percent(row.counts_reaching)} of past counts reached the suggested range.")
        if row.smsy_high > POORLY_KNOWN * row.smsy_low:
            cautions.append("Smsy is poorly known, so this review is weak ground for changing a goal.")
        if row.contrast < LOW_CONTRAST:
            cautions.append(
                f"The most spawners in any brood are only {row.contrast:.1f} times the fewest, which says little of "
                "the curve's shape."
            )
        if is_cyclic:
            cautions.append("The stock is cyclic, and these figures are for its dominant line.")
    if row.no_range:
        cautions.append("The report also tries the percentile method, which needs only the counts.")
    texts = {SUGGESTED: _suggestion(row, unit), IN_FORCE: _in_force(row, unit), CARE: " ".join(filter(None, cautions))}
    return {heading: text for heading, text in texts.items() if text}


def tier_in_words(row: Any) -> str:
    contrast = "infinite, since a count was zero" if np.isinf(row.contrast) else f"{row.contrast:,.1f}"
    errors = {1: ", and the counts are rough", 2: ", and the counts are precise"}.get(row.tier, "")
    side = "over" if row.contrast > HIGH_CONTRAST else "not over"
    return (
        f"The stock is in tier {row.tier:.0f}: its contrast, the largest count over the smallest, is {contrast}, which "
        f"is {side} {HIGH_CONTRAST}{errors}."
    )


def percentile_findings(row: Any, unit: str | None) -> dict[str, str]:
    """One stock's, by heading, from its row of the percentile goals with any goal in force."""
    faults = [UNSUITED[fault] for fault in row.unsuited.split("; ") if fault]
    if np.isnan(row.suggested_low):
        return {SUGGESTED: f"None. {faults[0]} The stock has {counted(row.counts, 'count')}."}
    if np.isnan(row.harvest_rate):
        faults.append(f"The table has no harvest. If the stock is fished at over {HIGH_HARVEST:.0%}, this is too low.")
    if row.suggested_low == 0:
        faults.append("So many counts are zero that the range starts at no fish, and cannot serve as a goal.")
    texts = {
        SUGGESTED: f"{in_range(row.suggested_low, row.suggested_high)} {_spawners(unit)}. These are the "
        f"{row.low_percentile:.0f}th and {row.high_percentile:.0f}th percentiles of {counted(row.counts, 'count')}. "
        + tier_in_words(row)
    }
    if row.goal_low > 0:
        side = (
            "below" if row.goal_low < row.suggested_low else "above" if row.goal_low > row.suggested_high else "within"
        )
        texts[IN_FORCE] = (
            f"{sentence(in_range(row.goal_low, row.goal_high))} {_spawners(unit)}. This starts {side} the suggested "
            "range, and "
            f"{percent(row.share_under_goal)} of past counts fell short of it."
        )
    return {**texts, CARE: " ".join(faults)} if faults else texts
