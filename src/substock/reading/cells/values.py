"""One cell at a time: names, numbers, years and the many ways to write "missing"."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache

from substock.core.errors import InputError
from substock.core.notes import refusal
from substock.reading.doubt import Question

Cell = str | float
MISSING = {
    "",
    ".",
    "..",
    "...",
    "-",
    "--",
    "–",
    "—",
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "<na>",
    "nan",
    "null",
    "none",
    "nd",
    "n.d.",
}
MISSING_CODE = re.compile(r"-9+(\.0*|\.9+)?")
TOTAL = re.compile(
    r"(grand |sub-?)?totals?\b.*|.* total|sum|all( sites| stocks| areas| years)?|mean|average|avg|summary"
)
FORMULA_START = ("=", "+", "-", "@", "\t", "\r")

_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_NUMERIC = re.compile(r"[-+]?[.,]?\d[\d.,' ]*([eE][-+]?\d+)? ?%?")
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_WRITTEN = {
    mark: re.compile(rf"[-+]?(\d*|[1-9]\d{{0,2}}([{other}' ]\d{{3}})+)(\{mark}\d*)?([eE][-+]?\d+)?")
    for mark, other in (".,", ",.")
}


class Merged(float):
    """A number that stands in a spreadsheet's row only because it is merged with the cell above."""


class Uncalculated(float):
    """The zero that stands for a formula's result until a spreadsheet program has worked it out."""

    name: str

    def __new__(cls, name: str) -> "Uncalculated":
        cell = super().__new__(cls, 0)
        cell.name = name
        return cell


def require_calculated(cell: Cell) -> None:
    if isinstance(cell, Uncalculated):
        raise InputError(
            f"the formula in cell {cell.name} has never been calculated, so its saved value of 0 is not its result. "
            "Open the workbook in a spreadsheet program, recalculate it and save it."
        )


def clean(text: str) -> str:
    """Drop what is invisible, and compose accents, so that equal-looking names are equal."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", re.sub(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f\ufeff\u200b]", "", text))
    return " ".join(text.split())


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def _narrow(text: str) -> str:
    return text if text.isascii() else unicodedata.normalize("NFKC", text).replace("−", "-").replace("’", "'")


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in MISSING


def is_numeric(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(_NUMERIC.fullmatch(_narrow(cell)))


def is_total(cell: Cell) -> bool:
    return bool(TOTAL.fullmatch(as_text(cell).casefold().replace("_", " ").rstrip(":")))


def mostly_numbers(cells: Iterable[Cell]) -> bool:
    present = [cell for cell in cells if not is_missing(cell)]
    return 2 * sum(map(is_numeric, present)) >= max(len(present), 1)


def are_percent(over_one: int, positive: int, is_headed_so: bool) -> bool:
    """From how many shares are over 1. A spreadsheet stores 20% as 0.2, under a heading that still says percent."""
    return bool(2 * over_one > positive or (over_one and is_headed_so))


def season_start(cell: Cell) -> int | None:
    """The first year of a season that spans two, such as 2001/02 or 2001-2002."""
    match = re.fullmatch(r"X?([12]\d{3}) ?[-/–—_] ?(\d|\d\d|\d{4})", cell) if isinstance(cell, str) else None
    return int(match[1]) if match and str(int(match[1]) + 1).endswith(match[2]) else None


@lru_cache(maxsize=20_000, typed=True)
def as_year(cell: Cell) -> int | None:
    """Also reads 1,988 and 1988.0, as spreadsheets format them, R's X1988 and 2e3, ISO dates and split seasons."""
    if start := season_start(cell):
        return start
    if isinstance(cell, str) and re.fullmatch(r"[12]([.,]\d{1,3}0*)?[eE]\+?0*3", cell):
        return round(float(cell.replace(",", ".")))
    match = re.fullmatch(
        r"[XYxy]?(\d[,.' ]\d{3}(?<![,.]000)|[12][,.' ]000|\d{1,4})(?:[.,]0+|-\d\d-\d\d.*)?",
        _narrow(as_text(cell)),
    )
    return int(re.sub(r"\D", "", match[1])) if match else None


