"""Finding a fitted model by its name."""

from functools import cache
from importlib.metadata import entry_points
from pkgutil import resolve_name
from typing import TypeVar

from substock.core.errors import InputError, unknown
from substock.fitted.model import FittedModel

# By path, since models stand on the engine and the engine must find them. Defaults are tried in this order.
BUILT_IN = {
    "run-reconstruction": "substock.models.run_reconstruction.model:RunReconstruction",
    "dynamic-ricker": "substock.models.dynamic_ricker.model:DynamicRicker",
    "ricker": "substock.models.ricker.model:Ricker",
    "production": "substock.models.production.model:Production",
    "gompertz": "substock.models.gompertz.model:Gompertz",
}
ENTRY_POINTS = "substock.models"

Model = TypeVar("Model", bound=type[FittedModel])
_registered: dict[str, type[FittedModel]] = {}


def register_model(model: Model) -> Model:
    """Let `model=` and stored posteriors find a subclass of `FittedModel` by its name. It works as a decorator."""
    if not (isinstance(model, type) and issubclass(model, FittedModel)):
        raise InputError(f"{model!r} is not a subclass of substock.FittedModel.")
    lacking = [key for key in ("name", "about", "life_cycle") if not hasattr(model, key)]
    if lacking := lacking + sorted(model.__abstractmethods__):
        raise InputError(f"the model {model.__name__} needs: {', '.join(lacking)}.")
    if model.name in BUILT_IN and resolve_name(BUILT_IN[model.name]) is not model:
        raise InputError(f'"{model.name}" is the name of a built-in model. Give {model.__name__} another.')
    _registered[model.name] = model
    return model


@cache
def _installed() -> dict[str, str]:
    return {entry.name: entry.value for entry in entry_points(group=ENTRY_POINTS)}


def model_names() -> list[str]:
    """The names that `model=` takes: built in, installed and registered."""
    return list({**BUILT_IN, **_installed(), **_registered})


def model_class(name: str) -> type[FittedModel]:
    if name in _registered:
        return _registered[name]
    if (path := BUILT_IN.get(name) or _installed().get(name)) is None:
        raise InputError(
            f"{unknown('model', name, model_names())} For another, install its package or call register_model."
        )
    model = register_model(resolve_name(path))
    if model.name != name:
        raise InputError(f'the entry point "{name}" leads to a model named "{model.name}". Give both one name.')
    return model
