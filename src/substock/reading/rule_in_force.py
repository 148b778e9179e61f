"""The harvest control rule that a fishery has now, as rows for each area."""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

from pydantic import ValidationError

from substock.core.cycles import LINES, river_of
from substock.core.errors import InputError, listed
from substock.core.messages import explain
from substock.core.names import Areas
from substock.core.notes import refusal
from substock.core.spec import Tables
from substock.reading.cells.files import Source
from substock.reading.cells.values import is_missing, mostly_numbers, site_key
from substock.reading.doubt import unknown_to
from substock.reading.grid.tables import Grid
from substock.reading.headings import names_areas
from substock.reading.lookup import Lookup, has_role, names_in, one_spelling, open_lookup, spelt_as
from substock.reading.side_amounts import Amount, SideReading
from substock.reading.vocabulary import ROLES

Rows = list[dict[str, float]]
RuleSource: TypeAlias = Source | Rows | dict[str, Rows]


def _lines(table: Lookup, column: str) -> list[float]:
    names = [name.casefold() for name in table.names(column)]
    return list(map(LINES.index, names)) if set(names) <= set(LINES) else table.numbers(column, required=False)


def _is_rule(grid: Grid) -> bool:
    return has_role(grid, "abundance") and has_role(grid, "rate", "leave")


def _areas_of_rows(table: Lookup, areas: Sequence[str], has_lines: bool) -> list[str]:
    """From a column, which is known by its heading or by its values, or else from each block's title or tab."""
    free = table.unused

    def of_areas(grid: Grid) -> str | None:
        texts = {name: set(one_spelling(names_in(grid, name))) for name in grid.header if name in free}
        likely = list(filter(names_areas, texts)) or [
            name
            for name, values in texts.items()
            if (not mostly_numbers(values) and all(spelt_as(value, areas) for value in values))
            or (ROLES["site"].tier(name) is not None and (len(values) > 1 or spelt_as(min(values), areas)))
        ]
        if len(likely) > 1:
            raise InputError(f'{grid.place}: {listed(likely)} could each be the area. Keep one, headed "area".')
        return likely[0] if likely else None

    column, labels = table.choose(of_areas), table.labelled(areas)
    written = table.names(column) if column else [""] * len(labels)
    names = [
        label or "" if is_missing(name) else spelt_as(name, areas) or name
        for name, label in zip(written, labels, strict=True)
    ]
    if len(table.blocks) > 1 and not has_lines and "" in names:
        raise refusal("side_files.several_rules", place=table.place, blocks=[block.name for block in table.blocks])
    return one_spelling(names)


def _require_one_rule(table: Lookup, areas: list[str], rows: Rows) -> None:
    """Two rules that are told apart by a column that is not read would pass for one, with a step at 0 or downwards."""
    firsts: dict[tuple[str, float | None, float], int] = {}
    for row, (area, point) in enumerate(zip(areas, rows, strict=True)):
        first = firsts.setdefault((area, point.get("line"), point["abundance"]), row)
        if first != row and (point["abundance"] == 0 or point.get("rate", 1) < rows[first].get("rate", 0)):
            cells = {name: table.grid.column(name) for name in table.unused}
            if differing := [name for name, column in cells.items() if column[first] != column[row]]:
                raise InputError(
                    f'{table.place_of(row)} starts a second rule, which differs in "{differing[0]}". If that column '
                    'gives the area or the cycle line, head it "area" or "line". Otherwise keep one rule.'
                )


