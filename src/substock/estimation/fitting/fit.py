"""Fitting whichever model a table calls for."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from substock.core.errors import InputError, listed
from substock.core.notes import Note
from substock.core.progress import Progress, silent
from substock.core.spec import Within
from substock.core.version import library_versions
from substock.estimation.fitting.choice import choose_model, open_doubts
from substock.estimation.fitting.failure import faults_of, judge_misfit
from substock.estimation.fitting.hindcast import add_hindcast
from substock.estimation.fitting.kept_table import keep_table
from substock.estimation.fitting.prepare import note_unfitted_catch
from substock.estimation.fitting.saved import saved, saved_or_made
from substock.estimation.interface.job import Job
from substock.estimation.interface.model import Fit, FittedModel
from substock.estimation.interface.setting_files import AsRead
from substock.reading.areas import area_columns
from substock.reading.reader import read_table
from substock.reading.table import Table, counts_fish

SEEDS = Within(0, 2**63 - 1)
NO_UNIT = Note("fits.no_unit", "warning")
OPTIONAL = {
    "ages": "ages",
    "cv": "CVs of spawners",
    "catch_cv": "CVs of catch",
    "method": "survey methods",
    "indices": "other indices",
}


def fit(
    table: Table | str | Path | pd.DataFrame,
    *,
    model: str | FittedModel | None = None,
    priors: Any = None,
    ages: dict[int, float] | None = None,
    bias_correction: bool = False,
    lag: int | None = None,
    missing_catch: str = "typical",
    seed: int = 1,
    hindcast: bool = True,
    workers: int | None = None,
    checkpoints: str | Path | None = None,
    progress: Progress = silent,
    **settings: Any,
) -> Fit:
    """Fit an operating model to a table.

    Args:
        table: A table from `read_table`, or a file or a data frame to read.
        model: A model's name or an instance. docs/models.md says which one a table gets by default.
        priors: For salmon, priors on capacity: a file, a data frame or {site: (capacity, CV)}. For the `production`
            model, a file, a data frame or {parameter: (median, SD)}.
        ages: For salmon, the share that returns at each age.
        bias_correction: For salmon, base reference points on mean, not median, recruitment.
        lag: For biomass, the years from spawning to recruitment; 2 by default.
        missing_catch: Where harvest is unrecorded, take the other sites' rate ("typical") or none ("zero").
        seed: That of every random stream.
        hindcast: Whether to check the fit by simulating its own years under their harvest rates.
        workers: The most threads that the chains may use; by default, one for each core. It changes no draw.
        checkpoints: A folder that keeps the finished fit, and gives it back for the same table and settings.
        progress: Called with the name of a step, the units done and the units in all.
        **settings: Any other setting of the model, or `missing_spawners` as for `read_table`.

    Returns:
        The posterior draws, with the data behind them and the checks on them. A fit that failed is returned too, with
        the reasons in `info["failures"]`, and `tune` refuses it.
    """
    table = as_table(table, settings)
    settings.update(priors=priors, ages=ages, bias_correction=bias_correction, lag=lag, missing_catch=missing_catch)
    job = Job(SEEDS.require_of("seed", seed), workers, progress)
    return checked_fit(choose_model(table, model, without_defaults(settings)), table, job, hindcast, checkpoints)


def reused_fit(
    model: FittedModel,
    table: Table,
    seed: int,
    hindcast: bool,
    checkpoints: str | Path | None,
    with_backtest: bool = False,
) -> Fit | None:
    """The `checked_fit` of an earlier run, if there is one. The user is then told."""
    if fitted := saved(checkpoints, table, model, [seed, hindcast]):
        logging.getLogger("substock").warning("Note: %s", Note("fits.reused", with_backtest=with_backtest))
    return fitted


def checked_fit(model: FittedModel, table: Table, job: Job, hindcast: bool, checkpoints: str | Path | None) -> Fit:
    """The fit to a whole table, which keeps that table and, if asked, is checked against its own years."""

    def make() -> Fit:
        fitted = fit_model(model, table, job)
        keep_table(fitted, table)
        if hindcast and not faults_of(fitted):
            add_hindcast(fitted)
        return fitted

    return saved_or_made(checkpoints, table, model, [job.seed, hindcast], make)


def as_table(table: Table | str | Path | pd.DataFrame, settings: dict[str, Any] | None = None) -> Table:
    """`missing_spawners` is about the table, so it is taken out of a model's settings."""
    table = table if isinstance(table, Table) else read_table(table)
    return table.with_blanks_as((settings or {}).pop("missing_spawners", None))


