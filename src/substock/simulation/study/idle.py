"""Keys that a study gives and that can have no effect."""

from collections.abc import Iterator

from substock.core.spec import Spec
from substock.simulation.study.model import Study


def _parts(value: object, path: str) -> Iterator[tuple[str, Spec]]:
    if isinstance(value, Spec):
        yield path, value
        for key, inner in value:
            yield from _parts(inner, f"{path}{key}.")
    elif isinstance(value, list):
        for number, inner in enumerate(value, 1):
            yield from _parts(inner, f"{path}{getattr(inner, 'name', None) or number}.")


def _is_given(spec: Spec, key: str) -> bool:
    """A saved study spells out its defaults, so only other values count."""
    *owners, name = key.split(".")
    owner: object = spec
    for inner in owners:
        owner = getattr(owner, inner, None)
    if not isinstance(owner, Spec) or name not in type(owner).model_fields or (value := getattr(owner, name)) is None:
        return False
    usual = type(owner).model_fields[name].get_default(call_default_factory=True)
    return type(value) is not type(usual) or value != usual


def idle_warnings(study: Study) -> list[str]:
    """A key is passed over if a sweep or a search changes what makes it idle."""
    varied = [key for scenario in (study.sweep.scenarios() if study.sweep else ()) for key in scenario.changes]
    varied += [key for search in study.tune for key in (*search.parameters, *(search.changes or {}))]
    words = {word for key in set(varied) for word in key.split(".")}
    return [
        f"{path}{key} has no effect {why}."
        for path, spec in _parts(study, "")
        for key, why in spec.idle_keys().items()
        if _is_given(spec, key) and not words & set(why.split())
    ]
