"""Rapid status under Canada's Wild Salmon Policy (Pestal et al. 2023), from one site's spawners."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from substock.core.numbers import amount

TOO_FEW, FEW = 1_500, 10_000
CLEAR_OF_UPPER = 1.1
LONG_TERM_YEARS, LOW, HIGH = 15, 0.79, 2.33
GENERATIONS, STEEP_FALL = 3, -0.7


@dataclass(frozen=True)
class StatusSettings:
    generation: int
    absolute: bool
    """Whether the counts are of all spawners, and not an index of them."""
    lower: float | None = None
    upper: float | None = None
    smooth_trend: bool = False
    """Take the trend from the running geometric mean of a generation."""
    smooth_mean: bool = False
    """The same for the comparison with the long-term mean."""
    extra_years: int = 0
    """Added to the three generations of the trend."""


def _percent_change(logs: pd.Series) -> float:
    """Along a line through the logs, from the window's first year to its last."""
    counted = logs.dropna()
    return float(np.expm1(np.polyfit(counted.index, counted, 1)[0] * (logs.index[-1] - logs.index[0])))


def _logs(counts: pd.Series) -> pd.Series:
    """A zero counts as one fish, or as the least count if that is smaller."""
    return np.log(counts.clip(lower=min(1.0, counts[counts > 0].min() if (counts > 0).any() else 1.0)))


def metrics(spawners: pd.Series, trend: pd.Series, settings: StatusSettings, step: int) -> pd.DataFrame:
    """By year. Both series have only the years with a run, which are `step` apart."""
    runs = max(settings.generation // step, 1)
    logs, window = _logs(trend), max((GENERATIONS * settings.generation + settings.extra_years) // step, 3)
    smoothed = logs.rolling(runs).mean()
    levels, slopes = (smoothed if smooth else logs for smooth in (settings.smooth_mean, settings.smooth_trend))
    spanned = (logs.index - logs.first_valid_index() + 1) if logs.notna().any() else 0
    is_long = (spanned >= LONG_TERM_YEARS) & (logs.notna().cumsum() * step >= LONG_TERM_YEARS)
    is_spanned = slopes.notna().cummax().cumsum() >= window
    return pd.DataFrame(
        {
            "spawners": spawners,
            "generational_mean": np.exp(_logs(spawners).rolling(runs).mean()),
            "lower": settings.lower or np.nan,
            "upper": settings.upper or np.nan,
            "over_long_term": np.exp(levels.rolling(runs).mean() - levels.expanding().mean()).where(is_long),
            "change": slopes.rolling(window, max(window * 2 // 3, 3)).apply(_percent_change).where(is_spanned),
        }
    )


def verdict(year: Any, absolute: bool) -> tuple[str, str, str]:
    """The status, its confidence and the reason, from a row of `metrics`."""
    if np.isnan(mean := year.generational_mean):
        return "unknown", "", "a count is missing from the last generation"
    recent, is_few = f"the generation's mean of {amount(mean)}", absolute and mean < FEW
    if absolute and mean < TOO_FEW:
        return "red", "high", f"{recent} is under {TOO_FEW:,}"
    if mean < year.lower:
        return "red", "high", f"{recent} is under the lower benchmark"
    if year.lower > 0 and year.upper > 0:
        if is_few:
            return "amber", "high", f"{recent} is above the lower benchmark, but under {FEW:,}"
        if mean >= CLEAR_OF_UPPER * year.upper:
            return "green", "high", f"{recent} is at least {CLEAR_OF_UPPER} times the upper benchmark"
        return "amber", "high", f"{recent} is between the lower benchmark and {CLEAR_OF_UPPER} times the upper"
    if np.isnan(year.over_long_term):
        return "unknown", "", f"with no pair of benchmarks, it takes {LONG_TERM_YEARS} years of counts"
    level = f"the generation is at {int(100 * year.over_long_term)}% of the long-term mean"
    if year.over_long_term < LOW:
        return "red", "medium", f"{level}, which is under {LOW:.0%}"
    if is_few:
        return "amber", "medium", f"{recent} is under {FEW:,}"
    if year.change < STEEP_FALL:
        return "red", "medium", f"spawners fell by {-year.change:.0%} over {GENERATIONS} generations"
    trend = "too few recent counts for a trend" if np.isnan(year.change) else "no steep fall"
    return "green" if year.over_long_term >= HIGH else "amber", "low", f"{level}, with {trend}"
