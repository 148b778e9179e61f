"""What each column of a long, a variable/value or a wide table is."""

import re
from dataclasses import dataclass, field, replace
from functools import partial

from substock.core.errors import InputError, listed
from substock.data.cells.values import Cell, as_text, as_year, is_numeric, mostly_numbers, site_key
from substock.data.grid.finding import Grid
from substock.data.headings import names_areas, unit_beside
from substock.data.reading import Options, Reading, require_few_sites
from substock.data.roles import wide
from substock.data.roles.keys import VALUE, Keys, find_keys, site_keys, years_repeat
from substock.data.roles.matching import Column, Matcher
from substock.data.vocabulary import BY_AGE, ROLES, SERIES, series_named, year_kind

MOST_AREAS = 30


@dataclass(frozen=True)
class Layout:
    keys: Keys
    columns: dict[str, Column]
    """The columns of values."""
    kinds: dict[str, Column] = field(default_factory=dict)
    """What each value of the variable column means, by its name in lower case."""
    total: str | None = None
    """A column beside the sites' that holds their sum."""
    shares_of_total: bool = False


def find_layout(grid: Grid, options: Options, reading: Reading) -> Layout:
    keys, free = find_keys(grid, options)
    if keys.site is not None:
        # Now, since reading the rows is the slow part.
        require_few_sites(len(site_keys(grid, keys.site) - set(map(site_key, options.exclude))), grid.place)
    numbers = grid.numbers(options.decimal, options.missing)
    matcher = Matcher(options, grid.place, keys.year or "", bool(keys.age), numbers, partial(_cells, grid))
    if keys.year is None:
        layout = Layout(keys, {name: Column(year=as_year(name)) for name in grid.year_columns()})
    elif keys.variable:
        layout = Layout(keys, _beside_a_variable(grid, keys, free))
    else:
        layout = _by_heading(grid, keys, free, matcher)
    if keys.variable:
        layout = replace(layout, kinds=_kinds(grid, layout, matcher, reading))
    elif any(column.role is None for column in layout.columns.values()):
        role = _only_role(grid, options, reading)
        columns = {name: each._replace(role=each.role or role) for name, each in layout.columns.items()}
        layout = replace(layout, columns=columns)
    for name in layout.columns:
        grid.require_once(name)
    _record(grid, layout, reading, bool(options.sites))
    return layout


def _cells(grid: Grid, name: str) -> list[Cell]:
    index = grid.header.index(name)
    return [row.cells[index] for row in grid.rows if any(map(is_numeric, row.cells))]


def _beside_a_variable(grid: Grid, keys: Keys, free: list[str]) -> dict[str, Column]:
    sites = [name for name in free if keys.site is None and wide.could_be_a_site(grid, name)]
    if len(sites) > 1 and not any(VALUE.tier(name) == 0 for name in sites):
        return {name: Column(site=name) for name in sites}
    value = VALUE.among(free, grid.place) or next((name for name in free if mostly_numbers(grid.column(name))), None)
    if value is None:
        raise InputError(f'{grid.place} has no column of values beside "{keys.variable}". Name it "value".')
    return {value: Column()}


def _kinds(grid: Grid, layout: Layout, matcher: Matcher, reading: Reading) -> dict[str, Column]:
    variable = layout.keys.variable or ""
    names = list({text.casefold(): text for text in grid.texts(variable)}.values())

    def cells(name: str) -> list[Cell]:
        chosen = [as_text(cell).casefold() == name.casefold() for cell in grid.column(variable)]
        return [cell for each in layout.columns for cell, kept in zip(grid.column(each), chosen, strict=True) if kept]

    kinds = replace(matcher, cells=cells).match(names)
    _record_sources(kinds, reading)
    if unused := [name for name in names if name not in kinds and not is_numeric(name)]:
        reading.unused += unused
        reading.note(f'Not used, of "{variable}": {listed(unused, 20)}.')
    return {name.casefold(): column for name, column in kinds.items()}


