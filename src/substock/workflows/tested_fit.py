"""The fit that an assessment rests on, with its backtest and refits: those of an earlier run, or else new ones."""

import threading
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path

from substock.core.notes import optional_step
from substock.core.progress import Progress
from substock.core.spec import Tables
from substock.estimation.backtesting.run import REPLICATES, Backtester, Refits, schedule
from substock.estimation.fitting.choice import choose_model
from substock.estimation.fitting.failure import require_sound
from substock.estimation.fitting.fit import SEEDS, checked_fit, reused_fit, without_defaults
from substock.estimation.fitting.saved import saved, saved_or_made
from substock.estimation.forecasting.run import model_run
from substock.estimation.interface.job import Job
from substock.estimation.interface.model import Fit
from substock.reading.table import Table
from substock.simulation.engine.workers import Workers
from substock.workflows.past_refits import advice_cuts
from substock.workflows.preseason import add_preseason, is_forecast_by_siblings


@dataclass
class FitAndBacktest:
    table: Table
    fit_options: Tables
    """The arguments of `fit` that shape it."""
    seed: int
    workers: Workers
    checkpoints: str | Path | None
    progress: Progress
    _begun: Refits = field(default_factory=dict)

    def __post_init__(self) -> None:
        settings = dict(self.fit_options)
        name, self.hindcast = settings.pop("model", None), settings.pop("hindcast", True)
        SEEDS.require_of("seed", self.seed)
        self.model = choose_model(self.table, name, without_defaults(settings))
        self._once = threading.Lock()

    def made(self, backtest: bool) -> tuple[Fit, dict[int, Fit | None]]:
        """The fit, and its refit, if the backtest made one, at each cut of the replay."""
        made_by = [self.seed, self.hindcast]
        tested = saved(self.checkpoints, self.table, self.model, ["backtested", *made_by]) if backtest else None
        fitted = reused_fit(self.model, self.table, self.seed, self.hindcast, self.checkpoints, tested is not None)
        if fitted is None:
            job = Job(self.seed, self.workers.cores, self._beginning_the_refits if backtest else self.progress)
            fitted = checked_fit(self.model, self.table, job, self.hindcast, self.checkpoints)
        refits = dict[int, Fit]()
        require_sound(fitted)
        with optional_step("The model could not be tested on past years", fitted.facts.warnings):
            if backtest and not tested:
                test = partial(self._backtested, fitted, refits)
                tested = saved_or_made(self.checkpoints, self.table, self.model, ["backtested", *made_by], test)
        if not tested:
            if is_forecast_by_siblings(fitted, self.table):
                add_preseason(fitted, self.table, {})
            return fitted, {}
        kept = partial(saved_or_made, self.checkpoints, self.table, self.model)
        return tested, {
            cut: kept(["cut", cut, self.seed], partial(refits.get, cut)) for cut in advice_cuts(self.table, tested)
        }

    @cached_property
    def _backtester(self) -> Backtester:
        plan = schedule(self.table, slow=self.model.slow)
        return Backtester(self.table, self.model, self.seed, plan, REPLICATES, self.workers)

    def _beginning_the_refits(self, step: str, done: int, total: int) -> None:
        """The fit's progress. Once it reports any its sampler is compiled, so a worker will not compile it again."""
        if self._once.acquire(blocking=False):
            self._begun = self._backtester.begin(self.model)
        self.progress(step, done, total)

    def _backtested(self, fitted: Fit, refits: dict[int, Fit]) -> Fit:
        refits.update(self._backtester.test(fitted, self.progress, self._begun))
        self._backtester.outcome().store_in(fitted)
        if is_forecast_by_siblings(fitted, self.table):
            add_preseason(fitted, self.table, {cut + 1: model_run(refit, cut + 1) for cut, refit in refits.items()})
        return fitted
