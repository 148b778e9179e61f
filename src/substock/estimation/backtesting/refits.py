"""Refitting a model to a table as it stood in a past year, and forecasting from there."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from substock.core.arrays import Array, ratio
from substock.core.cycles import dominance, off_years
from substock.core.notes import Note
from substock.estimation.backtesting.record import OF_THE_RUN
from substock.estimation.backtesting.scores import NAIVE_YEARS, ZERO, naive_forecast, score_surveys
from substock.estimation.fitting.convergence import unsettled_sites
from substock.estimation.fitting.fit import fit_model
from substock.estimation.fitting.forecast import forecast_array, highest_rates
from substock.estimation.fitting.zeros import detection_limits, zero_bounds
from substock.estimation.interface.job import Job
from substock.estimation.interface.model import Fit, FittedModel
from substock.reading.harvest import recorded_rates
from substock.reading.table import Table
from substock.simulation.processes.block import Block
from substock.simulation.scoring.history import Scoring
from substock.simulation.space.landscapes import Separate

LEAST_SURVEYS = 8


def refit_at(model: FittedModel, table: Table, cut: int, seed: int, workers: int | None) -> Fit:
    return fit_model(model, model.known_in(table, cut), Job(seed, workers, refit=True))


def faults_scored(refit: Fit, year: int) -> list[Note]:
    """What is wrong with a refit that a backtest scores all the same."""
    model, sites = refit.fitted_model.label, unsettled_sites(refit).tolist()
    notes = [Note("backtest.scored", model=model, year=year, why=why) for why in refit.facts.failures]
    return [*notes, Note("backtest.unsettled", model=model, year=year, sites=sites)] if sites else notes


def default_limits(fit: Fit) -> Array:
    """Each site's median limit in the study that `assess` runs."""
    draws = fit.posterior.sizes["chain"] * fit.posterior.sizes["draw"]
    block = Block(Separate(sites=fit.sites).space(), 1, draws, census=True)
    scoring = Scoring.model_validate(fit.fitted_model.study_defaults(fit).get("scoring", {}))
    limits = scoring.limits(fit.operating_model().bind(block), fit.model == "brood")
    return np.median(np.broadcast_to(limits, block.shape), axis=1)


def estimates_of(fit: Fit, limits: Array) -> dict[str, pd.DataFrame]:
    """By year and site, all that a retrospective follows."""
    estimates = {**fit.fitted_model.estimates(fit), "limit": np.tile(limits, (len(fit.years), 1))}
    return {name: pd.DataFrame(values, fit.years, fit.sites) for name, values in estimates.items()}


def _by_year(table: Table, values: Array) -> pd.DataFrame:
    return pd.DataFrame(values, table.data.year.values, table.sites)


def unrecorded(table: Table, sites: Sequence[str]) -> list[str]:
    """Those of the sites that have no harvest in any year."""
    rates = _by_year(table, recorded_rates(table.data, table.values("spawners")))
    return [site for site in sites if rates[site].isna().all()]


def own_catches(table: Table) -> Array:
    """(year, site). Shares of a pooled catch were worked out from the counts, and are left out.

    Such a catch is scored as a harvest rate instead, which still knows a little of the counts that are to be forecast.
    """
    return np.full(table.data.spawners.shape, np.nan) if "pooled_catch" in table.detail else table.values("catch")


def _is_judged(fit: Fit, sites: Array, years: Array) -> Array:
    """A cyclic stock has a limit only in the years of its dominant line."""
    judged = np.ones(len(sites), bool)
    for name, cycle in fit.facts.cyclic.items():
        site = fit.sites.index(name)
        line = dominance(fit.observed.spawners.values[:, site], cycle)[1]
        judged &= (sites != site) | ((years - fit.years[0]) % cycle == line)
    return judged


