"""Harvest rules. A rule gives one quota per replicate, or a catch for each site and replicate."""

from abc import ABC
from collections.abc import Callable
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from substock.core.arrays import Array, filled, ratio
from substock.core.errors import InputError, unknown
from substock.core.jit import aligned, kernel, zeros
from substock.core.spec import BareKind, Multiple, Name, NonNegative, OpenShare, Share, Within
from substock.management.custom import BareFunction, Custom
from substock.management.declared import AnyRule, BoundRule, Lever, round_share, share_in_words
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


class SiteRule(AnyRule, ABC):
    """A rule that sets each site's catch itself, and so takes no allocation."""

    gives = "site catches"
    usually_sets: ClassVar[Literal["rate", "catch"]] = "rate"


class NoFishing(SiteRule):
    """No catch."""

    kind: Literal["none"] = "none"

    def own_words(self) -> str:
        return "No catch"

    def own_label(self) -> str:
        return "nothing"

    def bind(self, block: Block, setting: str) -> BoundRule:
        return lambda seen: np.zeros_like(seen.biomass)


class Threshold(AnyRule):
    """A share of the stock, but never so much as to leave less than the cutoff."""

    levers: ClassVar[dict[str, Lever]] = {
        "rate": Lever("Harvest rate", 0.6, 0.005),
        "cutoff": Lever("Cutoff, as a share of the unfished stock", 1, 0.05),
    }
    kind: Literal["threshold"] = "threshold"
    rate: Share
    """The target harvest rate."""
    cutoff: Multiple = 0.0
    """A share of the stock's reference abundance."""

    def own_words(self) -> str:
        leaving = f", but planned to leave at least {share_in_words(self.cutoff)} of its reference abundance"
        return f"A quota of {share_in_words(self.rate)} of the surveyed stock" + leaving * bool(self.cutoff)

    def own_label(self) -> str:
        return f"{round_share(self.rate)} of the stock"

    def provisos(self, reference: str) -> list[str]:
        return [f"Leave the stock at least {round_share(self.cutoff)} of {reference}."] * bool(self.cutoff)

    def own_reserve(self) -> float:
        return self.cutoff

    def bind(self, block: Block, setting: str) -> BoundRule:
        reserve, revisions = np.zeros(1), -1

        def quota(seen: Observation) -> Array:
            nonlocal reserve, revisions
            if self.cutoff and revisions < seen.revisions:
                reserve, revisions = self.cutoff * seen.reference.sum(axis=0), seen.revisions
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


class Ramp(AnyRule):
    """A harvest rate that climbs in a line from zero to its target."""

    levers: ClassVar[dict[str, Lever]] = {
        "rate": Lever("Full harvest rate", 0.6, 0.005),
        "lower": Lever("Cutoff, as a share of the unfished stock", 1, 0.05, searched=False),
        "upper": Lever("Share of it at which the rate is full", 1.5, 0.05, searched=False),
    }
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

    def own_words(self) -> str:
        lower, rate, upper = map(share_in_words, (self.lower, self.rate, self.upper))
        return f"A harvest rate that rises from zero at {lower} of reference abundance to {rate} at {upper}"

    def own_label(self) -> str:
        return f"up to {round_share(self.rate)} of the stock"

    def provisos(self, reference: str) -> list[str]:
        lower, upper = round_share(self.lower), round_share(self.upper)
        return [f"Take less when the stock is under {upper} of {reference}, and none under {lower}."]

    def own_reserve(self) -> float:
        return self.lower

    def bind(self, block: Block, setting: str) -> BoundRule:
        def quota(seen: Observation) -> Array:
            stock = seen.biomass.sum(axis=0)
            status = ratio(stock, seen.reference.sum(axis=0))
            return self.rate * stock * np.clip((status - self.lower) / (self.upper - self.lower), 0, 1)

        return quota


