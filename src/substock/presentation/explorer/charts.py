"""The explorer's pictures."""

import base64
import warnings
from io import BytesIO

from shiny import ui

import substock
from substock import words
from substock.presentation.explorer.shell import sender
from substock.presentation.explorer.studies import CURVE_HARMS
from substock.presentation.explorer.views import Outcome
from substock.presentation.explorer.widgets import remark, table
from substock.words import Point, amount, percent

tags = ui.tags


def _catch_title(outcome: Outcome) -> str:
    return "Typical catch" + (f" ({unit})" if (unit := outcome.results.study.unit) else "")


def _chart(points: list[Point], outcome: Outcome, allowed: float | None, is_curve: bool = False) -> ui.Tag:
    drawing = words.catch_against_harm(points, _catch_title(outcome), allowed, is_curve=is_curve)
    return ui.div(ui.HTML(drawing), class_="chart")


def pins_compared(current: Outcome, pins: list[Outcome]) -> ui.Tag:
    points = [Point(pin.harm, pin.typical_catch, pin.policy[0]) for pin in pins]
    points.append(Point(current.harm, current.typical_catch, "on screen", True))
    return _chart(points, current, words.allowed_harm(current.results.study))


def worthwhile(outcomes: list[Outcome]) -> list[Outcome]:
    """By harm, without any whose harm buys nothing."""
    steps: list[Outcome] = []
    for outcome in sorted(outcomes, key=lambda outcome: (outcome.harm, -outcome.typical_catch)):
        steps += [outcome] if not steps or outcome.typical_catch > steps[-1].typical_catch else []
    return steps


def harm_curve(steps: list[Outcome], allowed: float | None) -> ui.Tag:
    def point(number: int, step: Outcome) -> Point:
        label = f"Try the policy with harm in {percent(step.harm)} of years"
        button = {"role": "button", "tabindex": "0", "aria-label": label, "id": f"point_{number}"}
        sends = {"data-send": "go_to", "data-value": str(number)}
        return Point(step.harm, step.typical_catch, attributes=button | sends)

    def row(number: int, step: Outcome) -> list[ui.TagChild]:
        last = steps[number - 1]
        gain = amount((step.typical_catch - last.typical_catch) / (100 * (step.harm - last.harm))) if number else "–"
        return [sender(percent(step.harm), "go_to", number, class_="chip"), amount(step.typical_catch), gain]

    rows = map(row, range(len(steps)), steps)
    chart = _chart(list(map(point, range(len(steps)), steps)), steps[0], allowed, is_curve=True)
    gains = table("Harm and catch", ("Harm", _catch_title(steps[0]), "Gain for each point"), rows)
    caption = (
        "Each point is the best setting of this rule at that harm. Click one to try it. Harm up to "
        f"{percent(CURVE_HARMS[-1])} was tried, and more than the last point's bought no more catch."
    )
    return ui.div(ui.h2("What each point of harm buys"), ui.div(ui.div(gains, remark(caption)), chart, class_="halves"))


def replayed(replay: substock.Replay, study: substock.Study) -> ui.Tag:
    policy, sites, drawing = study.policies[1].name, study.space().names, BytesIO()
    labels = dict(zip(sites, words.site_labels(study.fit, sites), strict=True))
    with warnings.catch_warnings():
        # The table of sites has any name that the figure's font cannot spell.
        warnings.filterwarnings("ignore", "Glyph")
        substock.plots.replayed(replay, policy, labels).savefig(drawing, format="png", dpi=100)
    source = f"data:image/png;base64,{base64.b64encode(drawing.getvalue()).decode()}"
    caption = f"This policy was set with hindsight. {words.RESTS_ON_THE_CURVE} {' '.join(replay.notes)}"
    return ui.div(
        ui.h2("Through history"),
        ui.p(words.replay_sentence(replay, study.fit, policy)),
        tags.figure(
            tags.img(src=source, alt="Catch and spawners as they were, and under this policy"), tags.figcaption(caption)
        ),
    )
