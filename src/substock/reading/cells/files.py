"""Telling what kind of file a table is in."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from pathlib import Path
from types import ModuleType
from typing import TypeAlias

import pandas as pd

from substock.core import limits
from substock.core.errors import InputError
from substock.reading.cells.delimited import read_text
from substock.reading.cells.r_files import R_STARTS, read_r
from substock.reading.cells.sheets import Sheet, frame_sheet
from substock.reading.cells.text import read_bytes
from substock.reading.cells.workbooks import OLD_EXCEL, ZIP, read_workbook

Source: TypeAlias = str | Path | pd.DataFrame
ZSTANDARD = b"\x28\xb5\x2f\xfd"
COMPRESSED: dict[bytes, ModuleType] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}


def read_sheets(source: Source, encoding: str | None = None) -> list[Sheet]:
    """A file is known by its first bytes, whatever its name."""
    if isinstance(source, pd.DataFrame):
        return [frame_sheet(source)]
    path = Path(source)
    content = _unpacked(read_bytes(path), path)
    if content.startswith(ZSTANDARD):
        raise InputError(
            f'{path} is compressed with Zstandard, which is not read. In R, save it again with compress = "gzip".'
        )
    if content.startswith((ZIP, OLD_EXCEL)):
        return read_workbook(content, str(path))
    return (read_r if content.startswith(R_STARTS) else read_text)(content, path, encoding)


def _unpacked(content: bytes, path: Path) -> bytes:
    """R compresses its files in any of these three ways."""
    for start, module in COMPRESSED.items():
        if re.match(start, content):
            try:
                with module.open(io.BytesIO(content)) as file:
                    content = file.read(limits.FILE_BYTES + 1)
            except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
                raise InputError(f"{path} is compressed, and damaged ({error}). Save or copy it again.") from None
            if len(content) > limits.FILE_BYTES:
                raise InputError(
                    f"{path} unpacks to over the limit of {limits.FILE_BYTES // 1_000_000} MB. Save only the table."
                )
            break
    return content
