"""Finished tasks on disk, so that an interrupted study goes on where it stopped."""

import hashlib
import json
import math
from pathlib import Path

import numpy as np

from substock.core.archives import load_archive, save_archive
from substock.core.disk import patiently
from substock.core.version import CHECKPOINT_FORMAT, ENGINE_REVISION, NEEDS_REVISION, RECENT_REVISION, RECOVERY_REVISION
from substock.engine.pieces import Piece
from substock.engine.plan import Plan


class Checkpoints:
    """One file per task, in a folder named after everything that its numbers depend on."""

    def __init__(self, root: Path, plan: Plan, salt: str) -> None:
        identity = [
            CHECKPOINT_FORMAT,
            ENGINE_REVISION,
            plan.study.digest(),
            salt,
            plan.trajectories,
            plan.tasks,
            [scenario.name for scenario in plan.scenarios],
        ]
        if plan.study.events:
            identity.append(RECOVERY_REVISION)
        if any(objective.min_catch for objective in plan.study.objectives):
            identity.append(NEEDS_REVISION)
        if '"recent"' in json.dumps(plan.study.as_tables()):
            identity.append(RECENT_REVISION)
        self.folder = root / hashlib.sha256(repr(identity).encode()).hexdigest()[:24]
        self.folder.mkdir(parents=True, exist_ok=True)

    def _path(self, task: int) -> Path:
        return self.folder / f"{task}.npz"

    def has(self, task: int) -> bool:
        return self._path(task).exists()

    def clear(self) -> None:
        for path in self.folder.glob("*.npz"):
            patiently(path.unlink)

    def save(self, task: int, pieces: list[Piece]) -> None:
        header, arrays = [], []
        for piece in pieces:
            named = {"moments": piece.moments, **{name: by_block[0] for name, by_block in piece.by_replicate.items()}}
            shapes = {name: array.shape for name, array in named.items()}
            header.append({"layout": piece.layout, "warnings": piece.warnings, "shapes": shapes})
            arrays += [array.ravel() for array in named.values()]
        save_archive(self._path(task), header, {"values": np.concatenate(arrays)})

    def load(self, task: int) -> list[Piece] | None:
        """None if the file is damaged."""
        if (stored := load_archive(self._path(task))) is None or "values" not in stored[1]:
            return None
        header, values = stored[0], stored[1]["values"]
        pieces, start = [], 0
        for entry in header:
            named = {}
            for name, shape in entry["shapes"].items():
                named[name] = values[start : start + math.prod(shape)].reshape(shape)
                start += math.prod(shape)
            moments = named.pop("moments")
            pieces.append(Piece(entry["layout"], moments, {name: [a] for name, a in named.items()}, entry["warnings"]))
        return pieces
