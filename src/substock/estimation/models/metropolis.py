"""What the updates share."""

import math
from typing import Any

import numpy as np

from substock.core.arrays import Array
from substock.core.jit import inner

ACCEPTANCE = 0.4


@inner
def accepts(rng: np.random.Generator, gain: float, steps: Array, move: int, tuning: float) -> bool:
    """The Metropolis test. While `tuning` is above zero, the move's step also adapts."""
    accepted = gain > -rng.standard_exponential()
    if tuning:
        steps[move] *= math.exp(tuning * (accepted - ACCEPTANCE))
    return accepted


@inner
def normal_gain(old: Any, new: Any, mean: Any, sd: Any) -> Any:
    """The rise in a normal log density."""
    return 0.5 * ((old - mean) ** 2 - (new - mean) ** 2) / (sd * sd)
