"""What a new result keeps of the one that it replaces: the user's own files, and whatever it does not make again."""

import hashlib
import itertools
import json
import os
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from substock.core.disk import patiently
from substock.core.errors import listed
from substock.core.version import RESULTS_FORMAT
from substock.simulation.engine.results import STUDY_FILE
from substock.simulation.operating.fitted import POSTERIOR_FILE

MANIFEST, KEPT_FITS = ".substock.json", ".fits"
Digests = dict[str, str]


def _digests(folder: Path) -> Digests:
    digests = {}
    for path in folder.rglob("*"):
        if path.is_file() and not path.is_symlink() and path != folder / MANIFEST:
            with path.open("rb") as file:
                digests[path.relative_to(folder).as_posix()] = hashlib.file_digest(file, "sha256").hexdigest()
    return digests


def write_manifest(folder: Path) -> Digests:
    ours = patiently(_digests, folder)
    (folder / MANIFEST).write_text(json.dumps({"format_version": RESULTS_FORMAT, "files": ours}), encoding="utf-8")
    return ours


def _read_manifest(folder: Path) -> Digests:
    try:
        return json.loads((folder / MANIFEST).read_text(encoding="utf-8"))["files"]
    except (OSError, ValueError, KeyError):
        return {}


def _free(first: Path, others: Iterable[Path]) -> Path:
    return next(path for path in itertools.chain([first], others) if not os.path.lexists(path))


def _copy(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copy2(source, target, follow_symlinks=False)


def carry_over(old: Path, new: Path, ours: Digests, out: str | Path) -> list[str]:
    """Copy from the old result to the new, whose files are `ours`. Gives what the user should be told."""
    written, present = _read_manifest(old), patiently(_digests, old)
    theirs = [name for name, digest in present.items() if digest not in (written.get(name), ours.get(name))]
    theirs += [path.relative_to(old).as_posix() for path in old.rglob("*") if path.is_symlink()]
    folders = [path.relative_to(old) for path in old.rglob("*") if path.is_dir() and not path.is_symlink()]
    for folder in folders:
        if not any(name.startswith(f"{folder.as_posix()}/") for name in written):
            (new / folder).mkdir(parents=True, exist_ok=True)
    notes = _copy_users_files(old, new, theirs, ours, out)
    derived = ("figures/", f"{KEPT_FITS}/")
    lost = [name for name in written if name in present and name not in ours and not name.startswith(derived)]
    studies = [name for name in theirs if name.startswith(Path(STUDY_FILE).stem) and name.endswith(".toml")]
    refitted = studies and present.get(POSTERIOR_FILE, ours.get(POSTERIOR_FILE)) != ours.get(POSTERIOR_FILE)
    if lost or refitted:
        earlier = _free(new / "earlier", (new / f"earlier-{number}" for number in itertools.count(2)))
        for name in {*(written.keys() & present.keys()), *studies, MANIFEST}:
            _copy(old / name, earlier / name)
        causes = [f"This run does not make {listed(lost, 6)} again."] if lost else []
        if refitted:
            causes.append("The fit under your edited study has changed.")
        notes.append(f"{' '.join(causes)} The whole earlier result is kept in {Path(out) / earlier.name}.")
    # Folders last and from the inside out, since one may be read-only.
    for path in [*map(Path, ours.keys() & present.keys()), *sorted(folders, reverse=True), Path()]:
        _copy_permissions(old / path, new / path)
    return notes


def _copy_users_files(old: Path, new: Path, theirs: list[str], ours: Digests, out: str | Path) -> list[str]:
    notes = []
    # Those whose names are free go first, so that a renamed file cannot take one.
    for name in sorted(theirs, key=ours.__contains__):
        path = new / name
        spare = (path.with_stem(f"{path.stem}.edited{number if number > 1 else ''}") for number in itertools.count(1))
        _copy(old / name, free := _free(path, spare))
        if free != path:
            notes.append(f"Your edited {name} is set aside as {Path(out) / free.relative_to(new)}.")
    return notes


def _copy_permissions(old: Path, new: Path) -> None:
    if new.exists() and os.name == "posix":
        # Only a member of the group may give a file to it.
        with suppress(PermissionError):
            os.chown(new, -1, old.stat().st_gid)
        shutil.copymode(old, new)
