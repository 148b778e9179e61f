"""Sweeps: the scenarios of a study, each a set of changes to its settings."""

import itertools
import math
import re
from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from substock.core import limits
from substock.core.spec import Spec
from substock.simulation.management.policy import Policy
from substock.simulation.study.presets import rivals_of

FIXED = ("sweep", "tune", "output", "outlook", "format_version", "title", "description", "unit")


def flatten(table: Any, prefix: str = "", keeps_names: bool = False) -> Any:
    """Join nested tables into dotted keys, as TOML splits unquoted ones. A table with a kind stays whole.

    With `keeps_names`, so does one that has a name such as "E.Stuart", whose dot would be taken for a key's.
    """
    if not isinstance(table, dict):
        return table
    flat: dict[str, Any] = {}
    for key, value in table.items():
        nested = isinstance(value, dict) and value and not isinstance(value.get("kind"), str)
        if nested and keeps_names:
            nested = all(re.fullmatch(r"[^.]*|.*\.[a-z_]+", str(name)) for name in value)
        dotted = flatten(value, f"{prefix}{key}.", keeps_names) if nested else {f"{prefix}{key}": _plain(value)}
        if twice := dotted.keys() & flat.keys():
            raise ValueError(f"{min(twice)} is given twice. Keep one.")
        flat.update(dotted)
    return flat


def _plain(value: Any) -> Any:
    return list(value) if isinstance(value, range | tuple) else value.tolist() if hasattr(value, "tolist") else value


@dataclass(frozen=True)
class Scenario:
    changes: dict[str, Any]
    """New values by dotted key."""
    labels: dict[str, Any]
    """What results show for them: a number or a short text for each swept parameter."""

    @property
    def name(self) -> str:
        return ", ".join(
            str(label) if key == "case" else f"{short_name(key, list(self.labels))} {label}"
            for key, label in self.labels.items()
        )


def column_of(key: str) -> str:
    """A swept key's name in results, where NetCDF allows no slash."""
    return key.replace("/", "_")


def short_name(key: str, others: list[str]) -> str:
    """The shortest ending of a dotted key that tells it from the others, in words."""
    parts = key.split(".")
    for length in range(1, len(parts) + 1):
        ending = parts[-length:]
        vague = ending[0] in ("kind", "start", "error", "*") or ending[0].isdigit()
        if not vague and not any(other != key and other.split(".")[-length:] == ending for other in others):
            break
    return " ".join(part for part in ending if part != "*").replace("_", " ")


def _labelled(value: Any) -> tuple[Any, Any]:
    if isinstance(value, dict) and value.keys() == {"label", "value"}:
        return value["value"], str(value["label"])
    if isinstance(value, dict):
        return value, " ".join(str(setting) if key == "kind" else f"{key}={setting}" for key, setting in value.items())
    return value, value if isinstance(value, int | float) and not isinstance(value, bool) else str(value)


def _parts(key: str) -> list[str]:
    """A policy's name is one part, though it may hold dots."""
    named = re.fullmatch(rf"policies\.(.+?)\.((?:{'|'.join(Policy.model_fields)})(?:\..*)?)", key)
    return ["policies", named[1], *named[2].split(".")] if named else key.split(".")


def _without(value: Any, path: list[str], whole_key: str) -> Any:
    if not isinstance(value, dict):
        return value
    replaced = rivals_of(path[0], whole_key)
    remaining = {key: setting for key, setting in value.items() if key not in replaced or path[1:]}
    return {
        key: _without(setting, path[1:], whole_key) if key == path[0] else setting for key, setting in remaining.items()
    }


def _overwrites(later: str, earlier: str, swept: list[Any]) -> bool:
    """Whether setting one key undoes another, or all that tells the other's `swept` values apart."""
    parts, others = _parts(earlier), _parts(later)
    alike = [one == other or "*" in (one, other) for one, other in zip(parts, others, strict=False)]
    if all(alike) and len(others) <= len(parts):
        return True
    if len(parts) == len(others) and all(alike[:-1]):
        return parts[-1] in rivals_of(others[-1], later)
    if not all(alike):
        return False
    values = [_labelled(entry)[0] for entry in swept]
    left = [_without(value, others[len(parts) :], later) for value in values]
    in_label = any(value is entry and value != rest for value, entry, rest in zip(values, swept, left, strict=True))
    return in_label or len(set(map(repr, left))) < len(set(map(repr, values)))


