"""The priors, each with its reason. All are normal on the scale of logs or logits."""

import math
from typing import NamedTuple

from scipy.special import logit


class Prior(NamedTuple):
    median: float
    common: float
    """The SD of the sites' mean."""
    spread: float = 0.0
    """The SD of a site about that mean."""

    @property
    def sd(self) -> float:
        return math.hypot(self.common, self.spread)


UNFISHED = Prior(2.5, 1.5, 1.5)
"""A multiple of the site's mean biomass, since fished stocks lie under B₀. The data set its centre, so it must be
nearly flat, or they would count twice."""
GIVEN_UNFISHED_SD = 0.02
TYPICAL_RATE, UNFISHED_FROM_CATCH = 0.15, Prior(1.5, 0.9, 0.5)
"""A relative index says nothing of scale, so mean biomass is guessed from the catch, and the prior is wider."""
OWN_CATCHABILITY_SD = 2.0
"""For an index in a unit of its own, which the data alone must place."""

DEFAULTS = {
    # Growth makes up part of a natural mortality of 0.4 to 1, as in herring.
    "survival": Prior(0.55, 0.45, 0.3),
    # A steepness of about 0.55, from 0.35 to 0.8.
    "compensation": Prior(5.0, 0.7, 0.4),
    # Forage fish vary in recruitment with a log SD near 1, of which over half lasts for years.
    "shocks": Prior(0.6, 0.4, 0.3),
    "drift": Prior(0.8, 0.35, 0.3),
    "survey_error": Prior(0.35, 0.5, 0.4),
    # A half-life of 4 to 23 years.
    "persistence": Prior(0.93, 0.5),
    # Of an earlier method in the same unit, against the standard one.
    "catchability": Prior(1.0, 0.5, 0.3),
}
ERROR_BEYOND_CV = 0.15
"""The median survey error where CVs are given, since it is then added to them."""
SHARED_SD = 0.5
"""The log SD of the SDs of shared drift and shocks. Their medians give them half of the variance."""
START = (-0.3, 0.8)
"""Log depletion before the first year, if recruitment does not drift: from 0.2 to over 2."""
START_WITH_DRIFT = (-1.0, 3.0)
"""If it does, the first years are as low as the drift then was, and must not pass for further evidence of B₀."""
SITE_PARAMETERS = ("unfished", "survival", "compensation", "shocks", "drift", "survey_error")
"""In the order of a site's row of parameters. A catchability for each survey method follows."""
UNFISHED_AT, SURVIVAL, COMPENSATION, SHOCKS, DRIFT, SURVEY_ERROR, CATCHABILITY = range(7)


def unbounded(name: str, value: float) -> float:
    """A value on the scale of its prior."""
    if name in ("survival", "persistence"):
        return float(logit(value))
    return math.log(value - (name == "compensation"))
