"""Writing tables that are safe to open in a spreadsheet."""

from pathlib import Path

import pandas as pd

from substock.reading.cells.values import as_safe_text


def csv_text(frame: pd.DataFrame) -> str:
    def guard(value: object) -> object:
        return as_safe_text(value) if isinstance(value, str) else value

    safe = frame.rename(columns=guard)
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = safe[name].map({value: guard(value) for value in safe[name].unique()})
    return safe.to_csv(index=False, float_format="%.12g", lineterminator="\n")


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    text = csv_text(frame)
    # Excel needs the byte-order mark to read accents, and other programs are happier without it.
    path.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))
