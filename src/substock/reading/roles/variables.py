"""Variables that have no column of their own: the values of a variable column, or a part of each site's headings."""

from collections.abc import Iterable
from dataclasses import replace

from substock.reading.cells.values import Cell, as_text, is_numeric, is_total, site_key
from substock.reading.grid.tables import Grid
from substock.reading.headings import find, key_of
from substock.reading.options import Options
from substock.reading.roles import relations, wide
from substock.reading.roles.keys import Keys
from substock.reading.roles.matching import Column, Matcher, record_sources
from substock.reading.roles.words import Hint, hint
from substock.reading.vocabulary import SERIES, is_bare

Variables = dict[str, dict[object, Cell]]
"""Each one's cells, by what they are of, such as a site and a year."""


def _variables(table: Variables, matcher: Matcher) -> Matcher:
    rows = list(dict.fromkeys(row for cells in table.values() for row in cells))
    return replace(matcher, cells=lambda name: [table[name].get(row, "") for row in rows])


def _matched(table: Variables, matcher: Matcher, of: str) -> dict[str, Column]:
    kinds = _variables(table, matcher).match(list(table))
    record_sources(kinds, matcher.reading)
    if unused := [name for name in table if name not in kinds and not is_numeric(name)]:
        matcher.reading.unused += unused
        matcher.reading.not_used(unused, f", of {of}")
    return {name.casefold(): column for name, column in kinds.items()}


def of_a_column(grid: Grid, keys: Keys, columns: Iterable[str], matcher: Matcher) -> dict[str, Column]:
    """What each value of the variable column means, by its name in lower case."""
    variable = keys.variable or ""
    spelt = {text.casefold(): text for text in grid.texts(variable)}
    table: Variables = {name: {} for name in spelt.values()}
    named_by = [grid.column(name) for name in (variable, keys.site, keys.year, *keys.age) if name is not None]
    for column in columns:
        for cell, name, *row in zip(grid.column(column), *named_by, strict=True):
            table.get(spelt.get(as_text(name).casefold(), ""), {})[column, *row] = cell
    return _matched(table, matcher, f'"{variable}"')


def _by_variable(grid: Grid, pairs: wide.Pairs) -> Variables:
    spelt, table = dict[str, str](), Variables()
    for name, (site, variable) in pairs.items():
        cells = {(site_key(site), row): cell for row, cell in enumerate(grid.cells(name))}
        table.setdefault(spelt.setdefault(variable.casefold(), variable), {}).update(cells)
    return table


def names_a_series(name: str, options: Options) -> bool:
    is_asked = find([options.columns[role.name] for role in SERIES if role.name in options.columns], name)
    return bool(is_asked) or any(role.tier(name) is not None or hint(name, role.name) == Hint.WHOLE for role in SERIES)


def joined_headings(grid: Grid, numeric: list[str], matcher: Matcher) -> wide.Pairs:
    """Variables that no word marks are known by being rates, or by adding up."""
    options = matcher.options
    if any(len(name) > 1 and not is_total(name) and names_a_series(name, options) for name in numeric):
        return {}
    pairs = wide.sites_and_variables(
        numeric,
        lambda name: not is_bare(name) and key_of(name) not in ("run", *"rsc") and names_a_series(name, options),
    )
    if pairs or not (crossed := wide.crossed_variables(numeric)):
        return pairs
    pairs = wide.sites_and_variables(numeric, crossed.__contains__)
    variables = _variables(table := _by_variable(grid, pairs), matcher)
    values = {name: numbers for name in table if (numbers := variables.numbers_of(name)) is not None}
    are_rates = {relations.could_be_a_rate(numbers) for numbers in values.values()}
    are_named = all(names_a_series(name, options) for name in crossed)
    return pairs if are_named or len(are_rates) > 1 or (len(values) > 2 and any(relations.sums(values))) else {}


def of_headings(grid: Grid, pairs: wide.Pairs, matcher: Matcher) -> dict[str, Column]:
    kinds = _matched(_by_variable(grid, pairs), matcher, "each site's columns")
    return {
        name: kinds[variable.casefold()]._replace(site=site)
        for name, (site, variable) in pairs.items()
        if variable.casefold() in kinds
    }
