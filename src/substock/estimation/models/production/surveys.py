"""A table's surveys by method, and which of them are in the catch's unit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from substock.core.arrays import Array, ratio
from substock.core.errors import InputError
from substock.core.notes import refusal
from substock.reading.cells.values import site_key
from substock.reading.doubt import unknown_to
from substock.reading.table import Table

MOST_METHODS = 8
UNSTATED = "not stated"


@dataclass
class Surveys:
    methods: list[str]
    values: Array
    """(year, site, method)."""
    cvs: Array
    main: Array
    """(year, site): the method of the table's spawners. A year with no survey takes the one before, and so does a
    zero by a method that never found fish at that site."""

    @property
    def logs(self) -> Array:
        return np.log(np.where(self.values > 0, self.values, np.nan))


def surveys_of(table: Table) -> Surveys:
    dataset, spawners = table.everything, table.values("spawners")
    labels = dataset.method.values if "method" in dataset else np.full(spawners.shape, "")
    labels = np.where(labels == "", UNSTATED, labels)
    if "indices" in dataset:
        methods, values = dataset.survey.values.tolist(), dataset.indices.values
        cvs = dataset.index_cv.values if "index_cv" in dataset else np.full(values.shape, np.nan)
    else:
        methods = list(dict.fromkeys(labels[np.isfinite(spawners)].tolist()))
        by_this_method = labels[..., None] == np.array(methods)
        values, cvs = (np.where(by_this_method, series[..., None], np.nan) for series in (spawners, table.values("cv")))
    if len(methods) > MOST_METHODS:
        raise refusal("models.many_methods", source=table.source, methods=methods, most=MOST_METHODS)
    main = np.where(np.isfinite(spawners), (labels[..., None] == np.array(methods)).argmax(axis=2), np.nan)
    # A method that only ever found nothing at a site has no catchability there. Its zeros are zeros by any method.
    finds_fish = np.take_along_axis((values > 0).any(axis=0).T, np.nan_to_num(main).astype(int), axis=0)
    main = pd.DataFrame(np.where(finds_fish, main, np.nan)).ffill().bfill().fillna(0).to_numpy(int)
    year, site = np.nonzero((spawners == 0) & ~finds_fish)
    values = values.copy()
    values[year, site, main[year, site]] = np.nan_to_num(values[year, site, main[year, site]])
    return Surveys(methods, values, cvs, main)


def standard_methods(surveys: Surveys, asked: str | None) -> Array:
    """For each site, the method that counts all its spawners: the one that is asked for, or else its latest."""
    if asked is not None:
        keys = list(map(site_key, surveys.methods))
        if site_key(asked) not in keys:
            raise InputError(unknown_to("standard_method", "survey method", asked, surveys.methods))
        return np.full(surveys.values.shape[1], keys.index(site_key(asked)))
    seen = surveys.values > 0
    latest = (seen * np.arange(1, len(seen) + 1)[:, None, None]).max(axis=0)
    stated = seen.any(axis=0) & (np.array(surveys.methods) != UNSTATED)
    return ((stated * len(seen) + latest) * len(seen) + seen.sum(axis=0)).argmax(axis=1)


def overlap_ratios(surveys: Surveys, standard: Array) -> Array:
    """(site, method) mean log ratios to the standard method; NaN where the two share under two years."""
    logs = surveys.logs
    gaps = logs - logs[:, np.arange(len(standard)), standard][..., None]
    years = np.isfinite(gaps).sum(axis=0)
    return ratio(np.nansum(gaps, axis=0), years * (years > 1), np.nan)
