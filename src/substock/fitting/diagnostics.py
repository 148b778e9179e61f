"""Whether chains have converged, and whether the fitted model could have produced the surveys."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from substock.core.arrays import Array, ratio
from substock.fitted.model import Fit
from substock.fitting.effort import FAILED_RHAT

MOST_RHAT, LEAST_ESS, MOST_DIVERGENT = 1.01, 400, 0.01
LEAST_P, MOST_P = 0.01, 0.99


def _normal_scores(draws: Array) -> Array:
    flat = draws.reshape(-1, draws.shape[-1])
    ranks = flat.argsort(axis=0).argsort(axis=0)
    return ndtri((np.arange(len(flat)) + 5 / 8) / (len(flat) + 1 / 4))[ranks].reshape(draws.shape)


def _variances(chains: Array) -> tuple[Array, Array]:
    """The mean variance within chains, and the estimate of the posterior's."""
    length, within = chains.shape[1], chains.var(axis=1, ddof=1).mean(axis=0)
    return within, within * (length - 1) / length + chains.mean(axis=1).var(axis=0, ddof=1)


def _rhat(chains: Array) -> Array:
    within, pooled = _variances(chains)
    return np.sqrt(pooled / within)


def _effective_size(chains: Array) -> Array:
    """By Geyer's initial monotone sequence."""
    count, length = chains.shape[:2]
    spectrum = np.fft.rfft(chains - chains.mean(axis=1, keepdims=True), 2 * length, axis=1)
    covariance = np.fft.irfft(np.abs(spectrum) ** 2, axis=1)[:, : length // 2 * 2].mean(axis=0) / length
    within, pooled = _variances(chains)
    correlation = 1 - (within - covariance) / pooled
    correlation[0] = 1
    pairs = correlation[::2] + correlation[1::2]
    return count * length / (2 * (pairs[0] + np.minimum.accumulate(pairs[1:].clip(0)).sum(axis=0)) - 1)


def mixing(draws: Array) -> tuple[Array, Array]:
    """Rank-normalised split R-hat and bulk effective sample size (Vehtari et al. 2021) of (chain, draw, quantity).

    NumPyro has these, but would bring in JAX for fits that need none.
    """
    halves = np.concatenate(np.split(draws, 2, axis=1))
    bulk = _normal_scores(halves)
    tails = _normal_scores(np.abs(halves - np.median(halves, axis=(0, 1))))
    return np.maximum(_rhat(bulk), _rhat(tails)), _effective_size(bulk)


def convergence(variables: list[Array]) -> tuple[float, float]:
    """The worst of both over (chain, draw, ...) arrays. Constants, such as a correlation's diagonal, are skipped."""
    draws = np.concatenate([each.reshape(*each.shape[:2], -1) for each in variables], axis=-1)
    rhat, ess = mixing(draws[..., np.ptp(draws, axis=(0, 1)) > 1e-9])
    return float(rhat.max()), float(ess.min())


def nuts_converged(variables: list[Array], diverging: Array, found: dict[str, Any]) -> bool:
    """Whether longer chains are needless. The figures go into `found`."""
    rhat, ess = convergence(variables)
    found.update(rhat=rhat, ess=ess, divergent=float(diverging.mean()))
    return rhat <= MOST_RHAT and ess >= LEAST_ESS


def nuts_rows(found: Any) -> list[tuple[str, str, str, bool]]:
    rhat, ess, divergent = found["rhat"], found["ess"], found["divergent"]
    return [
        ("Largest R-hat", f"{rhat:.3f}", f"at most {MOST_RHAT}", rhat <= MOST_RHAT),
        ("Smallest effective sample size", f"{ess:.0f}", f"at least {LEAST_ESS}", ess >= LEAST_ESS),
        ("Divergent transitions", f"{divergent:.2%}", f"under {MOST_DIVERGENT:.0%}", divergent < MOST_DIVERGENT),
    ]


def nuts_failures(found: dict[str, Any], remedy: str) -> list[str]:
    if all(row[-1] for row in nuts_rows(found)):
        return []
    return [
        f"The fit did not converge: R-hat {found['rhat']:.3f} (at most {MOST_RHAT} is wanted), effective sample size "
        f"{found['ess']:.0f} (at least {LEAST_ESS}), {found['divergent']:.1%} divergent transitions (under 1%). Do not "
        f"rely on these numbers. {remedy}"
    ]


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
    the fitted process errors. `survey_sd` is by draw, or by draw, year and site.
    """
    known, sds = np.isfinite(observed), survey_sd[:, None, None] if survey_sd.ndim == 1 else survey_sd
    replicated = np.where(known, latent + sds * rng.standard_normal(latent.shape), np.nan)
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


def poor_checks(checks: dict[str, float]) -> list[str]:
    return [
        f'The model does not reproduce one feature of the data well: "{name}" (predictive p = {p_value:.3f}).'
        for name, p_value in checks.items()
        if not LEAST_P <= p_value <= MOST_P
    ]


def predictive_rows(checks: dict[str, float]) -> list[tuple[str, str, str, bool]]:
    wanted = f"between {LEAST_P} and {MOST_P}"
    return [(f"Predictive p: {name}", f"{p:.2f}", wanted, LEAST_P <= p <= MOST_P) for name, p in checks.items()]


def lag_one(series: Array) -> Array:
    """The autocorrelation of each column, from the pairs of years in which both values are known."""
    known = np.isfinite(series)
    centred = np.where(known, series - ratio(np.nansum(series, axis=0), known.sum(axis=0)), 0)
    pairs = (known[1:] & known[:-1]).sum(axis=0)
    covariance = ratio((centred[1:] * centred[:-1]).sum(axis=0), pairs + 1)
    variance = ratio((centred**2).sum(axis=0), known.sum(axis=0))
    return np.where(pairs > 2, np.clip(ratio(covariance, variance, np.nan), -1, 1), np.nan)


def reference_rhats(fit: Fit) -> Array:
    """By site, for the abundance that limits rest on. It is 1 where a fit has no chains to compare."""
    chains, reference = fit.posterior.sizes["chain"], fit.fitted_model.benchmarks(fit).get("reference")
    if chains < 2 or reference is None or len(reference) < 4 * chains:
        return np.ones(len(fit.sites))
    return np.nan_to_num(mixing(reference.reshape(chains, -1, len(fit.sites)))[0], nan=1)


def unsettled_sites(fit: Fit) -> Array:
    return np.array(fit.sites)[reference_rhats(fit) > FAILED_RHAT]
