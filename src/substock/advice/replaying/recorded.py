"""An operating model put back to a past year, to meet the years that followed with the recruitment that they had.

A year's deviation is its real recruits over those that the curve expects from the real spawners (Martell et al. 2008).
"""

import copy
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np

from substock.core.arrays import Array, filled, ratio
from substock.simulation.lifecycles.dynamics import Benchmark, Dynamics, Fish, Optimum
from substock.simulation.operating.history import Reconstruction
from substock.simulation.operating.model import OperatingModel
from substock.simulation.operating.reference_points import ReferencedDynamics
from substock.simulation.processes.block import Block
from substock.simulation.space.landscapes import Separate

MOST_DEVIATION = 20
"""Far past its peak a curve expects almost nothing, so any real run is a huge deviation. That shows the curve to be
wrong there, and must not multiply the run from fewer spawners. The real run itself is always allowed."""


class RealYear(NamedTuple):
    """(site, replicate) values."""

    spawners: Array
    catch: Array
    deviation: Array
    """Real recruits over expected ones. NaN where the curve cannot say what to expect."""
    survival: Array
    """The same for surviving adults: 1, unless even they are more than there were."""
    survivors: Array


class RealHistory:
    """Every fitted year, by each replicate's own curve. `start` is the row of the first year after the cut."""

    def __init__(self, stock: "Rewound", block: Block) -> None:
        history = stock.history
        assert history is not None
        self.start, block = stock.cut + 1 - history.years[0], replace(block, calm=True, years=len(history.years))
        # The hatchery spawners on record take the place of any that the futures have.
        population = stock.population.model_copy(update={"hatchery": None}) if stock.is_brood else stock.population
        self.hatchery = np.zeros(len(history.years)) if history.hatchery is None else history.hatchery[..., None]
        self.model = ReferencedDynamics(population.bind(block), stock.reference_points, stock.generation_lengths)
        self.cycle = self.model.inner
        self.cycle.calendar = self.cycle.calendar.later(-len(history.years))
        spawners, catch = (
            np.moveaxis(draws[block.draw_indices(len(draws))], 0, -1).astype(float) for draws in stock.reconstruction
        )
        first = (history.spawners > 0).argmax(axis=0)[:, None]
        usual = np.nanmedian(np.where(spawners > 0, spawners, np.nan), axis=0)
        self.years: list[RealYear] = []
        state = self.cycle.start()
        for row, rates in enumerate(history.rates[..., None]):
            if row == self.start:
                self.state_at_cut = copy.deepcopy(state)
            survivors = filled(self.survivors(state, row), block.shape)
            expected = self.cycle.available(state, row)
            guess = np.where(row < first, usual, expected * (1 - rates))
            left = np.where(np.isnan(spawners[row]), guess, spawners[row])
            caught = np.where(np.isnan(catch[row]), ratio(left * rates, 1 - rates), catch[row])
            adults = left + caught
            survived = np.minimum(survivors, adults)
            deviation = np.where(
                row < first + self.cycle.lag, np.nan, ratio(adults - survived, expected - survivors, np.nan)
            )
            self.years.append(RealYear(left, caught, deviation, ratio(survived, survivors, 1.0), survived))
            self.cycle.spawn(state, row, adults, left + self.hatchery[row])

    def survivors(self, state: Any, row: int) -> Array | float:
        """Under a ceiling, the deviation is of all the fish."""
        return self.cycle.survivors(state, row) if self.cycle.ceiling is None else 0.0

    @cached_property
    def spawners(self) -> Array:
        """(year, site, replicate)."""
        return np.array([year.spawners for year in self.years])

    @cached_property
    def catch(self) -> Array:
        return np.array([year.catch for year in self.years])


class RealPast(NamedTuple):
    """What a replay needs of a fit."""

    model: OperatingModel
    """As it was fitted, with no ceiling or other hypothesis."""
    reconstruction: Reconstruction
    typical: Reconstruction
    """That of the model's typical population."""


