"""Smooth estimates over a whole lattice from the few points of it that were tried, as a Gaussian process gives them."""

import numpy as np

from substock.advice.searching.lattice import Point
from substock.core.arrays import Array

REACH = 0.8
"""The distance, in ranges of a parameter, over which outcomes stay alike."""
STRETCH = 0.7
"""Outcomes change fastest at the foot of a range, as at low harvest rates, so places are raised to this power."""
ROUGHNESS = 1e-6


class Surface:
    """Each point adds one row to a basis in which the estimates are sums (Pazouki and Schaback 2011)."""

    def __init__(self, sizes: list[int]) -> None:
        self.sizes, self.tried = sizes, list[int]()
        self.points = np.indices(sizes).reshape(len(sizes), -1)
        self.places = (self.points / (np.array(sizes)[:, None] - 1)) ** STRETCH
        self.basis, self.variance = np.empty((0, self.places.shape[1])), np.full(self.places.shape[1], 2.0)

    def point(self, index: int) -> Point:
        return tuple(map(int, np.unravel_index(index, self.sizes)))

    def within(self, box: Array) -> Array:
        """Flags for the lattice's points, from the first and the last place on each axis."""
        return np.logical_and.reduce((self.points >= box[0, :, None]) & (self.points <= box[1, :, None]))

    def add(self, point: Point) -> None:
        index = int(np.ravel_multi_index(point, self.sizes))
        distance = np.sqrt(3 * ((self.places - self.places[:, index, None]) ** 2).sum(axis=0)) / REACH
        # A Matérn covariance, which lets outcomes have kinks, and a constant for their unknown level.
        row = 1 + (1 + distance) * np.exp(-distance) - self.basis[:, index] @ self.basis
        row[index] += ROUGHNESS
        row /= np.sqrt(row[index])
        self.basis, self.variance = np.vstack([self.basis, row]), np.maximum(self.variance - row**2, 0)
        self.tried.append(index)

    def estimates(self, outcomes: Array, hope: Array) -> Array:
        """(outcome, lattice point), from (tried point, outcome) values. Each outcome is moved by its `hope` in SDs."""
        mean = outcomes.mean(axis=0)
        weights = np.linalg.solve(self.basis[:, self.tried].T, outcomes - mean)
        sds = np.sqrt((weights**2).mean(axis=0))
        estimates = mean[:, None] + weights.T @ self.basis + np.outer(hope * sds, np.sqrt(self.variance))
        estimates[:, self.tried] = outcomes.T
        return estimates
