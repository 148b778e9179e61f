"""Data frames as NetCDF groups."""

import pandas as pd
import xarray as xr


def as_dataset(frame: pd.DataFrame) -> xr.Dataset:
    return xr.Dataset({column: ("row", _storable(values)) for column, values in frame.items()})


def _storable(values: pd.Series) -> object:
    return values.to_numpy() if values.dtype.kind in "fiub" else values.fillna("").to_numpy(dtype=str)


def as_frame(dataset: xr.Dataset) -> pd.DataFrame:
    return dataset.to_dataframe().reset_index(drop=True)
