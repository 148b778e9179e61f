"""Risk, catch and variability, at the scale of sites and of the stock."""

import numpy as np

from substock.core.arrays import Array, ratio
from substock.core.jit import kernel, zeros
from substock.scoring.history import Metrics, summed_limit


def variability(site_mean: Array, site_sd: Array, stock_sd: Array) -> Metrics:
    """Local, stock and spatial variability (Wang and Loreau 2014). Sites lie along the first axis."""
    stock_mean = site_mean.sum(axis=0)
    local_cv, stock_cv = ratio(site_sd.sum(axis=0), stock_mean), ratio(stock_sd, stock_mean)
    return {"local_cv": local_cv, "stock_cv": stock_cv, "spatial_variability": local_cv**2 - stock_cv**2}


def yearly_change(catch: Array) -> Array:
    """Of (year, replicate) catches, as a share of their mean."""
    return ratio(np.abs(np.diff(catch, axis=0)).sum(axis=0), len(catch) * catch.mean(axis=0))


def risk_metrics(spawners: Array, catch: Array, limits: Array) -> Metrics:
    """Score (year, site, replicate) histories against (site, replicate) limits."""
    years = len(spawners)
    below, collapses, total, squares, caught, stock, stock_catch, sites_below = _tally(spawners, catch, limits)
    stock_below = stock < summed_limit(limits)
    mean, freedom = total / years, max(years - 1, 1)
    sd = np.sqrt(np.maximum(squares - years * (mean - spawners[0]) ** 2, 0) / freedom)
    mean_catch = stock_catch.mean(axis=0)
    spread = int(years > 1)
    return {
        "local_risk": below.mean(axis=0) / years,
        "stock_risk": stock_below.mean(axis=0),
        "hidden_risk": ((sites_below > 0) & ~stock_below).mean(axis=0),
        "mean_catch": mean_catch,
        "catch_aav": yearly_change(stock_catch),
        "catch_cv": ratio(stock_catch.std(axis=0, ddof=spread), mean_catch, np.nan),
        "years_closed": (stock_catch <= 0).mean(axis=0),
        "mean_spawners": mean.sum(axis=0),
        **variability(mean, sd, stock.std(axis=0, ddof=spread)),
        "local_collapses": collapses.mean(axis=0),
        "stock_collapses": stock_below[0] + (stock_below[1:] & ~stock_below[:-1]).sum(axis=0),
        "site_risk": below / years,
        "site_mean_catch": caught / years,
        "site_mean_spawners": mean,
        "site_cv": ratio(sd, mean),
        "site_collapses": collapses,
        "site_limit": np.where(np.isfinite(limits), limits, 0),
    }


@kernel
def _tally(spawners: Array, catch: Array, limits: Array) -> tuple[Array, ...]:
    """One pass over the histories. Squares are taken about the first year, which keeps a small CV accurate."""
    years, sites, replicates = spawners.shape
    below, collapses, total = zeros(sites, replicates), zeros(sites, replicates), zeros(sites, replicates)
    squares, caught = zeros(sites, replicates), zeros(sites, replicates)
    stock, stock_catch, sites_below = (
        zeros(years, replicates),
        zeros(years, replicates),
        zeros(years, replicates),
    )
    for site in range(sites):
        limit, first = limits[site], spawners[0, site]
        low_years, starts, summed, squared, landed = (
            below[site],
            collapses[site],
            total[site],
            squares[site],
            caught[site],
        )
        was_low = zeros(1, replicates)[0]
        for year in range(years):
            alive, taken = spawners[year, site], catch[year, site]
            all_alive, all_taken, all_low = stock[year], stock_catch[year], sites_below[year]
            # Separate short loops, since each must have few arrays to be vectorised.
            for r in range(replicates):
                low = 1.0 if alive[r] < limit[r] else 0.0
                low_years[r] += low
                all_low[r] += low
                starts[r] += low * (1.0 - was_low[r])
                was_low[r] = low
            for r in range(replicates):
                summed[r] += alive[r]
                all_alive[r] += alive[r]
                squared[r] += (alive[r] - first[r]) * (alive[r] - first[r])
            for r in range(replicates):
                landed[r] += taken[r]
                all_taken[r] += taken[r]
    return below, collapses, total, squares, caught, stock, stock_catch, sites_below


def judged_risk(low: Array, stock_low: Array) -> Metrics:
    """The metrics of risk again, from (year, site, replicate) and (year, replicate) verdicts."""

    def spells(below: Array) -> Array:
        return below[0] + _count(below[1:] > below[:-1])

    by_site, collapses = _count(low) / len(low), spells(low)
    return {
        "local_risk": by_site.mean(axis=0),
        "stock_risk": stock_low.mean(axis=0),
        "hidden_risk": (low.any(axis=1) & ~stock_low).mean(axis=0),
        "local_collapses": collapses.mean(axis=0),
        "stock_collapses": spells(stock_low),
        "site_risk": by_site,
        "site_collapses": collapses,
    }


def _count(marks: Array) -> Array:
    # Narrow integers are summed several times as fast, and hold the longest study.
    return marks.sum(axis=0, dtype=np.int16)


def window_metrics(low: Array, stock_low: Array, catch: Array, windows: list[slice]) -> Metrics:
    """From verdicts and (year, replicate) catches for every simulated year."""
    yearly = {"local_risk": low.mean(axis=1), "stock_risk": stock_low, "mean_catch": catch}
    return {
        f"window_{name}": np.array([ratio(each[rows].sum(axis=0), len(each[rows]), np.nan) for rows in windows])
        for name, each in yearly.items()
    }
