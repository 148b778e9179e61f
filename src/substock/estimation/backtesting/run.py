"""Running a backtest: which past years, which refits, and the tables that come of them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from substock.core.errors import counted, listed
from substock.core.notes import optional_step, refusal
from substock.core.progress import Progress
from substock.estimation.backtesting import retrospective, scores
from substock.estimation.backtesting.record import Backtest
from substock.estimation.backtesting.refits import (
    Refitter,
    default_limits,
    estimates_of,
    faults_scored,
    refit_at,
    unrecorded,
)
from substock.estimation.backtesting.residuals import residual_tests
from substock.estimation.interface.model import Fit, FittedModel
from substock.reading.table import Table
from substock.simulation.engine.workers import Workers

HORIZON, REPLICATES = 10, 600
CUTS, SPACING, PEELS = 5, 5, 5
SLOW_CUTS = 2
LEAST_YEARS = 15


@dataclass(frozen=True)
class Schedule:
    cuts: list[int]
    """The last year of data in each refit whose forecasts are scored."""
    peels: list[int]
    """The same for the retrospective, whose forecasts are of one year ahead."""
    horizon: int
    notes: list[str]


def schedule(table: Table, cuts: list[int] | None = None, horizon: int = HORIZON, slow: bool = False) -> Schedule:
    years = table.data.year.values[np.isfinite(table.values("spawners")).any(axis=1)].tolist()
    earliest, last = years[0] + LEAST_YEARS - 1, years[-1]
    for cut in cuts or []:
        if cut not in range(earliest, last):
            span = {"first": years[0], "last": last, "least": LEAST_YEARS}
            raise refusal("schedule.cut-out-of-range", cut=cut, source=table.source, **span)
    possible = list(range(last - SPACING, earliest - 1, -SPACING))[:CUTS]
    chosen = sorted(set(map(int, cuts)) if cuts else possible[: SLOW_CUTS if slow else CUTS])
    notes = []
    if not chosen:
        notes.append(
            f"A backtest needs {LEAST_YEARS + SPACING} years of surveys, and the table spans {last - years[0] + 1}."
        )
    elif slow:
        notes.append(
            f"This model is slow to fit, so it was refitted at {counted(len(chosen), 'past year')} only, with no "
            "retrospective. `substock backtest` runs it all."
        )
    return Schedule(chosen, [] if slow else list(range(max(last - PEELS, earliest), last)), horizon, notes)


class Scored(NamedTuple):
    refit: Fit
    forecasts: pd.DataFrame
    estimates: retrospective.Estimates | None
    """Only the retrospective's refits have them."""


Refits = dict[int, Callable[[], Scored]]
"""By their last year. Call each, once, for its outcome."""


def _scored_at(year: int, model: FittedModel, refitter: Refitter, plan: Schedule, cores: int) -> Scored:
    refit = refit_at(model, refitter.table, year, refitter.seed, cores)
    limits = default_limits(refit)
    forecasts = refitter.score(refit, limits, year, plan.horizon if year in plan.cuts else 1)
    return Scored(refit, forecasts, estimates_of(refit, limits) if year in plan.peels else None)


