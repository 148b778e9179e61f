"""Where the fish that leave a site go."""

import numpy as np

from substock.core.arrays import Array
from substock.core.spec import Tables
from substock.reading.table import Table
from substock.simulation.space import kernels
from substock.simulation.space.landscapes import Coordinates


def distances(table: Table) -> Array | None:
    """In km, if every site has coordinates."""
    places: Tables = table.coordinates
    return Coordinates(sites=tuple(table.sites), **places).space().distance if places else None


def migration_matrix(share: float, sizes: Array, distance: Array | None) -> Array:
    """(from, to). Those that leave settle in proportion to a site's size, or a small site would be swamped.

    With distances, that weight falls by a factor of e over the mean distance between nearest neighbours.
    """
    others = 1 - np.eye(len(sizes))
    if distance is not None:
        reach = np.where(others, distance, np.inf).min(axis=1).mean()
        others = kernels.destinations(distance, 1 / max(reach, 1e-3))
    return (1 - share) * np.eye(len(sizes)) + share * kernels.row_shares(others * sizes)
