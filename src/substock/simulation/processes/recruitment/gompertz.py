"""The Gompertz curve."""

from typing import Literal

from substock.core.arrays import Array
from substock.core.errors import InputError
from substock.simulation.processes.block import Block
from substock.simulation.processes.recruitment.curve import SETTING, AnyCurve, Curve
from substock.simulation.processes.values import SitePositive, SiteShare, resolve


def gompertz(spawners: Array, productivity: Array, compensation: Array) -> Array:
    return productivity * spawners ** (1 - compensation) * (spawners > 0)


class Gompertz(AnyCurve):
    """R = productivity · S^(1 − compensation)."""

    kind: Literal["gompertz"] = "gompertz"
    productivity: SitePositive
    """Recruits from one unit of spawners."""
    compensation: SiteShare
    """Near 0, recruits are proportional to spawners; at 1 they do not depend on them."""

    def bind(self, block: Block) -> Curve:
        productivity = resolve(self.productivity, block, f"{SETTING}.productivity")
        compensation = resolve(self.compensation, block, f"{SETTING}.compensation")
        if not compensation.all():
            raise InputError(f"{SETTING}.compensation must be above 0, or the stock has no equilibrium.")
        return Curve(
            lambda spawners: gompertz(spawners, productivity, compensation),
            lambda replacement: (productivity / replacement) ** (1 / compensation),
        )
