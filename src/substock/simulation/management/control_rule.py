"""What every harvest rule says of itself, so that neither the manager nor the report has to guess."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, Literal, NamedTuple, Self

from pydantic import model_validator

from substock.core.arrays import Array
from substock.core.spec import Count, Multiple, NonNegative, Share, Spec
from substock.simulation.management.observation import Observation
from substock.simulation.processes.block import Block

BoundRule = Callable[[Observation], Array]
"""A rule at work in one management area of one block, so it may keep what does not change there."""
Role = Literal["rate", "catch", "goal", "reserve", "brake"]
"""A harvest rate; a multiple of the recent catch; a multiple of the manager's goals; a share of the reference abundance
to leave; or any other level under which fishing eases off."""


def share_in_words(value: float) -> str:
    return f"{100 * value:.3g}%"


def round_share(value: float) -> str:
    """To two figures, as a fishery could be managed. A share that was set to the half point stays as it was set."""
    points = round(100 * value, 6)
    return f"{points if points % 0.5 == 0 else float(f'{points:.2g}') if points < 10 else round(points):g}%"


class Lever(NamedTuple):
    """A key of a rule that the explorer moves, from 0 to `most`."""

    words: str
    most: float
    step: float
    searched: bool = True
    """False for what the fishery can do, as opposed to what a manager chooses."""
    role: Role | None = None
    """What it sets, by which a search keeps it within the record and knows which way is cautious."""


class AnyRule(Spec, ABC):
    """Every rule takes these keys, and has its own answers where they are left out."""

    gives: ClassVar[Literal["quota", "site catches", "either"]] = "quota"
    usually_sets: ClassVar[Literal["rate", "catch"]] = "catch"
    levers: ClassVar[dict[str, Lever]] = {}
    does: ClassVar[str]
    takes: ClassVar[str]
    """Its `own_words` and `own_label`, where those do not depend on its keys."""
    is_outcome: ClassVar[bool] = False
    """Whether it describes what was caught, errors and all. It then sees the truth, and no other error is added."""

    description: str | None = None
    """Its words in the report."""
    sets: Literal["rate", "catch"] | None = None
    """A catch is taken as planned, whatever is really there. A rate, the planned catch over the survey, falls on the
    true abundance, which cancels much of the survey's error. escapement, site_rates and past_rates set a rate, and all
    others a catch."""
    reserve: Multiple | None = None
    """The share of the stock's reference abundance into which max_change never holds the quota up: a threshold's
    cutoff, a ramp's lower, and otherwise none."""
    min_rate: Share | None = None
    """A floor on the planned harvest rate, which holds under any goal, cutoff or local floor, as bycatch does. Closures
    and max_catch come first."""
    max_rate: Share | None = None
    """A cap on the planned harvest rate: of each area, or of each site where the rule fishes sites apart."""
    max_catch: NonNegative | None = None
    """A cap on each area's planned catch."""
    trigger: Multiple | None = None
    """A site is open only while the mean of its latest surveys is at least this multiple of its rebuilding target: its
    upper benchmark, or else 0.6 of its reference abundance, or 0.8 of Smsy for broods, and never under its limit.
    Salmon that are caught together open together, by their sums. min_rate is taken all the same."""
    trigger_surveys: Count | None = None
    """How many surveys that mean has: three, or a generation of broods, if left out. A cyclic stock goes by the
    largest. A fit's table gives the first ones."""

    @model_validator(mode="after")
    def _floor_under_cap(self) -> Self:
        if self.min_rate is not None and self.max_rate is not None and self.min_rate > self.max_rate:
            raise ValueError(
                f"the floor, min_rate = {self.min_rate:g}, is above the cap, max_rate = {self.max_rate:g}."
            )
        return self

    def idle_keys(self) -> dict[str, str]:
        return {} if self.trigger else {"trigger_surveys": "with no trigger"}

    @abstractmethod
    def bind(self, block: Block, setting: str) -> BoundRule: ...

    def own_words(self) -> str:
        """What it does, as a sentence with no full stop."""
        return self.does

    def own_label(self) -> str:
        """What it catches, in a few plain words that can follow "Take"."""
        return self.takes

    def where_label(self) -> str:
        """How the catch falls among sites, if the rule itself settles that."""
        return ""

    def label_in_fish(self, goal: Callable[[float], str]) -> str | None:
        """A plainer label, where `goal` can put a multiple of the whole stock's Smsy as an amount of fish."""
        return None

    @property
    def form(self) -> str:
        """Sentences that hold for every area, beside a table of `in_columns`. Empty if each needs its own words."""
        return ""

    def in_columns(self, goal: str) -> dict[str, str]:
        """One area's settings by heading. `goal` is its goal in fish."""
        return {"Least rate": round_share(self.min_rate)} if self.min_rate else {}

    def provisos(self, reference: str) -> list[str]:
        """Plain sentences for what the label leaves out. `reference` is such as "its unfished biomass"."""
        return []

    def own_reserve(self) -> float:
        return 0.0

    def goal_for(self, seen: Observation, block: Block) -> float:
        """The abundance of an area at or under which it plans no catch but its floor."""
        return self.own_reserve() * float(seen.reference.sum(axis=0).mean())

    def own_top_rate(self) -> float:
        """The greatest harvest rate that it would set with no cap."""
        return 1.0

    @property
    def top_rate(self) -> float:
        return max(min(self.own_top_rate(), 1 if self.max_rate is None else self.max_rate), self.min_rate or 0)

    @property
    def is_mixed(self) -> bool:
        """Whether it sets one harvest rate for an area, as opposed to one for each site."""
        return self.gives != "site catches"

    @property
    def exposes_sites_alike(self) -> bool:
        """Whether it has a `vulnerability` that would matter, and none is given."""
        return False

    @property
    def tells_top_rate(self) -> bool:
        """Whether its own words give `top_rate`, so that a cap on the rate needs no mention."""
        return False

    @property
    def caps_in_words(self) -> list[str]:
        """Such as "at most 70%". A cap that the rule never reaches is left out."""
        is_capped = self.top_rate < self.own_top_rate() and not self.tells_top_rate
        caps = [f"at most {round_share(self.top_rate)}"] if is_capped else []
        return caps if self.max_catch is None else [*caps, f"no more than {self.max_catch:,.10g} a year"]

    @property
    def bounds_in_words(self) -> list[str]:
        return [f"at least {round_share(self.min_rate)}", *self.caps_in_words] if self.min_rate else self.caps_in_words

    @property
    def counts_read(self) -> int:
        """How many of the latest surveys of spawners it goes by, in place of a forecast."""
        return 0

    @property
    def bears_doubt_in_scale(self) -> bool:
        """For an outcome: whether it sees the truth only up to the doubt about catchability."""
        return False

    @property
    def control_needed(self) -> float:
        """How far a mixed-stock fishery must be able to fish its stocks apart, where the rule has a `control`."""
        return 0.0

    @property
    def words(self) -> str:
        bounds = f"; it takes {' and '.join(self.bounds_in_words)}" if self.bounds_in_words else ""
        trigger = f"; it opens only at {share_in_words(self.trigger)} of the rebuilding target" if self.trigger else ""
        return (self.description or "").strip().removesuffix(".") or self.own_words() + bounds + trigger

    @property
    def sets_rate(self) -> bool:
        return (self.sets or self.usually_sets) == "rate"

    @property
    def reserved(self) -> float:
        return self.own_reserve() if self.reserve is None else self.reserve


class SiteRule(AnyRule, ABC):
    """A rule that sets each site's catch itself, and so takes no allocation."""

    gives = "site catches"
    usually_sets: ClassVar[Literal["rate", "catch"]] = "rate"
