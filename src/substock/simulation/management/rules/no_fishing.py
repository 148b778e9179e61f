"""The rule that every other is compared with."""

from typing import Literal

import numpy as np

from substock.simulation.management.control_rule import BoundRule, SiteRule
from substock.simulation.processes.block import Block


class NoFishing(SiteRule):
    """No catch."""

    does = "No catch"
    takes = "nothing"
    kind: Literal["none"] = "none"

    def bind(self, block: Block, setting: str) -> BoundRule:
        return lambda seen: np.zeros_like(seen.biomass)
