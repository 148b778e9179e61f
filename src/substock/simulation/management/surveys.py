"""Surveys of the stock, with their errors."""

import copy
from collections import deque
from functools import cached_property, reduce
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from substock.core.arrays import Array, filled, ratio
from substock.core.errors import InputError, listed
from substock.core.spec import Name, Share, Spec, Within
from substock.simulation.management.estimators import Estimator
from substock.simulation.management.observation import Estimates
from substock.simulation.operating.observation import ObservationError
from substock.simulation.processes.block import Block
from substock.simulation.processes.noise import Noise, lognormal_errors
from substock.simulation.processes.values import PerSite, SitePositive, SiteValue, resolve

MAD_TO_SD, SAMPLE, MOST_SPREADS = 1.4826, 40_000, 5


class Survey(Spec):
    """How the manager sees the stock before each year's fishery."""

    error: Annotated[SiteValue, PerSite(Within(0, 5))] | None = None
    """The SD of log error at each site, unbiased in the mean. If left out: the fitted error and bias of
    a biomass fit, and otherwise 0."""
    lag: Annotated[int, Within(0, 50)] = 0
    """The survey that sets a quota is this many years old. Where a line such as pinks had no run then, it is that of
    the line's last run before. The first survey stands in until there is one so old."""
    sites: Annotated[list[Name], Field(min_length=1)] | None = None
    """Survey only these. The others are taken to be as depleted as these are together."""
    knows_parameters: bool = False
    """Where parameters vary by replicate, give the manager the true reference points, not their medians."""
    autocorrelation: Annotated[float, Within(0, 1, below=True)] | None = None
    """The correlation of one year's error with the next."""
    synchrony: Share | None = None
    """The correlation of errors among sites, which keeps them from cancelling in the total."""
    bias: SitePositive | None = None
    """Surveys run this many times the truth, and the manager does not know it."""
    fitted_bias: bool | None = None
    """Keep a fit's doubt about catchability, though error is given."""
    smoothed: bool | None = None
    """Errors are those of a model's forecast, which is smoother than the truth: it runs high in poor years and low in
    good ones, at many sites at once. They have a median of `bias` and a spread of `error`, by the median absolute
    deviation. An estimator or an autocorrelation comes first."""
    estimator: Estimator | None = None
    """Assess inside the loop. The survey is then of last year's spawners, and the rule gets a forecast from it."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.error is None and (self.autocorrelation or self.synchrony):
            raise ValueError("autocorrelation and synchrony need an error.")
        if self.smoothed and self.error is None:
            raise ValueError("smoothed needs an error.")
        if self.estimator and (self.lag or self.sites or self.knows_parameters):
            raise ValueError("an estimator takes no lag, sites or knows_parameters.")
        return self

    def idle_keys(self) -> dict[str, str]:
        return {} if self.follows_a_forecast else {"smoothed": "with an estimator or an autocorrelation"}

    @property
    def follows_a_forecast(self) -> bool:
        return bool(self.smoothed) and not self.estimator and not self.autocorrelation


def spread_of(log_errors: Array) -> float:
    """An SD by the median absolute deviation. A near-empty site's error is huge in logs, and matters little."""
    return float(MAD_TO_SD * np.median(np.abs(log_errors - np.median(log_errors))))


