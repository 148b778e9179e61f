"""The one place that weighs the evidence for each series: what was asked, the headings' words, sizes and arithmetic.

In order of trust: an option; a usual name; arithmetic that the words bear out; words alone. Anything weaker is only
suggested.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import permutations
from typing import NamedTuple

import numpy as np

from substock.core.arrays import Array, ratio
from substock.core.notes import Note
from substock.reading.age_labels import age_label
from substock.reading.doubt import Doubt, Question
from substock.reading.headings import key_of, parts_of
from substock.reading.options import Reading, Suggestion
from substock.reading.roles import relations
from substock.reading.roles.words import Hint, coverage, hint, is_bound, is_of_no_series, is_share
from substock.reading.vocabulary import ROLES, year_kind

WEIGHED = ("spawners", "recruits", "catch", "run", "harvest_rate", "natural", "hatchery", "loss")
ORIGINS = ("natural", "hatchery")
SUMS = (("spawners", "catch", "run"), ("natural", "hatchery", "spawners"))
RATES = (("catch", "run", "harvest_rate"),)
PER_SPAWNER = {"recruits": (0.1, 100), "run": (1, 100), "catch": (0, 100)}
"""The sizes that are typical of some stock."""
MOST_COLUMNS, PLUS = 40, "+"


class Interpretation(NamedTuple):
    """A relation, with a role for each of its columns."""

    columns: dict[str, str]
    relation: relations.Relation


class Evidence:
    """`chosen` has each role's name, and starts with those that options and usual names give."""

    def __init__(
        self,
        names: list[str],
        values: Callable[[str], Array | None],
        chosen: dict[str, str],
        year: str,
        reading: Reading,
    ) -> None:
        self.chosen, self.reading, self.year = chosen, reading, year_kind(year)
        self.has_usual_harvest = bool({"catch", "harvest_rate"} & set(chosen))
        likeliest = sorted(dict.fromkeys([*chosen.values(), *names]), key=lambda name: -self._strongest(name))
        readable = {name: values(name) for name in likeliest[:MOST_COLUMNS] if name in names and not age_label(name)}
        self.values = {
            name: numbers for name, numbers in readable.items() if numbers is not None and (numbers > 0).any()
        }
        if len(parts := self._worded("catch", Hint.PART)) > 1 or (parts := self._unworded_catches()):
            self.values[PLUS.join(parts)] = np.sum([self.values[name] for name in parts], axis=0)

    def _unworded_catches(self) -> list[str]:
        if self.has_usual_harvest or (spawners := self.chosen.get("spawners", "")) not in self.values:
            return []
        parts = relations.parts_between(spawners, self.values)
        return [] if any(self._is_ruled_out(name, "catch") for name in parts) else parts

    def _hint(self, name: str, role: str) -> Hint:
        if self.chosen.get(role) == name:
            return Hint.WHOLE
        direct, returns = hint(name, role), hint(name, "returns")
        # Returns are a brood's recruits or a year's run, as the year column says. A plain year does not say.
        if role == {"brood": "recruits", "return": "run"}.get(self.year):
            return max(direct, returns)
        return max(direct, min(returns, Hint.PART)) if role in ("recruits", "run") and self.year == "plain" else direct

    def _strongest(self, name: str) -> int:
        return max(self._hint(name, role) for role in WEIGHED) + (name in self.chosen.values())

    def _typical(self, name: str, other: str) -> float:
        ratios = ratio(self.values[name], self.values[other], np.nan)
        return float(np.median(ratios[ratios > 0])) if (ratios > 0).any() else np.nan

    def _has_the_size(self, name: str, role: str) -> bool:
        if role == "harvest_rate":
            return relations.could_be_a_rate(self.values[name], 1 if key_of(name) == "rate" else 100)
        if role not in PER_SPAWNER or (spawners := self.chosen.get("spawners", "")) not in self.values:
            return True
        if role == "run" and (self.values[name] < 0.95 * self.values[spawners]).mean() > 0.1:
            return False
        size, (least, most) = self._typical(name, spawners), PER_SPAWNER[role]
        return not (size < least or size > most)

    def _worded(self, role: str, level: Hint) -> list[str]:
        """The free columns with that hint and the right size."""
        names = [name for name in self.values if name not in self.chosen.values() and self._hint(name, role) == level]
        return [name for name in names if self._has_the_size(name, role)]

    def _largest_first(self, names: list[str]) -> list[str]:
        return sorted(names, key=lambda name: -np.nan_to_num(self._typical(name, names[0]), nan=1))

    def _is_ruled_out(self, name: str, role: str) -> bool:
        if self._hint(name, role):
            return False
        # Natural and hatchery "returns" that add up are fish that came back to the river.
        others = [other for other in WEIGHED if role != "spawners" or not hint(name, "returns") or other == "catch"]
        return role in ORIGINS or is_of_no_series(name) or any(self._hint(name, other) for other in others)

    @cached_property
    def _sums(self) -> list[relations.Relation]:
        return list(relations.sums(self.values))

    @cached_property
    def interpretations(self) -> list[Interpretation]:
        """Those that no heading speaks against, with the best worded first."""
        if len(self.values) < 3:
            return []
        possible = [
            Interpretation(dict(zip(roles, columns, strict=True)), relation)
            for relation in self._sums
            for columns in (relation.columns, (*relation.columns[1::-1], relation.columns[2]))
            for roles in SUMS
        ] + [
            Interpretation(dict(zip(roles, relation.columns, strict=True)), relation)
            for relation in relations.rates(self.values)
            for roles in RATES
        ]

        def rank(candidate: Interpretation) -> tuple[float, ...]:
            wording = sum(self._hint(name, role) for role, name in candidate.columns.items())
            return -wording, -candidate.relation.agreement, sum(map(len, candidate.columns.values()))

        def is_allowed(candidate: Interpretation) -> bool:
            return not any(self._is_ruled_out(name, role) for role, name in candidate.columns.items())

        return sorted(filter(is_allowed, possible), key=rank)

    def _agreeing(self) -> Iterator[tuple[Interpretation, dict[str, str]]]:
        """The interpretations that fit what is chosen so far, with the roles that they would add."""
        for candidate in self.interpretations:
            new = {role: name for role, name in candidate.columns.items() if self.chosen.get(role) != name}
            if new and not set(new) & set(self.chosen) and not set(new.values()) & set(self.chosen.values()):
                yield candidate, new

    def _is_needed(self, role: str) -> bool:
        """A table that names its harvest needs no second record of it."""
        return not self.has_usual_harvest or (
            role != "harvest_rate" and (role != "run" or "recruits" not in self.chosen)
        )

    def _take(self, columns: dict[str, str], why: str) -> None:
        self.chosen.update(columns)
        self.reading.note(Note("reading.taken", why=why, columns=Suggestion(columns, "").note))

    def _by_arithmetic(self) -> None:
        for candidate, new in self._agreeing():
            worded = {role for role, name in candidate.columns.items() if self._hint(name, role)}
            taken = {
                role: name for role, name in new.items() if role in (*worded, "spawners") and self._is_needed(role)
            }
            if len(worded) > 1 and taken:
                self._take(taken, f"Since {candidate.relation.words}")

    def _by_words(self, roles: tuple[str, ...]) -> None:
        for role in roles:
            names = [] if role in self.chosen or not self._is_needed(role) else self._worded(role, Hint.WHOLE)
            if role in ORIGINS:
                names = [name for name in names if self._is_of_spawners(name)]
            if len(names) == 1:
                self._take({role: names[0]}, "By its heading")

    def _is_of_spawners(self, name: str) -> bool:
        """A bare "hatchery" may as well be broodstock or releases."""
        has_both = "spawners" not in self.chosen and all(
            self._worded(role, Hint.WHOLE) or role in self.chosen for role in ORIGINS
        )
        is_explicit = (
            hint(name, "spawners") or is_share(name) or {"origin", "hos", "hosa", "nos", "nosa"} & {*parts_of(name)}
        )
        return has_both or bool(is_explicit)

    def _by_origin(self) -> None:
        """Spawners that are named as the natural ones are only a part, where hatchery fish are counted beside them."""
        if not hint(self.chosen.get("spawners", ""), "natural") or "natural" in self.chosen:
            return
        worded = self._worded("hatchery", Hint.WHOLE) or [
            name for name in self._worded("hatchery", Hint.PART) if hint(name, "spawners")
        ]
        counts = [
            name for name in ([self.chosen["hatchery"]] if "hatchery" in self.chosen else worded) if not is_share(name)
        ]
        if len(counts) == 1:
            self._take({"natural": self.chosen.pop("spawners"), "hatchery": counts[0]}, "By their headings")

    def _drop_serial_numbers(self, asked: dict[str, str]) -> None:
        """Only an option or one of their first names makes spawners of them."""
        spawners = self.chosen.get("spawners", "")
        is_sure = "spawners" in asked or ROLES["spawners"].tier(spawners) == 0
        for name in [] if is_sure else [name for name, values in self.values.items() if relations.is_serial(values)]:
            if name == spawners or (not spawners and hint(name, "spawners")):
                self.chosen.pop("spawners", None)
                self.reading.note(Note("reading.serial_numbers", name=name))
            if name not in self.chosen.values():
                del self.values[name]

    @cached_property
    def _intervals(self) -> list[tuple[str, str, str]]:
        """Parts and their sum lie in order too, and are no interval."""
        summed = [set(relation.columns) for relation in self._sums]
        return [names for names in relations.intervals(self.values) if set(names) not in summed]

    def bounds(self) -> tuple[str, str, float] | None:
        """The free columns that bound the spawners, with the share that they cover, if their headings state it."""
        is_stated = any(coverage(*pair) for pair in permutations(self.values, 2))
        for lower, middle, upper in self._intervals if is_stated else ():
            is_free = not {lower, upper} & set(self.chosen.values())
            if middle == self.chosen.get("spawners") and is_free and (share := coverage(lower, upper)):
                return lower, upper, share
        return None

    def weigh(self, asked: dict[str, str], place: str) -> None:
        self._drop_serial_numbers(asked)
        self._by_origin()
        self._by_arithmetic()
        self._by_origin()
        if "natural" not in self.chosen:
            self._by_words(("spawners",))
        is_natural = hint(self.chosen.get("spawners", ""), "natural") and "natural" not in self.chosen
        self._by_words(("hatchery",) if is_natural else ORIGINS)
        self._by_words(("recruits", "catch", "run", "harvest_rate", "loss"))
        if "spawners" not in self.chosen and {"natural", "hatchery"} <= set(self.chosen) and "natural" not in asked:
            self._require_natural_origin(place)
        self._suggest()
        self.reading.doubts += self._wrong_choices(asked)

    def _require_natural_origin(self, place: str) -> None:
        name = self.chosen["natural"]
        if is_share(self.chosen["hatchery"]) and "natural" in parts_of(name) and "origin" not in parts_of(name):
            raise Question.about("reading.natural_or_all", {"spawners": name}, place=place, name=name)

    def _suggest(self) -> None:
        suggested = [
            Suggestion({role: name for role, name in new.items() if self._is_needed(role)}, candidate.relation.words)
            for candidate, new in self._agreeing()
            if len(new) < len(candidate.columns)
        ]
        for role in ("spawners", "run", "recruits", "catch", "harvest_rate"):
            names = [
                name for level in (Hint.WHOLE, Hint.PART) for name in self._largest_first(self._worded(role, level))
            ]
            if role == "spawners":
                unworded = [name for name in self._worded(role, Hint.NONE) if not self._is_ruled_out(name, role)]
                names += self._largest_first([name for name in unworded if not hint(name, "site")])
            if names and role not in self.chosen:
                suggested += self._estimates_first(role, names)
        self.reading.suggestions += [suggestion for suggestion in suggested if suggestion.options]

    def _estimates_first(self, role: str, names: list[str]) -> list[Suggestion]:
        """A bound is never the series itself, and the column that two bounds enclose probably is."""
        bounds = {name for lower, _, upper in self._intervals for name in (lower, upper)}
        between = {
            middle: f'it lies between "{lower}" and "{upper}"'
            for lower, middle, upper in self._intervals
            if coverage(lower, upper) or (is_bound(lower) and is_bound(upper)) or not self._hint(upper, role)
        }
        names = [name for name in names if not is_bound(name) and not (between and name in bounds - set(between))]
        suggestions = [Suggestion({role: name}, between.get(name, "")) for name in names]
        return sorted(suggestions, key=lambda suggestion: (not suggestion.relation, suggestion.options[role] in bounds))

    def _wrong_choices(self, asked: dict[str, str]) -> Iterator[Doubt]:
        spawners, recruits, catch = (self.chosen.get(role, "") for role in ("spawners", "recruits", "catch"))
        if recruits in self.values and "recruits" in asked and not self._has_the_size(recruits, "recruits"):
            size = self._typical(recruits, spawners)
            yield Doubt("doubts.roles.size", name=recruits, size=size, life_cycle="brood", guess={"recruits": None})
        for relation in self._sums if {spawners, catch} <= set(self.values) else ():
            if relation.columns[2] == spawners and catch in relation.columns:
                (left,) = set(relation.columns) - {spawners, catch}
                yield Doubt("doubts.roles.sum", sum=relation.words, name=spawners, part=left, guess={"spawners": left})
                return
