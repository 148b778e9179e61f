"""Assessment inside the loop: from past surveys of spawners and past catches to this year's forecast."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from substock.core.arrays import Array, filled, ratio
from substock.core.errors import InputError, unknown
from substock.core.spec import BareKind, Count, Positive, Share, Spec
from substock.core.user_code import attempt
from substock.simulation.lifecycles.dynamics import Dynamics
from substock.simulation.management.custom import BareFunction, Custom
from substock.simulation.management.observation import Observation, Revised
from substock.simulation.operating.model import OperatingModel
from substock.simulation.processes.block import Block

Assess = Callable[[Observation, Revised], Array]
"""One manager's assessment, called once a year. The observation's biomass is last year's survey of spawners."""

FUTURES, NUDGE, SETTLING, SETTLED = 500, 0.02, 120, 40
MOST_SURPRISE, MOST_REVISION, LEAST_LEFT = 2.0, 1.5, 0.02
"""In logs, in logs, and as a share of the adults."""


class Beliefs(NamedTuple):
    """What the manager brings to the first year. Each is (site, 1)."""

    level: Array
    """The log of next season's forecast over what the model gives with no noise, as under present drift."""
    variance: Array
    """That of the forecast's log."""
    sensitivity: Array
    """The change in log unfished abundance, for one in the log of every year's adults."""


def _managers_model(population: OperatingModel, block: Block) -> Dynamics:
    """With no noise, and with parameters that owe nothing to any replicate's own."""
    return population.as_the_manager_has_it().bind(replace(block, calm=True, salt="manager", draws_seen=0, warnings=[]))


def _unfished(dynamics: Dynamics, years: int, factor: float = 1.0) -> Array:
    state, series = dynamics.start(), []
    for year in range(years):
        adults = dynamics.available(state, year)
        series.append(factor * adults)
        dynamics.spawn(state, year, adults, series[-1])
    return np.array(series)


def _beliefs(population: OperatingModel, block: Block) -> Beliefs:
    few = Block(block.space, SETTLING, 8, block.seed)
    model = _managers_model(population, few)
    usual, nudged = (_unfished(model, SETTLING, np.exp(nudge)) for nudge in (0, NUDGE))
    gain = ratio(nudged[-SETTLED:].mean(axis=(0, 2)), usual[-SETTLED:].mean(axis=(0, 2)), 1)
    # Each site's first year with a run.
    first = np.minimum((usual.sum(axis=2) > 0).argmax(axis=0), block.years - 1)
    futures = _unfished(
        population.bind(Block(block.space, block.years, FUTURES, block.seed, salt="beliefs")), first.max() + 1
    )
    logs, expected = (np.log(adults[first, np.arange(block.sites)] + 1e-300) for adults in (futures, usual))
    level = (np.median(logs, axis=1) - np.median(expected, axis=1)).clip(-MOST_SURPRISE, MOST_SURPRISE)
    return Beliefs(level[:, None], logs.var(axis=1, keepdims=True) + 1e-4, (np.log(gain) / NUDGE).clip(0)[:, None])


class Filter(Spec):
    """The manager runs the population's own equations, with no noise and at the middle of what its parameters might be.
    Each survey pulls the model's state and its productivity, so an error lasts for years."""

    kind: Literal["filter"] = "filter"
    every: Count = 5
    """The years between revisions of the reference points."""
    learning: Share = 0.15
    """The share of each year's surprise that is taken for a change in productivity."""
    memory: Share = 0.9
    """The share of that change which is carried to the next year."""
    prior_years: Positive = 20
    """The first reference points weigh as much as this many years of new surveys."""

    @property
    def words(self) -> str:
        return f"filter them to forecast the next season, and revise their reference points every {self.every} years"

    def prepare(self, population: OperatingModel, block: Block, error_variance: Array) -> Callable[[], Assess]:
        beliefs = population.remember(block.space, ("beliefs", block.seed), partial(_beliefs, population, block))
        return partial(_Filtering, self, _managers_model(population, block), beliefs, error_variance)


class _Filtering:
    """One policy's filter, on all replicates at once."""

    def __init__(self, spec: Filter, model: Dynamics, beliefs: Beliefs, error_variance: Array) -> None:
        self.spec, self.model, self.beliefs, self.state = spec, model, beliefs, model.start()
        self.noise, self.level = error_variance / beliefs.variance, filled(beliefs.level, model.block.shape)
        self.surplus, self.expected = np.zeros(model.block.shape), np.empty(0)
        self.trace = 1e-12 * float(self.state.spawners.mean()) + 1e-300

    def _update(self, survey: Array, catch: Array, year: int) -> None:
        seen, expected = survey + catch + self.trace, self.expected + self.trace
        observed = seen / expected
        surprise = np.log(observed) - self.level
        # The catch is known, so the harder the fishing, the better the adults are.
        gain = 1 / (1 + self.noise * (survey / seen) ** 2)
        adults = seen * np.exp((gain - 1) * surprise)
        self.model.spawn(self.state, year, self.expected, np.maximum(adults - catch, LEAST_LEFT * adults))
        self.level += self.spec.learning * surprise.clip(-MOST_SURPRISE, MOST_SURPRISE)
        self.level *= self.spec.memory
        self.surplus += np.minimum(observed, np.exp(MOST_SURPRISE)) - 1

    def __call__(self, seen: Observation, estimates: Revised) -> Array:
        if year := seen.year - 1:
            self._update(seen.biomass, seen.last_catch, year - 1)
        if year and year % self.spec.every == 0:
            change = self.beliefs.sensitivity * np.log1p(self.surplus / (year + self.spec.prior_years))
            factor = np.exp(change.clip(-MOST_REVISION, MOST_REVISION))
            estimates.revise(factor, factor)
        self.expected = self.model.available(self.state, year)
        return self.expected * np.exp(self.level)


class CustomEstimator(Custom):
    """Your own Python function, which gives each site's forecast. A study that names one runs that code."""

    @property
    def words(self) -> str:
        return f"forecast the next season with the study's own estimator, {self.function.name}"

    def prepare(self, population: OperatingModel, block: Block, error_variance: Array) -> Callable[[], Assess]:
        return lambda: partial(self._assess, self.fresh("survey.estimator"))

    def _assess(self, call: Callable[..., Any], seen: Observation, estimates: Revised) -> Array:
        place = f"survey.estimator ({self.function.label}) in year {seen.year}"
        answer = attempt(partial(call, seen.copied()), place)
        assessed = {}
        for name, values in (answer if isinstance(answer, dict) else {"biomass": answer}).items():
            if name not in (allowed_keys := ("biomass", "reference", "goal")):
                raise InputError(f"{place}: {unknown('key', name, allowed_keys)}")
            values = np.asarray(values)
            shapes = (seen.biomass.shape, (len(seen.sites), 1))
            is_numeric = values.dtype.kind in "fiu"
            if not (is_numeric and values.shape in shapes and ((values >= 0) & (values < np.inf)).all()):
                raise InputError(f"{place} must give {name} as finite numbers from 0 up, of shape {shapes[0]}.")
            assessed[name] = filled(values, shapes[0])
        if "biomass" not in assessed:
            raise InputError(f"{place} gave no biomass.")
        if len(assessed) > 1:
            first = {"reference": estimates.first.reference, "goal": estimates.first.goal}
            factors = (ratio(assessed[name], was()) if name in assessed else None for name, was in first.items())
            estimates.revise(*factors)
        return assessed["biomass"]


Estimator = Annotated[Filter | CustomEstimator, Field(discriminator="kind"), BareKind, BareFunction]
