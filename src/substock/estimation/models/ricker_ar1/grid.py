"""One stock's posterior: ln(R/S) = a − bS + ω, where ω(t) = φ·ω(t−1) + ε. The draws are independent, with no MCMC."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from substock.core.arrays import Array

A_RANGE, MOST_PHI = (0.0, 10.0), 0.98
"""The bounds of the flat priors, as ADF&G sets them. Those on b and on the SD of ε are flat above zero."""
PHI_CELLS, DENSITY_CELLS = 98, 400
LEAST_DENSITY = 1e-3
"""Of b times the most spawners. A curve that bends less than this is a straight line over any run that could come."""
LEAST_SQUARES = 1e-12


class Broods(NamedTuple):
    """Those that are fitted, in order."""

    steps: Array
    """The broods from each one to the next: 1, or more across a gap."""
    spawners: Array
    recruits: Array


class Conditional(NamedTuple):
    """Given φ and b, a follows Student's t."""

    centre: Array
    scale: Array
    weight: Array
    """The precision of a, in units of that of ε."""
    squares: Array
    log_root: Array
    """The log determinant of the whitening."""


def _conditional(broods: Broods, phi: Array, b: Array) -> Conditional:
    """`phi` and `b` broadcast together. The first residual comes from the stationary distribution, and one that
    follows a gap from its forecast across it, so every brood is used (Prais and Winsten 1954)."""
    kept = np.concatenate([0 * phi[..., None], phi[..., None] ** broods.steps], axis=-1)
    roots = np.sqrt((1 - phi[..., None] ** 2) / (1 - kept**2))
    series = np.ones(len(broods.spawners)), np.log(broods.recruits / broods.spawners), broods.spawners
    ones, y, x = (roots * (values - kept * np.roll(values, 1)) for values in series)
    weight = np.vecdot(ones, ones)
    y_level, x_level = np.vecdot(ones, y) / weight, np.vecdot(ones, x) / weight
    y, x = y - y_level[..., None] * ones, x - x_level[..., None] * ones
    squares = np.maximum(np.vecdot(y, y) + 2 * b * np.vecdot(y, x) + b**2 * np.vecdot(x, x), LEAST_SQUARES)
    scale = np.sqrt(squares / (weight * (len(broods.spawners) - 2)))
    return Conditional(y_level + b * x_level, scale, weight, squares, np.log(roots).sum(axis=-1))


def _within_range(given: Conditional, freedom: int) -> tuple[Array, Array, Array]:
    """The distribution function of a at the ends of its range, mirrored so that both lie in the accurate tail."""
    sign = np.where(given.centre < np.mean(A_RANGE), -1.0, 1.0)
    ends = [stdtr(freedom, sign * (end - given.centre) / given.scale) for end in A_RANGE]
    return sign, np.minimum(*ends), np.maximum(*ends)


def sample_stock(
    broods: Broods, prior: Array | None, draws: int, rng: np.random.Generator, most_phi: float = MOST_PHI
) -> dict[str, Array]:
    """Draws of `a`, `b`, `phi` and `innovation_sd`. With `most_phi` at 0, the residuals are independent.

    `prior` is a capacity and its log SD, in place of the flat prior on b. The SD and a are integrated out, and a grid
    over φ and ln b is narrowed to where the mass lies.
    """
    freedom, most = len(broods.spawners) - 2, broods.spawners.max()
    phi_edges = np.linspace(-most_phi, most_phi, PHI_CELLS + 1 if most_phi else 2)

    def log_density(log_b: Array) -> Array:
        given = _conditional(broods, (phi_edges[1:, None] + phi_edges[:-1, None]) / 2, np.exp(log_b))
        _, low, high = _within_range(given, freedom)
        belief = log_b if prior is None else -0.5 * ((log_b + np.log(prior[0])) / prior[1]) ** 2
        fit = given.log_root - 0.5 * np.log(given.weight) - 0.5 * freedom * np.log(given.squares)
        return belief + fit + np.log(np.maximum(high - low, 1e-300))

    span = np.log(np.array([LEAST_DENSITY, 1e3]) / most)
    if prior is not None:
        span[0] = min(span[0], -np.log(prior[0]) - 6 * min(prior[1], 3))
    for _ in range(3):
        edges = np.linspace(span[0], span[1], DENSITY_CELLS + 1)
        density = log_density((edges[1:] + edges[:-1]) / 2)
        held = np.flatnonzero((density > density.max() - 16).any(axis=0))
        span = edges[[max(held[0] - 1, 0), min(held[-1] + 2, DENSITY_CELLS)]]
        if len(held) > DENSITY_CELLS / 3:
            break
    weights = np.exp(density - density.max()).ravel()
    row, column = np.unravel_index(rng.choice(weights.size, draws, p=weights / weights.sum()), density.shape)
    phi, b = rng.uniform(phi_edges[row], phi_edges[row + 1]), np.exp(rng.uniform(edges[column], edges[column + 1]))
    given = _conditional(broods, phi, b)
    sign, low, high = _within_range(given, freedom)
    a = given.centre + sign * given.scale * stdtrit(freedom, np.maximum(rng.uniform(low, high), 1e-100))
    a = np.clip(a, A_RANGE[0] + 1e-6, A_RANGE[1])
    squares = given.squares + given.weight * (a - given.centre) ** 2
    return {"a": a, "b": b, "phi": phi, "innovation_sd": np.sqrt(squares / rng.chisquare(freedom + 1, draws))}
