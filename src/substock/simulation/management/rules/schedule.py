"""Quotas or rates that are set ahead, year by year."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from substock.core.arrays import Array
from substock.core.numbers import amount
from substock.core.spec import NonNegative, Share, either
from substock.simulation.management.control_rule import AnyRule, BoundRule, round_share
from substock.simulation.management.observation import Observation
from substock.simulation.processes.block import Block


class Schedule(AnyRule):
    """A quota or a harvest rate by year: calendar years for a fit. Each holds until the next, and the first before."""

    kind: Literal["schedule"] = "schedule"
    catch: Annotated[dict[int, NonNegative], Field(min_length=1)] | None = None
    """The area's quota: { 2025 = 500, 2028 = 2000 }."""
    rate: Annotated[dict[int, Share], Field(min_length=1)] | None = None
    """In place of catch, its harvest rate."""

    _one_way = either("catch", "rate")

    @property
    def _steps(self) -> list[tuple[int, float]]:
        return sorted((self.catch or self.rate or {}).items())

    def own_top_rate(self) -> float:
        return max(self.rate.values()) if self.rate else 1.0

    def own_words(self) -> str:
        steps = (f"{(round_share if self.rate else amount)(level)} from year {year}" for year, level in self._steps)
        return f"A {'harvest rate' if self.rate else 'quota'} of {', '.join(steps)}"

    def own_label(self) -> str:
        return f"a {'share' if self.rate else 'catch'} that is set for each year"

    def bind(self, block: Block, setting: str) -> BoundRule:
        years, levels = zip(*self._steps, strict=True)
        starts = [block.row_of(year, setting) for year in years]

        def quota(seen: Observation) -> Array:
            level = levels[max(int(np.searchsorted(starts, seen.year - 1, "right")) - 1, 0)]
            stock = seen.biomass.sum(axis=0)
            return level * stock if self.rate else np.full_like(stock, level)

        return quota
