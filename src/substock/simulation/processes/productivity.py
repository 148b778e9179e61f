"""A change in productivity that a study imposes: a step, a trend or a series."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from substock.core.arrays import Array
from substock.core.spec import Name, Spec
from substock.simulation.processes.block import Block
from substock.simulation.processes.values import YearlyNonNegative, resolve_yearly


class ProductivityChange(Spec):
    """A factor on the recruits of each year's spawners. Goals and limits stay as they were."""

    factor: YearlyNonNegative
    """0.7 is a cut of 30%. It may differ by site, or be a series."""
    first_year: int | None = None
    """The first year of spawning that it falls on, as a calendar year for a fit; the first simulated if left out."""
    reached_in: int | None = None
    """For a trend: the year by which it has come about, in even steps."""
    sites: Annotated[list[Name], Field(min_length=1)] | None = None
    """The sites that it falls on; all if left out."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.first_year is not None and self.reached_in is not None and self.reached_in < self.first_year:
            raise ValueError("reached_in must be no earlier than first_year.")
        return self

    def factors(self, block: Block) -> Array:
        """(year, site, replicate or 1)."""
        first = 0 if self.first_year is None else block.row_of(self.first_year, "productivity.first_year")
        last = first if self.reached_in is None else block.row_of(self.reached_in, "productivity.reached_in")
        if first >= block.years:
            block.warn("productivity.first_year is after the last simulated year, so it has no effect.")
        progress = np.clip((np.arange(block.years) - first + 1) / max(last - first + 1, 1), 0, 1)[:, None, None]
        at_sites = block.space.mask(self.sites or list(block.space.names), "productivity.sites")
        return 1 + (resolve_yearly(self.factor, block, "productivity.factor") - 1) * progress * at_sites
