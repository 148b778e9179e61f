"""Stock-recruit curves. Importing one here registers it."""

import itertools
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from pydantic import Field

from substock.core.spec import any_kind_in
from substock.simulation.processes.block import Block
from substock.simulation.processes.recruitment.beverton_holt import BevertonHolt as BevertonHolt
from substock.simulation.processes.recruitment.curve import SETTING, AnyCurve, Curve
from substock.simulation.processes.recruitment.custom import CustomCurve as CustomCurve
from substock.simulation.processes.recruitment.gompertz import Gompertz as Gompertz
from substock.simulation.processes.recruitment.hockey_stick import HockeyStick as HockeyStick
from substock.simulation.processes.recruitment.larkin import Larkin as Larkin
from substock.simulation.processes.recruitment.ricker import Ricker as Ricker
from substock.simulation.processes.recruitment.ware import Ware as Ware

if TYPE_CHECKING:
    OneCurve = AnyCurve
else:
    OneCurve = any_kind_in(globals())


class BySite(AnyCurve):
    """A curve of its own kind for each site."""

    kind: Literal["by_site"] = "by_site"
    curves: dict[str, Annotated[OneCurve, Field(discriminator="kind")]]
    """The curves, by site name."""

    def bind(self, block: Block) -> Curve:
        curves = [curve.bind(block) for curve in block.space.in_order(self.curves, f"{SETTING}.curves")]
        site = np.arange(block.sites)[:, None]
        here = [site == index for index in range(block.sites)]
        delays = itertools.zip_longest(*(curve.delayed for curve in curves), fillvalue=np.zeros(1))
        return Curve(
            lambda spawners: np.select(here, [curve.recruits(spawners) for curve in curves]),
            delayed=tuple(np.select(here, list(densities)) for densities in delays),
        )


Recruitment = Annotated[OneCurve | BySite, Field(discriminator="kind")]
