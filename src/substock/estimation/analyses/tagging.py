"""Dispersal estimated from tags, and natural mortality adjusted for it."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import curve_fit

from substock.core.arrays import Array
from substock.core.errors import InputError, listed
from substock.simulation.processes.movement import dispersal_rate

TAG_COLUMNS = ("year", "release", "recovery", "tags")


def tag_dispersal(recoveries: pd.DataFrame, least: int = 12) -> pd.DataFrame:
    """The share of recovered tags that had left their site, by release year and site.

    The estimate takes recovery effort to be equal among sites.

    Args:
        recoveries: The columns year, release, recovery (two sites) and tags, for tags at large one year.
        least: A release with fewer recoveries than this is listed with no rate.
    """
    if missing := [name for name in TAG_COLUMNS if name not in recoveries]:
        raise InputError(f"the tag table lacks {listed(missing)}. It needs the columns {listed(TAG_COLUMNS)}.")
    has_blank = recoveries[list(TAG_COLUMNS)].isna().any(axis=None)
    if has_blank or not (pd.to_numeric(recoveries.tags, errors="coerce") >= 0).all():
        raise InputError(
            "the tag table has a blank, or a count that is not a number from zero up. Correct or remove that row."
        )
    counts = recoveries.assign(strayed=recoveries.tags * (recoveries.release != recoveries.recovery))
    table = counts.groupby(["year", "release"], sort=False)[["tags", "strayed"]].sum().reset_index()
    table["dispersal_rate"] = (table.strayed / table.tags).where(table.tags >= max(least, 1))
    table["dispersal_rate_se"] = np.sqrt(table.dispersal_rate * (1 - table.dispersal_rate) / table.tags)
    return table


def _least_squares(
    curve: Callable[..., Array], x: ArrayLike, y: ArrayLike, start: Callable[[Array, Array], dict[str, float]]
) -> dict[str, float]:
    xs, ys = np.array(x, dtype=float), np.array(y, dtype=float)
    if xs.ndim != 1 or xs.shape != ys.shape or not np.isfinite([xs, ys]).all() or len(set(xs)) < 3:
        raise InputError("give two lists of equal length, with three or more different points and none missing.")
    if (xs < 0).any() or (ys < 0).any() or (ys > 1).any():
        raise InputError("spawners and distances must be at least 0, and shares from 0 to 1.")
    guess = start(xs, ys)
    try:
        values, covariance = curve_fit(curve, xs, ys, list(guess.values()), maxfev=10_000)
    except RuntimeError:
        raise InputError("the curve could not be fitted: these points do not determine it.") from None
    errors = dict(zip((f"{name}_se" for name in guess), np.sqrt(np.diag(covariance)).tolist(), strict=True))
    explained = 1 - np.var(ys - curve(xs, *values)) / np.var(ys) if np.ptp(ys) else np.nan
    return {**dict(zip(guess, values.tolist(), strict=True)), **errors, "r_squared": float(explained)}


def fit_dispersal_curve(spawners: ArrayLike, rates: ArrayLike, ceiling: float = 0.33) -> dict[str, float]:
    """Least-squares `scale` and `slope` of density-dependent movement, with the ceiling fixed.

    Args:
        spawners: Those at the site of each release.
        rates: The share that dispersed from each.
        ceiling: The greatest share that can disperse.

    Returns:
        Both by name, with their standard errors in `_se`, and `r_squared`.
    """
    return _least_squares(
        lambda x, scale, slope: dispersal_rate(x, ceiling, scale, slope),
        spawners,
        rates,
        lambda x, y: {"scale": 5.0, "slope": 2 / x.mean()},
    )


def fit_distance_curve(distances: ArrayLike, shares: ArrayLike) -> dict[str, float]:
    """Least-squares `intercept` and `cost` of share = intercept · exp(−cost · distance).

    Args:
        distances: Between pairs of sites.
        shares: Of the fish that moved each distance.

    Returns:
        Both by name, with their standard errors in `_se`, and `r_squared`.
    """
    return _least_squares(
        lambda x, intercept, cost: intercept * np.exp(-cost * x),
        distances,
        shares,
        lambda x, y: {"intercept": y.max(), "cost": 1 / x.mean()},
    )


def adjusted_mortality(initial: ArrayLike, final: ArrayLike, growth: ArrayLike) -> Array:
    """Natural mortality adjusted for dispersal: M = G − ln(final / initial).

    Args:
        initial: The biomass of adults that stayed plus those that arrived.
        final: Next year's biomass before the fishery, less recruits.
        growth: The instantaneous growth rate, G.
    """
    if not (np.greater(initial, 0).all() and np.greater(final, 0).all()):
        raise InputError("initial and final biomass must be above zero. Recruits may exceed next year's biomass.")
    return np.subtract(growth, np.log(np.divide(final, initial)))
