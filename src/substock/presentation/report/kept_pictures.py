"""The pictures of a fit, kept with it, so that a run with other options of the advice need not draw them again."""

import hashlib
import json
from collections.abc import Iterable, Mapping

import numpy as np

from substock.core.archives import Shelf
from substock.estimation.fitting.saved import code_of
from substock.estimation.interface.model import Fit
from substock.presentation.report.figures.rendering import Picture

NEVER_DRAWN = ("advice_options", "notes", "warnings")


def pictures_key(fit: Fit) -> str | None:
    """A hash of all that they could show, such as an agency's benchmarks. None if the model's code cannot be read."""
    if (code := code_of(fit.fitted_model)) is None:
        return None
    facts = json.dumps({key: value for key, value in fit.info.items() if key not in NEVER_DRAWN}, sort_keys=True)
    return hashlib.sha256(repr([code, fit.digest, sorted(fit.groups), facts]).encode()).hexdigest()[:24]


def kept_pictures(shelf: Shelf, key: str) -> dict[str, Picture]:
    sizes, files = shelf.fetch(key) or ({}, {})
    return {
        name: Picture(files[f"{name}.png"].tobytes(), files[f"{name}.svg"].tobytes(), *size)
        for name, size in sizes.items()
    }


def keep_pictures(shelf: Shelf, key: str, pictures: Mapping[str, Picture], names: Iterable[str]) -> None:
    sizes = {name: (pictures[name].inches, pictures[name].lacks_letters) for name in names}
    files = {
        f"{name}.{kind}": np.frombuffer(getattr(pictures[name], kind), np.uint8)
        for name in sizes
        for kind in ("png", "svg")
    }
    shelf.keep(key, sizes, files)
