"""A user's own rule or allocation: a plain function, whose output is checked."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import cloudpickle
import numpy as np
from pydantic import BeforeValidator, Field

from substock.core.arrays import Array, filled
from substock.core.errors import InputError
from substock.core.spec import Spec
from substock.core.user_code import Function, attempt
from substock.simulation.management.observation import Observation
from substock.simulation.processes.block import Block

BareFunction = BeforeValidator(lambda value: {"kind": "custom", "function": value} if callable(value) else value)


class Custom(Spec):
    """Your own Python function. A study that names one runs that code."""

    kind: Literal["custom"] = "custom"
    function: Function
    """ "file.py:name", relative to the study file, or "module:name"."""
    parameters: dict[str, Any] = Field(default_factory=dict)
    """Passed to it by keyword. They can be swept and tuned."""

    def fresh(self, setting: str) -> Callable[..., Any]:
        """One with a memory starts afresh for every block and policy, or results would depend on the workers."""
        function = self.function.load()
        if inspect.isclass(function):
            return attempt(partial(function, **self.parameters), f"{setting} ({self.function.label})")
        private_copy = function if inspect.isfunction(function) else cloudpickle.loads(cloudpickle.dumps(function))
        return partial(private_copy, **self.parameters)

    def bind(self, block: Block, setting: str) -> Callable[..., Array]:
        call = self.fresh(setting)

        def checked(seen: Observation, *quota: Array) -> Array:
            place = f"{setting} ({self.function.label}) in year {seen.year}"
            answer = attempt(partial(call, seen.copied(), *(amount.copy() for amount in quota)), place)
            return _valid(answer, seen, quota[0] if quota else None, place)

        return checked


def _valid(answer: object, seen: Observation, quota: Array | None, place: str) -> Array:
    shape = seen.biomass.shape
    wanted = f"catches of shape {shape}" + ("" if quota is not None else f", or a quota of shape {shape[1:]}")
    values = np.asarray(answer)
    if values.dtype.kind not in "fiu":
        raise InputError(f"{place} returned {type(answer).__name__}. It must return {wanted}.")
    if isinstance(answer, np.generic):
        raise InputError(f"{place} returned one NumPy number for all replicates. Sum over sites only, with axis=0.")
    if values.shape not in (shape, (shape[0], 1)) and (quota is not None or values.shape not in ((), shape[1:])):
        raise InputError(f"{place} returned shape {values.shape}. It must return {wanted}.")
    if not np.isfinite(values).all():
        raise InputError(f"{place} returned NaN or infinity. Check for division by a biomass of zero.")
    if values.min() < 0:
        raise InputError(f"{place} returned a negative catch, {values.min():.4g}. Use numpy.maximum(..., 0).")
    values = filled(values, shape if values.ndim == 2 else shape[1:])
    if quota is not None and (values.sum(axis=0) > quota * (1 + 1e-9)).any():
        raise InputError(f"{place} allocated more than the quota. Its catches must sum to the quota at most.")
    return values
