"""Kernels over distance, and solving them for the figure that people know."""

from collections.abc import Callable

import numpy as np

from substock.core.arrays import Array, ratio
from substock.core.errors import InputError
from substock.simulation.space.geometry import Space


def remoteness(space: Space, shape: str) -> Array:
    """The matrix x for which the kernel of that shape is exp(-decay * x)."""
    return space.straight_distance**2 / 2 if shape == "gaussian" else space.distance


def decayed(remote: Array, decay: float) -> Array:
    """exp(-decay * remote), and 0 between sites that no path joins."""
    joined = np.isfinite(remote)
    return joined * np.exp(-decay * np.where(joined, remote, 0))


def row_shares(weights: Array) -> Array:
    return ratio(weights, weights.sum(axis=1, keepdims=True))


def usual_decay(distance: Array) -> float:
    """Exchange falls by a factor of e over the mean distance between nearest neighbours."""
    nearest = np.where(np.eye(len(distance), dtype=bool), np.inf, distance).min(axis=1)
    return 1 / max(nearest[np.isfinite(nearest)].mean(), 1e-3) if np.isfinite(nearest).any() else 0.0


def destinations(distance: Array, cost: float) -> Array:
    """(from, to) shares of those that leave. A row is zero where there is nowhere to go."""
    away = np.where(np.eye(len(distance), dtype=bool), np.inf, distance)
    nearest = away.min(axis=1, keepdims=True)
    # Measuring from the nearest site keeps a steep cost from underflowing to 0 / 0.
    return row_shares(decayed(away - np.where(np.isfinite(nearest), nearest, 0), cost))


def mean_correlation(matrix: Array) -> float:
    count = len(matrix)
    return float((matrix.sum() - count) / (count * (count - 1))) if count > 1 else 0.0


def solve_kernel(remote: Array, figure: Callable[[Array], float], target: float, setting: str) -> Array:
    """The kernel exp(-decay * remote) whose `figure`, which falls as decay grows, equals `target`."""
    from scipy.optimize import brentq

    apart = remote[np.isfinite(remote) & (remote > 0)]
    flattest, steepest = (1e-13 / apart.max(), 800 / apart.min()) if apart.size else (1.0, 1.0)
    most, least = figure(decayed(remote, 0)), figure(decayed(remote, steepest))
    if not least - 1e-9 <= target <= most + 1e-9:
        raise InputError(
            f"{setting} = {target:g} cannot be reached on this landscape. "
            f"The reachable range is {least:.4g} to {most:.4g}."
        )
    if target >= most - 1e-9 or target <= least + 1e-12:
        return decayed(remote, 0 if target >= most - 1e-9 else steepest)
    log_decay = brentq(lambda x: figure(decayed(remote, np.exp(x))) - target, np.log(flattest), np.log(steepest))
    return decayed(remote, np.exp(log_decay))


def nearest_correlation(matrix: Array) -> Array:
    """Drop negative eigenvalues and restore the unit diagonal."""
    values, vectors = np.linalg.eigh(matrix)
    if values.min() >= 0:
        return matrix
    valid = (vectors * np.maximum(values, 0)) @ vectors.T
    scale = np.sqrt(np.diag(valid))
    return valid / np.outer(scale, scale)


def square_root(correlation: Array) -> Array:
    """The symmetric root, which unlike Cholesky's exists for a singular matrix. Takes stacks too."""
    values, vectors = np.linalg.eigh(correlation)
    return (vectors * np.sqrt(np.maximum(values, 0))[..., None, :]) @ np.swapaxes(vectors, -1, -2)