def _rows_by_area(
    source: Source, areas: Sequence[str], reading: SideReading, option: str
) -> tuple[dict[str, Rows], str | None]:
    """The rows of each area in the main table's unit, and the heading of their abundance if that states no unit.

    Rows that name no area are under an empty name.
    """
    table = open_lookup(source, option=option, fits=_is_rule)
    columns = {"abundance": table.amounts(abundance := table.require("abundance"), unit=reading.unit)}
    if leave := table.find("leave"):
        columns["leave"] = table.amounts(leave, False, reading.unit)
    if rate := table.find("rate") if leave else table.require("rate"):
        columns["rate"] = table.shares(rate, required=not leave)
    if line := table.find("line"):
        columns["line"] = _lines(table, line)
    names = _areas_of_rows(table, areas, bool(line))
    rows = [
        {key: column[number] for key, column in columns.items() if not math.isnan(column[number])}
        for number in range(len(names))
    ]
    _require_one_rule(table, names, rows)
    by_area: dict[str, Rows] = {}
    for number, (area, row) in enumerate(zip(names, rows, strict=True)):
        if not 0 <= row.get("rate", 0) <= 1:
            raise InputError(
                f"{table.place_of(number)}: the rate {row['rate']:g} is not from 0 to 1. If it is a percentage, head "
                'its column "rate (%)".'
            )
        by_area.setdefault(area, []).append(row)
    if "" in by_area and len(by_area) > 1:
        raise InputError(f"{table.place}: some rows have an area and some have none. Give each row its area.")
    unitless = table.if_unitless(abundance)
    reading.note(table.notes)
    return by_area, unitless


def rows_of_one_area(source: Source, reading: SideReading) -> Rows:
    if len(by_area := _rows_by_area(source, (), reading, "")[0]) > 1:
        raise InputError(
            f"{source} has rows for {listed(by_area)}. In a study, give each area its own file, in by_area."
        )
    return next(iter(by_area.values()))


def _query(rules: dict[str, Rows], areas: Areas | None, reading: SideReading, column: str | None) -> None:
    """A rule is far from the counts if even the nearest of its points is."""
    sites, amounts = reading.sites, []
    for area, rows in rules.items():
        points = [row[key] for row in rows for key in ("abundance", "leave") if row.get(key)]
        if not points or (len({row.get("rate") for row in rows}) == 1 and rows[0].get("leave") is None):
            continue
        for name, members in (areas or {"": sites}).items():
            if area in ("", name) or not areas:
                own = [site for site in sites if site in members or river_of(site) in members]
                low, _ = reading.span(own, with_catch=True)
                nearest = min((point for point in points if point >= low), default=max(points))
                amounts.append(Amount(f"the rule's abundance{name and f' in {name}'}", nearest, own))
    reading.query("current_rule", amounts, column, with_catch=True)


def read_current_rule(
    source: RuleSource, areas: Areas | None, reading: SideReading, validate: Callable[[Tables], object]
) -> dict[str, Rows]:
    """Rows by area, or under an empty name if all areas have the same. `source` may also be such rows.

    `validate` checks each area's as the keys of a rule.
    """
    if isinstance(source, list | dict):
        rules, unitless = {"": source} if isinstance(source, list) else source, None
    else:
        rules, unitless = _rows_by_area(source, list(areas or ()), reading, "current_rule")
    for area, rows in rules.items():
        try:
            validate({"rows": rows})
        except ValidationError as error:
            raise refusal("side_files.rule_in", area=area, cause=explain(error, {"rows": rows})) from None
    _query(rules, areas, reading, unitless)
    if "" in rules or (len(rules) == 1 and not areas):
        if areas and len(areas) > 1:
            reading.note(["The current rule names no area, so each area follows it, by its own abundance."])
        return {"": next(iter(rules.values()))}
    if not areas:
        raise refusal("side_files.rule_needs_areas", areas=list(rules))
    area_by_key = {site_key(area): area for area in areas}
    for area in rules:
        if site_key(area) not in area_by_key:
            raise InputError(unknown_to("current_rule", "area", area, areas))
    by_area = {area_by_key[site_key(area)]: rows for area, rows in rules.items()}
    if len(by_area) < len(rules):
        raise refusal("side_files.rule_twice", areas=list(rules))
    if missing := [area for area in areas if area not in by_area]:
        raise refusal("side_files.rule_lacking", areas=missing)
    return by_area