def without_defaults(settings: dict[str, Any]) -> dict[str, Any]:
    """Two settings have defaults other than None, which must not count as asked for."""
    defaults = {"bias_correction": False, "missing_catch": "typical"}
    return {key: value for key, value in settings.items() if key not in defaults or value != defaults[key]}


def fit_model(model: FittedModel, table: Table, job: Job) -> Fit:
    """Run a model's fit, and add what every fit has."""
    table_sites, table = table.sites, model.populations_of(table)
    if split := [site for site in table_sites if site not in table.sites]:
        job.facts["split"] = split
    job.notes[:0] = [*table.notes, *_unused(table, model)]
    for _, setting in model:
        if isinstance(setting, AsRead):
            job.notes += setting.notes
            job.warnings += setting.warnings
    for doubt in open_doubts(table, model, asked_for=False):
        if doubt.level != "stop":
            (job.failures if doubt.level == "alert" else job.warnings).append(doubt)
    groups = model.fit(table, job)
    if "posterior" not in groups or not {"chain", "draw", "site"} <= set(groups["posterior"].dims):
        raise InputError(f'the fit of the {model.name} model must give a "posterior" over chain, draw and site.')
    sites = groups["posterior"].site.values.tolist()
    observed = groups.setdefault("observed_data", table.data.sel(site=sites))
    note_unfitted_catch(table, observed, job.notes)
    fitted_part = replace(table, data=observed)
    constants = groups.setdefault("constant_data", xr.Dataset(coords=observed.coords))
    if "harvest_rate" not in constants:
        constants["harvest_rate"] = (("year", "site"), model.harvest_history(fitted_part, job))
    hatchery = table.data.spawners.copy(data=table.hatchery_parents).sel(year=observed.year, site=sites).values
    if model.life_cycle == "brood" and hatchery.any():
        constants["hatchery"] = (("year", "site"), hatchery)
    if "pooled_catch" in table.detail:
        catch = table.detail.pooled_catch.sel(year=observed.year).where(observed.spawners.sum("site") > 0)
        job.facts.update({"mean_pooled_catch": float(catch.mean())} if catch.count() else {})
    if columns := area_columns(table.site_columns, [site for site in table_sites if site in sites or site in split]):
        job.facts["area_columns"] = columns
    if is_assumed := not table.unit and is_in_fish(table, model):
        job.notes.append(Note("fits.in_fish"))
    info = {
        "model": model.life_cycle,
        "model_name": model.name,
        "settings": model.model_dump(mode="json"),
        "source": table.source,
        "input_hash": table.digest,
        "unit": "fish" if is_assumed else table.unit or None,
        "seed": job.seed,
        "libraries": dict(library_versions()),
        "notes": job.notes,
        "warnings": job.warnings,
        "failures": job.failures,
        "diagnostics": job.diagnostics,
        "left_out": [site for site in table.sites if site not in sites],
        "has_harvest": bool(np.any(constants.harvest_rate.values)),
        **fitted_part.coordinates,
        **job.facts,
    }
    fitted = Fit(groups, info, model)
    judge_misfit(fitted, fitted_part)
    return fitted


def is_in_fish(table: Table, model: FittedModel) -> bool:
    return model.life_cycle == "brood" and counts_fish(table, table.values("spawners"))


def _unused(table: Table, model: FittedModel) -> list[str]:
    held = set(table.everything)
    if "age" in table.detail.dims:
        held.add("ages")
    if "pooled_catch_cv" in table.detail:
        held.add("catch_cv")
    unused = [words for name, words in OPTIONAL.items() if name in held and name not in model.uses]
    return [f"The {model.name} model does not use the table's {listed(unused)}."] if unused else []
