"""The fitted curves as a population on the engine, and the reference points that it gives."""

from collections.abc import Callable
from typing import Any

import numpy as np

from substock.core.arrays import Array
from substock.core.errors import listed
from substock.core.spec import Tables
from substock.reading.migration import Matrix
from substock.reading.table import Table
from substock.simulation.lifecycles.biomass import Biomass
from substock.simulation.processes.block import Block
from substock.simulation.space import kernels
from substock.simulation.space.landscapes import Coordinates, Separate

RATES = np.arange(0.005, 0.95, 0.005)


def curve_of(survival: Any, compensation: Any, capacity: Any) -> tuple[Any, Any]:
    """Beverton-Holt productivity and density, for recruits that replace the year's losses at `capacity`, and that are
    `compensation` times as many per spawner in a very small stock."""
    return (1 - survival) * compensation, (compensation - 1) / capacity


def mean_dynamics(draws: Callable[[str], Array], lag: int, migration: Array | None) -> Tables:
    """With no noise. `capacity` is the B₀ that a site would have alone."""
    survival = draws("survival")
    productivity, density = curve_of(survival, draws("compensation"), draws("capacity"))
    return {
        "kind": "biomass",
        "recruitment": {"kind": "beverton_holt", "productivity": productivity, "maximum": productivity / density},
        "survival": survival,
        "lag": lag,
        **({"equilibrium": "alone"} if migration is None else {"movement": {"kind": "matrix", "matrix": migration}}),
    }


def reference_points(draws: dict[str, Array], lag: int, migration: Array | None) -> dict[str, Array]:
    """(draw, site) values, and by draw those of one harvest rate on the whole stock. Only B₀ allows for migration."""
    survival = draws["survival"].T
    block = Block(Separate(sites=len(survival)).space(), 1, survival.shape[1], census=True)
    dynamics = Biomass.model_validate(mean_dynamics(draws.__getitem__, lag, migration)).bind(block)
    spawners = np.array([dynamics.curve.equilibrium(1 / (1 - rate) - survival).sum(axis=0) for rate in RATES])
    yields = spawners * (RATES / (1 - RATES))[:, None]
    best, every_draw = yields.argmax(axis=0), np.arange(survival.shape[1])
    return {
        "b0": dynamics.reference.T,
        "smsy": dynamics.msy.escapement.T,
        "msy": dynamics.msy.catch.T,
        "umsy": dynamics.umsy.T,
        "stock_smsy": spawners[best, every_draw],
        "stock_msy": yields[best, every_draw],
        "stock_umsy": RATES[best],
        # To within the grid's step, so that a lone site is not overfished at its own MSY.
        "overfished_at_msy": (RATES[best] - RATES[0] > dynamics.umsy).mean(axis=0),
    }


def distances(table: Table) -> Array | None:
    """In km, if every site has coordinates."""
    places: Tables = table.coordinates
    return Coordinates(sites=tuple(table.sites), **places).space().distance if places else None


def migration_matrix(share: float, sizes: Array, distance: Array | None) -> Array:
    """(from, to). Those that leave settle in proportion to a site's size, or a small site would be swamped.

    With distances, that weight falls with them.
    """
    others = 1 - np.eye(len(sizes))
    if distance is not None:
        others = kernels.destinations(distance, kernels.usual_decay(distance))
    return (1 - share) * np.eye(len(sizes)) + share * kernels.row_shares(others * sizes)


def given_matrix(given: Matrix, sites: list[str], notes: list[str]) -> Array:
    """(from, to), among the sites that are fitted."""
    if left_out := [site for site in given if site not in sites]:
        notes.append(f"Fish that would move to {listed(left_out)}, which could not be fitted, are taken to stay.")
    shares = np.array([[given[site].get(other, 0) / sum(given[site].values()) for other in sites] for site in sites])
    return shares + np.diag(1 - shares.sum(axis=1))
