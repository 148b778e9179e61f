"""Finding the tables on a sheet, among titles, comments, units and footnotes."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import accumulate, pairwise, zip_longest
from statistics import median

from substock.core.errors import InputError
from substock.reading.cells.sheets import Row, Sheet
from substock.reading.cells.values import Cell, NumberReader, as_text, as_year, decimal_marks, is_missing, is_numeric
from substock.reading.headings import UNITS
from substock.reading.vocabulary import ROLES, is_familiar, series_named


@dataclass
class Grid:
    """A header and the rows under it, all equally wide."""

    sheet: Sheet
    line: int
    header: list[str]
    rows: list[Row] = field(default_factory=list)
    short_lines: list[int] = field(default_factory=list)
    text_lines: list[int] = field(default_factory=list)

    @property
    def place(self) -> str:
        return self.sheet.place()

    def require_once(self, name: str) -> None:
        if name and self.header.count(name) > 1:
            raise InputError(f'{self.place}: two columns are named "{name}". Rename or remove one.')

    def column(self, name: str) -> list[Cell]:
        self.require_once(name)
        index = self.header.index(name)
        return [row.cells[index] for row in self.rows]

    @cached_property
    def _data_rows(self) -> list[Row]:
        return [row for row in self.rows if any(map(is_numeric, row.cells))]

    def cells(self, name: str) -> list[Cell]:
        """A column without the rows of remarks."""
        index = self.header.index(name)
        return [row.cells[index] for row in self._data_rows]

    def texts(self, name: str) -> list[str]:
        """A column's different values."""
        return list(dict.fromkeys(as_text(cell) for cell in self.column(name) if not is_missing(cell)))

    def year_columns(self) -> list[str]:
        return list(_years_in(tuple(self.header)))

    def _decimal_marks(self, values: Collection[str] | None) -> set[str]:
        """Other columns may hold lists and codes, such as ages "3,4", so they can only confirm the usual mark."""
        all_marks = decimal_marks(cell for row in self.rows for cell in row.cells)
        if values is None or not all_marks:
            return all_marks
        value_marks = decimal_marks(cell for name in values for cell in self.column(name))
        return value_marks or all_marks & {"," if self.sheet.separator == ";" else "."}

    def numbers(
        self, decimal: str | None = None, missing: frozenset[str] = frozenset(), values: Collection[str] | None = None
    ) -> NumberReader:
        """`values` are the columns that will be read, once they are known."""
        if decimal is None:
            marks = self._decimal_marks(values)
            # With both marks about, the cells that do not fit are refused one by one.
            is_comma = marks == {","} or (self.sheet.separator == ";" and "," in marks)
            decimal = "," if is_comma else "." if marks else None
        is_unsure = decimal is None and values is not None and any(map(self._may_have_thousands_points, values))
        return NumberReader(decimal, self.sheet.separator, missing, doubts_points=is_unsure)

    def _may_have_thousands_points(self, name: str) -> bool:
        """As where 1.059 stands beside 815, or a workbook holds it as text."""
        cells = [cell for cell in self.cells(name) if isinstance(cell, str)]
        pointed = [float(cell) for cell in cells if re.fullmatch(r"\d+\.\d{3}", cell)]
        whole = [float(cell) for cell in cells if cell.isdecimal()]
        return bool(pointed) and (
            self.sheet.is_tab or (max(whole, default=0) > 10 * min(pointed) and median(whole) > 3 * median(pointed))
        )


@lru_cache(maxsize=32)
def _years_in(cells: tuple[Cell, ...]) -> list[str]:
    """The cells that head years, if that is what this row's numbers are. A header's are asked for at every cell."""
    years = {as_text(cell): as_year(cell) for cell in cells if is_numeric(cell) or as_year(cell)}
    values = sorted(year or 0 for year in years.values())
    plausible = len(values) > 1 and values[0] >= 1700 and values[-1] <= 2300
    return list(years) if plausible and min(b - a for a, b in pairwise(values)) <= 5 else []


def _could_be_a_year(cell: Cell) -> bool:
    return 1700 <= (as_year(cell) or 0) <= 2300