class Escapement(SiteRule):
    """Take the surplus over escapement goals: of each site, of the stock as a whole, or a blend."""

    levers: ClassVar[dict[str, Lever]] = {
        "intensity": Lever("Harvest rate, as a share of the surplus", 1, 0.01),
        "goal_scale": Lever("Cutoff, as a share of the spawning goal", 3, 0.05),
        "control": Lever("Control: how far sites are fished apart", 1, 0.05, searched=False),
    }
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

    def own_words(self) -> str:
        goals = "Smsy" if self.goal is None else "the given goals"
        if self.discount is not None:
            goals = f"the best escapement at a discount factor of {self.discount:g}"
        goals = goals if self.goal_scale == 1 else f"{self.goal_scale:.3g} × {goals}"
        mixed = "one harvest rate for all sites" + " times their vulnerability" * (self.vulnerability is not None)
        how = {0.0: f"{mixed}, set by the summed run", 1.0: "each site fished by its own run"}.get(
            self.control, f"each site's rate is {share_in_words(self.control)} its own and the rest stock-wide"
        )
        part = "" if self.intensity == 1 else f"{share_in_words(self.intensity)} of "
        taken = f"the surplus over {goals}" if self.goal_scale else "the run"
        return f"Take {part}{taken}; {how}"

    @property
    def _part(self) -> str:
        share = round_share(self.intensity)
        return {"100%": "all", "50%": "half"}.get(share, f"{share} of")

    def own_label(self) -> str:
        over = "" if self.goal_scale == 1 else f" over {round_share(self.goal_scale)} of the goal"
        how = {0.0: "sites fished together", 1.0: "site by site"}.get(self.control, "partly site by site")
        return f"{self._part} the {f'surplus{over}' if self.goal_scale else 'run'}, {how}"

    def label_in_fish(self, goal: Callable[[float], str]) -> str | None:
        if self.control or not self.goal_scale or self.goal is not None or self.discount is not None:
            return None
        return f"{self._part} the surplus over {goal(self.goal_scale)}, sites fished together"

    def provisos(self, reference: str) -> list[str]:
        return ["The surplus is the run beyond its spawning goal."] * bool(self.goal_scale)

    def bind(self, block: Block, setting: str) -> BoundRule:
        given = None if self.goal is None else resolve(self.goal, block, f"{setting}.goal")
        exposed = resolve(1.0 if self.vulnerability is None else self.vulnerability, block, f"{setting}.vulnerability")
        fixed, revisions = list[Array](), -1

        def catch(seen: Observation) -> Array:
            nonlocal fixed, revisions
            if revisions < seen.revisions:
                goal = seen.goal(self.discount or 1.0) if given is None else seen.here(given)
                fixed = [filled(each, seen.biomass.shape) for each in (self.goal_scale * goal, seen.here(exposed))]
                revisions = seen.revisions
            return _blended_surplus(seen.biomass, *fixed, self.control, self.intensity)

        return catch


@kernel
def _blended_surplus(run: Array, goal: Array, exposed: Array, control: float, intensity: float) -> Array:
    sites, replicates = run.shape
    total, mixed_rate = zeros(1, replicates)[0], zeros(1, replicates)[0]
    for site in range(sites):
        for r in range(replicates):
            total[r] += exposed[site, r] * run[site, r]
            mixed_rate[r] += run[site, r] - goal[site, r]
    for r in range(replicates):
        mixed_rate[r] = min(mixed_rate[r] / total[r], 1.0) if min(mixed_rate[r], total[r]) > 0 else 0.0
    catch = aligned(1, sites, replicates)[0]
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

    def own_words(self) -> str:
        return "A set harvest rate at each site"

    def own_label(self) -> str:
        return "a set share at each site"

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

    def own_words(self) -> str:
        return "Each year repeats the harvest rates of a past year drawn at random, whatever the abundance"

    def own_label(self) -> str:
        return "the same shares as in the past"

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

    usually_sets = "catch"
    kind: Literal["site_quotas"] = "site_quotas"
    catch: YearlyNonNegative
    """The catch at each site."""

    def own_words(self) -> str:
        return "A set catch at each site"

    def own_label(self) -> str:
        return "a set catch at each site"

    def bind(self, block: Block, setting: str) -> BoundRule:
        catch = resolve_yearly(self.catch, block, f"{setting}.catch")
        return lambda seen: filled(seen.here(in_year(catch, seen.year - 1)), seen.biomass.shape)


class CustomRule(Custom, AnyRule):
    """Your own Python function. A study that names one runs that code."""

    gives = "either"
    reserve_from: str | None = None
    """In place of reserve: the one of its parameters that is the reserve, so that it can be swept and tuned."""

    @model_validator(mode="after")
    def _one_reserve(self) -> Self:
        self.one_of("reserve", "reserve_from", required=False)
        if self.reserve_from is not None:
            if self.reserve_from not in self.parameters:
                raise ValueError(f"reserve_from: {unknown('parameter', self.reserve_from, self.parameters)}")
            Within(0, 3).check(self.parameters[self.reserve_from])
        return self

    def own_words(self) -> str:
        given = ", ".join(
            f"{key} = {each}" for key, each in self.parameters.items() if isinstance(each, str | float | int)
        )
        return f"The study's own rule, {self.function.name}" + f", with {given}" * bool(given)

    def own_label(self) -> str:
        return f"what the rule {self.function.name} sets"

    def own_reserve(self) -> float:
        return float(self.parameters[self.reserve_from]) if self.reserve_from else 0.0


Rule = Annotated[
    NoFishing | Threshold | Ramp | Escapement | SiteRates | PastRates | SiteQuotas | CustomRule,
    Field(discriminator="kind"),
    BareKind,
    BareFunction,
]
