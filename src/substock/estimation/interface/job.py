"""One fit in progress."""

from dataclasses import dataclass, field
from typing import Any

from substock.core.progress import Progress, silent


@dataclass
class Job:
    """One fit in progress: how to run it, and what it has to tell the user."""

    seed: int = 1
    workers: int | None = None
    progress: Progress = silent
    refit: bool = False
    """One of a backtest's many fits, for which fewer draws will do."""
    notes: list[str] = field(default_factory=list)
    """Whatever was left out, filled in or assumed."""
    warnings: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    """Reasons not to use the numbers at all, each with its remedy. A fit that adds one gives no advice."""
    diagnostics: dict[str, Any] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)
    """Further plain values for `Fit.info`."""
