"""What each column of a long, a variable/value or a wide table is."""

import re
from dataclasses import dataclass, field, replace

from substock.core.errors import InputError
from substock.core.notes import Note
from substock.reading.cells.values import as_text, as_year, is_numeric, is_total, mostly_numbers, site_key
from substock.reading.doubt import Choice, Doubt, Question
from substock.reading.grid.tables import Grid
from substock.reading.headings import key_of, names_areas, unit_beside
from substock.reading.options import Options, Reading, require_few_sites
from substock.reading.roles import variables, wide
from substock.reading.roles.keys import VALUE, Keys, find_keys, site_keys, site_question, years_repeat
from substock.reading.roles.matching import Column, Matcher, record_sources
from substock.reading.roles.words import Hint, hint
from substock.reading.vocabulary import ROLES, SERIES, series_named, year_kind

MOST_AREAS = 30
SITE_NAMES = ("run", "r", "c", "u")
"""Names of series that, with no spawners beside them, are those of sites."""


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
    described: tuple[str, ...] = ()
    """Columns that a note already accounts for."""


def find_layout(grid: Grid, options: Options, reading: Reading) -> Layout:
    keys, free = find_keys(grid, options)
    if keys.site is not None:
        # Now, since reading the rows is the slow part.
        require_few_sites(len(site_keys(grid, keys.site) - set(map(site_key, options.exclude))), grid.place)
    numbers = grid.numbers(options.decimal, options.missing)
    matcher = Matcher(options, grid.place, keys.year or "", bool(keys.age), numbers, grid.cells, reading)
    if keys.year is None:
        layout = Layout(keys, {name: Column(year=as_year(name)) for name in grid.year_columns()})
    elif keys.variable:
        layout = Layout(keys, _beside_a_variable(grid, keys, free))
    else:
        layout = _by_heading(grid, keys, free, matcher)
    if keys.variable:
        layout = replace(layout, kinds=variables.of_a_column(grid, keys, layout.columns, matcher))
    elif any(column.role is None for column in layout.columns.values()):
        role = _only_role(grid, options, reading)
        columns = {name: column._replace(role=column.role or role) for name, column in layout.columns.items()}
        layout = replace(layout, columns=columns)
    for name in layout.columns:
        grid.require_once(name)
    _record(grid, layout, reading, bool(options.sites))
    return layout


def _beside_a_variable(grid: Grid, keys: Keys, free: list[str]) -> dict[str, Column]:
    sites = [name for name in free if keys.site is None and wide.could_be_a_site(grid, name)]
    if len(sites) > 1 and not any(VALUE.tier(name) == 0 for name in sites):
        return {name: Column(site=name) for name in sites}
    value = VALUE.among(free, grid.place) or next((name for name in free if mostly_numbers(grid.column(name))), None)
    if value is None:
        raise InputError(f'{grid.place} has no column of values beside "{keys.variable}". Name it "value".')
    return {value: Column()}


def _by_heading(grid: Grid, keys: Keys, free: list[str], matcher: Matcher) -> Layout:
    """With no site column, a table has a site in each heading, a column for each site, or only one site."""
    if keys.site is not None:
        return Layout(keys, matcher.match(free))
    options, numeric = matcher.options, [name for name in free if any(map(is_numeric, grid.column(name)))]
    if pairs := variables.joined_headings(grid, numeric, matcher):
        unasked = replace(matcher, options=replace(options, columns={}))
        labels = _of_kinds(unasked.match([name for name in free if name not in pairs], weighs=False), "label")
        return Layout(keys, variables.of_headings(grid, pairs, matcher) | labels, described=tuple(pairs))
    if years_repeat(grid, keys.year or "") and not (keys.age or options.sites or options.sum_duplicates):
        question = site_question(grid, keys.year or "", [name for name in free if ROLES["species"].tier(name) is None])
        has_series = any(variables.names_a_series(name, options) for name in free)
        if not has_series or (question.guess and "method" not in options.columns):
            raise question
        return Layout(keys, matcher.match(free))
    return _with_a_column_for_each_site(grid, keys, free, matcher) or Layout(keys, matcher.match(free))


