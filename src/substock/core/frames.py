"""Data frames as NetCDF groups."""

import pandas as pd
import xarray as xr


def as_dataset(frame: pd.DataFrame) -> xr.Dataset:
    """NetCDF takes no slash in a name, so such a column is stored under its number."""
    return xr.Dataset(
        {
            f"column {number}" if "/" in str(name) else name: ("row", _storable(values), {"heading": name})
            for number, (name, values) in enumerate(frame.items())
        }
    )


def _storable(values: pd.Series) -> object:
    return values.to_numpy() if values.dtype.kind in "fiub" else values.fillna("").to_numpy(dtype=str)


def as_frame(dataset: xr.Dataset) -> pd.DataFrame:
    headings = {name: values.attrs.get("heading", name) for name, values in dataset.items()}
    return dataset.to_dataframe().reset_index(drop=True).rename(columns=headings)
