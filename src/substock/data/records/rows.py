"""The rows of a table, turned into records of one site, year and variable."""

from substock.core.errors import InputError, listed
from substock.data.cells.sheets import Row
from substock.data.cells.values import Cell, as_text, as_year, is_missing, is_numeric, is_total, site_key, site_name
from substock.data.grid.finding import Grid
from substock.data.reading import Options, Reading, Record, require_few_sites
from substock.data.roles.layout import Layout


class RowReader:
    def __init__(self, grid: Grid, options: Options, reading: Reading) -> None:
        self.grid, self.options, self.reading = grid, options, reading
        self.layout = layout = Layout(grid, options, reading)
        if layout.site is not None:
            # Now, since reading the rows is the slow part.
            require_few_sites(len(set(map(site_key, layout.texts(layout.site))) - layout.unwanted), grid.place)
        self.columns = layout.value_columns()
        for name in self.columns:
            grid.require_once(name)
        self.kinds = [text for text in layout.texts(layout.variable) if not is_numeric(text)] if layout.variable else []
        spelt_once = list({kind.casefold(): kind for kind in self.kinds}.values())
        self.roles = {kind.casefold(): role for kind, role in layout.roles(spelt_once).items()} if self.kinds else {}
        self.total_lines: list[int] = []

    def read(self) -> None:
        for row in self.grid.rows:
            if self._is_total(row):
                self.total_lines.append(row.line)
            elif self._is_remark(row):
                self.grid.text_lines.append(row.line)
                if row is self.grid.rows[0]:
                    self._read_units(row)
            else:
                self._read_row(row)
        self._say_what_was_done()

    def _is_total(self, row: Row) -> bool:
        layout = self.layout
        if layout.site is not None and is_total(layout.cell(row, layout.site)):
            return True
        return (
            layout.year is not None and as_year(layout.cell(row, layout.year)) is None and any(map(is_total, row.cells))
        )

    def _is_remark(self, row: Row) -> bool:
        """A row with no number where values belong, and no site and year to say that they are missing."""
        layout = self.layout
        values = [layout.cell(row, name) for name in self.columns]
        if any(map(is_numeric, values)):
            return False
        if layout.year is None:
            unnamed = layout.site is not None and layout.cell(row, layout.site) == ""
            return unnamed or all(cell == "" for cell in values) or not all(map(is_missing, values))
        site = "named" if layout.site is None else as_text(layout.cell(row, layout.site))
        # "Source: DFO, 2015" falls into a site and a year.
        return as_year(layout.cell(row, layout.year)) is None or not site or (":" in site and not any(values))

    def _read_units(self, row: Row) -> None:
        for name, heading in self.columns.items():
            if heading.variable:
                self.reading.unit_from(as_text(self.layout.cell(row, name)), heading.variable)

    def _read_row(self, row: Row) -> None:
        layout, reading, span = self.layout, self.reading, self.options.years
        place = self.grid.sheet.place(row.line)
        label = self.grid.sheet.name if layout.site is None else layout.cell(row, layout.site)
        if label == "":
            raise InputError(f'{place}: the "{layout.site}" column is empty. Give every row its site.')
        year = 0
        if layout.year is not None:
            written = layout.cell(row, layout.year)
            if (parsed := as_year(written)) is None:
                raise InputError(
                    f'{place}, column "{layout.year}": "{as_text(written)}" is not a year. Write years as 1988.'
                )
            year = parsed
        role = self.roles.get(as_text(layout.cell(row, layout.variable)).casefold()) if layout.variable else None
        for name, heading in self.columns.items():
            site, variable, when = (
                site_name(heading.site or label),
                heading.variable or role,
                heading.year or year,
            )
            if site_key(site) in layout.unwanted:
                reading.excluded.add(site_key(site))
            elif heading.site and is_total(heading.site):
                reading.note(f'The column "{name}" is a total, and is not read as a site.')
            elif variable and (span is None or span[0] <= when <= span[1]):
                self._describe(site, row, place)
                try:
                    value = self._value(layout.cell(row, name), row, variable)
                except ValueError as error:
                    raise InputError(f'{place}, column "{name}": {error}') from None
                reading.unit_from(heading.site or "", variable)
                if layout.unit:
                    reading.unit_from(as_text(layout.cell(row, layout.unit)), variable)
                reading.records.append(Record(site, when, variable, value, place))

    def _value(self, cell: Cell, row: Row, variable: str) -> float:
        layout = self.layout
        value = layout.numbers.read(cell)
        if layout.shares_of:
            return value * layout.numbers.read(layout.cell(row, layout.shares_of))
        if isinstance(cell, str) and cell.endswith("%"):
            if variable != "harvest_rate":
                raise ValueError(f'"{cell}" is a percentage, and {variable} must be an amount.')
            self.reading.percent_signs = True
        return value

    def _describe(self, site: str, row: Row, place: str) -> None:
        layout, key = self.layout, site_key(site)
        if layout.label:
            self.reading.labels.setdefault(key, as_text(layout.cell(row, layout.label)))
        if layout.group:
            group = site_name(layout.cell(row, layout.group)) or site
            if site_key(self.reading.groups.setdefault(key, group)) != site_key(group):
                raise InputError(
                    f'{place}: site "{site}" is in more than one "{layout.group}". Give each site one group.'
                )

    def _say_what_was_done(self) -> None:
        grid, numbers, note = self.grid, self.layout.numbers, self.reading.note
        ignored = [name for name in grid.header if name and name not in self.layout.used and name not in self.columns]
        if ignored := ignored + [kind for kind in self.kinds if kind.casefold() not in self.roles]:
            note(f"Not used: {listed(ignored, 20)}.")
        for lines, what in (
            (grid.text_lines, "are comments or text, and are passed over"),
            (self.total_lines, "are totals or means, and are passed over"),
            (grid.short_lines, "end early, so their last values are missing"),
        ):
            if lines:
                note(f"In {grid.sheet.short_place}, these lines {what}: {listed(sorted(lines))}.")
        if numbers.codes_seen:
            note(f"Read as missing: {listed(sorted(numbers.codes_seen))}.")
        if numbers.assumed_thousands:
            note(f'Commas mark thousands, as in "{numbers.assumed_thousands}". If not, add --decimal ",".')
