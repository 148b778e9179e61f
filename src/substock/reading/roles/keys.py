"""The columns that say what a row is of: its year, site, age and variable."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from substock.core.notes import Note
from substock.reading.age_labels import age_label
from substock.reading.cells.values import (
    Cell,
    as_text,
    as_year,
    is_numeric,
    is_total,
    mostly_numbers,
    season_start,
    site_key,
    site_name,
)
from substock.reading.doubt import Choice, Question
from substock.reading.grid.tables import Grid
from substock.reading.headings import find, key_of, named, parts_of
from substock.reading.options import Options
from substock.reading.roles.words import Hint, hint, is_of_no_series
from substock.reading.vocabulary import BY_AGE, ROLES, SERIES, series_named, year_kind

SITE, YEAR, AGE, VARIABLE, VALUE, UNIT = (ROLES[name] for name in ("site", "year", "age", "variable", "value", "unit"))


@dataclass(frozen=True)
class Keys:
    year: str | None
    age: tuple[str, ...]
    """One column, or those of the years in fresh water and at sea."""
    group: str | None
    unit: str | None
    variable: str | None
    """The column whose values, not its heading, name the roles."""
    site: str | None
    label: str | None
    """The sites' names, beside their codes."""


def _asked(grid: Grid, options: Options, role: str) -> str | None:
    """The name that the user gave. A second file need not have it."""
    wanted = options.columns.get(role)
    return find(grid.header, wanted) if wanted and options.sites else wanted


def _is_figure(cell: Cell) -> bool:
    return is_numeric(cell) or season_start(cell) is not None


def are_years(grid: Grid, name: str) -> bool:
    years = [as_year(cell) or 0 for cell in grid.column(name) if _is_figure(cell)]
    return bool(years) and min(years) >= 1700 and max(years) <= 2300


def _age_columns(grid: Grid, options: Options) -> tuple[str, ...]:
    if options.by_age == "unused":
        return ()
    if wanted := _asked(grid, options, "age"):
        return (named(grid.header, wanted, "age", grid.place),)
    parts = [ROLES[name].best(grid.header)[:1] for name in ("freshwater_age", "ocean_age")]
    if all(parts):
        return parts[0][0], parts[1][0]

    def holds_ages(name: str) -> bool:
        texts = [text for text in grid.texts(name) if not is_total(text)]
        # Rows that are to be summed anyway need not all have an age.
        enough = len(texts) if options.sum_duplicates else len(texts) // 2 + 1
        return [name] not in parts and len(texts) > 1 and sum(map(bool, map(age_label, texts))) >= enough

    column = AGE.only(list(filter(holds_ages, AGE.best(grid.header) or filter(AGE.ends, grid.header))), grid.place)
    return (column,) if column else ()


def _is_by_return(grid: Grid, options: Options, years: list[str]) -> bool:
    if "recruits" in options.columns or ROLES["recruits"].best(grid.header):
        return "run" in options.columns and "recruits" not in options.columns
    sites = SITE.best(grid.header) or list(filter(SITE.ends, grid.header))
    by_age = _age_columns(grid, options) and (options.sites or _rows_repeat(grid, [*sites, years[0]]))
    return bool(by_age) or "run" in options.columns


def year_column(grid: Grid, options: Options) -> str | None:
    if wanted := _asked(grid, options, "year"):
        return find(grid.header, wanted)
    usual = [name for name in grid.header if YEAR.tier(name) is not None]
    dated = usual or [name for name in grid.header if YEAR.ends(name) and are_years(grid, name)]
    if len(dated) > 1 and _is_by_return(grid, options, dated):
        # Fish of one age, and a run, are counted in the year that they return.
        dated = [name for name in dated if year_kind(name) != "brood"] or dated
    if column := YEAR.only(YEAR.best(dated) or dated, grid.place):
        return column
    return "" if grid.header[0] == "" and are_years(grid, "") else None


def _variable_column(grid: Grid, options: Options, free: list[str], years_across: bool) -> str | None:
    asked_series = {options.columns[role.name].casefold() for role in SERIES if role.name in options.columns}
    has_value = any(VALUE.tier(name) == 0 for name in free)
    has_headings = any(map(series_named, free)) or (options.holds == BY_AGE and any(map(age_label, free)))
    for name in free:
        if grid.header.count(name) > 1 or name == options.columns.get("site"):
            continue
        values = [text for text in grid.texts(name) if not is_numeric(text)]
        hits = sum(
            text.casefold() in asked_series or (len(text) > 1 and series_named(text) is not None) for text in values
        )
        if (VARIABLE.tier(name) == 0 and (has_value or years_across)) or (
            hits and SITE.tier(name) is None and (has_value or not has_headings)
        ):
            return name
    return None