def unit_errors(forecasts: Array, truth: Array) -> Array:
    """Log errors with a median of 0 and a spread of 1. There is none where there are no fish."""
    has_fish, errors = (forecasts > 0) & (truth > 0), np.zeros(truth.shape)
    logs = np.log(forecasts[has_fish] / truth[has_fish])
    # Some thousands fix both well enough, and a median is slow.
    sample = logs[:: len(logs) // SAMPLE * 2 + 1]
    if len(logs) and (spread := spread_of(sample)) > 1e-9:
        errors[has_fish] = ((logs - np.median(sample)) / spread).clip(-MOST_SPREADS, MOST_SPREADS)
    return errors


def _errors(survey: Survey, block: Block, observation: ObservationError | None, pattern: Array | None) -> Array | None:
    """(year, site, replicate) surveys over the truth, or None if they are exact."""
    factors: list[Array | None] = [None if survey.bias is None else resolve(survey.bias, block, "survey.bias")]
    if survey.error is None and observation is not None:
        errors = observation.manager_errors(block)
        factors.append(observation.survey_errors(block) if errors is None and survey.estimator else errors)
    elif pattern is not None:
        factors.append(np.exp(pattern * resolve(survey.error, block, "survey.error")))
    elif survey.autocorrelation or survey.synchrony:
        noise = Noise(sd=survey.error, autocorrelation=survey.autocorrelation or 0.0, synchrony=survey.synchrony)
        factors.append(noise.multipliers(block, block.years, "survey"))
    else:
        factors.append(lognormal_errors(block, "survey", resolve(survey.error or 0.0, block, "survey.error")))
    if survey.fitted_bias and survey.error is not None and observation is not None:
        factors.append(observation.manager_bias(block))
    active_factors = [factor for factor in factors if factor is not None]
    return np.broadcast_to(reduce(np.multiply, active_factors), (block.years, *block.shape)) if active_factors else None


class Surveyor:
    """One block's survey errors, which every policy shares."""

    def __init__(
        self,
        survey: Survey,
        block: Block,
        estimates: Estimates,
        observation: ObservationError | None,
        pattern: Array | None = None,
    ) -> None:
        """`pattern` has the `unit_errors` of a forecast, for a survey that follows one."""
        self.lag, self.estimates, self.estimator = survey.lag, estimates, survey.estimator
        self.block, self.observation = block, observation
        self.surveyed = None if survey.sites is None else block.space.mask(survey.sites, "survey.sites")
        self._require_a_survey_of_each_line(block)
        self.errors = _errors(survey, block, observation, pattern)
        self.is_exact = self.errors is None and not self.lag and self.surveyed is None and not survey.estimator
        self.forecast: Array | None = None
        self.new_estimator = None
        if survey.estimator:
            variance = np.zeros((1, 1)) if self.errors is None else np.log(self.errors).var(axis=(0, 2))[:, None]
            self.new_estimator = survey.estimator.prepare(estimates.model, block, variance)

    def _require_a_survey_of_each_line(self, block: Block) -> None:
        if self.surveyed is None or (runs := self.estimates.calendar.with_fish) is None:
            return
        if (unseen := runs[~(runs & self.surveyed).any(axis=(1, 2))].any(axis=(0, 2))).any():
            raise InputError(
                "survey.sites: no surveyed site has a run in the years of "
                f"{listed(np.array(block.space.names)[unseen])}, so the manager would see no fish there. "
                "Survey a site of each line."
            )

    @cached_property
    def _conversion(self) -> Array | float:
        """The catchability that the manager takes the counts to have."""
        believed = self.estimates.model.observation
        return 1.0 if believed is None else believed.usual_catchability(self.block)

    @cached_property
    def _count_errors(self) -> Array | None:
        if self.observation is None:
            return self.errors
        return None if (errors := self.observation.survey_errors(self.block)) is None else errors / self._conversion

    def count(self, spawners: Array, year: int) -> Array:
        """The survey of a year's spawners, in the catch's unit. It has the operating model's observation error, or
        with none that of the study's survey."""
        count = spawners.copy() if self._count_errors is None else spawners * self._count_errors[max(year, 0)]
        if self.observation is None or self.observation.power is None:
            return count
        return self.observation.recorded(count * self._conversion, self.block) / self._conversion

    def exact(self, but_for_scale: bool = False) -> "Surveyor":
        """One that reports the truth, or else each future's index as the usual catchability converts it."""
        truthful = copy.copy(self)
        truthful.errors = truthful.forecast = truthful.surveyed = truthful.new_estimator = None
        truthful.lag, truthful.is_exact = 0, True
        # Where other policies see the truth, or are told a forecast, so does this one.
        errs = but_for_scale and self.errors is not None and self.forecast is None
        if errs and self.observation and self.observation.catchability is not None:
            scale = resolve(self.observation.catchability, self.block, "observation.catchability") / self._conversion
            truthful.errors = np.broadcast_to(scale, (self.block.years, *self.block.shape))
        return truthful

    def telling(self, forecast: Array) -> "Surveyor":
        """One that reports these (year, site, 1) values in every future, as a published forecast does."""
        forecaster = copy.copy(self)
        forecaster.forecast, forecaster.lag, forecaster.new_estimator, forecaster.is_exact = forecast, 0, None, False
        return forecaster

    def estimate(self, adults: Array, year: int) -> Array:
        """What the survey that is used in `year` reports of some fish."""
        if self.forecast is not None:
            return filled(self.forecast[year], adults.shape)
        seen = adults if self.errors is None else adults * self.errors[year]
        if self.surveyed is None:
            return seen
        reference = self.estimates.reference()
        if (running := self.estimates.calendar.with_fish_in(year)) is not None:
            reference = reference * running
        depletion = ratio((seen * self.surveyed).sum(axis=0), (reference * self.surveyed).sum(axis=0))
        return np.where(self.surveyed, seen, depletion * reference)


class LaggedSurveys:
    """One manager's surveys, from when they are made until they set a quota."""

    def __init__(self, surveyor: Surveyor) -> None:
        self.surveyor, self.waiting = surveyor, deque[Array](maxlen=surveyor.lag + 1)
        self.has_run: Array = np.zeros(1, bool)

    def in_use(self, fish: Array, year: int) -> Array:
        """Survey this year's fish, and give the survey that sets this year's quota."""
        survey = self.surveyor.estimate(fish, year)
        if not self.surveyor.lag:
            return survey
        if (running := self.surveyor.estimates.calendar.with_fish_in(year)) is None:
            self.waiting.append(survey)
            return self.waiting[0]
        for earlier in self.waiting:
            np.copyto(earlier, survey, where=running & ~self.has_run)
        self.has_run = self.has_run | running
        self.waiting.append(np.where(running, survey, self.waiting[-1] if self.waiting else 0.0))
        return self.waiting[0] * running
