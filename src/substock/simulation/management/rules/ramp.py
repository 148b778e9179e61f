"""A quota that tapers as the stock falls."""

from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from substock.core.arrays import Array, ratio
from substock.core.spec import Multiple, Share
from substock.simulation.management.control_rule import AnyRule, BoundRule, Lever, round_share, share_in_words
from substock.simulation.management.observation import Observation
from substock.simulation.processes.block import Block


class Ramp(AnyRule):
    """A harvest rate that climbs in a line from zero to its target."""

    levers: ClassVar[dict[str, Lever]] = {
        "rate": Lever("Full harvest rate", 0.6, 0.005, role="rate"),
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

    @property
    def tells_top_rate(self) -> bool:
        return True

    @property
    def _full_from(self) -> float:
        """The share of reference abundance at which the rate stops rising, which a cap brings forward."""
        if self.top_rate >= self.rate:
            return self.upper
        return self.lower + (self.upper - self.lower) * self.top_rate / self.rate

    def own_words(self) -> str:
        lower, rate, upper = map(share_in_words, (self.lower, self.top_rate, self._full_from))
        return f"A harvest rate that rises from zero at {lower} of reference abundance to {rate} at {upper}"

    def own_label(self) -> str:
        return f"up to {round_share(self.top_rate)} of the stock"

    def provisos(self, reference: str) -> list[str]:
        lower, upper = round_share(self.lower), round_share(self._full_from)
        return [f"Take less when the stock is under {upper} of {reference}, and none under {lower}."]

    def own_reserve(self) -> float:
        return self.lower

    def own_top_rate(self) -> float:
        return self.rate

    def bind(self, block: Block, setting: str) -> BoundRule:
        def quota(seen: Observation) -> Array:
            stock = seen.biomass.sum(axis=0)
            status = ratio(stock, seen.reference.sum(axis=0))
            return self.rate * stock * np.clip((status - self.lower) / (self.upper - self.lower), 0, 1)

        return quota
