"""The model in NumPyro. Log recruits are sampled as they are, so that all years are worked out at once."""

from dataclasses import fields
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from scipy.linalg import helmert

from substock.estimation.fitting.one_vector import as_one_vector
from substock.estimation.models.run_reconstruction import noise, priors
from substock.estimation.models.run_reconstruction.series import Data

SHARPNESS = 10.0
"""Of the bend that keeps log productivity above zero."""
STEP = 0.2
"""Parameters are sampled in units of about their posterior SD, which shortens the warm-up."""
STRUCTURE = ["ages", "cycle", "drifts", "pooled_ages", "has_zeros"]

jax.tree_util.register_dataclass(Data, [field.name for field in fields(Data) if field.name not in STRUCTURE], STRUCTURE)


def _free(name: str, *shape: int) -> Any:
    return numpyro.sample(name, dist.ImproperUniform(dist.constraints.real, (), shape))


def _standard(name: str, *shape: int) -> Any:
    return numpyro.sample(name, dist.Normal().expand(shape).to_event())


def _normal(misses: Any, sd: Any, where: Any = 1) -> Any:
    return (where * (-0.5 * (misses / sd) ** 2 - jnp.log(sd))).sum()


def _lognormal(name: str, mean: Any, sd: Any, knee: float) -> Any:
    """Sampled as a log under the knee and as itself above it, where a log's curvature would force short steps."""
    centre = jnp.exp(mean) / knee
    free = centre + jnp.log(-jnp.expm1(-centre)) + jnp.minimum(sd * (1 + centre), 2) * _free(f"free_{name}", len(mean))
    value = knee * jax.nn.softplus(free)
    numpyro.factor(
        f"{name}_prior", _normal(jnp.log(value) - mean, sd) + (jax.nn.log_sigmoid(free) - jnp.log(value)).sum()
    )
    return numpyro.deterministic(name, value)


def _uniform_in_umsy(a: Any) -> Any:
    """The log density of a when Umsy is uniform, as in Staton et al. (2020). It pools nothing, so hides no weak stock.

    Newton's method gives ln(1 − Umsy), since JAX lacks Lambert's W.
    """
    left = -a / 2
    for _ in range(3):
        left -= (left + jnp.exp(left) - 1 + a) / (1 + jnp.exp(left))
    return jax.nn.log_sigmoid(left)


def _curves(data: Data) -> tuple[Any, Any]:
    """The data tell a − b at typical spawners, which is 1 here, far better than either, so that is what is sampled."""
    sites = len(data.log_capacity)
    b = _lognormal("b", -data.log_capacity, data.capacity_sd, knee=0.15)
    unbent = SHARPNESS * (b + 0.5 + STEP * _free("surplus", sites))
    a = jax.nn.softplus(unbent) / SHARPNESS
    numpyro.factor("productivity", (_uniform_in_umsy(a) + jax.nn.log_sigmoid(unbent)).sum())
    return numpyro.deterministic("a", a), b


def _crowding(density: Any, as_counted: Any) -> Any:
    """bS. Far past the curve's peak, and past any count of that year, it grows only as a log.

    Otherwise an unseen giant run and the failed brood after it would be a needle that traps the chains.
    """
    most = jnp.maximum(priors.MOST_CROWDING, as_counted)
    return jnp.where(density < most, density, most * (1 + jnp.log(density / most)))


def _brood_ages(data: Data, broods: int) -> Any:
    """(age, brood, site) shares."""
    count, sites = data.log_shares.shape
    if count == 1:
        return jnp.ones((1, broods, sites))
    contrasts, variation = helmert(count).T, numpyro.sample("age_variation", dist.LogNormal(*priors.LOG_AGE_VARIATION))
    usual = jax.nn.softmax(data.log_shares + data.share_sd * (contrasts @ _standard("site_ages", count - 1, sites)), 0)
    weights = usual[:, None] * jnp.exp(variation * contrasts @ _standard("brood_ages", count - 1, broods))[..., None]
    numpyro.deterministic("age_share", usual)
    return weights / weights.sum(axis=0)


def _variances(name: str, sites: int, typical: tuple[float, float], shared: dist.Distribution) -> tuple[Any, Any]:
    logs = typical[0] + STEP * _free(f"own_{name}", sites)
    numpyro.factor(
        f"{name}s", noise.log_density(logs[None] - typical[0], jnp.full(sites, priors.SD_SPREAD**2), typical[1] ** 2)
    )
    own = numpyro.deterministic(f"{name}_sd", jnp.exp(logs))
    return own**2, numpyro.sample(f"shared_{name}_sd", shared) ** 2 if sites > 1 else 0.0


