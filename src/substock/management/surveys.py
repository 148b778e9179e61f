"""Surveys of the stock, with their errors."""

from typing import Annotated

import numpy as np
from pydantic import Field

from substock.core.arrays import Array, ratio
from substock.core.spec import Name, Spec, Within
from substock.fitted.posterior import Fit
from substock.management.observation import Estimates
from substock.processes.block import Block
from substock.processes.noise import lognormal_errors
from substock.processes.values import PerSite, SiteValue, resolve


class Survey(Spec):
    """How the manager sees the stock before each year's fishery."""

    error: Annotated[SiteValue, PerSite(Within(0, 5))] | None = None
    """The SD of log error at each site, unbiased in the mean. If left out: the fitted error and bias of
    a biomass fit, and otherwise 0."""
    lag: Annotated[int, Within(0, 50)] = 0
    """The survey that sets a quota is this many years old."""
    sites: Annotated[list[Name], Field(min_length=1)] | None = None
    """Survey only these. The others are taken to be as depleted as these are together."""
    knows_parameters: bool = False
    """Where parameters vary by replicate, give the manager the true reference points, not their medians."""


class Surveyor:
    """One block's survey errors, which every policy shares."""

    def __init__(self, survey: Survey, block: Block, estimates: Estimates, fit: Fit | None) -> None:
        self.lag, self.estimates = survey.lag, estimates
        self.surveyed = None if survey.sites is None else block.space.mask(survey.sites, "survey.sites")
        if survey.error is None and fit is not None:
            self.errors = fit.fitted_model.manager_errors(fit, block)
        else:
            self.errors = lognormal_errors(block, "survey", resolve(survey.error or 0.0, block, "survey.error"))
        self.is_exact = self.errors is None and not self.lag and self.surveyed is None

    def estimate(self, adults: Array, year: int) -> Array:
        """What the survey of `year` reports."""
        seen = adults if self.errors is None else adults * self.errors[year]
        if self.surveyed is None:
            return seen
        reference = self.estimates.reference()
        depletion = ratio((seen * self.surveyed).sum(axis=0), (reference * self.surveyed).sum(axis=0))
        return np.where(self.surveyed, seen, depletion * reference)
