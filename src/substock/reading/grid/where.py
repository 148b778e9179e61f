"""Keeping the rows that `where` asks for."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from substock.core.errors import InputError, counted, unknown
from substock.core.notes import Note, refusal
from substock.reading.cells.values import as_text, clean, is_missing, is_numeric, site_key, site_name
from substock.reading.doubt import unknown_to
from substock.reading.grid.tables import Grid
from substock.reading.headings import find
from substock.reading.options import Condition, Reading


def conditions(where: Mapping[str, Any] | Iterable[str] | str) -> tuple[Condition, ...]:
    """From texts such as "species=Chum" and "gear!=test", or from a mapping of columns to one value or several."""
    if isinstance(where, Mapping):
        lists = {key: value if isinstance(value, list | tuple | set) else [value] for key, value in where.items()}
        parts = [(str(column), "=", str(value)) for column, values in lists.items() for value in values]
    else:
        parts = list(map(_parsed, [where] if isinstance(where, str) else where))
    columns = {clean(column).casefold(): clean(column) for column, _, _ in parts}

    def values(key: str, wanted: str) -> tuple[str, ...]:
        return tuple(clean(value) for name, sign, value in parts if (clean(name).casefold(), sign) == (key, wanted))

    return tuple(Condition(column, values(key, "="), values(key, "!=")) for key, column in columns.items())


def _parsed(text: str) -> tuple[str, str, str]:
    if (match := re.fullmatch(r"([^=<>]+?)(!=|==?)(.*)", str(text), re.DOTALL)) is None:
        raise refusal("reading.not_a_condition", text=str(text))
    return match[1], match[2].replace("==", "="), match[3]


def one_of(column: str, values: list[str]) -> Note:
    """The conditions that would keep each of these values, as alternatives."""
    return Note("reading.one_of", conditions=[f"{column}={value}" for value in values])


def _key(text: str) -> str:
    return site_key(site_name(text))


def narrowed(grid: Grid, where: Iterable[Condition], reading: Reading) -> Grid:
    """A condition on a column that this grid lacks may be meant for another file."""
    rows = grid.rows
    for condition in where:
        if (name := find(grid.header, condition.column)) is None:
            continue
        reading.filtered.setdefault(condition, set()).update(map(as_text, grid.column(name)))
        index, before = grid.header.index(name), len(rows)
        wanted, unwanted = (set(map(_key, values)) for values in (condition.wanted, condition.unwanted))
        matching = {text for text in reading.filtered[condition] if _key(text) in (wanted or {_key(text)}) - unwanted}
        # A row of units or a footnote has no value to be chosen by.
        rows = [
            row
            for row in rows
            if as_text(row.cells[index]) in matching
            or (is_missing(row.cells[index]) and not any(map(is_numeric, row.cells)))
        ]
        reading.note(f"{condition} leaves out {counted(before - len(rows), 'row')} of {grid.sheet.short_place}.")
    return replace(grid, rows=rows)


def require_known(where: Iterable[Condition], reading: Reading, complete: bool) -> None:
    """A misspelt value would silently keep too few rows, or too many. Until all files are read, others may have it."""
    for condition in where:
        if (present := reading.filtered.get(condition)) is None:
            if complete:
                raise InputError(unknown_to("where", "column", condition.column, reading.headings, reading.source))
            continue
        lacking = [value for value in (*condition.wanted, *condition.unwanted) if _key(value) not in map(_key, present)]
        if lacking and (complete or (condition.wanted and set(condition.wanted) <= set(lacking))):
            cause = unknown("value", lacking[0], sorted(filter(None, present)))
            raise refusal("reading.where_value", source=reading.source, column=condition.column, cause=cause)
