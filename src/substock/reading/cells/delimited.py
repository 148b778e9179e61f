"""Text files, with their fields separated or aligned."""

import csv
import io
import re
from collections import Counter
from pathlib import Path

from substock.core.errors import InputError
from substock.reading.cells.sheets import Row, Sheet, require_size
from substock.reading.cells.text import decode
from substock.reading.cells.values import clean

SEPARATORS = "\t;,|"


def read_text(content: bytes, path: Path, encoding: str | None) -> list[Sheet]:
    text, guess = decode(content, str(path), encoding)
    if len(re.findall("[\x01-\x08\x0e-\x1a]", text[:5000])) > 20:
        raise InputError(f"{path} is not a text table, an Excel workbook or R data. Save it as CSV or .xlsx.")
    require_size(str(path), max(map(text.count, SEPARATORS)), max(map(text.count, "\n\r")))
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
        require_size(source, cells_seen, columns=len(fields))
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