def _with_a_column_for_each_site(grid: Grid, keys: Keys, free: list[str], matcher: Matcher) -> Layout | None:
    """None if the headings are those of one site's series."""
    options, usual = matcher.options, matcher.match(free, weighs=False)
    series, labels = list(_of_kinds(usual, "amount", "rate")), _of_kinds(usual, "label")
    others = [name for name in free if name not in usual and wide.could_be_a_site(grid, name)]
    if any(role.name in options.columns for role in SERIES) or (series and len(others) < 2):
        return None
    if wide.has_an_interval([*series, *others], matcher):
        return None
    named_totals = [name for name in others if is_total(name)]
    if len(totals := series or named_totals) == 1 and (not series or usual[series[0]].role != "run"):
        others = _without_strays(grid, totals[0], others, matcher)
    whole = next((name for name in series if usual[name].role == "spawners"), None)
    if whole and len(series) > 1 and (grounds := wide.parts_of_total(whole, others, matcher)):
        matcher.reading.doubts.append(Doubt("doubts.roles.grounds", "warning", parts=grounds, total=whole))
    if len(series) == 1:
        total, role = series[0], usual[series[0]].role
        relation = wide.relation_to_total(grid, keys.year or "", total, others, matcher.numbers)
        if relation is None and role != "run" and wide.parts_of_total(total, others, matcher) == others:
            relation = "amounts"
        if (relation, role, len(others)) == ("amounts", "run", 2):
            return None
        if (is_excluded := site_key(total) in map(site_key, options.exclude)) or relation:
            parts = {name: Column(role, name) for name in others}
            return Layout(keys, parts | labels, {}, total, relation == "shares" and not is_excluded)
    is_worded = any(
        hint(name, role) == Hint.WHOLE and not is_total(name) for name in others for role in ("spawners", "catch")
    )
    has_other_series = any(key_of(name) not in SITE_NAMES for name in series)
    if is_worded or has_other_series or (len(others) == 1 and hint(others[0], "spawners")):
        return None
    return Layout(keys, wide.site_columns(grid, [name for name in free if name in (*others, *series)], free) | labels)


def _without_strays(grid: Grid, total: str, names: list[str], matcher: Matcher) -> list[str]:
    """Where only some of the columns add up to the total, the rest may be no sites."""
    parts = wide.parts_of_total(total, [name for name in names if name != total], matcher)
    strays = [name for name in names if parts and name not in (*parts, total)]
    excluded = set(map(site_key, matcher.options.exclude))
    matcher.reading.excluded |= excluded & set(map(site_key, strays))
    if unclear := [name for name in strays if site_key(name) not in excluded and not wide.is_a_level(name, matcher)]:
        guess = {"exclude": unclear}
        raise Choice.about("reading.beside_a_total", guess, place=grid.place, parts=parts, total=total, others=unclear)
    return [name for name in names if name not in strays]


def _brood_lines(grid: Grid, year: str, name: str) -> bool:
    """Whether a column has one value for the odd years and another for the even ones, as for pink salmon."""
    if grid.header.count(name) > 1 or len(texts := grid.texts(name)) > 2:
        return False
    rows = {
        (when, as_text(cell))
        for cell, when in zip(grid.cells(name), map(as_year, grid.cells(year)), strict=True)
        if when
    }
    pairs = {(when % 2, text) for when, text in rows}
    return len(rows) > 5 and len(texts) == len(pairs) == len(dict(pairs)) == 2


def _of_kinds(columns: dict[str, Column], *kinds: str) -> dict[str, Column]:
    return {name: column for name, column in columns.items() if ROLES[column.role or ""].kind in kinds}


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


def _record(grid: Grid, layout: Layout, reading: Reading, second: bool) -> None:
    keys, across = layout.keys, any(column.site for column in layout.columns.values())
    for role, name in (("site", keys.site), ("year", keys.year), ("age", ", ".join(keys.age))):
        if name:
            reading.sources.setdefault(role, name)
    if set(map(year_kind, years := [keys.year or "", reading.sources.get("year", "")])) == {"brood", "return"}:
        raise Question.about("reading.unlike_years", {"sheet": grid.sheet.name}, place=grid.place, years=years)
    reading.notation = reading.notation or ("european" if len(keys.age) == 2 else None)
    record_sources(layout.columns, reading)
    reading.wide |= keys.year is None or across
    reading.has_sites |= keys.site is not None or across
    if layout.total:
        record_sources({layout.total: Column(next(iter(layout.columns.values())).role)}, reading)
        if layout.shares_of_total:
            reading.note(f'The site columns are shares that sum to 1, so each is multiplied by "{layout.total}".')
        else:
            reading.excluded.add(site_key(layout.total))
            reading.note(f'"{layout.total}" is the total of the other columns, and is not read as a site.')
    used = {*vars(keys).values(), *keys.age, *layout.columns, layout.total, *layout.described}
    used |= {condition.column for condition in reading.filtered}
    unused = [name for name in grid.header if name and name not in used]
    lines = (name for name in unused if keys.year and _brood_lines(grid, keys.year, name))
    reading.line_column = reading.line_column or next(lines, "")
    reading.unused += [name for name in unused if mostly_numbers(grid.cells(name))]
    for name in [
        name for name in unused if names_areas(name) and 1 < len(set(grid.cells(name))) <= MOST_AREAS and keys.site
    ]:
        unused.remove(name)
        reading.note(Note("reading.looks_like_areas", name=name))
    if unused:
        reading.not_used(unused, f" in {grid.sheet.short_place}" if second else "")
