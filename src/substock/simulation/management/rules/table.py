"""A harvest control rule as an agency publishes it: a table of abundance and rate."""

from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from substock.core.arrays import Array, ratio
from substock.core.numbers import amount
from substock.core.spec import NonNegative, Share, Spec, either
from substock.simulation.management.control_rule import AnyRule, BoundRule, round_share
from substock.simulation.management.observation import Observation
from substock.simulation.processes.block import Block


class RuleRow(Spec):
    """One point of a rule's table."""

    abundance: NonNegative
    """The area's run, or its biomass before the fishery."""
    rate: Share | None = None
    """The harvest rate there. It runs in a line to the next row's."""
    leave: NonNegative | None = None
    """In place of rate: from here to the next row, take all but this many."""
    line: int | None = None
    """The cycle line that the row is for, as any of its years. With four lines, 1 and 2009 are the same."""

    _one_way = either("rate", "leave")

    def rate_at(self, abundance: Array | float) -> Array:
        if self.leave is None:
            return np.full(np.shape(abundance), self.rate)
        return ratio(np.maximum(abundance - self.leave, 0), abundance)


def _rates(rows: list[RuleRow], abundance: Array) -> Array:
    rates = rows[0].rate_at(abundance)
    for row, following in pairwise([*rows, rows[-1]]):
        row_rates = row.rate_at(abundance)
        if row.leave is None and following.abundance > row.abundance:
            along = (abundance - row.abundance) / (following.abundance - row.abundance)
            row_rates = row_rates + along * (following.rate_at(following.abundance) - row_rates)
        rates = np.where(abundance >= row.abundance, row_rates, rates)
    return rates


class RateTable(AnyRule):
    """A harvest rate for each abundance of an area. The first and last rows hold beyond the table's ends."""

    kind: Literal["table"] = "table"
    rows: Annotated[list[RuleRow], Field(min_length=1)]
    """In order of abundance, or { file = "rule.csv" }. Two rows at one abundance make a step."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        lines = {row.line for row in self.rows}
        if len(lines) > 1 and None in lines:
            raise ValueError("some rows have a line and some have none. Give each row its line.")
        if len(self._by_line) < len(lines) or (len(lines) == 1 and None not in lines):
            raise ValueError("the lines must be one year each of a whole cycle, such as 1, 2, 3 and 4.")
        for rows in self._by_line.values():
            for row, following in pairwise(rows):
                if following.abundance < row.abundance:
                    raise ValueError(
                        f"the rows are out of order: an abundance of {following.abundance:,.10g} follows "
                        f"{row.abundance:,.10g}. List them from the least to the greatest."
                    )
        return self

    @property
    def _by_line(self) -> dict[int, list[RuleRow]]:
        cycle, lines = len({row.line for row in self.rows}), dict[int, list[RuleRow]]()
        for row in self.rows:
            lines.setdefault((row.line or 0) % cycle, []).append(row)
        return lines

    def _rows_in(self, year: int) -> list[RuleRow]:
        return self._by_line[year % len(self._by_line)]

    def own_top_rate(self) -> float:
        peaks = (
            float(row.rate_at(1e30 if following is row else following.abundance))
            for rows in self._by_line.values()
            for row, following in pairwise([*rows, rows[-1]])
        )
        return max(peaks)

    def goal_for(self, seen: Observation, block: Block) -> float:
        rows = self._rows_in(block.year_before + seen.year)
        levels = np.array(sorted({0, *(row.abundance for row in rows), *(row.leave or 0 for row in rows)}))
        is_closed = np.minimum.accumulate(_rates(rows, levels * (1 - 1e-12)) < 1e-9)
        return float(levels[is_closed].max(initial=0))

    def own_words(self) -> str:
        if len(self._by_line) > 1:
            return f"A harvest rate from a table for each of {len(self._by_line)} cycle lines"
        points = (
            f"{round_share(row.rate or 0)} at {amount(row.abundance)}"
            if row.leave is None
            else f"all but {amount(row.leave)} from {amount(row.abundance)}"
            for row in self.rows
        )
        return f"A harvest rate from a table: {', '.join(points)}"

    def own_label(self) -> str:
        return f"up to {round_share(self.own_top_rate())} by its table"

    def bind(self, block: Block, setting: str) -> BoundRule:
        def quota(seen: Observation) -> Array:
            abundance = seen.biomass.sum(axis=0)
            return abundance * _rates(self._rows_in(block.year_before + seen.year), abundance)

        return quota
