"""The output folder: built aside, and swapped in whole."""

import hashlib
import itertools
import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from substock.core.errors import InputError
from substock.core.version import RESULTS_FORMAT

MANIFEST = ".substock.json"


@dataclass(frozen=True)
class OutputFolder:
    staging: Path
    """Where to write. It becomes the output folder once everything is there."""
    checkpoints: Path
    """Survives an interruption, and goes on success."""


@contextmanager
def output_folder(out: str | Path) -> Iterator[OutputFolder]:
    target = Path(out).resolve()
    _require_replaceable(target, out)
    work = target.with_name(f".{target.name}.partial")
    try:
        work.mkdir(parents=True, exist_ok=True)
        lock = FileLock(work / "lock", timeout=0)
        lock.acquire()
    except Timeout:
        raise InputError(f"another run is writing to {out}. Wait for it, or choose another --out.") from None
    except OSError as error:
        raise InputError(f"cannot write beside {out}: {error.strerror}. Choose another --out.") from None
    folder = OutputFolder(work / f"new-{uuid.uuid4().hex}", work / "checkpoints")
    try:
        _recover(work, target)
        folder.staging.mkdir()
        yield folder
        _require_replaceable(target, out)
        _swap(folder.staging, target, work / "old")
        shutil.rmtree(folder.checkpoints, ignore_errors=True)
    finally:
        _recover(work, target)
        if not any(folder.checkpoints.glob("*/*")):
            shutil.rmtree(folder.checkpoints, ignore_errors=True)
        lock.release()
        if not folder.checkpoints.exists():
            with suppress(OSError):
                (work / "lock").unlink(missing_ok=True)
                work.rmdir()


def _require_replaceable(target: Path, out: str | Path) -> None:
    if Path.cwd().resolve().is_relative_to(target) or os.path.ismount(target):
        raise InputError(
            f"--out {out} holds the current folder or is a drive, and cannot be replaced. Name a new folder."
        )
    if target.exists() and not (target.is_dir() and ((target / MANIFEST).is_file() or not any(target.iterdir()))):
        raise InputError(f"--out {out} already exists, and is not a substock result. Name a new or empty folder.")


def _recover(work: Path, target: Path) -> None:
    """Clear what a stopped run left, and put back a result that it had moved aside."""
    if (work / "old").exists() and not target.exists():
        (work / "old").rename(target)
    for leftover in [work / "old", *work.glob("new-*")]:
        shutil.rmtree(leftover, ignore_errors=True)


def _digests(folder: Path) -> dict[str, str]:
    digests = {}
    for path in folder.rglob("*"):
        if path.is_file() and not path.is_symlink() and path.name != MANIFEST:
            with path.open("rb") as file:
                digests[path.relative_to(folder).as_posix()] = hashlib.file_digest(file, "sha256").hexdigest()
    return digests


def _swap(staging: Path, target: Path, aside: Path) -> None:
    ours = _digests(staging)
    (staging / MANIFEST).write_text(json.dumps({"format_version": RESULTS_FORMAT, "files": ours}), encoding="utf-8")
    if target.exists():
        _keep_users_files(target, staging, ours)
        try:
            target.rename(aside)
        except PermissionError:
            raise InputError(
                f"{target} cannot be replaced. Close any of its files that are open, and run again."
            ) from None
    staging.rename(target)


def _keep_users_files(old: Path, new: Path, ours: dict[str, str]) -> None:
    """Carry over whatever the user added to or changed in the earlier result."""
    try:
        written = json.loads((old / MANIFEST).read_text(encoding="utf-8"))["files"]
    except (OSError, ValueError, KeyError):
        written = {}
    theirs = [name for name, digest in _digests(old).items() if digest not in (written.get(name), ours.get(name))]
    theirs += [path.relative_to(old).as_posix() for path in old.rglob("*") if path.is_symlink()]
    # Those whose names are free go first, so that a renamed file cannot take one.
    for name in sorted(theirs, key=ours.__contains__):
        path = new / name
        spare = (path.with_stem(f"{path.stem}.edited{number if number > 1 else ''}") for number in itertools.count(1))
        free = next(each for each in itertools.chain([path], spare) if not os.path.lexists(each))
        free.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(old / name, free, follow_symlinks=False)