class Backtester:
    """Tests models one after another, on the same surveys. The first reads the harvest rates for all."""

    def __init__(
        self, table: Table, first: FittedModel, seed: int, plan: Schedule, replicates: int, workers: Workers
    ) -> None:
        self.table, self.plan, self.workers = first.populations_of(table), plan, workers
        self.refitter = Refitter(self.table, first, replicates, seed)
        self.fits, self.notes = list[Fit](), list(plan.notes)
        self.scored, self.diagnostics = list[pd.DataFrame](), dict[str, list[pd.DataFrame]]()

    def begin(self, model: FittedModel) -> Refits:
        """The refits owe nothing to the fit to the whole table, so free workers can start while that is made."""
        # A slow model would have to be compiled again in another process.
        begin: Callable[..., Callable[[], Scored]] = partial if model.slow else self.workers.local.begin
        years = sorted({*self.plan.cuts, *self.plan.peels})
        return {year: begin(_scored_at, year, model, self.refitter, self.plan, self.workers.cores) for year in years}

    def _note_the_harvest(self, first: Fit) -> None:
        if unknown := unrecorded(self.table, first.sites):
            self.notes.append(
                f"No harvest is recorded at {listed(unknown)}, so all forecasts there go on at the mean rate of the "
                "ten years before the cut, as the recruits imply it, or else unfished."
            )
        if "pooled_catch" in self.table.detail:
            self.notes.append(
                "Forecasts take the pooled catch as a rate, which knows a little of the counts that are scored."
            )

    def test(self, fit: Fit, progress: Progress, begun: Refits | None = None) -> dict[int, Fit]:
        """Test the model of a fit to the whole table. Gives its refits, by their last year."""
        model, tasks = fit.fitted_model, begun or self.begin(fit.fitted_model)
        step = f"Backtesting {model.label}" if self.fits else "Backtesting"
        if not self.fits:
            self._note_the_harvest(fit)
        refits, peeled = dict[int, Fit](), list[retrospective.Estimates]()
        for done, year in enumerate(tasks):
            progress(step, done, len(tasks))
            with optional_step(f"The {model.label} model could not be fitted to the years up to {year}", self.notes):
                refits[year], forecasts, estimates = tasks[year]()
                self.scored.append(forecasts)
                self._note_doubts(fit, refits[year], year)
                peeled += [estimates] if estimates else []
        for key, frame in _diagnostics(fit, peeled).items():
            self.diagnostics.setdefault(key, []).append(frame.assign(model=model.label)[["model", *frame.columns]])
        if tasks:
            progress(step, 1, 1)
        self.fits.append(fit)
        return refits

    def _note_doubts(self, fit: Fit, refit: Fit, year: int) -> None:
        name = fit.fitted_model.label
        self.notes += faults_scored(refit, year)
        if "pooled_catch" in self.table.detail and (absent := set(fit.sites) - set(refit.sites)):
            self.notes.append(
                f"Up to {year} there are too few counts at {listed(sorted(absent))}, so the pooled catch is put "
                f"down to the other stocks. The {name} model's forecasts from then may run high."
            )

    def outcome(self) -> Backtest:
        """Of the models that have been tested so far."""
        notes = list(self.notes)
        tables = _score_tables(self.scored, self.fits, self.plan, notes)
        tables.update({key: pd.concat(frames, ignore_index=True) for key, frames in self.diagnostics.items()})
        cuts = sorted(set(tables["backtest_forecasts"].cut.tolist())) if "backtest_forecasts" in tables else []
        return Backtest({key: frame for key, frame in tables.items() if len(frame)}, cuts, notes, self.table.unit)


def _diagnostics(fit: Fit, peeled: list[retrospective.Estimates]) -> dict[str, pd.DataFrame]:
    tables = {}
    if peeled:
        full = estimates_of(fit, default_limits(fit))
        tables["mohns_rho"] = retrospective.mohns_rho(full, peeled)
        tables["retrospective"] = retrospective.typical_series(full, peeled)
    if (values := fit.fitted_model.residuals(fit)) is not None:
        residuals = pd.DataFrame(values, pd.Index(fit.years, name="year"), pd.Index(fit.sites, name="site"))
        tables["residuals"] = residuals.unstack().dropna().rename("residual").reset_index()
        tables["residual_tests"] = residual_tests(residuals)
    return tables


def _score_tables(
    scored: list[pd.DataFrame], fits: list[Fit], plan: Schedule, notes: list[str]
) -> dict[str, pd.DataFrame]:
    models = pd.DataFrame({"model": [fit.fitted_model.label for fit in fits], "site": ""})
    columns = [*scores.MEASURES, "mase", *scores.GIVEN_CATCH.values()]
    unscored = {"backtest": models.assign(**{**dict.fromkeys(columns, np.nan), "surveys": 0})}
    if not any(map(len, scored)):
        return unscored
    all_forecasts = pd.concat([frame for frame in scored if len(frame)], ignore_index=True)
    # Models are compared on the same surveys.
    shared = all_forecasts.groupby(["site", "cut", "year"]).model.transform("size") == all_forecasts.model.nunique()
    if not shared.all():
        sites = listed(all_forecasts.site[~shared].unique())
        notes.append(f"Some forecasts for {sites} are left out, as not every model made them.")
    all_forecasts = all_forecasts[shared]
    forecasts = all_forecasts[all_forecasts.cut.isin(plan.cuts)].reset_index(drop=True)
    if forecasts.empty:
        return unscored
    tested = set(forecasts.site)
    if never := [site for site in fits[0].sites if site not in tested]:
        notes.append(f"With too few surveys before or after the cuts, these are not tested: {listed(never, 30)}.")
    if zeros := int((forecasts.drop_duplicates(["site", "year"]).survey == 0).sum()):
        notes.append(
            f"The survey was zero in {counted(zeros, 'site-year')}, scored as half of the most that it can have missed."
        )
    overall, by_site = (
        scores.summarise(forecasts, by).merge(scores.mase(all_forecasts, by), how="left")
        for by in (["model"], ["model", "site"])
    )
    overall = models.merge(overall, how="left").fillna({"surveys": 0}).astype({"surveys": int})
    return {
        "backtest": pd.concat([overall, by_site], ignore_index=True)[["model", "site", *columns]],
        "backtest_horizons": scores.summarise(forecasts.sort_values("horizon", kind="stable"), ["model", "horizon"]),
        "backtest_cuts": scores.summarise(forecasts, ["model", "cut"]),
        "backtest_forecasts": forecasts.drop(columns="repeated"),
        "retrospective_forecasts": all_forecasts[~all_forecasts.cut.isin(plan.cuts)].drop(columns="repeated"),
    }
