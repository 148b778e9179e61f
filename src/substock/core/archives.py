"""Arrays under a JSON header, in a file that is either whole or absent."""

import json
import os
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from substock.core.arrays import Array
from substock.core.disk import patiently
from substock.core.version import CHECKPOINT_FORMAT


def save_archive(path: Path, header: object, arrays: dict[str, Any]) -> None:
    unfinished = path.with_suffix(f".{os.getpid()}.part")
    text = np.frombuffer(json.dumps(header).encode(), dtype=np.uint8)
    try:
        with unfinished.open("wb") as file:
            np.savez(file, format_version=CHECKPOINT_FORMAT, header=text, **arrays)
        patiently(unfinished.replace, path)
    finally:
        unfinished.unlink(missing_ok=True)


def load_archive(path: Path) -> tuple[Any, dict[str, Array]] | None:
    """None if the file is missing, or damaged as after a power cut: the zip format's checksum shows it."""
    try:
        with path.open("rb") as file, np.load(file) as stored:
            return json.loads(stored["header"].tobytes()), dict(stored)
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return None


class Shelf:
    """Archives that outlive a run, such as fits, each named by a hash of all that it depends on.

    They lie among the run's checkpoints. Those that came from an earlier result lie apart until they are asked for, so
    that the next result keeps only what its own run used.
    """

    def __init__(self, checkpoints: str | Path) -> None:
        self.folder = Path(checkpoints) / "fits"
        self.earlier = self.folder / "earlier"

    def fetch(self, name: str) -> tuple[Any, dict[str, Array]] | None:
        with suppress(FileNotFoundError):
            patiently((self.earlier / f"{name}.npz").replace, self.folder / f"{name}.npz")
        return load_archive(self.folder / f"{name}.npz")

    def keep(self, name: str, header: object, arrays: dict[str, Any]) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        save_archive(self.folder / f"{name}.npz", header, arrays)
