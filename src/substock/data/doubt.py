"""What the reader is unsure of: questions that stop it, and signs that a table means something else."""

import re
import shlex
import sys
from dataclasses import dataclass, field
from typing import Any, Literal

from substock.core.errors import InputError


def quoted(word: str) -> str:
    """A word of a command, written so that cmd, PowerShell and POSIX shells all pass it on as it is."""
    if re.fullmatch(r"[\w./:=+-]+", word):
        return word
    if not re.search(r'["$`]|!(?!=|$)|\\(\\|$)', word):
        return f'"{word}"'
    # The shells share no way to write these characters, so this system's own is used.
    return '"{}"'.format(word.replace('"', '""')) if sys.platform == "win32" else shlex.quote(word)


def flag(option: str, value: str) -> str:
    """An option with its value, ready to be pasted. A value that starts with a dash is joined to it."""
    return quoted(f"{option}={value}") if value.startswith("-") else f"{option} {quoted(value)}"


class Question(InputError):
    """Bad input that options can settle. The `guess` is the likeliest of them, as keywords; None takes one away."""

    def __init__(self, message: str, **guess: Any) -> None:
        super().__init__(message)
        self.guess = guess


class Choice(Question):
    """A question on which the table holds no evidence. Its `guess` is only one of the possible answers."""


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
    guess: dict[str, Any] = field(default_factory=dict, compare=False)
    """The options that are likeliest to settle it."""

    def __str__(self) -> str:
        if self.level == "warning":
            return self.message
        return f"{self.message} If the table is right as it is, add --accept {self.kind}."
