"""What a user says about a table, and what has been read from it so far."""

from dataclasses import dataclass, field
from typing import NamedTuple

from substock.core import limits
from substock.core.errors import InputError
from substock.data.vocabulary import split_unit


@dataclass(frozen=True)
class Options:
    """What the user said about a table. See `read_table`."""

    columns: dict[str, str]
    exclude: tuple[str, ...] = ()
    years: tuple[int, int] | None = None
    group_by: str | None = None
    decimal: str | None = None
    missing: frozenset[str] = frozenset()
    default_variable: str = "spawners"


class Record(NamedTuple):
    site: str
    year: int
    variable: str
    value: float
    place: str


@dataclass
class Reading:
    records: list[Record] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    sources: dict[str, str] = field(default_factory=dict)
    """The column that each role was read from."""
    units: dict[str, set[str]] = field(default_factory=dict)
    """Every unit that is stated for each variable."""
    labels: dict[str, str] = field(default_factory=dict)
    groups: dict[str, str] = field(default_factory=dict)
    excluded: set[str] = field(default_factory=set)
    """Keys of the sites that were found and left out."""
    wide: bool = False
    percent_signs: bool = False

    def unit_from(self, text: str, variable: str) -> None:
        if unit := split_unit(text)[1]:
            self.units.setdefault(variable, set()).add(unit)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


def require_few_sites(count: int, source: str) -> None:
    if count > limits.SITES:
        raise InputError(
            f"{source} has {count:,} sites, over the limit of {limits.SITES:,}. Check --site, or split the table."
        )
