"""Side files: small tables with a row per site, link or point of a rule. Every one is read by a `Lookup`."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence

from substock.core.errors import InputError, listed, unknown
from substock.core.notes import Note, refusal
from substock.reading.blocks import Block, read_blocks, stacked
from substock.reading.cells.files import Source
from substock.reading.cells.values import Cell, as_text, is_missing, is_numeric, site_key, site_name
from substock.reading.grid.tables import Grid
from substock.reading.headings import find, named, names_areas, unit_of
from substock.reading.side_amounts import amount_unit, conversion
from substock.reading.vocabulary import LOOKUPS, ROLES, Role

LARGEST_CV = 3
"""In a workbook, a CV over this under a heading in per cent cannot be a share."""
BESIDE_A_NAME = ("total", "totals", "subtotal", "all")


def known_sites(names: Iterable[object], sites: Sequence[str], option: str = "", place: str = "") -> list[str]:
    """The names as `sites` spell them. An error starts with the `place` of the names, or else with their `option`."""
    site_by_key, spelt = {site_key(site): site for site in sites}, list[str]()
    for name in map(str, names):
        if (site := site_by_key.get(site_key(name))) is None or site in spelt:
            fault = f'site "{site}" is listed twice. Give each site one row.' if site else unknown("site", name, sites)
            raise InputError(f"{place}: {fault}") if place else refusal("general.about", name=option, cause=fault)
        spelt.append(site)
    return spelt


def spelt_as(text: str, names: Iterable[str]) -> str | None:
    """The one of `names` that a cell, title or tab stands for, as "north", "North area" and "North total" do."""
    by_key, words = {site_key(name): name for name in names}, text.replace("_", " ").rstrip(":").split()
    no_total = [word for word in words if word.casefold() not in BESIDE_A_NAME]
    forms = (text, " ".join(no_total), " ".join(word for word in no_total if not names_areas(word)))
    return next((by_key[site_key(form)] for form in forms if site_key(form) in by_key), None)


def require_one_spelling(names: Iterable[object]) -> None:
    """For the keys of a mapping, in which "Alder" and "alder" would overwrite each other."""
    for name, first in zip(written := list(map(str, names)), one_spelling(written), strict=True):
        if name != first:
            raise InputError(f'"{first}" and "{name}" are the same. Keep one.')


def one_spelling(names: Iterable[str]) -> list[str]:
    """Each name as it was first written."""
    first: dict[str, str] = {}
    return [first.setdefault(site_key(name), name) for name in names]


def names_in(grid: Grid, column: str) -> list[str]:
    return [site_name(row.cells[grid.header.index(column)]) for row in grid.rows]


def sites_in(grid: Grid, column: str, sites: Iterable[str]) -> int:
    """How many of these sites a column names."""
    return len(set(map(site_key, sites)) & set(map(site_key, names_in(grid, column))))


def _role(role: str | Role) -> Role:
    return role if isinstance(role, Role) else LOOKUPS[role]


def has_role(grid: Grid, *roles: str | Role) -> bool:
    """Whether a block has a column in any of these roles. A "stock" of names is no amount."""
    return any(
        role.tier(name) is not None and (role.kind in ("key", "label") or any(map(is_numeric, names_in(grid, name))))
        for role in map(_role, roles)
        for name in grid.header
    )


class Lookup:
    """The blocks of a file as one table. Each block may have its own headings and units."""

    def __init__(self, blocks: list[Block], notes: Iterable[str] = (), option: str = "") -> None:
        self.blocks, self.option, self.grid = blocks, option, stacked(blocks)
        self.place = self.grid.place
        self.block_of = [block for block in blocks for _ in block.grid.rows]
        """Each row's."""
        self._notes = list(notes)
        self._headings: dict[str, list[str | None]] = {}
        """For each column that was asked for, each block's own heading."""
        self._converted = self._unitless = ""
        """The first amounts of each kind, which must not both be in one file."""
        if len(blocks) > 1:
            self.note(f"Tables are read together from {listed(block.name for block in blocks)}.")

    def note(self, text: str) -> None:
        self._notes.append(text)

    @property
    def unused(self) -> list[str]:
        """The headings of the columns that hold something, and that nothing has asked for so far."""
        unused = []
        for number, block in enumerate(self.blocks):
            asked = {"", *(headings[number] for headings in self._headings.values())}
            unused += [name for name in block.grid.header if name not in asked and any(names_in(block.grid, name))]
        return list(dict.fromkeys(unused))

    @property
    def notes(self) -> list[str]:
        """All that was passed over, converted or left unused. Ask for them last."""
        name, unused = self.option, [f'"{heading}"' for heading in self.unused]
        notes = [Note("general.about", name=name, cause=note) if name else note for note in dict.fromkeys(self._notes)]
        place = self.grid.sheet.short_place
        return [*notes, Note("side_files.unused", name=name, place=place, columns=unused)] if unused else notes

    def place_of(self, row: int) -> str:
        return self.grid.sheet.place(self.grid.rows[row].line)

    def choose(self, pick: Callable[[Grid], str | None]) -> str | None:
        """The column that `pick` finds in each block, joined under the first one's heading."""
        headings = [pick(block.grid) for block in self.blocks]
        if (column := next((name for name in headings if name is not None), None)) is None:
            return None
        self._headings[column], index, rows = headings, self.grid.header.index(column), iter(self.grid.rows)
        for block, name in zip(self.blocks, headings, strict=True):
            for cell in [""] * len(block.grid.rows) if name is None else block.grid.column(name):
                next(rows).cells[index] = cell
        return column

    def find(self, role: str | Role) -> str | None:
        return self.choose(lambda grid: _role(role).among(grid.header, grid.place))

    def require(self, role: str | Role) -> str:
        if (name := self.find(role)) is None:
            headings = listed(filter(None, self.grid.header))
            raise InputError(f'{self.place} has no "{_role(role).name}" column among {headings}. Add or rename it.')
        return name

    def named(self, column: str) -> str:
        return self.choose(lambda grid: named(grid.header, column, "", f"{grid.place}: column")) or column

    def cells(self, column: str) -> list[Cell]:
        if column not in self._headings:
            self.choose(lambda grid: find(grid.header, column))
        return self.grid.column(column)

    def names(self, column: str) -> list[str]:
        return [site_name(cell) for cell in self.cells(column)]

    def naming(self, sites: Collection[str]) -> str:
        """The column that names most of these sites, whatever its heading."""

        def pick(grid: Grid) -> str:
            usual = LOOKUPS["site"].best(grid.header)
            # Row names have no heading. Beside a column of sites they are only the numbers of the rows.
            return max(
                (name for name in grid.header if name or not usual),
                key=lambda name: (sites_in(grid, name, sites), name in usual, bool(name)),
            )

        return self.choose(pick) or ""

    def sites(self, column: str | None = None) -> list[str]:
        if column is None:
            column = self.choose(lambda grid: (LOOKUPS["site"].best(grid.header) or list(filter(None, grid.header)))[0])
        sites = self.names(column if column in self.grid.header else self.named(column or ""))
        self.require_once(sites)
        return sites

    def require_once(self, names: Sequence[str], what: str = "site") -> None:
        seen = {""}
        for row, name in enumerate(names):
            if site_key(name) in seen:
                fault = f'{what} "{name}" is listed twice' if name else f"the {what} is blank"
                raise InputError(f"{self.place_of(row)}: {fault}. Give each {what} one row, on one sheet.")
            seen.add(site_key(name))

    def among(self, sites: Sequence[str]) -> list[str]:
        """Each row's site, spelt as in `sites`, from the column that names most of them."""
        return known_sites(self.sites(self.naming(sites)), sites, place=self.place)

    def labelled(self, names: Sequence[str]) -> list[str | None]:
        """For each row, the one of `names` that its block's title or tab gives."""
        return [next(filter(None, (spelt_as(label, names) for label in block.labels)), None) for block in self.block_of]

    def shares(self, column: str, required: bool = True, most: float = 1) -> list[float]:
        """From 0 to about `most`. A cell with a per cent sign is a percentage, and so are most under such a heading."""
        values, cells = self.numbers(column, required), self.cells(column)
        for block, heading in zip(self.blocks, self._headings[column], strict=True):
            if heading is None or "%" not in (unit_of(heading), unit_of(block.units.get(heading, ""))):
                continue
            bare = [
                row
                for row, cell in enumerate(cells)
                if self.block_of[row] is block and values[row] > 0 and not as_text(cell).endswith("%")
            ]
            if bare and self._are_percent([values[row] for row in bare], block.grid, heading, most):
                for row in bare:
                    values[row] /= 100
        return values

    def cvs(self, column: str, required: bool = True) -> list[float]:
        return self.shares(column, required, LARGEST_CV)

    def _are_percent(self, values: list[float], grid: Grid, heading: str, most: float) -> bool:
        """A spreadsheet stores 20% as 0.2, under a heading that still says percent. In text it keeps its sign."""
        top, is_text = max(values), bool(grid.sheet.separator)
        if not is_text and top < 1:
            self.note(
                f'In {grid.sheet.short_place}, "{heading}" is read as shares, since none is over 1: {top:g} is '
                f"{100 * top:g}%."
            )
            return False
        is_mixed = top > 10 and 2 * sum(value < 1 for value in values) >= len(values)
        if top <= 1 or (not is_text and (top <= most or is_mixed)):
            raise InputError(
                f'{grid.place}, column "{heading}": {min(values):g} could be a share or a percentage. Write shares, '
                "and take the per cent out of the heading."
            )
        return True

    def units(self, column: str) -> list[str | None]:
        """Each row's, from the heading, a row or a column of units, or the title."""
        self.cells(column)
        of_units = self.find(ROLES["unit"]) if any(map(self._has_units, self.blocks)) else None
        own = self.names(of_units) if of_units else [""] * len(self.block_of)
        headings = (
            name or "" for block, name in zip(self.blocks, self._headings[column], strict=True) for _ in block.grid.rows
        )
        units: list[str | None] = []
        for row, (block, heading) in enumerate(zip(self.block_of, headings, strict=True)):
            stated = list(dict.fromkeys(filter(None, map(amount_unit, (heading, block.units.get(heading), own[row])))))
            if len(stated) > 1:
                raise InputError(f'{self.place_of(row)}: "{heading}" is said to be in {listed(stated)}. Keep one unit.')
            units.append(stated[0] if stated else amount_unit(block.unit_in_title))
        return units

    @staticmethod
    def _has_units(block: Block) -> bool:
        """A "unit" may also be a conservation unit."""
        columns = ROLES["unit"].best(block.grid.header)
        return any(all(amount_unit(text) or is_missing(text) for text in names_in(block.grid, n)) for n in columns)

    def if_unitless(self, column: str) -> str | None:
        return None if any(self.units(column)) else column

    def amounts(self, column: str, required: bool = True, unit: str | None = None) -> list[float]:
        """Of fish, converted to the main table's `unit`."""
        values, where = self.numbers(column, required, is_amount=True), self.grid.sheet.short_place
        for row, (cell, stated) in enumerate(zip(self.cells(column), self.units(column), strict=True)):
            if as_text(cell).endswith("%"):
                raise InputError(f'{self.place_of(row)}, column "{column}": "{cell}" is a percentage. Give an amount.')
            if stated is None and values[row] > 0:
                self._unitless = self._unitless or f'{self.place_of(row)}: "{column}"'
            if stated is None or math.isnan(values[row]):
                continue
            factor = conversion(stated, unit, f'{self.place_of(row)}: "{column}"')
            if factor != 1:
                values[row], self._converted = float(f"{values[row] * factor:.15g}"), stated
                self.note(f'In {where}, "{column}" is converted from {stated} to {unit}.')
            elif amount_unit(unit) is None and stated != "fish":
                self.note(f'In {where}, "{column}" is in {stated}, and the main table is taken to be so too.')
        if self._converted and self._unitless:
            raise InputError(
                f"{self._unitless} has no unit, though other amounts in the file are in {self._converted}. Put its "
                "unit in its heading."
            )
        return values

    def numbers(self, column: str, required: bool = True, is_amount: bool = False) -> list[float]:
        """In an amount, a point may mark thousands."""
        cells, values = self.cells(column), list[float]()
        for block, heading in zip(self.blocks, self._headings[column], strict=True):
            if heading is None and required:
                raise InputError(f'{block.grid.sheet.place(block.grid.line)} has no column "{column}". Add it.')
            reader = block.grid.numbers(values=[heading] if is_amount and heading else None)
            for cell in cells[len(values) : len(values) + len(block.grid.rows)]:
                try:
                    values.append(math.nan if is_missing(cell) and not required else reader.signed(cell))
                except ValueError as error:
                    doubt = f'"{cell}" is not clearly a number. Write it with a decimal point and no thousands mark.'
                    cause = doubt if isinstance(cell, str) else error
                    raise InputError(f'{self.place_of(len(values))}, column "{heading}": {cause}') from None
        return values


def open_lookup(
    source: Source,
    role: str | Role | None = None,
    column: str | None = None,
    *,
    option: str = "",
    fits: Callable[[Grid], bool] | None = None,
) -> Lookup:
    """Every table in a file or a data frame that has a column in that role or of that name, or else that `fits`."""

    def has_column(grid: Grid) -> bool:
        return bool(column and find(grid.header, column)) or (role is not None and has_role(grid, role))

    return Lookup(*read_blocks(source, fits or has_column, {column.casefold()} if column else set()), option)
