"""A user's own function, as a study names it."""

import ast
import builtins
import hashlib
import importlib
import inspect
import sys
import traceback
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Annotated, Any

import cloudpickle
from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from substock.core.errors import InputError, unknown
from substock.core.spec import Spec

UNSAVED = "<defined in Python>"


@dataclass(frozen=True)
class Code:
    """A function and where it came from. A file's text travels with it, so workers need no shared disk."""

    name: str
    files: tuple[tuple[str, str], ...] = ()
    """The name and text of its file, and then of those beside it that it imports."""
    folder: str = field(default="", compare=False)
    python_function: Callable[..., Any] | None = None
    reading: str = field(default_factory=lambda: uuid.uuid4().hex, compare=False)
    """Differs each time that a study is read, so that no two studies share a module."""

    @property
    def file(self) -> str:
        return self.name.rpartition(":")[0]

    @property
    def label(self) -> str:
        return self.name.rpartition(":")[2]

    def load(self) -> Callable[..., Any]:
        if self.python_function is not None:
            return self.python_function
        if self.name.startswith(UNSAVED):
            raise InputError(
                f"the study's function {self.label} was defined in Python, and was not stored with "
                'it. Put it in a file, and name it as "file.py:function".'
            )
        try:
            module = _run(self.files, self.folder, self.reading) if self.files else importlib.import_module(self.file)
        except Exception as error:
            is_missing = isinstance(error, ModuleNotFoundError)
            hint = ". Install it, or put it beside that file as one .py file." if is_missing else ""
            raise InputError(f"{self.file} could not be loaded: {type(error).__name__}: {error}{hint}") from error
        attribute = self.label
        if not callable(getattr(module, attribute, None)):
            functions = [name for name, value in vars(module).items() if inspect.isfunction(value)]
            raise InputError(f"{self.file}: {unknown('function', attribute, functions)}")
        return getattr(module, attribute)

    def digest(self) -> str:
        """Changes when the function does, so that a changed policy never resumes from old pieces."""
        if self.files:
            return hashlib.sha256("".join(text for _, text in self.files).encode()).hexdigest()
        if self.name.startswith(UNSAVED) and self.python_function is None:
            return self.name
        function = self.load()
        # An importable function is pickled by name alone, so its module's text is added.
        file = Path(getattr(inspect.getmodule(function), "__file__", None) or "")
        return hashlib.sha256(cloudpickle.dumps(function) + (file.read_bytes() if file.is_file() else b"")).hexdigest()


@lru_cache(maxsize=32)
def _run(files: tuple[tuple[str, str], ...], folder: str, reading: str) -> ModuleType:
    """The first of these (name, text) files. They import each other privately, so no two studies share a module."""
    sources, loaded = dict(files), dict[str, ModuleType]()

    def module_of(file: str) -> ModuleType:
        if file not in loaded:
            loaded[file] = module = ModuleType(f"substock_user_{reading}_{Path(file).stem}")
            vars(module).update(__file__=str(Path(folder, file)), __builtins__={**vars(builtins), "__import__": find})
            # Dataclasses look their own module up by name.
            sys.modules[module.__name__] = module
            exec(compile(sources[file], file, "exec"), vars(module))
        return loaded[file]

    def find(name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0) -> Any:
        if level and not name:
            return SimpleNamespace(
                **{neighbour: module_of(f"{neighbour}.py") for neighbour in fromlist if f"{neighbour}.py" in sources}
            )
        return (
            module_of(f"{name}.py") if f"{name}.py" in sources else __import__(name, globals, locals, fromlist, level)
        )

    return module_of(files[0][0])


@lru_cache(maxsize=1)
def load_afresh_for(run: str) -> None:
    """Once in each process for each run: a file may read others as it loads, and those may have changed."""
    _run.cache_clear()


def loadings() -> int:
    """Grows whenever users' code is loaded afresh, after which nothing that it gave may be reused."""
    return load_afresh_for.cache_info().misses


def _imports(source: str) -> Iterator[str]:
    try:
        nodes = ast.walk(ast.parse(source))
    except (SyntaxError, ValueError):
        return
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module:
            yield node.module
        elif isinstance(node, ast.Import | ast.ImportFrom):
            yield from (alias.name for alias in node.names)


def _with_neighbours(path: Path, sources: dict[str, str]) -> dict[str, str]:
    """The text of a file, and of all that it imports from its own folder."""
    try:
        sources[path.name] = path.read_text(encoding="utf-8-sig")
    except (OSError, UnicodeError) as error:
        raise ValueError(f"cannot read {path} as UTF-8 text: {error}") from None
    for name in _imports(sources[path.name]):
        if f"{name}.py" not in sources and path.with_name(f"{name}.py").is_file():
            _with_neighbours(path.with_name(f"{name}.py"), sources)
    return sources


def _as_code(value: Any) -> Code:
    if isinstance(value, Code):
        return value
    if callable(value):
        return Code(f"{UNSAVED}:{getattr(value, '__name__', type(value).__name__)}", python_function=value)
    location, _, attribute = str(value).rpartition(":")
    if not location or not (attribute.isidentifier() or location == UNSAVED):
        raise ValueError('name a function as "file.py:function" or "module:function".')
    if not location.endswith(".py"):
        return Code(value)
    path = Path(location)
    return Code(f"{path.name}:{attribute}", tuple(_with_neighbours(path, {}).items()), str(path.resolve().parent))


def code_in(node: object) -> Iterator[Code]:
    """Every function in some settings, which may be plain tables, as a sweep's are."""
    if isinstance(node, Code):
        yield node
    elif isinstance(node, dict) and node.get("kind") == "custom" and "function" in node:
        # One that cannot be read is refused with its scenario.
        with suppress(ValueError):
            yield _as_code(node["function"])
    elif isinstance(node, Spec | dict | list):
        for part in node if isinstance(node, list) else dict(node).values():
            yield from code_in(part)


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
