"""A fitted model's forecast of one year's run, to set beside the siblings'."""

import numpy as np
import pandas as pd

from substock.estimation.fitting.forecast import forecast_array
from substock.estimation.interface.model import Fit

REPLICATES, RECENT_YEARS = 600, 10
TO_SD = 2 * 1.2816
"""The width of an 80% range, in SDs."""


def model_run(fit: Fit, year: int) -> pd.DataFrame:
    """By site, the `mean` and `sd` of the run's log. Any years between the fit and this one are fished as usual."""
    rates = np.tile(fit.harvest_rates[-RECENT_YEARS:].mean(axis=0), (year - fit.years[-1], 1))
    rates[-1] = 0
    runs = forecast_array(fit, rates, REPLICATES, fit.facts.seed).spawners.values[-1]
    low, middle, high = np.quantile(np.log(np.where(runs > 0, runs, np.nan)), (0.1, 0.5, 0.9), axis=1)
    return pd.DataFrame({"mean": middle, "sd": (high - low) / TO_SD}, list(fit.sites)).dropna()