@lru_cache(maxsize=20_000, typed=True)
def site_name(cell: Cell) -> str:
    name = re.sub(r"^(\d+)\.0$", r"\1", as_text(cell))
    # Undo the guard that `as_safe_text` puts on a name that looks like a formula.
    return name[1:] if name.startswith("'") and name[1:].startswith(FORMULA_START) else name


@lru_cache(maxsize=20_000)
def site_key(name: str) -> str:
    """Names with one key are one site: they differ only in letter case, a final stop or leading zeros."""
    key = _narrow(name).casefold().rstrip(".")
    return key.lstrip("0") or "0" if key.isdigit() else key


def as_safe_text(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running a name as a formula."""
    return f"'{text}" if text.startswith(FORMULA_START) and not _PLAIN.fullmatch(text) else text


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that some number can only be read with."""
    marks: set[str] = set()
    for cell in set(cells):
        if isinstance(cell, str) and ("," in cell or "." in cell) and is_numeric(cell):
            text = _narrow(cell).rstrip("% ")
            fitting = [mark for mark, pattern in _WRITTEN.items() if pattern.fullmatch(text)]
            marks.update(fitting if len(fitting) == 1 else ())
    return marks


@dataclass
class NumberReader:
    decimal: str | None
    """None where nothing in the table tells which mark it uses."""
    separator: str
    missing: frozenset[str] = frozenset()
    codes_seen: set[str] = field(default_factory=set)
    assumed_thousands: str | None = None
    doubts_points: bool = False
    """Whether a point before three digits may mark thousands."""

    def read(self, cell: Cell) -> float:
        """NaN for a missing value. Raises InputError, with the cause and the remedy, for anything doubtful."""
        if is_missing(cell):
            return float("nan")
        require_calculated(cell)
        text = _narrow(as_text(cell))
        if text not in self.missing:
            number = self._parse(text) if isinstance(cell, str) else cell
            if abs(number) > 1e18:
                raise Question.about("reading.too_large", {"missing": [text]}, text=text)
            if number >= 0 and not (self.missing and as_text(number) in self.missing):
                return number
            if not (MISSING_CODE.fullmatch(as_text(number)) or as_text(number) in self.missing):
                raise Question.about("reading.negative", {"missing": [text]}, text=text)
        self.codes_seen.add(text)
        return float("nan")

    def within(self, cell: Cell, low: float, high: float) -> float:
        """As `read`, for a value that may be negative if `low` is."""
        if low >= 0 or is_missing(cell) or as_text(cell) in self.missing:
            return self.read(cell)
        if not low <= (number := self.signed(cell)) <= high:
            raise InputError(f"{as_text(cell)} is not from {low:g} to {high:g}. Give it in decimal degrees.")
        return number

    def signed(self, cell: Cell) -> float:
        require_calculated(cell)
        return self._parse(_narrow(cell)) if isinstance(cell, str) else cell

    def _parse(self, text: str) -> float:
        digits = text.rstrip("% ")
        mark = self.decimal
        if mark is None:
            mark = "."
            is_doubted = self.separator != "," if "," in digits else self.doubts_points or self.separator == ";"
            if is_doubted and _AMBIGUOUS.fullmatch(digits):
                likeliest = "." if "," in digits and self.separator != ";" else ","
                raise Question.about("reading.decimal_or_thousands", {"decimal": likeliest}, text=text)
            if "," in digits:
                self.assumed_thousands = text
        if not _WRITTEN[mark].fullmatch(digits) or not re.match(r"[-+.,]*\d", digits):
            if _NUMERIC.fullmatch(text):
                raise refusal("reading.other_mark", text=text, mark=mark)
            raise Question.about("reading.not_a_number", {"missing": [text]}, text=text)
        number = float(re.sub(rf"[^\d{mark}eE+-]", "", digits).replace(",", "."))
        return number / 100 if text.endswith("%") else number
