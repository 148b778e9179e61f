"""Applying a (from, to) matrix to fish, densely or sparsely as suits its structure."""

from typing import Any

import numpy as np
from scipy import sparse

from substock.core.arrays import Array
from substock.core.jit import aligned, kernel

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
        # BLAS wins only on large, full matrices.
        self.dense = arriving.toarray() if self.sites > 32 and arriving.nnz > self.sites**2 / 4 else None
        # Each site's links, padded with empty ones to a multiple of the five that the kernel takes at once.
        counts = np.diff(self.starts)
        self.padded_starts = np.concatenate([[0], np.cumsum(np.maximum(-(-counts // 5), 1) * 5)])
        slots = np.arange(arriving.nnz) + np.repeat(self.padded_starts[:-1] - self.starts[:-1], counts)
        self.padded_sources = np.repeat(np.arange(self.sites), np.diff(self.padded_starts))
        self.padded_shares = np.zeros(self.padded_starts[-1])
        self.padded_sources[slots], self.padded_shares[slots] = self.sources, self.shares

    def __call__(self, fish: Array, overwrite: bool = False) -> Array:
        """With `overwrite`, a stack of ages is moved in place, so that it stays in cache."""
        if self.dense is not None:
            return self.dense @ fish
        links = self.padded_starts, self.padded_sources, self.padded_shares
        if fish.ndim == 2:
            moved = np.empty(fish.shape)
            _spread(*links, np.ascontiguousarray(fish), moved)
            return moved
        return _spread_layers(*links, fish if overwrite else fish.copy())

    def varied(self, fish: Array, shares: Array) -> Array:
        """Move by one year of `dirichlet` shares."""
        return _spread_by_replicate(self.starts, self.sources, shares, _layers(fish)).reshape(fish.shape)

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


def _layers(fish: Array) -> Array:
    return np.ascontiguousarray(fish).reshape(-1, *fish.shape[-2:])


@kernel
def _spread(starts: Array, sources: Array, shares: Array, fish: Array, moved: Array) -> None:
    for site in range(len(fish)):
        arrived = moved[site]
        for link in range(starts[site], starts[site + 1], 5):
            a, b, c = fish[sources[link]], fish[sources[link + 1]], fish[sources[link + 2]]
            d, e = fish[sources[link + 3]], fish[sources[link + 4]]
            u, v, w, x, y = (
                shares[link],
                shares[link + 1],
                shares[link + 2],
                shares[link + 3],
                shares[link + 4],
            )
            if link == starts[site]:
                for r in range(len(arrived)):
                    arrived[r] = u * a[r] + v * b[r] + w * c[r] + x * d[r] + y * e[r]
            else:
                for r in range(len(arrived)):
                    arrived[r] += u * a[r] + v * b[r] + w * c[r] + x * d[r] + y * e[r]


@kernel
def _spread_layers(starts: Array, sources: Array, shares: Array, fish: Array) -> Array:
    before = aligned(1, fish.shape[1], fish.shape[2])[0]
    for layer in range(len(fish)):
        given, copy = fish[layer].ravel(), before.ravel()
        for index in range(len(given)):
            copy[index] = given[index]
        _spread(starts, sources, shares, before, fish[layer])
    return fish


@kernel
def _spread_by_replicate(starts: Array, sources: Array, shares: Array, fish: Array) -> Array:
    moved = np.zeros(fish.shape)
    for layer in range(fish.shape[0]):
        for site in range(fish.shape[1]):
            arrived = moved[layer, site]
            for link in range(starts[site], starts[site + 1]):
                share, source = shares[link], fish[layer, sources[link]]
                for r in range(len(arrived)):
                    arrived[r] += share[r] * source[r]
    return moved
