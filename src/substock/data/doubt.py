"""A sign that a table does not mean what it was read to mean."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Doubt:
    kind: str
    """What `--accept` calls it."""
    message: str
    """Its evidence, and the option that settles it."""
    level: Literal["stop", "alert", "warning"] = "stop"
    """An alert goes at the top of the report."""
    life_cycle: str | None = None
    """The only kind of model that it bears on."""
    settled_by: tuple[str, ...] = ()
    """Settings of a model that remove it."""

    def __str__(self) -> str:
        return self.message + f" If the table is right as it is, add --accept {self.kind}." * (self.level != "warning")
