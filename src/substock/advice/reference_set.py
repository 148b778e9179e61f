"""The hypotheses about linked sites that the advice is tuned over, and those that it is only tried under."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from substock.core.errors import InputError, unknown
from substock.core.notes import refusal
from substock.core.spec import Tables, Within
from substock.simulation.operating.hypotheses import (
    AnyHypothesis,
    Crowding,
    CustomHypothesis,
    Predation,
    RecruitsFollow,
    SeparateSites,
    Straying,
)
from substock.simulation.operating.model import OperatingModel

OPTION, WEIGHT = "weights", Within(0)
HERRING = [SeparateSites(), Straying(), RecruitsFollow(), Crowding(weight=0), Predation(weight=0)]
SALMON = [SeparateSites(), Straying(of_adults=0, of_recruits=0.05)]
SEDENTARY = [
    SeparateSites(),
    Straying(of_adults=0, description="some recruits settle at other sites"),
    RecruitsFollow(of_adults=0, weight=0),
    Predation(weight=0),
]
AS_STATED = "fish move only as the model has them"


def _usual(is_brood: bool, sedentary: bool) -> list[AnyHypothesis]:
    if is_brood and sedentary:
        raise refusal("advice.salmon-are-not-sedentary")
    return SALMON if is_brood else SEDENTARY if sedentary else HERRING


def _refused(cause: str) -> InputError:
    return refusal("general.about", name=OPTION, cause=cause)


def _pairs(weights: Any) -> list[tuple[str, Any]]:
    if isinstance(weights, Mapping):
        return [(str(key), weight) for key, weight in weights.items()]
    try:
        return [(key.strip(), float(weight)) for key, weight in (part.rsplit("=", 1) for part in weights.split(","))]
    except (ValueError, AttributeError):
        raise _refused(f'"{weights}" is not a list of keys and weights. Write it as separate=1,straying=2.') from None


def _own_key(key: str) -> str:
    """With its whole path, so that a replay finds it from any folder."""
    file, _, function = key.rpartition(":")
    key = f"{Path(file).resolve()}:{function}" if file.endswith(".py") else key
    try:
        CustomHypothesis.model_validate({"function": key}).function.load()
    except ValueError as error:
        raise _refused(f"the hypothesis {key} cannot be loaded. {error}") from None
    return key


def read_weights(weights: Any, is_brood: bool, sedentary: bool) -> dict[str, float] | None:
    """From text or a mapping. A key with a colon names a function of the user's own."""
    keys, read = [hypothesis.key for hypothesis in _usual(is_brood, sedentary)], dict[str, float]()
    for key, weight in () if weights is None else _pairs(weights):
        if ":" not in key and key not in keys:
            whose = "salmon" if is_brood else "a sedentary stock"
            is_known = key in (hypothesis.key for hypothesis in HERRING)
            raise _refused(f"{f'{key} does not apply to {whose}: ' if is_known else ''}{unknown('key', key, keys)}")
        if (key := _own_key(key) if ":" in key else key) in read:
            raise _refused(f"{key} is named twice. Give it one weight.")
        try:
            read[key] = float(WEIGHT.check(weight))
        except ValueError as error:
            raise _refused(f"the weight of {key}: {error}") from None
    if weights is not None and not any(read.values()):
        raise _refused("give at least one hypothesis a weight above 0.")
    return read or None


def reference_set(
    model: OperatingModel, weights: dict[str, float] | None, sedentary: bool, is_index: bool
) -> list[Any] | None:
    """With one site, or movement that is known, the model stands as it is unless the user weights something else."""
    usual = [
        hypothesis
        for hypothesis in _usual(model.is_brood, sedentary)
        if model.has_survivors or not hypothesis.needs_survivors or hypothesis.key in (weights or ())
    ]
    if is_index:
        # What it does turns on the sites' harvest rates, which a relative index leaves to the prior.
        usual = [one.model_copy(update={"weight": 0.0}) if isinstance(one, RecruitsFollow) else one for one in usual]
    separate, *others = usual
    if model.has_movement:
        separate = SeparateSites(description=AS_STATED)
    if len(model.sites) == 1 or (model.has_movement and weights is None):
        moving = [hypothesis.key for hypothesis in others if hypothesis.is_movement]
        others = [hypothesis for hypothesis in others if hypothesis.key not in moving]
        if weights:
            weights = {**weights, separate.key: sum(weights.get(key, 0) for key in (separate.key, *moving))}
    if weights is None:
        return [separate, *others] if others else None
    own: list[Tables] = [{"kind": "custom", "function": key, "weight": weights[key]} for key in weights if ":" in key]
    return [*(one.model_copy(update={"weight": weights.get(one.key, 0.0)}) for one in (separate, *others)), *own]
