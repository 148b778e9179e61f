"""The brood life cycle: each year's spawners die, and their recruits return at several ages."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field

from substock.core.arrays import Array, crossing, filled
from substock.core.errors import InputError
from substock.core.jit import add_product
from substock.core.spec import Name, NonNegative, Share, Spec
from substock.simulation.lifecycles.calendar import RunCalendar
from substock.simulation.lifecycles.dynamics import Dynamics, Optimum, check_reference
from substock.simulation.lifecycles.unfished import warn_of_movement
from substock.simulation.processes.block import Block
from substock.simulation.processes.movement import Movement, NoMovement, stay
from substock.simulation.processes.noise import Noise, yearly_factors
from substock.simulation.processes.patterns import Grid, by_site_columns
from substock.simulation.processes.recruitment import Recruitment
from substock.simulation.processes.recruitment.curve import Curve
from substock.simulation.processes.values import (
    SiteNonNegative,
    SiteShare,
    SiteValue,
    YearlyNonNegative,
    in_year,
    resolve,
    resolve_yearly,
)

ROUNDING = 0.011
SETTLING_GENERATIONS = 40


def check_ages(ages: dict[int, float]) -> dict[int, float]:
    if not ages or min(ages) < 1 or max(ages) > 50 or not all(0 <= share <= 1 for share in ages.values()):
        raise InputError("give ages from 1 to 50, each with a share from 0 to 1.")
    if abs(sum(ages.values()) - 1) > ROUNDING:
        raise InputError(f"the shares that return at each age sum to {sum(ages.values()):.4g}. They must sum to 1.")
    return {age: share for age, share in sorted(ages.items()) if share}


Ages = Annotated[dict[int, Share], AfterValidator(check_ages)]


def _check_site_ages(ages: dict[int, SiteValue]) -> dict[int, SiteValue]:
    if all(isinstance(share, float) for share in ages.values()):
        return check_ages(ages)
    # Shares that differ among sites are summed once the sites are known.
    return {age: ages[age] for age in check_ages(dict.fromkeys(ages, 1 / len(ages)))}


class Brood(Spec):
    """Salmon and other fish that spawn once."""

    kind: Literal["brood"] = "brood"
    recruitment: Recruitment
    """The stock-recruit curve."""
    ages: Annotated[dict[int, SiteShare], AfterValidator(_check_site_ages)]
    """The share of a brood that returns at each age, such as { 4 = 0.7, 5 = 0.3 }. Each may be by site."""
    quasi_extinction: NonNegative = 0.0
    """Fewer spawners than this leave no recruits."""
    noise: Noise | None = None
    """Variation in recruitment, by brood year."""
    brood_drift: Noise | None = None
    """A second such factor, for slow change. In both, `start` is the deviation of the last brood before the first
    year, and broods before that have none."""
    age_variation: SiteNonNegative | None = None
    """How ages vary between broods: the SD of a log factor on each share, before they are scaled to sum to 1. A brood
    is early or late at all sites together."""
    run_noise: Noise | None = None
    """Variation in each year's run, by year of return."""
    drift: Noise | None = None
    """A further factor on the run, for slow change in productivity. Reference points leave it out."""
    movement: Movement = Field(default_factory=NoMovement)
    """Straying of returning adults. Reference points take each stock alone."""
    start_spawners: Grid | None = None
    """Spawners in the years before the first: a row per year of the oldest age, oldest first; or one such grid
    per draw. The unfished equilibrium if left out."""
    start_recruits: Grid | None = None
    """The recruits of those years where they are known, and nan where they are not."""
    start_ages: dict[int, Grid] | None = None
    """For each age, the share of those years' recruits that returns at it. Like any other brood's if left out."""
    hatchery: YearlyNonNegative | None = None
    """Spawners of hatchery origin, in each simulated year with a run. They are parents, but count towards neither the
    run, the catch nor status, and reference points leave them out."""
    runs_in: dict[Name, Annotated[list[bool], Field(min_length=1, max_length=50)]] | None = None
    """For a site that has a run in only some years, as a line of pinks does: a pattern that repeats from the first
    year, such as { Odd = [true, false] }. It is judged on its latest run, and has no goal or limit in between."""
    cyclic: list[Name] | None = None
    """Sites that are judged on their dominant line: the most spawners of the last generation. With a `larkin` curve,
    their reference points are that line's, with the other lines as they are in start_spawners."""

    def bind(self, block: Block) -> "BroodDynamics":
        return BroodDynamics(self, block)


