"""Making a study from plain tables, and a changed copy of one by dotted keys."""

from typing import Any

from pydantic import ValidationError

from substock.core.errors import InputError, unknown
from substock.core.messages import explain
from substock.core.notes import within
from substock.core.spec import Spec
from substock.simulation.management.policy import NO_FISHING
from substock.simulation.study.model import Study
from substock.simulation.study.presets import rivals_of
from substock.simulation.study.sweep import Scenario


def make_study(tables: dict[str, Any]) -> Study:
    """Check a study given as nested dictionaries, with the keys of a study file.

    Args:
        tables: The settings of a management strategy evaluation: its `population` (the operating model), its
            `policies` (management procedures, each with a harvest control rule), and any others.

    Returns:
        The study, with defaults for all that was left out.
    """
    try:
        return Study.model_validate(tables)
    except ValidationError as error:
        raise InputError(explain(error, tables)) from None


def changed(study: Study, changes: dict[str, Any]) -> Study:
    """A copy of a study with new values by dotted key.

    Args:
        study: The study to copy. It stays as it is.
        changes: The new values, such as {"population.survival": 0.5}. In a list, an entry goes by its name, or by its
            position from 1 if it has none, and * stands for all that have the key.
    """
    return make_study(assigned(study, changes)) if changes else study


def assigned(node: Any, changes: dict[str, Any]) -> Any:
    """Any settings with new values by dotted key, not yet validated."""
    for key, value in changes.items():
        node = assign(node, key.split("."), value, key)
    return node


def scenarios_of(study: Study) -> list[Scenario]:
    return study.sweep.scenarios() if study.sweep else [Scenario({}, {})]


def in_scenario(study: Study, scenario: Scenario) -> Study:
    """The study without its sweep, as one scenario of it."""
    try:
        return changed(study, {"sweep": None, **scenario.changes}) if study.sweep else study
    except InputError as error:
        raise within(f"sweep, at {scenario.name}", error) from None


def _opened(node: object) -> dict[str, Any]:
    if isinstance(node, Spec):
        return {key: getattr(node, key) for key in type(node).model_fields if key in node.model_fields_set}
    return dict(node) if isinstance(node, dict) else {}


def _has(node: Any, path: list[str]) -> bool:
    keys = type(node).model_fields if isinstance(node, Spec) else node if isinstance(node, dict) else ()
    if path[0] not in keys:
        return False
    return len(path) == 1 or _has(getattr(node, path[0]) if isinstance(node, Spec) else node[path[0]], path[1:])


def assign(node: Any, path: list[str], value: Any, key: str) -> Any:
    """Copy only what lies along `path`, so that all else need not be validated again."""
    if not path:
        return value
    if isinstance(node, list | tuple):
        return _assign_in_list(list(node), path, value, key)
    table, first = _opened(node), path[0]
    current = getattr(node, first, None) if isinstance(node, Spec) else table.get(first)
    if len(path) == 1:
        table = {name: setting for name, setting in table.items() if name == first or name not in rivals_of(first, key)}
    table[first] = assign(current, path[1:], value, key)
    return table


def _assign_in_list(items: list[Any], path: list[str], value: Any, key: str) -> list[Any]:
    names = [str(_opened(item).get("name") or number) for number, item in enumerate(items, 1)]
    if path[0] == "*":
        rest = path[1:]
        # A built-in policy without catch has nothing to change.
        chosen = [i for i, item in enumerate(items) if names[i] != NO_FISHING and (not rest or _has(item, rest))]
        if not chosen:
            raise InputError(f'{key}: nothing in the list has the key "{".".join(rest)}".')
    else:
        # A name may itself hold dots, as "control 0.5" does.
        length = next((n for n in range(len(path), 0, -1) if ".".join(path[:n]) in names), 0)
        if not length:
            raise InputError(f"{key}: {unknown('name', path[0], names)}")
        chosen, rest = [names.index(".".join(path[:length]))], path[length:]
        if names[chosen[0]] == NO_FISHING:
            raise InputError(f'{key}: the policy "{NO_FISHING}" cannot be changed.')
    for index in chosen:
        items[index] = assign(items[index], rest, value, key)
    return items
