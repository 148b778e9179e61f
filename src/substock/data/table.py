"""An analyst's table, read into one labelled (year, site) dataset."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from substock.core import limits
from substock.core.arrays import Array
from substock.core.errors import InputError, listed, unknown
from substock.data import combine
from substock.data.cells import clean, is_total, site_key
from substock.data.grids import Grid, find_grids
from substock.data.layouts import year_column
from substock.data.reading import Options, Reading
from substock.data.records import RowReader
from substock.data.sheets import Sheet, frame_sheet, has_error_cells, read_sheets
from substock.data.text import likeliest_encoding, read_bytes


@dataclass(eq=False, repr=False)
class Table:
    """`data` has those of spawners, recruits, catch and harvest_rate that exist. Missing values are NaN."""

    data: xr.Dataset
    source: str
    notes: list[str]
    """All that was skipped, merged or assumed in reading."""
    columns: dict[str, str]
    """The column that each variable came from."""
    unit: str | None = None

    def __repr__(self) -> str:
        years = self.data.year.values
        return f"<table of {listed(self.data.data_vars)}: {len(self.sites)} sites, {years[0]}–{years[-1]}>"

    @property
    def sites(self) -> list[str]:
        return self.data.site.values.tolist()

    def values(self, variable: str) -> Array:
        """(year, site); all missing if the table lacks the variable."""
        return self.data[variable].values if variable in self.data else np.full(self.data.spawners.shape, np.nan)

    @property
    def frame(self) -> pd.DataFrame:
        """A row for each site and year, from the site's first value to its last."""
        known = np.isfinite(self.data.to_dataarray().values).any(axis=0)
        within = np.maximum.accumulate(known) & np.maximum.accumulate(known[::-1])[::-1]
        frame = self.data.drop_vars("site_name").to_dataframe(["site", "year"]).reset_index()
        return frame[within.T.ravel()].reset_index(drop=True)

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.frame.to_csv(index=False, lineterminator="\n").encode()).hexdigest()


