"""The compiled passes over every site of every chain. Arrays start with (chain, site)."""

import math
from typing import Any, NamedTuple

from substock.core.arrays import Array
from substock.core.jit import inner, kernel
from substock.estimation.models.production.filter import Settings, Tape, run_filter
from substock.estimation.models.production.priors import DRIFT


class Inputs(NamedTuple):
    sites: Array
    persistence: Array
    shared: Array
    immigrants: Array
    years: Array
    surveys: Array
    settings: Settings


class Outputs(NamedTuple):
    """A pass fills those that are not empty."""

    likelihood: Array
    produced: Array
    """(year, 2): the mean and variance of log biomass before migration."""
    regression: Array
    """(year, 2 + years): a year's surprise, and then its slopes on ln B₀ and on each year's shared factor."""
    paths: Array
    """(3, lag + years): a draw of log spawners and of the site's own drift, and the surprises. It holds standard
    normals on the way in."""


@inner
def _surprise(step: Any) -> float:
    return step.score / math.sqrt(step.information) if step.information > 1e-12 else 0.0


@inner
def _regress(tape: Tape, persistence: float, rows: Array) -> None:
    """Follow a change in each shared factor through the linearised filter."""
    slopes, lag = tape.slopes, len(tape.slopes) - 1
    for j in range(lag + 1):
        for column in range(slopes.shape[1]):
            slopes[j, column] = j > 0 and column == 0
    for t in range(len(rows)):
        step, cross, row = tape.steps[t], tape.crosses[t], rows[t]
        information = max(step.information, 0.0)
        row[0], weight = _surprise(step), math.sqrt(information)
        for column in range(t + 2):
            drift = slopes[0, column] * (persistence if t else 1.0)
            direct = 1 - step.slope if column == 0 else 1.0 * (column == t + 1)
            recruits = drift + step.slope * slopes[lag, column] + direct
            biomass = (1 - step.recruited) * slopes[1, column] + step.recruited * recruits
            row[1 + column], slopes[0, column] = weight * biomass, drift - cross[0] * information * biomass
            for j in range(lag, 1, -1):
                slopes[j, column] = slopes[j - 1, column] - cross[j - 1] * information * biomass
            slopes[1, column] = step.passed * biomass


@inner
def _condition(mean: Array, covariance: Array, cross: Array, index: int, value: float, noise: float) -> None:
    total, miss = covariance[index, index] + noise, value - mean[index]
    if total > 1e-12:
        for j in range(len(mean)):
            cross[j] = covariance[j, index]
        for j in range(len(mean)):
            mean[j] += cross[j] * miss / total
            for k in range(len(mean)):
                covariance[j, k] -= cross[j] * cross[k] / total


@inner
def _draw_backwards(tape: Tape, persistence: float, renewal: float, paths: Array) -> None:
    lag, last = tape.means.shape[1] - 2, len(tape.steps) - 1
    for t in range(last, -1, -1):
        mean, covariance, spare = tape.means[t], tape.covariances[t], tape.crosses[t]
        if t < last:
            _condition(mean, covariance, spare, 0, paths[1, lag + t + 1] / persistence, renewal / persistence**2)
        for age in range(lag + 1):
            index = age if age else lag + 1
            if t == last or age == lag:
                paths[0, lag + t - age] = mean[index] + paths[0, lag + t - age] * math.sqrt(
                    max(covariance[index, index], 0)
                )
            _condition(mean, covariance, spare, index, paths[0, lag + t - age], 0.0)
        paths[1, lag + t] = mean[0] + paths[1, lag + t] * math.sqrt(max(covariance[0, 0], 0))
        paths[2, lag + t] = _surprise(tape.steps[t])


@inner
def _pass(inputs: Inputs, outputs: Outputs, tape: Tape, chain: int) -> None:
    years, persistence = inputs.years.shape[1], inputs.persistence[chain]
    for i in range(len(inputs.years)):
        site, immigrants = inputs.sites[chain, i], inputs.immigrants[chain, i]
        outputs.likelihood[chain, i] = run_filter(
            site,
            persistence,
            inputs.shared[chain],
            immigrants,
            inputs.years[i],
            inputs.surveys[i],
            inputs.settings,
            tape,
        )
        for t in range(years if outputs.produced.size else 0):
            outputs.produced[chain, i, t, 0] = tape.steps[t].produced
            outputs.produced[chain, i, t, 1] = tape.steps[t].produced_variance
        if outputs.regression.size:
            _regress(tape, persistence, outputs.regression[chain, i])
        if outputs.paths.size:
            renewal = math.exp(2 * site[DRIFT]) * (1 - persistence**2)
            _draw_backwards(tape, persistence, renewal, outputs.paths[chain, i])


@kernel
def run_chains(inputs: Inputs, outputs: Outputs, tape: Tape, first: int, last: int) -> None:
    for chain in range(first, last):
        _pass(inputs, outputs, tape, chain)
