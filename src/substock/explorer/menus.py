"""The menus that settle how a table is read and fitted. Each stands for the command line's option of the same name."""

from collections.abc import Callable
from itertools import zip_longest
from typing import Any, NamedTuple

from shiny import Inputs, ui

import substock

AGES = range(1, 9)
COLUMNS = {
    "site": "site",
    "year": "year",
    "spawners": "spawners or survey",
    "catch": "catch",
    "harvest_rate": "harvest rate",
    "recruits": "each brood's recruits",
    "run": "each year's run",
    "natural": "natural-origin spawners, or their share",
    "hatchery": "hatchery-origin spawners, or their share",
    "loss": "fish that died on the way",
    "age": "age",
    "cv": "the survey's CV",
    "se": "the survey's standard error",
    "catch_cv": "the catch's CV",
    "catch_se": "the catch's standard error",
    "method": "survey method",
    "latitude": "latitude",
    "longitude": "longitude",
    "group_by": "groups to sum sites into",
}
FILES = {
    "catch_file": "A second table, of catch",
    "age_file": "A table of ages",
    "coordinates": "A table of coordinates",
}
MODEL_FILES = {"priors": "A table of priors", "vulnerability": "A table of vulnerabilities"}
YES_NO = {"yes": True, "no": False}


class Menu(NamedTuple):
    widget: ui.Tag
    read: Callable[[Inputs], Any]
    """Gives None where nothing is chosen."""


def _value(input: Inputs, name: str) -> Any:
    return input[name]() if name in input else None


class Maker:
    """Its ids are one file's own, so that no choice for an earlier file is taken for this one's."""

    def __init__(self, number: int, guesses: dict[str, Any]) -> None:
        self.number, self.guesses = number, guesses

    def parts(self, option: str, label: str) -> tuple[str, ui.TagList]:
        return f"{option}_{self.number}", ui.TagList(label, " ", ui.code(f"--{option.replace('_', '-')}"))

    def one_of(self, option: str, label: str, choices: list[Any] | dict[str, Any]) -> Menu:
        name, caption = self.parts(option, label)
        guessed = [self.guesses[option]] if option in self.guesses else []
        values = choices if isinstance(choices, dict) else {str(choice): choice for choice in [*choices, *guessed]}
        guess = next((key for key, value in values.items() if value == self.guesses.get(option)), "")
        widget = ui.input_select(name, caption, {"": "(work it out)", **{key: key for key in values}}, selected=guess)
        return Menu(widget, lambda input: values.get(_value(input, name)))

    def any_of(self, option: str, label: str, choices: list[str], ticked: list[str] | None = None) -> Menu:
        name, caption = self.parts(option, label)
        ticked = self.guesses.get(option, []) if ticked is None else ticked
        widget = ui.input_checkbox_group(
            name, caption, {choice: choice for choice in [*choices, *ticked]}, selected=ticked
        )
        return Menu(widget, lambda input: list(_value(input, name) or ()) or None)

    def switch(self, option: str, label: str) -> Menu:
        name, caption = self.parts(option, label)
        return Menu(
            ui.input_checkbox(name, caption, bool(self.guesses.get(option))), lambda input: _value(input, name) or None
        )

    def typed(self, option: str, label: str, parse: Callable[[str], Any] = str) -> Menu:
        name, caption = self.parts(option, label)
        guess = self.guesses.get(option, "")
        return Menu(
            ui.input_text(name, caption, guess if isinstance(guess, str) else ";".join(guess)),
            lambda input: parse(text) if (text := (_value(input, name) or "").strip()) else None,
        )

    def numbers(self, option: str, label: str, boxes: list[str], join: Callable[[list[Any]], Any]) -> Menu:
        name, caption = self.parts(option, label)
        widgets = [
            ui.input_numeric(f"{name}_{n}", box, guess, width="5.5rem")
            for n, (box, guess) in enumerate(zip_longest(boxes, self.guesses.get(option, ())))
        ]

        def read(input: Inputs) -> Any:
            values = [_value(input, f"{name}_{n}") for n in range(len(boxes))]
            return join(values) if any(value is not None for value in values) else None

        return Menu(ui.div(ui.div(caption), ui.div(*widgets, class_="boxes")), read)

    def amount(self, option: str, label: str, scale: float = 1) -> Menu:
        return self.numbers(option, label, [""], lambda values: values[0] if scale == 1 else values[0] / scale)


