"""An agency's assessment of the whole stock: its spawning biomass by year, with bounds or as posterior draws."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from substock.core.arrays import Array
from substock.core.errors import InputError, listed, spans
from substock.core.spec import Tables
from substock.reading.cells.values import is_numeric
from substock.reading.grid.tables import Grid
from substock.reading.lookup import Lookup, has_role, names_in, open_lookup
from substock.reading.side_amounts import SideReading
from substock.reading.vocabulary import ROLES, Role

OPTION, LEAST_YEARS, MOST_DRAWS = "assessment", 5, 1_000
FAR, TOO_FAR = 3, 10
"""Factors between the assessment and the summed surveys, from which it is queried and refused."""
BIOMASS = Role(
    "spawning biomass",
    "amount",
    "spawningbiomass spawningstockbiomass ssb sb spawners | biomass | median med p50 q50 estimate | mean value",
)
BOUNDS = {
    "low": re.compile(r"(?<![a-z])(low(er)?|lo|lwr|lcl|lci|min)(?![a-z])|(?<![\d.])(0?5|0?2[._]?5|10)(?![\d.])"),
    "high": re.compile(r"(?<![a-z])(high|hi|upper|upr|ucl|uci|max)(?![a-z])|(?<![\d.])(95|97[._]?5|90)(?![\d.])"),
}
LEVELS = {r"97[._]?5|(upper|upr|high|hi|ucl|uci)\D*95|95\D*(upper|ci)": 0.95, r"^\D*90\D*$": 0.8}
"""The share of the doubt between the bounds, by the upper one's heading. It is otherwise 90%."""
YEAR = re.compile(r"\D*((?:18|19|20)\d\d)(?:\.0)?\D*")


def _has_amounts(table: Lookup, name: str) -> bool:
    return name in table.grid.header and any(map(is_numeric, names_in(table.grid, name)))


def _bound_columns(table: Lookup) -> list[str]:
    """The lower and the upper, or none."""
    names = [name for name in table.unused if _has_amounts(table, name)]
    low = [name for name in names if BOUNDS["low"].search(name.casefold())]
    high = [name for name in names if name not in low and BOUNDS["high"].search(name.casefold())]
    if (len(low), len(high)) not in ((0, 0), (1, 1)):
        raise InputError(
            f"{table.place} must have one lower and one upper bound, or none: it has {listed(low + high)}."
        )
    return list(map(table.named, low + high))


def _by_year(table: Lookup, reading: SideReading) -> Tables:
    year, unfished = table.require(ROLES["year"]), table.find("unfished")
    table.require_once(table.names(year), "year")
    column, bounds = table.find(BIOMASS), _bound_columns(table)
    others = [name for name in table.unused if _has_amounts(table, name)]
    column = column or (table.named(others[0]) if len(others) == 1 else table.require(BIOMASS))
    median = np.array(table.amounts(column, False, reading.unit))
    factor = np.nanmax(median) / np.nanmax(table.numbers(column, False, True))

    def in_its_unit(name: str) -> Array:
        """One with no unit of its own has that of the biomass."""
        if any(table.units(name)):
            return np.array(table.amounts(name, False, reading.unit))
        return factor * np.array(table.numbers(name, False, True))

    rows = pd.DataFrame({"median": median}, np.array(table.numbers(year)).astype(int))
    read: Tables = {}
    if bounds:
        rows["low"], rows["high"] = map(in_its_unit, bounds)
        read["level"] = next((level for sign, level in LEVELS.items() if re.search(sign, bounds[1].casefold())), 0.9)
        table.note(f'"{bounds[0]}" and "{bounds[1]}" are taken to bound a {read["level"]:.0%} interval.')
    else:
        table.note("It has no bounds, so the stock's size is taken to be known exactly.")
    if unfished:
        if len(values := pd.Series(in_its_unit(unfished)).dropna().unique()) != 1:
            raise InputError(f'{table.place}: "{unfished}" must have one value, for all years.')
        read["b0"] = values.tolist()
    rows = rows.dropna(subset="median").sort_index()
    if bounds and len(wrong := rows.index[~((rows.low <= rows["median"]) & (rows["median"] <= rows.high))]):
        raise InputError(f"{table.place}: in {spans(wrong)}, a bound is blank or on the wrong side of the biomass.")
    return {"years": rows.index.tolist(), **rows.to_dict("list"), **read}


