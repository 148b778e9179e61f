"""Reading a table, stage by stage: cells, grid, roles, long records, meaning."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from substock.core.errors import InputError, listed, unknown
from substock.core.notes import code_of, refusal
from substock.reading.cells.files import Source
from substock.reading.cells.values import clean, site_key
from substock.reading.doubt import Choice, Doubt, Question, unknown_to
from substock.reading.grid.where import conditions, require_known
from substock.reading.headings import WEIGHTS, names_biomass, unit_of
from substock.reading.meaning import side_files, tidying
from substock.reading.meaning.ages import as_returns, with_ages
from substock.reading.meaning.arrays import to_dataset
from substock.reading.meaning.checks import CHECKS, Evidence, doubts_about
from substock.reading.meaning.hatchery import with_hatchery_fish
from substock.reading.meaning.pooling import fished, has_pooled_harvest, with_pooled_rows
from substock.reading.meaning.runs import with_catch_from_run, with_spawners_from_run
from substock.reading.meaning.scales import one_unit
from substock.reading.meaning.sums import grouped
from substock.reading.options import NOT_USED, Options, Reading, Suggestion
from substock.reading.records.rows import HARVEST, Record
from substock.reading.records.sources import read_records
from substock.reading.roles.words import hint
from substock.reading.table import Table
from substock.reading.vocabulary import ROLES, SERIES


def read_table(
    source: Source,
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
    catch_file: Source | None = None,
    sum_duplicates: bool = False,
    group_by: str | None = None,
    missing: Iterable[str | float] = (),
    decimal: str | None = None,
    percent: bool | None = None,
    encoding: str | None = None,
    unit: str | None = None,
    where: Mapping[str, Any] | Iterable[str] = (),
    age_file: Source | None = None,
    age_notation: str | None = None,
    by_age: str | None = None,
    coordinates: Source | None = None,
    pooled_catch: bool = False,
    accept: Iterable[str] = (),
    needs_spawners: bool = True,
    missing_spawners: str | None = None,
    **columns: str | None,
) -> Table:
    """Read spawners, and any recruits, runs, catch, ages and CVs, by site and year.

    `site` to `harvest_rate` name a column, or a value of a variable column, where it is not recognised.
    Catch, harvest rates and runs belong to the year of the row's spawners, even in a brood table.
    docs/input-tables.md describes the layouts.

    Args:
        source: A CSV, text, Excel or R file, or a data frame.
        site: The column of sites.
        year: The column of years.
        spawners: The column of spawners: the escapement, or spawning biomass.
        recruits: The column of each brood's recruits, in the row of their brood year.
        catch: The column of catch.
        harvest_rate: The column of harvest rates, or exploitation rates.
        sheet: The only sheet to read, of a workbook or an R file.
        table: Which table, from 1, where a file holds several.
        exclude: Sites to leave out.
        years: The first and last year to read.
        catch_file: A second table that holds the catch, in any layout. If it has no sites, its catch is pooled.
        sum_duplicates: Whether to add up rows of the same site and year.
        group_by: A column of groups, into which sites are summed. A site with no group stays on its own.
        missing: Further codes for a missing value.
        decimal: The decimal mark, "." or ",". By default it is told from the numbers.
        percent: Whether harvest rates are percentages. By default they are if most are over 1, or if any is under a
            heading in percent.
        encoding: The text encoding, such as "cp1252".
        unit: The unit of abundance, for labels. Nothing is converted.
        where: The rows to keep, as {"species": "Chum"}, or as texts such as "gear!=test". Several values of one column
            are alternatives, and several columns must all match. A condition applies to each file by year that has its
            column, and not to `coordinates`.
        age_file: A second table that holds the ages. With no sites it is for all, and with no years for every year.
        age_notation: "european" or "gilbert-rich", for ages such as 2.2.
        by_age: What the numbers at each age are: "recruits", "run", "shares" or "unused".
        coordinates: A table of each site's latitude and longitude.
        pooled_catch: Whether the catch in each site's row is that of all sites together: a mixed-stock catch.
        accept: The checks of meaning to go on despite, by name.
        needs_spawners: If false, a table of returns by age will do.
        missing_spawners: "zero" if a blank survey means that no spawners were found. By default it is unknown.
        **columns: The column of `run`, `natural`, `hatchery`, `loss`, `age`, `cv`, `se`, `catch_cv`, `catch_se`,
            `method`, `latitude` or `longitude`, named as `site` is.

    Returns:
        The table. Whatever was skipped or assumed is in its `notes`. Its `doubts` are signs that it means something
        else; most stop a fit until they are settled, or named in `accept`.

    Raises:
        InputError: For whatever is ambiguous.
    """
    columns.update(site=site, year=year, spawners=spawners, recruits=recruits, catch=catch, harvest_rate=harvest_rate)
    for name in columns.keys() - (roles := [role.name for role in ROLES.values() if role.about]):
        raise InputError(unknown("option of read_table", name, roles))
    for kind in set(accepted := _texts(accept)) - set(CHECKS):
        raise refusal("reading.unknown_check", kind=kind, checks=list(CHECKS))
    options = Options(
        columns={role: clean(name) for role, name in columns.items() if name is not None},
        exclude=_texts(exclude),
        years=years,
        where=conditions(where),
        group_by=group_by,
        decimal=decimal,
        missing=frozenset(_texts(missing)),
        sheet=sheet,
        table=table,
        encoding=encoding,
        percent=percent,
        age_notation=age_notation and age_notation.casefold(),
        by_age=by_age,
        sum_duplicates=sum_duplicates,
        pooled_catch=pooled_catch,
    )
    if by_age == "unused" and age_file is not None:
        raise refusal("reading.unused_ages")
    second_files = (
        (catch_file, HARVEST, side_files.with_catch_file),
        (age_file, ("age",), side_files.with_age_file),
        (coordinates, ("latitude", "longitude"), side_files.with_coordinates),
    )
    elsewhere = {role for file, held, _ in second_files if file is not None for role in held}
    main_columns = {role: name for role, name in options.columns.items() if role not in elsewhere}
    records, reading = read_records(source, replace(options, columns=main_columns))
    has_spawners = _has("spawners", records)
    is_of_returns = not needs_spawners and not has_spawners
    is_of_returns &= age_file is not None or any(record.age for record in records)
    # Only of fish of one origin are the spawners whatever is left of the run.
    has_origins = not {"natural", "hatchery"}.isdisjoint(reading.sources)
    is_of_runs = not (is_of_returns or has_spawners or has_origins) and _has("run", records)
    # Another column may be the spawners, and then only the user can say that it is not.
    is_of_runs &= "run" in options.columns or not reading.suggested("spawners")
    if not (is_of_returns or is_of_runs or has_spawners):
        raise _no_spawners(records, reading, options)
    dataset = with_pooled_rows(to_dataset(records, reading, options), reading, pooled_catch)
    for file, _, joined in second_files:
        dataset = dataset if file is None else joined(dataset, file, reading, options)
    _require_options_used(dataset, reading, options)
    if is_of_runs and (fished(dataset) or has_pooled_harvest(dataset)):
        dataset = with_spawners_from_run(dataset, reading)
    elif is_of_runs:
        raise _no_spawners(records, reading, options)
    if not is_of_returns and dataset.spawners.isnull().all():
        raise InputError(
            f"{reading.source}: no year has spawners, since each lacks a part of what they are worked out from. If a "
            "blank means none, write 0."
        )
    if is_of_returns:
        return _as_table(as_returns(dataset, reading, by_age), reading, options, unit, [], False)
    return _with_meaning(dataset, reading, options, unit, accepted).with_blanks_as(missing_spawners)


def _texts(values: Iterable[str | float]) -> tuple[str, ...]:
    return tuple(clean(str(value)) for value in ([values] if isinstance(values, str | int | float) else values))


def _has(role: str, records: list[Record]) -> bool:
    return any(record.role == role and float(record.value) >= 0 for record in records)


def _has_a_favourite(likely: list[Suggestion]) -> bool:
    """Whether the first has the best heading, or arithmetic that does not hold as well with its columns swapped."""
    if len(likely) < 2:
        return True
    first, *others = likely
    hints = [hint(suggestion.options["spawners"], "spawners") for suggestion in likely]
    is_swapped = any(set(other.options.values()) == set(first.options.values()) for other in others)
    return hints[0] > max(hints[1:]) or (bool(first.relation) and not is_swapped)


def _no_spawners(records: list[Record], reading: Reading, options: Options) -> InputError:
    unused = [note for note in reading.notes if code_of(note) in NOT_USED]
    is_narrowed, likely = bool(options.years or options.exclude or options.where), reading.suggested("spawners")
    if (ages := list(dict.fromkeys(record.age for record in records if record.age))) and not (is_narrowed or likely):
        return refusal("reading.only_returns", source=reading.source, ages=ages, unused=unused)
    return (Question if _has_a_favourite(likely) else Choice).about(
        "reading.no_spawners",
        likely[0].options if likely else {},
        source=reading.source,
        likely=[suggestion.note for suggestion in likely],
        run=reading.sources.get("run"),
        unused=unused,
        is_narrowed=is_narrowed,
    )


def _require_options_used(dataset: xr.Dataset, reading: Reading, options: Options) -> None:
    for site in options.exclude:
        if site_key(site) not in reading.excluded:
            raise InputError(unknown_to("exclude", "site", site, dataset.site.values.tolist(), reading.source))
    require_known(options.where, reading, complete=True)
    if options.exclude:
        reading.note(f"Left out as asked: {listed(options.exclude)}.")
    if options.years:
        reading.note(f"Only {options.years[0]}–{options.years[1]} is read, as asked.")


def _with_meaning(
    dataset: xr.Dataset, reading: Reading, options: Options, unit: str | None, accepted: tuple[str, ...]
) -> Table:
    dataset = tidying.without_counted_recruits(dataset, reading)
    amounts = [
        role.name
        for role in SERIES
        if role.kind == "amount" and np.any(dataset.get(role.name, dataset.get(f"pooled_{role.name}", 0)) > 0)
    ]
    unit = one_unit(amounts, reading, unit)
    by_weight = unit in WEIGHTS or names_biomass(reading.sources.get("spawners", ""))
    dataset = with_hatchery_fish(tidying.without_blanks(tidying.without_wide_total(dataset, reading), reading), reading)
    dataset = with_catch_from_run(
        with_ages(dataset, reading, by_weight, options.by_age), reading, "run" in options.columns
    )
    doubts = doubts_about(Evidence(dataset, reading, by_weight, unit_of(unit or "")), accepted)
    if "pooled_catch" in dataset and reading.excluded | reading.dropped:
        doubts.append(Doubt("doubts.pooled.left_out", "warning"))
    return _as_table(tidying.without_placeholders(dataset, reading), reading, options, unit, doubts, by_weight)


def _as_table(
    dataset: xr.Dataset, reading: Reading, options: Options, unit: str | None, doubts: list[Doubt], by_weight: bool
) -> Table:
    if options.group_by:
        dataset, reading.labels = grouped(dataset.drop_dims("age_class", errors="ignore"), reading), {}
    labels = [reading.labels.get(site_key(site), "") for site in dataset.site.values.tolist()]
    columns = {role: name for role, name in reading.sources.items() if ROLES[role].kind != "label" or role in dataset}
    empty = Table(xr.Dataset(), Path(reading.source).name, [], columns, unit, doubts=doubts, by_weight=by_weight)
    empty.site_columns = reading.site_columns
    return empty.holding(dataset.assign_coords(site_name=("site", labels)), reading.notes)
