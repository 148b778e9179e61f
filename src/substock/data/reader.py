"""Reading a table, stage by stage: cells, grid, roles, long records, meaning."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from substock.core.errors import InputError, listed, unknown
from substock.data.cells.values import clean, site_key
from substock.data.meaning import arrays as combine
from substock.data.reading import Options, Reading, require_few_sites
from substock.data.records.sources import add_catch_file, read_into
from substock.data.table import Table
from substock.data.vocabulary import SCALED_UNITS, VARIABLES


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
    name = read_into(
        reading,
        source,
        replace(options, columns={r: n for r, n in columns.items() if r not in harvest}),
        sheet,
        table,
        encoding,
    )
    if catch_file is not None:
        add_catch_file(reading, catch_file, options, encoding)
    _require_data(reading, name, options)
    return _tabulate(reading, name, options, sum_duplicates, percent, unit)


def _texts(values: Iterable[str | float]) -> tuple[str, ...]:
    return tuple(clean(str(value)) for value in ([values] if isinstance(values, str | int | float) else values))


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


def _one_unit(reading: Reading, source: str, given: str | None) -> str | None:
    amounts = {record.variable for record in reading.records if record.value > 0} - {"harvest_rate"}
    stated = {variable: reading.units.get(variable, set()) for variable in VARIABLES if variable in amounts}
    units = set().union(*stated.values())
    if len(units) > 1:
        found = listed(f"{variable} in {unit}" for variable, each in stated.items() for unit in sorted(each))
        raise InputError(f"{source} has {found}. Convert them to one unit.")
    if given is None and units & set(SCALED_UNITS) and (bare := [name for name, each in stated.items() if not each]):
        raise InputError(
            f"{source} gives {listed(units)} as a unit, but none for {listed(bare)}. Convert them to one unit or, "
            f"if they share it, add --unit {listed(units)}."
        )
    return given or next(iter(units), None)


def _tabulate(
    reading: Reading,
    source: str,
    options: Options,
    sum_duplicates: bool,
    percent: bool | None,
    unit: str | None,
) -> Table:
    names = combine.spellings(reading)
    require_few_sites(len(names), source)
    years, keys = combine.year_range(reading, source), list(names)
    combine.as_shares(reading, percent)
    arrays = combine.to_arrays(reading, keys, years, sum_duplicates)
    total = combine.hidden_total(arrays)
    if total is not None and not reading.wide:
        reading.note(f'"{names[keys[total]]}" equals the sum of the other sites. If it is their total, --exclude it.')
    elif total is not None:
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
    return Table(data, Path(source).name, reading.notes, reading.sources, _one_unit(reading, source, unit))
