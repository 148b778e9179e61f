"""Larkin's curve, whose delayed density dependence keeps one line of a cycle dominant."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from substock.simulation.processes.block import Block
from substock.simulation.processes.recruitment.curve import SETTING, AnyCurve, Curve, two_parameter
from substock.simulation.processes.recruitment.ricker import ricker
from substock.simulation.processes.values import SiteNonNegative, SitePositive, resolve


class Larkin(AnyCurve):
    """R = productivity · S(t) · exp(−density · S(t) − Σ delayed[k] · S(t − k)). Reference points are those of a stock
    with the same spawners in every year, unless it is `cyclic` or has `runs_in`. Only the brood life cycle has the
    delays."""

    kind: Literal["larkin"] = "larkin"
    productivity: SitePositive
    """Recruits per spawner at low abundance."""
    density: SitePositive
    """Density dependence on the brood's own parents."""
    delayed: Annotated[list[SiteNonNegative], Field(min_length=1, max_length=10)]
    """That on the spawners of one, two and more years before. Each may be by site."""

    def bind(self, block: Block) -> Curve:
        productivity = resolve(self.productivity, block, f"{SETTING}.productivity")
        density = resolve(self.density, block, f"{SETTING}.density")
        delayed = tuple(resolve(value, block, f"{SETTING}.delayed") for value in self.delayed)
        return replace(two_parameter(ricker, np.log, block, productivity, sum(delayed, density)), delayed=delayed)
