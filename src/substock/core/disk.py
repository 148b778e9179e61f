"""Files as Windows treats them: held for a moment by virus scanners, and not deleted while they are read-only."""

import os
import shutil
import stat
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from substock.core.errors import InputError

NETCDF_START = b"\x89HDF"
WAITS = (0.05, 0.1, 0.25, 0.5, 1.0, 2.0)
Answer = TypeVar("Answer")


def patiently(action: Callable[..., Answer], *arguments: object) -> Answer:
    for seconds in WAITS:
        with suppress(PermissionError):
            return action(*arguments)
        time.sleep(seconds)
    return action(*arguments)


def remove_tree(folder: Path) -> None:
    """Read-only files too. What still cannot go is left."""
    for parent, folders, files in os.walk(folder):
        for path in (Path(parent), *(Path(parent, name) for name in folders + files)):
            # A link's target is not ours, and nor is a file's other name.
            with suppress(OSError):
                if not path.is_symlink() and (path.is_dir() or path.stat().st_nlink == 1):
                    path.chmod(path.stat().st_mode | stat.S_IRWXU)
    shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def naming_damage(path: Path) -> Iterator[None]:
    """For reading a NetCDF file. One that starts as it should, and then cannot be read, is called damaged."""
    try:
        yield
    except (FileNotFoundError, PermissionError):
        raise
    except OSError:
        with path.open("rb") as file:
            if not NETCDF_START.startswith(file.read(len(NETCDF_START))):
                raise InputError(
                    f"{path} is not a file that substock wrote. Make one with `substock assess`."
                ) from None
        raise InputError(
            f"{path} is truncated or damaged, as by a copy that was cut short. Copy it again, or run it again."
        ) from None