def _is_comment(row: Row) -> bool:
    first = as_text(row.cells[0])
    # A site may be called "#4 Creek", and then its row has numbers.
    return first.startswith("#") and not (first[1:2].isdigit() and any(map(is_numeric, row.cells[1:])))


def _familiar_count(row: Row, user_headings: set[str]) -> int:
    texts = [cell for cell in row.cells if isinstance(cell, str) and cell]
    return sum(text.casefold() in user_headings or is_familiar(text) for text in texts)


def find_grids(sheet: Sheet, user_headings: set[str] | None = None) -> list[Grid]:
    """`user_headings` holds the column names that the user passed, in lower case."""
    user_headings = user_headings or set()
    rows = [row for row in sheet.rows if any(cell != "" for cell in row.cells)]
    grids: list[Grid] = []
    heads: list[Row] = []
    comments: list[int] = []
    for row, below in zip(rows, [*rows[1:], None], strict=False):
        numeric = any(map(is_numeric, row.cells))
        if _is_comment(row):
            # R and Stan users put the header itself behind a hash.
            is_hash_alone = sheet.separator == " " and row.cells[0] == "#"
            first = [] if is_hash_alone else [as_text(row.cells[0]).lstrip("# ")]
            row = Row(row.line, [*first, *row.cells[1:]])
            if not grids and not numeric and _familiar_count(row, user_headings) > 1:
                heads.append(row)
            elif grids or (heads and numeric):
                comments.append(row.line)
        elif not numeric or _heads_years(row, grids, heads, user_headings) or _heads_a_year(row, below, user_headings):
            heads.append(row)
        elif sum(cell != "" for cell in row.cells) > 1 or (grids and not heads):
            _settle(heads, grids, sheet, user_headings)
            if grids:
                grids[-1].rows.append(row)
    if grids:
        grids[-1].rows += heads
    for grid, following in zip(grids, [*(later.line for later in grids[1:]), math.inf], strict=False):
        grid.text_lines += [line for line in comments if grid.line < line < following]
    return [_squared(grid) for grid in grids]


def _heads_years(row: Row, grids: list[Grid], heads: list[Row], user_headings: set[str]) -> bool:
    if sum(map(is_numeric, row.cells)) < 2 or (grids and not heads and not grids[-1].year_columns()):
        return False
    years = _years_in(tuple(row.cells))
    named = any(
        ROLES["site"].tier(cell) is not None or cell.casefold() in user_headings
        for cell in row.cells
        if isinstance(cell, str)
    )
    first = not grids and not any(
        _familiar_count(head, user_headings) > 1 or ROLES["year"].tier(as_text(head.cells[0])) == 0 for head in heads
    )
    return bool(years) and (named or (first and len(years) > 2))


def _heads_a_year(row: Row, below: Row | None, user_headings: set[str]) -> bool:
    """Ages and site codes may be numbers, so their header is known by a year that stands under its name."""
    return below is not None and any(
        isinstance(cell, str)
        and (cell.casefold() in user_headings or ROLES["year"].tier(cell) is not None)
        and _could_be_a_year(under)
        and not any(map(_could_be_a_year, row.cells))
        for cell, under in zip(row.cells, below.cells, strict=False)
    )


def _two_rows(upper: Row, lower: Row) -> list[str]:
    """A header of two rows as one, or else nothing. A heading in the upper row stands over the blanks to its right."""
    tops, bottoms = zip(*zip_longest(map(as_text, upper.cells), map(as_text, lower.cells), fillvalue=""), strict=True)
    filled = [bottom for bottom in bottoms if bottom]
    spans = sum(bool(bottom) and (not top or tops.count(top) > 1) for top, bottom in zip(tops, bottoms, strict=True))
    repeats = len(set(filled)) < len(filled)
    # A title, or a remark over one column, heads a row that is a whole header itself.
    lacks_keys = any(is_familiar(top) and not bottom for top, bottom in zip(tops, bottoms, strict=True))
    is_under_series = any(map(series_named, tops[1:])) and not any(map(series_named, filled))
    are_units = all(text in UNITS or is_missing(text) for text in (text.strip("()[]").casefold() for text in filled))
    if not spans or len(set(tops) - {""}) < 2 or are_units or not (repeats or lacks_keys or is_under_series):
        return []
    spread: list[str] = list(accumulate(tops, lambda last, top: top or last))
    joined = [
        bottom
        if ROLES["year"].tier(bottom) is not None or (ROLES["site"].tier(bottom) == 0 and not top)
        else f"{over} {bottom}".strip()
        if bottom
        else top
        for over, top, bottom in zip(spread, tops, bottoms, strict=True)
    ]
    named = list(filter(None, joined))
    return joined if len(set(named)) == len(named) else []


