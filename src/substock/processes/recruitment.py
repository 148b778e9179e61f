"""Stock-recruit curves. Each `bind` gives the curve for one block's parameter values."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from substock.core.arrays import Array, crossing, filled, ratio
from substock.core.errors import InputError
from substock.core.jit import kernel
from substock.core.spec import Spec
from substock.core.user_code import Function, attempt
from substock.processes.block import Block
from substock.processes.values import SiteNonNegative, SitePositive, SiteReal, SiteShare, resolve

SETTING = "population.recruitment"
ABSURD = 1e15


def ricker(spawners: Array, productivity: Array, density: Array) -> Array:
    recruits = np.exp(spawners * -density)
    recruits *= spawners
    return recruits * productivity


def beverton_holt(spawners: Array, productivity: Array, density: Array) -> Array:
    return productivity * spawners / (1 + density * spawners)


# The same equation, in one pass in place of four.
_compiled_beverton_holt = kernel(beverton_holt)


def hockey_stick(spawners: Array, productivity: Array, maximum: Array, threshold: Array) -> Array:
    return np.where(spawners < threshold, productivity * spawners, maximum)


def ware(spawners: Array, c: Array, d: Array, f: Array) -> Array:
    # Written with exp(-dS) so that a large stock underflows to no recruits and never overflows.
    surviving = spawners * np.exp(-d * spawners)
    return surviving / (c + f * surviving)


def gompertz(spawners: Array, productivity: Array, compensation: Array) -> Array:
    return productivity * spawners ** (1 - compensation) * (spawners > 0)


@dataclass(frozen=True)
class Curve:
    """Expected recruits from spawners, on arrays that end in (site, replicate)."""

    recruits: Callable[[Array], Array]
    solved: Callable[[Array], Array] | None = None
    """The closed form of `equilibrium`, where there is one."""
    pool: Callable[[], Callable[[Array], Array]] | None = None
    """Makes the curve of one population with the sites' mean productivity and summed capacity."""

    def equilibrium(self, replacement: Array) -> Array:
        """The spawners at which recruits per spawner fall to `replacement`; 0 if they never reach it."""
        if self.solved is not None:
            return np.maximum(self.solved(replacement), 0)

        def surplus(spawners: Array) -> Array:
            return self.recruits(spawners) - replacement * spawners

        # Search down from far above, since recruits per spawner may first rise with abundance.
        top = np.zeros_like(surplus(np.ones((1, 1))))
        for size in 2.0 ** np.arange(80, -30, -1):
            top = np.where((top == 0) & (surplus(top * 0 + size) > 0), size, top)
        return top + crossing(lambda more: surplus(top + more), top)

    def best_escapement(self, worth: Array, cost: Array) -> Array:
        """The escapement E that maximises worth * recruits(E) - cost * E; 0 where none pays."""

        def gain(spawners: Array) -> Array:
            return worth * self.recruits(spawners) - cost * spawners

        break_even = self.equilibrium(ratio(cost, worth, np.inf))
        step = 1e-6 * break_even
        return crossing(lambda spawners: gain(spawners + step) - gain(np.maximum(spawners - step, 0)), break_even)


def _two_parameter(
    formula: Callable[[Array, Array, Array], Array],
    crowding: Callable[[Array], Array],
    block: Block,
    productivity: Array,
    density: Array,
    compiled: Callable[..., Array] | None = None,
) -> Curve:
    """Ricker and Beverton-Holt differ in `crowding`: density * spawners at a given fall in productivity."""
    # Broadcasting a column costs more than the arithmetic does, so it is done once for the yearly loop.
    flat = [each.item() if each.size == 1 else filled(each, block.shape).ravel() for each in (productivity, density)]

    def recruits(spawners: Array) -> Array:
        if spawners.shape != block.shape:
            return formula(spawners, productivity, density)
        return (compiled or formula)(spawners.ravel(), *flat).reshape(block.shape)

    def pool() -> Callable[[Array], Array]:
        mean = np.broadcast_to(productivity, block.shape).mean(axis=0)
        capacity = np.broadcast_to(crowding(productivity) / density, block.shape).sum(axis=0)
        return lambda total: formula(total, mean, crowding(mean) / capacity)

    return Curve(
        recruits,
        lambda replacement: crowding(np.maximum(productivity / replacement, 1)) / density,
        pool if productivity.min() > 1 else None,
    )


def _equilibrium(value: object, productivity: Array, block: Block) -> Array:
    if productivity.min() <= 1:
        raise InputError(
            f"{SETTING}: with productivity at or under 1, recruits never replace their spawners, so there is "
            "no such equilibrium. Raise productivity, or set the curve by its other key."
        )
    return resolve(value, block, f"{SETTING}.equilibrium")


class Ricker(Spec):
    """R = productivity · S · exp(−density · S)."""

    kind: Literal["ricker"] = "ricker"
    productivity: SitePositive
    """Recruits per spawner at low abundance."""
    density: SitePositive | None = None
    """Density dependence: 1 / the spawners that give most recruits."""
    equilibrium: SitePositive | None = None
    """In place of density: the spawners at which R = S."""

    @model_validator(mode="after")
    def _one_scale(self) -> Self:
        self.one_of("density", "equilibrium")
        return self

    def bind(self, block: Block) -> Curve:
        productivity = resolve(self.productivity, block, f"{SETTING}.productivity")
        if self.density is None:
            density = np.log(productivity) / _equilibrium(self.equilibrium, productivity, block)
        else:
            density = resolve(self.density, block, f"{SETTING}.density")
        return _two_parameter(ricker, np.log, block, productivity, density)


