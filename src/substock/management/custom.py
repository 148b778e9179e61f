"""A user's own rule or allocation: a plain function, whose output is checked."""

import hashlib
import importlib
import inspect
import sys
import traceback
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any, Literal

import cloudpickle
import numpy as np
from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, WithJsonSchema

from substock.core.arrays import Array, filled
from substock.core.errors import InputError, unknown
from substock.core.spec import Spec
from substock.management.observation import Observation
from substock.processes.block import Block

UNSAVED = "<defined in Python>"


@dataclass(frozen=True)
class Code:
    """A function and where it came from. A file's text travels with it, so workers need no shared disk."""

    name: str
    source: str | None = None
    given: Callable[..., Any] | None = None

    @property
    def file(self) -> str:
        return self.name.rpartition(":")[0]

    def load(self) -> Callable[..., Any]:
        if self.given is not None:
            return self.given
        if self.name.startswith(UNSAVED):
            raise InputError(
                f"the study's function {self.name.rpartition(':')[2]} was defined in Python, and was not stored with "
                "it. "
                'Put it in a file, and name it as "file.py:function".'
            )
        try:
            module = importlib.import_module(self.file) if self.source is None else _run(self.source, self.file)
        except Exception as error:
            raise InputError(f"{self.file} could not be loaded: {type(error).__name__}: {error}") from error
        attribute = self.name.rpartition(":")[2]
        if not callable(getattr(module, attribute, None)):
            functions = [name for name, value in vars(module).items() if inspect.isfunction(value)]
            raise InputError(f"{self.file}: {unknown('function', attribute, functions)}")
        return getattr(module, attribute)

    def digest(self) -> str:
        """Changes when the function does, so that a changed policy never resumes from old pieces."""
        if self.source is not None:
            return hashlib.sha256(self.source.encode()).hexdigest()
        if self.name.startswith(UNSAVED) and self.given is None:
            return self.name
        function = self.load()
        # An importable function is pickled by name alone, so its module's text is added.
        file = Path(getattr(inspect.getmodule(function), "__file__", None) or "")
        return hashlib.sha256(cloudpickle.dumps(function) + (file.read_bytes() if file.is_file() else b"")).hexdigest()


@lru_cache(maxsize=32)
def _run(source: str, file: str) -> ModuleType:
    module = ModuleType(f"substock_user_{hashlib.sha256(source.encode()).hexdigest()[:12]}")
    # Dataclasses look their own module up by name.
    sys.modules[module.__name__] = module
    exec(compile(source, file, "exec"), vars(module))
    return module


def _as_code(value: Any) -> Code:
    if isinstance(value, Code):
        return value
    if callable(value):
        return Code(f"{UNSAVED}:{getattr(value, '__name__', type(value).__name__)}", given=value)
    location, _, attribute = str(value).rpartition(":")
    if not location or not (attribute.isidentifier() or location == UNSAVED):
        raise ValueError('name a function as "file.py:function" or "module:function".')
    if not location.endswith(".py"):
        return Code(value)
    try:
        return Code(f"{Path(location).name}:{attribute}", Path(location).read_text(encoding="utf-8-sig"))
    except (OSError, UnicodeError) as error:
        raise ValueError(f"cannot read {location} as UTF-8 text: {error}") from None


def _as_custom(value: Any) -> Any:
    return {"kind": "custom", "function": value} if callable(value) else value


BareFunction = BeforeValidator(_as_custom)


class Custom(Spec):
    """Your own Python function. A study that names one runs that code."""

    kind: Literal["custom"] = "custom"
    function: Annotated[
        Code,
        PlainValidator(_as_code),
        PlainSerializer(lambda code: code.name, when_used="json"),
        WithJsonSchema({"type": "string"}),
    ]
    """ "file.py:name", relative to the study file, or "module:name"."""
    parameters: dict[str, Any] = Field(default_factory=dict)
    """Passed to it by keyword. They can be swept and tuned."""

    def bind(self, block: Block, setting: str) -> Callable[..., Array]:
        function = self.function.load()
        where = f"{setting} ({self.function.name.rpartition(':')[2]})"
        # A policy with a memory starts afresh in every block, or results would depend on the workers.
        if inspect.isclass(function):
            call = _attempt(partial(function, **self.parameters), where)
        else:
            own = function if inspect.isfunction(function) else cloudpickle.loads(cloudpickle.dumps(function))
            call = partial(own, **self.parameters)

        def checked(seen: Observation, *quota: Array) -> Array:
            # Copies, since with no survey error these are the engine's own arrays.
            copy = replace(
                seen,
                biomass=seen.biomass.copy(),
                fishable=seen.fishable.copy(),
                last_catch=seen.last_catch.copy(),
            )
            place = f"{where} in year {seen.year}"
            answer = _attempt(partial(call, copy, *(each.copy() for each in quota)), place)
            return _valid(answer, seen, quota[0] if quota else None, place)

        return checked


def _attempt(call: Callable[[], Any], place: str) -> Any:
    try:
        return call()
    except InputError:
        raise
    except Exception as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        line = "" if frame.filename == __file__ else f" ({Path(frame.filename).name}, line {frame.lineno})"
        raise InputError(f"{place} raised {type(error).__name__}: {error}{line}") from error


def _valid(answer: Any, seen: Observation, quota: Array | None, place: str) -> Array:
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
