"""R's .rds and .RData files. They are parsed as data, and none of their code is run."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from substock.core.errors import InputError
from substock.data.cells.sheets import Sheet, frame_sheet
from substock.data.cells.values import clean

R_STARTS = (b"X\n\0", b"A\n2\n", b"A\n3\n", b"RDX2", b"RDX3", b"RDA2", b"RDA3")


def _frames(value: object, name: str) -> list[tuple[str, pd.DataFrame]]:
    """The data frames and matrices in an object, or in a list of them, with their names."""
    if isinstance(value, xr.DataArray) and value.ndim == 2:
        value = value.to_pandas().rename_axis(index=None)
    if isinstance(value, pd.DataFrame):
        return [(name, value)]
    if isinstance(value, list):
        value = {f"{name} {number}": member for number, member in enumerate(value, 1)}
    parts = value.items() if isinstance(value, dict) else ()
    return [named_frame for key, member in parts for named_frame in _frames(member, clean(str(key)))]


def _converted(parsed: Any) -> Any:
    """With dates as dates, a matrix in a frame as its columns, and functions as nothing."""
    from rdata import conversion, parser

    code = {parser.RObjectType[name] for name in ("CLO", "BCODE", "ENV", "LANG", "BUILTIN", "SPECIAL", "PROM")}

    def frame(columns: dict[str, Any], attributes: Any) -> pd.DataFrame:
        flat: dict[str, Any] = {}
        for name, values in columns.items():
            matrix = np.asarray(values) if np.ndim(values) == 2 else None
            parts = [values] if matrix is None else list(matrix.T)
            flat |= {f"{name} {number}" if len(parts) > 1 else name: part for number, part in enumerate(parts, 1)}
        return conversion.dataframe_constructor(flat, attributes)

    def dates(unit: Any) -> Any:
        return lambda values, _: pd.to_datetime(np.ma.filled(values.astype(float), np.nan), unit=unit).values

    class Converter(conversion.SimpleConverter):
        def _convert_next(self, data: Any) -> Any:
            is_code = isinstance(data, parser.RObject) and data.info.type in code
            return None if is_code else super()._convert_next(data)

    classes: Any = {**conversion.DEFAULT_CLASS_MAP, "data.frame": frame, "Date": dates("D"), "POSIXct": dates("s")}
    return Converter(classes, default_encoding="utf-8").convert(parsed)


def read_r(content: bytes, path: Path) -> list[Sheet]:
    """Each frame is a sheet, named as its object is."""
    import rdata

    try:
        with warnings.catch_warnings():
            # It warns of each class that it does not know, such as a tibble, and then reads the frame within.
            warnings.simplefilter("ignore")
            parsed = rdata.parser.parse_data(content, extension=".rda" if content.startswith(b"RD") else ".rds")
            frames = _frames(_converted(parsed), path.stem)
    except Exception as error:  # A damaged file can raise nearly anything in the parser.
        cause = str(error) or "it holds an object that is not known"
        raise InputError(
            f"{path} cannot be read as R data ({cause}). Save the table alone, with saveRDS or write.csv."
        ) from None
    if not frames:
        raise InputError(f"{path} holds no data frame. Save one with saveRDS, or with write.csv.")
    return [replace(frame_sheet(frame, str(path), name), is_tab=name != path.stem) for name, frame in frames]
