"""An analyst's table, as labelled arrays."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from substock.core.arrays import Array
from substock.core.errors import counted, listed
from substock.core.notes import refusal
from substock.reading.doubt import Doubt
from substock.reading.meaning import runs
from substock.reading.meaning.ages import usual_ages
from substock.reading.meaning.hatchery import natural_share
from substock.reading.vocabulary import VALUES

YEARLY = [role.name for role in VALUES if role.kind in ("amount", "part", "rate", "cv")]
AGE_COLUMNS = {"age_share": "age_{}", "recruits_by_age": "recruits_age_{}"}

BLANK_MEANINGS = ("unknown", "zero")
FEW_FISH = 100


@dataclass(eq=False, repr=False)
class Table:
    """Spawners and other series by year and site, as `read_table` gives them.

    Args:
        data: Those of spawners, recruits, catch, harvest_rate, run, hatchery, cv and catch_cv that exist, by year and
            site. Missing values are NaN. `hatchery` is the part of the spawners that is of hatchery origin.
        source: The name of the file that was read.
        notes: All that was skipped, merged or assumed in reading.
        columns: The column that each role came from.
        unit: The unit of abundance, if one is stated.
        detail: Any of `age_share`, `age_samples`, `recruits_by_age`, `class_share`, `method`, `latitude`, `longitude`
            and `pooled_catch`.
        doubts: Signs that the table does not mean what it was read to mean. Some stop a fit.
        derived: The series that were worked out from other years' values.
        by_weight: Whether abundance is biomass, and not numbers of fish.
        site_columns: The values of its other columns by site key, from which areas (management units) can be taken.
            A site with two ends a column.
    """

    data: xr.Dataset
    source: str
    notes: list[str]
    columns: dict[str, str]
    unit: str | None = None
    detail: xr.Dataset = field(default_factory=xr.Dataset)
    doubts: list[Doubt] = field(default_factory=list)
    derived: tuple[str, ...] = ()
    by_weight: bool = False
    site_columns: dict[str, dict[str, list[str]]] = field(default_factory=dict)

    def __repr__(self) -> str:
        years = self.data.year.values
        return f"<table of {listed(self.data.data_vars)}: {len(self.sites)} sites, {years[0]}–{years[-1]}>"

    @property
    def sites(self) -> list[str]:
        """The names of the sites, in the table's order."""
        return self.data.site.values.tolist()

    def values(self, variable: str) -> Array:
        """One series as a (year, site) array; all missing if the table lacks it.

        Args:
            variable: Its name in `data`, such as "spawners" or "catch".
        """
        return self.data[variable].values if variable in self.data else np.full(self.data.spawners.shape, np.nan)

    @cached_property
    def everything(self) -> xr.Dataset:
        """`data` with the `detail` of its own years and sites."""
        labels = {name: self.data[name].values for name in ("year", "site") if name in self.detail.dims}
        return self.data.assign(self.detail.sel(labels).data_vars)

    @cached_property
    def ages(self) -> dict[str, dict[int, float]]:
        """The mean share that returns at each age, for the sites whose ages the table gives."""
        return {site: shares for site, (shares, _) in usual_ages(self.everything).items()}

    @property
    def coordinates(self) -> dict[str, Any]:
        """The sites' `latitude` and `longitude` if all have both, and otherwise nothing."""
        places = {name: self.everything[name].values for name in ("latitude", "longitude") if name in self.detail}
        is_complete = np.isfinite(list(places.values())).all()
        return {name: degrees.tolist() for name, degrees in places.items()} if is_complete else {}

    @property
    def gives_recruits(self) -> bool:
        """Whether it has recruits of its own, which were not built from its runs."""
        return "recruits" in self.data and "recruits" not in self.derived

    def holding(self, found: xr.Dataset, notes: list[str]) -> "Table":
        """The same table with these values, and with the series that follow from them.

        Args:
            found: The series and their detail, in one dataset.
            notes: The new table's notes. What is assumed in working out further series is added to this list.
        """
        series = runs.derived(found, notes)
        found = found.assign(series)
        yearly = [name for name in YEARLY if name in found]
        detail = found.drop_vars([*yearly, "site_name"], errors="ignore")
        return replace(self, data=found[yearly], detail=detail, derived=tuple(series), notes=notes)

    def natural(self) -> "Table":
        """The same table of natural-origin fish alone, with the others as `hatchery_parents` in its detail."""
        if "hatchery" not in self.data:
            return self
        share, data = natural_share(self.data), self.data.drop_vars("hatchery")
        detail = self.detail.assign(
            hatchery_parents=(data.spawners * (1 - share)).drop_vars("site_name", errors="ignore")
        )
        if "pooled_catch" in detail:
            detail["pooled_catch"] = (
                detail.pooled_catch * (data.spawners * share).sum("site") / data.spawners.sum("site")
            )
        natural = {name: data[name] * share for name in ("spawners", "catch", "run") if name in data}
        return replace(self, data=data.assign(natural), detail=detail)

    @property
    def hatchery_parents(self) -> Array:
        """Hatchery-origin spawners as a (year, site) array, of a table that `natural` gave. 0 where there are none."""
        return np.nan_to_num(self.everything.get("hatchery_parents", 0 * self.data.spawners).values)

    def with_spawners(self, spawners: Array) -> "Table":
        """The same table with other surveys, by the same methods.

        Args:
            spawners: A (year, site) array.
        """
        table = replace(self, data=self.data.assign(spawners=self.data.spawners.copy(data=spawners)))
        if "indices" not in self.detail:
            return table
        indices = self.everything.indices
        indices = indices.where(indices != self.data.spawners, table.data.spawners).drop_vars(
            "site_name", errors="ignore"
        )
        return replace(table, detail=self.detail.assign(indices=indices))

    def with_blanks_as(self, missing_spawners: str | None) -> "Table":
        """The same table, with the user's word on what a blank survey means.

        Args:
            missing_spawners: "zero" if none were found. A year with no survey at any site stays blank all the same.
        """
        if missing_spawners not in (None, *BLANK_MEANINGS):
            raise refusal("reading.must_be", name="missing_spawners", choices=BLANK_MEANINGS, value=missing_spawners)
        is_blank = np.isnan(spawners := self.values("spawners"))
        if missing_spawners != "zero" or not (is_blank := is_blank & ~is_blank.all(axis=1, keepdims=True)).any():
            return self
        note = f"As asked, {counted(int(is_blank.sum()), 'blank survey')} in surveyed years found no spawners."
        dataset = self.everything.drop_vars(self.derived, errors="ignore")
        dataset["spawners"] = dataset.spawners.copy(data=np.where(is_blank, 0.0, spawners))
        return self.holding(dataset, [*self.notes, note])

    def only(self, sites: list[str]) -> "Table":
        """The same table with only these of its sites.

        Args:
            sites: The sites to keep, in the order wanted.
        """
        return replace(self, data=self.data.sel(site=sites))

    def up_to(self, year: int) -> "Table":
        """The rows up to `year`, with no note or doubt, and nothing that was worked out from later ones.

        Args:
            year: The last year to keep.
        """
        dataset = self.everything.drop_vars(self.derived, errors="ignore").sel(year=slice(None, year))
        if "recruits_by_age" in dataset:
            dataset["recruits_by_age"] = dataset.recruits_by_age.where(dataset.year + dataset.age <= year)
        return replace(self.holding(dataset, []), notes=[], doubts=[])

    @property
    def frame(self) -> pd.DataFrame:
        """A row for each site and year, from the site's first value to its last."""
        has_value = np.isfinite(self.data.to_dataarray().values).any(axis=0)
        within = np.maximum.accumulate(has_value) & np.maximum.accumulate(has_value[::-1])[::-1]
        dataset = self.everything.drop_vars("site_name")
        columns = dataset[[role.name for role in VALUES if role.name in dataset]]
        for name, heading in AGE_COLUMNS.items():
            for age in dataset.age.values if name in dataset else ():
                columns[heading.format(age)] = dataset[name].sel(age=age, drop=True)
        frame = columns.to_dataframe(["site", "year"]).reset_index()
        return frame[within.T.ravel()].reset_index(drop=True)

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.frame.to_csv(index=False, lineterminator="\n").encode()).hexdigest()


def counts_fish(table: Table, salmon: Array) -> bool:
    """Salmon are in fish, unless they are weighed, or are so few and so fractional that they must be thousands."""
    counts = salmon[salmon > 0]
    is_scaled = bool(counts.size) and np.median(counts) < FEW_FISH and (counts % 1 > 0).mean() > 0.5
    return not table.by_weight and not is_scaled