class Rewound(OperatingModel):
    """The stock as it stood at the end of a past year, with its future still open: what a manager expects."""

    cut: int
    reconstruction: Reconstruction
    typical_reconstruction: Reconstruction

    @classmethod
    def to(cls, cut: int, model: OperatingModel, past: RealPast) -> Self:
        return cls.model_construct(
            **dict(model), cut=cut, reconstruction=past.reconstruction, typical_reconstruction=past.typical
        )

    def bind(self, block: Block) -> Dynamics:
        return _RewoundDynamics(self, block)

    def as_the_manager_has_it(self) -> OperatingModel:
        return super().as_the_manager_has_it().model_copy(update={"reconstruction": self.typical_reconstruction})


class _RewoundDynamics(ReferencedDynamics):
    def __init__(self, stock: Rewound, block: Block) -> None:
        super().__init__(stock.population.bind(block), stock.reference_points, stock.generation_lengths)
        self.stock = stock
        self.calendar = self.inner.calendar = self.calendar.later(stock.cut - stock.year_before)

    @cached_property
    def _real(self) -> RealHistory:
        return RealHistory(self.stock, self.block)

    def start(self) -> Any:
        return copy.deepcopy(self._real.state_at_cut)


class Recorded(Rewound):
    """The same, with the deviations that followed in place of noise."""

    def bind(self, block: Block) -> "RecordedDynamics":
        whole = block if block.space.names == self.sites else replace(block, space=Separate(sites=self.sites).space())
        return RecordedDynamics(RealHistory(self, whole), block)


class RecordedDynamics(Dynamics):
    """Fitted sites that the block's landscape lacks keep their real history."""

    def __init__(self, real: RealHistory, block: Block) -> None:
        self.real, self.block, model = real, block, real.model
        self.sites = np.array([model.block.space.names.index(name) for name in block.space.names])
        self.lag, self.calendar = model.lag, real.cycle.calendar.later(real.start).at(self.sites)

    def start(self) -> Any:
        state = copy.deepcopy(self.real.state_at_cut)
        return _State(state, state.spawners[self.sites])

    @property
    def baseline(self) -> list[Fish]:
        """The real history, so that under every hypothesis the real catch gives the real spawners."""
        return [
            Fish.among(*(fish[self.sites] for fish in (now.spawners + now.catch, now.survivors, before.spawners)))
            for before, now in pairwise(self.real.years[self.real.start - 1 :])
        ]

    def survivors(self, state: "_State", year: int) -> Array:
        row = self.real.start + year
        return (self.real.survivors(state.whole, row) * self.real.years[row].survival)[self.sites]

    def available(self, state: "_State", year: int) -> Array:
        cycle, row = self.real.cycle, self.real.start + year
        survivors, real = self.real.survivors(state.whole, row), self.real.years[row]
        expected, real_adults = cycle.available(state.whole, row) - survivors, real.spawners + real.catch
        recruits = np.minimum(expected * real.deviation, np.maximum(real_adults, MOST_DEVIATION * expected))
        adults = recruits + survivors * real.survival
        return np.where(np.isnan(real.deviation), real_adults, adults)[self.sites]

    def spawn(self, state: "_State", year: int, adults: Array, spawners: Array) -> Array:
        real = self.real.years[row := self.real.start + year]
        all_adults, all_spawners = real.spawners + real.catch, real.spawners.copy()
        all_adults[self.sites], all_spawners[self.sites] = adults, spawners
        return self.real.cycle.spawn(state.whole, row, all_adults, all_spawners + self.real.hatchery[row])[self.sites]

    def as_it_was(self) -> tuple[Array, Array]:
        """The real (year, site, replicate) spawners and catch after the cut."""
        return self.real.spawners[self.real.start :, self.sites], self.real.catch[self.real.start :, self.sites]

    @property
    def earlier_spawners(self) -> Array:
        return self.real.spawners[: self.real.start, self.sites]

    @property
    def generations(self) -> Array:
        return self.real.model.generations[self.sites]

    def _here(self, values: Array) -> Array:
        return filled(values, self.real.model.block.shape)[self.sites]

    @property
    def reference(self) -> Array:
        return self._here(self.real.model.reference)

    def optimum(self, discount: float) -> Optimum:
        return Optimum(*map(self._here, self.real.model.optimum(discount)))

    def benchmark(self, name: Benchmark) -> Array:
        return self._here(self.real.model.benchmark(name))


class _State(NamedTuple):
    whole: Any
    """The life cycle's own, over all fitted sites."""
    spawners: Array
    """Those at the cut."""
