"""What every harvest rule says of itself, so that neither the manager nor the report has to guess."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, Literal

from substock.core.arrays import Array
from substock.core.spec import Multiple, Spec
from substock.management.observation import Observation
from substock.processes.block import Block

BoundRule = Callable[[Observation], Array]
"""A rule at work in one management area of one block, so it may keep what does not change there."""


def share_in_words(value: float) -> str:
    return f"{100 * value:.3g}%"


class AnyRule(Spec, ABC):
    """Every rule takes these keys, and has its own answers where they are left out."""

    gives: ClassVar[Literal["quota", "site catches", "either"]] = "quota"
    usually_sets: ClassVar[Literal["rate", "catch"]] = "catch"

    description: str | None = None
    """Its words in the report."""
    sets: Literal["rate", "catch"] | None = None
    """A catch is taken as planned, whatever is really there. A rate, the planned catch over the survey, falls on the
    true abundance, which cancels much of the survey's error. escapement, site_rates and past_rates set a rate, and all
    others a catch."""
    reserve: Multiple | None = None
    """The share of the stock's reference abundance into which max_change never holds the quota up: a threshold's
    cutoff, a ramp's lower, and otherwise none."""

    @abstractmethod
    def bind(self, block: Block, setting: str) -> BoundRule: ...

    @abstractmethod
    def own_words(self) -> str:
        """What it does, as a sentence with no full stop."""

    def own_reserve(self) -> float:
        return 0.0

    @property
    def words(self) -> str:
        return (self.description or "").strip().removesuffix(".") or self.own_words()

    @property
    def sets_rate(self) -> bool:
        return (self.sets or self.usually_sets) == "rate"

    @property
    def reserved(self) -> float:
        return self.own_reserve() if self.reserve is None else self.reserve
