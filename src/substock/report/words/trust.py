"""How a model would have done in the past, in plain words."""

import math
from typing import Any, NamedTuple

import numpy as np

from substock.backtesting.record import UNSETTLED, Backtest, backtest_of
from substock.core.arrays import ratio
from substock.core.errors import counted, listed
from substock.core.numbers import percent
from substock.data.harvest import recorded_rates
from substock.engine.stock_status import present_of
from substock.fitted.model import Fit
from substock.fitting.usual_limits import usual_study

LEAST_SURVEYS, LEAST_CUTS = 20, 2
CLOSE_SKILL, CLOSE_BIAS, CLOSE_RISK, LEAST_COVERED = 0.03, 1.25, 0.08, 0.7
RECENT_YEARS, MANY_FILLED = 20, 0.1
NAIVE = "the average of the ten years before"


class Verdict(NamedTuple):
    sentences: list[str]
    doubtful: bool
    plain: str
    """The gist, for a first screen."""


def trust_in(fit: Fit) -> Verdict:
    if (backtest := backtest_of(fit)) is None:
        untested = "This fit was not tested on past years. `substock backtest` shows how far to trust it."
        return Verdict([untested], True, "Untested. The model was not tried on past years.")
    verdict = verdicts(backtest)[0]
    plain, gaps = verdict.plain, _gaps(fit)
    if unsettled := sum(UNSETTLED in note for note in backtest.notes):
        plain += f" {counted(unsettled, 'refit')} in that test {UNSETTLED} at some sites."
    if gaps:
        plain = f"{lowered(plain)} {' '.join(gaps)}"
    return Verdict(verdict.sentences, verdict.doubtful or bool(gaps), plain)


def lowered(plain: str) -> str:
    return plain.replace("Fairly sure", "Not very sure")


def _gaps(fit: Fit) -> list[str]:
    """What a backtest cannot see: sites that are only projected, and catches that were filled in."""
    gaps, spawners = [], fit.observed.spawners.values
    if stale := int((~present_of(usual_study(fit)).is_current).sum()):
        gaps.append(
            f"The futures of {counted(stale, 'site')} rest on a projection alone, as counts there have stopped."
        )
    unrecorded = np.isnan(recorded_rates(fit.observed, spawners))[-RECENT_YEARS:]
    is_counted = (spawners > 0)[-RECENT_YEARS:]
    if (
        fit.facts.has_harvest
        and (share := float(ratio((unrecorded & is_counted).sum(), is_counted.sum()))) >= MANY_FILLED
    ):
        gaps.append(
            f"{percent(share)} of the last {RECENT_YEARS} years' catches are not on record, and were filled in."
        )
    return gaps


def verdicts(backtest: Backtest) -> list[Verdict]:
    return [_verdict(row, backtest) for row in backtest.overall.itertuples()]


def _verdict(row: Any, backtest: Backtest) -> Verdict:
    if not row.surveys:
        why = "The table is too short to tell, or has too few surveys to tell,"
        return Verdict(
            [f"{why} how the {row.model} model would have done in the past."],
            True,
            "Untested. There are too few past surveys to test the model on.",
        )
    if math.isnan(row.skill):
        why = "cannot be scored on the past, since the surveys do not vary."
        return Verdict([f"The {row.model} model {why}"], True, f"Untested. The model {why}")
    surveys = len(backtest.tables["backtest_forecasts"].drop_duplicates(["site", "year"]))
    if surveys < LEAST_SURVEYS or len(backtest.cuts) < LEAST_CUTS:
        return Verdict(
            [
                f"The table is too short to tell how the {row.model} model would have done in the past: it could be "
                f"tested on only {counted(surveys, 'survey')}, from {listed(backtest.cuts)}. "
                f"On those, {_skill(row.skill)}."
            ],
            True,
            f"Hardly tested. The model could be checked on only {counted(surveys, 'survey')}, which is too few.",
        )
    gap, overshoot = row.stated_risk - row.realised_risk, max(row.bias, 1 / row.bias)
    level = (
        "Its forecasts were about right on average"
        if overshoot < 1.1
        else f"It forecast {row.bias:.{2 if row.bias < 1 else 1}f} times the spawners that came"
    )
    risk = "" if abs(gap) <= CLOSE_RISK else f", so it {'overstated' if gap > 0 else 'understated'} the risk"
    sentences = [
        f"Would the {row.model} model have been right before? It was refitted to the table as it stood in "
        f"{listed(backtest.cuts)}, and forecast the {surveys:,} surveys that followed. "
        f"On those, {_skill(row.skill)}.",
        f"{level}, and its 80% ranges held {percent(row.covered)} of the surveys. It expected sites to be under their "
        f"limits in {percent(row.stated_risk)} of years, and they were in {percent(row.realised_risk)}{risk}.",
    ]
    cuts = backtest.tables["backtest_cuts"].query("model == @row.model and surveys >= @LEAST_SURVEYS")
    if len(cuts) and (worst := cuts.loc[cuts.bias.fillna(0).idxmax()]).bias > max(2, row.bias):
        sentences.append(
            f"Its most optimistic forecast was from {worst.cut}: {worst.bias:.1f} times the spawners that came, and "
            f"{percent(worst.stated_risk)} of years under the limit where there were {percent(worst.realised_risk)}."
        )
    # Forecasts under a set harvest overstate risk by nature, since real managers ease off in poor years.
    doubtful = row.skill > 1 or overshoot > CLOSE_BIAS or gap < -CLOSE_RISK or row.covered < LEAST_COVERED
    return Verdict(sentences, doubtful, _gist(row, doubtful))


def _gist(row: Any, doubtful: bool) -> str:
    grade = "Not sure at all" if row.skill > 1 + CLOSE_SKILL else "Not very sure" if doubtful else "Fairly sure"
    how = "worse than" if row.skill > 1 else "about as well as" if row.skill > 1 - CLOSE_SKILL else "better than"
    sentences = [f"{grade}. Tested on past years, the model did {how} simply taking a ten-year average."]
    if row.skill > 1 + CLOSE_SKILL:
        sentences.append("Give its catches and risks little weight.")
    gap = row.stated_risk - row.realised_risk
    if max(row.bias, 1 / row.bias) > CLOSE_BIAS:
        off, really = ("high", "lower") if row.bias > 1 else ("low", "higher")
        sentences.append(
            f"{'But its' if row.skill <= 1 else 'Its'} forecasts ran {abs(row.bias - 1):.0%} too {off}. The futures "
            f"are not corrected for that, so catches may be {really} than shown."
        )
    if abs(gap) > CLOSE_RISK:
        sentences.append(
            f"Risks may be {'lower' if gap > 0 else 'higher'} than shown: it expected sites to be below their limits "
            f"in {percent(row.stated_risk)} of years, and they were in {percent(row.realised_risk)}."
        )
    elif row.covered < LEAST_COVERED:
        sentences.append(f"Its ranges are too narrow: they held {percent(row.covered)} of surveys, and not 80%.")
    return " ".join(sentences)


def _skill(skill: float) -> str:
    if skill > 1 + CLOSE_SKILL:
        return (
            f"it did worse than simply taking {NAIVE}, with errors {skill - 1:.0%} larger. Give its catches and "
            "risks little weight"
        )
    if skill > 1:
        return f"it did slightly worse than simply taking {NAIVE}"
    if skill > 1 - CLOSE_SKILL:
        return f"it did about as well as simply taking {NAIVE}"
    return f"it did better than simply taking {NAIVE}, with errors {1 - skill:.0%} smaller"
