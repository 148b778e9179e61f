"""The menus that settle how a table is read and fitted. Each stands for the command line's option of the same name."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from shiny import ui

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


def flag(option: str) -> str:
    return f"--{option.replace('_', '-')}"


class Menu(NamedTuple):
    widget: ui.Tag
    value: Any
    """The option's, or None where nothing is chosen."""


def is_blank(answer: object) -> bool:
    """A zero is an answer."""
    return answer is None or answer is False or answer in ("", ())


class Maker:
    """Menus that hold the `answers`. Each file has ids of its own, so that it gets no answer for another."""

    def __init__(self, number: int, answers: Mapping[str, Any], suggested: Mapping[str, Any]) -> None:
        self.number, self.answers, self.suggested = number, answers, suggested
        self.ids: dict[str, str] = {}
        """Those of the controls that it has made, by their names."""

    def _id(self, name: str) -> str:
        return self.ids.setdefault(name, f"{name}_{self.number}")

    def parts(self, option: str, label: str) -> tuple[str, ui.TagList]:
        return self._id(option), ui.TagList(label, " ", ui.code(flag(option)))

    def one_of(self, option: str, label: str, choices: list[Any] | dict[str, Any]) -> Menu:
        name, caption = self.parts(option, label)
        more, answer = [self.suggested[option]] if option in self.suggested else [], self.answers.get(option, "")
        values = choices if isinstance(choices, dict) else {str(choice): choice for choice in [*choices, *more]}
        widget = ui.input_select(name, caption, {"": "(work it out)", **{key: key for key in values}}, selected=answer)
        return Menu(widget, values.get(answer))

    def any_of(self, option: str, label: str, choices: list[str]) -> Menu:
        name, caption = self.parts(option, label)
        ticked = list(self.answers.get(option, ()))
        widget = ui.input_checkbox_group(
            name, caption, {choice: choice for choice in [*choices, *ticked]}, selected=ticked
        )
        return Menu(widget, ticked or None)

    def switch(self, option: str, label: str) -> Menu:
        name, caption = self.parts(option, label)
        return Menu(ui.input_checkbox(name, caption, option in self.answers), self.answers.get(option))

    def typed(self, option: str, label: str, parse: Callable[[str], Any] = str) -> Menu:
        name, caption = self.parts(option, label)
        text = self.answers.get(option, "")
        return Menu(ui.input_text(name, caption, text), parse(text.strip()) if text.strip() else None)

    def numbers(self, option: str, label: str, boxes: list[str], join: Callable[[list[Any]], Any]) -> Menu:
        values: list[Any] = [self.answers.get(f"{option}_{n}") for n in range(len(boxes))]
        widgets = [
            ui.input_numeric(self._id(f"{option}_{n}"), box, values[n], width="5.5rem") for n, box in enumerate(boxes)
        ]
        widget = ui.div(ui.div(label, " ", ui.code(flag(option))), ui.div(*widgets, class_="boxes"))
        return Menu(widget, join(values) if any(value is not None for value in values) else None)

    def amount(self, option: str, label: str, scale: float = 1) -> Menu:
        name, caption = self.parts(option, label)
        value: Any = self.answers.get(option)
        return Menu(ui.input_numeric(name, caption, value), value if value is None or scale == 1 else value / scale)


def table_menus(preview: substock.Preview, make: Maker) -> dict[str, Menu]:
    """In a long table, a role may also be a value of its variable column."""
    texts = (value for values in preview.values.values() for value in values if not value[:1].isdigit())
    columns = list(dict.fromkeys([*preview.headings, *texts]))
    keys = ("site", "year", "group_by")
    return {
        "sheet": make.one_of("sheet", "Sheet", preview.sheets),
        "table": make.one_of("table", "Table on the sheet", list(range(1, preview.tables + 1))),
        **{
            role: make.one_of(role, f"Column of {about}", preview.headings if role in keys else columns)
            for role, about in COLUMNS.items()
        },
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
        "pooled_catch": make.switch("pooled_catch", "The catch is that of all sites together"),
        "unit": make.typed("unit", "Unit, such as t or fish"),
    }


def site_menus(preview: substock.Preview, sites: list[str], checks: list[str], make: Maker) -> dict[str, Menu]:
    """Those whose choices or answers rest on the sites that were read."""
    conditions = [f"{name}={value}" for name, values in preview.values.items() for value in values]
    return {
        "where": make.any_of("where", "Keep only these rows", [*conditions, *make.suggested.get("where", ())]),
        "sum_duplicates": make.switch("sum_duplicates", "Add up rows of the same site and year"),
        "exclude": make.any_of("exclude", "Leave out these sites", [*sites, *make.suggested.get("exclude", ())]),
        "accept": make.any_of("accept", "The table is right as it is, despite the check", checks),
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


def chosen(menus: dict[str, Menu]) -> dict[str, Any]:
    return {option: menu.value for option, menu in menus.items() if menu.value is not None}