def _settle(heads: list[Row], grids: list[Grid], sheet: Sheet, user_headings: set[str]) -> None:
    """Of the text rows before a row of data, the likeliest starts a new table; the others are remarks."""

    def likeness(row: Row) -> tuple[int, int, int]:
        known = _familiar_count(row, user_headings) + len(_years_in(tuple(row.cells)))
        return known, sum(not is_missing(cell) for cell in row.cells), row.line

    # Under a header of two rows, pandas gives the name of the years a third.
    if len(heads) > 2 and not any(heads[-1].cells[1:]) and ROLES["year"].tier(as_text(heads[-1].cells[0])) is not None:
        merged = Row(heads[-1].line, [heads[-1].cells[0], *heads[-2].cells[1:]])
        if _two_rows(heads[-3], merged):
            heads[-2:] = [merged]
    wide = [
        row
        for row in heads
        if sum(cell != "" for cell in row.cells) > 1 or (row.cells[0] == "" and len(row.cells) > 1 and not grids)
    ]
    best = max(wide, key=likeness, default=None)
    # Within a table that we recognise, a footnote's one familiar word must not start another.
    needed = 1 + (_familiar_count(Row(0, list(grids[-1].header)), set()) > 0) if grids else 0
    if best is not None and likeness(best)[0] >= needed:
        header = [as_text(cell) for cell in best.cells]
        for upper, lower in pairwise(heads):
            if best in (upper, lower) and lower is heads[-1] and (both := _two_rows(upper, lower)):
                header, best = both, lower
        before = [row for row in heads if row.line < best.line]
        if grids and header == grids[-1].header and not before:
            grids[-1].text_lines.append(best.line)
        else:
            grids.append(Grid(sheet, best.line, header))
        heads[:] = [row for row in heads if row.line > best.line]
    if grids:
        grids[-1].rows += heads
    heads.clear()


def _squared(grid: Grid) -> Grid:
    data = [row for row in grid.rows if any(map(is_numeric, row.cells))]
    # R's write.table leaves the row names without a heading.
    if all(len(row.cells) == len(grid.header) + 1 for row in data) and _are_row_names(data):
        grid.header.insert(0, "")
    width = len(grid.header)
    for number, row in enumerate(grid.rows):
        has_year = len(row.cells) != width and any(map(_could_be_a_year, row.cells))
        is_data = sum(map(is_numeric, row.cells)) > 1 and (
            has_year or bool(grid.year_columns()) or grid.sheet.separator != " "
        )
        ragged = any(cell != "" for cell in row.cells[width:]) or (
            grid.sheet.separator == " " and len(row.cells) < width
        )
        if ragged and is_data:
            raise InputError(
                f"{grid.sheet.place(row.line)} has {len(row.cells)} fields, and the header has {width}. Put quotation "
                "marks round names or numbers that hold the separator, and write NA for a missing value."
            )
        if len(row.cells) < width and is_data:
            grid.short_lines.append(row.line)
        cells: list[Cell] = [" ".join(map(as_text, row.cells))] if ragged else row.cells[:width]
        grid.rows[number] = Row(row.line, cells + [""] * (width - len(cells)))
    return grid


def _are_row_names(rows: list[Row]) -> bool:
    first = [as_text(row.cells[0]) for row in rows]
    return len(set(first)) == len(first) and all(row.cells[-1] != "" for row in rows)
