"""From a table to the data and the priors that the chains work on, saying what was left out or assumed."""

from dataclasses import dataclass, replace

import numpy as np

from substock.core.arrays import Array, ratio
from substock.core.errors import listed, spans
from substock.core.notes import refusal
from substock.estimation.fitting import prepare
from substock.estimation.fitting.zeros import zero_bounds
from substock.estimation.interface.job import Job
from substock.estimation.models.biomass import ENOUGH_SURVEYS
from substock.estimation.models.production import priors
from substock.estimation.models.production.filter import SURVEY, YEAR
from substock.estimation.models.production.population import distances, given_matrix, migration_matrix
from substock.estimation.models.production.settings import ProductionSettings
from substock.estimation.models.production.surveys import Surveys, overlap_ratios, standard_methods, surveys_of
from substock.reading import harvest
from substock.reading.cells.values import site_key
from substock.reading.table import Table


@dataclass
class Beliefs:
    """(site, parameter) normal priors. A site's value is its centre, plus the sites' mean if it is pooled, plus its own
    deviation. One with no spread is fixed."""

    centre: Array
    spread: Array
    pooled: Array
    common: Array
    """(parameter): the SD of the sites' mean."""
    shared: Array
    """The centres of the log SDs of the shared shocks and drift."""
    persistence: tuple[float, float]
    start: tuple[float, float]

    @property
    def sd(self) -> Array:
        return np.hypot(self.spread, self.pooled * self.common)


@dataclass
class Series:
    table: Table
    """Only the sites and years that are fitted."""
    surveys: Surveys
    years: Array
    """(site, year) records."""
    observed: Array
    """(site, year, method) records."""
    beliefs: Beliefs
    lag: int
    relative: bool
    migration: Array | None


def _require_variation(table: Table) -> None:
    """One figure carried forward has no error, and would pull every site's noise towards zero."""
    surveys = table.data.spawners
    if (same := (surveys.max("year") == surveys.min("year")) & ((surveys > 0).sum("year") >= ENOUGH_SURVEYS)).any():
        raise refusal("models.constant_survey", source=table.source, sites=surveys.site.values[same.values].tolist())


def _fitted_part(model: ProductionSettings, table: Table, job: Job) -> Table:
    _require_variation(table)
    assessed = model.surveyed_part(table, job)
    surveyed, data = assessed.data.year.values, table.data.sel(site=assessed.sites)
    table = replace(table, data=data)
    fished = data.year.values[(table.values("catch") > 0).any(axis=1)]
    # A closure with no surveys is part of the record too, and the present is its last year.
    recorded = np.isfinite(table.values("catch")) | np.isfinite(table.values("harvest_rate"))
    later = data.year.values[recorded.any(axis=1) & (data.year.values > surveyed[-1])]
    years = np.concatenate([surveyed, fished, later])
    if len(outside := np.setdiff1d(years, surveyed)):
        job.notes.append(f"The catch of {spans(outside)} is used, though there were no surveys then.")
    table = replace(table, data=data.sel(year=slice(years.min(), years.max())))
    prepare.note_gaps_and_zeros(table.values("spawners"), job.notes)
    return table


def _rough_catchability(model: ProductionSettings, table: Table, surveys: Surveys, job: Job) -> Array:
    """(site, method) log survey over spawners, as well as can be said before the fit; NaN where nothing says."""
    if model.index != "relative":
        return overlap_ratios(surveys, standard_methods(surveys, model.standard_method))
    catch = np.nan_to_num(table.values("catch"))
    spawners = ratio(catch.sum(axis=0), (catch > 0).sum(axis=0), np.nan) * (1 / priors.TYPICAL_RATE - 1)
    index = ratio(np.nansum(surveys.values, axis=0), np.isfinite(surveys.values).sum(axis=0), np.nan)
    logs = np.log(np.where(index > 0, index, np.nan) / spawners[:, None])
    unfished = np.isnan(spawners)
    if unfished.all() and model.unfished is None:
        raise refusal("models.no_scale", source=table.source)
    if unfished.any() and model.unfished is None:
        job.warnings.append(
            f"With no catch at {listed(np.array(table.sites)[unfished])}, biomass there is only a guess from the other "
            "sites' catchability. Its depletion is still estimated. Use that, and not the biomass."
        )
    return np.where(np.isnan(logs), np.nanmedian(logs) if np.isfinite(logs).any() else 0, logs)


def _unfished_priors(model: ProductionSettings, table: Table, mean_biomass: Array, job: Job) -> tuple[Array, Array]:
    """Each site's own median and log SD, or NaN where the user gave none."""
    unfished = model.unfished
    if isinstance(unfished, float):
        job.notes.append(
            f"Unfished biomass is given as {unfished:,.6g} in all, and is divided among the assessed sites by their "
            "mean biomass."
        )
        return unfished * mean_biomass / mean_biomass.sum(), np.full(len(mean_biomass), priors.GIVEN_UNFISHED_SD)
    by_key = {site_key(site): pair for site, pair in (unfished or {}).items()}
    sizes, cvs = np.array([by_key.get(site_key(site), (np.nan, np.nan)) for site in table.sites]).T
    if by_key:
        job.notes.append(f"Unfished biomass is as given at {listed(np.array(table.sites)[np.isfinite(sizes)], 30)}.")
    return sizes, np.sqrt(np.log1p(cvs**2))