def read_table(
    source: str | Path | pd.DataFrame,
    *,
    site: str | None = None,
    year: str | None = None,
    spawners: str | None = None,
    recruits: str | None = None,
    catch: str | None = None,
    harvest_rate: str | None = None,
    sheet: str | None = None,
    table: int | None = None,
    exclude: Iterable[str | int] = (),
    years: tuple[int, int] | None = None,
    catch_file: str | Path | pd.DataFrame | None = None,
    sum_duplicates: bool = False,
    group_by: str | None = None,
    missing: Iterable[str | float] = (),
    decimal: str | None = None,
    percent: bool | None = None,
    encoding: str | None = None,
    unit: str | None = None,
) -> Table:
    """Read spawners, and any recruits, catch and harvest rates, by site and year.

    `site` to `harvest_rate` name a column, or a value of a variable column, where it is not recognised.
    docs/input-tables.md describes the layouts and the other options. Whatever is ambiguous raises
    `InputError`; whatever was skipped or assumed is in the table's `notes`.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f'--decimal must be "." or ",", not "{decimal}".')
    if years is not None and years[0] > years[1]:
        raise InputError(f"--years {years[0]}:{years[1]} ends before it starts. Write it as FIRST:LAST.")
    given = {
        "site": site,
        "year": year,
        "spawners": spawners,
        "recruits": recruits,
        "catch": catch,
        "harvest_rate": harvest_rate,
    }
    columns = {role: clean(name) for role, name in given.items() if name is not None}
    options = Options(columns, _texts(exclude), years, group_by, decimal, frozenset(_texts(missing)))
    reading = Reading()
    harvest = ("catch", "harvest_rate") if catch_file is not None else ()
    name = _read_into(
        reading,
        source,
        replace(options, columns={r: n for r, n in columns.items() if r not in harvest}),
        sheet,
        table,
        encoding,
    )
    if catch_file is not None:
        _add_catch_file(reading, catch_file, options, encoding)
    _require_data(reading, name, options)
    return _tabulate(reading, name, options, sum_duplicates, percent, unit)


def _texts(values: Iterable[str | float]) -> tuple[str, ...]:
    return tuple(clean(str(value)) for value in ([values] if isinstance(values, str | int | float) else values))


def _read_into(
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
            f"{Path(name).name} has cells with errors such as #DIV/0!. Any among the values are read as missing."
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


def _add_catch_file(reading: Reading, source: Any, options: Options, encoding: str | None) -> None:
    surveyed = {site_key(record.site): record.site for record in reading.records}
    own = {role: name for role, name in options.columns.items() if role in ("catch", "harvest_rate")}
    shared = {role: name for role, name in options.columns.items() if role in ("site", "year")}
    for columns in ({**own, **shared}, own):
        second = Reading()
        try:
            _read_into(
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
    if stranger := next((record for record in harvest if site_key(record.site) not in surveyed), None):
        raise InputError(
            f"{stranger.place}: {unknown('site', stranger.site, surveyed.values())} Or leave it out with --exclude."
        )
    reading.records += harvest
    reading.notes += [note for note in second.notes if note not in reading.notes]
    reading.excluded |= second.excluded
    reading.percent_signs |= second.percent_signs
    for role in ("catch", "harvest_rate"):
        reading.sources.update({role: second.sources[role]} if role in second.sources else {})
        reading.units.update({role: second.units[role]} if role in second.units else {})


def _require_data(reading: Reading, source: str, options: Options) -> None:
    for site in options.exclude:
        if site_key(site) not in reading.excluded and reading.records:
            raise InputError(
                f"{source}: --exclude: {unknown('site', site, dict.fromkeys(r.site for r in reading.records))}"
            )
    if not any(record.variable == "spawners" and record.value >= 0 for record in reading.records):
        unused = " ".join(note for note in reading.notes if note.startswith("Not used"))
        narrowed = " Check --years and --exclude too." * bool(options.years or options.exclude)
        raise InputError(
            f"{source}: no spawners were found. Name their column with --spawners. {unused}{narrowed}".strip()
        )
    amounts = {role: unit for role, unit in reading.units.items() if role != "harvest_rate"}
    if len(set(amounts.values())) > 1:
        found = listed(f"{role} in {unit}" for role, unit in amounts.items())
        raise InputError(f"{source} has {found}. Convert them to one unit.")


def _tabulate(
    reading: Reading,
    source: str,
    options: Options,
    sum_duplicates: bool,
    percent: bool | None,
    unit: str | None,
) -> Table:
    names = combine.spellings(reading)
    if len(names) > limits.SITES:
        raise InputError(
            f"{source} has {len(names):,} sites, over the limit of {limits.SITES:,}. Check --site, or split the table."
        )
    years, keys = combine.year_range(reading, source), list(names)
    combine.as_shares(reading, percent)
    arrays = combine.to_arrays(reading, keys, years, sum_duplicates)
    if reading.wide and (total := combine.hidden_total(arrays)) is not None:
        reading.note(f'"{names[keys.pop(total)]}" is the sum of the other sites, and is not read as one.')
        arrays = {name: np.delete(values, total, axis=1) for name, values in arrays.items()}
    sites, labels = [names[key] for key in keys], [reading.labels.get(key, "") for key in keys]
    if options.group_by:
        arrays, sites = combine.grouped(arrays, keys, names, reading)
        labels = [""] * len(sites)
    if options.exclude:
        reading.note(f"Left out as asked: {listed(options.exclude)}.")
    if options.years:
        reading.note(f"Only {options.years[0]}–{options.years[1]} is read, as asked.")
    for name in [name for name, values in arrays.items() if np.isnan(values).all() and name != "spawners"]:
        reading.note(f"The {name.replace('_', ' ')} column has no values.")
        del arrays[name]
    if empty := [site for site, values in zip(sites, arrays["spawners"].T, strict=True) if np.isnan(values).all()]:
        reading.note(f"There are no spawners in any year for {listed(empty)}.")
    data = xr.Dataset(
        {name: (("year", "site"), values) for name, values in arrays.items()},
        {"year": years, "site": sites, "site_name": ("site", labels)},
    )
    return Table(data, Path(source).name, reading.notes, reading.sources, unit or reading.units.get("spawners"))
