"""Ware's curve."""

from typing import Literal

import numpy as np

from substock.core.arrays import Array
from substock.core.errors import InputError
from substock.simulation.processes.block import Block
from substock.simulation.processes.recruitment.curve import SETTING, AnyCurve, Curve
from substock.simulation.processes.values import SiteNonNegative, SitePositive, SiteReal, resolve


def ware(spawners: Array, c: Array, d: Array, f: Array) -> Array:
    # Written with exp(-dS) so that a large stock underflows to no recruits and never overflows.
    surviving = spawners * np.exp(-d * spawners)
    return surviving / (c + f * surviving)


class Ware(AnyCurve):
    """R = 1 / (c · exp(d · S) / S + f), which ranges from saturating to dome-shaped."""

    kind: Literal["ware"] = "ware"
    c: SitePositive
    """1 / recruits per spawner at low abundance."""
    d: SiteNonNegative
    """The strength of the dome."""
    f: SiteReal
    """Saturation. It may be negative, down to −c · d · e."""

    def bind(self, block: Block) -> Curve:
        c, d, f = (resolve(getattr(self, key), block, f"{SETTING}.{key}") for key in "cdf")
        if (c * d * np.e + f <= 0).any():
            raise InputError(
                f"{SETTING}: this Ware curve's denominator reaches zero, which would give infinite or "
                "negative recruits. f must be above -c * d * 2.718."
            )
        return Curve(lambda spawners: ware(spawners, c, d, f))
