"""Harvest rules. A rule gives one quota per replicate, or a catch for each site and replicate."""

from collections.abc import Callable
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from substock.core.arrays import Array, filled, ratio
from substock.core.errors import InputError
from substock.core.jit import kernel
from substock.core.spec import BareKind, Multiple, Name, NonNegative, OpenShare, Share, Spec
from substock.management.custom import BareFunction, Custom
from substock.management.observation import Observation
from substock.processes.block import Block
from substock.processes.patterns import Grid, by_site_columns
from substock.processes.values import (
    SiteNonNegative,
    SiteShare,
    YearlyNonNegative,
    YearlyShare,
    in_year,
    resolve,
    resolve_yearly,
)

BoundRule = Callable[[Observation], Array]
"""A rule at work in one management area of one block, so it may keep what does not change there."""


class SiteRule(Spec):
    """A rule that sets each site's catch itself, and so takes no allocation."""

    sets_effort: ClassVar[bool] = True
    """Its harvest rates then apply to the fish that are really there, not to the survey's estimate."""


class NoFishing(SiteRule):
    """No catch."""

    kind: Literal["none"] = "none"

    def bind(self, block: Block, setting: str) -> BoundRule:
        return lambda seen: np.zeros_like(seen.biomass)


class Threshold(Spec):
    """A share of the stock, but never so much as to leave less than the cutoff."""

    kind: Literal["threshold"] = "threshold"
    rate: Share
    """The target harvest rate."""
    cutoff: Multiple = 0.0
    """A share of the stock's reference abundance."""

    def bind(self, block: Block, setting: str) -> BoundRule:
        reserve: Array | None = None

        def quota(seen: Observation) -> Array:
            nonlocal reserve
            if reserve is None:
                reserve = self.cutoff * seen.reference.sum(axis=0) if self.cutoff else np.zeros(1)
            return _threshold_quota(seen.biomass, self.rate, reserve)

        return quota


@kernel
def _threshold_quota(biomass: Array, rate: float, cutoff: Array) -> Array:
    quota = np.zeros(biomass.shape[1])
    for site in range(len(biomass)):
        for r in range(len(quota)):
            quota[r] += biomass[site, r]
    for r in range(len(quota)):
        quota[r] = max(min(rate * quota[r], quota[r] - cutoff[min(r, len(cutoff) - 1)]), 0.0)
    return quota


class Ramp(Spec):
    """A harvest rate that climbs in a line from zero to its target."""

    kind: Literal["ramp"] = "ramp"
    rate: Share
    """The rate at and above upper."""
    lower: Multiple
    """No fishing under this share of the stock's reference abundance."""
    upper: Multiple
    """The share of it at which the full rate is reached."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.upper <= self.lower:
            raise ValueError("upper must be above lower.")
        return self

    def bind(self, block: Block, setting: str) -> BoundRule:
        def quota(seen: Observation) -> Array:
            stock = seen.biomass.sum(axis=0)
            status = ratio(stock, seen.reference.sum(axis=0))
            return self.rate * stock * np.clip((status - self.lower) / (self.upper - self.lower), 0, 1)

        return quota


class Escapement(SiteRule):
    """Take the surplus over escapement goals: of each site, of the stock as a whole, or a blend."""

    kind: Literal["escapement"] = "escapement"
    control: Share = 1.0
    """Management control C*: 1 fishes each site by its own surplus, 0 fishes all at one rate."""
    intensity: Share = 1.0
    """Intensity P*: the share of that harvest rate which is taken."""
    goal: SiteNonNegative | None = None
    """Escapement goals; the manager's estimates of Smsy if left out."""
    goal_scale: NonNegative = 1.0
    """A factor on every goal."""
    discount: OpenShare | None = None
    """In place of goal: the escapements that maximise present value at this yearly discount factor."""
    vulnerability: SiteShare | None = None
    """How exposed each site is to the part of the fishery that is mixed. The same total is caught, so far as it can be,
    at rates in these proportions."""

    @model_validator(mode="after")
    def _one_goal(self) -> Self:
        self.one_of("goal", "discount", required=False)
        return self

    def bind(self, block: Block, setting: str) -> BoundRule:
        given = None if self.goal is None else resolve(self.goal, block, f"{setting}.goal")
        exposed = resolve(1.0 if self.vulnerability is None else self.vulnerability, block, f"{setting}.vulnerability")
        fixed: list[Array] = []

        def catch(seen: Observation) -> Array:
            if not fixed:
                goal = seen.goal(self.discount or 1.0) if given is None else seen.here(given)
                fixed.extend(filled(each, seen.biomass.shape) for each in (self.goal_scale * goal, seen.here(exposed)))
            return _blended_surplus(seen.biomass, *fixed, self.control, self.intensity)

        return catch


