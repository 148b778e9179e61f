"""Hypotheses about how sites are linked. Each turns an operating model into another with the same unfished future.

They differ only in where the loss from a catch falls, and in how long it lasts. So all of them have the fitted limits
and present state, and none needs a fit of its own.
"""

from abc import ABC, abstractmethod
from functools import partial
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import Field

from substock.core.arrays import Array, ratio
from substock.core.errors import InputError
from substock.core.jit import kernel, zeros
from substock.core.spec import BareKind, Name, NonNegative, Share, Spec
from substock.core.user_code import Function, attempt
from substock.simulation.lifecycles.dynamics import Fish
from substock.simulation.processes.movement import dispersal_rate

CROWDING = {"ceiling": 0.33, "scale": 17.7, "slope": 4.0}
"""Ware and Schweigert's curve, with spawners as a share of B₀."""
PREDATION = 4.5


class Sites(NamedTuple):
    """What a hypothesis knows of the sites."""

    reference: Array
    """(site, replicate) unfished abundance."""
    grounds: Array
    """(site, ground) shares of each site's strays that gather at each ground. With no distances, there is one."""

    def mixed(self, fish: Array, share: float, like: Array) -> Array:
        """After this share of the `fish` has gathered, and each ground has sent them out in the proportions in which
        it would have drawn `like`. No fish are made or lost, and `like` itself would stay as it is."""
        return _mixed(fish, share, like, self.grounds) if share else fish


@kernel
def _mixed(fish: Array, share: float, like: Array, grounds: Array) -> Array:
    sites, replicates = fish.shape
    moved = zeros(sites, replicates)
    gathered, drawn = zeros(1, replicates)[0], zeros(1, replicates)[0]
    for site in range(sites):
        for r in range(replicates):
            moved[site, r] = fish[site, r]
    for ground in range(grounds.shape[1]):
        for r in range(replicates):
            gathered[r] = drawn[r] = 0.0
        for site in range(sites):
            going = grounds[site, ground]
            for r in range(replicates):
                gathered[r] += going * fish[site, r]
                drawn[r] += going * like[site, r]
        # Strays with nowhere to settle stay at home.
        for r in range(replicates):
            gathered[r] = gathered[r] / drawn[r] if drawn[r] > 1e-200 else -1.0
        for site in range(sites):
            going = share * grounds[site, ground]
            for r in range(replicates):
                moved[site, r] += going * (gathered[r] * like[site, r] - fish[site, r]) if gathered[r] >= 0 else 0.0
    for site in range(sites):
        for r in range(replicates):
            moved[site, r] = max(moved[site, r], 0.0)
    return moved


class AnyHypothesis(Spec, ABC):
    """Every hypothesis takes these keys."""

    clause: ClassVar[str]
    needs_survivors: ClassVar[bool] = False
    """Whether it is only for a life cycle whose surviving adults are known apart from its recruits."""
    is_movement: ClassVar[bool] = True

    weight: NonNegative = 1.0
    """Futures are shared among the hypotheses in proportion to this. One with none is a robustness scenario: policies
    are tried under it, but not tuned to it."""
    name: Name | None = None
    """Its key in the tables; its kind if left out."""
    description: str | None = None
    """Its words in the report: a clause that can follow "if"."""

    @abstractmethod
    def adults(self, fished: Fish, unfished: Fish, sites: Sites) -> Array:
        """The (site, replicate) fish before this year's fishery. Where `fished` is `unfished`, nothing may change."""

    @property
    def key(self) -> str:
        return self.name or dict(self)["kind"]

    @property
    def words(self) -> str:
        return self.description or self.clause

    def alone(self) -> list[Any]:
        """The reference set in which it is the truth."""
        return [self.model_copy(update={"weight": 1.0})]


class SeparateSites(AnyHypothesis):
    """The population as it is stated, with nothing added."""

    clause = "sites exchange no fish"
    kind: Literal["separate"] = "separate"

    def adults(self, fished: Fish, unfished: Fish, sites: Sites) -> Array:
        return fished.survivors + fished.recruits


