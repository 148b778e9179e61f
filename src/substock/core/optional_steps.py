"""A step that only adds to the advice may fail without stopping it."""

from collections.abc import Iterator
from contextlib import contextmanager

from substock.core.errors import InputError
from substock.core.notes import Note


@contextmanager
def optional_step(what: str, warnings: list[str]) -> Iterator[None]:
    """`what` says that the step was not done, as in "The replay could not be run". A full disk still stops the run."""
    try:
        yield
    except (ValueError, ArithmeticError, RuntimeError) as error:
        cause = error.cause if isinstance(error, InputError) else str(error)
        warnings.append(Note("general.within", "warning", place=what, cause=cause))
