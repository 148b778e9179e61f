"""`substock fit`: from a table to its reference points, and for salmon to a review of the escapement goals."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from substock.core.benchmarks import Benchmarks, SiteBenchmarks
from substock.core.notes import Note, code_of, refusal
from substock.core.progress import Progress, silent
from substock.estimation.analyses.goal_review import LEAST_CONTRAST
from substock.estimation.analyses.percentile_goals import HIGH_CONTRAST, LEAST_COUNTS, percentile_goals
from substock.estimation.fitting.choice import choose_model, stated_settings
from substock.estimation.fitting.failure import FitFailed, faults_of
from substock.estimation.fitting.fit import SEEDS, checked_fit, reused_fit, without_defaults
from substock.estimation.fitting.usual_limits import with_benchmarks
from substock.estimation.interface.job import Job
from substock.estimation.models.salmon import SalmonModel
from substock.estimation.models.smsy_alternatives import smsy_alternatives
from substock.presentation.report.folder import output_folder, require_no_study_in
from substock.presentation.report.sections.fit_sections import write_failed_fit
from substock.presentation.report.sections.review_page import Findings, write_fit, write_percentiles
from substock.reading.benchmarks import benchmarks_for
from substock.reading.doubt import Question, stops_of
from substock.reading.side_amounts import SideReading
from substock.reading.table import Table


class Reported(NamedTuple):
    findings: Findings
    alerts: list[str]
    warnings: list[str]
    notes: list[str]


def _has_counts_alone(table: Table) -> bool:
    return {"catch", "harvest_rate", "run", "recruits"}.isdisjoint(table.data) and not (
        table.by_weight or table.ages or "pooled_catch" in table.detail
    )


def _goals(benchmarks: Any, table: Table, reading: SideReading) -> Benchmarks:
    return {} if benchmarks is None else benchmarks_for(benchmarks, table.sites, reading)


def _percentiles(table: Table, count_method: str | None, goals: Benchmarks) -> pd.DataFrame:
    rows, counts = percentile_goals(table, count_method), table.natural().data.spawners.to_pandas()
    ranges = [goals.get(site, SiteBenchmarks()).goal_range or (np.nan, np.nan) for site in rows.site]
    rows[["goal_low", "goal_high"]] = ranges
    under = [(counts[row.site].dropna() < row.goal_low).mean() for row in rows.itertuples()]
    return rows.assign(share_under_goal=np.where(rows.goal_low > 0, under, np.nan))


def _by_percentiles(table: Table, out: Path, count_method: str | None, benchmarks: Any) -> Reported:
    doubts = [doubt for doubt in table.doubts if doubt.life_cycle is None]
    if stops := [doubt for doubt in doubts if doubt.level == "stop"]:
        raise Question(stops_of(table.source, stops), **stops[0].guess)
    reading = SideReading(table.unit, table.data, warnings=list(doubts))
    rows = _percentiles(table, count_method, _goals(benchmarks, table, reading))
    if rows.suggested_low.isna().all():
        found = [f"{row.site} ({row.counts} counts, {row.contrast:.2f} times)" for row in rows.itertuples()]
        limits = {"least": LEAST_COUNTS, "contrast": LEAST_CONTRAST}
        raise refusal("review.too_few_counts", source=table.source, found=found, **limits)
    told: list[str] = [Note("review.counts_alone", source=table.source), *reading.notes]
    if len(unknown := rows.site[(rows.count_error == "unknown") & (rows.contrast > HIGH_CONTRAST)]):
        reading.warnings.append(Note("review.unknown_method", "warning", sites=unknown.tolist()))
    with output_folder(out) as folder:
        findings = write_percentiles(table, rows, reading.warnings, [*told, *table.notes], folder.staging)
    return Reported(findings, [], reading.warnings, told)


def report_fit(
    table: Table,
    out: Path,
    *,
    model: str | None = None,
    benchmarks: Any = None,
    count_method: str | None = None,
    seed: int = 1,
    workers: int | None = None,
    fresh: bool = False,
    progress: Progress = silent,
    **settings: Any,
) -> Reported:
    """A table of counts alone gets the percentile method, unless a model or any of its settings is asked for."""
    require_no_study_in(out)
    settings = stated_settings(without_defaults(settings))
    if model is None and not settings and _has_counts_alone(table):
        return _by_percentiles(table, out, count_method, benchmarks)
    chosen, job = choose_model(table, model, settings), Job(SEEDS.require_of("seed", seed), workers, progress)
    populations, is_salmon = chosen.populations_of(table), isinstance(chosen, SalmonModel)
    if count_method and not is_salmon:
        raise refusal("review.not_salmon", model=chosen.name)
    reading = SideReading(table.unit, populations.data, is_index=chosen.counts_are_an_index)
    goals = _goals(benchmarks, populations, reading)
    percentiles = _percentiles(populations, count_method, goals) if is_salmon else None
    with output_folder(out, fresh) as folder:
        fit = reused_fit(chosen, table, seed, True, folder.checkpoints)
        fit = fit or checked_fit(chosen, table, job, True, folder.checkpoints)
        if faults_of(fit):
            write_failed_fit(fit, folder.staging, progress)
        else:
            if unused := [site for site in goals if site not in fit.sites]:
                reading.notes.append(Note("advice.benchmarks-not-fitted", sites=unused))
            fit = with_benchmarks(fit, {site: own for site, own in goals.items() if site in fit.sites})
            if isinstance(chosen, SalmonModel):
                reading.notes.append(Note("review.basis", is_corrected=chosen.bias_correction))
            facts = fit.facts
            facts.notes, facts.warnings = [*facts.notes, *reading.notes], [*facts.warnings, *reading.warnings]
            if table.gives_recruits and "age_share" not in fit.posterior:
                # A curve that is fitted to the table's own broods owes nothing to the ages.
                facts.notes += [told for told in facts.warnings if code_of(told) == "models.ages_assumed"]
                facts.warnings = [told for told in facts.warnings if told not in facts.notes]
            alternatives = smsy_alternatives(fit, table, workers, facts.warnings) if is_salmon else None
            findings = write_fit(fit, alternatives, percentiles, folder.staging, progress, workers)
    if faults_of(fit):
        raise FitFailed(fit)
    return Reported(findings, fit.facts.failures, fit.facts.warnings, reading.notes)
