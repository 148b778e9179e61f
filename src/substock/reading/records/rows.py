"""The rows of a table, turned into records of one site, year and role."""

import math
import re
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from substock.core.errors import InputError, counted, listed
from substock.core.notes import Note, refusal
from substock.reading.age_labels import age_label
from substock.reading.cells.sheets import Row
from substock.reading.cells.values import (
    Cell,
    Merged,
    as_text,
    as_year,
    is_missing,
    is_numeric,
    is_total,
    require_calculated,
    season_start,
    site_key,
    site_name,
)
from substock.reading.doubt import Question
from substock.reading.grid.tables import Grid
from substock.reading.headings import key_of, unit_beside
from substock.reading.options import Options, Reading
from substock.reading.roles.layout import Layout
from substock.reading.roles.matching import Column
from substock.reading.vocabulary import BY_AGE, ROLES, Role, series_named

POOLED = ""
"""The site of a catch that is known only for all sites together."""
HARVEST = ("catch", "harvest_rate", "catch_cv", "catch_se")
WHOLE = re.compile(r"(grand )?totals?:?|sum|all( sites| stocks| areas)?")
TRACE = re.compile(r"< ?(1|0?[.,]\d+) ?%?|trace|tr", re.IGNORECASE)
AGE_TABS = ("age", "ages", "agecomp", "agecomposition")


class Record(NamedTuple):
    site: str
    year: int
    age: str
    """As written; empty for all ages."""
    role: str
    value: float | str
    grid: Grid
    row: Row

    @property
    def place(self) -> str:
        return self.grid.sheet.place(self.row.line)


