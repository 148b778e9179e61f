"""What one policy did to one block, and the settings by which it is scored."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Literal, NamedTuple, Protocol

import numpy as np

from substock.core.arrays import Array, filled, ratio
from substock.core.errors import listed
from substock.core.spec import Count, Multiple, OpenShare, Positive, Share, Spec, Within
from substock.simulation.lifecycles.dynamics import Benchmark, Dynamics
from substock.simulation.management.needs import Need

NEGLIGIBLE = 1e-7
"""Of the whole stock. A site that is dying out has fallen this far by the time that the others have settled."""

COUNT = np.int16
"""For counts of years or sites. Narrow integers stay in cache, and hold the largest study."""

Metrics = dict[str, Array]
"""Values by replicate. A name starting with site_, group_ or objective_ has that axis first.
NaN marks a replicate in which a metric is undefined."""


class Fished(NamedTuple):
    """One stage of a policy's fisheries, or all of a policy that has none. Arrays are (year, site, replicate)."""

    needs: list[Need]
    catch: Array
    left: Array


@dataclass
class History:
    """Arrays are (year, site, replicate)."""

    spawners: Array
    catch: Array
    recruits: Array | None
    """By the year of their parents' spawning; kept only where something needs them."""
    unmet: Array
    """(site, replicate): catch that was asked for and not taken, summed over scored years. The first site also has any
    quota that went to none."""
    lost: Array | None = None
    """The fish that died on the way, where any do."""
    food: Array | None = None
    """What a food fishery took, if there is one."""
    stages: dict[str | None, Fished] = field(default_factory=dict)
    """By name and in order. A policy with no stages has one, with no name."""

    @property
    def adults(self) -> Array:
        """The fish before any fishery."""
        return sum((fish for fish in (self.lost, self.food) if fish is not None), self.spawners + self.catch)

    def stage(self, name: str | None) -> Fished:
        """The one that serves the needs of the stage of this name."""
        return self.stages.get(name) or next(iter(self.stages.values()))


class Tally(Protocol):
    def add(self, spawners: Array, catch: Array) -> None:
        """Take in one scored year."""


class Scoring(Spec):
    """What counts as a collapse, and which years count."""

    first_year: Count | None = None
    """The first scored year; the first year of fishing if left out."""
    last_year: Count | None = None
    """The last scored year; the last simulated one if left out or later. Windows may run on past it."""
    every: Count | None = None
    """Score only one year in this many, from the first scored year: 2 for salmon that run in odd years only."""
    limit: Multiple | None = None
    """A site is collapsed when its spawners are under this share of limit_of: 0.2 of the reference
    abundance, or all of Smsy or Sgen, if left out."""
    limit_of: Benchmark | None = None
    """Sgen for the brood life cycle and the reference abundance for others, if left out."""
    least_limit: Positive | None = None
    """No site's limit is under this many spawners, unless it is one of the study's own benchmarks."""
    average: Annotated[int, Within(1, 20)] | Literal["generation"] | None = None
    """Judge the geometric mean of spawners over this many years against a limit, and not each year alone. Agencies
    take a generation for salmon. The first years' means reach back before the simulation."""
    windows: dict[str, tuple[Count, Count]] | None = None
    """Further spans to score, by name, as their first and last simulated years: { "first five" = [1, 5] }. One that
    runs past the last year is cut short, or is empty."""
    extirpation: Share = 0.05
    """A brood stock is extirpated if under this share of its equilibrium in most scored years."""
    discount: OpenShare | None = None
    """A yearly discount factor. If given, the present value of the catch is reported."""
    equilibrium: bool = False
    """For studies without noise: report the last year's yield, lost sites, and whether the stock had settled."""
    lost_below: Share = 0.1
    """At equilibrium, a site is lost under this share of its own biomass at MSY."""
    baseline: Literal["undisturbed", "before"] = "undisturbed"
    """What recovery is measured against: the same future and policy without the disturbance, or the mean
    before it. The second blames the disturbance for any decline that fishing causes."""
    recovered_at: OpenShare = 0.95
    """After a disturbance, the stock has recovered when its five-year mean reaches this share of the baseline."""
    occupancy_of: Literal["spawners", "recruits"] = "spawners"
    """A site is occupied when these are above 0.1 of their reference level."""

    def idle_keys(self) -> dict[str, str]:
        return {} if self.equilibrium else {"lost_below": "without equilibrium"}

    @property
    def step(self) -> int:
        """The years from one scored year to the next."""
        return self.every or 1

    def limit_rule(self, is_brood: bool) -> tuple[float, Benchmark]:
        of = self.limit_of or ("sgen" if is_brood else "reference")
        return self.limit if self.limit is not None else 0.2 if of == "reference" else 1.0, of

    def limits(self, dynamics: Dynamics, is_brood: bool) -> Array:
        share, of = self.limit_rule(is_brood)
        return np.maximum(share * dynamics.benchmark(of), self.least_limit or 0)


def limits_at(
    share: float,
    of: Benchmark,
    dynamics: Dynamics,
    doubted: bool = False,
    agency_limits: Mapping[str, float] = {},
    least: float = 0,
) -> Array:
    """(site, replicate) limits. A site with no such benchmark has an infinite one: it can never count as safe.

    If `doubted`, each replicate has its own draw of the benchmark, even where policies are judged against the median.
    The `agency_limits`, by site, stand as they are.
    """
    benchmark = filled(dynamics.own_benchmark(of) if doubted else dynamics.benchmark(of), dynamics.block.shape)
    if dynamics.usual_spawners is not None and not doubted:
        middle = filled(dynamics.middle_benchmark(of), dynamics.block.shape)
        reach = ratio(dynamics.usual_spawners, share * middle).clip(min=1)
        benchmark = dynamics.own_benchmark(of).clip(middle / reach, middle * reach)
    space = dynamics.block.space
    is_given = np.isin(space.names, list(agency_limits))[:, None]
    none = (benchmark <= NEGLIGIBLE * benchmark.sum(axis=0)) & (share > 0) & ~is_given
    if none.any():
        name = {"reference": "Unfished abundance", "smsy": "Smsy", "sgen": "Sgen"}[of]
        when = "" if none[none.any(axis=1)].all() else " in some futures"
        dynamics.block.warn(
            f"{name} is zero at {listed(np.array(space.names)[none.any(axis=1)])}{when}. "
            "A site that cannot sustain itself has no limit to be above, so it counts as below in every year."
        )
    return space.replacing(np.where(none, np.inf, np.maximum(share * benchmark, least)), agency_limits)


def summed_limit(limits: Array) -> Array:
    """Of some sites together. Those with no limit add nothing, unless that is all of them."""
    has_limit = np.isfinite(limits)
    return np.where(has_limit.any(axis=0), np.where(has_limit, limits, 0).sum(axis=0), np.inf)
