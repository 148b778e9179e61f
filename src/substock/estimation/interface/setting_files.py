"""A model's settings that may be given as side files."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from pydantic import ValidationInfo, ValidatorFunctionWrapHandler, WrapValidator

from substock.reading.side_amounts import SideReading


class AsRead(dict[str, Any]):
    """A setting's values, with what the user is to be told of how they were read. Every fit of the model tells it."""

    notes: list[str]
    warnings: list[str]


def read_by(read: Callable[[Any, SideReading], Any]) -> WrapValidator:
    """Reads a setting against the main table, which is the context in which the model's settings are validated."""

    def validate(setting: Any, check: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
        notes, warnings = (list(setting.notes), list(setting.warnings)) if isinstance(setting, AsRead) else ([], [])
        is_index = (info.data or {}).get("index") == "relative"
        reading = replace(info.context or SideReading(), notes=notes, warnings=warnings, is_index=is_index)
        if isinstance(values := check(read(setting, reading)), dict):
            values = AsRead(values)
            values.notes, values.warnings = notes, warnings
        return values

    return WrapValidator(validate)
