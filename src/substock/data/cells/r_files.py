"""R's .rds and .RData files. They are parsed as data, and none of their code is run."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from substock.core.errors import InputError
from substock.data.cells.sheets import Sheet, frame_sheet
from substock.data.cells.values import clean

R_STARTS = (b"X\n\0", b"A\n2\n", b"A\n3\n", b"RDX2", b"RDX3", b"RDA2", b"RDA3")


def _frames(value: Any, name: str) -> list[tuple[str, Any]]:
    """The data frames and matrices in an object, or in a list of them, with their names."""
    if isinstance(value, xr.DataArray) and value.ndim == 2:
        value = value.to_pandas().rename_axis(index=None)
    if isinstance(value, pd.DataFrame):
        return [(name, value)]
    if isinstance(value, list):
        value = {f"{name} {number}": each for number, each in enumerate(value, 1)}
    parts = value.items() if isinstance(value, dict) else ()
    return [found for key, each in parts for found in _frames(each, clean(str(key)))]


def read_r(content: bytes, path: Path) -> list[Sheet]:
    """Each frame is a sheet, named as its object is."""
    import rdata

    try:
        with warnings.catch_warnings():
            # It warns of each class that it does not know, such as a tibble, and then reads the frame within.
            warnings.simplefilter("ignore")
            parsed = rdata.parser.parse_data(content, extension=".rda" if content.startswith(b"RD") else ".rds")
            frames = _frames(rdata.conversion.convert(parsed, default_encoding="utf-8"), path.stem)
    except Exception as error:  # A damaged file can raise nearly anything in the parser.
        raise InputError(
            f"{path} cannot be read as R data ({error or type(error).__name__}). Save the table with write.csv."
        ) from None
    if not frames:
        raise InputError(f"{path} holds no data frame. Save one with saveRDS, or with write.csv.")
    return [replace(frame_sheet(frame, str(path), name), is_tab=name != path.stem) for name, frame in frames]