def site_keys(grid: Grid, name: str) -> set[str]:
    return {site_key(site_name(cell)) for cell in grid.column(name)} - {""}


def column_of_sites(grid: Grid, free: list[str], sites: frozenset[str]) -> str | None:
    """In a second file, the column that holds the first one's sites, whatever its heading."""

    def shared(name: str) -> int:
        keys = site_keys(grid, name)
        # Counts may happen to equal a few site codes.
        chance = mostly_numbers(grid.column(name)) and SITE.tier(name) is None and 2 * len(keys & sites) <= len(keys)
        return 0 if chance or series_named(name) or age_label(name) else len(keys & sites)

    once = [name for name in free if grid.header.count(name) == 1]
    best = max(once, key=lambda name: (shared(name), SITE.tier(name) is not None), default=None)
    return best if best is not None and shared(best) else None


def _tell_rows_apart(grid: Grid, year: str, names: list[str], kinds: Sequence[str] = ()) -> list[str]:
    """The columns under which each site has several years, once each within the `kinds`. The best worded is first."""
    years = [as_year(cell) for cell in grid.cells(year)]

    def tells(name: str) -> bool:
        columns = zip(grid.cells(name), years, *map(grid.cells, kinds), strict=True)
        rows = [(as_text(cell), year, *kind) for cell, year, *kind in columns if year]
        sites = {row[0] for row in rows}
        return len(set(rows)) == len(rows) and 1 < len(sites) <= len(rows) / 2

    telling = [name for name in names if grid.header.count(name) == 1 and not series_named(name) and tells(name)]
    return sorted(telling, key=lambda name: (-hint(name, "site"), mostly_numbers(grid.cells(name))))


def could_name_sites(grid: Grid, name: str) -> bool:
    """False for a column of variables: its heading or its values say so, or some are fractions and others counts."""
    texts = grid.texts(name)
    of_series = [
        text
        for text in texts
        if not hint(text, "site") and (is_of_no_series(text) or any(hint(text, role.name) for role in SERIES))
    ]
    if VARIABLE.tier(name) == 0 or ROLES["species"].tier(name) is not None or 3 * len(of_series) > len(texts):
        return False
    numeric = [other for other in grid.header if other not in (name, "") and mostly_numbers(grid.cells(other))]
    if len(values := [other for other in numeric if grid.header.count(other) == 1 and not are_years(grid, other)]) != 1:
        return True
    numbers, largest = grid.numbers(), dict[Cell, float]()
    for kind, cell in zip(grid.cells(name), grid.cells(values[0]), strict=True):
        with suppress(ValueError):
            largest[kind] = max(largest.get(kind, 0), numbers.read(cell))
    return not (any(0 < most < 1 for most in largest.values()) and max(largest.values()) > 1000)


def site_question(grid: Grid, year: str, free: list[str]) -> Question:
    species = [name for name in ROLES["species"].best(grid.header) if grid.header.count(name) == 1]
    telling = [name for name in _tell_rows_apart(grid, year, free, species) if could_name_sites(grid, name)]
    return Question.about("reading.no_sites", {"site": telling[0]} if telling else {}, place=grid.place, names=free)


def _holds_counts(grid: Grid, name: str, year: str | None) -> bool:
    """As under a creek that is called Lake, in a table with a column for each site."""
    is_wide = year is not None and not years_repeat(grid, year)
    return is_wide and mostly_numbers(cells := grid.cells(name)) and 2 * len(set(cells)) > len(cells) > 3


