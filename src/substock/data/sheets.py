"""Text files, workbooks and data frames, each as sheets of cleaned cells."""

import csv
import io
import math
import re
import zipfile
from collections import Counter
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from substock.core import limits
from substock.core.errors import InputError
from substock.data.cells import Cell, clean
from substock.data.text import Guess, decode, read_bytes

SEPARATORS = "\t;,|"
ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


class Row(NamedTuple):
    line: int
    cells: list[Cell]


@dataclass
class Sheet:
    source: str
    name: str
    rows: list[Row]
    separator: str = ""
    """Empty for a workbook or a data frame, and a space for aligned text."""
    is_tab: bool = False
    guess: Guess | None = None

    @property
    def short_place(self) -> str:
        """For notes, which end up in a report that should not show the analyst's folders."""
        return f'the sheet "{self.name}"' if self.is_tab else Path(self.source).name

    def place(self, line: int | None = None) -> str:
        where = f", {'line' if self.separator else 'row'} {line}" if line else ""
        return self.source + f', sheet "{self.name}"' * self.is_tab + where


def _require_size(source: str, cells: int, rows: int = 0, columns: int = 0) -> None:
    if cells > limits.TABLE_CELLS or rows > limits.TABLE_ROWS or columns > limits.TABLE_COLUMNS:
        raise InputError(
            f"{source} is over the limit of {limits.TABLE_CELLS:,} cells, {limits.TABLE_ROWS:,} rows or "
            f"{limits.TABLE_COLUMNS:,} columns. Keep only the rows and columns that are needed."
        )


def read_sheets(path: Path, encoding: str | None = None, content: bytes | None = None) -> list[Sheet]:
    content = content or read_bytes(path)
    if content.startswith((ZIP, OLD_EXCEL)):
        return _workbook(content, str(path))
    text, guess = decode(content, str(path), encoding)
    if len(re.findall("[\x01-\x08\x0e-\x1a]", text[:5000])) > 20:
        raise InputError(f"{path} is not a text table or an Excel workbook. Save it as CSV or .xlsx.")
    _require_size(str(path), max(map(text.count, SEPARATORS)), max(map(text.count, "\n\r")))
    lines = io.StringIO(text.replace("\0", ""), newline=None).readlines()
    separator = _separator(lines)
    rows = _split(lines, separator, str(path))
    return [Sheet(str(path), path.stem, rows, separator, guess=guess)]


def _is_remark(line: str) -> bool:
    return line.lstrip('" ').startswith(("#", "```", "sep=")) or not line.strip()


def _separator(lines: list[str]) -> str:
    """The one that cuts most lines into equally many fields; else spaces."""
    if declared := re.fullmatch(r'"?sep=(.)"?\n', lines[0] if lines else ""):
        return declared[1]
    sample = [line[:20_000] for line in lines[:400] if not _is_remark(line)]

    def agreeing(separator: str) -> int:
        widths = Counter(len(next(csv.reader([line], delimiter=separator, skipinitialspace=True))) for line in sample)
        # Rows that lack their trailing blanks are ragged, yet still use the separator.
        return widths.total() - widths[1] + max((count for width, count in widths.items() if width > 1), default=0)

    scores = {separator: agreeing(separator) for separator in SEPARATORS}
    best = max(scores, key=scores.__getitem__)
    header = next((line for line in sample if re.search(r"\b(year|by|yr)\b", line, re.IGNORECASE)), best)
    aligned = sum(len(line.split()) > 2 and bool(re.search(r"\s\d{4}\s", f" {line}")) for line in sample)
    if scores[best] and (best == "\t" or best in header or aligned < len(sample) / 2):
        return best
    return " "


def _split(lines: list[str], separator: str, source: str) -> list[Row]:
    rows: list[Row] = []
    cells_seen = 0

    def add(line: int, fields: list[str]) -> None:
        nonlocal cells_seen
        cells_seen += len(fields)
        _require_size(source, cells_seen, columns=len(fields))
        rows.append(Row(line, [clean(field) for field in fields]))

    if separator == " ":
        for number, line in enumerate(lines, 1):
            add(number, [field.strip('"') for field in re.findall(r'"[^"]*"|[^ \t\n]+', line)])
        return rows
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start, swallowed_row = 1, re.compile(rf"\n.*\d{re.escape(separator)}.*\d")
    try:
        for fields in reader:
            if reader.line_num > start and any(swallowed_row.search(field) for field in fields):
                raise csv.Error("a quotation mark is never closed")
            add(start, fields)
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{source}, line {start}: {error}. Check the quotation marks on that line.") from None
    return rows


def _cell(value: Any) -> Cell:
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value) if math.isfinite(value) else "" if math.isnan(value) else "inf"
    return "" if value is None else clean(str(value))


def _require_small_workbook(content: bytes, source: str) -> None:
    """A sheet is loaded as a full rectangle, so one far-off cell could take all memory."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > limits.UNPACKED_BYTES:
            raise InputError(
                f"{source} unpacks to over {limits.UNPACKED_BYTES // 1_000_000} MB. Keep only the sheets that are "
                "needed."
            )
        cells = 0
        for name in archive.namelist():
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                rows = columns = 0
                for match in re.finditer(rb'<c [^>]*?r="([A-Z]+)(\d+)"[^>]*(?<!/)>', archive.read(name)):
                    column = sum((letter - 64) * 26**power for power, letter in enumerate(match[1][::-1]))
                    rows, columns = max(rows, int(match[2])), max(columns, column)
                cells += rows * columns
                _require_size(source, cells, rows, columns)


def has_error_cells(content: bytes) -> bool:
    """The workbook reader gives an error such as #DIV/0!, or a formula with no saved value, as blank."""
    if not content.startswith(ZIP):
        return False
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        sheets = (archive.read(name) for name in archive.namelist() if name.startswith("xl/worksheets/"))
        return any(re.search(rb' t="e"|</f>(<v ?/>|<v></v>)?</c>', sheet) for sheet in sheets)


def _workbook(content: bytes, source: str) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if content.startswith(ZIP):
            _require_small_workbook(content, source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        grids = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names}
    except (CalamineError, zipfile.BadZipFile, NotImplementedError, OSError) as error:
        raise InputError(
            f"{source} cannot be opened as a workbook ({error}). Save it again, with no password."
        ) from None
    _require_size(source, sum(len(row) for grid in grids.values() for row in grid))
    return [
        Sheet(
            source,
            clean(name),
            [Row(line, list(map(_cell, row))) for line, row in enumerate(grid, 1)],
            is_tab=True,
        )
        for name, grid in grids.items()
    ]


def frame_sheet(frame: Any) -> Sheet:
    """A pandas frame. Its index counts as columns, unless it only numbers the rows."""
    _require_size("the data frame", frame.size, *frame.shape)
    frame = frame.rename_axis([name or "" for name in frame.index.names]).reset_index(allow_duplicates=True)
    values = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    rows = [Row(line, list(map(_cell, row))) for line, row in enumerate([list(frame.columns), *values])]
    return Sheet("the data frame", "site 1", rows)
