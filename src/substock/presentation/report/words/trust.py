"""How a model would have done in the past, in plain words."""

import math
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from substock.advice.replaying.record import replay_of
from substock.core.errors import counted, listed
from substock.core.notes import as_flag, code_of
from substock.core.numbers import percent
from substock.estimation.backtesting.record import Backtest, as_scored, backtest_of
from substock.estimation.fitting.usual_limits import usual_study
from substock.estimation.interface.model import Fit
from substock.presentation.report.words.replay_words import RESTS_ON_THE_CURVE, replay_verdict
from substock.simulation.engine.results import Results
from substock.simulation.engine.stock_status import present_of

LEAST_SURVEYS, LEAST_CUTS = 20, 2
CLOSE_SKILL, CLOSE_BIAS, CLOSE_RISK, LEAST_COVERED = 0.03, 1.25, 0.08, 0.7
RECENT_YEARS, MANY_FILLED = 20, 0.1
NAIVE = "the average of the ten years before"
NOT_FITTED = "The population is as the study describes it, and was not fitted to data."
GIVEN_MODEL = "The operating model is as it was given: substock neither fitted it to data nor tested it on past years."
FLATTERED = "That test is flattered, because the agency's assessment has seen the later years."


class Grade(StrEnum):
    FAIR = "Fairly sure"
    LOW = "Not very sure"
    NONE = "Not sure at all"
    HARDLY_TESTED = "Hardly tested"
    UNTESTED = "Untested"


class Verdict(NamedTuple):
    grade: Grade
    reasons: list[str]
    """The gist, for a first screen."""
    sentences: tuple[str, ...] = ()
    """The same in full."""
    main_reason: str = ""
    """The one that set the grade, if that is not the first."""

    @property
    def doubtful(self) -> bool:
        return self.grade is not Grade.FAIR

    @property
    def plain(self) -> str:
        return " ".join(filter(None, [f"{self.grade}.", *self.reasons]))

    @property
    def in_short(self) -> str:
        return f"{self.grade}. {self.main_reason or self.reasons[0]}"

    def adding(self, *reasons: str, lowered_by: str) -> "Verdict":
        longer = self._replace(reasons=[*self.reasons, *reasons])
        return longer._replace(grade=Grade.LOW, main_reason=lowered_by) if lowered_by and not self.doubtful else longer


def trust_in_results(results: Results) -> Verdict:
    """That in their fit, and in what its advice would have done."""
    if results.fit is None:
        return Verdict(Grade.UNTESTED, [GIVEN_MODEL if results.study.stock else NOT_FITTED])
    if results.fit.facts.failures:
        return Verdict(Grade.NONE, ["The reasons are at the top."])
    verdict = trust_in(results.fit)
    if (replay := replay_of(results)) and replay.tables:
        return verdict.adding(replay_verdict(replay), RESTS_ON_THE_CURVE, lowered_by=replay_verdict(replay))
    return verdict


def trust_in(fit: Fit) -> Verdict:
    if (backtest := backtest_of(fit)) is None:
        untested = "This fit was not tested on past years. `substock backtest` shows how far to trust it."
        return Verdict(Grade.UNTESTED, ["The model was not tried on past years."], (untested,))
    unsettled, gaps = sum(code_of(note) == "backtest.unsettled" for note in backtest.notes), _gaps(fit)
    refits = f"{counted(unsettled, 'refit')} in that test did not converge at some sites." if unsettled else ""
    return verdicts(backtest)[0].adding(
        FLATTERED * ("assessment" in fit.groups), refits, *gaps, lowered_by="".join(gaps[:1])
    )


def _gaps(fit: Fit) -> list[str]:
    """What a backtest cannot see: sites that are only projected, and catches that were filled in."""
    gaps, history = [], fit.stock_history
    if stale := int((~present_of(usual_study(fit)).is_current).sum()):
        gaps.append(
            f"The futures of {counted(stale, 'site')} rest on a projection alone, as counts there have stopped."
        )
    unrecorded = np.isnan(history.rates_on_record[-RECENT_YEARS:])[history.spawners[-RECENT_YEARS:] > 0]
    if fit.facts.has_harvest and unrecorded.any() and (share := unrecorded.mean()) >= MANY_FILLED:
        gaps.append(
            f"{percent(share)} of the last {RECENT_YEARS} years' catches are not on record, and were filled in."
        )
    return gaps


def model_to_use(backtest: Backtest) -> str:
    """The first is the table's default, which another must clearly beat. Empty where no model could be scored."""
    scores = backtest.overall.set_index("model").skill.dropna()
    if scores.empty:
        return ""
    first, best = scores.index[0], scores.idxmin()
    choice = best if scores[best] < scores[first] - CLOSE_SKILL else first
    if choice != first:
        why = f"Its errors were {1 - scores[best] / scores[first]:.0%} smaller than those of {first}."
    else:
        why = "No other model forecast clearly better." if len(scores) > 1 else "It is the only one that was scored."
    doubt = f" Even so, it did no better than {NAIVE}, so give its advice little weight." if scores[choice] > 1 else ""
    return f"Use the {choice} model ({as_flag('model', choice)}). {why}{doubt}"