def _beliefs(
    model: ProductionSettings, table: Table, surveys: Surveys, log_q: Array, mean_biomass: Array, job: Job
) -> Beliefs:
    sites, relative, chosen = len(mean_biomass), model.index == "relative", dict(priors.DEFAULTS)
    if (stated := np.isfinite(surveys.cvs).any(axis=(0, 2))).any():
        chosen["survey_error"] = chosen["survey_error"]._replace(median=priors.ERROR_BEYOND_CV)
    for name, (median, sd) in (model.priors or {}).items():
        chosen[name] = priors.Prior(median, *(sd * part / chosen[name].sd for part in chosen[name][1:]))
    chosen["unfished"] = priors.UNFISHED_FROM_CATCH if relative else priors.UNFISHED
    names = [*priors.SITE_PARAMETERS, *["catchability"] * len(surveys.methods)]
    centre = np.tile([priors.unbounded(name, chosen[name].median) for name in names], (sites, 1))
    spread = np.tile([chosen[name].spread if sites > 1 else chosen[name].sd for name in names], (sites, 1))
    if "survey_error" not in (model.priors or {}):
        centre[~stated, priors.SURVEY_ERROR] = np.log(priors.DEFAULTS["survey_error"].median)
    pooled = np.full(centre.shape, sites > 1)
    varying = [priors.SHOCKS, priors.DRIFT]
    centre[:, varying] -= np.log(2) / 2 * (sites > 1)
    if not model.drifts:
        centre[:, priors.DRIFT], spread[:, priors.DRIFT] = -np.inf, 0
    sizes, sds = _unfished_priors(model, table, mean_biomass, job)
    unfished, has_own_prior = centre[:, priors.UNFISHED_AT] + np.log(mean_biomass), np.isfinite(sizes)
    centre[:, priors.UNFISHED_AT] = np.where(has_own_prior, np.log(sizes), unfished)
    spread[has_own_prior, priors.UNFISHED_AT], pooled[has_own_prior, priors.UNFISHED_AT] = sds[has_own_prior], False

    own_unit, methods = np.isfinite(log_q), slice(priors.CATCHABILITY, None)
    # A relative index is placed by its value at B₀, which the data tell far better than catchability itself.
    centre[:, methods] = np.where(own_unit, log_q + relative * unfished[:, None], centre[:, methods])
    spread[:, methods] = np.where(own_unit, priors.OWN_CATCHABILITY_SD, spread[:, methods])
    pooled[:, methods] &= ~own_unit
    spread[:, methods] *= (surveys.values > 0).any(axis=0)
    if not relative:
        standard = np.arange(sites), priors.CATCHABILITY + standard_methods(surveys, model.standard_method)
        centre[standard] = spread[standard] = 0
    persistence = priors.unbounded("persistence", chosen["persistence"].median), chosen["persistence"].sd
    common = np.array([chosen[name].common for name in names])
    start = priors.START_WITH_DRIFT if model.drifts else priors.START
    return Beliefs(centre, spread, pooled & (spread > 0), common, centre[0, varying], persistence, start)


def make_series(model: ProductionSettings, table: Table, job: Job) -> Series:
    table = _fitted_part(model, table, job)
    surveys, catch = surveys_of(table), table.values("catch")
    log_q = _rough_catchability(model, table, surveys, job)
    spawners = table.values("spawners") / np.exp(np.nan_to_num(log_q))[np.arange(len(log_q)), surveys.main]
    recorded = harvest.recorded_rates(table.data, harvest.rough_spawners(spawners))
    rates = harvest.filled_rates(table.sites, recorded, model.missing_catch, job.notes, job.warnings)
    job.facts.update(lag=model.lag, has_harvest=bool(np.nansum(recorded)))
    years = np.zeros(catch.T.shape, YEAR)
    years["catch"], years["log_escaping"] = np.nan_to_num(catch).T, np.where(np.isnan(catch), np.log1p(-rates), 0).T

    bounds = zero_bounds(surveys.values).swapaxes(0, 1)
    values = np.where(np.isfinite(bounds), surveys.values.swapaxes(0, 1), np.nan)
    observed = np.zeros(values.shape, SURVEY)
    observed["measured"], observed["zero"] = values > 0, values == 0
    observed["log_survey"] = np.log(np.where(values > 0, values, np.where(values == 0, bounds, 1)))
    stated = np.log1p(surveys.cvs**2)
    typical = ratio(np.nansum(stated, axis=0), np.isfinite(stated).sum(axis=0))
    observed["variance"] = np.where(np.isnan(stated), typical, stated).swapaxes(0, 1)

    mean_biomass = np.nanmean((spawners + years["catch"].T) / np.exp(years["log_escaping"].T), axis=0)
    migration = None
    if isinstance(model.migration, dict):
        migration = given_matrix(model.migration, table.sites, job.notes)
    elif model.migration and len(mean_biomass) > 1:
        migration = migration_matrix(model.migration, mean_biomass, distances(table))
    if migration is not None:
        years["log_staying"] = np.log(np.diag(migration))[:, None]
    beliefs = _beliefs(model, table, surveys, log_q, mean_biomass, job)
    relative = model.index == "relative"
    return Series(table, surveys, years, observed, beliefs, model.lag, relative, migration)
