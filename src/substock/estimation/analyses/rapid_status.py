"""Rapid status under Canada's Wild Salmon Policy (Pestal et al. 2023), from one site's spawners."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from substock.core.arrays import Array
from substock.core.numbers import amount

CLEAR_OF_ABSOLUTE_LOWER, CLEAR_OF_UPPER = 1.5, 1.1
LOW, HIGH, STEEP_FALL = 79, 233, -0.7
"""The first two are whole percentages of the long-term mean, since DFO rounds before it compares."""
LEAST_IN_TREND = 3
ZERO_AS = 1 / (2 * math.e)
"""The share of the smallest count above zero that stands in for a zero in the long-term mean and the trend.

It is the geometric mean of a random number between none and half of that count, which is how DFO's results behave.
"""


@dataclass(frozen=True)
class StatusSettings:
    """One site's settings. The defaults are those of the Wild Salmon Policy."""

    generation: int
    absolute: bool = False
    """Whether the counts are of all spawners, and so are set against the absolute thresholds."""
    lower: float | None = None
    upper: float | None = None
    absolute_lower: float = 1_000
    absolute_upper: float = 10_000
    """These two are numbers of fish, whatever the unit of the counts."""
    dominant_year: int | None = None
    """A year of a cyclic stock's dominant line. That line's latest count is what the benchmarks judge."""
    geometric: bool = True
    """If false, the running mean of a generation is arithmetic."""
    smooth_abundance: bool = False
    """Judge abundance by the last generation's average of the running mean."""
    use_long_term: bool = True
    smooth_mean: bool = False
    """Compare the running mean, and not the counts, with its long-term average."""
    average: str = "geomean"
    exclude_recent: bool = False
    """Leave the last generation out of the long-term average."""
    long_term_years: int = 15
    use_trend: bool = True
    smooth_trend: bool = False
    """Take the trend from the running mean."""
    trend_generations: int = 3
    extra_years: int = 0
    """Added to the generations of the trend."""
    abundance_from: int | None = None
    trend_from: int | None = None
    """The first years of the two series that can be used."""
    fish_per_unit: float = 1
    """1,000 for counts in thousands."""

    @property
    def too_few(self) -> float:
        return CLEAR_OF_ABSOLUTE_LOWER * self.absolute_lower

    @property
    def step(self) -> int:
        """The years between runs. Fish that return at age 2 have no kin in the years between."""
        return 2 if self.generation == 2 else 1

    @property
    def runs(self) -> int:
        """The runs in a generation."""
        return self.generation // self.step


def _logs(counts: Array, series: Array) -> Array:
    """Of some of the counts in a series, which has at least one above zero."""
    return np.log(np.maximum(counts, ZERO_AS * series[series > 0].min()))


def _average(counts: Array, series: Array, settings: StatusSettings) -> float:
    """Of some of the counts in a series. With no fish among them it is zero, whatever stands in for a single zero."""
    if settings.average == "geomean" and counts.any():
        return float(np.exp(_logs(counts, series).mean())) if np.isfinite(counts).all() else np.nan
    return float(np.median(counts) if settings.average == "median" else counts.mean())


def _running_mean(counts: pd.Series, settings: StatusSettings) -> pd.Series:
    """That of each generation with no count missing. A geometric mean with a zero in it is zero."""
    runs = settings.runs
    mean = (lambda last: np.prod(last ** (1 / runs))) if settings.geometric else np.mean
    # Without the rounding, a steady count that equals a threshold could fall on either side of it.
    return counts.rolling(runs).apply(lambda last: float(f"{mean(last):.12g}"), raw=True)


def _is_long(counts: Array, settings: StatusSettings) -> bool:
    return bool(np.isfinite(counts).sum() * settings.step >= settings.long_term_years)


def _recent_average(counts: Array, settings: StatusSettings) -> float:
    return _average(counts[-settings.runs :], counts, settings) if _is_long(counts, settings) else np.nan


def _over_long_term(counts: Array, settings: StatusSettings) -> float:
    earlier = counts[: -settings.runs] if settings.exclude_recent else counts
    long_term = _average(earlier[np.isfinite(earlier)], counts, settings) if (earlier > 0).any() else 0
    return _recent_average(counts, settings) / long_term if long_term else np.nan


