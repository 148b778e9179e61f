"""The rule that every other is compared with."""

from typing import Literal

import numpy as np

from substock.management.control_rule import BoundRule, SiteRule
from substock.processes.block import Block


class NoFishing(SiteRule):
    """No catch."""

    kind: Literal["none"] = "none"

    def own_words(self) -> str:
        return "No catch"

    def own_label(self) -> str:
        return "nothing"

    def bind(self, block: Block, setting: str) -> BoundRule:
        return lambda seen: np.zeros_like(seen.biomass)
