"""Applying a (from, to) matrix to fish, densely or sparsely as suits its structure."""

from typing import Any

import numpy as np
from scipy import sparse

from substock.core.arrays import Array
from substock.core.jit import kernel

# A share this small is under the rounding error of the row that it belongs to.
NEGLIGIBLE = 1e-17


class Transfer:
    def __init__(self, shares: Any) -> None:
        arriving = sparse.csr_array(shares.T)
        arriving.data[arriving.data < NEGLIGIBLE] = 0
        arriving.eliminate_zeros()
        arriving.sort_indices()
        self.sites = arriving.shape[0]
        self.starts, self.sources = arriving.indptr.astype(np.int64), arriving.indices.astype(np.int64)
        self.shares = arriving.data
        self.is_identity = arriving.nnz == self.sites and bool((arriving.diagonal() == 1).all())
        self.dense = arriving.toarray() if arriving.nnz > self.sites**2 / 4 else None

    def __call__(self, fish: Array) -> Array:
        if self.dense is not None:
            return self.dense @ fish
        return self._apply(_spread, fish, self.shares)

    def varied(self, fish: Array, shares: Array) -> Array:
        """Move by one year of `dirichlet` shares."""
        return self._apply(_spread_by_replicate, fish, shares)

    def _apply(self, spread: Any, fish: Array, shares: Array) -> Array:
        stacked = np.ascontiguousarray(fish).reshape(-1, *fish.shape[-2:])
        return spread(self.starts, self.sources, shares, stacked).reshape(fish.shape)

    def dirichlet(self, rng: np.random.Generator, concentration: float, years: int, replicates: int) -> Array:
        """(year, link, replicate) shares, each source's drawn from a Dirichlet around its mean."""
        links = len(self.shares)
        by_source = sparse.csr_array((np.ones(links), (self.sources, np.arange(links))), (self.sites, links))
        mean = self.shares[:, None]
        draws = rng.standard_gamma(concentration * mean, (years, links, replicates))
        for year in draws:
            # A very low concentration can underflow a whole row to zero.
            year += 1e-250 * mean
            year /= (by_source @ year)[self.sources]
        return draws


@kernel
def _spread(starts: Array, sources: Array, shares: Array, fish: Array) -> Array:
    moved = np.zeros_like(fish)
    for layer in range(fish.shape[0]):
        for site in range(fish.shape[1]):
            arrived = moved[layer, site]
            for link in range(starts[site], starts[site + 1]):
                share, source = shares[link], fish[layer, sources[link]]
                for r in range(len(arrived)):
                    arrived[r] += share * source[r]
    return moved


@kernel
def _spread_by_replicate(starts: Array, sources: Array, shares: Array, fish: Array) -> Array:
    moved = np.zeros_like(fish)
    for layer in range(fish.shape[0]):
        for site in range(fish.shape[1]):
            arrived = moved[layer, site]
            for link in range(starts[site], starts[site + 1]):
                share, source = shares[link], fish[layer, sources[link]]
                for r in range(len(arrived)):
                    arrived[r] += share[r] * source[r]
    return moved
