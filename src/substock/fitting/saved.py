"""A finished fit among a run's checkpoints, so that an interrupted run need not repeat it."""

import hashlib
import inspect
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from substock.core.disk import patiently
from substock.core.errors import InputError
from substock.core.jit import sources_beside
from substock.core.version import POSTERIOR_FORMAT, __version__
from substock.data.table import Table
from substock.fitted.model import FittedModel
from substock.fitted.posterior import Fit, load_fit


def _content(setting: Any) -> str:
    if isinstance(setting, pd.DataFrame):
        return setting.to_csv()
    if isinstance(setting, str | Path) and os.path.isfile(setting):
        return f"{setting}: {hashlib.sha256(Path(setting).read_bytes()).hexdigest()}"
    return json.dumps(setting, default=lambda each: each.tolist() if hasattr(each, "tolist") else repr(each))


def _identity(table: Table, model: FittedModel, options: list[Any]) -> str | None:
    """A hash of all that a fit depends on. None if the model's code cannot be read, as in a notebook."""
    try:
        code = inspect.getfile(type(model))
    except (TypeError, OSError):
        return None
    if not os.path.isfile(code):
        return None
    values = {str(name): each.values.tolist() for name, each in table.everything.variables.items()}
    read = [values, table.source, table.unit, table.notes, table.derived, list(map(str, table.doubts))]
    settings = {name: _content(value) for name, value in model}
    parts = [__version__, POSTERIOR_FORMAT, model.name, sources_beside(code), settings, read, options]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


def saved_or_made(
    checkpoints: str | Path | None, table: Table, model: FittedModel, options: list[Any], make: Callable[[], Fit]
) -> Fit:
    """`options` are whatever else changes the fit that `make` gives."""
    if checkpoints is None or (name := _identity(table, model, options)) is None:
        return make()
    path = Path(checkpoints) / "fits" / f"{name}.nc"
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        stored = load_fit(path)
    except InputError:
        fitted, unfinished = make(), path.with_suffix(f".{os.getpid()}.part")
    else:
        return Fit(stored.groups, stored.info, model)
    try:
        fitted.save(unfinished)
        patiently(unfinished.replace, path)
    finally:
        unfinished.unlink(missing_ok=True)
    return fitted
