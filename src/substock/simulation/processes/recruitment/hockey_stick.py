"""The hockey-stick curve."""

from typing import Literal

import numpy as np

from substock.core.arrays import Array
from substock.simulation.processes.block import Block
from substock.simulation.processes.recruitment.curve import SETTING, AnyCurve, Curve
from substock.simulation.processes.values import SitePositive, resolve


def hockey_stick(spawners: Array, productivity: Array, maximum: Array, threshold: Array) -> Array:
    return np.where(spawners < threshold, productivity * spawners, maximum)


class HockeyStick(AnyCurve):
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
