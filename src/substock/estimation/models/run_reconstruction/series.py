"""From a table to the arrays that the model works on, saying what was left out or assumed."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from substock.core.arrays import Array
from substock.core.cycles import cycle_length, off_years
from substock.core.errors import InputError, listed
from substock.estimation.fitting import prepare
from substock.estimation.fitting.zeros import zero_bounds
from substock.estimation.interface.job import Job
from substock.estimation.models.broods import warn_of_stale_counts
from substock.estimation.models.capacity_priors import capacity_priors
from substock.estimation.models.run_reconstruction import ages as age_data
from substock.estimation.models.run_reconstruction import fishery, priors
from substock.estimation.models.run_reconstruction.settings import RunReconstructionSettings
from substock.reading.meaning.pooling import has_pooled_harvest
from substock.reading.table import Table

LEAST_COUNTS, ENOUGH_COUNTS, COUNTS = 3, 15, "counts above zero"
LEAST_BROODS = 5


@dataclass
class Data:
    """By year with a run, and by stock in units of its typical spawners."""

    ages: tuple[int, ...]
    cycle: int
    drifts: bool
    pooled_ages: bool
    has_zeros: bool
    log_counts: Array
    """At a `zero` or a gap, the least that is ever counted."""
    counted: Array
    of_run: Array
    """Where the count is of the run, and not of the spawners."""
    zero: Array
    count_sd: Array
    """As stated, or 0."""
    hatchery: Array
    """The parents that were not of natural origin."""
    weight: Array
    """Fish in each unit, and 0 in a year when that stock has no run."""
    rough_recruits: Array
    log_mean_run: Array
    log_capacity: Array
    capacity_sd: Array
    log_shares: Array
    share_sd: Array
    sampled: tuple[Array, Array]
    """The years and stocks of `age_counts`, which are (age, sample)."""
    age_counts: Array
    vulnerability: Array
    known_rates: Array
    """(year, fishery): one fishery if the catch is pooled, and otherwise one for each stock."""
    fished: tuple[Array, Array]
    """The years and fisheries whose rates are estimated. All that follows has a value for each."""
    rough_logit: Array
    usual_logit: Array
    logit_sd: Array
    caught: Array
    log_catch: Array
    catch_sd: Array


@dataclass
class Series:
    table: Table
    """Only the stocks and years that are fitted, with any years between runs."""
    data: Data
    scale: Array


def _fitted_part(model: RunReconstructionSettings, table: Table, job: Job) -> tuple[Table, int]:
    assessed = prepare.keep_sites(table, table.values("spawners") > 0, LEAST_COUNTS, COUNTS, job.warnings)
    if has_pooled_harvest(table.detail) and len(assessed.sites) < len(table.sites):
        job.warnings.append(
            "The pooled catch is all put down to the assessed stocks, which makes them look productive. "
            "Take out the share of any other stocks first."
        )
    ages = model.all_ages(assessed)
    counted = assessed.data.year.values[(assessed.values("spawners") > 0).any(axis=1)]
    cycle = cycle_length(np.nansum(assessed.values("spawners"), axis=1), ages)
    # The present is the last year with a run that anything is known of, even if nothing was counted in it.
    table = replace(table, data=table.data.sel(site=assessed.sites, year=slice(counted[0], None)))
    has_data = np.isfinite(table.data.to_dataarray().values).any(axis=(0, 2))
    has_data = (has_data | np.isfinite(table.everything.get("pooled_catch", np.nan)))[::cycle]
    table = replace(table, data=table.data.isel(year=slice(np.flatnonzero(has_data)[-1] * cycle + 1)))
    if (span := table.data.year.size) < (least := max(ages) + LEAST_BROODS * cycle):
        raise InputError(f"{table.source} spans {span} years, and at these ages a run reconstruction needs {least}.")
    table = prepare.without_off_years(table, [ages] * len(table.sites), job.notes)
    prepare.warn_of_short_series(table, table.values("spawners") > 0, ENOUGH_COUNTS, COUNTS, job.warnings)
    warn_of_stale_counts(table, max(ages), job)
    return table, cycle


def _counts(table: Table, due: Array, scale: Array, job: Job) -> dict[str, Any]:
    counts = table.values("spawners")
    prepare.note_gaps_and_zeros(counts[due], job.notes)
    sds = fishery.log_sds(np.where(counts > 0, table.values("cv"), np.nan), "count", job)
    if (unstated := np.isnan(sds).all(axis=0)).any():
        who = "any stock" if unstated.all() else listed(np.array(table.sites)[unstated], 30)
        job.notes.append(f"No CV is given for the counts of {who}, so their error is estimated.")
    runs = table.values("run")
    if (of_run := np.isnan(counts) & (runs > 0) & due).any():
        job.notes.append("Where there is a run and no count, the run is fitted, with the error of that stock's counts.")
    if (runs > 0).any():
        job.notes.append("Beside a count, the table's run serves only to give a catch where there is none.")
    return {
        "log_counts": np.log(np.select([counts > 0, of_run], [counts, runs], zero_bounds(counts)) / scale),
        "of_run": of_run,
        "counted": counts > 0,
        "zero": counts == 0,
        "count_sd": np.nan_to_num(sds),
        "has_zeros": bool((counts == 0).any()),
    }


def make_series(model: RunReconstructionSettings, table: Table, job: Job) -> Series:
    whole, cycle = _fitted_part(model, table, job)
    if "recruits" in table.data or table.derived:
        job.notes.append(
            "The model reconstructs its own recruits, and its own harvest rates wherever there is a catch. The table's "
            "recruits, and any rates worked out in reading it, are not fitted."
        )
    ages, rates = model.all_ages(whole), model.harvest_history(whole, job)[::cycle]
    due = ~off_years(whole.values("spawners"), [ages] * len(whole.sites))[::cycle]
    table = replace(whole, data=whole.data.isel(year=slice(None, None, cycle)))
    counts = table.values("spawners")
    logs = pd.DataFrame(np.log(np.where(counts > 0, counts, np.nan)))
    scale = np.exp(logs.mean().to_numpy())
    runs = np.exp(logs.interpolate(limit_area="inside").fillna(logs.mean()).to_numpy()) / (1 - rates) / scale
    mean_run = np.where(counts > 0, runs, 0).sum(axis=0) / (counts > 0).sum(axis=0)
    words = f"the mean run over {priors.RUN_OVER_CAPACITY:g}"
    capacity = capacity_priors(
        model.priors, table, mean_run * scale / priors.RUN_OVER_CAPACITY, priors.CAPACITY_SD, words, job
    )
    by_age = age_data.ages_of(model, whole, cycle, job)
    steps = tuple(age // cycle for age in ages)
    back = np.arange(-max(steps), len(runs)) + steps[by_age["log_shares"].mean(axis=1).argmax()]
    data = Data(
        ages=steps,
        cycle=cycle,
        drifts=bool(model.drift),
        hatchery=table.hatchery_parents / scale,
        weight=scale * due,
        rough_recruits=np.log(runs[back.clip(0, len(runs) - 1)]),
        log_mean_run=np.log(mean_run),
        log_capacity=np.log(capacity[:, 0] / scale),
        capacity_sd=capacity[:, 1],
        **_counts(table, due, scale, job),
        **by_age,
        **fishery.fisheries(model, table, rates, due, job),
    )
    return Series(whole, data, scale)
