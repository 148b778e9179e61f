"""The output folder: built aside, and swapped in whole."""

import itertools
import logging
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from substock.core.archives import Shelf
from substock.core.disk import patiently, remove_tree
from substock.core.errors import InputError
from substock.core.notes import refusal
from substock.presentation.report.earlier_result import KEPT_FITS, MANIFEST, carry_over, write_manifest
from substock.simulation.engine.results import RESULTS_FILE

KEPT = ".kept"
SYSTEM_FILES = (".ds_store", "thumbs.db", "desktop.ini")


@dataclass(frozen=True)
class OutputFolder:
    staging: Path
    """Where to write. It becomes the output folder once everything is there."""
    checkpoints: Path
    """Survives an interruption, and goes on success. Its fits then stay with the result, for the next run."""


@contextmanager
def output_folder(out: str | Path, fresh: bool = False) -> Iterator[OutputFolder]:
    """`fresh` discards the checkpoints of an earlier run, and does not use the fits of an earlier result.

    The result is built in a hidden folder beside `out`, so a run that stops leaves the earlier result as it was.
    """
    target = Path(out).resolve()
    _require_replaceable(target, out)
    work = target.with_name(f".{target.name}.partial")
    try:
        work.mkdir(parents=True, exist_ok=True)
        lock = FileLock(work / "lock", timeout=0)
        lock.acquire()
    except Timeout:
        raise refusal("folder.in-use", out=str(out)) from None
    except OSError as error:
        raise refusal("folder.cannot-write", out=str(out), cause=error.strerror) from None
    folder = OutputFolder(work / f"new-{uuid.uuid4().hex}", work / "checkpoints")
    shelf = Shelf(folder.checkpoints)
    try:
        _recover(work, target)
        if fresh:
            remove_tree(folder.checkpoints)
        else:
            _copy_archives(target / KEPT_FITS, shelf.earlier)
        folder.staging.mkdir()
        yield folder
        _copy_archives(shelf.folder, folder.staging / KEPT_FITS)
        try:
            _swap(folder.staging, target, out)
        except (OSError, InputError) as error:
            held = f"{out} could not be replaced ({error}). Close any of its files."
            cause = error.message if isinstance(error, InputError) else held
            raise refusal("folder.not-replaced", cause=cause, kept=str(_keep(folder.staging, target))) from None
        remove_tree(folder.checkpoints)
    finally:
        try:
            _recover(work, target)
            remove_tree(shelf.earlier)
            if not any(folder.checkpoints.glob("*/*")):
                remove_tree(folder.checkpoints)
        finally:
            lock.release()
        if not folder.checkpoints.exists():
            with suppress(OSError):
                (work / "lock").unlink(missing_ok=True)
                work.rmdir()


def _copy_archives(source: Path, target: Path) -> None:
    for path in source.glob("*.npz"):
        target.mkdir(parents=True, exist_ok=True)
        patiently(shutil.copyfile, path, target / path.name)


def require_no_study_in(out: str | Path) -> None:
    """For a report that has no results of its own to put in their place."""
    if (Path(out) / RESULTS_FILE).exists():
        raise refusal("folder.holds-a-result", out=str(out))


def _require_replaceable(target: Path, out: str | Path) -> None:
    if Path.cwd().resolve().is_relative_to(target) or os.path.ismount(target):
        raise refusal("folder.holds-current-folder", out=str(out))
    # Windows ignores a folder's read-only mark.
    for folder in (target, target.parent) if os.name == "posix" else ():
        if folder.is_dir() and not (os.access(folder, os.W_OK) and folder.stat().st_mode & 0o222):
            raise refusal("folder.read-only", out=str(out), folder=str(folder))
    if target.exists() and not (target.is_dir() and ((target / MANIFEST).is_file() or _is_empty(target))):
        raise refusal("folder.not-a-result", out=str(out))


def _is_empty(folder: Path) -> bool:
    return all(path.name.casefold() in SYSTEM_FILES for path in folder.iterdir())


def _recover(work: Path, target: Path) -> None:
    """Clear what a stopped run left, and put back a result that it had moved aside."""
    for old in sorted(work.glob("old*"), key=lambda path: path.name != "old"):
        if old.name == "old" and not target.exists():
            with suppress(OSError):
                patiently(old.rename, target)
            continue
        remove_tree(old)
        # One that will not go must not be in the next run's way.
        with suppress(OSError):
            old.rename(work / f"old-{uuid.uuid4().hex}")
    for staging in work.glob("new-*"):
        if not (staging / KEPT).exists():
            remove_tree(staging)


def _keep(staging: Path, target: Path) -> Path:
    """Put a finished result beside the folder that it could not replace, or failing that leave it where it is."""
    names = (target.with_name(f"{target.name}-finished{f'-{n}' if n > 1 else ''}") for n in itertools.count(1))
    beside = next(path for path in names if not path.exists())
    for move in (Path.rename, shutil.copytree):
        with suppress(OSError):
            move(staging, beside)
            return beside
    with suppress(OSError):
        (staging / KEPT).touch()
    return staging


def _swap(staging: Path, target: Path, out: str | Path) -> None:
    ours = write_manifest(staging)
    _require_replaceable(target, out)
    notes = carry_over(target, staging, ours, out) if target.exists() else []
    if target.exists():
        patiently(target.rename, staging.with_name("old"))
    patiently(staging.rename, target)
    for note in notes:
        logging.getLogger("substock").warning("Note: %s", note)
