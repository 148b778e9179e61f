"""What a table's values by age are: each brood's recruits, or the ages of each year's run."""

import numpy as np
import pandas as pd
import xarray as xr

from substock.core.arrays import Array, ratio
from substock.core.errors import counted, listed, spans
from substock.core.notes import Note, refusal
from substock.reading.age_labels import OLDEST
from substock.reading.doubt import Choice
from substock.reading.options import Reading
from substock.reading.vocabulary import BY_AGE

CLOSE = 0.05
"""How near two sums must be to be the same thing, rounding and minor ages aside."""
MOST_AT_SEA = 0.05
"""A brood counts as complete if no more than this share of it can be missing."""
RARE_AGE, MOST_SAMPLES = 0.01, 100
LEAST_RECRUITS = 0.3
"""Per spawner, typically. Under this, numbers by age are samples."""
MAIN_AGE = 0.25
"""A blank at a rarer age than this stands for no fish."""
YEARS_AT_SEA = 6


def _median(values: xr.DataArray) -> float:
    return float(np.median(finite)) if (finite := values.values[np.isfinite(values.values)]).size else np.nan


def whole_of(totals: Array) -> int | None:
    """1 or 100, if that is what most of these sums of ages are."""
    positive = totals[totals > 0]
    return next((size for size in (1, 100) if positive.size and (abs(positive / size - 1) < CLOSE).mean() >= 0.7), None)


def _ends_in_steps(values: xr.DataArray) -> bool:
    """In a brood table that runs to the present, the last rows lack their oldest fish first."""
    seen = (values > 0).any("site").values
    last = len(seen) - 1 - seen[::-1].argmax(axis=0)
    return bool(len(last) > 1 and (np.diff(last) < 0).all() and last[0] < len(seen) - 1)


def _meaning(dataset: xr.Dataset, values: xr.DataArray, total: xr.DataArray, reading: Reading) -> str:
    """Whether numbers by age are "recruits", the "run", or only tell the "shares" at each age."""
    of, years, apart = values.attrs["of"], values.attrs["years"], values.attrs.get("apart")
    sums = {name: dataset[name] for name in ("recruits", "run", "spawners", "catch") if name in dataset}
    if "catch" in dataset:
        sums["both"] = dataset.spawners + dataset.catch
    sums_to = [name for name, series in sums.items() if _median(abs(total / series.where(series > 0) - 1)) < CLOSE]
    per_spawner = total / dataset.spawners.where(dataset.spawners > 0)
    if whole_of(total.values):
        return "recruits" if "recruits" in dataset and (years == "brood" or of == "recruits") else "shares"
    if sums_to:
        reading.note(f"The ages add up to the {'spawners plus the catch' if sums_to[0] == 'both' else sums_to[0]}.")
    if "recruits" in sums_to or (of, years) == ("run", "brood"):
        return "recruits"
    if sums_to or of in ("shares", "spawners", "catch") or (of != "run" and {"run", "recruits"} & set(dataset)):
        return "shares"
    if of == "run" or (years == "return" and not apart and _median(per_spawner) > 1):
        return "run"
    if not _median(per_spawner) > (LEAST_RECRUITS if years == "brood" or of else 1) or (
        apart and years != "brood" and not of
    ):
        return "shares"
    alone = not apart and not {"catch", "harvest_rate"} & set(dataset)
    if of == "recruits" or _ends_in_steps(values) or (years == "brood" and alone):
        return "recruits"
    if alone and is_same_year(total.values, dataset.spawners.values):
        return "run"
    guess = {"by_age": "recruits" if alone or years == "brood" else "shares"}
    raise Choice.about("reading.which_ages", guess, source=reading.source)


