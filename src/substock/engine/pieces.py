"""A piece of a study: one block of one scenario, simulated under every policy and reduced to moments."""

import json
from collections.abc import Container
from dataclasses import dataclass, field

import numpy as np

from substock.core.arrays import Array, ratio
from substock.core.errors import InputError, unknown
from substock.core.jit import summing_kernel
from substock.engine.trial import Trial
from substock.processes.block import Block, block_size
from substock.study.changes import in_scenario
from substock.study.model import Study
from substock.study.sweep import Scenario

TYPICAL = {"typical_catch": "mean_catch", "window_typical_catch": "window_mean_catch"}
"""Medians over the first blocks' replicates, with the metric that each is the median of."""


@dataclass
class Piece:
    layout: dict[str, int]
    """How many rows of `moments` each metric takes, in order."""
    moments: Array
    """(3, policy, row): the count, the mean and the sum of squared deviations over replicates."""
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


def first_blocks(study: Study, salt: str = "") -> list[Block]:
    """Enough for chances that are good to a point, in tables that are made in one process."""
    return [make_block(study, index, salt) for index in range(_leading_blocks(study))]


def _leading_blocks(study: Study) -> int:
    return min(blocks_in(study), -(-4_000 // block_size(len(study.space()))))


def _for_a_median(values: Array, study: Study) -> Array:
    """A lone block's median stands for its replicates, which a large sweep has no room for."""
    return np.median(values, axis=-1, keepdims=True) if blocks_in(study) == 1 else values


def scenario_salt(study: Study, scenario: Scenario, salt: str) -> str:
    """Independent scenarios are keyed by their values, so adding one changes no other."""
    if study.sweep is None or study.sweep.common_random_numbers:
        return salt
    return salt + json.dumps(scenario.changes, sort_keys=True, default=repr)


def run_pieces(study: Study, work: list[tuple[Scenario, range]], trajectories: int, salt: str) -> list[Piece]:
    pieces = []
    for scenario, blocks in work:
        variant, own_salt = in_scenario(study, scenario), scenario_salt(study, scenario, salt)
        for index in blocks:
            block = make_block(variant, index, own_salt)
            pieces.append(run_piece(variant, block, max(trajectories - index * block_size(block.sites), 0)))
    return pieces


def run_piece(study: Study, block: Block, trajectories: int) -> Piece:
    moments: list[Array] = []
    by_replicate: dict[str, list[Array]] = {}
    trial = Trial(study, block)
    for policy in study.policies:
        metrics, series = trial.score(policy)
        rows = [values.reshape(-1, block.replicates) for values in metrics.values()]
        moments.append(_moments(np.concatenate(rows, dtype=float)))
        for name in study.output.replicate_metrics or []:
            if name not in metrics:
                raise InputError(f"output.replicate_metrics: {unknown('metric', name, metrics)}")
            by_replicate.setdefault(f"replicate_{name}", []).append(metrics[name].astype(float))
        for name, source in TYPICAL.items() if block.index < _leading_blocks(study) else ():
            if source in metrics:
                by_replicate.setdefault(name, []).append(_for_a_median(metrics[source], study))
        for name, values in series.items() if trajectories else ():
            by_replicate.setdefault(name, []).append(values[..., :trajectories].copy())
    layout = {name: len(row) for name, row in zip(metrics, rows, strict=True)}
    return Piece(
        layout,
        np.stack(moments, axis=1),
        {name: [np.stack(by_policy)] for name, by_policy in by_replicate.items()},
        block.warnings,
    )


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
