"""Recovery after the last disturbance of a study."""

import numpy as np

from substock.core.arrays import Array, filled, ratio
from substock.core.errors import InputError
from substock.simulation.lifecycles.dynamics import Dynamics
from substock.simulation.scoring.history import History, Metrics, Scoring, summed_limit

WINDOW = 5
HORIZONS = (5, 10, 25)
OCCUPIED_ABOVE = 0.1
EXTINCT = 0.01
"""Of reference abundance: a baseline under this has collapsed, however low the limit is set."""


def recovery_time(after: Array, target: Array, floor: Array, window: int) -> tuple[Array, Array]:
    """The first year, from 1, of a running mean that reaches that of `target`, and whether there is one.

    A target whose own mean is not above `floor` has collapsed, and to reach it is no recovery. Where there is none,
    the time is the number of years that were simulated.
    """
    if len(after) < window:
        raise InputError(
            f"events: recovery is judged on a mean of {window} years. Simulate that many after the last event."
        )

    def summed(yearly: Array) -> Array:
        running = np.broadcast_to(yearly, after.shape).cumsum(axis=0)
        sums = running[window - 1 :].copy()
        sums[1:] -= running[:-window]
        return sums

    reached = (summed(after - target) >= 0) & (summed(target - floor) > 0)
    recovered = np.asarray(reached.any(axis=0))
    return np.where(recovered, reached.argmax(axis=0) + 1, len(after)), recovered


def pooled_recruits(dynamics: Dynamics, total: Array) -> Array:
    """What (year, replicate) spawners would produce as one contiguous population.

    Ricker and Beverton-Holt curves pool into one of mean productivity and summed capacity. With other curves, or with
    ages, the spawners are spread among the sites in proportion to reference abundance.
    """
    if dynamics.curve.pool is not None and dynamics.pools:
        return dynamics.curve.pool()(total)
    reference = filled(dynamics.reference, dynamics.block.shape)
    return dynamics.expected_recruits(total[:, None] * ratio(reference, reference.sum(axis=0))).sum(axis=1)


def recovery_metrics(
    history: History,
    dynamics: Dynamics,
    first: int,
    last: int,
    undisturbed: Array | None,
    scoring: Scoring,
    limits: Array,
) -> Metrics:
    """`first` and `last` index the years of disturbance. `undisturbed` is the (year, replicate) stock without them."""
    assert history.recruits is not None
    spawners, reference = history.spawners, filled(dynamics.reference, dynamics.block.shape)
    if undisturbed is None:
        baseline = (spawners[:first].mean(axis=0) if first else reference).sum(axis=0)
    else:
        baseline = undisturbed[last + 1 :]
    stock = spawners[last:].sum(axis=1)
    # The window spans a generation, or it could close before the damaged brood came back.
    floor, share = np.maximum(summed_limit(limits), EXTINCT * reference.sum(axis=0)), scoring.recovered_at
    years, recovered = recovery_time(stock[1:], share * baseline, share * floor, max(WINDOW, dynamics.lag))
    span = min(max(HORIZONS) + 1, len(stock) - 1)
    recruits = history.recruits[last : last + span]
    if scoring.occupancy_of == "recruits":
        occupied = recruits > OCCUPIED_ABOVE * dynamics.expected_recruits(reference)
    else:
        occupied = spawners[last + 1 : last + 1 + span] > OCCUPIED_ABOVE * reference
    occupancy = occupied.mean(axis=1)
    production = ratio(recruits.sum(axis=1), pooled_recruits(dynamics, stock[:span]))
    horizons = [horizon for horizon in HORIZONS if horizon < span]
    return {
        "recovery_years": years,
        "recovery_rate": 1 - years / (len(stock) - 1),
        "non_recovery": ~recovered,
        **{f"occupancy_{horizon}": occupancy[: horizon + 1].mean(axis=0) for horizon in horizons},
        **{f"production_{horizon}": production[: horizon + 1].mean(axis=0) for horizon in horizons},
        "final_abundance": ratio(stock[-1], reference.sum(axis=0)),
        "site_occupancy": occupied.mean(axis=0),
        "site_final_abundance": ratio(spawners[-1], reference, np.nan),
    }
