"""Tables with a column for each site."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import combinations

import numpy as np

from substock.core.arrays import Array
from substock.reading.age_labels import age_label
from substock.reading.cells.values import NumberReader, as_text, as_year, is_numeric, is_total, site_key
from substock.reading.grid.tables import Grid
from substock.reading.roles import relations
from substock.reading.roles.evidence import MOST_COLUMNS, WEIGHED
from substock.reading.roles.matching import Column, Matcher
from substock.reading.roles.words import Hint, coverage, hint, is_bound, is_of_no_series
from substock.reading.vocabulary import BY_AGE, ROLES

Pairs = dict[str, tuple[str, str]]
"""The site and the variable in each heading."""
ERROR = re.compile(r"(.+?)[ _.(]+(se|sd|cv|lower|upper|lcl|ucl)\)?", re.IGNORECASE)


def _error_of(grid: Grid, name: str) -> tuple[str, str] | None:
    """ "Chatham SE" and "Pitt Upper" are sites, unless "Chatham" and "Pitt" are there too."""
    match = ERROR.fullmatch(name)
    return (match[1], match[2]) if match and site_key(match[1]) in map(site_key, grid.header) else None


def could_be_a_site(grid: Grid, name: str) -> bool:
    cells = grid.column(name)
    row_numbers = re.fullmatch(r"X|\.\.\.1|Unnamed: 0|row|id", name, re.IGNORECASE) and as_text(cells[0]) in ("0", "1")
    return any(map(is_numeric, cells)) and not row_numbers and not _error_of(grid, name)


def _splits(heading: str) -> Iterator[tuple[str, str]]:
    """Every site and variable that a heading such as "Chilko_catch", "spawners.Chilko" or "Chilko (SE)" may be."""
    for gap in re.finditer(r"[ _.:(]+", heading):
        left, right = heading[: gap.start()], heading[gap.end() :]
        right = right.removesuffix(")") if "(" in gap[0] and right.count(")") > right.count("(") else right
        yield from ((site, variable) for site, variable in ((left, right), (right, left)) if site and variable)


def sites_and_variables(headings: list[str], is_series: Callable[[str], bool]) -> Pairs:
    """Empty unless most are of a site and a variable. The sites are those with a variable that `is_series`, and any
    other heading that holds one of their names is another variable of theirs."""
    series_sites = (next((site for site, variable in _splits(name) if is_series(variable)), None) for name in headings)
    sites = {site_key(site) for site in series_sites if site}
    pairs = {
        name: max(splits, key=lambda pair: len(pair[0]))
        for name in headings
        if (splits := [pair for pair in _splits(name) if site_key(pair[0]) in sites])
    }
    return pairs if 2 * len(pairs) > len(headings) and not all(is_total(site) for site in sites) else {}


def crossed_variables(headings: list[str]) -> set[str]:
    """The last words of headings, if every site has each of them, as in "Alder_TE" to "Birch_H"."""
    pairs = [re.split(r"[ _.:](?=[^ _.:]+$)", name) for name in headings]
    sites, variables = ({pair[end] for pair in pairs} for end in (0, -1))
    return variables if min(len(sites), len(variables)) > 1 and len(sites) * len(variables) == len(pairs) else set()


def _by_site_and_age(names: list[str]) -> dict[str, Column]:
    """Headings such as "Alder 1.2". They differ from "Area 1.2" in that several sites share an age."""
    split = {name: name.rpartition(" ")[::2] for name in names}
    pairs = {name: pair for name, pair in split.items() if pair[0] and (age := age_label(pair[1])) and age.says_age}
    if len(pairs) < len(names) or max(Counter(age for _, age in pairs.values()).values(), default=0) < 2:
        return {}
    return {name: Column(BY_AGE, site, age=age) for name, (site, age) in pairs.items()}


def site_columns(grid: Grid, sites: list[str], free: list[str]) -> dict[str, Column]:
    """Columns whose role is left open hold whatever the table is of."""
    if by_age := _by_site_and_age(sites):
        return by_age
    columns = {name: Column(None, name) for name in sites}
    for name in (name for name in free if name not in sites or name.casefold().endswith("run")):
        for site, variable in _splits(name):
            # "Spring run" is a site's name, unless "Spring" is a site.
            role = next((role for role in ("cv", "se", "run") if ROLES[role].tier(variable) == 0), None)
            if role and site_key(site) in map(site_key, sites):
                columns[name] = Column(role, site)
    return columns


def _values(names: list[str], matcher: Matcher) -> dict[str, Array]:
    return {name: values for name in names if (values := matcher.numbers_of(name)) is not None}


def has_an_interval(names: list[str], matcher: Matcher) -> bool:
    """Whether the columns are one estimate and its bounds, by both their headings and their values."""
    marked = [name for name in names if is_bound(name) or re.search(r"\d", name)]
    return (
        len(marked) > 1
        and len(names) <= MOST_COLUMNS
        and any(
            coverage(lower, upper) or (is_bound(lower) and is_bound(upper) and not hint(lower, "site"))
            for lower, _, upper in relations.intervals(_values(names, matcher))
        )
    )


def parts_of_total(total: str, names: list[str], matcher: Matcher) -> list[str]:
    """Those that add up to the total, where up to three other columns stand among them. Empty if none do."""
    values = _values([total, *names], matcher)
    # Sexes, origins and the like add up to a total too, and are no sites.
    names = [
        name
        for name in names
        if name in values and not is_of_no_series(name) and all(hint(name, role) != Hint.WHOLE for role in WEIGHED)
    ]
    if total not in values or len(names) < 2:
        return []
    if (is_known := values[total] > 0).sum() < relations.LEAST_ROWS or len(names) > MOST_COLUMNS:
        return []
    whole, parts = values[total][is_known], {name: values[name][is_known] for name in names}
    excess = np.nansum(list(parts.values()), axis=0) - whole
    counts, blanks = {name: np.nan_to_num(parts[name]) for name in names}, np.isnan(list(parts.values())).sum(axis=0)

    def agreement(left: tuple[str, ...]) -> float:
        gap = (excess - sum(counts[name] for name in left)) / whole
        # A total may hold an estimate for a part that is blank, and then that year tells nothing.
        is_telling = (gap >= -relations.ROUNDING) | (blanks == sum(np.isnan(parts[name]) for name in left))
        agrees = np.abs(gap[is_telling]) <= relations.ROUNDING
        return float(agrees.mean()) if len(agrees) >= relations.LEAST_ROWS else 0

    most_left = 0 if agreement(()) == 1 else 3
    choices = [left for count in range(min(most_left + 1, len(names) - 1)) for left in combinations(names, count)]
    if not choices or agreement(left := max(choices, key=agreement)) < relations.SHARE_OF_ROWS:
        return []
    kept = [name for name in names if name not in left]
    return kept if sum(counts[name].any() for name in kept) > 1 else []


def is_a_level(name: str, matcher: Matcher) -> bool:
    """Whether a column keeps one value for years on end, as a limit or a goal does and no survey."""
    values = _values([name], matcher).get(name, np.empty(0))
    positive = values[values > 0]
    return len(positive) >= relations.LEAST_ROWS * (1 + int(np.count_nonzero(np.diff(positive))))


def relation_to_total(grid: Grid, year: str, total: str, parts: list[str], numbers: NumberReader) -> str | None:
    """Whether the `parts` are "shares" of the total, "amounts" that sum to it, or neither."""
    dated = [bool(as_year(cell)) for cell in grid.column(year)]
    try:
        whole, *rest = (
            np.array([numbers.read(cell) for cell, has_year in zip(grid.column(name), dated, strict=True) if has_year])
            for name in [total, *parts]
        )
    except ValueError:
        return None
    summed = np.nansum(rest, axis=0)
    comparable = (summed > 0) & np.isfinite(whole)
    if comparable.any() and np.allclose(summed[comparable], 1, atol=0.02):
        return "shares"
    return "amounts" if comparable.any() and np.allclose(summed[comparable], whole[comparable], rtol=0.02) else None
