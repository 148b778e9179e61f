"""Next season's run at each site and in all, and how such forecasts did in the past."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from substock.core.arrays import Array, ratio
from substock.core.cycles import cycle_length, river_of
from substock.core.errors import InputError, listed, spans
from substock.core.names import WHOLE_STOCK
from substock.estimation.fitting.forecast import forecast_array
from substock.estimation.forecasting.record import TO_SD, Preseason, scored, tested
from substock.estimation.forecasting.siblings import draw_returns, forecast_classes
from substock.estimation.interface.model import Fit
from substock.reading.age_labels import AgeClass
from substock.reading.meaning.runs import whole_run
from substock.reading.returns import is_taken_as_none, returns_of
from substock.reading.site_labels import labels_in
from substock.reading.table import Table, counts_fish
from substock.simulation.engine.next_season import LEVELS
from substock.simulation.operating.history import lost_stocks
from substock.simulation.processes.block import stream

LEAST_YEARS, SCORED_YEARS, DRAWS = 3, 25, 2_000
LEAST_PAIRS = 8
"""With fewer past forecasts by both methods, they weigh the same."""
PRIOR_FORECASTS, MEAN_ABS_NORMAL = 15, np.sqrt(2 / np.pi)
"""The filter's own spread counts for this many past forecasts."""
ModelRuns = Mapping[int, pd.DataFrame]
"""By the year that is forecast, as from `model_run`."""
REPLICATES, RECENT_YEARS = 600, 10


class Season(NamedTuple):
    """One year's forecast, for the sites that have enough years before it."""

    rows: pd.DataFrame
    by_class: xr.DataArray
    """(site, age_class, draw)."""


def _levels(draws: Array) -> dict[str, Array]:
    return {f"forecast{end}": np.quantile(draws, level, axis=-1) for end, level in LEVELS.items()}