def _year_columns(grid: Grid) -> dict[int, str]:
    return dict(sorted((int(match[1]), name) for name in grid.header if (match := YEAR.fullmatch(name))))


def _by_draw(table: Lookup, reading: SideReading) -> Tables:
    columns, unfished = _year_columns(table.grid), table.find("unfished")
    table.find(Role("draw", "key", "draw iteration iter sample mcmc replicate"))
    draws = np.transpose([table.amounts(table.named(name), unit=reading.unit) for name in columns.values()])
    kept = slice(None, None, -(-len(draws) // MOST_DRAWS))
    if kept.step > 1:
        table.note(f"One of every {kept.step} draws is used.")
    read = {"years": list(columns), "median": np.median(draws, axis=0).tolist(), "draws": draws[kept].tolist()}
    return read | ({"b0": table.amounts(unfished, unit=reading.unit)[kept]} if unfished else {})


def _against_the_table(read: Tables, reading: SideReading, place: str) -> None:
    surveys = reading.counts.spawners.sum("site").to_series().loc[lambda total: total > 0]
    biomass = pd.Series(read["median"], read["years"])
    if len(ratios := (biomass / surveys).dropna()) < min(LEAST_YEARS, len(surveys)):
        raise InputError(
            f"{place} is of {spans(biomass.index)}, and the table's surveys are of {spans(surveys.index)}. They must "
            f"share at least {LEAST_YEARS} years."
        )
    factor = max(ratio := float(ratios.median()), 1 / ratio)
    far = f"its biomass is typically {ratio:,.3g} times the sum of the table's surveys"
    if factor > TOO_FAR:
        raise InputError(
            f"{place}: {far}, so it must be in another unit or of another stock. Give it in the table's unit, or put "
            "its unit in its headings, as in biomass (kt)."
        )
    if factor > FAR:
        reading.warnings.append(f"Check the assessment, since {far}. All of it is shared among the table's sites.")
    if len(lacking := surveys.index.difference(biomass.index)):
        reading.warnings.append(
            f"The assessment lacks {spans(lacking)}. There the surveys stand, scaled as in its nearest years. "
            "Add those years if the agency has them."
        )
    if len(later := biomass.index[biomass.index > reading.counts.year.values[-1]]):
        reading.note([f"The assessment's figures for {spans(later)} come after the table, and are not used."])


def read_assessment(source: Any, reading: SideReading) -> Tables | None:
    """Its `years` and `median`; any `low`, `high` and their `level`, or (draw, year) `draws`; and any `b0`."""
    if source is None or (isinstance(source, dict) and "median" in source):
        return source
    if isinstance(source, Mapping):
        source = pd.DataFrame({"year": list(source), "biomass": list(source.values())})
    if isinstance(source, pd.DataFrame):
        source = source.rename(columns=str)
    table = open_lookup(
        source, column="b0", option=OPTION, fits=lambda grid: has_role(grid, ROLES["year"]) or bool(_year_columns(grid))
    )
    is_wide = len(_year_columns(table.grid)) > 1 and not has_role(table.grid, ROLES["year"])
    read = (_by_draw if is_wide else _by_year)(table, reading)
    if not all(np.all(np.array(read[key]) > 0) for key in read.keys() & {"median", "low", "draws", "b0"}):
        raise InputError(f"{table.place}: every biomass and bound must be above 0.")
    reading.note(table.notes)
    if "spawners" in reading.counts:
        _against_the_table(read, reading, table.place)
    return read
