"""A year later: new surveys against what an earlier result projected."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from substock.advice.choosing import rebuilding_plan
from substock.advice.plan_status import trigger_status
from substock.core.cycles import off_years
from substock.core.errors import InputError, listed
from substock.core.progress import Progress, silent
from substock.core.spec import Tables
from substock.estimation.backtesting.refits import NAIVE_YEARS, own_catches, unrecorded
from substock.estimation.fitting.fit import as_table
from substock.estimation.fitting.forecast import forecast_array
from substock.estimation.interface.job import Job
from substock.estimation.interface.model import Fit
from substock.reading.table import Table
from substock.simulation.engine.next_season import LEVELS
from substock.simulation.engine.results import Results
from substock.simulation.operating.history import StockHistory
from substock.workflows.loading import load_results

REPLICATES = 2_000


def _require_comparable(fit: Fit, table: Table, notes: list[str]) -> None:
    if missing := [site for site in fit.sites if site not in table.sites]:
        raise InputError(
            f"{table.source} lacks {listed(missing)} of the earlier result. Read it with the same options."
        )
    if not table.data.spawners.sel(site=list(fit.sites), year=slice(fit.years[-1] + 1, None)).count():
        raise InputError(f"{table.source} has no survey after {fit.years[-1]}, where the earlier result ends.")
    if table.data.year.values[0] > fit.years[-1]:
        raise InputError(
            f"{table.source} starts after {fit.years[-1]}, where the earlier result ends. Give the whole table, with "
            "the new years added, so that its units can be checked."
        )
    was = fit.observed.spawners
    ratios = table.data.spawners.reindex(site=was.site.values, year=was.year.values) / was.where(was > 0)
    if (revised := (abs(ratios - 1) > 0.01).any("year")).any():
        notes.append(
            f"Earlier surveys have been revised at {listed(was.site.values[revised.values])}. Check their unit."
        )
    if new := [site for site in table.sites if site not in fit.sites]:
        notes.append(f"The earlier result has no projection for {listed(new)}.")


def _compared(fit: Fit, table: Table, notes: list[str]) -> tuple[pd.DataFrame, xr.DataArray]:
    """The comparison, and the surveys of every projected future."""
    model, sites, first = fit.fitted_model, list(fit.sites), fit.years[-1] + 1
    q = model.catchability(fit, table)
    q = np.ones(table.data.spawners.shape) if q is None else q
    converted, job = replace(table, data=table.data.assign(spawners=table.data.spawners / q)), Job()

    def since(values: np.ndarray, year: int = first) -> pd.DataFrame:
        years = table.data.year.values
        return pd.DataFrame(values, years, table.sites)[sites].reindex(range(year, years[-1] + 1))

    rates = since(model.harvest_history(converted, job)).fillna(0)
    notes += [*job.warnings, *job.notes]
    # A rate that could only be inferred from the new surveys must not help to foretell them.
    for site in (assumed := unrecorded(table, sites)):
        rates[site] = fit.harvest_rates[-NAIVE_YEARS:, sites.index(site)].mean()
    if assumed:
        notes.append(
            f"No harvest is on record for {listed(assumed)}. There, the projection takes the mean rate of the earlier "
            f"result's last {NAIVE_YEARS} years."
        )
    catch = since(own_catches(table)).to_numpy()
    counts = table.values("spawners")
    surveys = since(np.where(off_years(counts), np.nan, counts))
    scale = since(q) / since(q, first - 1).iloc[0]
    future = forecast_array(fit, rates.to_numpy(), REPLICATES, fit.facts.seed, catch).survey
    future = future * scale.to_numpy()[..., None]
    columns = {f"forecast{end}": future.quantile(level, "replicate").to_series() for end, level in LEVELS.items()}
    seen = surveys.rename_axis(index="year", columns="site").stack()
    chance = (future <= seen.to_xarray().reindex_like(future)).mean("replicate").to_series()
    comparison = pd.DataFrame({"survey": seen, **columns, "chance_of_less": chance}).dropna(subset="survey")
    outside = [comparison.survey < comparison.forecast_low, comparison.survey > comparison.forecast_high]
    comparison["flag"] = np.select(outside, ["below", "above"], "")
    return comparison.reorder_levels(["site", "year"]).sort_index().reset_index(), future


def _plan_revisited(earlier: Results, table: Table, surveys: pd.DataFrame, future: xr.DataArray) -> list[Tables]:
    """Each trigger under the new surveys, with the chance that the earlier result gave of their being lower.

    Beside a trigger's `level` under the new surveys stands `level_before`, which it had in the earlier result.
    """
    if (plan := rebuilding_plan(earlier)) is None:
        return []
    fit, study, sites = earlier.fit, earlier.study, list(earlier.study.space().names)
    q = fit.fitted_model.catchability(fit, table)
    counts = pd.DataFrame(table.values("spawners") / (1 if q is None else q), table.data.year.values, table.sites)[
        sites
    ]
    counts = counts.loc[: surveys.year.max()]
    history = StockHistory.model_construct(years=counts.index.tolist(), spawners=counts.to_numpy())
    status = trigger_status(study, plan, history).assign(level_before=trigger_status(study, plan).level)
    seen = surveys.set_index(["year", "site"]).survey.to_xarray().reindex_like(future)
    areas, chances = plan.triggers(study.space()), []
    for unit in status.itertuples():
        new = seen.sel(site=[unit.site] if unit.site else [sites[site] for site in areas[unit.area]])
        projected = future.sel(site=new.site).where(new.notnull()).sum(["year", "site"])
        chances.append(float((projected <= new.sum()).mean()) if new.count() else np.nan)
    return status.assign(chance_of_less=chances).to_dict("records")


def revisit(
    earlier: Results | Fit | str | Path,
    table: Table | str | Path | pd.DataFrame,
    *,
    out: str | Path | None = None,
    progress: Progress = silent,
) -> pd.DataFrame:
    """Each new survey against the 80% band that an earlier result gives for it, under the harvest that followed.

    Args:
        earlier: A result, its folder or its fit. Nothing is fitted again.
        table: The whole table, with the new years added.
        out: A folder for a report.
        progress: Called with each step's name, its units done and its units in all.

    Returns:
        A row per site and year, whose `flag` is "below" or "above" outside the band. The frame's `attrs` has "alerts",
        which are reasons not to rely on it, and "notes", of what was assumed. Where the earlier result has a
        rebuilding plan, "plan" has a dictionary for each trigger, with the columns of triggers.csv.
    """
    earlier = load_results(earlier) if isinstance(earlier, str | Path) else earlier
    if (fit := earlier.fit if isinstance(earlier, Results) else earlier) is None:
        raise InputError("the earlier result has no fit. Give the output folder of `substock assess`.")
    table = as_table(table)
    table = fit.fitted_model.populations_of(table) if fit.facts.split else table.natural()
    alerts = [*fit.facts.failures, *(doubt for doubt in table.doubts if doubt.level == "alert")]
    notes: list[str] = []
    _require_comparable(fit, table, notes)
    comparison, future = _compared(fit, table, notes)
    plan = _plan_revisited(earlier, table, comparison, future) if isinstance(earlier, Results) else []
    comparison.attrs.update(alerts=list(dict.fromkeys(alerts)), notes=notes, plan=plan)
    if out is not None:
        from substock.presentation.report.folder import output_folder, require_no_study_in
        from substock.presentation.report.sections.revisit_page import write_revisit

        require_no_study_in(out)
        with output_folder(out) as folder:
            write_revisit(fit, comparison, table.source, folder.staging, progress)
    return comparison
