"""A site's past and future spawners beside its limit, as every picture of them shows them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from substock.core.arrays import Array
from substock.simulation.engine.results import Results
from substock.simulation.engine.stock_status import shown_limits
from substock.simulation.study.model import Study

PAST_YEARS, LOWEST = 40, 1 / 30
"""A collapse is drawn no further down than this share of the limit, or of the usual level if that is lower."""


class SiteHistory(NamedTuple):
    past_years: Array
    past: Array
    years: Array
    future: Array
    """The 10%, 50% and 90% levels, by year. Empty if no futures were kept."""
    limit: float

    @property
    def span(self) -> tuple[float, float]:
        """For a log scale that shows the limit."""
        values = np.r_[self.past, self.future.ravel(), self.limit]
        if not (values := values[np.isfinite(values) & (values > 0)]).size:
            return 0.1, 10
        # A lost site's futures are all but zero, and would stretch the axis without end.
        seen = self.past[self.past > 0]
        floor = LOWEST * min(self.limit or np.inf, np.median(seen if seen.size else values))
        return 0.8 * max(values.min(), floor), 1.25 * values.max()


def _limit(results: Results, site: str | None, scenario: int) -> float:
    """The whole stock's is that of next season's table, which has only the lines of pinks that then run."""
    study, season = results.study, results.tables.get("next_year")
    # But that table also leaves out the cyclic stocks whose year it is not.
    if site is None and season is not None and (study.stock is None or study.operating_model.calendar.cyclic is None):
        return float(season.limit.iloc[-1])
    limits = results.data.site_limit.isel(scenario=scenario).isel(policy=0)
    if study.stock and not study.sweep:
        limits = limits.copy(data=shown_limits(study))
    return float(limits.sum() if site is None else limits.sel(site=site))


def _past(study: Study, site: str | None) -> tuple[Array, Array]:
    if (history := study.history) is None:
        return np.empty(0), np.empty(0)
    if (surveys := history.combined_surveys) is None:
        surveys = history.spawners / (1 if history.catchability is None else history.catchability)
    if site is None and history.estimated_spawners is not None:
        # A total takes the model's estimates where a site was not counted, and leaves out years that still lack one.
        surveys = np.where(np.isnan(surveys), history.estimated_spawners, surveys)
    table = pd.DataFrame(surveys, history.years, study.space().names)
    total, counted = table.sum(axis=1), table.count(axis=1)
    counts = total.where((counted >= counted.tail(2).min()) & (total > 0)) if site is None else table[site]
    counts = counts.tail(PAST_YEARS).dropna()
    return counts.index.to_numpy(), counts.to_numpy()


def history_of(results: Results, policy: str, site: str | None, scenario: int = 0) -> SiteHistory:
    """With no `site`, the whole stock's."""
    study, years, future = results.study, np.empty(0), np.empty((3, 0))
    if "spawners" in results.data:
        spawners = results.data.spawners.isel(scenario=scenario).sel(policy=policy)
        spawners = spawners.sum("site", min_count=1) if site is None else spawners.sel(site=site)
        spawners = spawners.dropna("trajectory", how="all").dropna("year")
        # Pinks have no run in the years between.
        has_run = (spawners > 0).any("trajectory")
        spawners = spawners[has_run] if has_run[-2:].any() else spawners
        years, future = spawners.year.values + study.year_before, np.quantile(spawners, [0.1, 0.5, 0.9], axis=1)
    return SiteHistory(*_past(study, site), years, future, _limit(results, site, scenario))
