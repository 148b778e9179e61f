"""The biomass (delay-difference) life cycle: adults, and recruits after a lag."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from substock.core.arrays import Array, filled
from substock.core.errors import InputError
from substock.core.jit import add_product
from substock.core.spec import Spec, Within
from substock.simulation.lifecycles.dynamics import Benchmark, Dynamics, Optimum, check_reference
from substock.simulation.lifecycles.regimes import Rates, Regimes
from substock.simulation.lifecycles.unfished import linked_equilibrium, warn_of_movement
from substock.simulation.processes.block import Block
from substock.simulation.processes.movement import NoMovement, stay
from substock.simulation.processes.noise import Noise, yearly_factors
from substock.simulation.processes.recruitment.curve import Curve, without_delays
from substock.simulation.processes.values import (
    SiteNonNegative,
    SitePositive,
    SiteShare,
    YearlyNonNegative,
    in_year,
    resolve,
    resolve_yearly,
)


class Biomass(Rates, Spec):
    """Each year adults spawn, lose weight, move, then grow and survive; recruits join after a lag."""

    kind: Literal["biomass"] = "biomass"
    lag: Annotated[int, Within(1, 50)] = 1
    """Years from spawning until the recruits are adults."""
    spawning_loss: Annotated[float, Within(0, 1, below=True)] = 0.0
    """The share of biomass spent in spawning."""
    availability: Annotated[list[SiteShare], Field(max_length=20)] = Field(default_factory=list)
    """Partial recruitment: the share of a year-class that has joined the adults by its first year, its
    second, ... The rest joins the year after. By default all join at once."""
    given_recruits: YearlyNonNegative | None = None
    """In place of a curve: the recruits that arrive each year. Needs reference and start."""
    noise: Noise | None = None
    """Environmental variation."""
    drift: Noise | None = None
    """A second such factor on recruits, for slow change. Reference points leave it out."""
    noise_on: Literal["recruits", "biomass"] = "recruits"
    """What the noise multiplies."""
    ceiling: SitePositive | None = None
    """A cap on a site's biomass before the fishery."""
    reference: SitePositive | None = None
    """The biomass that limits and cutoffs are shares of; the unfished equilibrium if left out."""
    equilibrium: Literal["linked", "alone"] = "linked"
    """Whether the unfished equilibrium allows for movement, or takes each site alone."""
    start: Annotated[list[SiteNonNegative], Field(min_length=1)] | None = None
    """Spawners in the years before the first, oldest first; the reference biomass if left out."""
    regimes: Regimes | None = None
    """Rates that change with the climate."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for rates in self.regime_rates():
            if (rates.recruitment is None) == (self.given_recruits is None):
                raise ValueError("give either recruitment or given_recruits.")
            if rates.survival is None and rates.mortality is None:
                raise ValueError("give survival (0 if adults die after spawning) or mortality.")
        for key in Rates.model_fields if self.regimes else ():
            base_rate = getattr(self, key)
            if base_rate is not None and all(getattr(rates, key) is not base_rate for rates in self.regime_rates()):
                raise ValueError(f"every regime replaces {key}, so it would do nothing. Set it in regimes.sets.NAME.")
        if self.given_recruits is not None and (self.reference is None or self.start is None):
            raise ValueError("given_recruits needs reference and start, since there is no equilibrium.")
        if len(self.start or []) > self.lag:
            raise ValueError(f"start takes at most {self.lag} years, the lag. Nest a list to give one per site.")
        return self

    def regime_rates(self) -> list[Rates]:
        return [self.regimes.sets[name].over(self) for name in self.regimes.names] if self.regimes else [self]

    def bind(self, block: Block) -> "BiomassDynamics":
        return BiomassDynamics(self, block)


class BoundRates:
    def __init__(self, rates: Rates, block: Block, spawning_loss: float) -> None:
        self.curve = without_delays(rates.recruitment.bind(block)) if rates.recruitment else Curve(np.zeros_like)
        if rates.survival is None:
            self.survival = np.exp(-resolve_yearly(rates.mortality, block, "population.mortality"))
        else:
            self.survival = resolve_yearly(rates.survival, block, "population.survival")
        if rates.growth is not None:
            self.survival = self.survival * np.exp(resolve_yearly(rates.growth, block, "population.growth"))
        self.carry_over = (1 - spawning_loss) * self.survival
        adults = rates.movement or NoMovement()
        self.move_adults = self.move_recruits = adults.bind(block, "population.movement")
        if rates.recruit_movement is not None:
            self.move_recruits = rates.recruit_movement.bind(block, "population.recruit_movement")


@dataclass
class BiomassState:
    spawners: Array
    maturing: deque[Array]
    """Recruits of the last `lag` spawnings, oldest first."""
    waiting: list[Array]
    """Whole year-classes, youngest first, of which a part has still to join the adults."""


class BiomassDynamics(Dynamics):
    def __init__(self, spec: Biomass, block: Block) -> None:
        self.spec, self.block, self.lag = spec, block, spec.lag
        self.rates = [BoundRates(rates, block, spec.spawning_loss) for rates in spec.regime_rates()]
        self.adults_survive = any(rates.survival.any() for rates in self.rates)
        self.regime = spec.regimes.sequence(block) if spec.regimes else None
        self.curve = self.rates[0].curve
        shares = [resolve(share, block, "population.availability") for share in spec.availability]
        joined: list[Array | float] = [0.0, *shares, 1.0]
        self.joining = [np.subtract(later, earlier) for earlier, later in pairwise(joined)]
        if any(share.min() < 0 for share in self.joining):
            raise InputError("population.availability must not fall from one year to the next.")
        if spec.ceiling is not None:
            self.ceiling = resolve(spec.ceiling, block, "population.ceiling")
        self.given_recruits = None
        if spec.given_recruits is not None:
            self.given_recruits = resolve_yearly(spec.given_recruits, block, "population.given_recruits")

    @cached_property
    def noise(self) -> Array:
        """Indexed by the year in which recruits arrive."""
        return yearly_factors(self.spec.noise, self.block, self.block.years + self.lag)

    @cached_property
    def recruit_factors(self) -> Array | None:
        factors = self.noise if self.spec.noise_on == "recruits" and self.spec.noise is not None else None
        if self.spec.drift is None:
            return factors
        drift = yearly_factors(self.spec.drift, self.block, self.block.years + self.lag, "drift")
        return drift if factors is None else drift * factors

    def _under_regime(self, year: int, compute: Callable[[BoundRates], Array]) -> Array:
        if self.regime is None:
            return compute(self.rates[0])
        active = self.regime[max(year, 0)]
        present = np.unique(active)
        return np.select([active == index for index in present], [compute(self.rates[index]) for index in present])

    def _recruits(self, year: int, spawners: Array) -> Array:
        """They follow the regime of the year in which they were spawned, and not of the year that they arrive."""
        arrival = year + self.lag
        if self.given_recruits is None:
            recruits = self._under_regime(year, lambda rates: rates.curve.recruits(spawners))
        else:
            recruits = filled(in_year(self.given_recruits, arrival), self.block.shape)
        if self.recruit_factors is not None:
            recruits *= self.recruit_factors[arrival]
        return recruits

    def _state(self, past: list[Array]) -> BiomassState:
        lag = self.lag
        spawners = [filled(biomass, self.block.shape) for biomass in [past[0]] * (lag - len(past)) + past]
        maturing = deque(self._recruits(age - lag, parents) for age, parents in enumerate(spawners))
        survival = self.rates[0].survival[0]
        waiting = [maturing[0] * survival**age for age in range(len(self.joining) - 1)]
        return BiomassState(spawners[-1], maturing, waiting)

    def steady_state(self, spawning: Array) -> BiomassState:
        return self._state([spawning])

    def start(self) -> BiomassState:
        return self._state(self._past_spawners)

    @cached_property
    def _past_spawners(self) -> list[Array]:
        if self.spec.start is None:
            return [self.reference]
        return [resolve(spawners, self.block, "population.start") for spawners in self.spec.start]

    @property
    def earlier_spawners(self) -> Array:
        return np.array([filled(spawners, self.block.shape) for spawners in self._past_spawners])

    def _moved_and_carry_over(self, spawners: Array, year: int) -> tuple[Array, Array]:
        moved = self._under_regime(year, lambda rates: rates.move_adults(spawners, spawners, year))
        return moved, self._under_regime(year, lambda rates: in_year(rates.carry_over, year))

    def survivors(self, state: BiomassState, year: int) -> Array | float:
        if self.spec.noise_on == "biomass":
            return 0.0
        return np.multiply(*self._moved_and_carry_over(state.spawners, year))

    def available(self, state: BiomassState, year: int) -> Array:
        spawners, arriving = state.spawners, state.maturing.popleft()
        adults = self._under_regime(year, lambda rates: rates.move_recruits(arriving, spawners, year))
        # The part of a year-class that has not yet joined stays where it settled, and survives as adults do.
        if state.waiting:
            survival = self._under_regime(year, lambda rates: in_year(rates.survival, year))
            classes = [adults, *(survival * cohort for cohort in state.waiting)]
            adults = np.sum([share * cohort for share, cohort in zip(self.joining, classes, strict=True)], axis=0)
            state.waiting = classes[:-1]
        if self.adults_survive:
            add_product(adults, *self._moved_and_carry_over(spawners, year))
        if self.spec.noise_on == "biomass":
            adults = adults * self.noise[year]
        return adults if self.ceiling is None else np.minimum(adults, self.ceiling)

    def spawn(self, state: BiomassState, year: int, adults: Array, spawners: Array) -> Array:
        state.spawners = spawners
        state.maturing.append(self._recruits(year, spawners))
        return state.maturing[-1]

    def _steady_rates(self, discount: float, guess: bool = False) -> tuple[Array, Array]:
        """At one site alone: the present worth of a recruit, and the net cost of leaving a spawner.

        A `guess` will do as a starting point, since emigration may check a site that alone would not stop growing.
        """
        survival = self.rates[0].survival[0]
        if (self.rates[0].survival != survival).any():
            self.block.warn(
                "Survival or growth changes from year to year, and reference points are those of the first year's. "
                "If that year is not typical, give population.reference and any goals outright."
            )
        worth = sum(share * (discount * survival) ** age for age, share in enumerate(self.joining))
        cost = 1 - discount * (1 - self.spec.spawning_loss) * survival
        if cost.min() <= 0 and not guess:
            raise InputError(
                "at some site adults grow faster than they die, so taken alone it has no equilibrium and no MSY. "
                "Lower population.survival or growth, or give references and goals outright."
            )
        return discount**self.lag * worth * np.ones((self.block.sites, 1)), np.where(cost > 0, cost, 0.1)

    @cached_property
    def _fish_move(self) -> bool:
        return self.rates[0].move_adults is not stay or self.rates[0].move_recruits is not stay

    def _alone(self, guess: bool = False) -> Array:
        worth, cost = self._steady_rates(1.0, guess)
        return self.curve.equilibrium(cost / worth)

    @cached_property
    def _linked(self) -> tuple[BiomassState, list[str]]:
        alone, memory = self._alone(guess=True), self.lag + len(self.joining)
        return linked_equilibrium(self.spec.bind, self.block, alone, memory, self._fish_move)

    @cached_property
    def reference(self) -> Array:
        if self.spec.reference is not None:
            return resolve(self.spec.reference, self.block, "population.reference")
        if self.spec.equilibrium == "alone":
            return check_reference(self._alone())
        state, warnings = self._linked
        self.block.warn(*warnings)
        return check_reference(state.spawners)

    def _warn_of_movement(self, escapement: Array) -> None:
        if self._fish_move and not self.block.index:
            warn_of_movement(self.block, escapement, self._alone(), self._linked[0].spawners)

    def benchmark(self, name: Benchmark) -> Array:
        if name == "smsy":
            self._warn_of_movement(self.msy.escapement)
        return super().benchmark(name)

    def optimum(self, discount: float) -> Optimum:
        if self.ceiling is not None or self.given_recruits is not None:
            raise InputError(
                "a fitted or capped biomass model, or one with given recruits, has no reliable MSY. "
                "Give escapement goals outright, and set limits as shares of the reference biomass."
            )
        escapement = self.curve.best_escapement(*self._steady_rates(discount))
        worth, cost = self._steady_rates(1.0)
        # A study that takes each site alone means its goals to be so, and is spared the search for an equilibrium.
        if self.spec.equilibrium == "linked":
            self._warn_of_movement(escapement)
        return Optimum(escapement, worth * self.curve.recruits(escapement) - cost * escapement)
