"""An agency's assessment gives the stock's size, and the surveys only each site's share of it.

The assessment was made from those same surveys, so it is no second observation. The surveys are scaled to it before the
fit, and afterwards each posterior draw is scaled to one of the agency's, so that its doubt is in every future.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from substock.core.arrays import Array, ratio
from substock.core.spec import Tables
from substock.estimation.fitting.run_length import Samples
from substock.estimation.interface.posterior import LEVELS
from substock.estimation.models.production import priors
from substock.estimation.models.production.series import Series
from substock.reading.table import Table
from substock.simulation.processes.recruitment.beverton_holt import beverton_holt

NEAREST_YEARS = 5


def surveys_over_assessment(table: Table, assessment: Tables) -> pd.Series:
    """By year, for the sites that were surveyed; NaN where there is no saying."""
    surveys = pd.DataFrame(table.values("spawners"), table.data.year.values)
    covered = surveys.notna().astype(float) @ surveys.mean().fillna(0) / surveys.mean().sum()
    biomass = pd.Series(assessment["median"], assessment["years"]).reindex(surveys.index)
    return (surveys.sum(axis=1) / (covered * biomass)).where(lambda found: found > 0)


def _filled(ratios: pd.Series) -> Array:
    """In a year that the assessment lacks, the surveys are scaled as in its nearest years."""
    nearest = ratios.dropna().rolling(2 * NEAREST_YEARS - 1, 1, center=True).median()
    return ratios.fillna(nearest.reindex(ratios.index).ffill().bfill()).fillna(1).to_numpy()


def scaled_to(table: Table, assessment: Tables) -> Table:
    return table.with_spawners(table.values("spawners") / _filled(surveys_over_assessment(table, assessment))[:, None])


def _agency_draws(assessment: Tables, count: int, rng: np.random.Generator) -> tuple[Array, Array | None]:
    """(count, year) biomass, and any B₀ of each. Within bounds a draw is high or low in all years, as an error in scale
    would be."""
    median, b0 = np.array(assessment["median"]), np.array(assessment.get("b0", []))
    if "draws" in assessment:
        rows = rng.permutation(np.resize(np.arange(len(assessment["draws"])), count))
        return np.array(assessment["draws"])[rows], b0[rows] if len(b0) else None
    scores = rng.permutation(ndtri((np.arange(count) + 0.5) / count))[:, None]
    bound = np.where(scores > 0, assessment.get("high", median), assessment.get("low", median))
    return median * (bound / median) ** (np.abs(scores) / ndtri((1 + assessment.get("level", 0.9)) / 2)), None


def _with_same_recruits(sites: Array, log_spawners: Array, of_spawners: Array, of_unfished: Array) -> Array:
    """The change in drift that scales each year's recruits as its spawners are, though B₀ is scaled otherwise."""
    compensation = 1 + np.exp(sites[..., priors.COMPENSATION, None])
    depletion, shift = np.exp(log_spawners - sites[..., priors.UNFISHED_AT, None]), of_spawners - of_unfished[..., None]
    before, after = (beverton_holt(d, compensation, compensation - 1) for d in (depletion, depletion * np.exp(shift)))
    return shift + np.log(ratio(before, after, 1.0))


def pinned(series: Series, samples: Samples, surveyed: Table, assessment: Tables, rng: np.random.Generator) -> Samples:
    """The draws with the agency's totals, and with the catchability and the error of the `surveyed` table's own."""
    sites, years, lag = samples["sites"].copy(), series.table.data.year.values, series.lag
    shape, log_spawners = sites.shape[:2], samples["log_spawners"][..., lag:]
    biomass, b0 = _agency_draws(assessment, int(np.prod(shape)), rng)
    in_table = pd.DataFrame(np.log(biomass), columns=assessment["years"]).reindex(columns=years)
    doubt = (in_table - in_table.median()).ffill(axis=1).bfill(axis=1).to_numpy().reshape(*shape, -1)
    factors = in_table.to_numpy().reshape(*shape, -1) - np.log(np.exp(log_spawners).sum(axis=2))
    factors, lasting = np.where(np.isnan(factors), doubt, factors)[:, :, None], doubt.mean(axis=2, keepdims=True)
    total = np.exp(sites[..., priors.UNFISHED_AT]).sum(axis=2, keepdims=True)
    of_unfished = lasting if b0 is None else np.log(b0.reshape(*shape, 1) / total)
    drift = samples["drift"]
    if drift.any():
        drift = drift + _with_same_recruits(sites, log_spawners, factors, of_unfished)
    sites[..., priors.UNFISHED_AT] += of_unfished

    logs = np.log(surveys_over_assessment(surveyed, assessment).reindex(years))
    has_survey = np.isfinite(series.table.values("spawners"))
    method = pd.DataFrame(series.surveys.main, years).where(has_survey).mode(axis=1)[0]
    usual = logs.groupby(method).median()
    sites[..., priors.CATCHABILITY :] += usual.reindex(range(len(series.surveys.methods))).fillna(logs.median()).values
    sites[..., priors.CATCHABILITY :] -= lasting[..., None]
    scatter = np.nan_to_num((logs - method.map(usual))[method == method.dropna().iloc[-1]].var())
    sites[..., priors.SURVEY_ERROR] = 0.5 * np.log(np.exp(2 * sites[..., priors.SURVEY_ERROR]) + scatter)
    every_year = np.concatenate([np.repeat(factors[..., :1], lag, axis=-1), factors], axis=-1)
    scaled = {"log_spawners": samples["log_spawners"] + every_year, "drift": drift}
    return Samples({**samples, "sites": sites} | {name: values.astype(np.float32) for name, values in scaled.items()})


def comparison(series: Series, samples: Samples, surveyed: Table, assessment: Tables) -> xr.Dataset:
    """The agency's biomass, the fit's before its draws are scaled, and the summed surveys."""
    years, draws = series.table.data.year.values, _agency_draws(assessment, 1_000, np.random.default_rng(0))[0]
    agency = pd.DataFrame(np.quantile(draws, LEVELS, axis=0), columns=assessment["years"]).reindex(columns=years)
    fitted = np.quantile(np.exp(samples["log_spawners"][..., series.lag :]).sum(axis=2), LEVELS, axis=(0, 1))
    surveys = surveyed.data.spawners.sum("site", min_count=1).sel(year=years).values
    by_level = ("quantile", "year")
    variables = {"agency": (by_level, agency.to_numpy()), "fitted": (by_level, fitted), "surveys": ("year", surveys)}
    return xr.Dataset(variables, {"quantile": LEVELS, "year": years})


def as_surveyed(series: Series, surveyed: Table) -> Series:
    """With the table's own surveys in place of those that were fitted."""
    labels = {name: series.table.data[name].values for name in ("year", "site")}
    return replace(series, table=replace(surveyed, data=surveyed.data.sel(labels)))