@kernel
def _blended_surplus(run: Array, goal: Array, exposed: Array, control: float, intensity: float) -> Array:
    sites, replicates = run.shape
    total, mixed_rate = np.zeros(replicates), np.zeros(replicates)
    for site in range(sites):
        for r in range(replicates):
            total[r] += exposed[site, r] * run[site, r]
            mixed_rate[r] += run[site, r] - goal[site, r]
    for r in range(replicates):
        mixed_rate[r] = min(mixed_rate[r] / total[r], 1.0) if min(mixed_rate[r], total[r]) > 0 else 0.0
    catch = np.empty(run.shape)
    for site in range(sites):
        for r in range(replicates):
            own = max(run[site, r] - goal[site, r], 0.0)
            mixed = (1 - control) * mixed_rate[r] * exposed[site, r] * run[site, r]
            catch[site, r] = intensity * (control * own + mixed)
    return catch


class SiteRates(SiteRule):
    """A set harvest rate at each site."""

    kind: Literal["site_rates"] = "site_rates"
    rates: YearlyShare
    """The share taken of what is there."""

    def bind(self, block: Block, setting: str) -> BoundRule:
        rates = resolve_yearly(self.rates, block, f"{setting}.rates")
        return lambda seen: seen.biomass * seen.here(in_year(rates, seen.year - 1))


class PastRates(SiteRule):
    """Each year repeats the harvest rates of a past year, drawn at random for all sites together."""

    kind: Literal["past_rates"] = "past_rates"
    rates: Grid
    """A row per past year and a column per site."""
    sites: list[Name] | None = None
    """The site of each column; the landscape's order if left out."""

    def bind(self, block: Block, setting: str) -> BoundRule:
        rates = by_site_columns(self.rates, block, f"{setting}.rates").T
        if self.sites is not None:
            rates = np.array(block.space.in_order(dict(zip(self.sites, rates, strict=False)), f"{setting}.sites"))
        if not ((rates >= 0) & (rates <= 1)).all():
            raise InputError(f"{setting}.rates must be at least 0 and at most 1.")
        picked = block.rng("past year").integers(rates.shape[1], size=(block.years, block.replicates))
        return lambda seen: seen.biomass * seen.here(rates).take(picked[seen.year - 1], axis=1)


class SiteQuotas(SiteRule):
    """A set catch at each site, taken so far as the fish are there."""

    sets_effort: ClassVar[bool] = False
    kind: Literal["site_quotas"] = "site_quotas"
    catch: YearlyNonNegative
    """The catch at each site."""

    def bind(self, block: Block, setting: str) -> BoundRule:
        catch = resolve_yearly(self.catch, block, f"{setting}.catch")
        return lambda seen: filled(seen.here(in_year(catch, seen.year - 1)), seen.biomass.shape)


Rule = Annotated[
    NoFishing | Threshold | Ramp | Escapement | SiteRates | PastRates | SiteQuotas | Custom,
    Field(discriminator="kind"),
    BareKind,
    BareFunction,
]
