"""A fitted population put back to a past year, to meet the years that followed with the luck that they had.

A year's luck is its real adults over those that the fitted curve expects from the real spawners (Martell et al. 2008).
"""

import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from substock.core.arrays import Array, filled, ratio
from substock.core.errors import InputError
from substock.fitted.hooks.history import Reconstruction
from substock.fitted.model import Fit
from substock.fitted.population import Fitted, FittedDynamics, Projection
from substock.lifecycles.dynamics import Benchmark, Dynamics, Optimum
from substock.processes.block import Block
from substock.space.landscapes import Separate


def reconstruction_of(fit: Fit) -> Reconstruction:
    if (reconstruction := fit.fitted_model.reconstruction(fit)) is None:
        raise InputError(f"the {fit.fitted_model.name} model cannot replay history, as it gives no reconstruction.")
    return reconstruction


def _shifted(due: Array | None, years: int) -> Array | None:
    """The flags of a simulation that starts this many years later."""
    return None if due is None else np.roll(due, -years, axis=0)


class RealYear(NamedTuple):
    """(site, replicate) values."""

    spawners: Array
    catch: Array
    luck: Array
    """Real recruits over expected ones. NaN where the curve cannot say what to expect."""
    survival: Array
    """The same for surviving adults: 1, unless even they are more than there were."""


class RealHistory:
    """Every fitted year, by each replicate's own curve. `start` is the row of the first year after the cut."""

    def __init__(self, projection: Projection, fit: Fit, block: Block, cut: int) -> None:
        self.start = cut + 1 - int(fit.years[0])
        self.model = FittedDynamics(projection, block := replace(block, calm=True, years=len(fit.years)))
        self.cycle = self.model.inner
        self.cycle.due = _shifted(self.cycle.due, -len(fit.years))
        spawners, catch = (
            np.moveaxis(draws[block.draw_indices(len(draws))], 0, -1).astype(float) for draws in reconstruction_of(fit)
        )
        first = (fit.observed.spawners.values > 0).argmax(axis=0)[:, None]
        usual = np.nanmedian(np.where(spawners > 0, spawners, np.nan), axis=0)
        self.years: list[RealYear] = []
        state = self.cycle.start()
        for row, rates in enumerate(fit.harvest_rates[..., None]):
            if row == self.start:
                self.state_at_cut = copy.deepcopy(state)
            survivors = filled(self.cycle.survivors(state, row), block.shape)
            expected = self.cycle.available(state, row)
            guess = np.where(row < first, usual, expected * (1 - rates))
            left = np.where(np.isnan(spawners[row]), guess, spawners[row])
            caught = np.where(np.isnan(catch[row]), ratio(left * rates, 1 - rates), catch[row])
            adults = left + caught
            survived = np.minimum(survivors, adults)
            luck = np.where(
                row < first + self.cycle.lag, np.nan, ratio(adults - survived, expected - survivors, np.nan)
            )
            self.years.append(RealYear(left, caught, luck, ratio(survived, survivors, 1.0)))
            self.cycle.spawn(state, row, adults, left)

    @cached_property
    def spawners(self) -> Array:
        """(year, site, replicate)."""
        return np.array([year.spawners for year in self.years])

    @cached_property
    def catch(self) -> Array:
        return np.array([year.catch for year in self.years])


class Rewound(Fitted):
    """The population as it stood at the end of a past year, with its future still open: what a manager expects."""

    cut: int

    @property
    def _last_year(self) -> int:
        return self.cut

    def bind(self, block: Block) -> Dynamics:
        return _RewoundDynamics(self._projection(block.space.names), block, self)


class _RewoundDynamics(FittedDynamics):
    def __init__(self, projection: Projection, block: Block, spec: Rewound) -> None:
        super().__init__(projection, block)
        self.fit, self.cut = spec.posterior.in_order(block.space.names), spec.cut
        self.due = self.inner.due = _shifted(self.due, spec.cut - int(self.fit.years[-1]))

    @cached_property
    def occupied(self) -> Array | None:
        return _shifted(self.projection.life_cycle.bind(self.block).occupied, self.cut - int(self.fit.years[-1]))

    @cached_property
    def _real(self) -> RealHistory:
        return RealHistory(self.projection, self.fit, self.block, self.cut)

    def start(self) -> Any:
        return copy.deepcopy(self._real.state_at_cut)


class Recorded(Rewound):
    """The same, with the luck that followed in place of noise."""

    def bind(self, block: Block) -> "RecordedDynamics":
        fit, names = self.posterior, block.space.names
        whole = block if len(names) == len(fit.sites) else replace(block, space=Separate(sites=fit.sites).space())
        sites = whole.space.names
        return RecordedDynamics(RealHistory(self._projection(sites), fit.in_order(sites), whole, self.cut), block)


class RecordedDynamics(Dynamics):
    """Fitted sites that the block's landscape lacks keep their real history."""

    def __init__(self, real: RealHistory, block: Block) -> None:
        self.real, self.block, model = real, block, real.model
        self.sites = np.array([model.block.space.names.index(name) for name in block.space.names])
        self.lag, due = model.lag, _shifted(real.cycle.due, real.start)
        self.due = None if due is None else due[:, self.sites]
        self.cyclic = None if model.cyclic is None else model.cyclic[self.sites]

    def start(self) -> Any:
        state = copy.deepcopy(self.real.state_at_cut)
        return _State(state, state.spawners[self.sites])

    def available(self, state: "_State", year: int) -> Array:
        cycle, row = self.real.cycle, self.real.start + year
        survivors, real = cycle.survivors(state.whole, row), self.real.years[row]
        adults = (cycle.available(state.whole, row) - survivors) * real.luck + survivors * real.survival
        return np.where(np.isnan(real.luck), real.spawners + real.catch, adults)[self.sites]

    def spawn(self, state: "_State", year: int, adults: Array, spawners: Array) -> Array:
        real = self.real.years[row := self.real.start + year]
        all_adults, all_spawners = real.spawners + real.catch, real.spawners.copy()
        all_adults[self.sites], all_spawners[self.sites] = adults, spawners
        return self.real.cycle.spawn(state.whole, row, all_adults, all_spawners)[self.sites]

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
