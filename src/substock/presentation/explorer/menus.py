"""The controls of the page for a table. Each is made from its option's description, and read by the option's kind."""

from typing import Any

from shiny import ui

import substock
from substock.presentation.explorer import widgets
from substock.presentation.explorer.shell import sender
from substock.workflows.options import MODEL_OPTIONS, TABLE_OPTIONS, Described

ADVICE_OPTIONS = substock.AdviceOptions.described()
OPTIONS = {
    name: option
    for name, option in (TABLE_OPTIONS | MODEL_OPTIONS | ADVICE_OPTIONS).items()
    if option.kind != "site ages"
}
"""Those that have a control. A table of ages does the job of the one that has none."""
AGES, YES_NO = range(1, 9), {"yes": True, "no": False}
BOXES = {"years": ["first", "last"], "ages": [f"age {age}" for age in AGES]}
FACTORS = {"share": 100, "ages": 100}
"""Shares are shown as percentages."""


def naming(name: str, value: Any = None) -> str:
    """How a note names an option on this page: by its control's label."""
    if (option := OPTIONS.get(name)) is None:
        return f"the command line's {substock.Note('general.option', name=name)}"
    if value is None:
        return f"“{option.label}”"
    if isinstance(value, bool):
        value = "yes" if value else "no"
    elif option.kind == "share":
        value = f"{100 * value:g}%"
    elif isinstance(value, dict):
        value = ", ".join(f"{100 * share:g}% at age {age}" for age, share in value.items())
    elif isinstance(value, list | tuple):
        value = (" to " if option.kind == "years" else ", ").join(map(str, value))
    return f"“{option.label}” ({value})"


def is_blank(name: str, answer: object) -> bool:
    """A zero is an answer."""
    parts = answer if isinstance(answer, tuple) else [answer]
    return answer is OPTIONS[name].default or all(part in (None, "") for part in parts)


def control(id: str, option: Described, choices: list[str] | None, answer: Any) -> ui.Tag:
    """Where there are `choices`, nothing else can be given."""
    factor = FACTORS.get(option.kind, 1)
    label = option.label + (", %" if factor == 100 else "")
    if boxes := BOXES.get(option.kind):
        values = zip(boxes, answer or [None] * len(boxes), strict=True)
        return widgets.group(id, label, (widgets.box(f"{id}_{n}", *box, factor) for n, box in enumerate(values)))
    if option.kind == "switch" and option.default is not None:
        return widgets.switch(id, label, option.default if answer is None else answer)
    if choices is not None and option.repeated:
        ticks = (widgets.switch(f"{id}_{n}", text, text in (answer or ())) for n, text in enumerate(choices))
        return widgets.group(id, label, ticks)
    if choices is not None:
        blank = "(none)" if option.kind == "column or file" else "(work it out)"
        return widgets.menu(id, label, {"": blank, **{text: text for text in (*choices, answer) if text}}, answer)
    if option.kind == "text":
        return widgets.text(id, label + (", with ; between" if option.repeated else ""), answer)
    return widgets.box(id, label, answer, factor)


def file_box(name: str, uploaded: str | None) -> ui.TagList:
    option = OPTIONS[name]
    label = option.label if uploaded or option.kind == "file" else f"{option.label}, as a file"
    remove = sender("Remove", f"{name}_remove", 0, class_="chip") if uploaded else None
    box = ui.input_file(f"{name}_upload", label, placeholder=uploaded or "No file")
    return ui.TagList(box, remove, widgets.remark(option.help))


def value_of(option: Described, choices: list[str] | None, answer: Any) -> Any:
    """What a control's answer stands for. No text comes out of it that could be taken for a path."""
    if option.kind == "years":
        ends = zip(answer, (0, 9999), strict=True)
        return tuple(usual if year is None else widgets.whole_number(year, "a year", 0, 9999) for year, usual in ends)
    if option.kind == "ages":
        shares = zip(AGES, answer, strict=True)
        return {age: widgets.number(share, "each share", 0, 100, 100) for age, share in shares if share}
    if option.repeated:
        return answer.strip().split(";") if choices is None else list(answer)
    if choices is not None and answer not in choices:
        raise substock.InputError(f'"{answer}" is not among its choices for this table. Choose again.')
    if option.kind == "switch":
        return YES_NO.get(answer, answer)
    if choices is not None or option.kind == "text":
        return answer
    least, most = option.within or (0, 1 if option.kind == "share" else widgets.LARGEST)
    if option.kind == "count":
        return widgets.whole_number(answer, "it", int(least), int(most))
    factor = FACTORS.get(option.kind, 1)
    return widgets.number(answer, "it", least * factor, most * factor, factor)
