"""What one year's surveys and catch say of a site's biomass, given a normal forecast of its log."""

import math
from typing import Any, NamedTuple

from substock.core.arrays import Array
from substock.core.jit import inner

NODE, MIDDLE, OUTER = math.sqrt(3), 2 / 3, 1 / 6
"""The three-point Gauss-Hermite rule."""
LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)
LEAST_LEFT = 0.05
"""The share that a catch with no survey beside it must have left."""
HALF, ZERO_VARIANCE = math.log(0.5), 1.0


class Update(NamedTuple):
    """Moments of log biomass and log spawners once the year is seen."""

    log_likelihood: float
    biomass: float
    biomass_variance: float
    spawners: float
    spawners_variance: float
    covariance: float


@inner
def _below(z: float) -> tuple[float, float]:
    """The log chance that a standard normal is under z, and its density at z over that chance."""
    if z < -8:
        hazard = -z - 1 / z + 2 / z**3
        return -0.5 * z * z - LOG_ROOT_2PI - math.log(hazard), hazard
    chance = 0.5 * math.erfc(-z / math.sqrt(2))
    return math.log(chance), math.exp(-0.5 * z * z - LOG_ROOT_2PI) / chance


@inner
def _surveyed(mean: float, variance: float, survey: float, error: float, catch: float) -> Update:
    """Log biomass is linearised in log spawners, at the survey and then at the estimate that this gives.

    The density has no Jacobian, since it is the harvest rate that is taken to be set, and not the catch. With one, each
    year's 1 − U would pull catchability down and biomass up.
    """
    spawners, biomass, left, gain, miss, total = survey, survey, 1.0, 0.0, 0.0, 1.0
    for _ in range(2 if catch > 0 else 1):
        about = biomass = spawners
        if catch > 0:
            alive = math.exp(about)
            left, biomass = alive / (alive + catch), math.log(alive + catch)
        total, miss = variance + left * left * error, biomass + left * (survey - about) - mean
        gain = variance / total
        spawners = survey - left * error * miss / total
    density = -0.5 * (math.log(total) + miss * miss / total)
    return Update(density, mean + gain * miss, left * left * error * gain, spawners, error * gain, left * error * gain)


@inner
def _undetected(mean: float, variance: float, limit: float, error: float) -> Update:
    sd = math.sqrt(variance + error)
    z = (limit - mean) / sd
    log_chance, hazard = _below(z)
    after, spread = mean - variance / sd * hazard, variance * (1 - variance / (sd * sd) * hazard * (hazard + z))
    return Update(log_chance, after, spread, after, spread, spread)


@inner
def _log_left(biomass: float, catch: float) -> float:
    return biomass + math.log(max(1 - catch * math.exp(-biomass), LEAST_LEFT))


@inner
def _only_caught(mean: float, variance: float, catch: float) -> Update:
    """All that is known is that the catch was there to be taken."""
    bounded = _undetected(-mean, variance, -math.log(catch / (1 - LEAST_LEFT)), 0.0)
    biomass, spread = -bounded.biomass, max(bounded.biomass_variance, 1e-9)
    step = NODE * math.sqrt(spread)
    low, middle, high = _log_left(biomass - step, catch), _log_left(biomass, catch), _log_left(biomass + step, catch)
    spawners = MIDDLE * middle + OUTER * (low + high)
    scatter = MIDDLE * (middle - spawners) ** 2 + OUTER * ((low - spawners) ** 2 + (high - spawners) ** 2)
    return Update(bounded.log_likelihood, biomass, spread, spawners, scatter, OUTER * step * (high - low))


@inner
def observe(mean: float, variance: float, catch: float, surveys: Array, log_q: Array, error: float) -> Update:
    """Several surveys in one year act as their weighted mean."""
    count, weight, total, squares, variances = 0, 0.0, 0.0, 0.0, 1.0
    for method in range(len(surveys)):
        count += surveys[method].zero or surveys[method].measured
    if count == 0:
        return (
            _only_caught(mean, variance, catch) if catch > 0 else Update(0.0, mean, variance, mean, variance, variance)
        )
    for method in range(len(surveys)):
        survey: Any = surveys[method]
        value, survey_variance = survey.log_survey - log_q[method], error + survey.variance
        if survey.zero and count == 1 and catch == 0:
            return _undetected(mean, variance, value, survey_variance)
        if survey.zero:
            # Beside a catch or another survey, a zero stands as a rough count of half of its bound.
            value, survey_variance = value + HALF, survey_variance + ZERO_VARIANCE
        if survey.zero or survey.measured:
            weight, total, squares = (
                weight + 1 / survey_variance,
                total + value / survey_variance,
                squares + value * value / survey_variance,
            )
            variances *= survey_variance
    seen = _surveyed(mean, variance, total / weight, 1 / weight, catch)
    if count == 1:
        return seen
    scatter = -0.5 * (squares - total * total / weight + math.log(variances * weight))
    return Update(seen.log_likelihood + scatter, seen[1], seen[2], seen[3], seen[4], seen[5])