def with_ages(dataset: xr.Dataset, reading: Reading, by_weight: bool, asked: str | None) -> xr.Dataset:
    """Turn BY_AGE into `recruits_by_age`, or into `age_share` with any `age_samples`."""
    if BY_AGE not in dataset:
        return dataset
    values = dataset[BY_AGE].isel(age=(dataset[BY_AGE] > 0).any(["year", "site"]))
    dataset, of = dataset.drop_dims("age"), values.attrs["of"]
    if by_weight or not values.age.size or values.age.min() < 1 or values.age.max() > OLDEST:
        reading.note(f"The ages are not used: only numbers of salmon, from 1 to {OLDEST} years old, are read by age.")
        return dataset.drop_dims("age_class", errors="ignore")
    total = values.sum("age").where(lambda sums: sums > 0)
    meaning, whole = asked or _meaning(dataset, values, total, reading), whole_of(total.values)
    if meaning == "recruits":
        recruits = values / total * dataset.recruits if whole and "recruits" in dataset else values
        summed = "age" in reading.sources and of in ("run", "recruits")
        if summed and of == "run":
            dataset = dataset.drop_vars("run", errors="ignore")
        return _with_broods(dataset, recruits, summed, reading)
    if meaning == "run" and "run" not in dataset:
        reading.note(Note("reading.ages_as_run"))
        is_empty = (values.sum("age", min_count=1) == 0) & ~(dataset.spawners > 0)
        dataset = dataset.assign(run=total.where(~is_empty, 0))
    elif meaning == "shares" and not whole and of in ("", "shares") and _median(total) > 1:
        dataset = dataset.assign(age_samples=total)
    return _with_shares(dataset, values, total, whole, reading)


def as_returns(dataset: xr.Dataset, reading: Reading, asked: str | None) -> xr.Dataset:
    """For a table with no spawners, whose ages can only be of its returns."""
    values = dataset[BY_AGE]
    by_brood = values.attrs["years"] == "brood" or values.attrs["of"] == "recruits"
    if whole_of(values.sum("age").values) and not {"run", "recruits"} & set(dataset):
        raise refusal("reading.only_shares", source=reading.source)
    dataset = dataset.assign(spawners=xr.full_like(values.sum("age").drop_attrs(), np.nan))
    return with_ages(dataset, reading, False, asked or ("recruits" if by_brood else "run"))


def _with_shares(
    dataset: xr.Dataset, values: xr.DataArray, total: xr.DataArray, whole: int | None, reading: Reading
) -> xr.Dataset:
    form = {1: "shares", 100: "percentages"}.get(whole or 0, "numbers")
    gaps = values.isnull().any("age") & total.notnull()
    reading.note(f"The {form} at ages {listed(values.age.values)} are read as the ages of each year's run.")
    whole = whole or (1 if _median(total) < 1 else None)
    if whole and (lacking := gaps & (total < (1 - CLOSE) * whole)).any():
        reading.note(f"An age is missing in {counted(int(lacking.sum()), 'site-year')}, whose ages are left unknown.")
        total, gaps = total.where(~lacking), gaps & ~lacking
    if whole and len(odd := (total.where(abs(total / whole - 1) > CLOSE)).to_series().dropna()):
        (year, site), first = next(iter(odd.items()))
        reading.note(
            f"The ages do not sum to {whole} in {counted(len(odd), 'site-year')}, such as {site} in {year} "
            f"({first:.3g}). They are scaled so that they do; check them."
        )
    if blanks := int(gaps.sum()):
        reading.note(f"A blank age is read as none, in {counted(blanks, 'site-year')} that have other ages.")
    shares = values.fillna(0) / total
    if values.attrs.get("apart") and values.attrs["years"] == "brood":
        reading.note(Note("side_files.ages_by_brood"))
        shares = shares.mean("year").broadcast_like(shares).transpose(*shares.dims)
        dataset = dataset.drop_dims("age_class", errors="ignore")
    return dataset.assign(age_share=shares.drop_attrs())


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


