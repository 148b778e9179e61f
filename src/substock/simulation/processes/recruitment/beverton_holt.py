"""The Beverton-Holt curve."""

from typing import Literal

from substock.core.arrays import Array
from substock.core.jit import kernel
from substock.core.spec import either
from substock.simulation.processes.block import Block
from substock.simulation.processes.recruitment.curve import SETTING, AnyCurve, Curve, given_equilibrium, two_parameter
from substock.simulation.processes.values import SitePositive, resolve


def beverton_holt(spawners: Array, productivity: Array, density: Array) -> Array:
    return productivity * spawners / (1 + density * spawners)


# The same equation, in one pass in place of four.
_compiled = kernel(beverton_holt)


class BevertonHolt(AnyCurve):
    """R = productivity · S / (1 + productivity · S / maximum)."""

    kind: Literal["beverton_holt"] = "beverton_holt"
    productivity: SitePositive
    """Recruits per spawner (per egg, with ages) at low abundance."""
    maximum: SitePositive | None = None
    """The recruits that a very large stock approaches."""
    equilibrium: SitePositive | None = None
    """In place of maximum: the spawners at which R = S."""

    _one_scale = either("maximum", "equilibrium")

    def bind(self, block: Block) -> Curve:
        productivity = resolve(self.productivity, block, f"{SETTING}.productivity")
        if self.maximum is None:
            density = (productivity - 1) / given_equilibrium(self.equilibrium, productivity, block)
        else:
            density = productivity / resolve(self.maximum, block, f"{SETTING}.maximum")
        return two_parameter(beverton_holt, lambda fall: fall - 1, block, productivity, density, _compiled)
