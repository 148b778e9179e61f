"""The hierarchical state-space biomass model, in NumPyro."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax.scipy.linalg import solve_triangular
from jax.scipy.special import log_ndtr

from substock.core.arrays import Array


class Series(NamedTuple):
    """(year, site) data, scaled so that the mean survey is 1."""

    log_survey: Array
    """At a zero survey, the log of the detection limit; at a missing one, any finite value."""
    measured: Array
    undetected: Array | None
    """None if no survey was zero."""
    catch: Array
    log_escaping: Array
    """ln(1 − harvest rate) where harvest is known as a rate and not as a catch; otherwise 0."""
    is_real: Array | None = None
    """False in any years that only pad the series."""

    def padded(self, years: int) -> "Series":
        """With empty years up to a multiple of these, so that a backtest's refits share their compiled steps."""
        marked = self._replace(is_real=np.ones(self.catch.shape, bool))
        return jax.tree.map(lambda values: np.pad(values, [(0, -len(values) % years), (0, 0)]), marked)


@cache
def model_with(lag: int) -> Callable[[Series], None]:
    return partial(model, lag=lag)


def model(series: Series, lag: int) -> None:
    log_survey, measured, undetected, catch, log_escaping, is_real = series
    years, sites = log_survey.shape

    def total(terms: Any) -> Any:
        """Of terms that end in the last year."""
        return (terms if is_real is None else is_real[-len(terms) :] * terms).sum()

    centre = numpyro.sample("centre", dist.Normal(0.0, jnp.array([1.5, 0.7, 0.7])))
    spread = numpyro.sample("spread", dist.HalfNormal(jnp.array([1.0, 0.5, 0.5])))
    offsets = numpyro.sample("offsets", dist.Normal().expand([3, sites]))
    by_site = centre[:, None] + spread[:, None] * offsets
    alpha = numpyro.deterministic("alpha", by_site[0])
    beta = numpyro.deterministic("beta", jax.nn.sigmoid(by_site[1]))
    survival = numpyro.deterministic("survival", jax.nn.sigmoid(by_site[2]))
    process_sd = numpyro.sample("process_sd", dist.LogNormal(np.log(0.5), 0.5).expand([sites]))
    survey_sd = numpyro.sample("survey_sd", dist.LogNormal(np.log(0.35), 0.4))
    log_bias = numpyro.sample("log_bias", dist.Normal(0.0, 0.05))
    root: Any = numpyro.sample("root", dist.LKJCholesky(sites, 2.0)) if sites > 1 else jnp.ones((1, 1))
    numpyro.deterministic("correlation", root @ root.T)

    # Sampling log spawners about a rough guess, in units of that guess's SD, removes most of the funnel
    # between them and the two error SDs. It is a change of variables: the posterior is the same.
    typical = (log_survey * measured).sum(axis=0) / measured.sum(axis=0)
    variance = 1 / (measured / survey_sd**2 + 1 / process_sd**2)
    guess = variance * (measured * (log_survey - log_bias) / survey_sd**2 + typical / process_sd**2)
    standard = numpyro.sample("standard", dist.ImproperUniform(dist.constraints.real, (), (years, sites)))
    log_spawners = numpyro.deterministic("log_spawners", guess + jnp.sqrt(variance) * standard)
    numpyro.factor("rescaling", 0.5 * total(jnp.log(variance)))
    if is_real is not None:
        years = is_real[:, 0].sum()
        numpyro.factor("padding", -0.5 * (~is_real * standard**2).sum())

    spawners = jnp.exp(log_spawners)
    log_before_catch = jnp.log(spawners + catch)
    log_biomass = numpyro.deterministic("log_biomass", log_before_catch - log_escaping)
    expected = jnp.exp(alpha + (1 - beta) * log_spawners[:-lag]) + survival * spawners[lag - 1 : -1]
    errors = numpyro.deterministic("process_error", log_biomass[lag:] - jnp.log(expected))
    whitened = (errors / process_sd) @ solve_triangular(root, jnp.eye(sites), lower=True).T
    log_scale = jnp.log(process_sd * jnp.diag(root)).sum()
    numpyro.factor("process", -0.5 * total(whitened**2) - (years - lag) * log_scale)
    # The error is on biomass before the catch and the state is what is left: ln(b / (b + h)).
    # That takes the catch as given. Where it really follows the year's biomass, this pulls catchability down and
    # biomass up: catchability came out at 0.85 in a simulation of 150 years in which it was truly 1.
    numpyro.factor("jacobian", total((log_spawners - log_before_catch)[lag:]))
    numpyro.factor("first_years", dist.Normal(typical, 2.0).log_prob(log_spawners[:lag]).sum())

    misfit = (log_survey - log_spawners - log_bias) / survey_sd
    numpyro.factor("surveys", (measured * (-0.5 * misfit**2 - jnp.log(survey_sd))).sum())
    if undetected is not None:
        numpyro.factor("zero_surveys", (undetected * log_ndtr(misfit)).sum())
