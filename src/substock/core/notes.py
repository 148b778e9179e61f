"""What substock has to tell a user, as a code with fields. The sentences are in presentation/notes."""

import re
import shlex
import sys
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, Literal, Self

from substock.core import errors, numbers

Level = Literal["note", "warning", "alert", "failure", "stop"]
Naming = Callable[..., str]
"""From an option's keyword, and perhaps a value for it, to the way that this reader sets it."""
SENTENCES = Path(__file__).parents[1] / "presentation" / "notes"
REPEATED = {"cuts": "cut", "policies": "policy"}


def quoted(word: str) -> str:
    """A word of a command, written so that cmd, PowerShell and POSIX shells all pass it on as it is."""
    if re.fullmatch(r"[\w./:=+-]+", word):
        return word
    if not re.search(r'["$`]|!(?!=|$)|\\(\\|$)', word):
        return f'"{word}"'
    # The shells share no way to write these characters, so this system's own is used.
    return '"{}"'.format(word.replace('"', '""')) if sys.platform == "win32" else shlex.quote(word)


def as_flag(option: str, value: object = None) -> str:
    """An option of the command line, ready to be pasted. A value that starts with a dash is joined to it."""
    flag = f"--{'no-' if value is False else ''}{REPEATED.get(option, option).replace('_', '-')}"
    if value is None or isinstance(value, bool):
        return flag
    if isinstance(value, list):
        return " ".join(as_flag(option, one) for one in value)
    if isinstance(value, dict):
        return f"{flag} {','.join(f'{key}:{share:g}' for key, share in value.items())}"
    text = ":".join(map(str, value)) if isinstance(value, tuple) else str(value)
    return quoted(f"{flag}={text}") if text.startswith("-") else f"{flag} {quoted(text)}"


def as_keyword(option: str, value: object = None) -> str:
    return f"`{option}`" if value is None else f"`{option}={value!r}`"


@cache
def _templates() -> Any:
    import jinja2

    templates = jinja2.Environment(undefined=jinja2.StrictUndefined)
    phrases = errors.listed, errors.spans, errors.counted, errors.unknown, numbers.percent, numbers.amount, format
    templates.globals.update({phrase.__name__: phrase for phrase in phrases})
    return templates


@cache
def _texts(topic: str) -> dict[str, str]:
    return tomllib.loads((SENTENCES / f"{topic}.toml").read_text(encoding="utf-8"))


@cache
def _sentence(code: str) -> Any:
    topic, _, name = code.partition(".")
    return _templates().from_string(" ".join(_texts(topic)[name].split()))


def _worded(code: str, fields: dict[str, Any], naming: Naming) -> str:
    return _sentence(code).render({name: worded(value, naming) for name, value in fields.items()}, option=naming)


class Note(str):
    """Something that a user is told: a remark, a warning, or the reason that the work stopped.

    Programs should go by its `code`, `level` and `fields`. It is also the sentence that the terminal and the report
    show, so it can stand wherever an earlier release gave text.

    Args:
        code: What it is about, such as "ages.assumed".
        level: "note" for what was assumed or left out, "warning", "alert" for a doubt that heads the report, "failure"
            for a fault that bars any advice, or "stop" for bad input.
        **fields: The sites, years and figures that it speaks of. A field may hold other notes.
    """

    code: str
    level: Level
    fields: dict[str, Any]

    def __new__(cls, code: str, level: Level = "note", /, **fields: Any) -> Self:
        note = super().__new__(cls, _worded(code, fields, as_flag))
        note.code, note.level, note.fields = code, level, fields
        return note

    def __reduce__(self) -> tuple[Any, ...]:
        return str.__new__, (type(self), str(self)), vars(self)

    def worded(self, naming: Naming = as_keyword) -> str:
        """The sentence, with any remedy as another reader would apply it.

        Args:
            naming: Gives the words for an option from its keyword and any value. By default they are Python's.
        """
        return _worded(self.code, self.fields, naming)

    @property
    def options(self) -> list[str]:
        """The keywords of the options that it names, in order."""
        named: dict[str, object] = {}
        self.worded(lambda option, value=None: str(named.setdefault(option, value)))
        return list(named)


def code_of(told: str) -> str:
    """Empty for a message that is only text."""
    return told.code if isinstance(told, Note) else ""


def together(notes: list[Note]) -> Note:
    """Several notes as one, with a line for each."""
    return Note("general.lines", notes[0].level, notes=notes)


def worded(told: Any, naming: Naming) -> Any:
    """A note, or each note of a list, in these words. All else stays as it is."""
    if isinstance(told, Note):
        return told.worded(naming)
    return [worded(one, naming) for one in told] if type(told) is list else told


def refusal(code: str, /, **fields: Any) -> errors.InputError:
    return errors.InputError(Note(code, "stop", **fields))


def within(place: object, error: errors.InputError) -> errors.InputError:
    """The same error, with where it arose."""
    return refusal("general.within", place=place, cause=error.message)


@contextmanager
def optional_step(what: str, warnings: list[str]) -> Iterator[None]:
    """`what` says that the step was not done, as in "The replay could not be run". A full disk still stops the run."""
    try:
        yield
    except (ValueError, ArithmeticError, RuntimeError) as error:
        cause = error.cause if isinstance(error, errors.InputError) else str(error)
        warnings.append(Note("general.step-left-out", "warning", place=what, cause=cause))
