"""What the workbook reader does not tell of a sheet, from the file's own markup: its size, and its faulty cells."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from io import BytesIO, StringIO
from xml.etree import ElementTree
from zipfile import ZipFile

from substock.core import limits
from substock.core.errors import InputError
from substock.reading.cells.sheets import require_size

Position = tuple[int, int]
"""A row and a column, from 0."""

BOOK, LINKS, ODS_CONTENT = "xl/workbook.xml", "xl/_rels/workbook.xml.rels", "content.xml"
CELL_START = re.compile(rb'<c [^>]*?r="([A-Z]+)(\d+)"[^>]*(?<!/)>')
CELL = re.compile(CELL_START.pattern + rb".*?</c>", re.DOTALL)
ERROR = re.compile(rb' t="e"|(</f>|<f[^>]*/>)(<v ?/>|<v></v>)?</c>')
FORMULA, ZERO = re.compile(rb"<f[ >/]"), re.compile(rb"<v>0</v>")
ODS_TABLE, ODS_OFFICE = (f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("table", "office"))


@dataclass
class Markup:
    errors: list[Position] = field(default_factory=list)
    """Cells with an error such as #DIV/0!, or a formula with no saved value."""
    uncalculated: list[Position] = field(default_factory=list)
    """Formulas whose saved value is a zero that only holds a place."""
    merged: list[tuple[Position, Position]] = field(default_factory=list)


def read_markup(content: bytes, source: str, is_zip: bool) -> dict[str, Markup]:
    """By sheet. Each is loaded as a full rectangle, so one with a far-off cell is refused here, before that."""
    if not is_zip:
        return _of_old_excel(content, source)
    with ZipFile(BytesIO(content)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > limits.UNPACKED_BYTES:
            raise InputError(
                f"{source} unpacks to over {limits.UNPACKED_BYTES // 1_000_000} MB. Keep only the sheets that are "
                "needed."
            )
        if ODS_CONTENT in archive.namelist():
            return _of_open_document(archive, source)
        _require_small_sheets(archive, source)
        return _of_excel(archive) if {BOOK, LINKS} <= set(archive.namelist()) else {}


def _position(cell: re.Match[bytes]) -> Position:
    return int(cell[2]) - 1, sum((letter - 64) * 26**power for power, letter in enumerate(cell[1][::-1])) - 1


def _require_small_sheets(archive: ZipFile, source: str) -> None:
    cells = 0
    for name in archive.namelist():
        if name.startswith("xl/worksheets/") and name.endswith(".xml"):
            rows = columns = 0
            for row, column in map(_position, CELL_START.finditer(archive.read(name))):
                rows, columns = max(rows, row + 1), max(columns, column + 1)
            cells += rows * columns
            require_size(source, cells, rows, columns)


def _of_excel(archive: ZipFile) -> dict[str, Markup]:
    links = {link.get("Id"): link.get("Target", "") for link in ElementTree.fromstring(archive.read(LINKS))}
    book, sheets = ElementTree.fromstring(archive.read(BOOK)), {}
    # A program that writes formulas but cannot work them out saves zeros, and asks Excel to calculate on opening.
    awaits_excel = any(part.get("fullCalcOnLoad") in ("1", "true") for part in book.iterfind("{*}calcPr"))
    for sheet in book.iterfind(".//{*}sheet"):
        target = next((links.get(value, "") for key, value in sheet.items() if key.endswith("}id")), "")
        markup, has_results = Markup(), False
        for cell in CELL.finditer(archive.read(target[1:] if target.startswith("/") else f"xl/{target}")):
            if ERROR.search(cell[0]):
                markup.errors.append(_position(cell))
            elif awaits_excel and FORMULA.search(cell[0]):
                has_results |= not ZERO.search(cell[0])
                markup.uncalculated.append(_position(cell))
        if has_results:
            markup.uncalculated.clear()
        sheets[sheet.get("name", "")] = markup
    return sheets


def _of_old_excel(content: bytes, source: str) -> dict[str, Markup]:
    import xlrd

    sheets = xlrd.open_workbook(file_contents=content, logfile=StringIO(), ragged_rows=True).sheets()
    require_size(source, sum(sheet.nrows * sheet.ncols for sheet in sheets))
    markups = {sheet.name: Markup() for sheet in sheets}
    for sheet in sheets:
        cells = ((row, column) for row in range(sheet.nrows) for column in range(sheet.row_len(row)))
        markups[sheet.name].errors += [cell for cell in cells if sheet.cell_type(*cell) == xlrd.XL_CELL_ERROR]
    return markups


def _count(element: ElementTree.Element, attribute: str) -> int:
    return int(element.get(f"{ODS_TABLE}number-{attribute}", 1))


def _filled_cells(row: ElementTree.Element) -> Iterator[tuple[range, ElementTree.Element]]:
    """Each with the columns over which it is repeated."""
    start = 0
    for cell in row:
        columns = range(start, start := start + _count(cell, "columns-repeated"))
        if cell.get(f"{ODS_OFFICE}value-type") or cell.get(f"{ODS_TABLE}formula") or len(cell):
            yield columns, cell


def _is_error(cell: ElementTree.Element) -> bool:
    if cell.get(f"{ODS_TABLE}formula") is None:
        return False
    return cell.get(f"{ODS_OFFICE}value-type") is None or "".join(cell.itertext()).strip().startswith(("#", "Err:"))


def _of_open_document(archive: ZipFile, source: str) -> dict[str, Markup]:
    sheets, markup = dict[str, Markup](), Markup()
    top = height = width = earlier_cells = 0
    with archive.open(ODS_CONTENT) as content:
        for _, element in ElementTree.iterparse(content):
            if element.tag == f"{ODS_TABLE}table-row":
                rows = range(top, top := top + _count(element, "rows-repeated"))
                for columns, cell in _filled_cells(element):
                    height, width = rows.stop, max(width, columns.stop)
                    require_size(source, earlier_cells + height * width, height, width)
                    if _is_error(cell):
                        markup.errors += [(row, column) for row in rows for column in columns]
                    if (span := _count(cell, "rows-spanned")) > 1:
                        markup.merged.append(((rows[0], columns[0]), (rows[0] + span - 1, columns[0])))
                element.clear()
            elif element.tag == f"{ODS_TABLE}table":
                sheets[element.get(f"{ODS_TABLE}name", "")], markup = markup, Markup()
                earlier_cells += height * width
                top = height = width = 0
    return sheets
