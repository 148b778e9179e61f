"""One file, through the first four stages: its sheets, their grids, their layouts and their records."""

from dataclasses import replace

from substock.core.errors import InputError, listed
from substock.core.notes import Note
from substock.reading.cells.files import Source, read_sheets
from substock.reading.cells.sheets import Row, Sheet
from substock.reading.cells.text import likeliest_encoding
from substock.reading.cells.values import clean, is_total, site_key
from substock.reading.doubt import Choice, Question, unknown_to
from substock.reading.grid.tables import Grid, find_grids
from substock.reading.grid.where import narrowed, require_known
from substock.reading.headings import find
from substock.reading.options import Options, Reading
from substock.reading.records.origins import with_all_spawners
from substock.reading.records.rows import HARVEST, Record, RowReader
from substock.reading.records.subtotals import without_parts_of_totals
from substock.reading.roles.keys import are_years, site_keys, year_column
from substock.reading.roles.layout import find_layout

ANY_YEAR = 2000
"""What a table with no years is read as being of."""


class NoYears(Question):
    """A file in which no table has years."""


def read_records(source: Source, options: Options) -> tuple[list[Record], Reading]:
    sheets = read_sheets(source, options.encoding)
    reading = Reading(sheets[0].source)
    whole = _grids(_sheets(sheets, options, reading), options, reading)
    _require_like_sheets(whole, options)
    grids = [narrowed(grid, options.where, reading) for grid in whole]
    reading.has_sites = len(grids) > 1 or (grids[0].sheet.is_tab and site_key(grids[0].sheet.name) in options.sites)
    reading.headings = list(dict.fromkeys(name for grid in grids for name in grid.header if name))
    require_known(options.where, reading, complete=False)
    readers = [RowReader(grid, find_layout(grid, options, reading), options, reading) for grid in grids if grid.rows]
    records = [record for reader in readers for record in reader.read()]
    if not any(record.role in HARVEST and float(record.value) >= 0 for record in records):
        records += [record for reader in readers for record in reader.read_totals()]
    if options.where and (site := reading.sources.get("site")):
        every_site = {key for grid in whole if site in grid.header for key in site_keys(grid, site)}
        reading.dropped = every_site - {site_key(record.site) for record in records}
    _require_legible(sheets[0], records, reading)
    return with_all_spawners(without_parts_of_totals(records, reading, options), reading), reading


def _require_like_sheets(grids: list[Grid], options: Options) -> None:
    """Sheets are read together, so a column that is named for one of them must be in all."""
    for name in options.columns.values() if not options.sites else ():
        having = [grid.sheet.name for grid in grids if find(grid.header, name)]
        if 0 < len(having) < len(grids):
            source = grids[0].sheet.source
            raise Choice.about("reading.unlike_sheets", {"sheet": having[0]}, source=source, name=name, sheets=having)


def _sheets(sheets: list[Sheet], options: Options, reading: Reading) -> list[Sheet]:
    if options.sheet is not None:
        tabs = [sheet for sheet in sheets if sheet.is_tab or len(sheets) > 1]
        if chosen := [sheet for sheet in tabs if sheet.name.casefold() == clean(options.sheet).casefold()]:
            return chosen
        raise InputError(unknown_to("sheet", "sheet", options.sheet, (tab.name for tab in tabs), reading.source))
    if hidden := [f'"{sheet.name}"' for sheet in sheets if sheet.hidden]:
        # Only the sheets of an R file number their headings 0.
        is_r = all(sheet.rows and sheet.rows[0].line == 0 for sheet in sheets)
        reading.note(Note("reading.hidden_sheets", sheets=hidden, is_r=is_r))
    return [sheet for sheet in sheets if not sheet.hidden] or sheets


def _grids(sheets: list[Sheet], options: Options, reading: Reading) -> list[Grid]:
    grids, problems = [], []
    chosen = [_choose_grid(sheet, options, reading) for sheet in sheets]
    has_parts = any(isinstance(grid, Grid) and not is_total(grid.sheet.name) for grid in chosen)
    for sheet, grid in zip(sheets, chosen, strict=True):
        if isinstance(grid, NoYears):
            problems.append(grid)
            reading.note(f'The sheet "{sheet.name}" has no table by year, and is passed over.')
        elif has_parts and is_total(sheet.name):
            reading.note(Note("reading.summary_sheet", sheet=sheet.name))
        else:
            grids.append(grid)
            if sheet.errors:
                reading.note(
                    f"In {sheet.short_place}, errors such as #DIV/0! and formulas with no saved value are read as "
                    f"missing: {listed(sheet.errors)}."
                )
    if len(problems) == len(sheets):
        raise max(problems, key=lambda problem: len(problem.guess))
    return grids


def _require_legible(sheet: Sheet, records: list[Record], reading: Reading) -> None:
    if (guess := sheet.guess) is None:
        return
    doubtful = next((record for record in records if not record.site.isascii()), None)
    if doubtful and not guess.convincing:
        likeliest = {"encoding": likeliest_encoding(guess.sample)}
        raise Question.about("reading.misread", likeliest, place=doubtful.place, site=doubtful.site, **likeliest)
    reading.note(Note("reading.not_utf8", place=sheet.short_place, encoding=guess.name))


def _choose_grid(sheet: Sheet, options: Options, reading: Reading) -> Grid | NoYears:
    """The sheet's table by year, or why it has none."""
    grids, table = find_grids(sheet, {name.casefold() for name in options.columns.values()}), options.table
    if not grids:
        return NoYears(
            f"{sheet.place()} has no rows of data under a header. It needs columns such as site, year and spawners."
        )
    catalogue = "; ".join(
        f"{n}: line {grid.line}, {listed(filter(None, grid.header), 5)}" for n, grid in enumerate(grids, 1)
    )
    if table is not None and not 1 <= table <= len(grids):
        raise InputError(f"{sheet.place()} has no table {table}. Choose from {catalogue}.")
    asked = grids if table is None else [grids[table - 1]]
    dated = [grid for grid in asked if grid.year_columns() or year_column(grid, options) is not None]
    if not dated and options.timeless:
        rows = [Row(row.line, [*row.cells, float(ANY_YEAR)]) for row in asked[0].rows]
        return replace(asked[0], header=[*asked[0].header, "year"], rows=rows)
    if not dated:
        header = list(filter(None, asked[-1].header))
        if "year" in options.columns and not options.sites:
            return NoYears(unknown_to("year", "column", options.columns["year"], header, sheet.place()))
        years = [name for name in header if header.count(name) == 1 and are_years(asked[-1], name)]
        guess = {"year": years[0]} if years else {}
        return NoYears.about("reading.no_years", guess, place=sheet.place(asked[-1].line), names=header)
    number = grids.index(dated[0]) + 1
    if len(dated) > 1:
        raise Choice.about("reading.which_table", {"table": number}, place=sheet.place(), tables=catalogue)
    if len(grids) > 1:
        reading.note(Note("reading.one_table", place=sheet.short_place, of=len(grids), tables=catalogue, read=number))
    return dated[0]
