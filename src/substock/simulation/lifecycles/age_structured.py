"""The age-structured life cycle: numbers at age, with the oldest age a plus group."""

from collections import deque
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from substock.core.arrays import Array, filled, ratio
from substock.core.errors import InputError
from substock.core.jit import aligned, kernel, zeros
from substock.core.spec import NonNegative, OpenShare, Positive, Share, Spec, Within
from substock.simulation.lifecycles.dynamics import Dynamics, Optimum, check_reference
from substock.simulation.lifecycles.unfished import linked_equilibrium, warn_of_movement
from substock.simulation.processes.block import Block
from substock.simulation.processes.movement import Movement, NoMovement, stay
from substock.simulation.processes.noise import Noise, yearly_factors
from substock.simulation.processes.recruitment import Recruitment
from substock.simulation.processes.recruitment.curve import without_delays
from substock.simulation.processes.values import PerSite, SiteValue, resolve


class AgeStructured(Spec):
    """Each year: recruitment, survival, movement, a fishery on mature fish, then spawning."""

    kind: Literal["age_structured"] = "age_structured"
    first_age: Annotated[int, Within(1, 50)]
    """The age of recruits, and so the lag from eggs to recruits."""
    weight: Annotated[list[Positive], Field(min_length=2, max_length=200)]
    """A fish's weight at each age from the first. It sets the unit of biomass and catch."""
    maturity: list[Share]
    """The share that is mature, and so fished, at each age."""
    fecundity: list[NonNegative]
    """Eggs per mature female at each age."""
    female_share: OpenShare = 0.5
    """The share of mature fish that lay eggs."""
    survival: Annotated[SiteValue, PerSite(Within(0, 1, above=True, below=True))]
    """The mean share that survives natural causes each year."""
    survival_cv: NonNegative = 0.0
    """The CV of survival: one Beta draw a year for all sites."""
    recruitment: Recruitment
    """Recruits from eggs."""
    noise: Noise | None = None
    """Variation in recruitment."""
    movement: Movement = Field(default_factory=NoMovement)
    """How fish move before the fishery."""
    recruit_movement: Movement | None = None
    """How recruits move; as older fish do if left out."""

    @model_validator(mode="after")
    def _one_per_age(self) -> Self:
        if not len(self.weight) == len(self.maturity) == len(self.fecundity):
            raise ValueError("weight, maturity and fecundity must each have one value per age.")
        if not np.dot(self.maturity, self.fecundity):
            raise ValueError("no age lays eggs. Give some age both maturity and fecundity.")
        return self

    def bind(self, block: Block) -> "AgeDynamics":
        return AgeDynamics(self, block)


@dataclass
class AgeState:
    numbers: Array
    """(age, site, replicate). After `spawn`, already aged by a year, with the first age still to fill."""
    spawners: Array
    maturing: deque[Array]


