"""Stock-recruit curves. Importing one here registers it."""

import itertools
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from pydantic import Field

from substock.core.spec import any_kind_in
from substock.processes.block import Block
from substock.processes.recruitment.beverton_holt import BevertonHolt as BevertonHolt
from substock.processes.recruitment.curve import SETTING, AnyCurve, Curve
from substock.processes.recruitment.custom import CustomCurve as CustomCurve
from substock.processes.recruitment.gompertz import Gompertz as Gompertz
from substock.processes.recruitment.hockey_stick import HockeyStick as HockeyStick
from substock.processes.recruitment.larkin import Larkin as Larkin
from substock.processes.recruitment.ricker import Ricker as Ricker
from substock.processes.recruitment.ware import Ware as Ware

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
