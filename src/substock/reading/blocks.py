"""Every sheet and block of a side file, as the reader's first two stages find them, stacked into one grid."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path

from substock.core.errors import InputError, listed
from substock.reading.cells.files import Source, read_sheets
from substock.reading.cells.sheets import Row, Sheet
from substock.reading.cells.values import as_text, is_missing, is_numeric, mostly_numbers
from substock.reading.grid.tables import Grid, find_grids
from substock.reading.headings import unit_beside, unit_of


@dataclass
class Block:
    grid: Grid
    labels: list[str]
    """The titles over it, the nearest first, and then the name of its tab."""
    units: dict[str, str] = field(default_factory=dict)
    """By heading, from a row of units under the header."""
    unit_in_title: str = ""
    """The end of a title such as "Benchmarks, in thousands of fish". It holds for the rest of the sheet."""

    @property
    def name(self) -> str:
        return f"line {self.grid.line} of {self.grid.sheet.short_place}"


@dataclass
class Stack(Sheet):
    """The rows of several blocks, numbered from 1. A message still names the sheet and line that each came from."""

    places: list[str] = field(default_factory=list)

    def place(self, line: int | None = None) -> str:
        return self.places[line - 1] if line else self.source


def read_blocks(source: Source, fits: Callable[[Grid], bool], headings: set[str]) -> tuple[list[Block], list[str]]:
    """The blocks that fit, and notes of all that is passed over. If none fits, the first, for a message to name."""
    sheets = read_sheets(source)
    blocks = [block for sheet in sheets for block in _blocks_of(sheet, headings)]
    if not blocks:
        raise InputError(f"{sheets[0].source} has no rows of data under a header.")
    fitting = [block for block in blocks if fits(block.grid)]
    chosen = [block for block in fitting if not block.grid.sheet.hidden] or fitting or blocks[:1]
    notes = []
    for sheet in sheets:
        if read := [block for block in chosen if block.grid.sheet is sheet]:
            notes += _notes_on(sheet, read)
        elif any(map(_filled, sheet.rows)):
            why = "is hidden" if sheet.hidden else "has none of the columns that are needed"
            notes.append(f'The sheet "{sheet.name}" of {Path(sheet.source).name} {why}, and is passed over.')
    return chosen, notes


def _filled(row: Row) -> list[str]:
    return [as_text(cell) for cell in row.cells if cell != ""]


def _notes_on(sheet: Sheet, blocks: list[Block]) -> list[str]:
    read = {line for block in blocks for line in (block.grid.line, *(row.line for row in block.grid.rows))}
    lines = [
        row.line
        for row in sheet.rows
        if row.line not in read
        and (len(_filled(row)) > 1 or (_filled(row) and row.line > blocks[0].grid.line))
        and not _is_of_units(row)
        and not any(label in _filled(row) for block in blocks for label in block.labels[:1])
    ]
    cases = {
        f"these lines are not rows of its table, and are passed over: {listed(lines)}": lines,
        f"cells with an error or with no saved value are read as blank: {listed(sheet.errors)}": sheet.errors,
        f"the text is not UTF-8, and is read as {sheet.guess and sheet.guess.name}": sheet.guess,
    }
    return [f"In {sheet.short_place}, {words}." for words, applies in cases.items() if applies]


def _blocks_of(sheet: Sheet, headings: set[str]) -> list[Block]:
    blocks, end, unit = [], -1, ""
    for whole in find_grids(sheet, headings) or _without_numbers(sheet):
        whole.header = [name or _stand_in(whole, number) for number, name in enumerate(whole.header)]
        has_units = bool(whole.rows) and _is_of_units(whole.rows[0])
        units = dict(zip(whole.header, map(as_text, whole.rows.pop(0).cells), strict=True)) if has_units else {}
        for grid in _split(whole):
            above = [row for row in sheet.rows if end < row.line < grid.rows[0].line and row.line != whole.line]
            titles = [_filled(row)[0].lstrip("# ").rstrip(":") for row in reversed(above) if len(_filled(row)) == 1]
            labels = [*titles, *([sheet.name] if sheet.is_tab else [])]
            unit, end = _unit_in(labels) or unit, grid.rows[-1].line
            blocks.append(Block(grid, labels, units, unit))
    return blocks


def _stand_in(grid: Grid, number: int) -> str:
    """A heading for a column that has none, such as a data frame's index, unless it only numbers the rows."""
    cells = [row.cells[number] for row in grid.rows if len(_filled(row)) > 1 and row.cells[number] != ""]
    return f"column {number + 1}" if cells and (number or not mostly_numbers(cells)) else ""


