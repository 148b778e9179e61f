"""Risk, catch and variability, at the scale of sites and of the stock."""

import numpy as np

from substock.core.arrays import Array, ratio
from substock.core.jit import aligned, kernel, zeros
from substock.simulation.scoring.history import COUNT, History, Metrics, summed_limit


def variability(site_mean: Array, site_sd: Array, stock_sd: Array) -> Metrics:
    """Local, stock and spatial variability (Wang and Loreau 2014). Sites lie along the first axis."""
    stock_mean = site_mean.sum(axis=0)
    local_cv, stock_cv = ratio(site_sd.sum(axis=0), stock_mean), ratio(stock_sd, stock_mean)
    return {"local_cv": local_cv, "stock_cv": stock_cv, "spatial_variability": local_cv**2 - stock_cv**2}


def yearly_change(catch: Array) -> Array:
    """Of (year, replicate) catches, as a share of their mean."""
    change = np.diff(catch, axis=0)
    return ratio(np.abs(change, out=change).sum(axis=0), len(catch) * catch.mean(axis=0))


class RiskTally:
    """Sums over the scored years, each added while it is still in cache. `limits` are (site, replicate)."""

    def __init__(self, limits: Array, years: int) -> None:
        self.limits, self.years, self.first = limits, 0, limits
        self.by_site = [*(np.zeros(limits.shape, COUNT) for _ in range(3)), *(zeros(*limits.shape) for _ in range(3))]
        yearly = (years, limits.shape[1])
        self.by_year = [aligned(1, *yearly)[0], aligned(1, *yearly)[0], np.empty(yearly, COUNT)]

    def add(self, spawners: Array, catch: Array) -> None:
        if not self.years:
            self.first = spawners
        _add_year(self.years, spawners, catch, self.limits, self.first, *self.by_site, *self.by_year)
        self.years += 1

    def metrics(self) -> Metrics:
        (_, below, collapses, total, squares, caught), (stock, stock_catch, sites_below) = self.by_site, self.by_year
        years, stock_below = self.years, stock < summed_limit(self.limits)
        mean, freedom = total / years, max(years - 1, 1)
        sd = np.sqrt(np.maximum(squares - years * (mean - self.first) ** 2, 0) / freedom)
        mean_catch = stock_catch.mean(axis=0)
        return {
            "local_risk": below.mean(axis=0) / years,
            "stock_risk": _count(stock_below) / years,
            "hidden_risk": _count((sites_below > 0) > stock_below) / years,
            "mean_catch": mean_catch,
            "root_catch": np.sqrt(np.maximum(stock_catch, 0)).mean(axis=0),
            "catch_aav": yearly_change(stock_catch),
            "catch_cv": ratio(_sd_over_years(stock_catch), mean_catch, np.nan),
            "years_closed": _count(stock_catch <= 0) / years,
            "mean_spawners": mean.sum(axis=0),
            **variability(mean, sd, _sd_over_years(stock)),
            "local_collapses": collapses.mean(axis=0),
            "stock_collapses": _spells(stock_below),
            "site_risk": below / years,
            "site_mean_catch": caught / years,
            "site_mean_spawners": mean,
            "site_cv": ratio(sd, mean),
            "site_collapses": collapses,
            "site_limit": np.where(np.isfinite(self.limits), self.limits, 0),
        }


@kernel
def _add_year(
    year: int,
    spawners: Array,
    catch: Array,
    limits: Array,
    first: Array,
    was_low: Array,
    below: Array,
    collapses: Array,
    total: Array,
    squares: Array,
    caught: Array,
    stock: Array,
    stock_catch: Array,
    sites_below: Array,
) -> None:
    """Squares are taken about the first year, which keeps a small CV accurate."""
    sites, replicates = spawners.shape
    for r in range(replicates):
        stock[year, r], stock_catch[year, r], sites_below[year, r] = 0.0, 0.0, 0
    for site in range(sites):
        # Separate short loops, since each must have few arrays to be vectorised.
        for r in range(replicates):
            low = spawners[site, r] < limits[site, r]
            below[site, r] += low
            sites_below[year, r] += low
            collapses[site, r] += low > was_low[site, r]
            was_low[site, r] = low
        for r in range(replicates):
            alive, change = spawners[site, r], spawners[site, r] - first[site, r]
            total[site, r] += alive
            stock[year, r] += alive
            squares[site, r] += change * change
        for r in range(replicates):
            taken = catch[site, r]
            caught[site, r] += taken
            stock_catch[year, r] += taken


@kernel
def _sd_over_years(values: Array) -> Array:
    years, replicates = values.shape
    total, squares = np.zeros(replicates), np.zeros(replicates)
    for year in range(years):
        for r in range(replicates):
            total[r] += values[year, r]
    for r in range(replicates):
        total[r] /= years
    for year in range(years):
        for r in range(replicates):
            squares[r] += (values[year, r] - total[r]) ** 2
    for r in range(replicates):
        squares[r] = np.sqrt(squares[r] / max(years - 1, 1))
    return squares


def _spells(below: Array) -> Array:
    return below[0] + _count(below[1:] > below[:-1])


def judged_risk(low: Array, stock_low: Array) -> Metrics:
    """The metrics of risk again, from (year, site, replicate) and (year, replicate) verdicts."""
    by_site, collapses = _count(low) / len(low), _spells(low)
    return {
        "local_risk": by_site.mean(axis=0),
        "stock_risk": stock_low.mean(axis=0),
        "hidden_risk": (low.any(axis=1) & ~stock_low).mean(axis=0),
        "local_collapses": collapses.mean(axis=0),
        "stock_collapses": _spells(stock_low),
        "site_risk": by_site,
        "site_collapses": collapses,
    }


def _count(marks: Array) -> Array:
    return marks.sum(axis=0, dtype=COUNT)


def window_metrics(low: Array, stock_low: Array, harmed: Array, catch: Array, windows: list[slice]) -> Metrics:
    """From verdicts and (year, replicate) catches for every simulated year."""
    yearly = {"local_risk": low.mean(axis=1), "stock_risk": stock_low, "mean_catch": catch, "harm": harmed.mean(axis=1)}
    return {
        f"window_{name}": np.array([ratio(series[rows].sum(axis=0), len(series[rows]), np.nan) for rows in windows])
        for name, series in yearly.items()
    }


def stage_metrics(history: History, names: list[str], rows: slice) -> Metrics:
    """NaN for the stages that the policy does not have."""
    by_name = {}
    for name in names:
        if name in history.stages:
            catch = history.stages[name].catch[rows].sum(axis=1)
            by_name[name] = [catch.mean(axis=0), (catch <= 0).mean(axis=0), yearly_change(catch)]
        else:
            by_name[name] = [np.full(history.catch.shape[-1], np.nan)] * 3
    values = np.array(list(by_name.values())).swapaxes(0, 1)
    return dict(zip(("stage_mean_catch", "stage_years_closed", "stage_catch_aav"), values, strict=True))
