"""Ways to give sites different values without listing them: fixed patterns and random draws."""

import math
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator, WithJsonSchema, model_validator

from substock.core.arrays import Array
from substock.core.errors import InputError
from substock.core.spec import NonNegative, OpenShare, Positive, Real, Spec, either
from substock.simulation.processes.block import Block

MOST_REDRAWS = 2_000
TINY = 1e-300


def _grid(values: object) -> Array:
    try:
        grid = np.array(values, dtype=float)
    except (TypeError, ValueError):
        grid = np.empty(0)
    if grid.ndim < 2 or not grid.size or np.isinf(grid).any():
        raise ValueError("give rows of finite numbers, all of the same length.")
    return grid


Grid = Annotated[
    Any,
    PlainValidator(_grid),
    PlainSerializer(lambda grid: grid.tolist(), when_used="json"),
    WithJsonSchema({"type": "array", "items": {"type": "array"}}),
]


def by_site_columns(grid: Array, block: Block, setting: str) -> Array:
    if grid.ndim != 2 or grid.shape[1] != block.sites:
        raise InputError(f"{setting} has rows of {grid.shape[1]} values for {block.sites} sites.")
    return grid


class Pattern(Spec):
    def bounds(self) -> tuple[float, float]:
        """The least and the greatest value that can come out."""
        raise NotImplementedError

    def resolve(self, block: Block, setting: str) -> Array:
        """(site, 1) or (site, replicate) values."""
        raise NotImplementedError


def _fresh(block: Block, setting: str) -> np.random.Generator:
    block.draws_seen = -1
    return block.rng(setting)


def _redraw(block: Block, draw: Callable[[int], Array], accept: Callable[[Array], Array], why: str) -> Array:
    """Rejection sampling of whole landscapes, with a bound, since some settings can never be met."""
    accepted: list[Array] = []
    for _ in range(MOST_REDRAWS):
        landscapes = draw(max(block.replicates, 100))
        accepted.append(landscapes[accept(landscapes)])
        if sum(map(len, accepted)) >= block.replicates:
            return np.concatenate(accepted)[: block.replicates].T.copy()
        if len(accepted) == 200 and not sum(map(len, accepted)):
            break
    raise InputError(why)


class Groups(Pattern):
    """The sites fall into equal groups, in order, with one value for each group."""

    kind: Literal["groups"] = "groups"
    values: Annotated[list[Real], Field(min_length=1)]
    """One value per group."""

    def bounds(self) -> tuple[float, float]:
        return min(self.values), max(self.values)

    def resolve(self, block: Block, setting: str) -> Array:
        group = (np.arange(block.sites) + 0.5) * len(self.values) // block.sites
        return np.array(self.values)[group.astype(int), None]


class Spaced(Pattern):
    """Values in even steps from the first site to the last."""

    kind: Literal["spaced"] = "spaced"
    first: Real
    """The first site's value."""
    last: Real
    """The last site's value."""

    def bounds(self) -> tuple[float, float]:
        return min(self.first, self.last), max(self.first, self.last)

    def resolve(self, block: Block, setting: str) -> Array:
        return np.linspace(self.first, self.last, block.sites)[:, None]


def pielou(abundance: Array) -> float:
    """Pielou's evenness: Shannon diversity over its greatest possible value."""
    shares = abundance[abundance > 0] / abundance.sum()
    return float(-(shares * np.log(shares)).sum() / np.log(len(abundance))) if len(abundance) > 1 else 1.0


class Shares(Pattern):
    """A total divided among the sites: evenly, by given shares, or to a target evenness."""

    kind: Literal["shares"] = "shares"
    total: Positive
    """The sum over sites."""
    shares: list[Positive] | None = None
    """Relative sizes, one per site."""
    evenness: OpenShare | None = None
    """A target Pielou index, met by one large site, the first, and equal small ones."""
    shuffle: bool = False
    """Deal the shares to the sites at random in each replicate."""

    _one_way = either("shares", "evenness", required=False)

    def bounds(self) -> tuple[float, float]:
        return TINY, self.total

    def resolve(self, block: Block, setting: str) -> Array:
        weights = np.array(self.shares or [1.0] * block.sites)
        if len(weights) != block.sites:
            raise InputError(f"{setting} has {len(weights)} shares for {block.sites} sites.")
        if self.evenness is not None and self.evenness < 1 and block.sites > 1:
            from scipy.optimize import brentq

            others, target = np.arange(block.sites) > 0, self.evenness
            weights = np.where(others, brentq(lambda size: pielou(np.where(others, size, 1)) - target, TINY, 1), 1)
        values = (self.total * weights / weights.sum())[:, None]
        if self.shuffle:
            return _fresh(block, setting).permuted(np.tile(values, block.replicates), axis=0)
        return values


