"""Which role each of a set of names has. The names are headings, or the values of a variable column."""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from substock.core.arrays import Array
from substock.core.errors import InputError
from substock.reading.age_labels import OLDEST, AgeLabel, age_label
from substock.reading.cells.values import Cell, NumberReader, is_missing, is_numeric, mostly_numbers, site_name
from substock.reading.headings import find, key_of, named, parts_of, words_of
from substock.reading.options import Options, Reading
from substock.reading.roles.evidence import PLUS, Evidence
from substock.reading.roles.words import is_per_effort
from substock.reading.vocabulary import BY_AGE, ROLES, SERIES, VALUES, Role, is_bare, year_kind

ALIKE, MOST_CELLS = 1.25, 2_000


class Column(NamedTuple):
    """What a column of values says of them itself. The rest comes from each row."""

    role: str | None = None
    site: str | None = None
    year: int | None = None
    age: str | None = None
    is_added: bool = False
    """Whether it is a further part of a sum, such as one fleet's catch."""
    weight: float = 1
    """What its values are multiplied by."""


@dataclass(frozen=True)
class Matcher:
    options: Options
    place: str
    year: str
    has_age_rows: bool
    numbers: NumberReader
    cells: Callable[[str], list[Cell]]
    """The values that go with a name, in the same order for all names."""
    reading: Reading

    def usual(self, names: list[str]) -> dict[str, str]:
        """The names that options and the roles' usual names give, by role."""
        chosen = self._asked(names)
        self._add_usual(VALUES, names, chosen)
        if (bare := chosen.get("spawners")) and is_bare(bare) and "spawners" not in self.options.columns:
            chosen.setdefault(self.options.holds, chosen.pop("spawners"))
        return chosen

    def _add_usual(self, roles: list[Role], names: list[str], chosen: dict[str, str]) -> None:
        for role in roles:
            left = [name for name in names if name not in chosen.values()]
            if role.name not in chosen and (name := self._recognised(role, left, chosen)):
                chosen[role.name] = name

    def match(self, names: list[str], weighs: bool = True) -> dict[str, Column]:
        chosen, errors = self.usual(names), {}
        if weighs:
            once = [name for name in names if names.count(name) == 1]
            evidence = Evidence(once, self.numbers_of, chosen, self.year, self.reading)
            evidence.weigh(self.options.columns, self.place)
            self._add_usual([role for role in VALUES if role.of], names, chosen)
            if "spawners" in chosen and not {"cv", "se"} & set(chosen) and (bounds := evidence.bounds()):
                errors = self._error_from_bounds(*bounds)
        columns = {
            part: Column(role, is_added=number > 0)
            for role, name in chosen.items()
            for number, part in enumerate([name] if name in names else name.split(PLUS))
        } | errors
        ages = [] if self.has_age_rows else self._age_columns([name for name in names if name not in columns], chosen)
        return {**columns, **{name: Column(BY_AGE, age=name) for name in ages}}

    def _error_from_bounds(self, lower: str, upper: str, share: float) -> dict[str, Column]:
        """A standard error is a fixed part of a normal interval's width."""
        if (values := self._values([lower, upper])) is None or (values[0] > values[1]).any():
            return {}
        self.reading.note(
            f'"{lower}" and "{upper}" are read as a {share:.0%} interval, which gives the spawners their CVs.'
        )
        weight = 0.5 / NormalDist().inv_cdf(0.5 + share / 2)
        return {upper: Column("se", weight=weight), lower: Column("se", is_added=True, weight=-weight)}

    def _asked(self, names: list[str]) -> dict[str, str]:
        asked = self.options.columns
        chosen = {role.name: self._named(names, asked[role.name], role) for role in VALUES if role.name in asked}
        if len(set(chosen.values())) < len(chosen):
            raise InputError(f"{self.place}: one column is named for two variables. Give each its own.")
        # A column that is named as a CV may say in its heading that it is a standard error.
        for role in VALUES:
            other = role.name.replace("cv", "se")
            if role.kind == "cv" and any(ROLES[other].tier(word) == 0 for word in words_of(chosen.get(role.name, ""))):
                chosen[other] = chosen.pop(role.name)
        return chosen

    def _named(self, names: list[str], wanted: str, role: Role) -> str:
        """An amount may be a sum of columns, as "US catch+Canada catch"."""
        parts = [wanted] if find(names, wanted) or role.kind not in ("amount", "part") else wanted.split(PLUS)
        return PLUS.join(named(names, part, role.name, self.place) for part in parts)

    def _recognised(self, role: Role, names: list[str], chosen: dict[str, str]) -> str | None:
        if role.name == BY_AGE and not self.has_age_rows:
            return None
        if role.of:
            if any(ROLES[other].of == role.of for other in chosen):
                return None
            candidates = [name for name in names if self._is_error(name, role, chosen)]
        else:
            # "survey" may head the numbers, or the words for how they were got.
            candidates = role.best(name for name in names if not role.tier(name) or self._suits(name, role))
        if role.name == "species" and not candidates:
            # The word is plain enough to be known beside any other, as in "SpeciesId".
            candidates = [name for name in names if role.best(parts_of(name)) and self._suits(name, role)][:1]
        if not role.extra:
            return role.only(candidates, self.place)
        readable = [name for name in candidates if names.count(name) == 1 and self._readable(name, role)]
        return readable[0] if len(readable) == 1 else None

    def _is_error(self, name: str, role: Role, chosen: dict[str, str]) -> bool:
        """A heading such as "cv", "spawn_cv" or "SE of catch"."""
        key, amount = key_of(name), chosen.get(role.of)
        if amount is None:
            return False
        rests = [
            rest for word in role.tiers[0] for rest in (key.removeprefix(word), key.removesuffix(word)) if rest != key
        ]
        return any(
            rest == key_of(amount) or ROLES[role.of].tier(rest) is not None if rest else role.of == self.options.holds
            for rest in rests
        )

    def _suits(self, name: str, role: Role) -> bool:
        present = [cell for cell in self.cells(name) if not is_missing(cell)]
        return not mostly_numbers(present) if role.kind == "label" else not present or any(map(is_numeric, present))

    def _readable(self, name: str, role: Role) -> bool:
        if role.kind == "label":
            # A site may be called Era. Codes have one digit.
            return all(len(site_name(cell)) == 1 for cell in self.cells(name) if is_numeric(cell))
        # A row of units may stand above the values.
        cells = self.cells(name)
        if cells and not is_numeric(cells[0]):
            cells = cells[1:]
        try:
            values = [self.numbers.within(cell, *role.within) for cell in set(cells)]
        except ValueError:
            return False
        return bool(values)

    def _age_columns(self, names: list[str], chosen: dict[str, str]) -> list[str]:
        if self.options.by_age == "unused":
            return []
        families: dict[str, dict[str, AgeLabel]] = {}
        for name in names:
            if (label := age_label(name)) and self._suits(name, ROLES[BY_AGE]):
                families.setdefault(label.family, {})[name] = label
        # "4", "A4" and "X4" could as well be sites, unless the table's other columns show it to be of one site.
        series = [name for role, name in chosen.items() if ROLES[role] in SERIES]
        of_one_site = self.options.holds == BY_AGE or len(series) > 1 or year_kind(self.year) != "plain"

        def are_ages(family: dict[str, AgeLabel]) -> bool:
            labels = family.values()
            # Beside their total, recruits by age are not needed, and must not stop the table from being read.
            if len(labels) < 2 or ("recruits" in chosen and self._values(list(family)) is None):
                return False
            if any(label.says_age for label in labels) or self.options.by_age:
                return True
            young = all(1 <= label.figures[0] <= OLDEST for label in labels)
            could_be = young and (of_one_site or self._could_be_ages(family, series))
            return could_be and not self._are_versions(list(family))

        def plainness(family: dict[str, AgeLabel]) -> tuple[bool, bool, int]:
            label = next(iter(family.values()))
            return label.of == "recruits", "age" in label.family, len(family)

        # Of counts and shares of the same ages, the first will do.
        age_families: list[dict[str, AgeLabel]] = list(filter(are_ages, families.values()))
        return list(max(age_families, key=plainness)) if age_families else []

    def numbers_of(self, name: str) -> Array | None:
        """None for a column of text. A stray word is for the row's reader to refuse."""

        def number(cell: Cell) -> float:
            try:
                return self.numbers.read(cell)
            except ValueError:
                return np.nan

        cells = self.cells(name)
        cells = cells[:: 1 + len(cells) // MOST_CELLS]
        return np.array([number(cell) for cell in cells]) if mostly_numbers(cells) else None

    def _values(self, names: list[str]) -> Array | None:
        """(column, row); None if some cell is no number."""
        try:
            return np.array([[self.numbers.read(cell) for cell in self.cells(name)] for name in names])
        except ValueError:
            return None

    def _could_be_ages(self, family: dict[str, AgeLabel], series: list[str]) -> bool:
        """Beside one series, headings such as "A2" and "A3" are ages, unless they are sites that add up to it."""
        values = self._values([*series, *family])
        if not series or values is None or not all(label.family and label.figures[0] > 1 for label in family.values()):
            return False
        return not np.allclose(np.nansum(values[1:], axis=0), np.nan_to_num(values[0]), rtol=0.02)

    def _are_versions(self, names: list[str]) -> bool:
        """Columns such as "rec_2" and "rec_3" that are much alike in every row are several estimates of one thing."""
        if (values := self._values(names)) is None:
            return False
        values = values[:, (values > 0).sum(axis=0) > 1]
        if not values.size or np.isclose(np.median(np.nansum(values, axis=0)), [1, 100], rtol=0.05).any():
            return False
        least = np.nanmin(np.where(values > 0, values, np.nan), axis=0)
        return bool(np.median(np.nanmax(values, axis=0) / least) < ALIKE)


def record_sources(columns: dict[str, Column], reading: Reading) -> None:
    for name, column in columns.items():
        if column.role and column.site is column.year is column.age is None:
            reading.sources.setdefault(column.role, name)
            reading.sources[column.role] += (PLUS if column.weight > 0 else " - ") + name if column.is_added else ""
            # The kilograms of "CPUE (kg/h)" are not the unit of any abundance.
            reading.unit_from("" if column.role == "spawners" and is_per_effort(name) else name, column.role)
    if ages := [name for name, column in columns.items() if column.age]:
        reading.sources.setdefault(BY_AGE, ", ".join(ages))
