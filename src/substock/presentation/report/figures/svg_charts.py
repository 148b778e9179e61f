"""Small charts as inline SVG. Matplotlib is too slow for a hundred to a page, or for one at every click."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
from markupsafe import Markup
from matplotlib.ticker import LogLocator, MaxNLocator
from numpy.typing import ArrayLike

from substock.core.arrays import Array
from substock.presentation.report.figures import style

LEFT, RIGHT, TOP, TEXT = 38, 10, 8, "#4d5a61"


class Scale(NamedTuple):
    low: float
    high: float
    title: str = ""
    kind: str = "amount"
    """Or "log", "year" or "share"."""

    def position(self, values: ArrayLike) -> Array:
        """From 0 to 1. What lies beyond is drawn at the edge."""
        within, low, high = np.clip(values, self.low, self.high), self.low, self.high
        return np.log(within / low) / np.log(high / low) if self.kind == "log" else (within - low) / (high - low)

    def ticks(self) -> dict[float, str]:
        locator: LogLocator | MaxNLocator = MaxNLocator(4, steps=[1, 2, 5, 10], integer=self.kind == "year")
        if self.kind == "log":
            locator = LogLocator(subs=(1,) if self.high > 30 * self.low else (1, 3), numticks=5)
        formats: dict[str, Callable[[float], str]] = {"year": "{:.0f}".format, "share": lambda x: f"{100 * x:.3g}%"}
        label = formats.get(self.kind, style.compact)
        return {tick: label(tick) for tick in locator.tick_values(self.low, self.high) if self.low <= tick <= self.high}


class Chart:
    """Its texts are escaped as it is written."""

    def __init__(self, about: str, x: Scale, y: Scale, width: int, height: int, role: str = "img") -> None:
        self.x, self.y, self.left = x, y, LEFT + (14 if y.title else 0)
        self.right, self.bottom = width - RIGHT, height - (32 if x.title else 16)
        self.root = ElementTree.Element("svg", {"viewBox": f"0 0 {width} {height}", "role": role, "aria-label": about})
        self.root.set("font-size", "10.5")
        for tick, label in y.ticks().items():
            self.line([x.low, x.high], [tick, tick], "#e6eaec")
            self.text(self.left - 4, self.at(x.low, tick)[1] + 3, label, "end")
        for tick, label in x.ticks().items():
            self.text(self.at(tick, y.low)[0], self.bottom + 13, label)
        self.line([x.low, x.high], [y.low, y.low], TEXT)
        self.text((self.left + self.right) / 2, height - 4, x.title)
        self.text(-(TOP + self.bottom) / 2, 11, y.title).set("transform", "rotate(-90)")

    def add(self, tag: str, parent: Any = None, **attributes: object) -> ElementTree.Element:
        texts = {
            name.replace("_", "-"): f"{value:.1f}" if isinstance(value, float) else str(value)
            for name, value in attributes.items()
        }
        return ElementTree.SubElement(self.root if parent is None else parent, tag, texts)

    def at(self, x: ArrayLike, y: ArrayLike) -> tuple[Any, Any]:
        across, up = self.x.position(x), self.y.position(y)
        return self.left + across * (self.right - self.left), self.bottom - up * (self.bottom - TOP)

    def _points(self, x: ArrayLike, y: ArrayLike) -> str:
        return " ".join(f"{across:.1f},{down:.1f}" for across, down in zip(*self.at(x, y), strict=True))

    def text(
        self, across: float, down: float, words: str, anchor: str = "middle", colour: str = TEXT
    ) -> ElementTree.Element:
        element = self.add("text", x=across, y=down, text_anchor=anchor, fill=colour)
        element.text = words
        return element

    def line(self, x: ArrayLike, y: ArrayLike, colour: str, **attributes: object) -> None:
        self.add("polyline", points=self._points(x, y), fill="none", stroke=colour, **attributes)

    def dots(self, x: ArrayLike, y: ArrayLike, colour: str) -> None:
        path = "".join(f"M{point}h0" for point in self._points(x, y).split())
        self.add("path", d=path, stroke=colour, stroke_width=3, stroke_linecap="round")

    def below_the_axis(self, x: Array, colour: str) -> None:
        """A triangle on the axis for each, pointing down."""
        if len(x):
            points = self._points(x, np.full(len(x), self.y.low)).split()
            self.add("path", d="".join(f"M{point}l-2.5,-5h5z" for point in points), fill=colour, data_mark="below")

    def band(self, x: Array, low_middle_high: Sequence[Array] | Array, colour: str) -> None:
        low, middle, high = low_middle_high
        self.add("polygon", points=self._points(np.r_[x, x[::-1]], np.r_[low, high[::-1]]), fill=colour, opacity="0.2")
        self.line(x, middle, colour, stroke_width=1.6)

    def markup(self) -> Markup:
        return Markup(ElementTree.tostring(self.root, "unicode"))


class Point(NamedTuple):
    """A policy, on a chart of catch against harm.

    Attributes:
        harm: The share of years in which its worst site is harmed.
        catch: Its catch.
        label: What is written beside it.
        is_marked: Whether it stands out.
        attributes: Those of its SVG element, such as make it a button.
    """

    harm: float
    catch: float
    label: str = ""
    is_marked: bool = False
    attributes: dict[str, str] | None = None


def catch_against_harm(
    points: Sequence[Point], catch_title: str, allowed: float | None, is_curve: bool = False
) -> Markup:
    """Policies' catch against the harm to their worst site, as SVG.

    Args:
        points: The policies.
        catch_title: For the axis.
        allowed: The harm at which to draw a dashed line.
        is_curve: Whether to join the points.
    """
    most_harm = max(allowed or 0.01, *(point.harm for point in points))
    x = Scale(0, 1.15 * most_harm, "Years in which the worst site is harmed", "share")
    y = Scale(0, 1.18 * max(point.catch for point in points) or 1, catch_title)
    chart = Chart("Catch against the harm to the worst site", x, y, 420, 220, "group" if is_curve else "img")
    if allowed:
        chart.line([allowed, allowed], [y.low, y.high], style.RED, stroke_dasharray="4 3")
    if is_curve:
        chart.line([point.harm for point in points], [point.catch for point in points], style.GREY)
    for number, point in enumerate(sorted(points)):
        across, down = chart.at(point.harm, point.catch)
        colour = style.BLUE if point.is_marked or is_curve else style.GREY
        chart.add(
            "circle", cx=across, cy=down, r=7 if is_curve else 5, fill=colour, stroke="white", **point.attributes or {}
        )
        anchor = "start" if across < 90 else "end" if across > 370 else "middle"
        chart.text(across, down + (19 if number % 2 else -10), point.label, anchor, "black")
    return chart.markup()
