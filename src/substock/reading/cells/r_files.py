"""R's .rds and .RData files. They are parsed as data, and none of their code is run."""

import codecs
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from substock.core.errors import InputError
from substock.core.notes import refusal
from substock.reading.cells.sheets import Sheet, frame_sheet
from substock.reading.cells.values import clean

R_STARTS = (b"X\n\0", b"A\n2\n", b"A\n3\n", b"RDX2", b"RDX3", b"RDA2", b"RDA3")
NOT_A_VALUE = "(an R object)"
"""What stands in a cell that holds more than one value. Like any text, it is refused only in a column that is read."""


class Classed(NamedTuple):
    """A list with a class of its own, such as a fitted model."""

    members: object


def _frames(value: object, name: str, is_inner: bool = False) -> Iterator[tuple[str, pd.DataFrame, bool]]:
    """The data frames and matrices in an object, with their names, and whether they lie within a `Classed` one."""
    if isinstance(value, Classed):
        value, is_inner = value.members, True
    if isinstance(value, xr.DataArray) and value.ndim == 2:
        value = value.to_pandas().rename_axis(index=None)
    if isinstance(value, pd.DataFrame):
        yield name, value, is_inner
    if isinstance(value, list):
        value = {f"{name} {number}": member for number, member in enumerate(value, 1)}
    for key, member in value.items() if isinstance(value, dict) else ():
        yield from _frames(member, clean(str(key)), is_inner)


def _dates(days: Any, _: Any) -> Any:
    return pd.to_datetime(np.ma.filled(days.astype(float), np.nan), unit="D").values


def _times(seconds: Any, attributes: Any) -> Any:
    """R keeps a time in UTC, with the name of the zone whose clock it was read from."""
    times = pd.to_datetime(np.ma.filled(seconds.astype(float), np.nan), unit="s")
    if zone := str(attributes.get("tzone", [""])[0]):
        return times.tz_localize("UTC").tz_convert(zone).tz_localize(None).values
    # With no zone, times that share an hour (or two, with summer time) are the writer's midnights, up to 13 hours east.
    are_midnights = len(set(times.dropna().time)) <= 2
    return (times + pd.Timedelta(hours=13)).normalize().values if are_midnights else times.values


def _calendar_times(parts: Any, _: Any) -> Any:
    year, month, day = (np.ma.filled(parts[name].astype(float), np.nan) for name in ("year", "mon", "mday"))
    return pd.to_datetime({"year": year + 1900, "month": month + 1, "day": day}).values


def _long_integers(values: Any, _: Any) -> Any:
    """The bit64 package keeps them in the bits of doubles, with the lowest for NA."""
    integers = np.asarray(values, dtype=np.float64).view(np.int64)
    return np.where(integers == np.iinfo(np.int64).min, np.nan, integers)


def _columns(name: str, values: Any, rows: int) -> list[tuple[str, Any]]:
    """One of a frame's columns, or the several of a matrix or a frame that stands in its place."""
    values = values.members if isinstance(values, Classed) else values
    if isinstance(values, pd.DataFrame):
        return [(f"{name} {inner}", column.array) for inner, column in values.items()]
    if isinstance(values, list | dict):
        members = values.values() if isinstance(values, dict) else values
        values = np.array([_only_value(member) for member in members], dtype=object)
    if np.ndim(values) == 2:
        parts = list(np.asarray(values).T)
        return [(f"{name} {number}" if len(parts) > 1 else name, part) for number, part in enumerate(parts, 1)]
    return [(name, values if np.shape(values) == (rows,) else [NOT_A_VALUE] * rows)]


def _only_value(member: Any) -> object:
    if isinstance(member, np.ndarray) and member.size == 1:
        return member.ravel().tolist()[0]
    return None if member is None else NOT_A_VALUE


def _frame(members: list[Any], attributes: Any) -> pd.DataFrame:
    """By position, since two columns may share a name."""
    index = attributes["row.names"]
    # R abbreviates the row names 1 to n as NA and -n.
    if np.ma.is_masked(index):
        index = range(1, abs(index[1]) + 1)
    named = zip(attributes.get("names", ()), members, strict=True)
    columns = [column for name, values in named for column in _columns(str(name), values, len(index))]
    frame = pd.DataFrame({number: values for number, (_, values) in enumerate(columns)}, index=index)
    return frame.set_axis([name for name, _ in columns], axis="columns")


def _converted(parsed: Any, encoding: str) -> Any:
    """With dates as dates, and functions as nothing."""
    from rdata import conversion, parser

    code = {parser.RObjectType[name] for name in ("CLO", "BCODE", "ENV", "LANG", "BUILTIN", "SPECIAL", "PROM")}

    class Converter(conversion.SimpleConverter):
        def _convert_next(self, data: Any) -> Any:
            if data.info.type in code:
                return None
            if not (data.info.object and data.info.type == parser.RObjectType.VEC):
                return super()._convert_next(data)
            attributes = conversion.convert_attrs(data, self._convert_next)
            if "data.frame" in attributes.get("class", ()):
                return _frame(list(map(self._convert_next, data.value)), attributes)
            value = super()._convert_next(data)
            return Classed(value) if isinstance(value, list | dict) else value

    classes: Any = {name: conversion.DEFAULT_CLASS_MAP[name] for name in ("factor", "ordered")}
    classes |= {"Date": _dates, "POSIXct": _times, "POSIXlt": _calendar_times, "integer64": _long_integers}
    return Converter(classes, default_encoding=encoding).convert(parsed.object)


def _declared_encoding(parsed: Any) -> str:
    """An R session with no locale declares ASCII, or nothing that is known, and passes UTF-8 through as it is."""
    try:
        name = codecs.lookup(parsed.extra.encoding or "ascii").name
    except LookupError:
        return "utf-8"
    return "utf-8" if name == "ascii" else name


def read_r(content: bytes, path: Path, encoding: str | None = None) -> list[Sheet]:
    """Each frame is a sheet, named as its object is. Those within a fitted model or the like are hidden ones."""
    import rdata

    try:
        with warnings.catch_warnings():
            # It warns of each class that it does not know, and then reads the values within.
            warnings.simplefilter("ignore")
            parsed = rdata.parser.parse_data(content, extension=".rda" if content.startswith(b"RD") else ".rds")
            frames = list(_frames(_converted(parsed, encoding or _declared_encoding(parsed)), path.stem))
    except UnicodeError:
        raise refusal("reading.undeclared_text", source=str(path)) from None
    except Exception as error:  # A damaged file can raise nearly anything in the parser.
        cause = str(error) or "it holds an object that is not known"
        raise InputError(
            f"{path} cannot be read as R data ({cause}). Save the table alone, with saveRDS or write.csv."
        ) from None
    if not frames:
        raise InputError(f"{path} holds no data frame. Save one with saveRDS, or with write.csv.")
    has_outer = not all(is_inner for _, _, is_inner in frames)
    return [
        replace(frame_sheet(frame, str(path), name), is_tab=name != path.stem, hidden=is_inner and has_outer)
        for name, frame, is_inner in frames
    ]
