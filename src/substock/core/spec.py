"""The base of every setting: frozen, validated, and the same object in a study file and in Python."""

import ast
import inspect
import itertools
import math
import textwrap
from dataclasses import dataclass
from functools import cache, reduce
from operator import or_
from typing import Annotated, Any, cast

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import core_schema

from substock.core.errors import listed, unknown
from substock.core.notes import Note, refusal

Tables = dict[str, Any]
"""Nested dictionaries with the keys of a study file. A two-dimensional array stands for (draw, site)."""


@cache
def _texts_under_fields(spec: type) -> dict[str, str]:
    try:
        body = cast(ast.ClassDef, ast.parse(textwrap.dedent(inspect.getsource(spec))).body[0]).body
    except (OSError, TypeError):
        # A class that was typed at a prompt has no source.
        return {}
    return {
        ast.unparse(field.target): inspect.cleandoc(str(text.value.value))
        for field, text in itertools.pairwise(body)
        if isinstance(field, ast.AnnAssign) and isinstance(text, ast.Expr) and isinstance(text.value, ast.Constant)
    }


class Spec(BaseModel):
    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        arbitrary_types_allowed=True,
    )

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        """Each key is described by the text under it. Pydantic would read those at import, which doubles its time."""
        described = handler(schema)
        keys = handler.resolve_ref_schema(described).get("properties", {})
        for base in cls.__mro__:
            for key, text in _texts_under_fields(base).items() if issubclass(base, Spec) else ():
                if key in keys:
                    keys[key].setdefault("description", text)
        return described

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: object) -> object:
        if not isinstance(table, dict):
            return table
        fields = cls.model_fields
        for key in table:
            if key not in fields:
                raise ValueError(unknown("key", key, fields))
        # Marking the kind as set keeps it when only the keys that a user gave are copied.
        if "kind" in fields and "kind" not in table and not fields["kind"].is_required():
            return {"kind": fields["kind"].default, **table}
        return table

    def idle_keys(self) -> dict[str, str]:
        """The dotted keys that could have no effect if they were given, each with why, such as "with no events"."""
        return {}

    def one_of(self, *keys: str, required: bool = True) -> None:
        """Check keys that are different ways to say the same thing."""
        keys_set = [key for key in keys if getattr(self, key) is not None]
        if len(keys_set) > 1:
            raise ValueError(f"{listed(keys_set)} set the same thing. Keep one of them.")
        if required and not keys_set:
            raise ValueError(f"give one of: {', '.join(keys)}.")


def any_kind_in(names: dict[str, Any]) -> Any:
    """The union of the settings among a module's `names` that have a `kind`."""
    specs = (member for member in names.values() if isinstance(member, type) and issubclass(member, Spec))
    return reduce(or_, (spec for spec in specs if "kind" in spec.model_fields))


@dataclass(frozen=True)
class Within:
    """An allowed range, which an error quotes in full."""

    low: float = -math.inf
    high: float = math.inf
    above: bool = False
    below: bool = False

    def __str__(self) -> str:
        ends = []
        if math.isfinite(self.low):
            ends.append(f"{'above' if self.above else 'at least'} {self.low:,.10g}")
        if math.isfinite(self.high):
            ends.append(f"{'below' if self.below else 'at most'} {self.high:,.10g}")
        return " and ".join(ends) or "finite"

    def check(self, value: Any) -> Any:
        if isinstance(value, bool | str) or not hasattr(value, "__float__"):
            raise ValueError(f"{value!r} is not a number. It must be a number, {self}.")
        if not (
            abs(value) < math.inf
            and (value > self.low if self.above else value >= self.low)
            and (value < self.high if self.below else value <= self.high)
        ):
            raise ValueError(f"{value} is out of range. It must be {self}.")
        return value

    def require(self, value: Any, place: str) -> Any:
        try:
            return self.check(value)
        except ValueError as error:
            raise refusal("general.within", place=place, cause=str(error)) from None

    def require_of(self, option: str, value: Any) -> Any:
        return self.require(value, Note("general.option", name=option))

    def keywords(self) -> dict[str, float]:
        ends = {
            "exclusiveMinimum" if self.above else "minimum": self.low,
            "exclusiveMaximum" if self.below else "maximum": self.high,
        }
        return {keyword: end for keyword, end in ends.items() if math.isfinite(end)}

    def __get_pydantic_core_schema__(self, source: object, handler: GetCoreSchemaHandler) -> core_schema.CoreSchema:
        return core_schema.no_info_before_validator_function(self.check, handler(source))

    def __get_pydantic_json_schema__(
        self, schema: core_schema.CoreSchema, handler: GetJsonSchemaHandler
    ) -> dict[str, Any]:
        return {**handler(schema), **self.keywords()}


def _as_name(value: object) -> object:
    # Section numbers are natural site names, and TOML users leave off the quotes.
    return str(value) if isinstance(value, int) and not isinstance(value, bool) else value


def _as_kind(value: object) -> object:
    return {"kind": value} if isinstance(value, str) else value


BareKind = BeforeValidator(_as_kind)
"""Lets `allocation = "ideal_free"` stand for `allocation = { kind = "ideal_free" }`."""

Name = Annotated[str, BeforeValidator(_as_name), WithJsonSchema({"type": ["string", "integer"]})]
Real = Annotated[float, Within()]
Share = Annotated[float, Within(0, 1)]
OpenShare = Annotated[float, Within(0, 1, above=True)]
Positive = Annotated[float, Within(0, above=True)]
NonNegative = Annotated[float, Within(0)]
Multiple = Annotated[float, Within(0, 3)]
"""A share of a reference level. It may pass 1, but not so far that a percentage would slip through."""
Count = Annotated[int, Within(1)]


def either(*keys: str, required: bool = True) -> Any:
    """A validator that lets only one of these keys be given. Assign it to a private name in the spec's class."""

    def one_way(spec: Spec) -> Spec:
        spec.one_of(*keys, required=required)
        return spec

    return model_validator(mode="after")(one_way)
