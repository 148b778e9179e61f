"""Parameters that may be one value, one per site, or one per site and replicate."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field, GetCoreSchemaHandler, GetJsonSchemaHandler
from pydantic_core import core_schema

from substock.core.arrays import Array
from substock.core.errors import InputError
from substock.core.spec import Spec, Within
from substock.simulation.processes.block import Block
from substock.simulation.processes.patterns import AnyPattern, Draws, Pattern, Series, by_site_columns


@dataclass(frozen=True)
class PerSite:
    """Accepts a number, a list, a table by site name or a pattern, each within one range."""

    allowed: Within
    yearly: bool = False

    def _validate(self, value: Any, as_pattern: core_schema.ValidatorFunctionWrapHandler) -> Any:
        if isinstance(value, np.ndarray):
            value = Draws(values=value) if value.ndim == 2 else value.tolist()
        if isinstance(value, Spec) or (isinstance(value, dict) and isinstance(value.get("kind"), str)):
            pattern = as_pattern(value)
            for end in pattern.bounds():
                self.allowed.check(end)
            return pattern
        if isinstance(value, dict):
            return {str(site): float(self.allowed.check(number)) for site, number in value.items()}
        if isinstance(value, list | tuple):
            return [float(self.allowed.check(number)) for number in value]
        return float(self.allowed.check(value))

    def __get_pydantic_core_schema__(self, source: object, handler: GetCoreSchemaHandler) -> core_schema.CoreSchema:
        kinds = (AnyPattern | Series) if self.yearly else AnyPattern
        patterns = handler.generate_schema(Annotated[kinds, Field(discriminator="kind")])
        as_given = core_schema.plain_serializer_function_ser_schema(lambda value: value)
        return core_schema.no_info_wrap_validator_function(self._validate, patterns, serialization=as_given)

    def __get_pydantic_json_schema__(
        self, schema: core_schema.CoreSchema, handler: GetJsonSchemaHandler
    ) -> dict[str, Any]:
        number = {"type": "number", **self.allowed.keywords()}
        by_name = {"type": "object", "additionalProperties": number}
        from_file = {"type": "object", "required": ["file", "column"]}
        return {"anyOf": [number, {"type": "array", "items": number}, by_name, from_file, handler(schema)]}


SiteValue = Any
SitePositive = Annotated[SiteValue, PerSite(Within(0, above=True))]
SiteNonNegative = Annotated[SiteValue, PerSite(Within(0))]
SiteShare = Annotated[SiteValue, PerSite(Within(0, 1))]
SiteReal = Annotated[SiteValue, PerSite(Within())]
YearlyNonNegative = Annotated[SiteValue, PerSite(Within(0), yearly=True)]
YearlyShare = Annotated[SiteValue, PerSite(Within(0, 1), yearly=True)]
YearlyReal = Annotated[SiteValue, PerSite(Within(), yearly=True)]


def resolve(value: SiteValue, block: Block, setting: str) -> Array:
    """An array that broadcasts to (site, replicate). `setting` names it in errors and keys its stream."""
    if isinstance(value, Pattern):
        return value.resolve(block, setting)
    if isinstance(value, dict):
        value = block.space.in_order(value, setting)
    if isinstance(value, list):
        if len(value) != block.sites:
            raise InputError(
                f"{setting} has {len(value)} values for {block.sites} sites. Give one value, or one per site."
            )
        return np.array(value)[:, None]
    return np.full((1, 1), float(value))


def resolve_yearly(value: SiteValue, block: Block, setting: str) -> Array:
    """An array that broadcasts to (year, site, replicate). A calm block keeps the first year of a series, as it
    keeps the first regime."""
    if not isinstance(value, Series):
        return resolve(value, block, setting)[None]
    series = by_site_columns(value.values, block, setting)[:, :, None]
    if block.calm:
        return series[:1]
    if len(series) < block.years:
        raise InputError(f"{setting} has {len(series)} years, and the study runs for {block.years}.")
    return series[: block.years]


def in_year(yearly: Array, year: int) -> Array:
    return yearly[min(year, len(yearly) - 1)]
