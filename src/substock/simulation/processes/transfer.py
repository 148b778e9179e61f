"""Applying a (from, to) matrix to fish, densely or sparsely as suits its structure."""

import numpy as np
from scipy import sparse

from substock.core.arrays import Array
from substock.core.jit import aligned, inner, kernel

# A share this small is under the rounding error of the row that it belongs to.
NEGLIGIBLE = 1e-17
TILE = 256
"""Replicates that are moved at once, so that all of their sites stay in the first-level cache."""


class Transfer:
    def __init__(self, shares: Array | sparse.sparray) -> None:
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
            return _spread_once(*links, np.ascontiguousarray(fish))
        fish = fish if overwrite else fish.copy()
        _spread_layers(*links, fish)
        return fish

    def varied(self, fish: Array, shares: Array) -> Array:
        """Move by one year of `dirichlet` shares."""
        layers = np.ascontiguousarray(fish).reshape(-1, *fish.shape[-2:])
        return _spread_by_replicate(self.starts, self.sources, shares, layers).reshape(fish.shape)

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


@inner
def _spread(starts: Array, sources: Array, shares: Array, fish: Array, moved: Array, first: int, count: int) -> None:
    """From the first `count` columns of `fish` into those of `moved` from `first` on."""
    for site in range(len(fish)):
        for link in range(starts[site], starts[site + 1], 5):
            a, b, c, d, e = sources[link], sources[link + 1], sources[link + 2], sources[link + 3], sources[link + 4]
            u, v, w, x, y = shares[link], shares[link + 1], shares[link + 2], shares[link + 3], shares[link + 4]
            is_first = link == starts[site]
            for r in range(count):
                arrived = u * fish[a, r] + v * fish[b, r] + w * fish[c, r] + x * fish[d, r] + y * fish[e, r]
                moved[site, first + r] = arrived if is_first else moved[site, first + r] + arrived


@kernel
def _spread_once(starts: Array, sources: Array, shares: Array, fish: Array) -> Array:
    moved = aligned(1, fish.shape[0], fish.shape[1])[0]
    _spread(starts, sources, shares, fish, moved, np.uint64(0), np.uint64(fish.shape[1]))
    return moved


@kernel
def _spread_layers(starts: Array, sources: Array, shares: Array, fish: Array) -> None:
    layers, sites, replicates = fish.shape
    before = aligned(1, sites, TILE)[0]
    for layer in range(layers):
        for start in range(0, replicates, TILE):
            # Unsigned, or Numba's test for a negative index would stop the loops from vectorising.
            first, count = np.uint64(start), np.uint64(min(TILE, replicates - start))
            for site in range(sites):
                for r in range(count):
                    before[site, r] = fish[layer, site, first + r]
            _spread(starts, sources, shares, before, fish[layer], first, count)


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
