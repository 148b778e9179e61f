"""What a table's values by age are: each brood's recruits, or the ages of each year's run."""

import numpy as np
import xarray as xr

from substock.core.arrays import Array, ratio
from substock.core.errors import counted, listed, spans
from substock.data.age_labels import OLDEST
from substock.data.reading import Reading
from substock.data.vocabulary import BY_AGE

CLOSE = 0.05
"""How near two sums must be to be the same thing, rounding and minor ages aside."""
MOST_AT_SEA = 0.05
"""A brood counts as complete if no more than this share of it can be missing."""
RARE_AGE, MOST_SAMPLES = 0.01, 100
LEAST_RECRUITS = 0.3
"""Per spawner, typically. Under this, numbers by age are samples."""


def _median(values: xr.DataArray) -> float:
    return float(np.median(known)) if (known := values.values[np.isfinite(values.values)]).size else np.nan


def with_ages(found: xr.Dataset, reading: Reading, by_weight: bool) -> xr.Dataset:
    """Turn BY_AGE into `recruits_by_age`, or into `age_share` with any `age_samples`."""
    if BY_AGE not in found:
        return found
    values = found[BY_AGE].isel(age=(found[BY_AGE] > 0).any(["year", "site"]))
    found = found.drop_dims("age")
    if by_weight or not values.age.size or values.age.min() < 1 or values.age.max() > OLDEST:
        reading.note(f"The ages are not used: only numbers of salmon, from 1 to {OLDEST} years old, are read by age.")
        return found
    total = values.sum("age").where(lambda sums: sums > 0)
    whole = next((size for size in (1, 100) if abs(_median(total) / size - 1) < CLOSE and _steady(total, size)), None)
    sums_to = [
        name
        for name in ("run", "recruits", "spawners")
        if name in found and _median(abs(total / found[name].where(found[name] > 0) - 1)) < CLOSE and not whole
    ]
    per_spawner = total / found.spawners.where(found.spawners > 0)
    # A run is never smaller than its spawners, and a sample is seldom larger.
    could_be_run = not whole and not sums_to and _median(per_spawner) > 1 and not (per_spawner < 1 - CLOSE).any()
    of, years = values.attrs["of"], values.attrs["years"]
    if whole:
        by_brood = "recruits" in found and (years == "brood" or of == "recruits")
    elif years == "brood" or (of == "recruits" and years == "plain"):
        amounts = _median(per_spawner) > LEAST_RECRUITS and "spawners" not in sums_to
        by_brood = "recruits" in sums_to or of == "run" or (amounts and not {"run", "recruits"} & set(found))
    else:
        unexplained = years == "plain" and not sums_to and not could_be_run and "run" not in found
        by_brood = "recruits" in sums_to or (unexplained and _median(per_spawner) > 1)
    if by_brood:
        recruits = values / total * found.recruits if whole else values
        return _with_broods(found.drop_vars(["run"] * (of == "run")), recruits, of in ("run", "recruits"), reading)
    if could_be_run and not {"run", "catch", "harvest_rate", "pooled_catch"} & set(found):
        reading.note("The numbers at each age are never fewer than the spawners, so their sum is read as the run.")
        found = found.assign(run=total)
    elif not whole and not sums_to and not of and not could_be_run and _median(total) > 1:
        found = found.assign(age_samples=total)
    return _with_shares(found, values, total, whole, reading)


def _steady(total: xr.DataArray, size: float) -> bool:
    return bool((abs(total / size - 1) < CLOSE).sum() >= 0.7 * total.count())


def _with_shares(
    found: xr.Dataset, values: xr.DataArray, total: xr.DataArray, whole: int | None, reading: Reading
) -> xr.Dataset:
    form = {1: "shares", 100: "percentages"}.get(whole or 0, "numbers")
    reading.note(f"The {form} at ages {listed(values.age.values)} are read as the ages of each year's run.")
    if whole and len(odd := (total.where(abs(total / whole - 1) > CLOSE)).to_series().dropna()):
        (year, site), first = next(iter(odd.items()))
        reading.note(
            f"The ages do not sum to {whole} in {counted(len(odd), 'site-year')}, such as {site} in {year} "
            f"({first:.3g}). They are scaled so that they do; check them."
        )
    if blanks := int((values.isnull().any("age") & total.notnull()).sum()):
        reading.note(f"A blank age is read as none, in {counted(blanks, 'site-year')} that have other ages.")
    return found.assign(age_share=values.fillna(0) / total)