def _by_heading(grid: Grid, keys: Keys, free: list[str], matcher: Matcher) -> Layout:
    columns, options = matcher.match(free), matcher.options
    if keys.site is not None:
        return Layout(keys, columns)
    series = [name for name, column in columns.items() if ROLES[column.role or ""].kind in ("amount", "rate")]
    labels = {name: column for name, column in columns.items() if ROLES[column.role or ""].kind == "label"}
    others = [name for name in free if name not in columns and wide.could_be_a_site(grid, name)]
    if len(series) == 1 and len(others) > 1 and not any(role.name in options.columns for role in SERIES):
        total = series[0]
        relation = wide.relation_to_total(grid, keys.year or "", total, others, matcher.numbers)
        if (excluded := site_key(total) in map(site_key, options.exclude)) or relation:
            parts = {name: Column(columns[total].role, name) for name in others}
            return Layout(keys, {**parts, **labels}, {}, total, relation == "shares" and not excluded)
    if [columns[name].role for name in series] == ["run"] and len(others) > 1 and "run" not in options.columns:
        # With no spawners beside it, Run is one more site.
        others = [name for name in free if name in others or name in series]
    elif series:
        return Layout(keys, columns)
    if years_repeat(grid, keys.year or "") and not keys.age and not options.sites:
        raise InputError(f"{grid.place} has no site column among {listed(free)}. Name it with --site.")
    return Layout(keys, {**wide.site_columns(others, [name for name in free if name not in labels]), **labels})


def _only_role(grid: Grid, options: Options, reading: Reading) -> str:
    """What a table of bare numbers holds."""
    sheet = grid.sheet
    words = [series_named(word) for word in re.split(r"[\W_]+", sheet.name) if len(word) > 2]
    # A tab called "Spring run" is named for a stock.
    named = [series_named(sheet.name) if len(sheet.name) > 2 else None, *(r for r in words if r and not r.extra)]
    role = next(filter(None, named if sheet.is_tab else ()), ROLES[options.holds])
    reading.note(f"The values in {sheet.short_place} have no heading of their own, and are read as {role.words}.")
    if sheet.is_tab:
        reading.unit_from(unit_beside(sheet.name), role.name)
    return role.name


def _record_sources(columns: dict[str, Column], reading: Reading) -> None:
    for name, column in columns.items():
        if column.role and column.site is column.year is column.age is None:
            reading.sources.setdefault(column.role, name)
            reading.unit_from(name, column.role)
    if ages := [name for name, column in columns.items() if column.age]:
        reading.sources.setdefault(BY_AGE, ", ".join(ages))


def _record(grid: Grid, layout: Layout, reading: Reading, second: bool) -> None:
    keys, across = layout.keys, any(column.site for column in layout.columns.values())
    for role, name in (("site", keys.site), ("year", keys.year), ("age", ", ".join(keys.age))):
        if name:
            reading.sources.setdefault(role, name)
    if {year_kind(keys.year or ""), year_kind(reading.sources.get("year", ""))} == {"brood", "return"}:
        raise InputError(
            f'{grid.place} is by "{keys.year}", and an earlier sheet by "{reading.sources["year"]}". Read one '
            "with --sheet."
        )
    reading.notation = reading.notation or ("european" if len(keys.age) == 2 else None)
    _record_sources(layout.columns, reading)
    reading.wide |= keys.year is None or across
    reading.has_sites |= keys.site is not None or across
    if layout.total:
        _record_sources({layout.total: Column(next(iter(layout.columns.values())).role)}, reading)
        if layout.shares_of_total:
            reading.note(f'The site columns are shares that sum to 1, so each is multiplied by "{layout.total}".')
        else:
            reading.excluded.add(site_key(layout.total))
            reading.note(f'"{layout.total}" is the total of the other columns, and is not read as a site.')
    used = {*vars(keys).values(), *keys.age, *layout.columns, layout.total, *(each.column for each in reading.filtered)}
    unused = [name for name in grid.header if name and name not in used]
    reading.unused += [name for name in unused if mostly_numbers(_cells(grid, name))]
    for name in [
        name for name in unused if names_areas(name) and 1 < len(set(_cells(grid, name))) <= MOST_AREAS and keys.site
    ]:
        unused.remove(name)
        reading.note(f'The column "{name}" looks like management areas. It is used only with --areas "{name}".')
    if unused:
        reading.note(f"Not used{f' in {grid.sheet.short_place}' * second}: {listed(unused, 20)}.")
