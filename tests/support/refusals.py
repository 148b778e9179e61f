"""Asserting what a user is told by its code, and not by its words."""

from contextlib import contextmanager

import pytest

import substock


def notes_in(told):
    """A note, and those that its fields hold."""
    if isinstance(told, list):
        return [note for one in told for note in notes_in(one)]
    return [told, *notes_in(list(told.fields.values()))] if isinstance(told, substock.Note) else []


@contextmanager
def refused(code, *options, **fields):
    """The error must hold a note of this code with these fields, which names these options."""
    with pytest.raises(substock.InputError) as error:
        yield error
    by_code = {note.code: note for note in notes_in(error.value.message)}
    assert code in by_code, error.value.message
    assert set(options) <= set(by_code[code].options)
    assert {name: by_code[code].fields[name] for name in fields} == fields