@dataclass
class BroodState:
    spawners: Array
    broods: deque[Array]
    """Recruits by brood year, newest last."""
    parents: deque[Array]
    """The latest years' spawners, newest last, so far as the curve needs them."""


class BroodDynamics(Dynamics):
    def __init__(self, spec: Brood, block: Block) -> None:
        self.spec, self.block = spec, block
        self.curve = spec.recruitment.bind(block)
        self.stray = spec.movement.bind(block, "population.movement")
        self.lag = max(spec.ages)
        shares = {age: resolve(share, block, "population.ages") for age, share in spec.ages.items()}
        total = sum(shares.values(), np.zeros((1, 1)))
        if (np.abs(total - 1) > ROUNDING).any():
            raise InputError("population.ages: at every site, the shares that return at each age must sum to 1.")
        # Published shares are rounded, and fish must not be made or lost by that.
        self.ages = {age: share / total for age, share in shares.items()}
        self.calendar = self._calendar()
        self.hatchery = None if spec.hatchery is None else resolve_yearly(spec.hatchery, block, "population.hatchery")

    def _calendar(self) -> RunCalendar:
        spec, block, due = self.spec, self.block, None
        if spec.runs_in:
            due = np.ones((cycle := math.lcm(*map(len, spec.runs_in.values())), block.sites, 1), bool)
            for site, pattern in spec.runs_in.items():
                due[:, block.space.indices([site], "population.runs_in")[0], 0] = np.resize(pattern, cycle)
        cyclic = block.space.mask(spec.cyclic, "population.cyclic")[:, 0] if spec.cyclic else None
        calendar = RunCalendar(due, cyclic=cyclic)
        if (lines := math.gcd(*self.ages)) == 1 or spec.start_spawners is None:
            return calendar
        fish = self._earlier_spawners(calendar) + np.nan_to_num(self._past("start_recruits", spec.start_recruits, 0.0))
        flags = fish.reshape(-1, lines, *block.shape).any(axis=(0, 3))[..., None]
        if self.stray is not stay:
            flags |= flags.any(axis=1, keepdims=True)
        # A site with no fish at all has no lines to tell apart.
        return replace(calendar, occupied=flags | ~flags.any(axis=0))

    @cached_property
    def noise(self) -> Array:
        """By brood, from the oldest that is at sea in the first year."""
        factors = self._by_brood(self.spec.noise, "environment")
        drift = self.spec.brood_drift
        return factors if drift is None else factors * self._by_brood(drift, "brood drift")

    def _by_brood(self, noise: Noise | None, stream: str) -> Array:
        if noise is None or noise.start is None:
            return yearly_factors(noise, self.block, self.lag + self.block.years, stream)
        factors = yearly_factors(noise, self.block, self.block.years, stream)
        return np.concatenate([np.ones((self.lag, *factors.shape[1:])), factors])

    @cached_property
    def brood_ages(self) -> dict[int, Array] | None:
        """For each age, (brood, site, replicate) shares; None if all broods are alike."""
        spec, block = self.spec, self.block
        if block.calm or (spec.age_variation is None and spec.start_ages is None):
            return None
        shape = (self.lag + block.years, *block.shape)
        sd = resolve(spec.age_variation or 0.0, block, "population.age_variation")
        deviations = block.rng("ages").standard_normal((len(self.ages), shape[0], 1, block.replicates))
        weights = [
            share * np.exp(sd * deviation) for share, deviation in zip(self.ages.values(), deviations, strict=True)
        ]
        total = sum(weights)
        shares = {age: filled(weight / total, shape) for age, weight in zip(self.ages, weights, strict=True)}
        if spec.start_ages is not None:
            past = {age: self._past("start_ages", grid, np.nan) for age, grid in spec.start_ages.items()}
            total = sum(past.values(), np.zeros(1))
            if past.keys() != shares.keys() or not (np.abs(total - 1) <= ROUNDING).all():
                raise InputError("population.start_ages needs the same ages as ages, with shares that sum to 1.")
            for age, share in past.items():
                shares[age][: self.lag] = share / total
        return shares

    @cached_property
    def run_factors(self) -> Array | None:
        spec, block = self.spec, self.block
        if spec.run_noise is None and spec.drift is None:
            return None
        shocks = yearly_factors(spec.run_noise, block, block.years, "run noise")
        return shocks * yearly_factors(spec.drift, block, block.years, "drift")

    def _recruits(self, year: int, spawners: Array, parents: Sequence[Array] | Array) -> Array:
        recruits = self.curve.after(spawners, parents)
        if self.spec.noise is not None or self.spec.brood_drift is not None:
            recruits *= self.noise[self.lag + year]
        if self.spec.quasi_extinction and spawners.min() < self.spec.quasi_extinction:
            np.copyto(recruits, 0.0, where=spawners < self.spec.quasi_extinction)
        return recruits

    def _past(self, key: str, grid: Array | None, otherwise: Array | float) -> Array:
        shape = (self.lag, *self.block.shape)
        if grid is None:
            return filled(otherwise, shape)
        if grid.shape[-2] != self.lag or (grid < 0).any() or (key == "start_spawners" and np.isnan(grid).any()):
            raise InputError(f"population.{key} needs {self.lag} rows, the oldest age, of numbers from 0 up.")
        if grid.ndim == 3 and grid.shape[-1] == self.block.sites:
            return filled(np.moveaxis(grid[self.block.draw_indices(len(grid))], 0, -1), shape)
        return filled(by_site_columns(grid, self.block, f"population.{key}")[:, :, None], shape)

    def _earlier_spawners(self, calendar: RunCalendar) -> Array:
        start = self.spec.start_spawners
        spawners = self._past("start_spawners", start, self.reference if start is None else np.nan)
        return calendar.when_due(spawners, np.arange(-self.lag, 0))

    @cached_property
    def earlier_spawners(self) -> Array:
        return self._earlier_spawners(self.calendar)

    @property
    def generations(self) -> Array:
        mean_age = sum(age * share.mean(axis=1) for age, share in self.ages.items())
        return np.broadcast_to(np.round(mean_age), self.block.sites).astype(int)

    @cached_property
    def _first_state(self) -> BroodState:
        spawners = self.earlier_spawners
        start_recruits = self._past("start_recruits", self.spec.start_recruits, np.nan)
        # Years before those that are given are taken to repeat them.
        delay = len(self.curve.delayed)
        rows = spawners[np.arange(-delay, self.lag) % self.lag]
        simulated = [
            self._recruits(year - self.lag, rows[year + delay], rows[year : year + delay]) for year in range(self.lag)
        ]
        broods = np.where(np.isnan(start_recruits), simulated, start_recruits)
        return BroodState(spawners[-1], deque(broods), deque(rows[self.lag :]))

    def start(self) -> BroodState:
        first = self._first_state
        return BroodState(first.spawners, deque(first.broods, self.lag), deque(first.parents, len(first.parents)))

    def available(self, state: BroodState, year: int) -> Array:
        shares = self.ages
        if self.brood_ages is not None:
            shares = {age: by_brood[self.lag + year - age] for age, by_brood in self.brood_ages.items()}
        run = np.zeros(self.block.shape)
        for age, share in shares.items():
            add_product(run, state.broods[-age], share)
        if self.run_factors is not None:
            run *= self.run_factors[year]
        return self.stray(self.calendar.when_due(run, year), state.spawners, year)

    def spawn(self, state: BroodState, year: int, adults: Array, spawners: Array) -> Array:
        state.spawners = parents = spawners
        if self.hatchery is not None:
            running = self.calendar.with_fish_in(year)
            parents = spawners + in_year(self.hatchery, year) * (True if running is None else running)
        state.broods.append(self._recruits(year, parents, state.parents))
        state.parents.append(parents)
        return state.broods[-1]

    def _other_lines(self) -> tuple[Array, Array]:
        """For the line whose reference points a site has, by the years before its spawning from the first delay on:
        (delay, site, 1) flags for the years of other lines, and those lines' (delay, site, replicate or 1) spawners."""
        block, back = self.block, np.arange(1, len(self.curve.delayed) + 1)[:, None]
        is_other, spawners = np.zeros((len(back), block.sites, 1), bool), np.zeros((len(back), *block.shape))
        due, cyclic = self.calendar.due, self.calendar.cyclic
        if due is not None:
            is_other[..., 0] = ~due[(due[..., 0].argmax(axis=0) - back) % len(due), range(block.sites), 0]
        if cyclic is not None and self.spec.start_spawners is None:
            block.warn(
                "With no population.start_spawners a cyclic stock has no dominant line, so its reference points are "
                "those of a stock with the same spawners in every year. Give the spawners of its last cycle."
            )
        elif cyclic is not None:
            for site in np.flatnonzero(cyclic):
                cycle = self.earlier_spawners[-self.generations[site] :, site]
                is_other[:, site] = back % len(cycle) > 0
                spawners[:, site] = np.take_along_axis(cycle, (cycle.argmax(axis=0) - back) % len(cycle), axis=0)
        return is_other, spawners if block.draws_seen else spawners[..., :1]

    @cached_property
    def line_curve(self) -> Curve:
        """The curve behind reference points. Delayed density dependence from other lines does not grow with a line."""
        if not self.curve.delayed or (self.calendar.cyclic is None and self.calendar.due is None):
            return self.curve
        is_other, others = self._other_lines()
        return Curve(lambda spawners: self.curve.after(spawners, np.where(is_other, others, spawners)[::-1]))

    @cached_property
    def reference(self) -> Array:
        return check_reference(self.line_curve.equilibrium(np.ones((self.block.sites, 1))))

    @cached_property
    def sgen(self) -> Array:
        """The spawners whose recruits, unfished, equal Smsy."""
        goal, curve = self.msy.escapement, self.line_curve
        return self.once(self.spec, "sgen", lambda: crossing(lambda spawners: goal - curve.recruits(spawners), goal))

    @cached_property
    def _unfished_with_straying(self) -> Array:
        """Roughly, and in half steps, which come to rest where whole generations would cycle."""
        calm = self.block.becalmed()
        stray, spawners = self.spec.movement.bind(calm, "population.movement"), filled(self.reference, calm.shape)
        for _ in range(SETTLING_GENERATIONS):
            spawners = (spawners + stray(self.line_curve.recruits(spawners), spawners, 0)) / 2
        return spawners

    def optimum(self, discount: float) -> Optimum:
        worth = sum(share * discount**age for age, share in self.ages.items())
        one, curve = np.ones((self.block.sites, 1)), self.line_curve
        escapement = self.once(self.spec, discount, lambda: curve.best_escapement(worth * one, one))
        if self.stray is not stay and not self.block.index:
            warn_of_movement(self.block, escapement, self.reference, self._unfished_with_straying)
        return Optimum(escapement, curve.recruits(escapement) - escapement)
