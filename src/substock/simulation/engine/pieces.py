"""A piece of a study: one block of one scenario, simulated under every policy and reduced to moments."""

import json
from collections.abc import Container
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from substock.core.arrays import Array, ratio
from substock.core.errors import InputError, unknown
from substock.core.jit import summing_kernel
from substock.core.user_code import load_afresh_for
from substock.simulation.engine.trial import Trial
from substock.simulation.processes.block import Block, block_size
from substock.simulation.scoring.history import Metrics
from substock.simulation.study.model import Study
from substock.simulation.study.sweep import Scenario

TYPICAL = {"typical_catch": "mean_catch", "window_typical_catch": "window_mean_catch"}
"""Medians over the first blocks' replicates, with the metric that each is the median of."""


@dataclass
class Piece:
    layout: dict[str, int]
    """How many rows of `moments` each metric takes, in order."""
    moments: Array
    """(3, policy, row), or (3, row) for one policy: the count, the mean and the sum of squared deviations."""
    by_replicate: dict[str, list[Array]] = field(default_factory=dict)
    """Values by replicate, (policy, ..., replicate), one array per block."""
    warnings: list[str] = field(default_factory=list)

    def narrow_to(self, names: Container[str]) -> None:
        """Keep only these metrics. A piece that an earlier release saved has fewer."""
        rows = np.repeat([name in names for name in self.layout], list(self.layout.values()))
        self.moments = self.moments[..., rows]
        self.layout = {name: size for name, size in self.layout.items() if name in names}

    def absorb(self, later: "Piece") -> None:
        """Add the next block (Chan et al. 1979). Order matters to the last bit, so it is always the same."""
        if self.layout != later.layout:
            self.narrow_to(later.layout)
            later.narrow_to(self.layout)
        (count, mean, squares), (more, other_mean, other_squares) = self.moments, later.moments
        share, gap = ratio(more, count + more), other_mean - mean
        self.moments = np.stack([count + more, mean + gap * share, squares + other_squares + gap**2 * count * share])
        for name, arrays in later.by_replicate.items():
            self.by_replicate.setdefault(name, []).extend(arrays)
        self.warnings += [warning for warning in later.warnings if warning not in self.warnings]


def blocks_in(study: Study) -> int:
    return -(-study.replicates // block_size(len(study.space())))


def make_block(study: Study, index: int, salt: str = "") -> Block:
    space = study.space()
    size = block_size(len(space))
    replicates = min(size, study.replicates - index * size)
    return Block(space, study.years, replicates, study.seed, index, salt, year_before=study.year_before)


def first_blocks(study: Study) -> list[Block]:
    """Enough for chances that are good to a point, in tables that are made in one process."""
    return [make_block(study, index) for index in range(leading_blocks(study))]


def leading_blocks(study: Study) -> int:
    """The typical catch is the median over these."""
    return min(blocks_in(study), -(-4_000 // block_size(len(study.space()))))


def scenario_salt(study: Study, scenario: Scenario, salt: str) -> str:
    """Independent scenarios are keyed by their values, so adding one changes no other."""
    if study.sweep is None or study.sweep.common_random_numbers:
        return salt
    return salt + json.dumps(scenario.changes, sort_keys=True, default=repr)


@cache
def _prepared_process() -> ThreadpoolController:
    # Freeing one large block makes glibc keep freed memory, in place of faulting it in again for every block.
    np.empty(30_000_000, dtype=np.uint8)
    return ThreadpoolController()


def prepared_for(run: str) -> AbstractContextManager[object]:
    load_afresh_for(run)
    # Threads gain nothing on matrices this small, and would fight the other workers for cores.
    return _prepared_process().limit(limits=1, user_api="blas")


def reduced(metrics: Metrics) -> Piece:
    """One policy's metrics by replicate, as moments."""
    rows = {name: values.reshape(-1, values.shape[-1]) for name, values in metrics.items()}
    return Piece({name: len(row) for name, row in rows.items()}, _moments(np.vstack(list(rows.values()), dtype=float)))


def run_piece(study: Study, block: Block, trajectories: int) -> Piece:
    """`trajectories` is how many of the study's first replicates keep their yearly series."""
    trajectories = max(trajectories - block.index * block_size(block.sites), 0)
    scored: list[Piece] = []
    by_replicate: dict[str, list[Array]] = {}
    trial = Trial(study, block)
    for policy in study.policies:
        metrics, series = trial.score(policy)
        scored.append(reduced(metrics))
        for name in study.output.replicate_metrics or []:
            if name not in metrics:
                raise InputError(f"output.replicate_metrics: {unknown('metric', name, metrics)}")
            by_replicate.setdefault(f"replicate_{name}", []).append(metrics[name].astype(float))
        for name, source in TYPICAL.items() if block.index < leading_blocks(study) else ():
            if source in metrics:
                # A lone block's median stands for its replicates, which a large sweep has no room for.
                kept = np.median(metrics[source], axis=-1, keepdims=True) if blocks_in(study) == 1 else metrics[source]
                by_replicate.setdefault(name, []).append(kept)
        for name, values in series.items() if trajectories else ():
            by_replicate.setdefault(name, []).append(values[..., :trajectories].copy())
    del trial, series
    stacked = {name: [np.stack(by_replicate.pop(name))] for name in list(by_replicate)}
    return Piece(scored[0].layout, np.stack([piece.moments for piece in scored], axis=1), stacked, block.warnings)


@summing_kernel
def _moments(rows: Array) -> Array:
    moments = np.zeros((3, len(rows)))
    for index in range(len(rows)):
        row = rows[index]
        count = total = squares = 0.0
        # A ratio to a vanishing stock can be infinite, or too large to square. It is undefined, as NaN is.
        for r in range(len(row)):
            count += 1.0 if abs(row[r]) < 1e150 else 0.0
            total += row[r] if abs(row[r]) < 1e150 else 0.0
        mean = total / max(count, 1.0)
        for r in range(len(row)):
            squares += (row[r] - mean) * (row[r] - mean) if abs(row[r]) < 1e150 else 0.0
        moments[0, index], moments[1, index], moments[2, index] = count, mean, squares
    return moments
