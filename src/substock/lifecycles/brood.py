"""The brood life cycle: each year's spawners die, and their recruits return at several ages."""

from collections import deque
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field

from substock.core.arrays import Array, crossing, filled
from substock.core.errors import InputError
from substock.core.spec import NonNegative, Share, Spec
from substock.lifecycles.dynamics import Dynamics, Optimum, check_reference
from substock.processes.block import Block
from substock.processes.movement import Movement, NoMovement
from substock.processes.noise import Noise, yearly_factors
from substock.processes.patterns import Grid, by_site_columns
from substock.processes.recruitment import Recruitment


def check_ages(ages: dict[int, float]) -> dict[int, float]:
    if not ages or min(ages) < 1 or max(ages) > 50 or not all(0 <= share <= 1 for share in ages.values()):
        raise InputError("give ages from 1 to 50, each with a share from 0 to 1.")
    if abs(sum(ages.values()) - 1) > 0.011:
        raise InputError(f"the shares that return at each age sum to {sum(ages.values()):.4g}. They must sum to 1.")
    return {age: share for age, share in sorted(ages.items()) if share}


Ages = Annotated[dict[int, Share], AfterValidator(check_ages)]


class Brood(Spec):
    """Salmon and other fish that spawn once."""

    kind: Literal["brood"] = "brood"
    recruitment: Recruitment
    """The stock-recruit curve."""
    ages: Ages
    """The share of a brood that returns at each age, such as { 4 = 0.7, 5 = 0.3 }."""
    quasi_extinction: NonNegative = 0.0
    """Fewer spawners than this leave no recruits."""
    noise: Noise | None = None
    """Variation in recruitment, by brood year."""
    movement: Movement = Field(default_factory=NoMovement)
    """Straying of returning adults. Reference points take each stock alone."""
    start_spawners: Grid | None = None
    """Spawners in the years before the first: a row per year of the oldest age, oldest first. The
    unfished equilibrium if left out."""
    start_recruits: Grid | None = None
    """The recruits of those years where they are known, and nan where they are not."""

    def bind(self, block: Block) -> "BroodDynamics":
        return BroodDynamics(self, block)


@dataclass
class BroodState:
    spawners: Array
    broods: deque[Array]
    """Recruits by brood year, newest last."""


class BroodDynamics(Dynamics):
    def __init__(self, spec: Brood, block: Block) -> None:
        self.spec, self.block = spec, block
        self.curve = spec.recruitment.bind(block)
        self.stray = spec.movement.bind(block, "population.movement")
        self.lag = max(spec.ages)
        # Published shares are rounded, and fish must not be made or lost by that.
        self.ages = {age: share / sum(spec.ages.values()) for age, share in spec.ages.items()}

    @cached_property
    def noise(self) -> Array:
        return yearly_factors(self.spec.noise, self.block, self.lag + self.block.years)

    def _recruits(self, year: int, spawners: Array) -> Array:
        recruits = self.curve.recruits(spawners)
        recruits *= self.noise[self.lag + year]
        if self.spec.quasi_extinction and spawners.min() < self.spec.quasi_extinction:
            np.copyto(recruits, 0.0, where=spawners < self.spec.quasi_extinction)
        return recruits

    def _past(self, key: str, otherwise: Array | float) -> Array:
        shape = (self.lag, *self.block.shape)
        if (grid := getattr(self.spec, key)) is None:
            return filled(otherwise, shape)
        if len(grid) != self.lag or (grid < 0).any() or (key == "start_spawners" and np.isnan(grid).any()):
            raise InputError(f"population.{key} needs {self.lag} rows, the oldest age, of numbers from 0 up.")
        return filled(by_site_columns(grid, self.block, f"population.{key}")[:, :, None], shape)

    @cached_property
    def _first_state(self) -> BroodState:
        spawners, known = self._past("start_spawners", self.reference), self._past("start_recruits", np.nan)
        simulated = [self._recruits(index - self.lag, each) for index, each in enumerate(spawners)]
        return BroodState(spawners[-1], deque(np.where(np.isnan(known), simulated, known)))

    def start(self) -> BroodState:
        return BroodState(self._first_state.spawners, deque(self._first_state.broods, maxlen=self.lag))

    def available(self, state: BroodState, year: int) -> Array:
        (age, share), *older = self.ages.items()
        run = share * state.broods[-age]
        for age, share in older:
            run += share * state.broods[-age]
        return self.stray(run, state.spawners, year)

    def spawn(self, state: BroodState, year: int, adults: Array, spawners: Array) -> Array:
        state.spawners = spawners
        state.broods.append(self._recruits(year, spawners))
        return state.broods[-1]

    @cached_property
    def reference(self) -> Array:
        return check_reference(self.curve.equilibrium(np.ones((self.block.sites, 1))), self.block)

    @cached_property
    def sgen(self) -> Array:
        """The spawners whose recruits, unfished, equal Smsy."""
        goal = self.msy.escapement
        return crossing(lambda spawners: goal - self.curve.recruits(spawners), goal)

    def optimum(self, discount: float) -> Optimum:
        worth = sum(share * discount**age for age, share in self.ages.items())
        one = np.ones((self.block.sites, 1))
        escapement = self.curve.best_escapement(worth * one, one)
        return Optimum(escapement, self.curve.recruits(escapement) - escapement)