def verdicts(backtest: Backtest) -> list[Verdict]:
    return [_verdict(row, backtest) for row in backtest.overall.itertuples()]


def _verdict(row: Any, backtest: Backtest) -> Verdict:
    would_have_done = f"how the {row.model} model would have done in the past"
    if not row.surveys:
        why = f"The table is too short to tell, or has too few surveys to tell, {would_have_done}."
        return Verdict(Grade.UNTESTED, ["There are too few past surveys to test the model on."], (why,))
    if math.isnan(row.skill):
        why = "cannot be scored on the past, since the surveys do not vary."
        return Verdict(Grade.UNTESTED, [f"The model {why}"], (f"The {row.model} model {why}",))
    forecasts, scored = as_scored(backtest)
    surveys = len(forecasts.drop_duplicates(["site", "year"]))
    if surveys < LEAST_SURVEYS or len(backtest.cuts) < LEAST_CUTS:
        few = f"only {counted(surveys, 'survey')}"
        why = (
            f"The table is too short to tell {would_have_done}: it could be tested on {few}, from "
            f"{listed(backtest.cuts)}. On those, {_skill(row.skill)}."
        )
        return Verdict(Grade.HARDLY_TESTED, [f"The model could be checked on {few}, which is too few."], (why,))
    gap, overshoot = row.stated_risk - row.realised_risk, max(row.bias, 1 / row.bias)
    level = (
        "Its forecasts were about right on average"
        if overshoot < 1.1
        else f"It forecast {row.bias:.{2 if row.bias < 1 else 1}f} times the fish that came"
    )
    risk = "" if abs(gap) <= CLOSE_RISK else f", so it {'overstated' if gap > 0 else 'understated'} the risk"
    sentences = [
        f"Would the {row.model} model have been right before? It was refitted to the table as it stood in "
        f"{listed(backtest.cuts)}, and forecast the {scored} at the {surveys:,} surveys that followed. "
        f"On those, {_skill(row.skill)}.",
        f"{level}, and its 80% ranges held {percent(row.covered)} of the surveys. It expected sites to be under their "
        f"limits in {percent(row.stated_risk)} of years, and they were in {percent(row.realised_risk)}{risk}.",
    ]
    cuts = backtest.tables["backtest_cuts"].query("model == @row.model and surveys >= @LEAST_SURVEYS")
    if len(cuts) and (worst := cuts.loc[cuts.bias.fillna(0).idxmax()]).bias > max(2, row.bias):
        sentences.append(
            f"Its most optimistic forecast was from {worst.cut}: {worst.bias:.1f} times the fish that came, and "
            f"{percent(worst.stated_risk)} of years under the limit where there were {percent(worst.realised_risk)}."
        )
    if (given_catch := getattr(row, "skill_given_catch", math.nan)) > 0:
        sentences.append(
            "As a forecast of the spawners under the real catches, which is a harsher test, its errors were "
            f"{given_catch:.2f} times those of the average."
        )
    # A model that overstates risk errs on the safe side.
    doubtful = row.skill > 1 or overshoot > CLOSE_BIAS or gap < -CLOSE_RISK or row.covered < LEAST_COVERED
    grade = Grade.NONE if row.skill > 1 + CLOSE_SKILL else Grade.LOW if doubtful else Grade.FAIR
    gist = _gist(row, gap, overshoot)
    return Verdict(grade, gist, tuple(sentences), _main_reason(row, gap, overshoot, gist))


def _main_reason(row: Any, gap: float, overshoot: float, gist: list[str]) -> str:
    tested = "Tested on past years, the model"
    if row.skill > 1:
        return " ".join(gist[: 2 if row.skill > 1 + CLOSE_SKILL else 1])
    if overshoot > CLOSE_BIAS:
        off, really = ("high", "lower") if row.bias > 1 else ("low", "higher")
        return f"{tested}'s forecasts ran {abs(row.bias - 1):.0%} too {off}, so catches may be {really} than shown."
    if gap < -CLOSE_RISK:
        return f"{tested} understated how often sites fell below their limits, so risks may be higher than shown."
    if row.covered < LEAST_COVERED:
        return f"{tested} was overconfident: its 80% ranges held only {percent(row.covered)} of the surveys."
    return gist[0]


def _gist(row: Any, gap: float, overshoot: float) -> list[str]:
    verdicts = {1 + CLOSE_SKILL: "worse than", 1: "no better than", 1 - CLOSE_SKILL: "about as well as"}
    how = next((words for least, words in verdicts.items() if row.skill > least), "better than")
    sentences = [f"Tested on past years, the model did {how} simply taking a ten-year average."]
    if row.skill > 1 + CLOSE_SKILL:
        sentences.append("Give its catches and risks little weight.")
    if overshoot > CLOSE_BIAS:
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
    return sentences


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