def _with_broods(dataset: xr.Dataset, by_age: xr.DataArray, replace_total: bool, reading: Reading) -> xr.Dataset:
    summed = by_age.sum("age", min_count=1)
    stated = dataset.get("recruits", summed)
    recruits = (stated.fillna(summed) if replace_total or stated.isnull().all() else stated).copy(deep=True)
    reading.note(f"The numbers at ages {listed(by_age.age.values)} are read as each brood's recruits.")
    latest = int((by_age.year - by_age.year[0] + by_age.age).where(by_age > 0).max())
    incomplete: dict[str, list[str]] = {}
    for index, site in enumerate(dataset.site.values.tolist()):
        at_site = by_age.values[:, index]
        unreturned = _unreturned(at_site, by_age.age.values, latest)
        whole = unreturned.sum(axis=1) == 0
        usual = _mean_shares(at_site, whole if np.nansum(at_site[whole]) else np.ones(len(at_site)))
        missing = (unreturned | (np.isnan(at_site) & (usual > MAIN_AGE))) @ usual
        # A total that stands with no ages beside it was got some other way.
        has_ages = (np.nansum(at_site, axis=1) > 0) | (recruits.values[:, index] == 0)
        if (partial := (missing > MOST_AT_SEA) & has_ages & np.isfinite(recruits.values[:, index])).any():
            recruits.values[partial, index] = np.nan
            incomplete.setdefault(spans(dataset.year.values[partial]), []).append(site)
    if incomplete:
        where = "; ".join(f"{years} at {listed(sites)}" for years, sites in incomplete.items())
        reading.note(f"By their ages these broods are not complete, so their recruits are left unknown: {where}.")
    return dataset.assign(recruits=recruits.drop_attrs(), recruits_by_age=by_age.drop_attrs())


def usual_ages(dataset: xr.Dataset) -> dict[str, tuple[dict[int, float], int]]:
    """For each site that has them: the mean share at each age, and the years or complete broods behind it."""
    if "recruits_by_age" in dataset:
        values, weights = dataset.recruits_by_age, (dataset.get("recruits", 0 * dataset.spawners) > 0).astype(float)
    elif "age_share" in dataset:
        # Fish are sampled in clusters, so a large sample is worth little more than a fair one.
        values = dataset.age_share
        weights = dataset.get("age_samples", xr.ones_like(dataset.spawners)).clip(max=MOST_SAMPLES)
    else:
        return {}
    usual, weighed = {}, weights.where(values.sum("age") > 0).fillna(0).values
    for index, site in enumerate(dataset.site.values.tolist()):
        if years := int((weighed[:, index] > 0).sum()):
            shares = _mean_shares(values.values[:, index], weighed[:, index])
            usual[site] = common_only(dict(zip(values.age.values.tolist(), shares.tolist(), strict=True))), years
    return usual


def common_only(shares: dict[int, float]) -> dict[int, float]:
    """Without the rare ages, each of which would cost a fit a year of its series."""
    common = {age: share for age, share in sorted(shares.items()) if share >= RARE_AGE * sum(shares.values())}
    return {age: share / sum(common.values()) for age, share in common.items()}


def _correlation(one: Array, other: Array) -> float:
    """Of logs, about each site's own mean."""
    frames = [pd.DataFrame(np.log(np.where((one > 0) & (other > 0), series, np.nan))) for series in (one, other)]
    x, y = (np.nan_to_num((frame - frame.mean()).to_numpy()) for frame in frames)
    return float(ratio((x * y).sum(), np.sqrt((x**2).sum() * (y**2).sum())))


def is_same_year(returns: Array, spawners: Array) -> bool:
    """A run is hardly ever under its spawners, and follows them; recruits follow the spawners of a later year."""
    both = (returns > 0) & (spawners > 0)
    if both.sum() < 20 or (returns[both] < 0.95 * spawners[both]).mean() > 0.05:
        return False
    later = max(_correlation(returns[:-lag], spawners[lag:]) for lag in range(2, YEARS_AT_SEA + 1))
    return _correlation(returns, spawners) > max(0.6, later + 0.2)
