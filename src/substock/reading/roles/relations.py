"""Arithmetic that holds among a table's columns, whatever they are called."""

from collections.abc import Iterator, Mapping
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np

from substock.core.arrays import Array, ratio

LEAST_ROWS, MOST_ROWS, SHARE_OF_ROWS = 5, 300, 0.7
ROUNDING, RATE_ROUNDING, LEAST_PART = 0.01, 0.006, 0.02


class Relation(NamedTuple):
    columns: tuple[str, ...]
    """Two parts and their sum; or a part, its whole and the rate that is their ratio."""
    words: str
    agreement: float
    """The share of rows in which it holds."""


def _agreeing(is_close: Array, is_known: Array, is_telling: Array) -> Array:
    """The share of the telling rows, on the last axis, that agree; 0 if too few do, or if too few rows tell."""
    rows = (is_known & is_telling).sum(axis=-1)
    share = ratio((is_close & is_known & is_telling).sum(axis=-1), rows)
    return share * (rows >= np.maximum(LEAST_ROWS, is_known.sum(axis=-1) / 3)) * (share >= SHARE_OF_ROWS)


def adds_up(parts: list[Array], wholes: Array) -> Array:
    """For each of the (..., row) `wholes`. A row in which a part is next to nothing is no evidence of a sum."""
    total = np.sum(parts, axis=0)
    is_known = (wholes > 0) & np.isfinite(total)
    is_telling = np.all([part > LEAST_PART * total for part in parts], axis=0)
    return _agreeing(np.abs(total - wholes) <= ROUNDING * wholes, is_known, is_telling)


def could_be_a_rate(values: Array, most: float = 1) -> bool:
    finite = values[np.isfinite(values)]
    return bool(finite.size) and finite.max() <= most and not (most == 1 and np.isin(finite, (0, 1)).all())


def _sampled(columns: Mapping[str, Array]) -> tuple[list[str], Array]:
    values = np.array(list(columns.values()))
    return list(columns), values[:, :: 1 + values.shape[1] // MOST_ROWS]


def sums(columns: Mapping[str, Array]) -> Iterator[Relation]:
    names, values = _sampled(columns)
    for one, other in combinations(range(len(names)), 2):
        for whole in np.flatnonzero(agreement := adds_up([values[one], values[other]], values)):
            named = names[one], names[other], names[whole]
            if len(set(named)) == 3:
                yield Relation(named, '"{}" + "{}" = "{}"'.format(*named), agreement[whole])


def rates(columns: Mapping[str, Array]) -> Iterator[Relation]:
    names, values = _sampled(columns)
    shares = ratio(values[:, None], values[None], np.nan)
    for name, rate in zip(names, values, strict=True):
        if could_be_a_rate(rate, 100) and np.nanstd(rate) > 0:
            rate = rate / (1 if np.nanmax(rate) <= 1 else 100)
            is_close = np.abs(shares - rate) <= RATE_ROUNDING
            # With none of the fish or all of them, as in a year with no catch, unrelated columns agree too.
            agreement = _agreeing(is_close, np.isfinite(shares + rate), np.abs(rate - 0.5) < 0.5 - 3 * RATE_ROUNDING)
            for part, whole in np.argwhere(agreement):
                if len({*(named := (names[part], names[whole], name))}) == 3:
                    yield Relation(named, '"{}" / "{}" = "{}"'.format(*named), agreement[part, whole])


def is_serial(values: Array) -> bool:
    """Whether they are 1, 2, 3 and so on with few gaps, as codes and serial numbers are, or number the rows."""
    finite = values[np.isfinite(values)]
    distinct = np.unique(finite)
    if len(finite) < 2 * LEAST_ROWS or (distinct % 1).any():
        return False
    return bool(distinct[0] == 1 and 2 * len(distinct) >= distinct[-1]) or bool((np.diff(finite) == 1).all())


def intervals(columns: Mapping[str, Array]) -> Iterator[tuple[str, str, str]]:
    """A lower bound, an estimate and an upper bound: they rise and fall together, with the estimate about midway."""
    if len(columns) < 3:
        return
    names, values = _sampled(columns)
    is_positive = values > 0
    both = is_positive[:, None] & is_positive[None]
    is_under = _agreeing(values[:, None] < values[None], both, both) > 0.95
    for lower, upper in permutations(range(len(names)), 2):
        for middle in np.flatnonzero(is_under[lower] & is_under[:, upper]):
            rows = values[[lower, int(middle), upper]][:, both[lower, middle] & both[middle, upper]]
            logs = np.log(rows)
            is_midway = np.any(
                [abs(low + high - 2 * mid) <= (high - low) / 4 for low, mid, high in (rows, logs)], axis=0
            )
            are_varied = len(is_midway) >= LEAST_ROWS and np.ptp(logs, axis=1).all()
            if are_varied and is_midway.mean() >= SHARE_OF_ROWS and np.corrcoef(logs)[1].min() > 0.85:
                yield names[lower], names[middle], names[upper]


def parts_between(base: str, columns: Mapping[str, Array]) -> list[str]:
    """Two or more columns, such as each fleet's catch, that take `base` up to another. Empty if there are none."""
    names, values = _sampled(columns)
    values = values[:, np.isfinite(values).all(axis=0)]
    start, others = values[names.index(base)], [number for number, name in enumerate(names) if name != base]
    for whole in others if values.shape[1] > 2 * len(names) else ():
        rest = np.setdiff1d(others, whole)
        weights = np.linalg.lstsq(values[rest].T, values[whole] - start)[0]
        parts = rest[np.abs(weights - 1) < 0.2]
        if len(parts) > 1 and adds_up([start, values[parts].sum(axis=0)], values[whole]):
            return [names[part] for part in parts]
    return []