def _recruitment(data: Data, residuals: Any) -> Any:
    years, sites = residuals.shape
    own, shared = _variances("shock", sites, priors.LOG_SHOCK_SD, dist.HalfNormal(priors.SHARED_SHOCK_SD))
    if data.drifts:
        variances, shapes = noise.drift_modes(years, priors.PERSISTENCE**data.cycle)
        slow, slow_shared = _variances("drift", sites, priors.LOG_DRIFT_SD, dist.LogNormal(*priors.LOG_DRIFT_SD))
        return noise.log_density(shapes @ residuals, own + variances * slow, shared + variances * slow_shared)
    carried = numpyro.sample("autocorrelation", dist.Beta(*priors.AUTOCORRELATION))
    renewed = jnp.sqrt(1 - carried**2)
    shocks = jnp.concatenate([renewed * residuals[:1], residuals[1:] - carried * residuals[:-1]])
    return noise.log_density(shocks, own, shared) + sites * jnp.log(renewed)


def _counts(data: Data, log_spawners: Any, rates: Any) -> Any:
    mean, spread = jnp.where(
        data.count_sd.any(axis=0), *np.array([priors.LOG_FURTHER_ERROR, priors.LOG_COUNT_SD])[..., None]
    )
    error = _lognormal("count_error", mean, spread, knee=0.04)
    sd, misses = jnp.sqrt(data.count_sd**2 + error**2), data.log_counts - log_spawners + data.of_run * jnp.log1p(-rates)
    zeros = (data.zero * jax.scipy.special.log_ndtr(misses / sd)).sum() if data.has_zeros else 0
    return _normal(misses, sd, data.counted | data.of_run) + zeros


def _age_samples(data: Data, returns: Any) -> Any:
    if data.pooled_ages:
        returns = (returns * data.weight).sum(axis=2, keepdims=True)
    sampled = returns[:, *data.sampled]
    return (data.age_counts * jnp.log(sampled / sampled.sum(axis=0))).sum()


@as_one_vector
def model(data: Data) -> None:
    """Each stock is in units of its typical spawners, and a year is a year with a run."""
    (years, sites), oldest = data.log_counts.shape, max(data.ages)
    log_recruits = data.rough_recruits + STEP * _free("strength", oldest + years, sites)
    shares = numpyro.deterministic("shares", _brood_ages(data, oldest + years))
    recruits = numpyro.deterministic("recruits", jnp.exp(log_recruits))
    returns = jnp.stack(
        [(share * recruits)[oldest - age : oldest - age + years] for age, share in zip(data.ages, shares, strict=True)]
    )
    run = numpyro.deterministic("run", returns.sum(axis=0))

    logits = data.rough_logit + STEP * _free("effort", len(data.rough_logit))
    rates = jnp.asarray(data.known_rates).at[data.fished].set(jax.nn.sigmoid(logits))
    rates = numpyro.deterministic("rates", rates * data.vulnerability)
    spawners = run * (1 - rates)
    log_spawners, catch = jnp.log(spawners), run * rates * data.weight
    catch = (catch.sum(axis=1, keepdims=True) if data.known_rates.shape[1] == 1 else catch)[data.fished]

    a, b = _curves(data)
    parents, counted = spawners + data.hatchery, jnp.exp(data.log_counts) + data.hatchery
    residuals = numpyro.deterministic(
        "residuals", log_recruits[oldest:] - jnp.log(parents) - a + _crowding(b * parents, b * counted)
    )
    first = (log_recruits[:oldest] - data.log_mean_run).T
    numpyro.factor(
        "first", noise.log_density(first, np.full(oldest, priors.FIRST_SCATTER**2), priors.FIRST_LEVEL_SD**2)
    )
    numpyro.factor("recruitment", _recruitment(data, residuals))
    numpyro.factor("harvest", _normal(logits - data.usual_logit, data.logit_sd))
    numpyro.factor("catch", _normal(data.log_catch - jnp.log(catch), data.catch_sd, data.caught))
    numpyro.factor("counts", _counts(data, log_spawners, rates))
    numpyro.factor("ages", _age_samples(data, returns))
