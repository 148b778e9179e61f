"""A quota that stops at a cutoff."""

from typing import ClassVar, Literal

import numpy as np

from substock.core.arrays import Array
from substock.core.jit import kernel
from substock.core.spec import Multiple, Share
from substock.simulation.management.control_rule import AnyRule, BoundRule, Lever, round_share, share_in_words
from substock.simulation.management.observation import Observation
from substock.simulation.processes.block import Block


class Threshold(AnyRule):
    """A share of the stock, but never so much as to leave less than the cutoff."""

    levers: ClassVar[dict[str, Lever]] = {
        "rate": Lever("Harvest rate", 0.6, 0.005, role="rate"),
        "cutoff": Lever("Cutoff, as a share of the unfished stock", 1, 0.05, role="reserve"),
    }
    kind: Literal["threshold"] = "threshold"
    rate: Share
    """The target harvest rate."""
    cutoff: Multiple = 0.0
    """A share of the stock's reference abundance."""

    def own_words(self) -> str:
        leaving = f", but planned to leave at least {share_in_words(self.cutoff)} of its reference abundance"
        return f"A quota of {share_in_words(self.top_rate)} of the surveyed stock" + (leaving if self.cutoff else "")

    @property
    def form(self) -> str:
        return "In each area, take up to its harvest rate of the forecast."

    def in_columns(self, goal: str) -> dict[str, str]:
        cutoff = {"Closed under": goal} if self.cutoff else {}
        return {"Harvest rate": round_share(self.top_rate), **super().in_columns(goal), **cutoff}

    def own_label(self) -> str:
        return f"{round_share(self.top_rate)} of the stock"

    def provisos(self, reference: str) -> list[str]:
        return [f"Leave the stock at least {round_share(self.cutoff)} of {reference}."] if self.cutoff else []

    def own_reserve(self) -> float:
        return self.cutoff

    def own_top_rate(self) -> float:
        return self.rate

    @property
    def tells_top_rate(self) -> bool:
        return True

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
