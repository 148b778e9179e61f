"""The codes of a fit's notes, stored beside `info`, which holds only their sentences."""

from typing import Any, Self

from pydantic_core import to_jsonable_python

from substock.core.notes import Level, Naming, Note, as_keyword


class StoredNote(Note):
    """It keeps the sentence that it was stored with, since its template may have changed or gone."""

    def __new__(cls, text: str, code: str, level: Level, fields: dict[str, Any]) -> Self:
        note = str.__new__(cls, text)
        note.code, note.level, note.fields = code, level, fields
        return note

    def worded(self, naming: Naming = as_keyword) -> str:
        return str(self)


def codes_of(value: Any) -> Any:
    """For a note: its code, level and fields, and their own codes. For a dictionary or a list: those of its parts."""
    if isinstance(value, Note):
        fields = to_jsonable_python(value.fields, fallback=lambda part: getattr(part, "tolist", part.__str__)())
        return [value.code, value.level, fields, codes_of(value.fields)]
    parts = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list | tuple) else ()
    return {str(key): codes for key, part in parts if (codes := codes_of(part))}


def with_codes(value: Any, codes: Any) -> Any:
    """A value as it was read from JSON, with its sentences turned back into notes."""
    if isinstance(codes, list):
        code, level, fields, of_fields = codes
        return StoredNote(value, code, level, with_codes(fields, of_fields))
    for key, of_part in codes.items():
        place = int(key) if isinstance(value, list) else key
        value[place] = with_codes(value[place], of_part)
    return value
