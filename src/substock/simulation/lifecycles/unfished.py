"""The equilibrium of linked sites without fishing or noise, and how it compares with that of each site alone."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from substock.core.arrays import Array
from substock.core.errors import InputError, listed
from substock.simulation.lifecycles.dynamics import Dynamics, is_cycling
from substock.simulation.processes.block import Block
from substock.simulation.processes.recruitment.curve import Curve

AT_REST, DIED_OUT = 1e-10, 1e-6
"""The yearly change as a share of the stock, and the stock as a share of what it started with."""
NOTABLE_MOVEMENT = 1.5
"""The factor on a site's unfished abundance from which its Smsy alone is a poor guide."""


def settle(calm: Dynamics, state: Any, memory: int) -> Array:
    """Step `state` without fishing or noise until it rests, and give the spawners there.

    `memory` is how many years the state looks back. Where there is no rest, the answer is a long-run
    mean and the block carries a warning.
    """
    recent: list[Array] = []
    trace, died_out = DIED_OUT * state.spawners.sum(axis=0), np.False_
    for year in range(calm.block.years):
        adults = calm.available(state, year)
        calm.spawn(state, year, adults, adults)
        recent = [*recent[-499:], adults]
        if year % (memory + 1) == memory:
            last = np.array(recent[-memory - 1 :])
            if not last.max() < 1e150:
                raise InputError("the unfished population grows without limit. Lower its survival or growth.")
            # A stock that overshoots may crash as low, but it then grows.
            totals = last.sum(axis=1)
            died_out = (totals.max(axis=0) < trace) & (totals[-1] <= totals[0])
            if (died_out | (np.ptp(last, axis=0) <= AT_REST * totals[-1])).all():
                return np.where(died_out, 0.0, adults)
    history = np.array(recent)
    fate = "cycles" if is_cycling(history).any() else "is still changing"
    calm.block.warn(
        f"The unfished equilibrium was not reached: after {calm.block.years:,} years without noise the "
        f"population {fate}. The reference abundance is the mean of the last {len(recent)} years."
    )
    return np.where(died_out, 0.0, history.mean(axis=0))


def _half_saturation(curve: Curve, sites: int) -> Array:
    """The spawners, or eggs, at which recruits per spawner have fallen to half of their greatest."""
    sizes = 2.0 ** np.arange(-30, 80, 2)
    greatest = np.max([curve.recruits(np.full((sites, 1), size)) / size for size in sizes], axis=0)
    return curve.equilibrium(np.maximum(greatest, 1e-300) / 2)


def linked_equilibrium(
    bind: Callable[[Block], Dynamics], block: Block, alone: Array, memory: int, fish_move: bool
) -> tuple[Any, list[str]]:
    """The state at rest, and any warnings about it.

    Args:
        bind: Binds the life cycle, which must have `steady_state`.
        block: The block whose parameters it has.
        alone: Each site's equilibrium alone, in the unit that the curve takes.
        memory: How many years the state looks back.
        fish_move: Whether any fish move among sites.
    """

    def from_start(start: Array) -> tuple[Any, list[str]]:
        calm = bind(replace(block.becalmed(), warnings=[]))
        state = calm.steady_state(start)
        state.spawners = settle(calm, state, memory)
        return state, calm.block.warnings

    state, warnings = from_start(alone)
    if not fish_move or not (empty := (state.spawners == 0) & (alone == 0)).any():
        return state, warnings
    # Sites that cannot last alone may last together, as a nursery and its adults' ground do.
    colonists = empty * _half_saturation(bind(block.becalmed()).curve, block.sites)
    colonies = from_start(colonists)[0].spawners
    lasting = empty & (colonies > DIED_OUT * colonies.sum(axis=0))
    return from_start(alone + colonists * lasting) if lasting.any() else (state, warnings)


def warn_of_movement(block: Block, escapement: Array, alone: Array, linked: Array) -> None:
    """Say where the best `escapement` of a site alone misleads, given its unfished abundance alone and linked."""
    escapement, alone, linked = (np.median(values, axis=1) for values in (escapement, alone, linked))
    names, unreached = np.array(block.space.names), escapement > linked
    remedy = "Give limits and goals in [benchmarks], or as shares of a reference abundance that allows for movement."
    if unreached.any():
        block.warn(
            f"Smsy and Sgen take each site alone, with no movement. So many fish leave {listed(names[unreached])} that "
            "Smsy there is above the unfished abundance, so a limit or goal of Smsy is missed even with no fishing. "
            + remedy
        )
    if (changed := ~unreached & (np.maximum(alone, linked) > NOTABLE_MOVEMENT * np.minimum(alone, linked))).any():
        block.warn(
            f"Smsy and Sgen take each site alone, but movement changes the unfished abundance of "
            f"{listed(names[changed])} by a factor of over {NOTABLE_MOVEMENT:g}, so they are a poor guide there. "
            + remedy
        )
