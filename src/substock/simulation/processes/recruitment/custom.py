"""A user's own curve."""

from functools import partial
from typing import Literal

import numpy as np
from pydantic import Field

from substock.core.arrays import Array, filled
from substock.core.errors import InputError
from substock.core.user_code import Function, attempt
from substock.simulation.processes.block import Block
from substock.simulation.processes.recruitment.curve import SETTING, AnyCurve, Curve
from substock.simulation.processes.values import SiteReal, resolve

ABSURD = 1e15


class CustomCurve(AnyCurve):
    """Your own Python function from spawners to expected recruits. A study that names one runs that code."""

    kind: Literal["custom"] = "custom"
    function: Function
    """ "file.py:name", relative to the study file, or "module:name"."""
    parameters: dict[str, SiteReal] = Field(default_factory=dict)
    """Passed to it by keyword, as arrays that broadcast to (site, replicate). Each may be by site, and be swept."""

    def bind(self, block: Block) -> Curve:
        parameters = {
            key: resolve(value, block, f"{SETTING}.parameters.{key}") for key, value in self.parameters.items()
        }
        function, where = partial(self.function.load(), **parameters), f"{SETTING} ({self.function.label})"
        by_site = np.broadcast_shapes((block.sites, 1), *(values.shape for values in parameters.values()))

        def recruits(spawners: Array) -> Array:
            spawners = filled(spawners, np.broadcast_shapes(spawners.shape, by_site))
            with np.errstate(all="ignore"):
                expected = np.asarray(attempt(partial(function, spawners.copy()), where))
            if expected.dtype.kind not in "fiu" or expected.shape != spawners.shape:
                raise InputError(f"{where} must return numbers in the shape of its spawners, {spawners.shape}.")
            # The search for an equilibrium starts from absurd numbers, at which a sound formula may overflow.
            if (bad := ~((expected >= 0) & (expected < np.inf)))[spawners < ABSURD].any():
                raise InputError(
                    f"{where} gave {expected[bad][0]:.4g} recruits from {spawners[bad][0]:.4g} spawners. They must be "
                    "finite and at least 0, however few or many spawn."
                )
            return np.where(bad, 0.0, expected)

        return Curve(recruits)
