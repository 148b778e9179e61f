"""Hashes of source code, so that nothing made by other code is taken from a cache."""

import hashlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path


def digest_of(files: Iterable[Path]) -> str:
    return hashlib.sha256(b"".join(map(Path.read_bytes, sorted(files)))).hexdigest()


@cache
def package_digest() -> str:
    return digest_of(Path(__file__).parents[1].rglob("*.py"))