@dataclass(frozen=True)
class Refitter:
    """The years after a cut give the harvest and the surveys to score, and nothing else."""

    table: Table
    harvest: FittedModel
    """The model that reads the harvest rates, so that all models and the naive forecast get the same."""
    replicates: int
    seed: int

    def _rates(self, table: Table) -> pd.DataFrame:
        return _by_year(table, self.harvest.harvest_history(table, Job()))

    @cached_property
    def _later_rates(self) -> pd.DataFrame:
        return self._rates(self.table)

    @cached_property
    def _surveys(self) -> pd.DataFrame:
        counts = self.table.values("spawners")
        return _by_year(self.table, np.where(off_years(counts), np.nan, counts))

    def score(self, fit: Fit, limits: Array, cut: int, horizon: int) -> pd.DataFrame:
        """A row for each survey in the `horizon` years after the cut, at sites with enough history.

        Each is scored twice: as spawners, given the catches that followed, and as the run before the fishery, given
        the harvest rates of the years before it. Surveys in another unit than the catch are first converted by
        the refit's own catchability.
        """
        if (q := fit.fitted_model.catchability(fit, self.table)) is None:
            return self._score(fit, limits, cut, horizon, np.ones(len(fit.sites)))
        data = self.table.data
        converted = replace(self, table=replace(self.table, data=data.assign(spawners=data.spawners / q)))
        latest = _by_year(self.table, q).loc[fit.years[-1], list(fit.sites)].to_numpy()
        return converted._score(fit, limits, cut, horizon, latest)

    def _score(self, fit: Fit, limits: Array, cut: int, horizon: int, catchability: Array) -> pd.DataFrame:
        table_at_cut, sites = self.harvest.known_in(self.table, cut), list(fit.sites)
        past, rates = self._rates(table_at_cut)[sites], self._later_rates.loc[fit.years[-1] + 1 : cut + horizon, sites]
        # Later rates that are not on record could only be inferred from the very surveys to be scored.
        for name in unrecorded(self.table, sites):
            rates[name] = past[name].tail(NAIVE_YEARS).mean()
        catch = _by_year(self.table, own_catches(self.table)).loc[rates.index, sites]
        given_catch = forecast_array(fit, rates.to_numpy(), self.replicates, self.seed, catch.to_numpy())
        # The catches of earlier years are all that sets the two apart.
        is_alike = len(rates) < 2 or catch.isna().all(axis=None)
        given_rates = given_catch if is_alike else forecast_array(fit, rates.to_numpy(), self.replicates, self.seed)
        earlier = _by_year(table_at_cut, table_at_cut.values("spawners"))[sites]
        counts = np.where(off_years(earlier.to_numpy()), np.nan, earlier)
        earlier = pd.DataFrame(np.where(counts == 0, ZERO * zero_bounds(counts), counts), earlier.index, sites)
        abundance = np.log(earlier / (1 - past))
        naive = naive_forecast(abundance.to_numpy(), self.replicates)
        surveys = self._surveys.loc[cut + 1 : cut + horizon, sites].to_numpy()
        enough = (earlier.count().to_numpy() >= LEAST_SURVEYS) & np.isfinite(naive[:, 0])
        site, ahead = np.nonzero((np.isfinite(surveys) & enough).T)
        later_rates, later_catch = (values.loc[cut + 1 :].to_numpy()[ahead, site, None] for values in (rates, catch))

        def log_spawners(log_abundance: Array) -> Array:
            taken = np.minimum(later_catch / np.exp(log_abundance), highest_rates(fit)[site, None])
            return log_abundance + np.log1p(-np.where(np.isnan(later_catch), later_rates, taken))

        def scored(series: xr.DataArray) -> Array:
            return series.sel(year=slice(cut + 1, None)).values[ahead, site]

        survey, least = surveys[ahead, site], detection_limits(counts)[site]
        judged = limits[site] * _is_judged(fit, site, cut + 1 + ahead)
        expected = scored(given_catch.survey) / catchability[site, None]
        scores = score_surveys(survey, expected, log_spawners(naive[site]), judged, least)
        # A catch has no survey error. Its share of the run is taken from the year before, which is not being scored.
        caught = pd.concat([past.tail(1), rates]).shift().loc[cut + 1 :].to_numpy()[ahead, site, None]
        caught = np.where(np.isnan(later_catch), 0, caught)
        error = ratio(scored(given_rates.survey), scored(given_rates.spawners)) / catchability[site, None]
        expected_run = scored(given_rates.spawners + given_rates.catch) * (caught + (1 - caught) * error)
        run = np.where(np.isnan(later_catch[:, 0]), survey / (1 - later_rates[:, 0]), survey + later_catch[:, 0])
        run_scores = score_surveys(run, expected_run, naive[site], judged, least)
        labels = {"site": np.array(sites)[site], "cut": cut, "year": cut + 1 + ahead, "horizon": ahead + 1}
        repeated = np.exp(log_spawners(abundance.ffill().to_numpy()[-1, site, None]))[:, 0]
        return pd.DataFrame(
            {"model": fit.fitted_model.label, **labels, **scores, "catch": later_catch[:, 0]}
            | {of_run: run_scores[name] for name, of_run in OF_THE_RUN.items()}
            | {"repeated": repeated}
        )
