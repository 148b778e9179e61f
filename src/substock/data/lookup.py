"""Small tables with a row per site or link: priors, parameters, coordinates."""

from collections.abc import Iterable, Sequence

from substock.core.errors import InputError, listed, unknown
from substock.data.cells.files import Source, read_sheets
from substock.data.cells.sheets import Row, Sheet
from substock.data.cells.values import Cell, as_text, is_missing, site_key, site_name
from substock.data.grid.tables import Grid, find_grids
from substock.data.headings import named, unit_of
from substock.data.vocabulary import LOOKUPS


def known_sites(names: Iterable[object], sites: Sequence[str], place: str) -> list[str]:
    """The names as `sites` spell them."""
    site_by_key, spelt = {site_key(site): site for site in sites}, list[str]()
    for name in map(str, names):
        if (site := site_by_key.get(site_key(name))) is None:
            raise InputError(f"{place}: {unknown('site', name, sites)}")
        if site in spelt:
            raise InputError(f'{place}: site "{site}" is listed twice. Give each site one row.')
        spelt.append(site)
    return spelt


class Lookup:
    def __init__(self, grid: Grid) -> None:
        self.grid, self.place = grid, grid.place

    def find(self, role: str) -> str | None:
        return LOOKUPS[role].among(self.grid.header, self.place)

    def require(self, role: str) -> str:
        if (name := self.find(role)) is None:
            raise InputError(
                f'{self.place} has no "{role}" column among {listed(filter(None, self.grid.header))}. Add or rename it.'
            )
        return name

    def named(self, column: str) -> str:
        return named(self.grid.header, column, "column", self.place)

    def names(self, column: str) -> list[str]:
        return [site_name(cell) for cell in self.grid.column(column)]

    def sites(self, column: str | None = None) -> list[str]:
        usual = LOOKUPS["site"].best(self.grid.header)
        sites = self.names(self.named(column) if column else (usual or list(filter(None, self.grid.header)))[0])
        for row, site in zip(self.grid.rows, sites, strict=True):
            if not site or sites.count(site) > 1:
                raise InputError(
                    f'{self.grid.sheet.place(row.line)}: site "{site}" is blank or listed twice. Give each site one '
                    "row."
                )
        return sites

    def among(self, sites: Sequence[str]) -> list[str]:
        """Each row's site, spelt as in `sites`, from the column that names most of them."""
        site_by_key = {site_key(site): site for site in sites}
        usual = LOOKUPS["site"].best(self.grid.header)
        column = max(
            filter(None, self.grid.header),
            key=lambda name: (len(site_by_key.keys() & set(map(site_key, self.names(name)))), name in usual),
        )
        return known_sites(self.sites(column), sites, self.place)

    def shares(self, column: str, required: bool = True) -> list[float]:
        """From 0 to 1, or as percentages where the heading or the cell has a per cent sign."""
        cells = [as_text(cell) for cell in self.grid.column(column)]
        scales = [100 if unit_of(column) == "%" or cell.endswith("%") else 1 for cell in cells]
        bare = [cell.rstrip("% ") if isinstance(cell, str) else cell for cell in self.grid.column(column)]
        return [number / scale for number, scale in zip(self._numbers(column, bare, required), scales, strict=True)]

    def numbers(self, column: str, required: bool = True) -> list[float]:
        return self._numbers(column, self.grid.column(column), required)

    def amounts(self, column: str, required: bool = True) -> list[float]:
        """Of fish, in which a point may mark thousands."""
        return self._numbers(column, self.grid.column(column), required, is_amount=True)

    def _numbers(self, column: str, cells: Sequence[Cell], required: bool, is_amount: bool = False) -> list[float]:
        reader, values = self.grid.numbers(values=[column] if is_amount else None), []
        for row, cell in zip(self.grid.rows, cells, strict=True):
            try:
                values.append(float("nan") if is_missing(cell) and not required else reader.signed(cell))
            except ValueError:
                raise InputError(
                    f'{self.grid.sheet.place(row.line)}, column "{column}": "{as_text(cell)}" is not clearly a number. '
                    "Write it with a decimal point and no thousands mark."
                ) from None
        return values


def open_lookup(source: Source, role: str | None = None, column: str | None = None) -> Lookup:
    """The first table in a file or a data frame that has a column in that role, or of that name."""
    sheets = sorted(read_sheets(source), key=lambda sheet: sheet.hidden)
    user_headings = {column.casefold()} if column else set()
    grids = [grid for sheet in sheets for grid in find_grids(sheet, user_headings) or _without_numbers(sheet)]
    if not grids:
        raise InputError(f"{sheets[0].source} has no rows of data under a header.")

    def fits(grid: Grid) -> bool:
        return any(
            name.casefold() in user_headings or (role and LOOKUPS[role].tier(name) is not None) for name in grid.header
        )

    def is_footnote(row: Row) -> bool:
        return not any(cell != "" for cell in row.cells[1:]) and len(as_text(row.cells[0]).split()) > 2

    grid = next(filter(fits, grids), grids[0])
    grid.rows = [row for row in grid.rows if not is_footnote(row)]
    return Lookup(grid)


def _without_numbers(sheet: Sheet) -> list[Grid]:
    """A list of links between named sites has no number by which to tell its rows from its header."""
    rows = [row for row in sheet.rows if sum(cell != "" for cell in row.cells) > 1]
    if len(rows) < 2:
        return []
    width = len(rows[0].cells)
    body = [Row(row.line, (row.cells + [""] * width)[:width]) for row in rows[1:]]
    return [Grid(sheet, rows[0].line, [as_text(cell) for cell in rows[0].cells], body)]
