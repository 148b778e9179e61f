"""Tables with a column for each site."""

import re
from collections import Counter

import numpy as np

from substock.data.age_labels import age_label
from substock.data.cells.values import NumberReader, as_text, as_year, is_numeric, is_total, site_key
from substock.data.grid.finding import Grid
from substock.data.roles.matching import Column
from substock.data.vocabulary import BY_AGE, VALUES, Role, series_named

ERRORS = [role for role in VALUES if role.of == "spawners"]


def could_be_a_site(grid: Grid, name: str) -> bool:
    cells = grid.column(name)
    row_numbers = re.fullmatch(r"X|\.\.\.1|Unnamed: 0|row|id", name, re.IGNORECASE) and as_text(cells[0]) in "01"
    uncertainty = re.search(r"[ _.(](se|sd|cv|lower|upper|lcl|ucl)\)?$", name, re.IGNORECASE)
    return any(map(is_numeric, cells)) and not row_numbers and not uncertainty


def _site_and_role(heading: str) -> tuple[str, Role] | None:
    """Split a heading such as "Chilko_catch", "spawners.Chilko" or "Chilko (SE)"."""
    for gap in re.finditer(r"[ _.:(]+", heading):
        left, right = heading[: gap.start()], heading[gap.end() :]
        for site, word in ((left, right), (right, left)):
            role = series_named(word) or next((each for each in ERRORS if each.tier(word) == 0), None)
            if site and len(word) > 1 and role and not is_total(site):
                return site, role
    return None


def _by_site_and_age(names: list[str]) -> dict[str, Column]:
    """Headings such as "Alder 1.2". They differ from "Area 1.2" in that several sites share an age."""
    split = {name: name.rpartition(" ")[::2] for name in names}
    pairs = {name: pair for name, pair in split.items() if pair[0] and (age := age_label(pair[1])) and age.says_age}
    if len(pairs) < len(names) or max(Counter(age for _, age in pairs.values()).values(), default=0) < 2:
        return {}
    return {name: Column(BY_AGE, site, age=age) for name, (site, age) in pairs.items()}


def site_columns(candidates: list[str], free: list[str]) -> dict[str, Column]:
    """Columns whose role is left open hold whatever the table is of."""
    if by_age := _by_site_and_age(candidates):
        return by_age
    pairs = {name: pair for name in free if (pair := _site_and_role(name))}
    main = {name: pair for name, pair in pairs.items() if name in candidates and not pair[1].extra}
    if 2 * len(main) > sum(name in main or name not in pairs for name in candidates):
        columns = {name: Column(role.name, site) for name, (site, role) in main.items()}
    else:
        columns = {name: Column(None, name) for name in candidates}
    # "Spring run" is a site's name, unless "Spring" is a site.
    sites = {site_key(column.site or "") for column in columns.values()}
    extras = {name: pair for name, pair in pairs.items() if pair[1].extra and site_key(pair[0]) in sites}
    return {**columns, **{name: Column(role.name, site) for name, (site, role) in extras.items()}}


def relation_to_total(grid: Grid, year: str, total: str, parts: list[str], numbers: NumberReader) -> str | None:
    """Whether the `parts` are "shares" of the total, "amounts" that sum to it, or neither."""
    dated = [bool(as_year(cell)) for cell in grid.column(year)]
    try:
        whole, *rest = (
            np.array([numbers.read(cell) for cell, kept in zip(grid.column(name), dated, strict=True) if kept])
            for name in [total, *parts]
        )
    except ValueError:
        return None
    summed = np.nansum(rest, axis=0)
    known = (summed > 0) & np.isfinite(whole)
    if known.any() and np.allclose(summed[known], 1, atol=0.02):
        return "shares"
    return "amounts" if known.any() and np.allclose(summed[known], whole[known], rtol=0.02) else None