class BevertonHolt(Spec):
    """R = productivity · S / (1 + productivity · S / maximum)."""

    kind: Literal["beverton_holt"] = "beverton_holt"
    productivity: SitePositive
    """Recruits per spawner (per egg, with ages) at low abundance."""
    maximum: SitePositive | None = None
    """The recruits that a very large stock approaches."""
    equilibrium: SitePositive | None = None
    """In place of maximum: the spawners at which R = S."""

    @model_validator(mode="after")
    def _one_scale(self) -> Self:
        self.one_of("maximum", "equilibrium")
        return self

    def bind(self, block: Block) -> Curve:
        productivity = resolve(self.productivity, block, f"{SETTING}.productivity")
        if self.maximum is None:
            density = (productivity - 1) / _equilibrium(self.equilibrium, productivity, block)
        else:
            density = productivity / resolve(self.maximum, block, f"{SETTING}.maximum")
        return _two_parameter(
            beverton_holt, lambda fall: fall - 1, block, productivity, density, _compiled_beverton_holt
        )


class HockeyStick(Spec):
    """R = productivity · S below a threshold, and maximum from there on."""

    kind: Literal["hockey_stick"] = "hockey_stick"
    productivity: SitePositive
    """Recruits per spawner below the threshold."""
    maximum: SitePositive
    """Recruits above the threshold."""
    threshold: SitePositive | None = None
    """Spawners at the bend; where the two lines meet if left out."""

    def bind(self, block: Block) -> Curve:
        slope = resolve(self.productivity, block, f"{SETTING}.productivity")
        maximum = resolve(self.maximum, block, f"{SETTING}.maximum")
        bend = maximum / slope if self.threshold is None else resolve(self.threshold, block, f"{SETTING}.threshold")
        return Curve(lambda spawners: hockey_stick(spawners, slope, maximum, bend))


class Ware(Spec):
    """R = 1 / (c · exp(d · S) / S + f), which ranges from saturating to dome-shaped."""

    kind: Literal["ware"] = "ware"
    c: SitePositive
    """1 / recruits per spawner at low abundance."""
    d: SiteNonNegative
    """The strength of the dome."""
    f: SiteReal
    """Saturation. It may be negative, down to −c · d · e."""

    def bind(self, block: Block) -> Curve:
        c, d, f = (resolve(getattr(self, key), block, f"{SETTING}.{key}") for key in "cdf")
        if (c * d * np.e + f <= 0).any():
            raise InputError(
                f"{SETTING}: this Ware curve's denominator reaches zero, which would give infinite or "
                "negative recruits. f must be above -c * d * 2.718."
            )
        return Curve(lambda spawners: ware(spawners, c, d, f))


class Gompertz(Spec):
    """R = productivity · S^(1 − compensation)."""

    kind: Literal["gompertz"] = "gompertz"
    productivity: SitePositive
    """Recruits from one unit of spawners."""
    compensation: SiteShare
    """Near 0, recruits are proportional to spawners; at 1 they do not depend on them."""

    def bind(self, block: Block) -> Curve:
        productivity = resolve(self.productivity, block, f"{SETTING}.productivity")
        compensation = resolve(self.compensation, block, f"{SETTING}.compensation")
        if not compensation.all():
            raise InputError(f"{SETTING}.compensation must be above 0, or the stock has no equilibrium.")
        return Curve(
            lambda spawners: gompertz(spawners, productivity, compensation),
            lambda replacement: (productivity / replacement) ** (1 / compensation),
        )


class CustomCurve(Spec):
    """Your own Python function from spawners to expected recruits. A study that names one runs that code."""

    kind: Literal["custom"] = "custom"
    function: Function
    """ "file.py:name", relative to the study file, or "module:name"."""
    parameters: dict[str, SiteReal] = Field(default_factory=dict)
    """Passed to it by keyword, as arrays that broadcast to (site, replicate). Each may be by site, and be swept."""

    def bind(self, block: Block) -> Curve:
        given = {key: resolve(each, block, f"{SETTING}.parameters.{key}") for key, each in self.parameters.items()}
        function, where = partial(self.function.load(), **given), f"{SETTING} ({self.function.label})"
        by_site = np.broadcast_shapes((block.sites, 1), *(each.shape for each in given.values()))

        def recruits(spawners: Array) -> Array:
            spawners = filled(spawners, np.broadcast_shapes(spawners.shape, by_site))
            with np.errstate(all="ignore"):
                found = np.asarray(attempt(partial(function, spawners.copy()), where))
            if found.dtype.kind not in "fiu" or found.shape != spawners.shape:
                raise InputError(f"{where} must return numbers in the shape of its spawners, {spawners.shape}.")
            # The search for an equilibrium starts from absurd numbers, at which a sound formula may overflow.
            if (bad := ~((found >= 0) & (found < np.inf)))[spawners < ABSURD].any():
                raise InputError(
                    f"{where} gave {found[bad][0]:.4g} recruits from {spawners[bad][0]:.4g} spawners. They must be "
                    "finite and at least 0, however few or many spawn."
                )
            return np.where(bad, 0.0, found)

        return Curve(recruits)


OneCurve = Ricker | BevertonHolt | HockeyStick | Ware | Gompertz | CustomCurve


class BySite(Spec):
    """A curve of its own kind for each site."""

    kind: Literal["by_site"] = "by_site"
    curves: dict[str, Annotated[OneCurve, Field(discriminator="kind")]]
    """The curves, by site name."""

    def bind(self, block: Block) -> Curve:
        curves = [curve.bind(block) for curve in block.space.in_order(self.curves, f"{SETTING}.curves")]
        site = np.arange(block.sites)[:, None]
        here = [site == index for index in range(block.sites)]
        return Curve(lambda spawners: np.select(here, [curve.recruits(spawners) for curve in curves]))


Recruitment = Annotated[OneCurve | BySite, Field(discriminator="kind")]