class RowReader:
    def __init__(self, grid: Grid, layout: Layout, options: Options, reading: Reading) -> None:
        self.grid, self.layout, self.keys, self.options, self.reading = grid, layout, layout.keys, options, reading
        self.index = {name: grid.header.index(name) for name in grid.header}
        self.unwanted = {site_key(site) for site in options.exclude}
        self.labels = {
            name for name, column in layout.columns.items() if column.role and ROLES[column.role].kind == "label"
        }
        self.numbers = grid.numbers(options.decimal, options.missing, layout.columns.keys() - self.labels)
        self.across = list(dict.fromkeys(column.site for column in layout.columns.values() if column.site))
        self.total_lines: list[int] = []
        self.ungrouped: set[str] = set()
        self.records: list[Record] = []
        self.summary_rows: list[str] = []
        self.added: dict[tuple[object, ...], list[float]] = {}
        """The further parts of sums, by site, year, age, role and row. Parts from other rows have the row 0."""
        taken = {*layout.columns, self.keys.year, self.keys.variable, *self.keys.age, ""}
        self.describing = [name for name in grid.header if name not in taken and not self.across]

    def read(self) -> list[Record]:
        for row in self.grid.rows:
            if self._is_total(row):
                self.total_lines.append(row.line)
            elif self._is_remark(row):
                self.grid.text_lines.append(row.line)
                if row is self.grid.rows[0]:
                    self._read_units(row)
            elif label := self._summary_label(row):
                self.summary_rows.append(f'{row.line} ("{label}")')
            else:
                self._read_row(row, self._site(row), self.layout.columns)
        self._say_what_was_done()
        return self._with_added_parts() if self.added else self.records

    def _with_added_parts(self) -> list[Record]:
        """A sum with a blank part is missing, unless rows are summed too and that part stands in another of them."""
        parts = {
            number: [float(record.value), *added]
            for number, record in enumerate(self.records)
            if (added := self.added.pop((*record[:4], record.row.line), []) + self.added.pop((*record[:4], 0), []))
        }
        given = {
            (*self.records[number][:4], place)
            for number, values in parts.items()
            for place, value in enumerate(values)
            if self.options.sum_duplicates and not math.isnan(value)
        }
        records, filled, lacking = list(self.records), 0, 0
        for number, values in parts.items():
            record, blanks = records[number], [place for place, value in enumerate(values) if math.isnan(value)]
            is_partial = 0 < len(blanks) < len(values)
            if is_partial and all((*record[:4], place) in given for place in blanks):
                values, filled = [value for value in values if not math.isnan(value)], filled + 1
            else:
                lacking += is_partial
            records[number] = record._replace(value=sum(values))
        if filled:
            self.reading.note(
                f"In {counted(filled, 'row')}, a blank part of a sum of columns counts as none, since another row of "
                "that site and year gives it."
            )
        if lacking:
            self.reading.note(
                f"A sum of columns is missing in {counted(lacking, 'row')} in which a part is blank. If a blank means "
                "none, write 0."
            )
        return records

    def _site_key(self, row: Row) -> str:
        return site_key(site_name(self._cell(row, self.keys.site)))

    @cached_property
    def _dated(self) -> tuple[dict[str, list[int]], set[tuple[int, Cell]]]:
        """Of the rows that have a year: their lines by site, and their cells by column."""
        lines, cells = dict[str, list[int]](), set[tuple[int, Cell]]()
        for row in self.grid.rows:
            if as_year(self._cell(row, self.keys.year)) is not None:
                lines.setdefault(self._site_key(row), []).append(row.line)
                cells.update(enumerate(row.cells))
        return lines, cells

    def _summary_label(self, row: Row) -> str:
        """What a row with no year is called, such as "Goal" or "median", if it stands outside its site's years."""
        if self.keys.year is None or as_year(label := self._cell(row, self.keys.year)) is not None:
            return ""
        lines_by_site, dated_cells = self._dated
        lines = lines_by_site.get(self._site_key(row))
        if not lines_by_site or (lines and lines[0] < row.line < lines[-1]):
            return ""
        if is_missing(label) and not (self.keys.site and lines):
            new = (cell for index, cell in enumerate(row.cells) if (index, cell) not in dated_cells)
            label = next((cell for cell in new if not is_missing(cell) and not is_numeric(cell)), "")
        text = "" if is_missing(label) else as_text(label)
        # "2020 (preliminary)" is a year's own row, and "2O20" a slip.
        has_one_year = len(re.findall(r"(?<!\d)[12]\d{3}(?!\d)", text)) == 1 and not re.search(r"\d{4}[-–]\d", text)
        return text if re.search(r"[^\W\d_]{2}|\d{4} ?[-–] ?\d{4}", text) and not has_one_year else ""

    def _cell(self, row: Row, name: str | None) -> Cell:
        return "" if name is None else row.cells[self.index[name]]

    def _is_total(self, row: Row) -> bool:
        keys = self.keys
        if is_total(self._cell(row, keys.site)) or any(is_total(self._cell(row, name)) for name in keys.age):
            return True
        return keys.year is not None and as_year(self._cell(row, keys.year)) is None and any(map(is_total, row.cells))

    def _is_remark(self, row: Row) -> bool:
        """A row with no number where values belong, and no site and year to say that they are missing."""
        keys = self.keys
        values = [self._cell(row, name) for name in self.layout.columns if name not in self.labels]
        if any(map(is_numeric, values)):
            return False
        if keys.year is None:
            unnamed = keys.site is not None and self._cell(row, keys.site) == ""
            return unnamed or all(cell == "" for cell in values) or not all(map(is_missing, values))
        site = "named" if keys.site is None else as_text(self._cell(row, keys.site))
        # "Source: DFO, 2015" falls into a site and a year.
        return as_year(self._cell(row, keys.year)) is None or not site or (":" in site and not any(values))

    def _read_units(self, row: Row) -> None:
        for name, column in self.layout.columns.items():
            if column.role:
                self.reading.unit_from(as_text(self._cell(row, name)), column.role)

    def read_totals(self) -> list[Record]:
        """The harvest in rows that are totals of all sites, for a table in which no site has any."""
        self.records = []
        for row in self.grid.rows:
            whole = WHOLE.fullmatch(as_text(self._cell(row, self.keys.site)).casefold())
            if whole and not self.keys.age and (self.keys.year is None or as_year(self._cell(row, self.keys.year))):
                numeric = {
                    name: column for name, column in self.layout.columns.items() if is_numeric(self._cell(row, name))
                }
                self._read_row(row, POOLED, numeric)
        return self.records

    def _site(self, row: Row) -> str:
        if self.keys.site is None:
            sheet = self.grid.sheet
            # Tabs that are named for what they hold are all of one stock.
            is_part = (
                sheet.is_tab and len(sheet.name) > 2 and (series_named(sheet.name) or key_of(sheet.name) in AGE_TABS)
            )
            return Path(sheet.source).stem if is_part else sheet.name
        if (cell := self._cell(row, self.keys.site)) == "":
            place = self.grid.sheet.place(row.line)
            raise InputError(f'{place}: the "{self.keys.site}" column is empty. Give every row its site.')
        return site_name(cell)

    def _read_row(self, row: Row, site: str, columns: dict[str, Column]) -> None:
        keys, span = self.keys, self.options.years
        year, age = as_year(self._cell(row, keys.year)), ".".join(site_name(self._cell(row, name)) for name in keys.age)
        if keys.year is not None and not year:
            self._require_year(row, keys.year)
        if keys.age and age_label(age) is None:
            raise self._fault(row, keys.age[-1], refusal("reading.not_an_age", text=age))
        kind = self.layout.kinds.get(as_text(self._cell(row, keys.variable)).casefold(), Column())
        records_before = len(self.records)
        for name, column in columns.items():
            role, when = column.role or kind.role, column.year or year or 0
            if role is None or (site == POOLED and role not in HARVEST):
                continue
            # In a table of sites as columns, a label is of the whole row.
            for cell_site in self.across if self.across and name in self.labels else [column.site or site]:
                if self._is_wanted(cell_site, name, column) and (span is None or span[0] <= when <= span[1]):
                    self._describe(site_name(cell_site), row, ROLES[role], name, column)
                    value, written = self._value(row, name, ROLES[role]), column.age or kind.age or age
                    record = Record(site_name(cell_site), when, written, role, value, self.grid, row)
                    if (weight := column.weight * kind.weight) != 1:
                        record = record._replace(value=weight * float(value))
                    if column.is_added or kind.is_added:
                        line = row.line if column.is_added else 0
                        self.added.setdefault((*record[:4], line), []).append(float(record.value))
                    else:
                        self.records.append(record)
        if self.describing and len(self.records) > records_before:
            self._keep_site_columns(row, site_key(self.reading.groups.get(site_key(site), site)))

    def _require_year(self, row: Row, name: str) -> None:
        cell = self._cell(row, name)
        try:
            require_calculated(cell)
        except InputError as error:
            raise self._fault(row, name, error) from None
        if as_year(cell) is None:
            raise self._fault(row, name, refusal("reading.not_a_year", text=as_text(cell), column=name))

    def _keep_site_columns(self, row: Row, key: str) -> None:
        for name in list(self.describing):
            values = self.reading.site_columns.setdefault(name, {}).setdefault(key, [])
            cell = self._cell(row, name)
            if not is_missing(cell) and site_key(value := site_name(cell)) not in map(site_key, values):
                values.append(value)
            if len(values) > 1:
                self.describing.remove(name)

    def _is_wanted(self, site: str, name: str, column: Column) -> bool:
        if (key := site_key(site_name(site))) in self.unwanted:
            self.reading.excluded.add(key)
            return False
        if self.across and is_total(site):
            if column.site:
                self.reading.note(f'The column "{name}" is a total, and is not read as a site.')
            return False
        return True

    def _fault(self, row: Row, name: str, cause: InputError | str) -> InputError:
        place, told = f'{self.grid.sheet.place(row.line)}, column "{name}"', getattr(cause, "message", cause)
        message = Note("general.within", "stop", place=place, cause=told)
        return Question(message, **cause.guess) if isinstance(cause, Question) else InputError(message)

    def _value(self, row: Row, name: str, role: Role) -> float | str:
        cell = self._cell(row, name)
        if role.kind == "label":
            return "" if is_missing(cell) else site_name(cell)
        if isinstance(cell, str) and (role.name == BY_AGE or self.keys.age) and TRACE.fullmatch(cell):
            self.reading.note(f'At an age, "{cell}" is read as none.')
            return 0.0
        try:
            value = self.numbers.within(cell, *role.within)
            if self.layout.shares_of_total:
                return value * self.numbers.read(self._cell(row, self.layout.total))
        except InputError as error:
            raise self._fault(row, name, error) from None
        if isinstance(cell, str) and cell.endswith("%"):
            if role.kind == "amount" and role.name != BY_AGE:
                raise self._fault(row, name, f'"{cell}" is a percentage, and {role.name} must be an amount.')
            self.reading.percent_signs.add(role.name)
        shared = self.keys.age or (role.name in HARVEST and self.options.pooled_catch)
        if isinstance(cell, Merged) and role.kind == "amount" and not shared:
            raise self._fault(row, name, refusal("reading.merged", role=role.name))
        return value

    def _describe(self, site: str, row: Row, role: Role, heading: str, column: Column) -> None:
        keys, key = self.keys, site_key(site)
        if role.kind in ("amount", "rate", "part"):
            for text in (unit_beside(heading) if column.site else "", as_text(self._cell(row, keys.unit))):
                self.reading.unit_from(text, role.name)
        if keys.label:
            self.reading.labels.setdefault(key, as_text(self._cell(row, keys.label)))
        if keys.group and site != POOLED:
            if is_missing(cell := self._cell(row, keys.group)):
                group = site
                self.ungrouped.add(site)
            else:
                group = site_name(cell)
            if site_key(self.reading.groups.setdefault(key, group)) != site_key(group):
                raise self._fault(row, keys.group, f'site "{site}" is in more than one group. Give each site one.')

    def _say_what_was_done(self) -> None:
        grid, numbers, note = self.grid, self.numbers, self.reading.note
        for lines, what in (
            (grid.text_lines, "are comments or text, and are passed over"),
            (self.total_lines, "are totals or means, and are passed over"),
            (grid.short_lines, "end early, so their last values are missing"),
        ):
            if lines:
                note(f"In {grid.sheet.short_place}, these lines {what}: {listed(sorted(lines))}.")
        if rows := listed(self.summary_rows):
            note(f"In {grid.sheet.short_place}, these lines are of no year, and are passed over: {rows}.")
        years = self.layout.columns if self.keys.year is None else grid.column(self.keys.year)
        if season := next(filter(season_start, years), None):
            note(f"In {grid.sheet.short_place}, a season counts as its first year: {season} is {season_start(season)}.")
        if self.ungrouped:
            note(f"These sites have no group, and each stays on its own: {listed(sorted(self.ungrouped))}.")
        if numbers.codes_seen:
            note(f"Read as missing: {listed(sorted(numbers.codes_seen))}.")
        if numbers.assumed_thousands:
            note(Note("reading.thousands", text=numbers.assumed_thousands))