def model_weight(past: pd.DataFrame) -> float:
    """Each method weighs as the inverse of its mean squared log error (Bates and Granger 1969)."""
    pairs = past.reindex(columns=["siblings", "model", "run"]).dropna().query("siblings > 0 and model > 0")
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
        aged = self.runs.where(self.returns.notnull().any("age_class") & (self.runs > 0))
        self.over_spawners_and_catch = (aged / whole_run(table.everything).where(lambda run: run > 0)).to_pandas()
        ages = [table.ages.get(site, [1]) for site in table.sites]
        self.cycles = np.array(list(map(cycle_length, self.runs.values.T, ages)))

    def is_due(self, years: int | Array) -> Array:
        """For each site, or (year, site): whether a year has a run. A line of pinks has one in every other year."""
        first = self.runs.year.values[(self.runs.values > 0).argmax(axis=0)]
        return np.subtract.outer(years, first) % self.cycles == 0

    def season_after(self, year: int) -> int:
        """The first later year with a run."""
        has_fish = (self.runs.values > 0).any(axis=0)
        later = year + 1 + np.arange(self.cycles.max())
        return int(later[(self.is_due(later) & has_fish).any(axis=1).argmax()])

    def terms(self, year: int) -> pd.Series:
        """By site, returns over a model's run. Broods' recruits also count the fish that die on the way."""
        recent = self.over_spawners_and_catch.loc[: year - 1].tail(RECENT_YEARS)
        return recent.median().reindex(self.runs.site.values).fillna(1)

    def runs_before(self, year: int) -> pd.DataFrame:
        """By year and site. A zero in a year when no run was due is no failed run."""
        years = np.arange(self.runs.year.values[0], year)
        runs = pd.DataFrame(self.runs.reindex(year=years).values, years, self.runs.site.values)
        return runs.where(self.is_due(years))

    def _by_class(self, runs: pd.DataFrame) -> Array:
        """(year, site, class). A run with no ages takes its site's usual ones, or else all sites'."""
        totals = runs.to_numpy()[..., None]
        returns = np.where(np.isnan(totals), np.nan, self.returns.reindex(year=runs.index.to_numpy()).values)
        by_site = np.nansum(returns, axis=0)
        by_site = np.where(by_site.any(axis=1, keepdims=True), by_site, by_site.sum(axis=0))
        return np.where(np.isnan(returns), totals * ratio(by_site, by_site.sum(axis=1, keepdims=True)), returns)

    def _is_lost(self, runs: pd.DataFrame, returns: Array) -> Array:
        """By site, whether it has no brood left at sea, by the same test as in a fit, or never had any fish."""
        oldest = ((np.nansum(returns, axis=0) > 0) * [age.total for age in self.classes]).max(axis=1)
        series = zip(runs.to_numpy().T, oldest, strict=True)
        return np.array([not age or lost_stocks(fish[:, None], age)[0] for fish, age in series])

    def _model(self, year: int, sites: Array) -> tuple[Array, Array]:
        """The mean and SD of each site's log run, in the terms of the returns. A model may not split pinks' lines."""
        model = self.model_runs.get(year, pd.DataFrame(columns=["mean", "sd"]))
        mean, sd = model.reindex([site if site in model.index else river_of(site) for site in sites]).to_numpy(float).T
        return mean + np.log(self.terms(year)[sites].to_numpy()), sd

    def season(self, year: int, past: pd.DataFrame) -> Season | None:
        earlier = self.runs_before(year)
        returns = self._by_class(earlier)
        is_lost = self._is_lost(earlier, returns)
        enough = self.is_due(year) & (earlier.count().to_numpy() >= LEAST_YEARS)
        has_fish = np.nansum(returns[:, enough], axis=(0, 1)) > 0
        if not has_fish.any():
            return None
        sites, is_lost = self.runs.site.values[enough], is_lost[enough]
        classes = [age for age, is_seen in zip(self.classes, has_fish, strict=True) if is_seen]
        returns = returns[:, enough][..., has_fish]
        normals = stream(self.seed, "preseason").standard_normal((len(sites) + 1, len(classes) + 1, DRAWS))
        by_class = draw_returns(forecast_classes(returns, classes), normals) * ~is_lost[:, None, None]
        siblings, (mean, sd) = by_class.sum(axis=1), self._model(year, sites)
        weight, scale = np.where(np.isnan(mean) | is_lost, 0, model_weight(past)), spread_scale(past)
        runs, live = np.zeros_like(siblings), siblings.any(axis=1)
        pooled = _pooled(siblings[live], np.nan_to_num(mean[live]), np.nan_to_num(sd[live]), weight[live])
        middle = np.median(pooled, axis=1, keepdims=True)
        runs[live] = middle * (pooled / middle) ** scale
        last_years = np.array([earlier[site].last_valid_index() for site in sites])
        by_site = pd.DataFrame(
            {
                "site": sites,
                **_levels(runs),
                "last_run": earlier[sites].ffill().iloc[-1].to_numpy(),
                "run": self.runs.reindex(year=[year]).values[0, enough],
                "siblings": np.median(siblings, axis=1),
                "model": np.exp(mean),
                "model_weight": weight,
                "spread_scale": scale,
                "last_run_year": last_years.astype(float),
            }
        )
        whole = {"site": WHOLE_STOCK, **_levels(runs.sum(axis=0)), "run": by_site.run.sum(skipna=False)}
        # Runs of different years add up to no year's total.
        if len(set(last_years)) == 1:
            whole.update(last_run=by_site.last_run.sum(), last_run_year=last_years[0])
        rows = pd.concat([by_site, pd.DataFrame([whole])])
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
    """A zero has no log error, but it counts for or against a range."""
    run, forecast, last_run = (past[name].where(past[name] > 0) for name in ("run", "forecast", "last_run"))
    errors = past.assign(
        log_error=np.log(forecast / run).abs(),
        last_run_log_error=np.log(last_run / run).abs(),
        percent_error=(past.forecast / run - 1).abs(),
        last_run_percent_error=(past.last_run / run - 1).abs(),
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


def _notes_on(forecaster: Forecaster, rows: pd.DataFrame, past: pd.DataFrame, table: Table) -> list[str]:
    year, sites = int(rows.year.iloc[0]), rows.site[:-1].tolist()
    runs = forecaster.runs_before(year)
    due = dict(zip(runs, forecaster.is_due(year), strict=True))
    aged = forecaster.returns.notnull().any("age_class").to_pandas().reindex(runs.index, fill_value=False)
    empty = is_taken_as_none(table.everything).to_pandas().reindex(runs.index, fill_value=False) & (runs == 0)
    gaps = runs.isna() & runs.notna().cummax() & forecaster.is_due(runs.index.to_numpy())
    lost = rows.site[:-1][rows.forecast_high[:-1] == 0].tolist()

    def with_years(marked: pd.DataFrame) -> list[str]:
        return [f"{site} ({spans(marked.index[marked[site]])})" for site in sites if marked[site].any()]

    unscored = past[(past.run == 0) | (past.forecast == 0)] if len(past) else pd.DataFrame(columns=["site", "year"])
    cases = {
        f"With under {LEAST_YEARS} years of returns, these have no forecast and are not in the total: {{}}.": [
            site for site in runs if due[site] and site not in sites
        ],
        f"No run is due in {year} at {{}}.": [site for site in runs if not due[site]],
        "No fish have come back for a whole generation at {}, so the forecast there is zero.": lost,
        "With no spawners and no harvest on record, the run is taken as zero at {}.": with_years(empty),
        "Returns are missing, and are taken as unknown, at {}.": with_years(gaps),
        f"With no returns in {year - 1} there are no siblings to go by, so the range is wider, at {{}}.": [
            site for site in sites if gaps[site].iloc[-1] and site not in lost
        ],
        "Where a run has no ages, the site's usual ones stand in: {}.": with_years(runs.notna() & ~aged),
        "A run or a forecast of zero has no log error, so the mean log errors leave out {}.": [
            f"{site} ({spans(years)})" for site, years in unscored.groupby("site", sort=False).year
        ],
    }
    return [words.format(listed(named, 12)) for words, named in cases.items() if named]


def forecast_season(forecaster: Forecaster, year: int, table: Table) -> Preseason:
    past = pd.DataFrame()
    for earlier in range(max(year - SCORED_YEARS, int(forecaster.runs.year[0]) + LEAST_YEARS), year):
        if season := forecaster.season(earlier, scored(past)):
            returned = season.rows.dropna(subset="run")
            past = pd.concat([past, returned]) if len(past) else returned
    if (season := forecaster.season(year, scored(past))) is None:
        raise InputError(
            f"{table.source}: a forecast of {year} needs a site with {LEAST_YEARS} years of returns by age."
        )
    tables = {"preseason": season.rows.drop(columns="run"), "preseason_by_age": _by_age(season, year)}
    notes = _notes_on(forecaster, season.rows, past, table)
    if len(scored(past)):
        tables.update(preseason_past=past.reset_index(drop=True), preseason_scores=_scores(tested(past)))
    else:
        notes.append("There are too few years to score such forecasts on, so this one is untested.")
    unit = table.unit or ("fish" if counts_fish(table, forecaster.runs.values) else None)
    return Preseason(tables, notes, unit, labels_in(table.data))


def model_run(fit: Fit, year: int) -> pd.DataFrame:
    """A model's forecast: by site, the `mean` and `sd` of the run's log. Any years before it are fished as usual."""
    rates = np.tile(fit.harvest_rates[-RECENT_YEARS:].mean(axis=0), (year - fit.years[-1], 1))
    rates[-1] = 0
    runs = forecast_array(fit, rates, REPLICATES, fit.facts.seed).spawners.values[-1]
    low, middle, high = np.quantile(np.log(np.where(runs > 0, runs, np.nan)), (0.1, 0.5, 0.9), axis=1)
    return pd.DataFrame({"mean": middle, "sd": (high - low) / TO_SD}, list(fit.sites)).dropna()
