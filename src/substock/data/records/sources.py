"""Choosing the sheets and tables of a file, and reading them into one set of records."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from substock.core.errors import InputError, listed, unknown
from substock.data.cells.files import read_sheets
from substock.data.cells.sheets import Sheet, frame_sheet
from substock.data.cells.text import likeliest_encoding, read_bytes
from substock.data.cells.values import clean, is_total, site_key
from substock.data.cells.workbooks import has_error_cells
from substock.data.grid.finding import Grid, find_grids
from substock.data.reading import Options, Reading
from substock.data.records.rows import RowReader
from substock.data.roles.layout import year_column


def read_into(
    reading: Reading,
    source: Any,
    options: Options,
    sheet: str | None,
    table: int | None,
    encoding: str | None,
) -> str:
    content = b"" if isinstance(source, pd.DataFrame) else read_bytes(Path(source))
    sheets = read_sheets(Path(source), encoding, content) if content else [frame_sheet(source)]
    name = sheets[0].source
    if sheet is not None:
        tabs = [each.name for each in sheets if each.is_tab]
        sheets = [each for each in sheets if each.is_tab and each.name.casefold() == clean(sheet).casefold()]
        if not sheets:
            raise InputError(f"{name}: --sheet: {unknown('sheet', sheet, tabs)}")
    already, problems = len(reading.records), []
    for each in sheets:
        grid = _choose_grid(each, options, table, reading)
        if isinstance(grid, str):
            problems.append(grid)
            reading.note(f'The sheet "{each.name}" has no table by year, and is passed over.')
        elif len(sheets) > 1 and is_total(each.name):
            reading.note(f'The sheet "{each.name}" is taken to be a summary, and is passed over. --sheet reads it.')
        else:
            RowReader(grid, options, reading).read()
    if len(problems) == len(sheets):
        raise InputError(problems[0])
    if has_error_cells(content):
        reading.note(
            f"{Path(name).name} has cells with errors such as #DIV/0!, or formulas with no saved value. "
            "Any among the values are read as missing."
        )
    if guess := sheets[0].guess:
        doubtful = next((record for record in reading.records[already:] if not record.site.isascii()), None)
        if doubtful and not guess.convincing:
            raise InputError(
                f'{doubtful.place}: the file is not UTF-8, and "{doubtful.site}" looks misread. Save it as CSV UTF-8, '
                f"or name its encoding, perhaps --encoding {likeliest_encoding(content)}."
            )
        reading.note(
            f"{Path(name).name} is not UTF-8, and is read as {guess.name}. If names look wrong, set --encoding."
        )
    return name


def _choose_grid(sheet: Sheet, options: Options, table: int | None, reading: Reading) -> Grid | str:
    """The sheet's table by year, or why it has none."""
    grids = find_grids(sheet, {name.casefold() for name in options.columns.values()})
    if not grids:
        return f"{sheet.place()} has no rows of data under a header. It needs columns such as site, year and spawners."
    catalogue = "; ".join(
        f"{n}: line {grid.line}, {listed(filter(None, grid.header), 5)}" for n, grid in enumerate(grids, 1)
    )
    if table is not None and not 1 <= table <= len(grids):
        raise InputError(f"{sheet.place()} has no table {table}. Choose from {catalogue}.")
    asked = grids if table is None else [grids[table - 1]]
    dated = [grid for grid in asked if grid.year_columns() or year_column(grid, options) is not None]
    if not dated:
        header = list(filter(None, asked[-1].header))
        if "year" in options.columns:
            return f"{sheet.place()}: --year: {unknown('column', options.columns['year'], header)}"
        return f"{sheet.place(asked[-1].line)}: no year column among {listed(header)}. Name it with --year."
    if len(dated) > 1:
        raise InputError(f"{sheet.place()} holds several tables. Say which with --table NUMBER ({catalogue}).")
    if len(grids) > 1:
        reading.note(
            f"{sheet.short_place} holds {len(grids)} tables ({catalogue}). Table {grids.index(dated[0]) + 1} is "
            "read; --table chooses."
        )
    return dated[0]


def add_catch_file(reading: Reading, source: Any, options: Options, encoding: str | None) -> None:
    surveyed = {site_key(record.site): record.site for record in reading.records}
    own = {role: name for role, name in options.columns.items() if role in ("catch", "harvest_rate")}
    shared = {role: name for role, name in options.columns.items() if role in ("site", "year")}
    for columns in ({**own, **shared}, own):
        second = Reading()
        try:
            read_into(
                second,
                source,
                replace(options, columns=columns, group_by=None, default_variable="catch"),
                None,
                None,
                encoding,
            )
            break
        except InputError:
            # The survey's names for site and year need not be the catch file's.
            if columns == own:
                raise
    harvest = [record for record in second.records if record.variable in ("catch", "harvest_rate")]
    if not harvest:
        raise InputError("--catch-file has no catch column that is recognised. Name it with --catch.")
    if both := {record.variable for record in harvest} & {record.variable for record in reading.records}:
        raise InputError(f"both the table and --catch-file have {listed(sorted(both))}. Keep it in one of them.")
    if stranger := next((record for record in harvest if site_key(record.site) not in surveyed), None):
        if "site" not in second.sources and not second.wide:
            raise InputError(f"{stranger.place}: the catch file has no site column. Add one, or name it with --site.")
        known = unknown("site", stranger.site, surveyed.values())
        raise InputError(f"{stranger.place}: {known} Or leave it out with --exclude.")
    reading.records += harvest
    reading.notes += [note for note in second.notes if note not in reading.notes]
    reading.excluded |= second.excluded
    reading.percent_signs |= second.percent_signs
    for role in ("catch", "harvest_rate"):
        reading.sources.update({role: second.sources[role]} if role in second.sources else {})
        reading.units.update({role: second.units[role]} if role in second.units else {})
