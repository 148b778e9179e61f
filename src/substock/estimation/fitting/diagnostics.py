"""Whether the fitted model could have produced the surveys."""

import numpy as np

from substock.core.arrays import Array, ratio
from substock.estimation.interface.job import Job

LEAST_P, MOST_P = 0.01, 0.99


def predictive_checks(
    observed: Array, latent: Array, survey_sd: Array, errors: Array, process_sd: Array, rng: np.random.Generator
) -> dict[str, float]:
    """Posterior predictive p-values: the chance that replicated data give a larger statistic than the real.

    `observed` is (year, site) log surveys; `latent` is their (draw, year, site) expectation; `errors` are
    the fitted process errors. `survey_sd` is by draw, or by draw, year and site.
    """
    surveyed, sds = np.isfinite(observed), survey_sd[:, None, None] if survey_sd.ndim == 1 else survey_sd
    replicated = np.where(surveyed, latent + sds * rng.standard_normal(latent.shape), np.nan)
    standard = errors / process_sd[:, None]
    fresh = rng.standard_normal(standard.shape)

    def persistence(series: Array) -> Array:
        by_year = np.moveaxis(series, 1, 0)
        return np.nan_to_num(lag_one(by_year)).mean(axis=-1)

    def misfit(surveys: Array) -> Array:
        return np.nansum((surveys - latent) ** 2, axis=(1, 2))

    def spread(surveys: Array) -> Array:
        return np.nanstd(surveys, axis=-2).mean(axis=-1)

    return {
        "survey misfit": float((misfit(replicated) > misfit(observed)).mean()),
        "variation between years": float((spread(replicated) > spread(observed)).mean()),
        "autocorrelation of process errors": float((persistence(fresh) > persistence(standard)).mean()),
        "sharpest drop": float(((-fresh).max(axis=(1, 2)) > (-standard).max(axis=(1, 2))).mean()),
    }


def judge_predictions(checks: dict[str, float], job: Job) -> None:
    job.diagnostics["predictive"] = checks
    job.warnings += [
        f'The model does not reproduce one feature of the data well: "{name}". '
        "Look at the figures of the fit before you rely on it."
        for name, p_value in checks.items()
        if not LEAST_P <= p_value <= MOST_P
    ]


def lag_one(series: Array) -> Array:
    """The autocorrelation of each column, from the pairs of years in which both values are known."""
    has_value = np.isfinite(series)
    centred = np.where(has_value, series - ratio(np.nansum(series, axis=0), has_value.sum(axis=0)), 0)
    pairs = (has_value[1:] & has_value[:-1]).sum(axis=0)
    covariance = ratio((centred[1:] * centred[:-1]).sum(axis=0), pairs + 1)
    variance = ratio((centred**2).sum(axis=0), has_value.sum(axis=0))
    return np.where(pairs > 2, np.clip(ratio(covariance, variance, np.nan), -1, 1), np.nan)
