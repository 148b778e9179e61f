"""The amounts in a side file, set against the main table: its unit, and the size of its counts."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import xarray as xr

from substock.core.errors import InputError
from substock.core.notes import Note, refusal
from substock.reading.headings import SCALED_UNITS, unit_of

MULTIPLES = {"fish": 1.0, "thousands": 1e3, "millions": 1e6, "billions": 1e9}
TONNES = {"t": 1.0, "kt": 1e3, "kg": 1e-3, "lb": 0.45359237e-3}
FAR, TOO_FAR = 20, 100
"""An amount is queried if it is the first of these times beyond every count, and may be refused at the second."""


def amount_unit(text: str | None) -> str | None:
    """The unit of abundance in a heading or a label. A price per kg has none."""
    if text is None or re.search(r"/|\bper\b", text) or (unit := unit_of(text)) in (None, "%", "km"):
        return None
    return unit_of(re.sub(r"metric[ _]tons", "t", text, flags=re.IGNORECASE)) if "metric" in text.casefold() else unit


def _size(unit: str) -> tuple[str, float]:
    """What it measures, and how much of that it is. Tons may be short or metric, so they are a kind of their own."""
    multiple, _, base = unit.rpartition(" of ")
    if base in MULTIPLES:
        return "fish", MULTIPLES[base]
    return "t" if base in TONNES else base, MULTIPLES.get(multiple, 1) * TONNES.get(base, 1)


def fish_in(unit: str | None) -> float | None:
    """How many fish one of this unit is. None for a weight, or a unit that is not known."""
    kind, size = _size(amount_unit(unit) or "")
    return size if kind == "fish" else None


def conversion(stated: str, table_unit: str | None, place: str) -> float:
    """What turns an amount in the `stated` unit into one in the table's."""
    if (wanted := amount_unit(table_unit)) is None:
        if stated.startswith(SCALED_UNITS):
            raise refusal("side_files.no_unit", place=place, stated=stated, base=_size(stated)[0])
        return 1
    (kind, size), (wanted_kind, wanted_size) = _size(stated), _size(wanted)
    if kind != wanted_kind:
        raise InputError(
            f"{place} is in {stated}, which cannot be converted to the main table's {wanted}. Give it in {wanted}."
        )
    return size / wanted_size


class Amount(NamedTuple):
    what: str
    size: float
    sites: Sequence[str]
    """Those whose summed counts it should be near."""


@dataclass
class SideReading:
    """What side files are read against, and what the user is to be told of them."""

    unit: str | None = None
    counts: xr.Dataset = field(default_factory=xr.Dataset)
    """The main table's series by year and site."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    is_index: bool = False
    """Whether the counts only follow abundance, so that no amount can be compared with them."""

    @property
    def sites(self) -> list[str]:
        return self.counts.site.values.tolist() if "site" in self.counts.coords else []

    def note(self, notes: Iterable[str]) -> None:
        self.notes += [note for note in notes if note not in self.notes]

    def span(self, sites: Sequence[str], with_catch: bool = False) -> tuple[float, float]:
        """The least and greatest yearly count above zero of these sites together. NaN if there is none."""
        if self.is_index or "spawners" not in self.counts:
            return math.nan, math.nan
        data = self.counts.isel(site=self.counts.site.isin(list(sites)).values)
        fish = data.spawners + data.catch.fillna(0) if with_catch and "catch" in data else data.spawners
        totals = fish.sum("site").to_series().loc[lambda total: total > 0]
        return float(totals.min()), float(totals.max())

    def query(self, option: str, amounts: Sequence[Amount], column: str | None, with_catch: bool = False) -> None:
        """Warn of amounts that are far from every count, or refuse a column that must be in some other unit.

        A real limit can lie far above a collapsed site's counts, so only amounts far below them are refused. `column`
        is their heading if it states no unit, since stating one is how the user says that they are meant.
        """
        spans = [(amount, *self.span(amount.sites, with_catch)) for amount in amounts]
        spans = [(amount, low, high) for amount, low, high in spans if amount.size > 0 and low > 0]
        far = [
            f"{amount.what} ({amount.size:,.10g}, against counts of {_rounded(low)} to {_rounded(high)})"
            for amount, low, high in spans
            if not low / FAR <= amount.size <= high * FAR
        ]
        if not far:
            return
        if column is not None and all(amount.size * TOO_FAR < low for amount, low, _ in spans):
            heading = f"{column} ({amount_unit(self.unit) or 'fish'})"
            raise refusal("side_files.far", name=option, far=far, heading=heading)
        if (warning := Note("side_files.far", "warning", name=option, far=far, heading="")) not in self.warnings:
            self.warnings.append(warning)


def _rounded(count: float) -> str:
    return f"{float(f'{count:.3g}'):,.10g}"
