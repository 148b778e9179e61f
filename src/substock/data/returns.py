"""A table's returns by age class and year of return."""

import numpy as np
import xarray as xr

from substock.data.age_labels import AgeClass
from substock.data.meaning.ages import MOST_AT_SEA
from substock.data.meaning.runs import whole_run
from substock.data.table import Table
from substock.data.vocabulary import CLASS_SHARE


def has_ages_by_year(table: Table) -> bool:
    detail = table.detail
    if "recruits_by_age" in detail:
        return True
    return "age_share" in detail and bool((detail.age_share.max("year") > detail.age_share.min("year") + 1e-9).any())


def _by_class(by_age: xr.DataArray, values: xr.Dataset) -> xr.DataArray:
    if CLASS_SHARE not in values:
        return by_age.rename(age="age_class").assign_coords(age_class=by_age.age.values.astype(str))
    classes = [name for name in values.age_class.values.tolist() if AgeClass.parse(name).total in by_age.age]
    totals = xr.DataArray([AgeClass.parse(name).total for name in classes], {"age_class": classes})
    return by_age.sel(age=totals).drop_vars("age") * values[CLASS_SHARE].sel(age_class=classes).fillna(0)


def _by_return_year(by_brood: xr.DataArray) -> xr.DataArray:
    ages = [AgeClass.parse(name).total for name in by_brood.age_class.values.tolist()]
    longer = by_brood.reindex(year=np.arange(by_brood.year.values[0], by_brood.year.values[-1] + max(ages) + 1))
    returns = xr.concat([longer.isel(age_class=index).shift(year=age) for index, age in enumerate(ages)], "age_class")
    usual = returns.fillna(0).sum("year")
    missing = (returns.isnull() * usual).sum("age_class") / usual.sum("age_class").where(lambda fish: fish > 0)
    return returns.fillna(0).where(missing <= MOST_AT_SEA)


def returns_of(table: Table) -> tuple[xr.DataArray, xr.DataArray]:
    """Fish by year, site and age class, and the runs by year and site, up to the last year with any.

    A run that is known without its ages has no classes, and one of zero is unknown.
    """
    values = table.everything
    if "recruits_by_age" in values:
        by_class = _by_return_year(_by_class(values.recruits_by_age, values))
        runs = by_class.sum("age_class", skipna=False)
    else:
        runs = whole_run(values)
        by_class = _by_class(values.age_share * runs, values)
    runs = runs.where(runs > 0).transpose("year", "site")
    years = runs.year.values[runs.notnull().any("site")]
    span = slice(years[0], years[-1]) if len(years) else slice(0, -1)
    return by_class.where(runs > 0).transpose("year", "site", "age_class").sel(year=span), runs.sel(year=span)
