"""From each year's run to its catch, and to the broods that it came from."""

import numpy as np
import xarray as xr

from substock.core.errors import counted, listed
from substock.core.limits import HIGHEST_RATE
from substock.core.notes import refusal
from substock.reading.doubt import Question
from substock.reading.meaning import pooling
from substock.reading.meaning.ages import CLOSE, MOST_AT_SEA, usual_ages
from substock.reading.meaning.hatchery import natural_share
from substock.reading.meaning.repeats import FEW_VALUES
from substock.reading.options import Reading, Suggestion

ROUNDING = 0.01
LOSS = (
    "{}. That is loss on the way, and not catch. A fit to runs counts only the fish that are caught or spawn, so its "
    "futures lose as many as the past did."
)


def _examples(marked: xr.DataArray) -> str:
    cells = marked.to_series()
    return listed((f"{site} in {year}" for year, site in cells.index[cells]), 3)


def _site_years(marked: xr.DataArray) -> str:
    return f"{counted(int(marked.sum()), 'site-year')}, such as {_examples(marked)}"


def with_spawners_from_run(dataset: xr.Dataset, reading: Reading) -> xr.Dataset:
    """Where the table has no spawners, they are the part of the run that was neither caught nor lost on the way."""
    run, unknown = dataset.run, xr.full_like(dataset.run, np.nan)
    # A pooled catch is taken from all sites at one rate, which needs the runs of them all.
    whole = run.where(run.notnull().any("year"), 0).sum("site", skipna=False)
    pooled = dataset.get("pooled_catch", unknown) / whole.where(whole > 0)
    rates = dataset.get("harvest_rate", dataset.get("pooled_harvest_rate", unknown)).fillna(pooled)
    loss = dataset.loss.fillna(0) if "loss" in dataset else 0
    spawners = (run - dataset.get("catch", unknown).fillna(run * rates) - loss).where(run != 0, 0).transpose(*run.dims)
    if (is_over := spawners < -ROUNDING * run).any():
        name = reading.sources.get("run", "run")
        raise refusal("reading.catch_over_run", source=reading.source, name=name, examples=_examples(is_over))
    taken = "the catch and the loss" if "loss" in dataset else "the catch"
    reading.note(f"The table has no spawners, so they are the run less {taken}.")
    if gaps := int((spawners.isnull() & run.notnull()).sum()):
        reading.note(f"Spawners are missing in {counted(gaps, 'site-year')} with a run and no record of the catch.")
    reading.units["spawners"] = reading.units.get("run", set())
    return dataset.assign(spawners=spawners.clip(min=0))


def with_catch_from_run(dataset: xr.Dataset, reading: Reading, named: bool) -> xr.Dataset:
    """Where the table gives no harvest, it is whatever part of the run neither spawned nor was lost on the way."""
    loss, dataset = dataset.get("loss"), dataset.drop_vars("loss", errors="ignore")
    if loss is not None and "run" not in dataset:
        reading.note(LOSS.format("The table has losses"))
    if "run" not in dataset:
        return dataset
    run, spawners = dataset.run, dataset.spawners
    short = run < (1 - ROUNDING) * spawners
    if 4 * short.sum() > (run + spawners).count():
        name = reading.sources.get("run", "run")
        if not named:
            reading.sources.pop("run", None)
            reading.not_used([f'"{name}"'], why="which is too small to be a run")
            # A few values are codes, such as for a run's timing.
            if len(np.unique(run)) > FEW_VALUES:
                reading.suggestions.append(Suggestion({"recruits": name}, ""))
            return dataset.drop_vars("run")
        guess = {"run": None, "recruits": reading.sources.get("run")}
        raise Question.about("reading.small_run", guess, source=reading.source, name=name, years=_site_years(short))
    if short.any():
        reading.note(f"The run is smaller than its spawners, and is read as missing, at {_examples(short)}.")
    dataset = dataset.assign(run=run.where(~short))
    if pooling.has_pooled_harvest(dataset):
        return dataset
    stated = _run_of_harvest(dataset)
    gap = stated / dataset.run.where(dataset.run > 0) - 1
    if (is_over := gap > CLOSE).any():
        reading.note(
            f"Spawners and harvest do not add up to the run in {_site_years(is_over)}. Broods are built from the "
            "run, and harvest rates rest on the harvest."
        )
    if (is_lossy := gap < -CLOSE).any():
        lost = f"typically by {-float(gap.where(is_lossy).median()):.0%} of it"
        fault = f"The run is more than the spawners plus the harvest in {_site_years(is_lossy)}"
        reading.note(LOSS.format(f"{fault}, {lost}"))
    if loss is None:
        # At a site that has lost fish, a gap in the catch cannot be told from another loss.
        loss = xr.zeros_like(run).where(~is_lossy.any("year"))
    catch = (dataset.run - spawners - loss).clip(min=0).where(stated.isnull())
    if catch.isnull().all():
        return dataset
    reading.note(
        "Where no harvest is given, the catch is the run less the spawners"
        + (" and the loss." if loss.max() > 0 else ".")
    )
    return dataset.assign(catch=dataset.catch.fillna(catch) if "catch" in dataset else catch)


