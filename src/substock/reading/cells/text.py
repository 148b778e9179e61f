"""From bytes to text, whichever way the file was saved."""

import codecs
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

from substock.core import limits
from substock.core.errors import InputError
from substock.core.notes import refusal

MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
LEGACY = {"cp1252": "Windows-1252", "mac_roman": "Mac Roman"}


class Guess(NamedTuple):
    """An encoding that the file did not declare."""

    name: str
    convincing: bool
    sample: bytes


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(limits.FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path, and quote it if it has spaces.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Give a file that you can open.") from None
    if len(content) > limits.FILE_BYTES:
        raise InputError(
            f"{path} is over the limit of {limits.FILE_BYTES // 1_000_000} MB. Keep only the columns that are needed."
        )
    if not content.strip():
        raise InputError(f"{path} is empty. Save or export it again.")
    return content


def decode(content: bytes, source: str, encoding: str | None = None) -> tuple[str, Guess | None]:
    declared = next((name for mark, name in MARKS if content.startswith(mark)), encoding)
    start = content[:2000]
    if declared is None and start.count(0) > len(start) / 3:
        declared = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        return content.decode(declared or "utf-8"), None
    except LookupError:
        raise InputError(f'unknown encoding "{encoding}". Try utf-8, cp1252 or mac_roman.') from None
    except UnicodeError:
        if declared:
            raise refusal("reading.invalid_text", source=source, encoding=declared) from None
    readings = {name: content.decode(name, errors="replace") for name in LEGACY}
    oddities = {name: _oddities(text) for name, text in readings.items()}
    best = min(LEGACY, key=oddities.__getitem__)
    partly_utf8 = re.search(rb"[\xc3-\xcc][\x80-\xbf]", content) and best == "cp1252"
    return readings[best], Guess(LEGACY[best], oddities[best] < 1 and not partly_utf8, content[:200_000])


def _oddities(text: str) -> float:
    """How unlike Western place names the non-ASCII characters look.

    General detectors need far more text than the few accents of a table, and confuse these two code pages.
    """
    score = 0.0
    for run in {match[0] for match in re.finditer(r"[\x00-\x7f]?[^\x00-\x7f]+[a-zA-Z]?", text[:1_000_000])}:
        score += len(re.findall(r"[^\x00-\x7f]{3}", run))
        for before, letter, after in zip(" " + run, run, run[1:] + " ", strict=False):
            if letter.isascii() or letter in "\u00a0–—’°":
                continue
            if not unicodedata.name(letter, "").startswith("LATIN"):
                score += 1 if before.isalpha() or after.isalpha() else 0.01
            elif letter.isupper() and before.islower():
                score += 1
            elif letter.lower() not in "éèêëàâçîïôùûüœ" or (letter.islower() and not before.isalpha()):
                score += 1e-4
    return score


def likeliest_encoding(content: bytes) -> str:
    from charset_normalizer import from_bytes

    best = from_bytes(content).best()
    return best.encoding if best else "cp1252"
