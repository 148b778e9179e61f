"""Finished tasks on disk, so that an interrupted study goes on where it stopped."""

import hashlib
import json
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from substock.core import version
from substock.core.archives import load_archive, save_archive
from substock.core.disk import patiently
from substock.engine.pieces import Piece, make_block
from substock.engine.plan import Plan
from substock.study.model import Study


def _mentions(tables: dict[str, Any], sections: Iterable[str], *words: str) -> bool:
    """Whether any of these keys or values is in the sections or in the sweep, where keys are dotted."""
    text = json.dumps([tables.get(section) for section in (*sections, "sweep")])
    return any(f'{before}{word}"' in text for word in words for before in '".')


def _treats_lines_apart(study: Study, tables: dict[str, Any]) -> bool:
    if _mentions(tables, ["population"], "larkin") and _mentions(tables, ["population"], "cyclic", "runs_in"):
        return True
    if not (study.survey.lag or study.survey.sites or _mentions(tables, ["policies"], "lag", "every", "max_change")):
        return False
    return (
        _mentions(tables, [], "runs_in") or study.population.bind(make_block(study, 0)).calendar.with_fish is not None
    )


def _revisions(study: Study) -> list[int | str]:
    """Those that bear on this study. Others leave its checkpoints as they were."""
    tables = study.as_tables()
    has_a_past = study.history or _mentions(tables, ["fishery"], "last_catch")
    bears: list[tuple[int | str, object]] = [
        (version.RECOVERY_REVISION, study.events),
        (version.NEEDS_REVISION, any(objective.min_catch for objective in study.objectives)),
        (version.RECENT_REVISION, '"recent"' in json.dumps(tables)),
        (version.RECORDS_REVISION, has_a_past and study.user_code()),
        (version.SERIES_REVISION, _mentions(tables, ["population"], "series")),
        (version.LINES_REVISION, study.is_brood and _treats_lines_apart(study, tables)),
        (version.MIN_RATE_REVISION, all(_mentions(tables, ["policies"], key) for key in ("min_rate", "local_floor"))),
    ]
    return [revision for revision, applies in bears if applies]


class Checkpoints:
    """One file per task, in a folder named after everything that its numbers depend on."""

    def __init__(self, root: Path, plan: Plan, salt: str) -> None:
        identity = [
            version.CHECKPOINT_FORMAT,
            version.ENGINE_REVISION,
            plan.study.digest(),
            salt,
            plan.trajectories,
            plan.tasks,
            [scenario.name for scenario in plan.scenarios],
            *_revisions(plan.study),
        ]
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
