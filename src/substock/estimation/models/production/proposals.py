"""Random-walk proposals that learn their shape and size during the warm-up."""

import numpy as np

from substock.core.arrays import Array

ACCEPTED, LARGEST_FIRST_STEP = 0.25, 0.15
WINDOW = 40


class Walk:
    """One proposal for each block of parameters, which all chains share. Values are (chain, block, parameter)."""

    def __init__(self, sds: Array) -> None:
        self.free, self.first = sds > 0, np.minimum(sds, LARGEST_FIRST_STEP)
        self.root, self.scale = self.first[..., None] * np.eye(sds.shape[-1]), np.ones((len(sds), 1))
        self.seen: list[Array] = []

    def steps(self, rng: np.random.Generator, chains: int) -> Array:
        return self.scale * (self.root @ rng.standard_normal((chains, *self.free.shape, 1)))[..., 0]

    def tune(self, accepted: Array) -> None:
        self.scale *= np.exp(0.15 * (accepted.mean(axis=0) - ACCEPTED))[:, None]

    def learn(self, values: Array) -> None:
        """Once a sweep. The shape comes from the later half of all that has been seen."""
        self.seen.append(np.where(self.free, values, 0))
        if len(self.seen) % WINDOW:
            return
        draws = np.concatenate(self.seen[len(self.seen) // 2 :])
        centred = (draws - draws.mean(axis=0)).swapaxes(0, 1)
        covariance, identity = centred.swapaxes(1, 2) @ centred / len(draws), np.eye(self.free.shape[-1])
        padding = np.where(self.free, (0.05 * self.first) ** 2, 1)[..., None] * identity
        root = np.linalg.cholesky(covariance * (0.9 + 0.1 * identity) + padding) * self.free[..., None]
        if len(self.seen) == WINDOW:
            self.scale = 2 / np.sqrt(np.maximum(self.free.sum(axis=1, keepdims=True), 1))
        self.root = root
