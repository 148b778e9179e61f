"""The density of recruitment residuals, with what stocks share and any drift integrated out.

Both kinds of productivity turn the years into independent rows, each with a part that is common to all stocks. These
functions are plain arithmetic, so they serve NumPy and JAX alike.
"""

from typing import Any

import numpy as np

from substock.core.arrays import Array


def weighed(values: Any, own: Any, shared: Any) -> Any:
    """Each row of (..., site) values times the inverse of diag(own) + shared, by the Sherman-Morrison formula."""
    scaled = values / own
    common = shared * scaled.sum(axis=-1, keepdims=True) / (1 + shared * (1 / own).sum(axis=-1, keepdims=True))
    return scaled - common / own


def log_density(values: Any, own: Any, shared: Any) -> Any:
    """Of (row, site) values with those variances, without its constant. `own` may be one row for all."""
    log = values.__array_namespace__().log
    determinant = log(own).sum(axis=-1) + log(1 + shared * (1 / own).sum(axis=-1, keepdims=True))[..., 0]
    return -0.5 * ((values * weighed(values, own, shared)).sum(axis=-1) + determinant).sum()


def drift_modes(years: int, persistence: float) -> tuple[Array, Array]:
    """The (mode, 1) variances and (mode, year) shapes of a drift whose SD is 1."""
    variances, shapes = np.linalg.eigh(persistence ** np.abs(np.subtract.outer(np.arange(years), np.arange(years))))
    return variances[:, None], shapes.T


def draw_drift(rng: np.random.Generator, residuals: Array, sds: dict[str, Array], modes: tuple[Array, Array]) -> Array:
    """The part of (draw, year, site) residuals that is drift. `sds` are (draw, 1, site), or (draw, 1, 1) if shared."""
    variances, shapes = modes

    def simulated(part: str) -> Array:
        own, shared = rng.standard_normal(residuals.shape), rng.standard_normal((*residuals.shape[:2], 1))
        return sds[f"{part}_sd"] * own + sds[f"shared_{part}_sd"] * shared

    drift = np.sqrt(variances) * simulated("drift")
    own, shared = (variances * sds[f"{whose}drift_sd"] ** 2 for whose in ("", "shared_"))
    miss = shapes @ residuals - drift - simulated("shock")
    weights = weighed(miss, own + sds["shock_sd"] ** 2, shared + sds["shared_shock_sd"] ** 2)
    return shapes.T @ (drift + own * weights + shared * weights.sum(axis=-1, keepdims=True))
