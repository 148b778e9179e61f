"""One year's forecast of each age class, from the fish of its brood that came back a year younger.

A class's log returns are a drifting level, plus a slope on its siblings' (after Peterman 1982). A Kalman filter runs
on a grid of the two noise SDs, whose points are weighted by a likelihood that slowly forgets.
"""

from typing import NamedTuple

import numpy as np

from substock.core.arrays import Array, ratio
from substock.reading.age_labels import AgeClass

FLOOR = 0.05
"""Of a class's mean, added before logs are taken, so that a year with none is no disaster."""
SLOPE, SLOPE_SD, LEVEL_SD, MEMORY = 0.4, 0.3, 1.0, 0.97
NOISE_SD, DRIFT_SD = (
    grid.ravel() for grid in np.meshgrid([0.2, 0.3, 0.45, 0.65, 0.9, 1.25, 1.7], [0.0, 0.08, 0.16, 0.3, 0.5])
)
NOISE_PRIOR = -0.5 * (np.log(NOISE_SD / 0.7) / 0.6) ** 2


class ClassForecast(NamedTuple):
    """(site, class) values: ln(returns + floor) is normal."""

    mean: Array
    sd: Array
    floor: Array
    surprises: Array
    """(year, site, class): each past year's error, in SDs of its own forecast."""


def _siblings(logs: Array, classes: list[AgeClass]) -> Array:
    """For each year and the next, the logs of the class that was a year younger a year before, or else 0."""
    earlier = np.concatenate([np.full_like(logs[:1], np.nan), logs])
    younger = [AgeClass(age.total - 1, age.fresh) for age in classes]
    columns = [earlier[..., classes.index(age)] if age in classes else np.zeros(earlier.shape[:2]) for age in younger]
    return np.stack(columns, axis=-1)


def forecast_classes(returns: Array, classes: list[AgeClass]) -> ClassForecast:
    """From (year, site, class) returns, with NaN where they are unknown, for the year after the last."""
    counted = np.isfinite(returns)
    floor = FLOOR * ratio(np.nansum(returns, axis=0), counted.sum(axis=0))
    logs = np.log(np.where(floor > 0, returns + floor, np.where(counted, 1.0, np.nan)))
    centre = ratio(np.nansum(logs, axis=0), counted.sum(axis=0))
    siblings = _siblings(logs - centre, classes)
    sibling_variance = ratio(np.nansum(siblings**2, axis=0), np.isfinite(siblings).sum(axis=0), 1.0)[..., None]
    shape, surprises = (*floor.shape, len(NOISE_SD)), np.full(returns.shape, np.nan)
    level, slope, score = np.zeros(shape), np.full(shape, SLOPE), np.zeros(shape)
    of_level, of_both, of_slope = np.full(shape, LEVEL_SD**2), np.zeros(shape), np.full(shape, SLOPE_SD**2)
    for year, sibling in enumerate(siblings[..., None]):
        of_level += DRIFT_SD**2 * counted[:year, ..., None].any(axis=0)
        # A sibling that was not counted is taken as usual, with the doubt that this leaves.
        unseen, sibling = np.isnan(sibling) * (slope**2 + of_slope) * sibling_variance, np.nan_to_num(sibling)
        with_level, with_slope = of_level + of_both * sibling, of_both + of_slope * sibling
        expected, variance = level + slope * sibling, with_level + with_slope * sibling + NOISE_SD**2 + unseen
        weights = np.exp((odds := score + NOISE_PRIOR) - odds.max(axis=-1, keepdims=True))
        weights /= weights.sum(axis=-1, keepdims=True)
        mean = (weights * expected).sum(axis=-1)
        sd = np.sqrt((weights * (variance + (expected - mean[..., None]) ** 2)).sum(axis=-1))
        if year < len(returns):
            surprises[year] = (logs[year] - centre - mean) / sd
            seen = counted[year][..., None]
            error, gain = np.nan_to_num((logs[year] - centre)[..., None] - expected), seen / variance
            score = MEMORY * score - 0.5 * seen * (np.log(variance) + error**2 / variance)
            level, slope = level + gain * with_level * error, slope + gain * with_slope * error
            of_level, of_slope = of_level - gain * with_level**2, of_slope - gain * with_slope**2
            of_both = of_both - gain * with_level * with_slope
    return ClassForecast(mean + centre, sd, floor, surprises)


def _correlations(surprises: Array, weights: Array) -> tuple[float, float]:
    """Of two classes' errors at one site, and at two sites, weighted by their fish."""
    scores, seen = np.nan_to_num(surprises) * weights, np.isfinite(surprises) * weights

    def pairs(values: Array) -> tuple[float, float, float]:
        squares = (values**2).sum()
        by_site, whole = (values.sum(axis=2) ** 2).sum(), (values.sum(axis=(1, 2)) ** 2).sum()
        return squares, by_site - squares, whole - by_site

    variance, *covariances = ratio(pairs(scores), pairs(seen))
    within, among = np.clip(ratio(covariances, variance), 0, 0.9)
    return max(within, among), among


def draw_returns(forecast: ClassForecast, normals: Array) -> Array:
    """(site, class, draw) returns, from standard normals with one more site and one more class."""
    usual = forecast.floor / max(forecast.floor.sum(), 1e-300)
    within, among = _correlations(forecast.surprises, np.sqrt(usual))
    shared = np.sqrt(among) * normals[-1, -1] + np.sqrt(within - among) * normals[:-1, -1:]
    logs = forecast.mean[..., None] + forecast.sd[..., None] * (shared + np.sqrt(1 - within) * normals[:-1, :-1])
    return np.maximum(np.exp(logs) - forecast.floor[..., None], 0) * (forecast.floor > 0)[..., None]
