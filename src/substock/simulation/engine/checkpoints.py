"""Finished tasks on disk, so that an interrupted study goes on where it stopped."""

import hashlib
import json
import math
from collections.abc import Callable, Generator, Hashable, Iterable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from substock.core import version
from substock.core.archives import load_archive, save_archive
from substock.core.disk import patiently
from substock.core.progress import Progress, silent
from substock.simulation.engine.pieces import Piece, make_block
from substock.simulation.study.model import Study

Run = Callable[[list[int]], Generator[list[Piece]]]
"""From the numbers of some tasks to the pieces of each, in order."""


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


def _agree(was: Piece, now: Piece) -> bool:
    return was.layout == now.layout and np.allclose(was.moments, now.moments, 1e-9, 1e-12, equal_nan=True)


class Checkpoints:
    """One file per task, in a folder named after everything that its numbers depend on."""

    def __init__(self, root: str | Path, studies: list[Study], *details: object) -> None:
        identity = [version.CHECKPOINT_FORMAT, version.ENGINE_REVISION, *map(Study.digest, studies), *details]
        identity += [revision for study in studies for revision in _revisions(study)]
        self.folder = Path(root) / hashlib.sha256(repr(identity).encode()).hexdigest()[:24]
        self.folder.mkdir(parents=True, exist_ok=True)
        self.has_user_code = any(study.user_code() for study in studies)

    def _path(self, task: int) -> Path:
        return self.folder / f"{task}.npz"

    def has(self, task: int) -> bool:
        return self._path(task).exists()

    def discard_if_stale(self, swept: Sequence[set[Any]], run: Run) -> bool:
        """Whether saved tasks came out otherwise now. A user's code may read what no hash of the study can see.

        `swept` has each task's swept values. The first and last are run again, and enough for every value to occur.
        """
        saved, tried = [task for task in range(len(swept)) if self.has_user_code and self.has(task)], set[object]()
        for task in saved:
            if (swept[task] - tried or task in (saved[0], saved[-1])) and (stored := self.load(task)):
                tried |= swept[task]
                if not all(map(_agree, stored, next(run([task])))):
                    for path in self.folder.glob("*.npz"):
                        patiently(path.unlink)
                    return True
        return False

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


def gathered(
    owners: Sequence[Sequence[Hashable]], run: Run, store: Checkpoints | None, progress: Progress = silent
) -> list[Piece]:
    """Run or load every task, and merge its pieces in order. `owners` says, for each task, what each piece is of."""
    merged, total = dict[Hashable, Piece](), len(owners)
    todo = {task for task in range(total) if not (store and store.has(task))}
    step = "Simulating" if len(todo) == total else "Resuming the simulation"
    progress(step, total - len(todo), total)
    with closing(run(sorted(todo))) as fresh:
        for task in range(total):
            if store and task not in todo:
                pieces = store.load(task) or next(run([task]))
            else:
                pieces = next(fresh)
                if store:
                    store.save(task, pieces)
                todo.remove(task)
                progress(step, total - len(todo), total)
            for owner, piece in zip(owners[task], pieces, strict=True):
                if merged.setdefault(owner, piece) is not piece:
                    merged[owner].absorb(piece)
    return list(merged.values())