def _unit_in(labels: list[str]) -> str:
    endings = [match[0] for label in labels if (match := re.search(r"\bin .*", label, re.IGNORECASE))]
    texts = [*endings, *map(unit_beside, labels)]
    return next((text for text in texts if unit_of(text) not in (None, "%", "km", "fish")), "")


def _is_of_units(row: Row) -> bool:
    texts = [as_text(cell) for cell in row.cells if not is_missing(cell)]
    # Only a cell that is nothing but a unit, since "Mt Hood" and "Fish Creek" are sites.
    words = [word for text in texts for word in re.findall(r"[^\s()\[\]']+", text) if word not in ("in", "of")]
    return bool(words) and not any(map(is_numeric, texts)) and all(map(unit_of, words))


def _split(grid: Grid) -> list[Grid]:
    """A header that comes again, or a line of words or a year among the rows, starts another block."""
    header = [name.casefold() for name in grid.header if name]
    last = max((row.line for row in grid.rows), default=grid.line)
    # Under a first column of names, one or two words alone may be a site with no values.
    most_words = 0 if mostly_numbers(row.cells[0] for row in grid.rows if len(_filled(row)) > 1) else 2

    def is_words(row: Row) -> bool:
        first = as_text(row.cells[0])
        if _filled(row) != [first]:
            return False
        if is_numeric(first):
            return bool(most_words and re.fullmatch(r"(19|20)\d\d", first))
        return len(first.split()) > most_words

    breaks = {row.line for row in grid.rows if is_words(row)} | {
        row.line
        for row in grid.sheet.rows
        if grid.line < row.line < last and [text.casefold() for text in _filled(row)] == header
    }
    return [
        replace(grid, line=start, rows=rows)
        for start, stop in pairwise([grid.line, *sorted(breaks), last + 1])
        if (rows := [row for row in grid.rows if start < row.line < stop])
    ]


def _without_numbers(sheet: Sheet) -> list[Grid]:
    """A list of areas, or of links between named sites, has no number by which to tell its rows from its header."""
    rows = [row for row in sheet.rows if len(_filled(row)) > 1]
    if len(rows) < 2:
        return []
    width = len(rows[0].cells)
    body = [Row(row.line, (row.cells + [""] * width)[:width]) for row in rows[1:]]
    return [Grid(sheet, rows[0].line, [as_text(cell) for cell in rows[0].cells], body)]


def stacked(blocks: list[Block]) -> Grid:
    """One grid with the columns of all the blocks. A row is blank in those that its own block lacks."""
    first = blocks[0].grid
    if len(blocks) == 1:
        return replace(first, rows=[Row(row.line, list(row.cells)) for row in first.rows])
    header = list(dict.fromkeys(name for block in blocks for name in block.grid.header))
    sheet, rows = Stack(first.sheet.source, first.sheet.name, [], first.sheet.separator), list[Row]()
    for block in blocks:
        for row in block.grid.rows:
            cells = dict(zip(block.grid.header, row.cells, strict=True))
            rows.append(Row(len(rows) + 1, [cells.get(name, "") for name in header]))
            sheet.places.append(block.grid.sheet.place(row.line))
    return Grid(sheet, 0, header, rows)
