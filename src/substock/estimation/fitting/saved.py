"""A finished fit among a run's checkpoints, so that a run that resumes, or has other advice, need not repeat it."""

import hashlib
import inspect
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from substock.core.archives import Shelf
from substock.core.arrays import Array
from substock.core.sources import digest_of, package_digest
from substock.core.version import library_versions
from substock.estimation.interface.model import Fit, FittedModel
from substock.estimation.interface.stored_notes import codes_of, with_codes
from substock.reading.table import Table

Made = TypeVar("Made", bound=Fit | None)


def _content(setting: object) -> str:
    if isinstance(setting, pd.DataFrame):
        return setting.to_csv()
    if isinstance(setting, str | Path) and os.path.isfile(setting):
        return f"{setting}: {hashlib.sha256(Path(setting).read_bytes()).hexdigest()}"
    return json.dumps(setting, default=lambda part: part.tolist() if hasattr(part, "tolist") else repr(part))


def code_of(model: FittedModel) -> list[Any] | None:
    """All the code that bears on a model's fits. None if its own cannot be read, as in a notebook."""
    try:
        code = inspect.getfile(type(model))
    except (TypeError, OSError):
        return None
    if not os.path.isfile(code):
        return None
    return [package_digest(), digest_of(Path(code).parent.glob("*.py")), library_versions()]


def _identity(table: Table, model: FittedModel, options: list[Any]) -> str | None:
    """A hash of all that a fit depends on."""
    if (sources := code_of(model)) is None:
        return None
    values = {str(name): variable.values.tolist() for name, variable in table.everything.variables.items()}
    read = [values, table.source, table.unit, table.notes, table.derived, list(map(str, table.doubts))]
    settings = {name: _content(value) for name, value in model}
    parts = [sources, model.name, settings, read, options]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


def _packed(fit: Fit) -> tuple[dict[str, Any], dict[str, Array]]:
    """A header and plain arrays, which are written some fifty times faster than NetCDF."""
    groups, arrays = {name: group.to_dict(data="array") for name, group in fit.groups.items()}, dict[str, Array]()
    for variable in _variables(groups):
        values, variable["data"] = np.asarray(variable["data"]), str(len(arrays))
        arrays[variable["data"]] = values.astype(str) if values.dtype == object else values
    return {"groups": groups, "info": fit.info, "note_codes": codes_of(fit.info)}, arrays


def _unpacked(header: dict[str, Any], arrays: dict[str, Array], model: FittedModel) -> Fit:
    for variable in _variables(header["groups"]):
        variable["data"] = arrays[variable["data"]]
    groups = {name: xr.Dataset.from_dict(group) for name, group in header["groups"].items()}
    return Fit(groups, with_codes(header["info"], header["note_codes"]), model)


def _variables(groups: dict[str, Any]) -> list[dict[str, Any]]:
    return [
        variable for group in groups.values() for kind in ("coords", "data_vars") for variable in group[kind].values()
    ]


def saved_or_made(
    checkpoints: str | Path | None, table: Table, model: FittedModel, options: list[Any], make: Callable[[], Made]
) -> Fit | Made:
    """`options` are whatever else changes the fit that `make` gives."""
    if checkpoints is None or (name := _identity(table, model, options)) is None:
        return make()
    if stored := Shelf(checkpoints).fetch(name):
        return _unpacked(*stored, model)
    fitted = make()
    if isinstance(fitted, Fit):
        Shelf(checkpoints).keep(name, *_packed(fitted))
    return fitted


def saved(checkpoints: str | Path | None, table: Table, model: FittedModel, options: list[Any]) -> Fit | None:
    return saved_or_made(checkpoints, table, model, options, lambda: None)