class LogUniform(Pattern):
    """Drawn for each site and replicate: the log is uniform within ± spread, scaled to keep the mean."""

    kind: Literal["log_uniform"] = "log_uniform"
    mean: Positive
    """The expected value."""
    spread: Annotated[NonNegative, Field(le=20)]
    """Half the range of the log."""

    def _centre(self) -> float:
        return self.mean * (self.spread / math.sinh(self.spread) if self.spread else 1)

    def bounds(self) -> tuple[float, float]:
        return self._centre() * math.exp(-self.spread), self._centre() * math.exp(self.spread)

    def resolve(self, block: Block, setting: str) -> Array:
        return self._centre() * np.exp(self.spread * _fresh(block, setting).uniform(-1, 1, block.shape))


class TruncatedNormal(Pattern):
    """Drawn for each site and replicate from a normal cut to a range, then shifted to the exact mean.

    A landscape that the shift takes to `low` or under is drawn again.
    """

    kind: Literal["truncated_normal"] = "truncated_normal"
    mean: Real
    """The mean over sites in every replicate."""
    sd: Positive
    """The SD before truncation."""
    low: Real
    """No value is this low."""
    high: Real
    """The upper end before the shift."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.low < self.mean < self.high:
            raise ValueError("mean must lie between low and high.")
        return self

    def bounds(self) -> tuple[float, float]:
        return math.nextafter(self.low, math.inf), self.high

    def resolve(self, block: Block, setting: str) -> Array:
        from scipy.special import ndtr, ndtri

        rng = _fresh(block, setting)
        ends = ndtr((np.array([self.low, self.high]) - self.mean) / self.sd)

        def draw(count: int) -> Array:
            deviations = self.sd * ndtri(rng.uniform(ends[0], ends[1], (count, block.sites)))
            return self.mean + deviations - deviations.mean(axis=1, keepdims=True)

        why = f"{setting}: shifted to its mean, some site nearly always falls under low. Lower sd or low."
        return _redraw(block, draw, lambda values: values.min(axis=1) > self.low, why)


class RandomSplit(Pattern):
    """A whole number of fish split at random in each replicate, with weights exp(U(0, spread))."""

    kind: Literal["random_split"] = "random_split"
    total: Annotated[int, Field(ge=1, le=10**15)]
    """The sum over sites."""
    spread: Annotated[NonNegative, Field(le=20)] = 1.0
    """The range of the log weights."""
    below: Positive | None = None
    """Draw again if any site reaches this."""

    def bounds(self) -> tuple[float, float]:
        return 1, self.total

    def resolve(self, block: Block, setting: str) -> Array:
        rng = _fresh(block, setting)

        def draw(count: int) -> Array:
            weights = np.exp(rng.uniform(0, self.spread, (count, block.sites)))
            return rng.multinomial(self.total, weights / weights.sum(axis=1, keepdims=True)).astype(float)

        def accept(values: Array) -> Array:
            return (values.min(axis=1) > 0) & (values.max(axis=1) < (self.below or np.inf))

        why = (
            f"{setting}: {self.total} fish can hardly ever be split among {block.sites} sites with none "
            "empty and all under `below`. Raise below, or lower spread."
        )
        return _redraw(block, draw, accept, why)


class Draws(Pattern):
    """Sets of values, such as posterior draws. A replicate takes the same row of every such parameter."""

    kind: Literal["draws"] = "draws"
    values: Grid
    """A row per draw and a column per site."""

    def bounds(self) -> tuple[float, float]:
        return self.values.min(), self.values.max()

    def resolve(self, block: Block, setting: str) -> Array:
        rows = block.draw_indices(len(self.values))
        if block.draws_seen not in (-1, len(self.values)):
            raise InputError(
                f"{setting} has {len(self.values)} draws and another parameter has {block.draws_seen}. "
                "Give every parameter the same draws."
            )
        return by_site_columns(self.values, block, setting)[rows].T.copy()


class Series(Spec):
    """Values that change from year to year. Reference points are those of the first year's values."""

    kind: Literal["series"] = "series"
    values: Grid
    """A row per simulated year and a column per site."""

    def bounds(self) -> tuple[float, float]:
        return self.values.min(), self.values.max()


AnyPattern = Groups | Spaced | Shares | LogUniform | TruncatedNormal | RandomSplit | Draws
