"""An analyst's table, read into one labelled (year, site) dataset."""

import hashlib
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from substock.core.arrays import Array
from substock.core.errors import listed


@dataclass(eq=False, repr=False)
class Table:
    """`data` has those of spawners, recruits, catch and harvest_rate that exist. Missing values are NaN."""

    data: xr.Dataset
    source: str
    notes: list[str]
    """All that was skipped, merged or assumed in reading."""
    columns: dict[str, str]
    """The column that each variable came from."""
    unit: str | None = None

    def __repr__(self) -> str:
        years = self.data.year.values
        return f"<table of {listed(self.data.data_vars)}: {len(self.sites)} sites, {years[0]}–{years[-1]}>"

    @property
    def sites(self) -> list[str]:
        return self.data.site.values.tolist()

    def values(self, variable: str) -> Array:
        """(year, site); all missing if the table lacks the variable."""
        return self.data[variable].values if variable in self.data else np.full(self.data.spawners.shape, np.nan)

    @property
    def frame(self) -> pd.DataFrame:
        """A row for each site and year, from the site's first value to its last."""
        known = np.isfinite(self.data.to_dataarray().values).any(axis=0)
        within = np.maximum.accumulate(known) & np.maximum.accumulate(known[::-1])[::-1]
        frame = self.data.drop_vars("site_name").to_dataframe(["site", "year"]).reset_index()
        return frame[within.T.ravel()].reset_index(drop=True)

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.frame.to_csv(index=False, lineterminator="\n").encode()).hexdigest()
