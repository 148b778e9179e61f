"""What a user says about a table, and what has been read from one file so far."""

from dataclasses import dataclass, field
from typing import NamedTuple

from substock.core import limits
from substock.core.errors import InputError
from substock.core.notes import Note, refusal
from substock.reading.age_labels import NOTATIONS
from substock.reading.doubt import Doubt, unknown_to
from substock.reading.headings import unit_of

BY_AGE_MEANINGS = ("recruits", "run", "shares", "unused")
NOT_USED = ("reading.unused", "reading.serial_numbers")
"""The codes of the notes that name unused columns."""


@dataclass(frozen=True)
class Condition:
    """One column of `where`: a row must have one of the `wanted` values, if there are any, and no `unwanted` one."""

    column: str
    wanted: tuple[str, ...]
    unwanted: tuple[str, ...]

    def __str__(self) -> str:
        signs = {"=": self.wanted, "!=": self.unwanted}
        return ", ".join(f"{self.column}{sign}{value}" for sign, values in signs.items() for value in values)


@dataclass(frozen=True)
class Options:
    """What the user said about a table. See `read_table`."""

    columns: dict[str, str]
    exclude: tuple[str, ...] = ()
    years: tuple[int, int] | None = None
    where: tuple[Condition, ...] = ()
    group_by: str | None = None
    decimal: str | None = None
    missing: frozenset[str] = frozenset()
    sheet: str | None = None
    table: int | None = None
    encoding: str | None = None
    percent: bool | None = None
    age_notation: str | None = None
    by_age: str | None = None
    sum_duplicates: bool = False
    pooled_catch: bool = False
    holds: str = "spawners"
    """The role of values that have no heading of their own."""
    sites: frozenset[str] = frozenset()
    """For a second file, the keys of the first one's sites. Its columns need not have the first one's names."""

    timeless: bool = False
    """Whether a table with no years will do."""

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise refusal("reading.must_be", name="decimal", choices=['"."', '","'], value=self.decimal)
        if self.years is not None and self.years[0] > self.years[1]:
            raise refusal("reading.years_reversed", years=tuple(self.years))
        if self.by_age not in (None, *BY_AGE_MEANINGS):
            raise InputError(unknown_to("by_age", "meaning", self.by_age, BY_AGE_MEANINGS))
        if self.age_notation not in (None, *NOTATIONS):
            raise refusal("reading.must_be", name="age_notation", choices=list(NOTATIONS), value=self.age_notation)


class Suggestion(NamedTuple):
    """Columns for some roles, on evidence that is too weak to act on."""

    options: dict[str, str]
    relation: str

    @property
    def note(self) -> Note:
        return Note("reading.suggestion", columns=self.options, relation=self.relation)


@dataclass
class Reading:
    """All that is learnt from a file besides its records."""

    source: str = ""
    notes: list[str] = field(default_factory=list)
    sources: dict[str, str] = field(default_factory=dict)
    """The column that each role was read from."""
    headings: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)
    """Columns of numbers that have no role."""
    suggestions: list[Suggestion] = field(default_factory=list)
    """For roles that have no column, with the likeliest first."""
    doubts: list[Doubt] = field(default_factory=list)
    """Of the columns that were chosen."""
    units: dict[str, set[str]] = field(default_factory=dict)
    """Every unit that is stated for each role."""
    labels: dict[str, str] = field(default_factory=dict)
    groups: dict[str, str] = field(default_factory=dict)
    site_columns: dict[str, dict[str, list[str]]] = field(default_factory=dict)
    """The values of each column that holds no series, by site key, up to the first site that has two."""
    excluded: set[str] = field(default_factory=set)
    """Keys of the sites that were found and left out."""
    dropped: set[str] = field(default_factory=set)
    """Keys of the sites that `where` left no row of."""
    filtered: dict[Condition, set[str]] = field(default_factory=dict)
    """The values that were found in each column of `where`."""
    wide: bool = False
    line_column: str = ""
    """A column that tells the odd years from the even ones."""
    notation: str | None = None
    """That of the ages, where their columns settle it."""
    has_sites: bool = False
    """Whether anything but the file's name told its sites."""
    percent_signs: set[str] = field(default_factory=set)
    """Roles whose cells were written with them, and are shares already."""

    def unit_from(self, text: str, role: str) -> None:
        if unit := unit_of(text):
            self.units.setdefault(role, set()).add(unit)

    def suggested(self, *roles: str) -> list[Suggestion]:
        """The best few for any of these roles, with no choice twice."""
        best: list[Suggestion] = []
        for suggestion in self.suggestions:
            is_new = not any(suggestion.options.items() & other.options.items() for other in best)
            best += [suggestion] if is_new and set(roles) & set(suggestion.options) else []
        return best[:4]

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def not_used(self, names: list[str], where: str = "", why: str = "") -> None:
        self.note(Note("reading.unused", names=names, where=where, why=why))


def require_few_sites(count: int, source: str) -> None:
    if count > limits.SITES:
        raise refusal("reading.too_many_sites", source=source, count=count, most=limits.SITES)
