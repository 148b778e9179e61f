"""Where the explorer saves. A page never names a path, and nothing is ever replaced."""

import itertools
import os
import re
from pathlib import Path

import substock


class Folders:
    def __init__(self) -> None:
        self.reports: dict[int, Path] = {}
        self._promised: set[Path] = set()

    def require_writable(self, parent: Path) -> None:
        if not os.access(parent, os.W_OK):
            raise substock.InputError(f"nothing can be saved in {parent}. Start the explorer in a folder of your own.")

    def unused(self, parent: Path, name: str) -> Path:
        self.require_writable(parent)
        name = re.sub(r"[^\w-]+", "-", name).strip("-")[:80]
        numbered = (parent / (f"{name}-{number}" if number > 1 else name) for number in itertools.count(1))
        path = next(candidate for candidate in numbered if not (candidate.exists() or candidate in self._promised))
        self._promised.add(path)
        return path

    def address(self, folder: Path) -> str:
        """Where the browser finds a folder's report."""
        self.reports[len(self.reports)] = folder / "report.html"
        return f"/reports/{len(self.reports) - 1}"