def table_menus(preview: substock.Preview, make: Maker) -> dict[str, Menu]:
    """In a long table, a role may also be a value of its variable column."""
    texts = (value for values in preview.values.values() for value in values if not value[:1].isdigit())
    columns = list(dict.fromkeys([*preview.headings, *texts]))
    conditions = [f"{name}={value}" for name, values in preview.values.items() for value in values]
    keys = ("site", "year", "group_by")
    return {
        "sheet": make.one_of("sheet", "Sheet", preview.sheets),
        "table": make.one_of("table", "Table on the sheet", list(range(1, preview.tables + 1))),
        **{
            role: make.one_of(role, f"Column of {about}", preview.headings if role in keys else columns)
            for role, about in COLUMNS.items()
        },
        "where": make.any_of("where", "Keep only these rows", conditions),
        "years": make.numbers(
            "years", "Keep only these years", ["first", "last"], lambda ends: (ends[0] or 0, ends[1] or 9999)
        ),
        "missing": make.typed("missing", "Codes for a missing value, with ; between", lambda text: text.split(";")),
        "decimal": make.one_of("decimal", "Decimal mark", [".", ","]),
        "percent": make.one_of("percent", "Harvest rates are percentages", YES_NO),
        "encoding": make.one_of(
            "encoding", "Text encoding", ["utf-8", "utf-16", "cp1252", "cp1250", "cp1251", "mac_roman", "shift_jis"]
        ),
        "age_notation": make.one_of("age_notation", "An age such as 2.2 is", ["european", "gilbert-rich"]),
        "by_age": make.one_of("by_age", "The numbers at each age are", ["recruits", "run", "shares", "unused"]),
        "sum_duplicates": make.switch("sum_duplicates", "Add up rows of the same site and year"),
        "pooled_catch": make.switch("pooled_catch", "The catch is that of all sites together"),
        "unit": make.typed("unit", "Unit, such as t or fish"),
    }


def model_menus(make: Maker) -> dict[str, Menu]:
    def shares(values: list[Any]) -> dict[int, float]:
        return {age: value / 100 for age, value in zip(AGES, values, strict=True) if value}

    return {
        "model": make.one_of("model", "Model", substock.model_names()),
        "ages": make.numbers("ages", "Salmon: % returning at each age", [f"age {age}" for age in AGES], shares),
        "index": make.one_of(
            "index", "The survey is", {"in the catch's unit": "absolute", "a relative index": "relative"}
        ),
        "standard_method": make.typed("standard_method", "The survey method that counts all spawners"),
        "lag": make.amount("lag", "Years from spawning to recruitment"),
        "unfished": make.amount("unfished", "Unfished biomass, in all"),
        "limit": make.amount("limit", "The limit, % of unfished biomass", 100),
        "migration": make.amount("migration", "% of fish that change site each year", 100),
        "drift": make.one_of("drift", "Recruitment drifts", YES_NO),
        "missing_catch": make.one_of("missing_catch", "Unrecorded harvest is", ["typical", "zero"]),
    }


def run_menus(make: Maker) -> dict[str, Menu]:
    return {
        "control": make.amount("control", "Salmon: how far stocks can be fished apart, %", 100),
        "replicates": make.amount("replicates", "Futures"),
    }


def chosen(menus: dict[str, Menu], input: Inputs) -> dict[str, Any]:
    return {option: value for option, menu in menus.items() if (value := menu.read(input)) is not None}
