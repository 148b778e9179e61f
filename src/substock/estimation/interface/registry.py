"""Finding a fitted model by its name."""

from functools import cache
from importlib.metadata import entry_points
from pkgutil import resolve_name
from typing import Any, Generic, TypeVar

from substock.core.errors import InputError, unknown

# By path, since models stand on the engine and the engine must find them. Defaults are tried in this order.
BUILT_IN = {
    "run-reconstruction": "substock.estimation.models.run_reconstruction.model:RunReconstruction",
    "dynamic-ricker": "substock.estimation.models.dynamic_ricker.model:DynamicRicker",
    "ricker": "substock.estimation.models.ricker.model:Ricker",
    "ricker-ar1": "substock.estimation.models.ricker_ar1.model:RickerAR1",
    "production": "substock.estimation.models.production.model:Production",
    "gompertz": "substock.estimation.models.gompertz.model:Gompertz",
}
ENTRY_POINTS = "substock.models"

Base = TypeVar("Base")


@cache
def _installed() -> dict[str, str]:
    return {entry.name: entry.value for entry in entry_points(group=ENTRY_POINTS)}


class Registry(Generic[Base]):
    def __init__(self, base: type) -> None:
        self.base, self.registered = base, dict[str, type[Base]]()

    def add(self, model: Any) -> None:
        if self.base not in getattr(model, "__mro__", ()):
            raise InputError(f"{model!r} is not a subclass of substock.{self.base.__name__}.")
        lacking = [key for key in ("name", "about", "life_cycle") if not hasattr(model, key)]
        if lacking := lacking + sorted(model.__abstractmethods__):
            raise InputError(f"the model {model.__name__} needs: {', '.join(lacking)}.")
        if model.name in BUILT_IN and resolve_name(BUILT_IN[model.name]) is not model:
            raise InputError(f'"{model.name}" is the name of a built-in model. Give {model.__name__} another.')
        self.registered[model.name] = model

    def names(self) -> list[str]:
        return list({**BUILT_IN, **_installed(), **self.registered})

    def named(self, name: str) -> type[Base]:
        if name not in self.registered:
            if (path := BUILT_IN.get(name) or _installed().get(name)) is None:
                raise InputError(
                    f"{unknown('model', name, self.names())} For another, install its package or call register_model."
                )
            self.add(model := resolve_name(path))
            if model.name != name:
                raise InputError(f'the entry point "{name}" leads to a model named "{model.name}". Give both one name.')
        return self.registered[name]
