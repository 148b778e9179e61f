"""The best point of a lattice, from few trials: a coarse grid, then ever smaller steps around the best so far."""

import itertools
from collections.abc import Callable, Iterable, Iterator

import numpy as np

Point = tuple[int, ...]
"""A place on each axis."""

GRID_POINTS = {1: 9, 2: 6}
DEFAULT_STEPS, LEAPS = 50, (8, 28)


def axis_values(low: float, high: float, step: float | None) -> list[float]:
    """Both ends of a range, and the multiples of the step between them."""
    step = step or float(f"{(high - low) / DEFAULT_STEPS:.1g}")
    multiples = np.arange(np.floor(low / step), np.ceil(high / step) + 1) * step
    return np.unique(multiples.round(12).clip(low, high)).tolist()


def _leaps(centre: Point, sizes: list[int]) -> Iterator[Point]:
    """Where the limit is steep, one step on the coarser axis is worth many on the finer."""
    for step, leap, side in itertools.product((-1, 1), LEAPS, (-1, 1)):
        move = (step, side * leap) if sizes[0] < sizes[1] else (side * leap, step)
        yield tuple(np.clip(np.add(centre, move), 0, np.array(sizes) - 1).tolist())


def points_to_try(sizes: list[int], best: Callable[[], Point]) -> Iterator[Iterable[Point]]:
    """Batches, each to be tried before the next is asked for. `best` gives the best of those tried. Some may repeat."""
    count = GRID_POINTS.get(len(sizes), 3)
    yield itertools.product(
        *(np.unique(np.linspace(0, size - 1, count).round().astype(int)).tolist() for size in sizes)
    )
    strides = np.maximum(np.array(sizes) // (2 * (count - 1)), 1)
    while True:
        centre, is_finest = best(), strides.max() == 1
        # The best points lie along a slanted limit, which single steps may not be able to follow.
        reach = 2 if is_finest and len(sizes) <= 2 else 1
        moves = itertools.product(range(-reach, reach + 1), repeat=len(sizes))
        yield [tuple(np.clip(centre + strides * move, 0, np.array(sizes) - 1).tolist()) for move in moves]
        if best() == centre and is_finest and len(sizes) == 2:
            yield _leaps(centre, sizes)
        if best() == centre:
            if is_finest:
                return
            strides = np.maximum(strides // 2, 1)