def _change(counts: Array, settings: StatusSettings) -> float:
    """Along a line through the logs. It needs the first and last years of its window, and two thirds of them all."""
    years = settings.trend_generations * settings.generation + settings.extra_years
    runs = max(years // settings.step, LEAST_IN_TREND)
    window = counts[-runs:]
    counted = np.flatnonzero(np.isfinite(window))
    if len(counted) < max(2 * runs / 3, LEAST_IN_TREND) or counted[-1] - counted[0] < runs - 1:
        return np.nan
    logs = _logs(window[counted], counts) if window[counted].any() else window[counted]
    return float(np.expm1(np.polyfit(counted, logs, 1)[0] * (runs - 1)))


def _no_comparison(counts: Array, settings: StatusSettings) -> str:
    """Why there is no ratio to the long-term mean."""
    if not settings.use_long_term:
        return "no pair of benchmarks applies, and the settings turn off the comparison with the long-term mean"
    if np.isnan(counts[-settings.runs :]).any():
        return f"a count is missing from the last {'two generations' if settings.smooth_mean else 'generation'}"
    if not _is_long(counts, settings):
        kind = "smoothed counts" if settings.smooth_mean else "counts"
        return f"with no pair of benchmarks, it takes {settings.long_term_years} years of {kind}"
    return "the long-term mean is zero, so there is nothing to compare the generation with"


def status_by_year(spawners: pd.Series, trend: pd.Series, settings: StatusSettings) -> pd.DataFrame:
    """Each year's status and metrics, from the counts up to it. Both series have only the years with a run."""
    years = spawners.index
    usable, trend = (
        counts.where(years >= (first or years[0]))
        for counts, first in ((spawners, settings.abundance_from), (trend, settings.trend_from))
    )
    mean, smoothed = _running_mean(usable, settings), _running_mean(trend, settings)
    levels, slopes = (smoothed if smooth else trend for smooth in (settings.smooth_mean, settings.smooth_trend))

    def each_year(metric: Callable[[Array, StatusSettings], Any], counts: pd.Series) -> list[Any]:
        values = counts.to_numpy()
        return [metric(values[: row + 1], settings) for row in range(len(values))]

    rows = pd.DataFrame(
        {
            "spawners": spawners,
            "generational_mean": each_year(_recent_average, mean) if settings.smooth_abundance else mean,
            "lower": settings.lower or np.nan,
            "upper": settings.upper or np.nan,
            "over_long_term": each_year(_over_long_term, levels) if settings.use_long_term else np.nan,
            "change": each_year(_change, slopes) if settings.use_trend else np.nan,
            "dominant_line": np.nan,
        }
    )
    if settings.dominant_year is not None:
        rows["dominant_line"] = usable.where((years - settings.dominant_year) % settings.generation == 0).ffill()
    verdicts = [
        _verdict(year, settings) or ("unknown", "", why)
        for year, why in zip(rows.itertuples(), each_year(_no_comparison, levels), strict=True)
    ]
    return pd.DataFrame(verdicts, years, ["status", "confidence", "reason"]).join(rows)


def _verdict(year: Any, settings: StatusSettings) -> tuple[str, str, str] | None:
    """The status, its confidence and the reason, from one year's metrics. One that is missing is passed over."""
    fish, few = year.generational_mean * settings.fish_per_unit, f"{settings.absolute_upper:,.10g}"
    recent, is_few = f"the generation's mean of {amount(fish)}", settings.absolute and fish < settings.absolute_upper
    if settings.absolute and fish < settings.too_few:
        return "red", "high", f"{recent} is under {settings.too_few:,.10g}"
    level, judged = year.generational_mean, recent
    if settings.dominant_year is not None:
        level = year.dominant_line
        judged = f"the dominant line's latest count of {amount(level * settings.fish_per_unit)}"
    if level < year.lower:
        return "red", "high", f"{judged} is under the lower benchmark"
    if level >= year.lower and year.upper > 0:
        if is_few:
            return "amber", "high", f"{judged} is above the lower benchmark, but the generation's mean is under {few}"
        if level / year.upper >= CLEAR_OF_UPPER:
            return "green", "high", f"{judged} is at least {CLEAR_OF_UPPER} times the upper benchmark"
        return "amber", "high", f"{judged} is between the lower benchmark and {CLEAR_OF_UPPER} times the upper"
    if math.isnan(year.over_long_term):
        return None
    percent = round(100 * year.over_long_term)
    compared = f"the generation is at {percent}% of the long-term mean"
    if percent < LOW:
        return "red", "medium", f"{compared}, which is under {LOW}%"
    if is_few:
        return "amber", "medium", f"{recent} is under {few}"
    if year.change < STEEP_FALL:
        return "red", "medium", f"spawners fell by {-year.change:.0%} over {settings.trend_generations} generations"
    trend = "no recent trend to judge" if math.isnan(year.change) else "no steep fall"
    return "green" if percent >= HIGH else "amber", "low", f"{compared}, with {trend}"
