"""The Ricker model by stock: ln(R/S) = a − bS + error. Independent posterior draws, with no MCMC."""

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from substock.core.arrays import Array

A_RANGE = (0.0, 4.0)
SIGMA_RANGE = (0.05, 10.0)
GRID = (800, 80)


def _tails(centre: Array, sd: Array) -> tuple[Array, Array, Array]:
    """Log CDFs at the ends of a's range, mirrored so that both lie in the lower, accurate tail."""
    sign = np.where(centre < sum(A_RANGE) / 2, -1.0, 1.0)
    ends = [sign * (end - centre) / sd for end in A_RANGE]
    return sign, log_ndtr(np.minimum(*ends)), log_ndtr(np.maximum(*ends))


def sample_stock(
    spawners: Array, recruits: Array, capacity: float, cv: float, draws: int, rng: np.random.Generator
) -> Array:
    """(3, draws) of a, b and sigma. Priors: a and sigma uniform, ln b ~ N(−ln capacity, cv).

    Given b and sigma, a is a truncated normal. It is integrated out, and a grid over (ln b, ln sigma) is
    narrowed to where the mass lies.
    """
    y, count = np.log(recruits / spawners), len(spawners)
    dy, ds = y - y.mean(), spawners - spawners.mean()

    def log_density(log_b: Array, log_sigma: Array) -> Array:
        b, sigma = np.exp(log_b)[:, None], np.exp(log_sigma)
        squares = dy @ dy + 2 * b * (dy @ ds) + b**2 * (ds @ ds)
        _, low, high = _tails(y.mean() + b * spawners.mean(), sigma / np.sqrt(count))
        inside = high + np.log1p(-np.exp(np.minimum(low - high, -1e-16)))
        prior = -0.5 * ((log_b[:, None] + np.log(capacity)) / cv) ** 2
        # One power of sigma comes from integrating a out, and one from the grid being in its log.
        return prior - (count - 2) * log_sigma - squares / (2 * sigma**2) + inside

    from_data = -np.log(spawners.max())
    spans = [
        (
            min(-np.log(capacity) - 6 * cv, from_data - 6),
            max(min(-np.log(capacity) + 6 * cv, from_data + 8), from_data + 4),
        ),
        (np.log(SIGMA_RANGE[0]), np.log(SIGMA_RANGE[1])),
    ]
    for _ in range(3):
        edges = [np.linspace(*span, cells + 1) for span, cells in zip(spans, GRID, strict=True)]
        density = log_density(*((edge[1:] + edge[:-1]) / 2 for edge in edges))
        held = np.nonzero(density > density.max() - 16)
        spans = [
            (edge[max(i.min() - 1, 0)], edge[min(i.max() + 2, len(edge) - 1)])
            for edge, i in zip(edges, held, strict=True)
        ]
    weights = np.exp(density - density.max()).ravel()
    cells = np.unravel_index(rng.choice(weights.size, draws, p=weights / weights.sum()), density.shape)
    b, sigma = (np.exp(rng.uniform(edge[cell], edge[cell + 1])) for edge, cell in zip(edges, cells, strict=True))
    centre, sd = y.mean() + b * spawners.mean(), sigma / np.sqrt(count)
    sign, low, high = _tails(centre, sd)
    share = rng.uniform(1e-12, 1, draws)
    a = centre + sign * sd * ndtri_exp(high + np.log(share + (1 - share) * np.exp(low - high)))
    return np.array([np.clip(a, A_RANGE[0] + 1e-6, A_RANGE[1]), b, sigma])
