"""From a table to the records that the chains work on, saying what was left out or assumed."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from substock.core.arrays import Array
from substock.core.errors import listed
from substock.estimation.fitting import prepare
from substock.estimation.fitting.zeros import note_zeros, zero_bounds
from substock.estimation.interface.job import Job
from substock.estimation.models import broods
from substock.estimation.models.capacity_priors import capacity_priors
from substock.estimation.models.dynamic_ricker import priors
from substock.estimation.models.dynamic_ricker.state import AGE, MOST_DELAYS, STOCK, YEAR
from substock.estimation.models.salmon import SalmonModel
from substock.reading.harvest import recorded_rates
from substock.reading.table import Table

LEAST_RETURNS, ENOUGH_RETURNS = 5, 15
RETURNS = "runs or broods to fit"
LEAST_SPREAD, LEAST_CV, LATEST_COUNTS = 0.3, 0.02, 5


@dataclass
class Series:
    table: Table
    """Only the stocks and years that are fitted."""
    years: Array
    """(site, year) records. They run past the table where its last broods returned later."""
    stocks: Array
    ages: Array
    """(site, age) records. A stock that is fitted to broods has them all return at its commonest age."""
    shares: Array
    """(site, age) shares as given."""
    scale: Array
    first: Array
    """The row of each stock's first year after a whole generation of counts."""
    rates: Array
    recruits: Array

    def crowding(self, delayed: Array, rows: Array) -> Array:
        """(..., row, site) delayed density dependence in (row, site) `rows`, from (..., delay, site) coefficients.

        It goes by the counts, with a line's median in any gap, and not by the estimated spawners.
        """
        cycles, sites = self.stocks["cycle"].astype(int), np.arange(len(self.scale))
        earlier = rows - np.arange(1, delayed.shape[-2] + 1)[:, None, None]
        counts = (
            self.years["usual"][sites, np.where(earlier < 0, earlier % np.maximum(cycles, 1), earlier)] * self.scale
        )
        return np.einsum("...ks,krs->...rs", delayed, counts)

    @cached_property
    def count_scales(self) -> Array:
        """Those of each stock's latest counts, which later ones are expected to be like."""
        return np.array([np.median(row["count_scale"][row["counted"]][-LATEST_COUNTS:]) for row in self.years])


def _after_a_generation(spawners: Array, oldest: int) -> Array:
    return np.arange(len(spawners))[:, None] >= (spawners > 0).argmax(axis=0) + oldest


def _fittable(table: Table, recruits: Array, oldest: int) -> tuple[Array, Array]:
    """Which stocks are fitted to runs, and the (year, site) runs or broods that are there to fit.

    A run needs the year's harvest. A stock falls back on broods if it has over twice as many of those.
    """
    spawners = table.values("spawners")
    runs, pairs = _after_a_generation(spawners, oldest) & (spawners > 0), (spawners > 0) & (recruits > 0)
    runs_with_harvest = (runs & np.isfinite(recorded_rates(table.data, spawners))).sum(axis=0)
    better = (pairs.sum(axis=0) > 2 * runs_with_harvest) | (runs.sum(axis=0) < LEAST_RETURNS)
    on_runs = ~(better & (pairs.sum(axis=0) >= LEAST_RETURNS))
    return on_runs, np.where(on_runs, runs, pairs)


def _first_year(table: Table) -> int:
    return int(table.data.year.values[(table.values("spawners") > 0).any(axis=1)][0])


def make_series(
    model: SalmonModel, table: Table, own_ages: dict[str, dict[int, float]], fixed: list[str], job: Job
) -> Series:
    """Stocks start from their `own_ages`, or else the common ones. Those that are not `fixed` are estimated."""
    oldest, common = model.oldest(table), model.common_ages(table)
    usable = _fittable(table, broods.complete_recruits(table, model.ages), oldest)[1]
    assessed = prepare.keep_sites(table, usable, LEAST_RETURNS, RETURNS, job.warnings)
    # The present is the table's last year, even if nothing was counted in it.
    data = table.data.sel(site=assessed.sites, year=slice(_first_year(assessed), None))
    last = np.flatnonzero(np.isfinite(data.to_dataarray().values).any(axis=(0, 2)))[-1]
    site_ages = [own_ages.get(site, common) for site in assessed.sites]
    table = prepare.without_off_years(replace(table, data=data.isel(year=slice(last + 1))), site_ages, job.notes)
    spawners, recruits = table.values("spawners"), broods.complete_recruits(table, model.ages)
    on_runs, usable = _fittable(table, recruits, oldest)
    prepare.warn_of_short_series(table, usable, ENOUGH_RETURNS, RETURNS, job.warnings)
    rates = model.harvest_history(table, job)
    _say_what_is_fitted(model, table, on_runs, oldest, job)

    every_age = sorted({oldest, *(age for by_age in site_ages for age in by_age)})
    shares = np.array([[by_age.get(age, 0) / sum(by_age.values()) for age in every_age] for by_age in site_ages])
    ages = np.zeros(shares.shape, AGE)
    ages["age"] = every_age
    ages["prior"] = np.where(on_runs[:, None], shares, np.arange(len(every_age)) == shares.argmax(axis=1)[:, None])
    ages["weight"] = priors.AGE_WEIGHT * ages["prior"]

    logs = np.log(np.where(spawners > 0, spawners, np.nan))
    scale = np.exp(np.nanmean(logs, axis=0))
    mean_run = np.nanmean(spawners / (1 - rates), axis=0)
    words = f"the mean run over {priors.RUN_OVER_CAPACITY:g}"
    capacity = capacity_priors(model.priors, table, mean_run / priors.RUN_OVER_CAPACITY, priors.CAPACITY_SD, words, job)
    stocks = np.zeros(len(scale), STOCK)
    stocks["log_capacity"], stocks["capacity_sd"] = np.log(capacity[:, 0] / scale), capacity[:, 1]
    stocks["spread"], stocks["on_runs"] = np.maximum(np.nanstd(logs, axis=0), LEAST_SPREAD), on_runs
    stocks["learns_ages"] = on_runs & ((shares > 0).sum(axis=1) > 1) & ~np.isin(table.sites, fixed)

    years = np.zeros((len(scale), len(spawners) + oldest * (not on_runs.all())), YEAR)
    years["count_scale"] = 1
    years["count_scale"][:, : len(spawners)] = _count_scales(table, job).T
    years["hatchery"][:, : len(spawners)] = (table.hatchery_parents / scale).T
    cycles = broods.recognise_cycles(table, site_ages, job)
    for i, row in enumerate(years):
        _set_counts(row, spawners[:, i] / scale[i])
        if (cycle := cycles.get(table.sites[i], 0)) and cycle <= MOST_DELAYS + 1:
            stocks["cycle"][i], row["usual"] = cycle, _usual_counts(spawners[:, i] / scale[i], cycle, len(row))
        if on_runs[i]:
            _set_runs(row, rates[:, i], ages[i])
        else:
            _set_broods(row, np.where(usable[:, i], recruits[:, i], np.nan) / scale[i], ages[i])
    first = np.minimum((spawners > 0).argmax(axis=0) + oldest, len(spawners) - 1)
    return Series(table, years, stocks, ages, shares, scale, first, rates, recruits)


