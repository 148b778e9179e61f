"""A user's own function, as a study names it."""

import hashlib
import importlib
import inspect
import sys
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any

import cloudpickle
from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from substock.core.errors import InputError, unknown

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


Function = Annotated[
    Code,
    PlainValidator(_as_code),
    PlainSerializer(lambda code: code.name, when_used="json"),
    WithJsonSchema({"type": "string"}),
]


def attempt(call: Callable[[], Any], place: str) -> Any:
    try:
        return call()
    except InputError:
        raise
    except Exception as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        line = "" if frame.filename == __file__ else f" ({Path(frame.filename).name}, line {frame.lineno})"
        raise InputError(f"{place} raised {type(error).__name__}: {error}{line}") from error
