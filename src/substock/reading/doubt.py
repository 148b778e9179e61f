"""What the reader is unsure of: questions that stop it, and signs that a table means something else."""

from collections.abc import Iterable
from typing import Any, Self

from substock.core.errors import InputError
from substock.core.notes import Level, Naming, Note, as_keyword, together


class Question(InputError):
    """Bad input that options can settle. The `guess` is the likeliest of them, as keywords; None takes one away."""

    def __init__(self, message: str, **guess: Any) -> None:
        super().__init__(message)
        self.guess = guess

    @classmethod
    def about(cls, code: str, guess: dict[str, Any], /, **fields: Any) -> Self:
        return cls(Note(code, "stop", **fields), **guess)


class Choice(Question):
    """A question on which the table holds no evidence. Its `guess` is only one of the possible answers."""


class Doubt(Note):
    """A sign that a table means something else. An alert goes at the top of the report."""

    kind: str
    """What `accept` calls it, which is the second part of its code."""
    message: Note
    """Its evidence, and the option that settles it. The whole sentence goes on to speak of `accept`."""
    life_cycle: str | None
    """The only kind of model that it bears on."""
    settled_by: tuple[str, ...]
    """Settings of a model that remove it."""
    guess: dict[str, Any]
    """The options that are likeliest to settle it."""
    _whole: Note

    def __new__(
        cls,
        code: str,
        level: Level = "stop",
        /,
        *,
        life_cycle: str | None = None,
        settled_by: tuple[str, ...] = (),
        guess: dict[str, Any] | None = None,
        is_accepted: bool = False,
        **fields: Any,
    ) -> Self:
        message, kind = Note(code, level, **fields), code.split(".")[1]
        whole = Note("doubts.whole", message=message, kind=kind, level=level, is_accepted=is_accepted)
        doubt = str.__new__(cls, whole)
        vars(doubt).update(vars(message), kind=kind, message=message, _whole=whole)
        doubt.life_cycle, doubt.settled_by, doubt.guess = life_cycle, settled_by, guess or {}
        return doubt

    def worded(self, naming: Naming = as_keyword) -> str:
        return self._whole.worded(naming)

    def accepted(self) -> "Doubt":
        own: dict[str, Any] = {"life_cycle": self.life_cycle, "settled_by": self.settled_by, "guess": self.guess}
        return Doubt(self.code, "warning", is_accepted=True, **own, **self.fields)


def stops_of(source: str, doubts: Iterable[Doubt]) -> Note:
    """As one error, with a line for each."""
    return together([Note("general.within", "stop", place=source, cause=doubt) for doubt in doubts])


def unknown_to(option: str, what: str, value: object, choices: Iterable[str], place: str = "") -> Note:
    """That an option names a column, a site or the like that does not exist."""
    return Note("reading.unknown", "stop", place=place, name=option, what=what, value=value, choices=list(choices))
