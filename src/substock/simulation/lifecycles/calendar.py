"""The run calendar: the years in which each site has a run, and the line on which it is judged."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from substock.core.arrays import Array
from substock.core.cycles import LINES


def _rows(pattern: Array | None, years: Array | int) -> Array | None:
    return None if pattern is None else pattern[years % len(pattern)]


@dataclass(frozen=True, eq=False)
class RunCalendar:
    """Year 0 is the first that is simulated. Patterns are (year of a cycle, site, 1) flags, and None is every year."""

    due: Array | None = None
    """The years in which a line, such as odd-year pinks, has a run. It has no goal or limit in the others."""
    occupied: Array | None = None
    """The years whose lines start with fish, where the ages at return keep the other lines empty."""
    cyclic: Array | None = None
    """Flags for the sites that are judged on their dominant line, if there are any."""
    had_run: Array = field(default_factory=lambda: np.ones((0, 1), bool))
    """(year, site) flags for the years on record, if there are any."""

    def due_in(self, years: Array | int) -> Array | None:
        return _rows(self.due, years)

    def when_due(self, values: Array, years: Array | int) -> Array:
        """The values, with zero for the lines that have no run in these years."""
        return values if (due := self.due_in(years)) is None else values * due

    @cached_property
    def with_fish(self) -> Array | None:
        """The years that are both due and occupied."""
        patterns = [flags for flags in (self.due, self.occupied) if flags is not None]
        years = np.arange(math.lcm(*map(len, patterns)))
        runs = np.logical_and.reduce([flags[years % len(flags)] for flags in patterns])
        return None if runs.all() else runs

    def with_fish_in(self, year: int) -> Array | None:
        return _rows(self.with_fish, year)

    def lines(self, year_before: int) -> dict[str, Array]:
        """Flags for the sites that run in "odd years" and in "even years". Empty unless sites differ in that way."""
        if self.due is None or len(self.due) != len(LINES):
            return {}
        return {f"{LINES[(year_before + 1 + year) % 2]} years": flags[:, 0] for year, flags in enumerate(self.due)}

    def later(self, years: int) -> "RunCalendar":
        """That of a simulation which starts this many years later."""
        due, occupied = (None if flags is None else np.roll(flags, -years, 0) for flags in (self.due, self.occupied))
        return replace(self, due=due, occupied=occupied)

    def at(self, sites: Array) -> "RunCalendar":
        due, occupied = (None if flags is None else flags[:, sites] for flags in (self.due, self.occupied))
        return RunCalendar(due, occupied, None if self.cyclic is None else self.cyclic[sites])
