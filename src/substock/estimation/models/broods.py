"""What every salmon fit takes from a brood table, and says about it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from substock.core.arrays import Array, ratio
from substock.core.cycles import CYCLIC, dominance, off_years
from substock.core.errors import counted, listed
from substock.core.notes import Note
from substock.estimation.interface.job import Job
from substock.reading import harvest
from substock.reading.meaning.ages import MOST_AT_SEA
from substock.reading.meaning.runs import built_recruits
from substock.reading.table import Table
from substock.simulation.operating.history import lost_stocks


def _at_sea(table: Table, ages: dict[int, float] | None) -> Array:
    """(year, site) broods with recruits on record that cannot all have come back.

    Only a table with no recruits in its last year is known to run to the present.
    """
    recruits = table.values("recruits")
    if not ages or np.isfinite(recruits[-1]).any():
        return np.zeros(recruits.shape, dtype=bool)
    elapsed = np.arange(len(recruits))[::-1]
    returned = sum(share * (elapsed >= age) for age, share in ages.items())
    return (np.asarray(returned) < 1 - MOST_AT_SEA)[:, None] & np.isfinite(recruits)


def complete_recruits(table: Table, ages: dict[int, float] | None) -> Array:
    return np.where(_at_sea(table, ages), np.nan, table.values("recruits"))


def note_unfitted_broods(table: Table, ages: dict[int, float] | None, job: Job) -> None:
    spawners, recruits = table.values("spawners"), table.values("recruits")
    if zeros := int(((spawners == 0) & np.isfinite(recruits) | (recruits == 0) & (spawners > 0)).sum()):
        job.warnings.append(
            f"Spawners or recruits are zero in {counted(zeros, 'brood')}, which a model of logs cannot use. "
            "They are left out; if they were real failures, risk is understated. Check them in the table."
        )
    if waiting := int((np.isfinite(spawners) & np.isnan(recruits)).sum()):
        job.notes.append(
            f"Recruits are unknown for {counted(waiting, 'brood')}, such as recent ones. Those are not fitted."
        )
    if np.isfinite(recruits[-1]).any() and "recruits_by_age" not in table.detail:
        job.notes.append(Note("models.complete_broods"))
    if len(years := table.data.year.values[_at_sea(table, ages).any(axis=1)]):
        job.notes.append(
            f"The broods of {listed(years)} had not fully returned by the table's last year, and are not fitted."
        )


def with_broods(table: Table, ages: dict[int, float], job: Job) -> Table:
    """Build the recruits of a run table's stocks that have no ages of their own."""
    lacking = [site for site in table.sites if site not in table.ages]
    if not lacking or table.gives_recruits:
        return table
    job.warnings.append(
        f"Recruits at {listed(lacking, 30)} are built from runs, with the same ages in every year. Unless fish "
        "return at one age, that smooths strong and weak broods together. "
        "Add recruits or ages by year if you have them."
    )
    recruits = built_recruits(table.everything, {**dict.fromkeys(lacking, ages), **table.ages})
    return replace(table, data=table.data.assign(recruits=recruits))


def harvest_rates(table: Table, recruits: Array, ages: dict[int, float], missing_catch: str, job: Job) -> Array:
    """(year, site) rates with no gaps."""
    spawners = table.values("spawners")
    rates = harvest.recorded_rates(table.data, spawners)
    job.facts["has_harvest"] = bool(np.nansum(rates))
    if np.isfinite(rates).any() or np.isnan(recruits).all():
        # A year with no run is no gap in the record.
        rates = np.where(off_years(spawners) & np.isnan(rates), pd.DataFrame(rates).ffill().bfill(), rates)
        return harvest.filled_rates(table.sites, rates, missing_catch, job.notes, job.warnings)
    job.notes.append(
        "The table has no harvest. For the hindcast alone, harvest rates are inferred from recruits, ages and spawners."
    )
    return harvest.filled_rates(table.sites, implied_rates(spawners, recruits, ages), missing_catch, [], job.warnings)