def _site_column(grid: Grid, options: Options, free: list[str], year: str | None, has_other_keys: bool) -> str | None:
    unnamed = [""] if grid.header[0] == "" and year is None else []
    if options.sites and (column := column_of_sites(grid, free, options.sites)):
        return column
    if wanted := _asked(grid, options, "site"):
        return named(grid.header, wanted, "site", grid.place)
    usual = sorted(SITE.best(free), key=lambda name: SITE.tiers[0].index(key_of(name)))
    usual = [name for name in usual if not _holds_counts(grid, name, year)]
    if not options.sites and year is not None and years_repeat(grid, year):
        usual = usual or [name for name in free if SITE.ends(name) and not mostly_numbers(grid.column(name))]
        worded = [name for name in free if hint(name, "site") and name not in usual]
        if not has_other_keys and not _tell_rows_apart(grid, year, usual):
            usual = _tell_rows_apart(grid, year, worded)[:1] or usual
        usual = usual or [
            name
            for name in worded
            if hint(name, "site") == Hint.WHOLE and 2 * len(site_keys(grid, name)) <= len(grid.rows)
        ]
    if not usual and year is None:
        usual = [name for name in [*unnamed, *free] if not all(map(is_numeric, grid.texts(name)))] or unnamed
    # A region and its sections may both be there: the finer one is the site.
    return max(usual, key=lambda name: len(site_keys(grid, name)), default=None)


def years_repeat(grid: Grid, year: str) -> bool:
    return sum(map(_is_figure, grid.column(year))) > 1.5 * len(grid.texts(year))


def _rows_repeat(grid: Grid, keys: list[str | None]) -> bool:
    rows = list(zip(*(grid.column(name) for name in keys if name is not None), strict=True))
    return not rows or len(set(rows)) < 0.75 * len(rows)


def find_keys(grid: Grid, options: Options) -> tuple[Keys, list[str]]:
    """The keys, and the columns that are left to hold values."""
    year = None if grid.year_columns() else year_column(grid, options)
    free = [name for name in grid.header if name and name != year and name not in grid.year_columns()]

    def take(name: str | None) -> str | None:
        free[:] = [heading for heading in free if heading != name]
        return name

    group = take(options.group_by and named(grid.header, options.group_by, "group_by", grid.place))
    unit = take(next(iter(UNIT.best(free)), None))
    age = _age_columns(grid, options)
    variable = take(_variable_column(grid, options, [name for name in free if name not in age], year is None))
    has_other_keys = bool(variable or options.sum_duplicates or "method" in options.columns)
    site = take(_site_column(grid, options, [name for name in free if name not in age], year, has_other_keys))
    # With one row to a site and year, an age is only some mean or commonest age.
    by_age = "age" in options.columns or options.holds == BY_AGE or _rows_repeat(grid, [site, year, variable])
    age = tuple(name for name in age if by_age and take(name))
    beside = rf"({re.escape(key_of(site or ''))}|site)?name"
    labels = [name for name in free if site and re.fullmatch(beside, key_of(name))]
    if site and SITE.tier(site) is None and mostly_numbers(grid.cells(site)):
        labels += [name for name in free if hint(name, "site") and "name" in parts_of(name)]
    label = take(next(iter(labels), None))
    keys = Keys(year, age, group, unit, variable, site, label)
    _require_clear_keys(grid, options, keys, free)
    return keys, free


def _require_clear_keys(grid: Grid, options: Options, keys: Keys, free: list[str]) -> None:
    """Refuse two guesses that would read well and be wrong, unless the user has named the column."""
    asked, year = options.columns, keys.year
    uncertain = year and "year" not in asked and (YEAR.tier(year) == 1 or year_kind(year) == "return")
    if uncertain and (recruits := ROLES["recruits"].best(free)) and asked.get("run") not in recruits:
        guess = {"run": recruits[0]} if year_kind(year or "") == "return" else {"year": year}
        raise Question.about("reading.brood_year", guess, place=grid.place, year=year)
    column = keys.site or ""
    for name in SITE.best(free) if column and "site" not in asked else ():
        first: dict[str, str] = {}
        for site, cell in zip(map(as_text, grid.column(column)), map(as_text, grid.column(name)), strict=True):
            if (key := site_key(site)) and (other := site_key(cell)) and first.setdefault(key, other) != other:
                message = Note("reading.two_names", "stop", place=grid.place, site=site, name=name, column=column)
                if _has_one_value_a_year(grid, keys, name):
                    raise Question(message, site=column)
                raise Choice(message, where=[f"{name}={cell}"])


def _has_one_value_a_year(grid: Grid, keys: Keys, name: str) -> bool:
    """Then it is a remark that changed over time. Two populations of one name would share some years."""
    site_years = list(zip(*(grid.cells(key) for key in (keys.site, keys.year) if key is not None), strict=True))
    return len(set(zip(site_years, grid.cells(name), strict=True))) == len(set(site_years))