class AgeDynamics(Dynamics):
    pools = False

    def __init__(self, spec: AgeStructured, block: Block) -> None:
        self.spec, self.block, self.lag = spec, block, spec.first_age
        self.curve = without_delays(spec.recruitment.bind(block))
        self.maturity = np.array(spec.maturity)
        self.mature_weight = self.maturity * spec.weight
        self.eggs_at_age = spec.female_share * self.maturity * spec.fecundity
        self.mean_survival = resolve(spec.survival, block, "population.survival")
        self.move = spec.movement.bind(block, "population.movement")
        self.move_recruits = None
        if spec.recruit_movement is not None:
            self.move_recruits = spec.recruit_movement.bind(block, "population.recruit_movement")

    @cached_property
    def noise(self) -> Array:
        return yearly_factors(self.spec.noise, self.block, self.block.years + self.spec.first_age)

    @cached_property
    def survival(self) -> Array:
        """(year, site or 1, replicate), with a single year if it never varies."""
        mean, cv, block = self.mean_survival, self.spec.survival_cv, self.block
        if block.calm or not cv:
            return filled(mean, (1, len(mean), block.replicates))
        size = (1 - mean) / (mean * cv**2) - 1
        if size.min() <= 0:
            most = np.sqrt((1 - mean) / mean).min()
            raise InputError(f"population.survival_cv must be below {most:.3g} at this mean survival.")
        rng, shape = block.rng("survival"), (block.years, 1, block.replicates)
        if len(mean) == 1:
            return rng.beta(mean * size, (1 - mean) * size, shape)
        from scipy.special import betaincinv

        # Sites with different means still share good and bad years.
        return betaincinv(mean * size, (1 - mean) * size, rng.random(shape))

    def per_recruit(self, harvest_rate: float) -> Array:
        """(age, site, replicate or 1) steady numbers before the fishery, per recruit, at one site alone."""
        passing = self.mean_survival * (1 - harvest_rate * self.maturity)[:, None, None]
        numbers = np.cumprod(np.concatenate([np.ones_like(passing[:1]), passing[:-1]]), axis=0)
        numbers[-1] /= 1 - passing[-1]
        return numbers * np.ones((self.block.sites, 1))

    def steady_numbers(self, harvest_rate: float) -> Array:
        numbers = self.per_recruit(harvest_rate)
        eggs_per_recruit = (1 - harvest_rate) * np.tensordot(self.eggs_at_age, numbers, 1)
        return numbers * self.curve.equilibrium(1 / eggs_per_recruit) / eggs_per_recruit

    def _state(self, numbers: Array, spawners: Array, recruits: Array) -> AgeState:
        shape = self.block.shape
        maturing = deque(filled(recruits * self.noise[year], shape) for year in range(self.spec.first_age))
        copy = aligned(len(numbers), *shape)
        copy[:] = numbers
        return AgeState(copy, filled(spawners, shape), maturing)

    def steady_state(self, spawning: Array) -> AgeState:
        per_recruit = self.per_recruit(0.0)
        numbers = per_recruit * spawning / np.tensordot(self.eggs_at_age, per_recruit, 1)
        return self._state(numbers, np.tensordot(self.mature_weight, numbers, 1), numbers[0])

    @property
    def _fish_move(self) -> bool:
        return self.move is not stay or self.move_recruits not in (None, stay)

    def _settled(self) -> tuple[AgeState, list[str]]:
        eggs = self.curve.equilibrium(1 / np.tensordot(self.eggs_at_age, self.per_recruit(0.0), 1))
        state, warnings = linked_equilibrium(self.spec.bind, self.block, eggs, self.lag + 1, self._fish_move)
        check_reference(state.spawners)
        return state, warnings

    @cached_property
    def unfished(self) -> AgeState:
        state, warnings = self.once(self.spec, "unfished", self._settled)
        self.block.warn(*warnings)
        return state

    @property
    def reference(self) -> Array:
        return self.unfished.spawners

    def start(self) -> AgeState:
        return self._state(self.unfished.numbers, self.unfished.spawners, self.unfished.maturing[0])

    def available(self, state: AgeState, year: int) -> Array:
        recruits = state.numbers[0] = state.maturing.popleft()
        state.numbers = self.move(state.numbers, state.spawners, year)
        if self.move_recruits is not None:
            state.numbers[0] = self.move_recruits(recruits, state.spawners, year)
        return _weigh(state.numbers, self.mature_weight)

    def spawn(self, state: AgeState, year: int, adults: Array, spawners: Array) -> Array:
        survival = self.survival[min(year, len(self.survival) - 1)]
        eggs = _spawn_and_age(state.numbers, adults, spawners, self.maturity, self.eggs_at_age, survival)
        recruits = self.curve.recruits(eggs)
        recruits *= self.noise[year + self.spec.first_age]
        state.spawners = spawners
        state.maturing.append(recruits)
        return recruits

    def expected_recruits(self, spawners: Array) -> Array:
        """Takes the unfished age structure, since biomass alone does not fix the number of eggs."""
        numbers = self.per_recruit(0.0)
        eggs, biomass = np.tensordot(self.eggs_at_age, numbers, 1), np.tensordot(self.mature_weight, numbers, 1)
        return self.curve.recruits(spawners * ratio(eggs, biomass))

    def optimum(self, discount: float) -> Optimum:
        if discount != 1:
            raise InputError("a discounted escapement goal needs the biomass or the brood life cycle.")
        rates = np.linspace(0, 0.995, 200)
        biomass = np.array([np.tensordot(self.mature_weight, self.steady_numbers(rate), 1) for rate in rates])
        best = (rates[:, None, None] * biomass).argmax(axis=0)
        bmsy = np.take_along_axis(biomass, best[None], axis=0)[0]
        escapement = bmsy * (1 - rates[best])
        if self._fish_move and not self.block.index:
            warn_of_movement(self.block, escapement, biomass[0], self.reference)
        return Optimum(escapement, bmsy * rates[best])


@kernel
def _weigh(numbers: Array, weight: Array) -> Array:
    ages, sites, replicates = numbers.shape
    biomass = zeros(sites, replicates)
    for site in range(sites):
        for age in range(ages):
            weight_at_age = weight[age]
            for r in range(replicates):
                biomass[site, r] += weight_at_age * numbers[age, site, r]
    return biomass


@kernel
def _spawn_and_age(
    numbers: Array, adults: Array, spawners: Array, maturity: Array, eggs_at_age: Array, survival: Array
) -> Array:
    """Remove the lost share of mature fish, then survive and age in place. Gives the eggs that were laid."""
    ages, sites, replicates = numbers.shape
    eggs = zeros(sites, replicates)
    escaped, lost, carried = zeros(1, replicates)[0], zeros(1, replicates)[0], zeros(1, replicates)[0]
    for site in range(sites):
        surviving = survival[min(site, len(survival) - 1)]
        for r in range(replicates):
            escaped[r] = spawners[site, r] / adults[site, r] if adults[site, r] > 0 else 1.0
            lost[r] = (1 - escaped[r]) * surviving[r]
        for age in range(ages):
            mature, fecund = maturity[age], eggs_at_age[age]
            for r in range(replicates):
                alive = numbers[age, site, r]
                eggs[site, r] += fecund * alive
                numbers[age, site, r] = carried[r]
                carried[r] = alive * (surviving[r] - mature * lost[r])
        for r in range(replicates):
            numbers[ages - 1, site, r] += carried[r]
            eggs[site, r] *= escaped[r]
    return eggs
