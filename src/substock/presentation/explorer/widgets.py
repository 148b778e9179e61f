"""Plain HTML controls, which browsers give names, roles and keys. Each sends its value to one store, by its id."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from shiny import ui

import substock

tags = ui.tags
LARGEST = 1e12
Values = Mapping[str, Any]
"""What the user has set, by the control's id. Shares are from 0 to 1, and a blank is None."""


def _as_text(value: float | None, factor: float) -> str:
    """In full, since what a box shows is what is simulated. An amount of fish is to the nearest one."""
    if not isinstance(value, int | float):
        return ""
    return f"{value * factor:.0f}" if factor > 1_000 else f"{value * factor:.6g}" if factor != 1 else f"{value:.12g}"


def _field(name: str, label: str, **attributes: Any) -> ui.Tag:
    return ui.div(tags.label(label, for_=name), tags.input(id=name, data_set=name, **attributes), class_="field")


def box(name: str, label: str, value: float | None, factor: float = 1, hint: str | None = None) -> ui.Tag:
    """It shows its value times `factor`."""
    shown = _as_text(value, factor)
    return _field(name, label, type="number", step="any", value=shown, placeholder=hint, data_factor=factor)


def text(name: str, label: str, value: str | None) -> ui.Tag:
    return _field(name, label, type="text", value=value)


def group(name: str, label: str, controls: Iterable[ui.Tag]) -> ui.Tag:
    """It sends one list: the values of its boxes, or the labels that are ticked."""
    return tags.fieldset(tags.legend(label), ui.div(*controls), data_group=name)


def slider(name: str, label: str, value: float | None, most: float, step: float, factor: float, whose: str) -> ui.Tag:
    """With a box beside it, for an exact value."""
    shared: dict[str, Any] = {"value": _as_text(value, factor), "data_set": name, "data_factor": factor}
    most = max(most, value) if isinstance(value, int | float) else most
    span: dict[str, Any] = {"min": 0, "max": _as_text(most, factor), "step": _as_text(step, factor)}
    return ui.div(
        tags.label(label, for_=name),
        tags.input(id=f"{name}_slider", type="range", aria_label=f"{whose}{label}", **span, **shared),
        tags.input(id=name, type="number", step="any", aria_label=f"{whose}{label}, typed", **shared),
        class_="field slider",
    )


def menu(name: str, label: str, choices: Mapping[Any, str], chosen: object) -> ui.Tag:
    options = (tags.option(text, value=str(key), selected=str(key) == str(chosen)) for key, text in choices.items())
    return ui.div(tags.label(label, for_=name), tags.select(*options, id=name, data_set=name), class_="field wide")


def remark(words: str) -> ui.Tag:
    return ui.p(words, class_="caption")


def switch(name: str, label: str, is_on: bool) -> ui.Tag:
    return tags.label(tags.input(id=name, type="checkbox", value=label, checked=is_on, data_set=name), " ", label)


def table(label: str, headings: Iterable[ui.TagChild], rows: Iterable[Iterable[ui.TagChild]]) -> ui.Tag:
    """On a narrow screen, a wide one scrolls by itself."""

    def row(cell: Callable[..., ui.Tag], parts: Iterable[ui.TagChild]) -> ui.Tag:
        return tags.tr(*(part if getattr(part, "name", "") in ("td", "th") else cell(part) for part in parts))

    whole = tags.table(tags.thead(row(tags.th, headings)), tags.tbody(*(row(tags.td, parts) for parts in rows)))
    return ui.div(whole, class_="scrolling", role="group", aria_label=label, tabindex=0)


def number(value: object, what: str, least: float, most: float, factor: float = 1) -> float:
    """A value as it came from the page. The limits are as they are shown."""
    if not isinstance(value, int | float) or not least <= value * factor <= most:
        raise substock.InputError(f"{what} must be a number from {least:,.10g} to {most:,.10g}.")
    return round(value, 10)


def whole_number(value: object, what: str, least: int, most: int) -> int:
    if not isinstance(value, int) or not least <= value <= most:
        raise substock.InputError(f"{what} must be a whole number from {least} to {most:,}.")
    return value
