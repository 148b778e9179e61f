"""Next season's run at each site and in all, and how such forecasts did in the past."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from substock.core.arrays import Array, ratio
from substock.core.errors import InputError, listed, spans
from substock.data.age_labels import AgeClass
from substock.data.meaning.runs import whole_run
from substock.data.returns import returns_of
from substock.data.table import Table
from substock.engine.next_season import LEVELS, WHOLE_STOCK
from substock.forecasting.model_runs import RECENT_YEARS, TO_SD
from substock.forecasting.record import Preseason
from substock.forecasting.siblings import draw_returns, forecast_classes
from substock.processes.block import stream

LEAST_YEARS, SCORED_YEARS, DRAWS = 3, 25, 2_000
LEAST_PAIRS = 8
"""With fewer past forecasts by both methods, they weigh the same."""
PRIOR_FORECASTS, MEAN_ABS_NORMAL = 15, np.sqrt(2 / np.pi)
"""The filter's own spread counts for this many past forecasts."""
ModelRuns = Mapping[int, pd.DataFrame]
"""By the year that is forecast, as from `model_run`."""


class Season(NamedTuple):
    """One year's forecast, for the sites that have enough years before it."""

    rows: pd.DataFrame
    by_class: xr.DataArray
    """(site, age_class, draw)."""


def _levels(draws: Array) -> dict[str, Array]:
    return {f"forecast{end}": np.quantile(draws, level, axis=-1) for end, level in LEVELS.items()}


def model_weight(past: pd.DataFrame) -> float:
    """Each method weighs as the inverse of its mean squared log error (Bates and Granger 1969)."""
    pairs = past.reindex(columns=["siblings", "model", "run"]).dropna().query("siblings > 0")
    if len(pairs) < LEAST_PAIRS:
        return 0.5
    siblings, model = ((np.log(pairs[method] / pairs.run) ** 2).mean() for method in ("siblings", "model"))
    return float(ratio(siblings, siblings + model, 0.5))


def spread_scale(past: pd.DataFrame) -> float:
    """The factor on the sites' log spreads that would have matched their errors so far."""
    if past.empty:
        return 1.0
    rows = past[(past.site != WHOLE_STOCK) & (past.forecast_low > 0)]
    sds = np.log(rows.forecast_high / rows.forecast_low) / TO_SD / rows.spread_scale
    sizes = (np.log(rows.run / rows.forecast).abs() / sds / MEAN_ABS_NORMAL).dropna()
    return float((sizes.sum() + PRIOR_FORECASTS) / (len(sizes) + PRIOR_FORECASTS))


class Forecaster:
    """Each forecast sees only the years before its own."""

    def __init__(self, table: Table, model_runs: ModelRuns, seed: int) -> None:
        self.returns, self.runs = returns_of(table)
        self.model_runs, self.seed = model_runs, seed
        self.classes = [AgeClass.parse(name) for name in self.returns.age_class.values.tolist()]
        self.over_spawners_and_catch = (self.runs / whole_run(table.everything).where(lambda run: run > 0)).to_pandas()

    def terms(self, year: int) -> pd.Series:
        """By site, returns over a model's run. Broods' recruits also count the fish that die on the way."""
        recent = self.over_spawners_and_catch.loc[: year - 1].tail(RECENT_YEARS)
        return recent.median().reindex(self.runs.site.values).fillna(1)

    def _before(self, year: int) -> Array:
        """(year, site, class). A run with no ages takes its site's usual ones, or else all sites'."""
        # Fish that all return at two have no kin in the years between.
        step = 2 if {age.total for age in self.classes} == {2} else 1
        years = np.arange(year - step, self.runs.year.values[0] - 1, -step)[::-1]
        returns, runs = self.returns.reindex(year=years).values, self.runs.reindex(year=years).values
        by_site = np.nansum(returns, axis=0)
        by_site = np.where(by_site.any(axis=1, keepdims=True), by_site, by_site.sum(axis=0))
        return np.where(
            np.isnan(returns), runs[..., None] * ratio(by_site, by_site.sum(axis=1, keepdims=True)), returns
        )

    def season(self, year: int, past: pd.DataFrame) -> Season | None:
        returns = self._before(year)
        enough = (np.nansum(returns, axis=2) > 0).sum(axis=0) >= LEAST_YEARS
        if not enough.any():
            return None
        sites, has_fish = self.runs.site.values[enough], np.nansum(returns[:, enough], axis=(0, 1)) > 0
        classes = [age for age, is_seen in zip(self.classes, has_fish, strict=True) if is_seen]
        returns = returns[:, enough][..., has_fish]
        normals = stream(self.seed, "preseason").standard_normal((len(sites) + 1, len(classes) + 1, DRAWS))
        by_class = draw_returns(forecast_classes(returns, classes), normals)
        siblings, model = by_class.sum(axis=1), self.model_runs.get(year, pd.DataFrame(columns=["mean", "sd"]))
        mean, sd = model.reindex(sites).to_numpy(float).T
        mean = mean + np.log(self.terms(year)[sites].to_numpy())
        weight = np.where(np.isnan(mean), 0, model_weight(past))
        runs = _pooled(siblings, np.nan_to_num(mean), np.nan_to_num(sd), weight)
        middle, scale = np.median(runs, axis=1, keepdims=True), spread_scale(past)
        runs = middle * (runs / middle) ** scale
        columns = {
            "last_run": pd.DataFrame(returns.sum(axis=2)).ffill().iloc[-1].to_numpy(),
            "run": self.runs.reindex(year=[year]).values[0, enough],
        }
        by_site = {"siblings": np.median(siblings, axis=1), "model": np.exp(mean), "model_weight": weight}
        by_site["spread_scale"] = np.full(len(sites), scale)
        whole = {
            "site": WHOLE_STOCK,
            **_levels(runs.sum(axis=0)),
            **{name: fish.sum() for name, fish in columns.items()},
        }
        rows = pd.concat([pd.DataFrame({"site": sites, **_levels(runs), **columns, **by_site}), pd.DataFrame([whole])])
        rows.insert(1, "year", year)
        coordinates = {"site": sites, "age_class": list(map(str, classes))}
        by_class *= ratio(runs, siblings)[:, None]
        return Season(rows.reset_index(drop=True), xr.DataArray(by_class, coordinates, [*coordinates, "draw"]))


