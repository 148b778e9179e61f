"""Reference points of a Ricker curve."""

from typing import NamedTuple

import numpy as np
from scipy.special import lambertw

from substock.core.arrays import Array


class ReferencePoints(NamedTuple):
    smsy: Array
    umsy: Array
    sgen: Array


def reference_points(a: Array, b: Array) -> ReferencePoints:
    """Exact, by Lambert's W (Scheuerell 2016)."""
    umsy = np.maximum(1 - lambertw(np.exp(1 - a)).real, 0)
    return ReferencePoints(umsy / b, umsy, -lambertw(-umsy * np.exp(-a)).real / b)
