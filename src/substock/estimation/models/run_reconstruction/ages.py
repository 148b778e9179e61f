"""A table's ages as samples of each year's run, and as where each stock's usual ages start from."""

from typing import Any

import numpy as np

from substock.core.arrays import Array, ratio
from substock.core.errors import counted, listed
from substock.estimation.interface.job import Job
from substock.estimation.models.run_reconstruction import priors
from substock.estimation.models.run_reconstruction.settings import RunReconstructionSettings
from substock.reading.meaning.ages import MOST_SAMPLES
from substock.reading.table import Table


def _run_shares(table: Table, ages: list[int], job: Job) -> Array:
    """(age, year, site), and NaN in a year with no ages."""
    dataset = table.everything
    if "recruits_by_age" in dataset:
        by_age = dataset.recruits_by_age.reindex(age=ages, fill_value=0)
        numbers = np.array([by_age.sel(age=age).shift(year=age).values for age in ages])
    elif "age_share" in dataset:
        numbers = dataset.age_share.reindex(age=ages, fill_value=0).transpose("age", "year", "site").values
    else:
        return np.full((len(ages), *dataset.spawners.shape), np.nan)
    if rare := [age for age in dataset.age.values if age not in ages]:
        job.notes.append(f"Fish aged {listed(rare)} are under 1% of every stock, and are left out of the age samples.")
    return ratio(numbers, numbers.sum(axis=0), np.nan)


def _repeats(shares: Array, axis: int) -> Array:
    """Whether shares were given once and copied along an axis."""
    return (np.ptp(shares, axis=axis) < 1e-9).all(axis=0) & (shares.shape[axis] > 1)


def ages_of(model: RunReconstructionSettings, table: Table, cycle: int, job: Job) -> dict[str, Any]:
    ages, asked, sites = model.all_ages(table), model.own_ages(table), np.array(table.sites)
    shares = _run_shares(table, ages, job)[:, ::cycle]
    # Ages that are the same in every year are a stock's usual ones, and no samples.
    known = [of_site[:, np.isfinite(of_site[0])] for of_site in shares.transpose(2, 0, 1)]
    timeless = np.array([of_site.size > 0 and _repeats(of_site, 1) for of_site in known])
    has_sample = np.isfinite(shares[0]) & ~timeless & (len(ages) > 1)
    # Ages that are alike at all stocks in each year are those of the whole run.
    several = np.flatnonzero(has_sample.sum(axis=1) > 1)
    pooled = bool(len(several)) and all(_repeats(shares[:, year, has_sample[year]], 1) for year in several)
    sampled = np.nonzero(has_sample & (has_sample.cumsum(axis=1) == 1) if pooled else has_sample)
    samples = table.everything.get("age_samples")
    sizes = np.full(has_sample.shape, np.nan) if samples is None else samples.values[::cycle]
    if len(sampled[0]):
        of_what = " of the whole run" if pooled else ""
        unknown = f", and one of unknown size counts for {priors.UNCOUNTED_SAMPLE}"
        job.notes.append(
            f"Ages come from {counted(len(sampled[0]), 'sample')}{of_what}. Fish are caught in clusters, so none "
            f"counts for more than {MOST_SAMPLES} fish{unknown if np.isnan(sizes[sampled]).any() else ''}."
        )
    is_sampled, is_free = has_sample.any(axis=0), ~np.isin(sites, list(asked))
    if len(ages) > 1 and (unsampled := ~is_sampled & ~timeless & is_free).any():
        job.notes.append(
            f"With no age samples, the usual ages at {listed(sites[unsampled], 30)} are taken to be "
            f"{'those given' if model.ages or not table.ages else 'the mean of the other stocks'}."
        )
    common, site_ages = model.common_ages(table), {**table.ages, **asked}
    model.record_settings(job, common, model.ages is None and not site_ages.keys() >= set(sites) and not table.ages)
    usual = np.array([[site_ages.get(site, common).get(age, 0) for site in sites] for age in ages])
    return {
        "log_shares": np.log(np.maximum(usual, priors.LEAST_SHARE)),
        "share_sd": np.where(is_sampled & is_free, priors.AGE_SD, priors.UNSAMPLED_AGE_SD),
        "sampled": (sampled[0], sampled[1] * (not pooled)),
        "age_counts": shares[:, sampled[0], sampled[1]]
        * np.nan_to_num(sizes[sampled], nan=priors.UNCOUNTED_SAMPLE).clip(max=MOST_SAMPLES),
        "pooled_ages": pooled,
    }