def with_implied_rates(table: Table, recruits: Array, ages: dict[int, float], job: Job) -> Table:
    """Where only some stocks have harvest on record, the others' recruits still show what they lost."""
    spawners = table.values("spawners")
    unrecorded = np.isnan(harvest.recorded_rates(table.data, spawners)).all(axis=0)
    implied = implied_rates(spawners, recruits, ages)
    if unrecorded.all() or not (inferred := unrecorded & np.isfinite(implied).any(axis=0)).any():
        return table
    job.warnings.append(
        f"No harvest is recorded at {listed(np.array(table.sites)[inferred], 30)}, so past rates there are inferred "
        "from recruits, ages and spawners. If there was no fishing, give a catch of 0."
    )
    rates = np.where(inferred, implied, table.values("harvest_rate"))
    return replace(table, data=table.data.assign(harvest_rate=(("year", "site"), rates)))


def implied_rates(spawners: Array, recruits: Array, ages: dict[int, float]) -> Array:
    """The share of each year's returning recruits that did not spawn."""
    run = sum(share * pd.DataFrame(recruits).shift(age).to_numpy() for age, share in ages.items())
    return np.clip(1 - ratio(spawners, run, np.nan), 0, harvest.HIGHEST_RATE)


def warn_of_extrapolation(sites: list[str], spawners: Array, smsy: Array, job: Job) -> None:
    if (beyond := np.median(smsy, axis=0) > np.nanmax(spawners, axis=0)).any():
        job.warnings.append(
            f"Smsy is above every spawner count on record at {listed(np.array(sites)[beyond])}, so goals and limits "
            "there are extrapolated. Check them against your agency's, and give those as benchmarks."
        )


def warn_of_stale_counts(table: Table, oldest: int, job: Job) -> None:
    sites, spawners = table.sites, table.values("spawners")
    ended = table.data.year.values[len(spawners) - 1 - np.isfinite(spawners)[::-1].argmax(axis=0)]
    if stale := [f"{site} ({year})" for site, year in zip(sites, ended, strict=True) if year <= ended.max() - oldest]:
        job.warnings.append(
            f"The counts end early at {listed(stale, 30)}. The model carries those stocks on to the present, with the "
            "others' productivity and harvest, so their present state is a forecast. Add any later counts."
        )


def without_lost_broods(posterior: xr.Dataset, table: Table, job: Job) -> xr.Dataset:
    """A model of logs leaves a few fish in an empty river, and its futures would rebuild the stock from those."""
    lost = lost_stocks(table.values("spawners") + table.hatchery_parents, int(posterior.age.max()))
    if not lost.any():
        return posterior
    job.warnings.append(
        f"No spawners have been counted for a generation or more at {listed(np.array(table.sites)[lost], 30)}. The "
        "futures there have no fish, since the model has no strays. If those zeros mean that nobody counted, leave "
        "them blank."
    )
    starts = [name for name in ("start_spawners", "start_recruits") if name in posterior]
    return posterior.assign({name: posterior[name] * xr.DataArray(~lost, dims="site") for name in starts})


def recognise_cycles(table: Table, ages: list[dict[int, float]], job: Job) -> dict[str, int]:
    """The years in the cycle of each stock that has a dominant line. `ages` are each stock's."""
    commonest = [max(shares, key=shares.__getitem__) for shares in ages]
    cycles = {
        site: cycle
        for site, cycle, spawners in zip(table.sites, commonest, table.values("spawners").T, strict=True)
        if cycle > 2 and dominance(spawners, cycle)[0] >= CYCLIC
    }
    if cycles:
        job.facts["cyclic"] = cycles
        job.warnings.append(
            f"These stocks are cyclic, and are judged on their dominant line: {listed(cycles, 30)}. Their other lines "
            "are small by nature, and have no limit of their own here. Check those lines' counts separately."
        )
    return cycles
