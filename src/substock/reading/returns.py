"""A table's returns by age class and year of return."""

import numpy as np
import xarray as xr

from substock.reading.age_labels import AgeClass
from substock.reading.meaning.ages import MOST_AT_SEA
from substock.reading.meaning.runs import whole_run
from substock.reading.table import Table
from substock.reading.vocabulary import CLASS_SHARE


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


def is_taken_as_none(values: xr.Dataset) -> xr.DataArray:
    """The site-years with no spawners and no harvest on record. The catch of an empty river is often left blank."""
    return (values.spawners == 0) & whole_run(values).isnull()


def _without_placeholders(returns: xr.DataArray, values: xr.Dataset) -> xr.DataArray:
    """A brood table's returns by year. Its zeros may only hold a place for fish that were not counted or are at sea.

    A zero is a run of none once its site's records have begun, in a year that is past, unless fish were seen in it.
    """
    seen = (whole_run(values).fillna(values.spawners) > 0).reindex(year=returns.year, fill_value=False)
    has_begun = (returns > 0).cumsum("year") > 0
    is_past = (returns.year <= values.year[-1]) | (returns.year <= returns.year.where(returns > 0).max())
    return returns.where((returns > 0) | (has_begun & is_past & ~seen))


def returns_of(table: Table) -> tuple[xr.DataArray, xr.DataArray]:
    """Fish by year, site and age class, and the runs by year and site, from the first known run to the last.

    A run that is known without its ages has no classes. A run of zero has none of any class.
    """
    values = table.everything
    runs = whole_run(values).where(~is_taken_as_none(values), 0)
    if "recruits_by_age" in values:
        by_class = _by_return_year(_by_class(values.recruits_by_age, values))
        aged = _without_placeholders(by_class.sum("age_class", skipna=False), values)
        by_class, so_far = by_class.where(aged.notnull()), aged.notnull().cumsum("year")
        # The latest runs are often counted before their fish are aged and assigned to broods.
        runs = aged.fillna(runs.reindex(year=aged.year).where(so_far > 0))
    else:
        by_class = _by_class(values.age_share * runs, values)
    runs = runs.transpose("year", "site")
    years = runs.year.values[runs.notnull().any("site")]
    span = slice(years[0], years[-1]) if len(years) else slice(0, -1)
    return by_class.where(runs != 0, 0).transpose("year", "site", "age_class").sel(year=span), runs.sel(year=span)
