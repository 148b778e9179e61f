"""The linear theory of an age-structured metapopulation with Gompertz recruitment, for any number of sites."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_discrete_lyapunov

from substock.core import limits
from substock.core.arrays import Array, filled, ratio
from substock.core.errors import InputError
from substock.core.spec import Within
from substock.simulation.processes.recruitment.gompertz import gompertz
from substock.simulation.scoring.risk import variability


@dataclass(frozen=True)
class LinearTheory:
    """Stationary moments near equilibrium. They are exact as the noise goes to zero.

    The state is the log deviation of each age at each site, ordered by age and then by site. Age 0 is eggs,
    and adults are ages 1 and up.
    """

    equilibrium: Array
    """(age, site) numbers."""
    jacobian: Array
    covariance: Array
    """The stationary covariance of the state."""

    @cached_property
    def _mean_adults(self) -> Array:
        """(site, state): each state's mean number, in the row of the site whose adults it counts towards."""
        ages, sites = self.equilibrium.shape
        counts = np.hstack([np.zeros((sites, sites)), np.tile(np.eye(sites), ages - 1)])
        return counts * self.equilibrium.ravel() * np.exp(np.diag(self.covariance) / 2)

    def _adult_covariance(self, log_covariance: Array) -> Array:
        return self._mean_adults @ np.expm1(log_covariance) @ self._mean_adults.T

    @cached_property
    def _spread(self) -> Array:
        return self._adult_covariance(self.covariance)

    @property
    def site_cv(self) -> Array:
        return np.sqrt(np.diag(self._spread)) / self._mean_adults.sum(axis=1)

    @cached_property
    def _variability(self) -> dict[str, Array]:
        return variability(
            self._mean_adults.sum(axis=1), np.sqrt(np.diag(self._spread)), np.sqrt(max(self._spread.sum(), 0))
        )

    @property
    def local_cv(self) -> float:
        return float(self._variability["local_cv"])

    @property
    def stock_cv(self) -> float:
        return float(self._variability["stock_cv"])

    @property
    def spatial_variability(self) -> float:
        """Local CV² minus stock CV²."""
        return float(self._variability["spatial_variability"])

    @property
    def autocorrelation(self) -> Array:
        """Of each site's adults, at a lag of one year."""
        return ratio(np.diag(self._adult_covariance(self.jacobian @ self.covariance)), np.diag(self._spread))

    @property
    def correlation(self) -> Array:
        """(site, site) correlations of adults."""
        sd = np.sqrt(np.diag(self._spread))
        return ratio(self._spread, np.outer(sd, sd))

    @property
    def sensitivity(self) -> Array:
        """The response of a site's log egg production, a year on, to a unit pulse in its own recruitment."""
        sites = self.equilibrium.shape[1]
        return np.diag(self.jacobian[:sites, sites : 2 * sites])

    def impulse_response(self, years: int = 15) -> Array:
        """(year, responding site, pulsed site): log adults after a unit pulse in log recruitment in year 0.

        Args:
            years: How many to follow, counting year 0.
        """
        ages, sites = self.equilibrium.shape
        shares = self.equilibrium[1:] / self.equilibrium[1:].sum(axis=0)
        state, responses = np.eye(ages * sites, sites, -sites), []
        for _ in range(years):
            responses.append(np.einsum("as,asp->sp", shares, state.reshape(ages, sites, sites)[1:]))
            state = self.jacobian @ state
        return np.array(responses)


def linear_theory(
    mortality: ArrayLike,
    movement: ArrayLike,
    correlation: ArrayLike = 0.0,
    sd: ArrayLike = 0.7,
    compensation: ArrayLike = 0.8,
    productivity: ArrayLike = 1.0,
    ages: int = 10,
) -> LinearTheory:
    """Linearise the model of Okamoto et al. (2020, Eqs. 1–3) about its equilibrium.

    Args:
        mortality: Total mortality Z: one value, or one per site.
        movement: A (from, to) matrix of adult shares, or the share exchanged between two sites.
        correlation: Of recruitment noise: a matrix, or one value for all pairs.
        sd: Of recruitment noise: one value, or one per site.
        compensation: Of the Gompertz curve: one value, or one per site.
        productivity: Of the Gompertz curve: one value, or one per site.
        ages: The number of adult ages. The last is a plus group.

    Returns:
        The stationary moments, such as `local_cv`, `stock_cv` and `spatial_variability`.
    """
    moving = np.array(movement, dtype=float)
    moving = np.array([[1 - moving, moving], [moving, 1 - moving]]) if moving.ndim == 0 else moving
    sites = len(moving)
    are_shares = moving.shape == (sites, sites) and (moving >= 0).all() and np.allclose(moving.sum(axis=1), 1)
    if not are_shares or not moving.any(axis=0).all():
        raise InputError(
            "movement must be a square matrix of shares whose rows sum to 1, with fish arriving at every site."
        )
    if (Within(2).require(ages, "ages") + 1) * sites > limits.THEORY_STATES:
        raise InputError(f"the theory takes {limits.THEORY_STATES:,} states, (ages + 1) × sites. Use fewer of either.")
    z = _by_site(mortality, sites, "mortality", Within(0, 20, above=True))
    beta = _by_site(compensation, sites, "compensation", Within(0.01, 1))
    alpha = _by_site(productivity, sites, "productivity", Within(0, above=True))
    sigma = _by_site(sd, sites, "sd", Within(0, 5))
    rho = np.array(correlation, dtype=float)
    rho = np.where(np.eye(sites), 1, rho) if rho.ndim == 0 else rho
    is_symmetric = rho.shape == moving.shape and np.allclose(rho, rho.T)
    if not is_symmetric or not np.allclose(np.diag(rho), 1) or np.linalg.eigvalsh(rho).min() < -1e-8:
        raise InputError(f"correlation must give a valid {sites} × {sites} correlation matrix.")

    ageing = np.eye(ages + 1, k=-1)
    ageing[1, 0], ageing[-1, -1], ageing[0, 1:] = 0, 1, 0.5
    linear = np.kron(ageing, moving.T * np.exp(-z))
    recruiting = np.eye(len(linear), sites, -sites)
    per_recruit = np.linalg.solve(np.eye(len(linear)) - linear, recruiting)
    recruits = np.ones(sites)
    # A contraction in logs, by the factor 1 − compensation.
    for _ in range(int(40 / beta.min())):
        recruits = gompertz(per_recruit[:sites] @ recruits, alpha, beta)
    steady = per_recruit @ recruits
    jacobian = linear * steady / steady[:, None]
    jacobian[sites : 2 * sites, :sites] = np.diag(1 - beta)
    covariance = solve_discrete_lyapunov(jacobian, recruiting @ (rho * np.outer(sigma, sigma)) @ recruiting.T)
    return LinearTheory(steady.reshape(ages + 1, sites), jacobian, covariance)


def _by_site(value: ArrayLike, sites: int, name: str, allowed: Within) -> Array:
    if np.shape(value) not in ((), (sites,)):
        raise InputError(f"{name} must be one value, or {sites}: one per site.")
    values = filled(value, (sites,))
    for site_value in values:
        allowed.require(site_value, name)
    return values
