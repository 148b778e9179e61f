"""A food fishery's yearly need, from a number, a mapping, a file or a data frame."""

import re
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

from substock.core.cycles import river_of
from substock.core.errors import InputError, listed
from substock.core.spec import Within
from substock.reading.cells.values import is_numeric
from substock.reading.lookup import known_sites, names_in, open_lookup
from substock.reading.side_amounts import SideReading
from substock.reading.vocabulary import Role

OPTION, NEED = "food_fishery", Within(0)
COLUMN = Role("catch", "amount", "food foodfishery foodcatch fsc need | catch amount quota allocation")
TOTAL = re.compile(r"-?(\d+|\d{1,3}(,\d{3})+)(\.\d*)?(e\d+)?")


def _in_file(source: Any, names: Sequence[str], reading: SideReading) -> dict[str, float]:
    table = open_lookup(source, option=OPTION)
    sites = table.among(names)
    amounts = [
        name for name in table.unused if name in table.grid.header and all(map(is_numeric, names_in(table.grid, name)))
    ]
    if (column := table.find(COLUMN) or (table.named(amounts[0]) if len(amounts) == 1 else None)) is None:
        headings = listed(filter(None, table.grid.header))
        raise InputError(f'{table.place} has no "catch" column among {headings}. Add or rename it.')
    needs = dict(zip(sites, table.amounts(column, unit=reading.unit), strict=True))
    reading.note(table.notes)
    return needs


def read_food_fishery(source: Any, sites: Sequence[str], reading: SideReading) -> float | dict[str, float]:
    """A river's need stands for each of its lines of pinks."""
    if isinstance(source, str) and TOTAL.fullmatch(source.strip()):
        source = float(source.replace(",", ""))
    if isinstance(source, Real):
        return float(NEED.require_of(OPTION, source))
    names = list(dict.fromkeys([*sites, *map(river_of, sites)]))
    if isinstance(source, Mapping):
        needs = dict(zip(known_sites(source, names, OPTION), source.values(), strict=True))
    else:
        needs = _in_file(source, names, reading)
    needs = {site: float(NEED.require_of(OPTION, need)) for site, need in needs.items()}
    return {site: need for site in sites if (need := needs.get(site, needs.get(river_of(site))))}