class Straying(AnyHypothesis):
    """Some fish stray, and settle as the unfished ones are spread (Okamoto et al. 2020; Ware and Schweigert 2002)."""

    clause = "some fish stray between sites"
    kind: Literal["straying"] = "straying"
    of_adults: Share = 0.2
    """The share of surviving adults that strays each year."""
    of_recruits: Share = 0.2
    """That of recruits, or of returning salmon."""

    def adults(self, fished: Fish, unfished: Fish, sites: Sites) -> Array:
        survivors = sites.mixed(fished.survivors, self.of_adults, unfished.survivors)
        return survivors + sites.mixed(fished.recruits, self.of_recruits, unfished.recruits)


class RecruitsFollow(AnyHypothesis):
    """Recruits follow the older fish, so a site that was fished down gets fewer of them (Voss et al. 2018)."""

    clause = "recruits follow the adults"
    needs_survivors = True
    kind: Literal["entrainment"] = "entrainment"
    of_adults: Share = 0.1
    """The share of surviving adults that strays each year."""

    def adults(self, fished: Fish, unfished: Fish, sites: Sites) -> Array:
        led = unfished.recruits * ratio(fished.spawners, unfished.spawners, 1.0)
        return sites.mixed(fished.survivors, self.of_adults, unfished.survivors) + sites.mixed(
            fished.recruits, 1.0, led
        )


class Crowding(AnyHypothesis):
    """More adults leave a full site than an empty one (Ware and Schweigert 2002)."""

    clause = "crowded sites export adults"
    needs_survivors = True
    kind: Literal["crowding"] = "crowding"

    def adults(self, fished: Fish, unfished: Fish, sites: Sites) -> Array:
        leaving, like = (
            fish.survivors * dispersal_rate(ratio(fish.spawners, sites.reference), **CROWDING)
            for fish in (fished, unfished)
        )
        return fished.survivors - leaving + sites.mixed(leaving, 1.0, like) + fished.recruits


class Predation(AnyHypothesis):
    """Predators take a greater share of a small stock, as in DFO's model of herring in the Strait of Georgia."""

    clause = "predators take more of a small stock"
    needs_survivors, is_movement = True, False
    kind: Literal["predation"] = "predation"

    def adults(self, fished: Fish, unfished: Fish, sites: Sites) -> Array:
        ours, theirs = (np.exp(-PREDATION * ratio(fish.spawners, sites.reference)) for fish in (fished, unfished))
        return fished.survivors * np.exp(theirs - ours) + fished.recruits


class CustomHypothesis(AnyHypothesis):
    """Your own Python function of (fished, unfished, sites), which gives the fish at each site before the fishery. A
    study that names one runs that code."""

    clause = "your own hypothesis holds"
    kind: Literal["custom"] = "custom"
    function: Function
    """ "file.py:name", relative to the study file, or "module:name"."""
    parameters: dict[str, Any] = Field(default_factory=dict)
    """Passed to it by keyword."""

    @property
    def key(self) -> str:
        return self.name or self.function.label

    @property
    def words(self) -> str:
        return self.description or f"your own hypothesis, {self.key}, holds"

    def adults(self, fished: Fish, unfished: Fish, sites: Sites) -> Array:
        where, copies = f"reference_set ({self.key})", (Fish(*map(np.copy, fish)) for fish in (fished, unfished))
        adults = np.asarray(attempt(partial(self.function.load(), *copies, sites, **self.parameters), where))
        if adults.dtype.kind not in "fiu" or adults.shape != fished.recruits.shape:
            raise InputError(f"{where} must return numbers in the shape of its fish, {fished.recruits.shape}.")
        if not ((adults >= 0) & (adults < np.inf)).all():
            raise InputError(f"{where} must return finite numbers of at least 0.")
        if np.array_equal(fished, unfished) and not np.allclose(adults, fished.survivors + fished.recruits, 1e-9, 0):
            raise InputError(
                f"{where} changes the future with no fishing, which every hypothesis shares. Where fished is the same "
                "as unfished, it must return survivors + recruits."
            )
        return adults


Hypothesis = Annotated[
    SeparateSites | Straying | RecruitsFollow | Crowding | Predation | CustomHypothesis,
    Field(discriminator="kind"),
    BareKind,
]
