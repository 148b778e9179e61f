"""Whether chains have converged, and whether the fitted model could have produced the surveys."""

import numpy as np
from scipy.special import ndtri

from substock.core.arrays import Array, ratio

MOST_RHAT, LEAST_ESS, MOST_DIVERGENT = 1.01, 400, 0.01
LEAST_P, MOST_P = 0.01, 0.99


def _normal_scores(draws: Array) -> Array:
    flat = draws.reshape(-1, draws.shape[-1])
    ranks = flat.argsort(axis=0).argsort(axis=0)
    return ndtri((np.arange(len(flat)) + 5 / 8) / (len(flat) + 1 / 4))[ranks].reshape(draws.shape)


def convergence(variables: list[Array]) -> tuple[float, float]:
    """The largest rank-normalised split R-hat and the smallest bulk effective sample size (Vehtari et
    al. 2021) over (chain, draw, ...) arrays. Constants, such as a correlation's diagonal, are skipped."""
    from numpyro.diagnostics import effective_sample_size, gelman_rubin

    draws = np.concatenate([each.reshape(*each.shape[:2], -1) for each in variables], axis=-1)
    halves = np.concatenate(np.split(draws[..., np.ptp(draws, axis=(0, 1)) > 1e-9], 2, axis=1))
    bulk = _normal_scores(halves)
    tails = _normal_scores(np.abs(halves - np.median(halves, axis=(0, 1))))
    return float(max(gelman_rubin(bulk).max(), gelman_rubin(tails).max())), float(effective_sample_size(bulk).min())


def predictive_checks(
    observed: Array,
    latent: Array,
    survey_sd: Array,
    errors: Array,
    process_sd: Array,
    rng: np.random.Generator,
) -> dict[str, float]:
    """Posterior predictive p-values: the chance that replicated data give a larger statistic than the real.

    `observed` is (year, site) log surveys; `latent` is their (draw, year, site) expectation; `errors` are
    the fitted process errors.
    """
    known = np.isfinite(observed)
    replicated = np.where(known, latent + survey_sd[:, None, None] * rng.standard_normal(latent.shape), np.nan)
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


def lag_one(series: Array) -> Array:
    """The autocorrelation of each column, from the pairs of years in which both values are known."""
    known = np.isfinite(series)
    centred = np.where(known, series - ratio(np.nansum(series, axis=0), known.sum(axis=0)), 0)
    pairs = (known[1:] & known[:-1]).sum(axis=0)
    covariance = ratio((centred[1:] * centred[:-1]).sum(axis=0), pairs + 1)
    variance = ratio((centred**2).sum(axis=0), known.sum(axis=0))
    return np.where(pairs > 2, np.clip(ratio(covariance, variance, np.nan), -1, 1), np.nan)