def _run_of_harvest(dataset: xr.Dataset) -> xr.DataArray:
    unknown = xr.full_like(dataset.spawners, np.nan)
    rates = dataset.get("harvest_rate", unknown).clip(max=HIGHEST_RATE)
    return (dataset.spawners + dataset.get("catch", unknown)).fillna(dataset.spawners / (1 - rates))


def whole_run(dataset: xr.Dataset) -> xr.DataArray:
    return dataset.run.fillna(_run_of_harvest(dataset)) if "run" in dataset else _run_of_harvest(dataset)


def built_recruits(dataset: xr.Dataset, ages: dict[str, dict[int, float]]) -> xr.DataArray:
    """Each brood's recruits: the sum over ages of that age's share of the run in which it came back.

    `ages` are the sites' usual ones. They stand in where a year has none, and say how much of a brood is missing.
    A brood that lacks only a little is scaled up for it. Fish that were lost on the way count as recruits.
    """
    run = whole_run(dataset)
    sampled = dataset.age.values.tolist() if "age_share" in dataset else []
    all_ages = sorted({*sampled, *(age for site_ages in ages.values() for age in site_ages)})
    usual = xr.DataArray(
        [[ages[site].get(age, 0) if site in ages else np.nan for age in all_ages] for site in run.site.values.tolist()],
        {"site": run.site, "age": all_ages},
    )
    shares = dataset.age_share.reindex(age=all_ages) if sampled else usual
    shares = shares.fillna(0).where(shares.notnull().any("age"))
    returns = run * natural_share(dataset) * shares.fillna(usual)
    by_brood = xr.concat([returns.sel(age=age).shift(year=-age) for age in all_ages], "age")
    missing = (by_brood.isnull() * usual).sum("age", skipna=False)
    recruits = by_brood.sum("age") / (1 - missing.where(missing <= MOST_AT_SEA))
    return recruits.where(dataset.spawners.notnull()).transpose("year", "site")


def derived(dataset: xr.Dataset, notes: list[str]) -> dict[str, xr.DataArray]:
    """The series that draw on other years than their own, and so must be made again for a table that ends sooner."""
    series = pooling.shared_harvest(dataset, notes)
    if "age_share" in dataset and "recruits" not in dataset:
        ages = {site: shares for site, (shares, _) in usual_ages(dataset).items()}
        if ages and (recruits := built_recruits(dataset.assign(series), ages)).notnull().any():
            series["recruits"] = recruits
            unaged = dataset.age_share.isnull().all("age") & dataset.spawners.notnull() & dataset.site.isin(list(ages))
            note = "Recruits are built from the runs and their ages, for the broods that are complete."
            if unaged.any():
                note += f" In {counted(int(unaged.sum()), 'site-year')} with no ages, the site's mean ages stand in."
            notes.append(note)
    return series