def _count_scales(table: Table, job: Job) -> Array:
    """(year, site) factors on each stock's count SD. At its prior's centre, a count's error is then the stated one."""
    cvs = pd.DataFrame(np.where(table.values("spawners") > 0, table.values("cv"), np.nan)).clip(lower=LEAST_CV)
    if cvs.notna().any(axis=None):
        job.notes.append(
            "Each count is trusted according to its CV, times a factor for its stock that is estimated. A count with "
            f"no CV takes its stock's median, and none is taken as under {LEAST_CV:g}."
        )
    sds = np.sqrt(
        np.log1p(cvs.apply(lambda column: column.fillna(column.median()) if column.count() else column).to_numpy() ** 2)
    )
    return np.nan_to_num(sds / np.exp(priors.LOG_COUNT_SD[0]), nan=1)


def _usual_counts(counts: Array, cycle: int, years: int) -> Array:
    padded = pd.Series(counts).reindex(range(years))
    return padded.fillna(padded.groupby(padded.index % cycle).transform("median")).fillna(0).to_numpy()


def _set_counts(row: Array, counts: Array) -> None:
    row = row[: len(counts)]
    row["counted"], row["zero"] = counts > 0, counts == 0
    row["log_count"] = np.log(np.where(counts > 0, counts, np.where(counts == 0, zero_bounds(counts), 1)))


def _set_runs(row: Array, rates: Array, ages: Array) -> None:
    row["offset"][: len(rates)] = -np.log1p(-rates)
    row["follows"][row["counted"].argmax() + ages["age"].max() :] = True
    row["needed"] = row["counted"] | row["zero"]
    for t in reversed(range(len(row))):
        if row["needed"][t] and row["follows"][t]:
            row["needed"][t - ages["age"][ages["prior"] > 0]] = True
    row["fitted"] = row["needed"] & row["follows"]


def _set_broods(row: Array, recruits: Array, ages: Array) -> None:
    born = np.flatnonzero(np.isfinite(recruits))
    back = born + ages["age"][ages["prior"].argmax()]
    row["fitted"][back], row["offset"][back] = True, np.log(recruits[born])
    row["needed"] = row["counted"] | row["zero"]


def _say_what_is_fitted(model: SalmonModel, table: Table, on_runs: Array, oldest: int, job: Job) -> None:
    sites, spawners = np.array(table.sites), table.values("spawners")
    if on_runs.any() and table.gives_recruits:
        job.notes.append(
            "The fit is to each year's run, from its spawners and its recorded or filled harvest. The table's recruits "
            "are not used" + (", except as follows." if not on_runs.all() else ".")
        )
    if not on_runs.all():
        job.notes.append(
            f"With little or no harvest on record, these are fitted to their broods' recruits: "
            f"{listed(sites[~on_runs], 30)}. Their latest years then say less of present productivity."
        )
        broods.note_unfitted_broods(replace(table, data=table.data.isel(site=~on_runs)), model.ages, job)
    note_zeros(spawners, job.notes)
    broods.warn_of_stale_counts(table, oldest, job)
    if (unknown := ~on_runs & np.isnan(spawners[-oldest:]).all(axis=0)).any():
        job.warnings.append(
            f"With neither harvest nor recent counts, nothing can be carried on at {listed(sites[unknown], 30)}. "
            "Futures there start from the whole range of past counts, which understates risk after a decline. "
            "Add any recent counts or catches, or treat the risks there as a least figure."
        )