def _pooled(siblings: Array, mean: Array, sd: Array, weight: Array) -> Array:
    """(site, draw) runs whose logs' quantiles are a weighted mean of the two methods'."""
    logs = np.log(np.maximum(siblings, 1e-3 * siblings.mean(axis=1, keepdims=True)))
    low, middle, high = np.quantile(logs, (0.1, 0.5, 0.9), axis=1, keepdims=True)
    model = mean[:, None] + sd[:, None] * ratio(TO_SD * (logs - middle), high - low)
    return np.exp(logs + weight[:, None] * (model - logs))


def _scores(past: pd.DataFrame) -> pd.DataFrame:
    errors = past.assign(
        log_error=np.log(past.forecast / past.run).abs(),
        last_run_log_error=np.log(past.last_run / past.run).abs(),
        percent_error=(past.forecast / past.run - 1).abs(),
        last_run_percent_error=(past.last_run / past.run - 1).abs(),
        covered=past.run.between(past.forecast_low, past.forecast_high),
    )
    errors = pd.concat([errors[errors.site != WHOLE_STOCK].assign(site=""), errors])
    by_site = errors.groupby("site", sort=False)
    means = by_site[list(errors.columns[len(past.columns) :])].mean()
    return pd.concat([by_site.size().rename("forecasts"), means], axis=1).reset_index()


def _by_age(season: Season, year: int) -> pd.DataFrame:
    by_class = season.by_class
    cells = pd.MultiIndex.from_product([by_class.site.values, by_class.age_class.values], names=["site", "age"])
    levels = {name: values.ravel() for name, values in _levels(by_class.values).items()}
    return pd.DataFrame({"year": year, **levels}, cells).query("forecast_high > 0").reset_index()


def _notes_on(forecaster: Forecaster, sites: list[str], year: int) -> list[str]:
    runs = forecaster.runs.to_pandas().reindex(index=range(forecaster.runs.year.values[0], year))
    unaged = (forecaster.returns.isnull().all("age_class") & forecaster.runs.notnull()).to_pandas()
    gaps = (runs.isna() & runs.notna().cummax())[sites]
    cases = {
        f"With under {LEAST_YEARS} years of returns, these have no forecast and are not in the total: {{}}.": [
            site for site in runs if site not in sites
        ],
        "Returns are missing or zero, and are taken as unknown, at {}.": [
            f"{site} ({spans(gaps.index[gaps[site]])})" for site in sites if gaps[site].any()
        ],
        f"With no returns in {year - 1} there are no siblings to go by, so the range is wider, at {{}}.": [
            site for site in sites if np.isnan(runs[site].iloc[-1])
        ],
        "Where a run has no ages, the site's usual ones stand in: {}.": [site for site in sites if unaged[site].any()],
    }
    return [words.format(listed(named, 12)) for words, named in cases.items() if named]


def forecast_season(forecaster: Forecaster, year: int, table: Table) -> Preseason:
    past = pd.DataFrame()
    for earlier in range(max(year - SCORED_YEARS, int(forecaster.runs.year[0]) + LEAST_YEARS), year):
        if season := forecaster.season(earlier, past):
            returned = season.rows[season.rows.run > 0]
            past = pd.concat([past, returned]) if len(past) else returned
    if (season := forecaster.season(year, past)) is None:
        raise InputError(
            f"{table.source}: a forecast of {year} needs a site with {LEAST_YEARS} years of returns by age."
        )
    tables = {"preseason": season.rows.drop(columns="run"), "preseason_by_age": _by_age(season, year)}
    notes = _notes_on(forecaster, season.by_class.site.values.tolist(), year)
    if len(past):
        tables.update(preseason_past=past.reset_index(drop=True), preseason_scores=_scores(past))
    else:
        notes.append("There are too few years to score such forecasts on, so this one is untested.")
    return Preseason(tables, notes, table.unit)
