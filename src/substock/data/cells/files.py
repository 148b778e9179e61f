"""Telling what kind of file a table is in."""

from pathlib import Path

from substock.data.cells.delimited import read_text
from substock.data.cells.sheets import Sheet
from substock.data.cells.text import read_bytes
from substock.data.cells.workbooks import OLD_EXCEL, ZIP, read_workbook


def read_sheets(path: Path, encoding: str | None = None, content: bytes | None = None) -> list[Sheet]:
    content = content or read_bytes(path)
    if content.startswith((ZIP, OLD_EXCEL)):
        return read_workbook(content, str(path))
    return read_text(content, path, encoding)
