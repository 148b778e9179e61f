"""Fitting surveys and catches with the state-space model."""

from functools import partial

import numpy as np
import xarray as xr

from substock.core import limits
from substock.core.arrays import Array
from substock.estimation.fitting import diagnostics, prepare
from substock.estimation.fitting.convergence import judge_nuts, nuts_converged
from substock.estimation.fitting.run_length import NutsRun
from substock.estimation.fitting.zeros import zero_bounds
from substock.estimation.interface.job import Job
from substock.estimation.models.biomass import BiomassModel
from substock.reading import harvest
from substock.reading.table import Table
from substock.simulation.processes.block import stream

# Divergences arise where the correlation matrix is nearly singular, and only short steps get through there.
RUN = NutsRun(4, 800, 1_000, (2, 4, 6), 0.99)
REFIT = NutsRun(2, 300, 300, (1,), 0.9, 7)
PADDED_YEARS = 32
BY_YEAR = ("log_spawners", "log_biomass")
MONITORED = "centre spread alpha beta survival process_sd survey_sd log_bias correlation log_spawners"


def fit_biomass(model: BiomassModel, table: Table, job: Job) -> dict[str, xr.Dataset]:
    table, lag = model.surveyed_part(table, job), model.lag
    prepare.require_size(table, "biomass", limits.STATE_SPACE_SITES, limits.STATE_SPACE_SITE_YEARS)
    survey, catch = table.values("spawners"), table.values("catch")
    prepare.note_gaps_and_zeros(survey, job.notes)
    scale = float(np.nanmean(survey))
    rough = np.where(survey == 0, zero_bounds(survey), harvest.rough_spawners(survey))
    recorded = harvest.recorded_rates(table.data, rough)
    rates = harvest.filled_rates(table.sites, recorded, model.missing_catch, job.notes, job.warnings)
    job.facts.update(lag=lag, has_harvest=bool(np.nansum(recorded)))

    from substock.estimation.fitting.nuts import sample
    from substock.estimation.models.gompertz.state_space import Series, model_with

    escaping = np.where(np.isnan(catch), np.log1p(-rates), 0)
    undetected = survey == 0 if (survey == 0).any() else None
    series = Series(np.log(rough / scale), survey > 0, undetected, np.nan_to_num(catch) / scale, escaping)
    if job.refit:
        samples = sample(model_with(lag), (series.padded(PADDED_YEARS),), REFIT, lambda _: True, job)
        return _datasets(table, {**samples, **{name: samples[name][:, :, : len(survey)] for name in BY_YEAR}}, scale)

    def converged(samples: dict[str, Array]) -> bool:
        return nuts_converged([samples[name] for name in MONITORED.split()], samples["diverging"], job)

    samples = sample(partial(model_with(lag), series), (), RUN, converged, job)
    _judge(samples, np.where(survey > 0, series.log_survey, np.nan), job)
    return _datasets(table, samples, scale)


def _judge(samples: dict[str, Array], log_survey: Array, job: Job) -> None:
    draws = {name: values.reshape(-1, *values.shape[2:])[::4] for name, values in samples.items()}
    latent = draws["log_spawners"] + draws["log_bias"][:, None, None]
    rng = stream(job.seed, "predictive checks")
    judge_nuts(job, "Grouping or leaving out sparse sites often helps.")
    surveys_and_errors = log_survey, latent, draws["survey_sd"], draws["process_error"], draws["process_sd"]
    diagnostics.judge_predictions(diagnostics.predictive_checks(*surveys_and_errors, rng), job)


def _datasets(table: Table, samples: dict[str, Array], scale: float) -> dict[str, xr.Dataset]:
    """Everything in the table's own unit."""
    spawners, biomass = (scale * np.exp(samples[name]) for name in BY_YEAR)
    draw, by_site, by_year = ("chain", "draw"), ("chain", "draw", "site"), ("chain", "draw", "year", "site")
    chains, draws = samples["survey_sd"].shape
    index = {"chain": np.arange(chains), "draw": np.arange(draws)}
    posterior = {
        "alpha": (by_site, samples["alpha"] + samples["beta"] * np.log(scale)),
        **{name: (by_site, samples[name]) for name in ("beta", "survival", "process_sd")},
        "survey_sd": (draw, samples["survey_sd"]),
        "survey_bias": (draw, np.exp(samples["log_bias"])),
        "correlation": ((*by_site, "other_site"), samples["correlation"]),
        "spawners": (by_year, spawners),
        "biomass": (by_year, biomass),
    }
    rates = np.median(np.maximum(1 - spawners / biomass, 0), axis=(0, 1)).round(6)
    return {
        "posterior": xr.Dataset(
            posterior, {**index, "year": table.data.year.values, "site": table.sites, "other_site": table.sites}
        ),
        "sample_stats": xr.Dataset({"diverging": (draw, samples["diverging"] > 0)}, index),
        "observed_data": table.data,
        "constant_data": xr.Dataset({"harvest_rate": (("year", "site"), rates)}, table.data.coords),
    }
