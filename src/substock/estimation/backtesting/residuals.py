"""Tests of whether a fit's residuals look like independent normal noise."""

import math

import numpy as np
import pandas as pd

from substock.core.arrays import Array
from substock.estimation.fitting.diagnostics import lag_one

LEAST_RESIDUALS, LEVEL = 10, 0.05
TESTS = {"runs_p": "runs", "autocorrelation_p": "autocorrelation", "trend_p": "trend", "normality_p": "normality"}


def runs_test(values: Array) -> float:
    """The two-sided p-value of the number of runs above and below the median (Wald and Wolfowitz 1940)."""
    above = values[values != np.median(values)] > np.median(values)
    count, pairs = len(above), 2 * above.sum() * (~above).sum()
    if pairs <= count:
        return np.nan
    runs = 1 + (above[1:] != above[:-1]).sum()
    variance = pairs * (pairs - count) / (count**2 * (count - 1))
    return float(math.erfc(abs(runs - 1 - pairs / count) / np.sqrt(2 * variance)))


def residual_tests(residuals: pd.DataFrame) -> pd.DataFrame:
    """A row for each site with enough of its residuals by year."""
    # It takes half a second to import, and workers import this file.
    from scipy import stats

    rows = []
    for site, series in residuals.items():
        present = series.dropna()
        if len(present) < LEAST_RESIDUALS or present.nunique() < 3:
            continue
        # Gaps are closed up, so that a stock that runs every other year has neighbours.
        values = present.to_numpy()
        count, correlation = len(values), float(lag_one(values))
        rows.append(
            {
                "site": site,
                "residuals": count,
                "autocorrelation": correlation,
                "runs_p": runs_test(values),
                # Ljung and Box (1978), at one lag.
                "autocorrelation_p": stats.chi2.sf(count * (count + 2) * correlation**2 / (count - 1), 1),
                "trend_p": stats.linregress(present.index, values).pvalue,
                "normality_p": stats.shapiro(values).pvalue,
            }
        )
    return pd.DataFrame(rows, columns=["site", "residuals", "autocorrelation", *TESTS])