class Sweep(Spec):
    """Keys are dotted paths such as "population.survival". A policy goes by its name, an event by its
    position from 1, and * stands for all that have the key."""

    grid: Annotated[dict[str, Annotated[list[Any], Field(min_length=1)]], BeforeValidator(flatten)] = Field(
        default_factory=dict
    )
    """Values by key; every combination is run. A value may be { label = "...", value = ... }."""
    cases: list[Annotated[dict[str, Any], BeforeValidator(flatten)]] = Field(default_factory=list)
    """A list of named sets of changes. Each is run with the whole grid."""
    common_random_numbers: bool = True
    """Scenarios meet the same chance events, which sharpens their differences. If false each has its
    own, which sharpens means over scenarios."""

    @model_validator(mode="after")
    def _sound(self) -> Self:
        if not self.grid and not self.cases:
            raise ValueError("give a grid or a list of cases.")
        if len(self) > limits.SCENARIOS:
            raise ValueError(f"{len(self):,} scenarios is over the limit of {limits.SCENARIOS:,}. Sweep fewer values.")
        if any(value is None for values in [*self.grid.values(), *map(dict.values, self.cases)] for value in values):
            raise ValueError("None cannot be swept, since a study file cannot store it. Use a value such as 0.")
        in_cases = {key for case in self.cases for key in case}
        for key in [*self.grid, *in_cases]:
            if (
                key.split(".")[0] in FIXED
                or key.startswith("scoring.windows")
                or key.endswith((".preset", ".name", ".posterior", ".function"))
            ):
                raise ValueError(f"{key} cannot be swept. Sweep the parameters themselves, or run two studies.")
            if key in self.grid and key in in_cases:
                raise ValueError(f"{key} is set by both the grid and a case. Keep one.")
        for case in self.cases or [{}]:
            keys = {**{key: [value] for key, value in case.items() if key != "name"}, **self.grid}
            for earlier, later in itertools.combinations(keys, 2):
                if _overwrites(later, earlier, self._values_of(earlier, later)):
                    raise ValueError(
                        f"{later} overwrites {earlier}, so rows would be labelled with values that were not run. Keep "
                        "one, or set the whole before its part and give each whole a label."
                    )
        named = {
            "cases": self._case_names(),
            **{k: [_labelled(v)[1] for v in values] for k, values in self.grid.items()},
        }
        for key, labels in named.items():
            if len(set(labels)) < len(labels):
                raise ValueError(f"{key} has the same value or name twice. List each once.")
        return self

    def _values_of(self, key: str, later: str) -> list[Any]:
        """Those that tell scenarios apart. A case's name is its label, and its other keys may tell it apart too."""
        if key in self.grid or later not in self.grid:
            return self.grid.get(key, [])
        return [{"label": "", "value": case[key]} for case in self.cases if case.keys() - {"name"} == {key}]

    def __len__(self) -> int:
        return max(len(self.cases), 1) * math.prod(map(len, self.grid.values()))

    def _case_names(self) -> list[str]:
        return [str(case.get("name", f"case {number}")) for number, case in enumerate(self.cases, 1)]

    def scenarios(self) -> list[Scenario]:
        cases = [
            Scenario({key: value for key, value in case.items() if key != "name"}, {"case": name})
            for case, name in zip(self.cases, self._case_names(), strict=True)
        ] or [Scenario({}, {})]
        axes = [[(key, *_labelled(value)) for value in values] for key, values in self.grid.items()]
        return [
            Scenario(
                {**case.changes, **{key: value for key, value, _ in point}},
                {**case.labels, **{key: label for key, _, label in point}},
            )
            for case in cases
            for point in itertools.product(*axes)
        ]
