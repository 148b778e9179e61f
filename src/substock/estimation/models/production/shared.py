"""The log factor on recruits that all sites share: drift plus shocks, with mean 1. Arrays start with the chain."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtrtrs

from substock.core.arrays import Array


@cache
def _lags(years: int) -> Array:
    """How many years lie between each pair of years."""
    return np.abs(np.subtract.outer(np.arange(years), np.arange(years)))


def _by_lag(log_sds: Array, persistence: Array, years: int) -> Array:
    """The drift's covariance at each lag."""
    return np.exp(2 * log_sds[:, 1:]) * persistence[:, None] ** np.arange(years)


def _moments(log_sds: Array, persistence: Array, years: int) -> tuple[Array, Array]:
    """The mean, which is the same in every year, and the covariance."""
    variances, by_lag = np.exp(2 * log_sds), _by_lag(log_sds, persistence, years)
    by_lag[:, 0] += variances[:, 0]
    return -0.5 * (variances[:, :1] + variances[:, 1:]), by_lag.take(_lags(years), axis=1)


def _solve(roots: Array, vectors: Array, transposed: bool = False) -> Array:
    """With lower triangles. LAPACK directly, as SciPy's checks cost more than matrices of this size."""
    return np.array(
        [dtrtrs(root.T, vector, trans=not transposed)[0] for root, vector in zip(roots, vectors, strict=True)]
    )


def _log_root(root: Array) -> Array:
    return np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1)


def log_density(shared: Array, log_sds: Array, persistence: Array) -> Array:
    mean, covariance = _moments(log_sds, persistence, shared.shape[1])
    root = np.linalg.cholesky(covariance)
    return -0.5 * (_solve(root, shared - mean) ** 2).sum(axis=1) - _log_root(root)


def draw_drift(rng: np.random.Generator, shared: Array, log_sds: Array, persistence: Array) -> Array:
    """The part of the factor that is drift."""
    years, sds = shared.shape[1], np.exp(log_sds)
    mean, covariance = _moments(log_sds, persistence, years)
    # An autoregression's root holds the weights of its first value, and of each later innovation.
    weights = np.tril(_by_lag(np.zeros_like(log_sds), persistence, years).take(_lags(years), axis=1))
    innovations = rng.standard_normal(shared.shape)
    innovations[:, 1:] *= np.sqrt(1 - persistence[:, None] ** 2)
    drift = sds[:, 1:] * (weights @ innovations[..., None])[..., 0]
    slow = _by_lag(log_sds, persistence, years).take(_lags(years), axis=1)
    miss = shared - mean - drift - sds[:, :1] * rng.standard_normal(shared.shape)
    return drift + (slow @ np.linalg.solve(covariance, miss[..., None]))[..., 0]


def with_same_effect(shared: Array, survival: Array, other: Array) -> Array:
    """The factors that give the same run of biomass under another survival, to first order."""
    years = shared.shape[1]
    kept = np.tril((survival[:, None] ** np.arange(years)).take(_lags(years), axis=1))
    biomass = (1 - survival[:, None]) * (kept @ shared[..., None])[..., 0]
    biomass[:, 1:] -= other[:, None] * biomass[:, :-1]
    return biomass / (1 - other[:, None])


class Evidence(NamedTuple):
    """The sites' log likelihood, as a quadratic in a shift of every ln B₀ and then in each year's factor."""

    linear: Array
    precision: Array

    @classmethod
    def of(cls, regression: Array, about: Array) -> "Evidence":
        rows = regression.reshape(len(about), -1, regression.shape[-1])
        products = rows.swapaxes(1, 2) @ rows
        return cls(products[:, 1:, 0] + (products[:, 1:, 1:] @ about[..., None])[..., 0], products[:, 1:, 1:])

    def at(self, values: Array) -> Array:
        return (values * (self.linear - 0.5 * (self.precision @ values[..., None])[..., 0])).sum(axis=1)


class Conditional(NamedTuple):
    """The shift and the factors given that evidence, as mean + root · inner⁻ᵀ · (whitened + a standard normal)."""

    log_evidence: Array
    mean: Array
    root: Array
    inner: Array
    whitened: Array

    @classmethod
    def of(cls, evidence: Evidence, shift: tuple[Array, float], log_sds: Array, persistence: Array) -> "Conditional":
        """`shift` is the mean and SD of its prior."""
        size = evidence.linear.shape[1]
        mean, root = np.empty_like(evidence.linear), np.zeros_like(evidence.precision)
        mean[:, 1:], covariance = _moments(log_sds, persistence, size - 1)
        (mean[:, 0], root[:, 0, 0]), root[:, 1:, 1:] = shift, np.linalg.cholesky(covariance)
        pull = (evidence.precision @ mean[..., None])[..., 0]
        inner = np.linalg.cholesky(np.eye(size) + root.swapaxes(1, 2) @ evidence.precision @ root)
        whitened = _solve(inner, ((evidence.linear - pull)[:, None] @ root)[:, 0])
        fit = (mean * (evidence.linear - 0.5 * pull)).sum(axis=1) + 0.5 * (whitened**2).sum(axis=1)
        return cls(fit - _log_root(inner), mean, root, inner, whitened)

    def at(self, standard: Array) -> Array:
        return (
            self.mean + (self.root @ _solve(self.inner, self.whitened + standard, transposed=True)[..., None])[..., 0]
        )

    def standardised(self, values: Array) -> Array:
        """The inverse of `at`."""
        return (_solve(self.root, values - self.mean)[:, None] @ self.inner)[:, 0] - self.whitened
