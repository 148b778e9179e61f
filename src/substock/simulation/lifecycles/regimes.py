"""Regimes: named parameter sets of the biomass life cycle that switch on a schedule or at random."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from substock.core.arrays import Array
from substock.core.errors import InputError, unknown
from substock.core.spec import Count, Spec, Within, either
from substock.simulation.processes.block import Block
from substock.simulation.processes.movement import Movement
from substock.simulation.processes.recruitment import Recruitment
from substock.simulation.processes.values import YearlyNonNegative, YearlyReal


class Rates(Spec):
    """The parameters that a regime may replace."""

    recruitment: Recruitment | None = None
    """The stock-recruit curve."""
    survival: YearlyNonNegative | None = None
    """The share of adult biomass carried to the next year, growth included."""
    mortality: YearlyNonNegative | None = None
    """In place of survival: instantaneous natural mortality M."""
    growth: YearlyReal | None = None
    """Instantaneous growth G. Adult biomass is multiplied by exp(G) where it ends up."""
    movement: Movement | None = None
    """How adults move after spawning."""
    recruit_movement: Movement | None = None
    """How recruits move; as adults do if left out."""

    _one_survival = either("survival", "mortality", required=False)

    def over(self, base: "Rates") -> "Rates":
        """These rates, with `base` filling whatever they leave out."""
        overrides = {key: value for key, value in self if value is not None}
        inherited = {key: getattr(base, key) for key in Rates.model_fields}
        if "survival" in overrides or "mortality" in overrides:
            inherited.update(survival=None, mortality=None)
        return Rates.model_construct(**{**inherited, **overrides})


class Switch(Spec):
    """A scheduled change of regime."""

    year: Count
    """The first simulated year of the new regime."""
    regime: str
    """Its name."""


class Regimes(Spec):
    """Named sets of rates. Reference points are those of the first regime."""

    sets: Annotated[dict[str, Rates], Field(min_length=1)]
    """The regimes, by name."""
    start: str
    """The regime in the first year."""
    schedule: list[Switch] | None = None
    """Changes in given years."""
    mean_length: Annotated[float, Within(1)] | None = None
    """In place of a schedule: switch at random, after this many years on average, to any other regime."""

    @model_validator(mode="after")
    def _named(self) -> Self:
        self.one_of("schedule", "mean_length", required=False)
        for name in [self.start, *(switch.regime for switch in self.schedule or [])]:
            if name not in self.sets:
                raise ValueError(unknown("regime", name, self.sets))
        if self.mean_length is not None and len(self.sets) < 2:
            raise ValueError("random switching needs at least two regimes.")
        return self

    @property
    def names(self) -> list[str]:
        return [self.start, *(name for name in self.sets if name != self.start)]

    def sequence(self, block: Block) -> Array:
        """The index into `names` that holds in each (year, replicate); one column if all are alike."""
        active = np.zeros((block.years, 1), dtype=int)
        if block.calm:
            return active
        if self.mean_length is not None:
            rng, shape = block.rng("regime"), (block.years, block.replicates)
            steps = (rng.random(shape) < 1 / self.mean_length) * rng.integers(1, len(self.sets), shape)
            steps[0] = 0
            return steps.cumsum(axis=0) % len(self.sets)
        for switch in sorted(self.schedule or [], key=lambda switch: switch.year):
            if switch.year > block.years:
                raise InputError(f"population.regimes: year {switch.year} is after the last year, {block.years}.")
            active[switch.year - 1 :] = self.names.index(switch.regime)
        return active
