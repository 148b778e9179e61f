"""Public names that are imported on first use, which keeps `substock --help` and workers quick to start."""

from collections.abc import Callable
from importlib import import_module
from typing import Any


def lazy_exports(modules: dict[str, list[str]]) -> tuple[list[str], Callable[[str], Any]]:
    """A package's `__all__` and `__getattr__`."""
    homes = {name: module for module, names in modules.items() for name in names}

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"no such name: {name}")
        module = import_module(homes[name])
        return module if homes[name].endswith(f".{name}") and not hasattr(module, name) else getattr(module, name)

    return sorted(homes), find