def _unreturned(recruits: Array, ages: Array, latest: int) -> Array:
    """(brood, age) at one site: true where no returns were recorded in the year that those fish were due.

    `latest` is the last year, as a row, with returns at any site.
    """
    due = np.arange(len(recruits))[:, None] + ages
    if not (positive := due[recruits > 0]).size:
        return np.ones(recruits.shape, dtype=bool)
    # Zeros before the first returns or after the last only hold a place, unless they are one poor year's among others'.
    recorded, last = due[np.isfinite(recruits)], positive.max()
    last += recorded.max() == last + 1 <= latest
    return ~np.isin(due, recorded) | (due > last) | (due < positive.min())


def _mean_shares(by_age: Array, weights: Array) -> Array:
    """Of (year, age) numbers."""
    shares = ratio(np.nan_to_num(by_age), np.nansum(by_age, axis=1, keepdims=True))
    return ratio(total := weights @ shares, total.sum())


def _with_broods(found: xr.Dataset, by_age: xr.DataArray, replace_total: bool, reading: Reading) -> xr.Dataset:
    summed = by_age.sum("age", min_count=1)
    given = found.get("recruits", summed)
    recruits = (given.fillna(summed) if replace_total or given.isnull().all() else given).copy(deep=True)
    reading.note(f"The numbers at ages {listed(by_age.age.values)} are read as each brood's recruits.")
    latest = int((by_age.year - by_age.year[0] + by_age.age).where(by_age > 0).max())
    incomplete: dict[str, list[str]] = {}
    for index, site in enumerate(found.site.values.tolist()):
        own = by_age.values[:, index]
        unreturned = _unreturned(own, by_age.age.values, latest)
        whole = unreturned.sum(axis=1) == 0
        missing = unreturned @ _mean_shares(own, whole if np.nansum(own[whole]) else np.ones(len(own)))
        # A total that stands with no ages beside it was got some other way.
        has_ages = (np.nansum(own, axis=1) > 0) | (recruits.values[:, index] == 0)
        if (partial := (missing > MOST_AT_SEA) & has_ages & np.isfinite(recruits.values[:, index])).any():
            recruits.values[partial, index] = np.nan
            incomplete.setdefault(spans(found.year.values[partial]), []).append(site)
    if incomplete:
        where = "; ".join(f"{years} at {listed(sites)}" for years, sites in incomplete.items())
        reading.note(f"By their ages these broods are not complete, so their recruits are left unknown: {where}.")
    return found.assign(recruits=recruits.drop_attrs(), recruits_by_age=by_age.drop_attrs())


def usual_ages(found: xr.Dataset) -> dict[str, tuple[dict[int, float], int]]:
    """For each site that has them: the mean share at each age, and the years or complete broods behind it."""
    if "recruits_by_age" in found:
        values, weights = found.recruits_by_age, (found.get("recruits", 0 * found.spawners) > 0).astype(float)
    elif "age_share" in found:
        # Fish are sampled in clusters, so a large sample is worth little more than a fair one.
        values, weights = found.age_share, found.get("age_samples", xr.ones_like(found.spawners)).clip(max=MOST_SAMPLES)
    else:
        return {}
    usual, weighed = {}, weights.where(values.sum("age") > 0).fillna(0).values
    for index, site in enumerate(found.site.values.tolist()):
        if years := int((weighed[:, index] > 0).sum()):
            shares = _mean_shares(values.values[:, index], weighed[:, index])
            usual[site] = common_only(dict(zip(values.age.values.tolist(), shares.tolist(), strict=True))), years
    return usual


def common_only(shares: dict[int, float]) -> dict[int, float]:
    """Without the rare ages, each of which would cost a fit a year of its series."""
    kept = {age: share for age, share in sorted(shares.items()) if share >= RARE_AGE * sum(shares.values())}
    return {age: share / sum(kept.values()) for age, share in kept.items()}
