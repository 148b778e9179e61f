"""The Ricker curve."""

from typing import Literal

import numpy as np

from substock.core.arrays import Array
from substock.core.spec import either
from substock.simulation.processes.block import Block
from substock.simulation.processes.recruitment.curve import SETTING, AnyCurve, Curve, given_equilibrium, two_parameter
from substock.simulation.processes.values import SitePositive, resolve


def ricker(spawners: Array, productivity: Array, density: Array) -> Array:
    recruits = np.exp(spawners * -density)
    recruits *= spawners
    return recruits * productivity


class Ricker(AnyCurve):
    """R = productivity · S · exp(−density · S)."""

    kind: Literal["ricker"] = "ricker"
    productivity: SitePositive
    """Recruits per spawner at low abundance."""
    density: SitePositive | None = None
    """Density dependence: 1 / the spawners that give most recruits."""
    equilibrium: SitePositive | None = None
    """In place of density: the spawners at which R = S."""

    _one_scale = either("density", "equilibrium")

    def bind(self, block: Block) -> Curve:
        productivity = resolve(self.productivity, block, f"{SETTING}.productivity")
        if self.density is None:
            density = np.log(productivity) / given_equilibrium(self.equilibrium, productivity, block)
        else:
            density = resolve(self.density, block, f"{SETTING}.density")
        return two_parameter(ricker, np.log, block, productivity, density)
