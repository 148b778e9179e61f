"""A table's harvest as the model sees it: one fishery on all stocks, or one on each."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logit

from substock.core.arrays import Array, crossing
from substock.core.errors import counted
from substock.estimation.interface.job import Job
from substock.estimation.models.run_reconstruction import priors
from substock.estimation.models.run_reconstruction.settings import RunReconstructionSettings
from substock.reading import harvest
from substock.reading.meaning.pooling import has_pooled_harvest
from substock.reading.table import Table

LOWEST_RATE = 1e-4


def log_sds(cvs: Array, what: str, job: Job) -> Array:
    """From (year, column) CVs. A gap takes its column's median, and a column with none stays NaN."""
    frame = pd.DataFrame(cvs)
    if frame.notna().any(axis=None):
        job.notes.append(
            f"Each {what} is trusted according to its CV, taken to be at least {priors.LEAST_CV:g}. One with no CV "
            "takes the median of its series."
        )
    filled = frame.apply(lambda column: column.fillna(column.median()) if column.count() else column)
    return np.sqrt(np.log1p(filled.clip(lower=priors.LEAST_CV).to_numpy() ** 2))


def rough_rates(table: Table, vulnerability: Array, missing_catch: str, job: Job) -> Array:
    """(year, site) rates with no gaps, from the counts as they stand. A pooled rate is that of the whole run."""
    spawners = harvest.rough_spawners(table.values("spawners"))
    recorded = harvest.recorded_rates(table.data, spawners)
    if not has_pooled_harvest(table.detail):
        return harvest.filled_rates(table.sites, recorded, missing_catch, job.notes, job.warnings)
    common, sizes = table.values("harvest_rate")[:, :1], pd.DataFrame(spawners).mean().to_numpy()
    if "pooled_catch" in table.detail:
        catch = table.everything.pooled_catch.values[:, None]
        common = np.where(np.isnan(common), catch / (catch + np.nansum(sizes)), common)
    common = np.minimum(common, harvest.HIGHEST_RATE)
    common = harvest.filled_rates(["the mixed-stock fishery"], common, missing_catch, job.notes, job.warnings)
    if (vulnerability == 1).all():
        return common * vulnerability

    def uncaught(rate: Array) -> Array:
        per_spawner = rate * vulnerability / (1 - rate * vulnerability)
        return common / (1 - common) * np.nansum(sizes) - np.nansum(sizes * per_spawner, axis=1, keepdims=True)

    return crossing(uncaught, np.full(common.shape, harvest.HIGHEST_RATE)) * vulnerability


def _stated(table: Table, name: str) -> Array:
    """(year, fishery)."""
    if not has_pooled_harvest(table.detail):
        return table.values(name)
    pooled = table.everything.get(f"pooled_{name}")
    return np.full((table.data.year.size, 1), np.nan) if pooled is None else pooled.values[:, None]


def fisheries(model: RunReconstructionSettings, table: Table, rough: Array, due: Array, job: Job) -> dict[str, Any]:
    """A rate is estimated from a catch, or in a gap. A rate that the table gives is taken as known."""
    catch, stated_rates = _stated(table, "catch"), _stated(table, "harvest_rate")
    vulnerability = np.ones(len(table.sites))
    if has_pooled_harvest(table.detail):
        vulnerability, rough = model.exposure(table.sites), rough.max(axis=1, keepdims=True)
        rough, due = rough / vulnerability.max(), np.asarray(due.any(axis=1, keepdims=True))
    caught = (catch > 0) & due
    fished = np.nonzero(caught | (np.isnan(catch) & np.isnan(stated_rates) & (rough > 0) & due))
    logits = logit(rough.clip(LOWEST_RATE, harvest.HIGHEST_RATE))
    usual = pd.DataFrame(np.where(caught, logits, np.nan)).median().to_numpy() if caught.any() else 0
    sds = log_sds(np.where(caught, _stated(table, "catch_cv"), np.nan), "catch", job)
    if unstated := int((caught & np.isnan(sds)).sum()):
        job.notes.append(
            f"No CV is given for {counted(unstated, 'catch figure')}, so it is taken as {priors.CATCH_CV:g}."
        )
    if (np.isnan(catch) & (stated_rates > 0)).any():
        job.notes.append("Harvest rates with no catch beside them are taken as known.")
    job.facts["has_harvest"] = bool((catch > 0).any() or (stated_rates > 0).any())
    by_cell = {
        "rough_logit": logits,
        "usual_logit": np.where(caught, usual, logits),
        "logit_sd": np.where(caught, priors.RATE_SD, priors.UNRECORDED_RATE_SD),
        "caught": caught,
        "log_catch": np.log(np.where(caught, catch, 1)),
        "catch_sd": np.nan_to_num(sds, nan=np.sqrt(np.log1p(priors.CATCH_CV**2))),
    }
    where_fished = {name: values[fished] for name, values in by_cell.items()}
    return {**where_fished, "vulnerability": vulnerability, "known_rates": rough, "fished": fished}
