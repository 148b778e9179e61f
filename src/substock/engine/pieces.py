"""A piece of a study: one block of one scenario, simulated under every policy and reduced to moments."""

import json
from dataclasses import dataclass, field

import numpy as np

from substock.core.arrays import Array, ratio
from substock.core.errors import InputError, unknown
from substock.core.jit import summing_kernel
from substock.engine.loop import World
from substock.management.policy import Policy
from substock.processes.block import Block, block_size
from substock.scoring.aggregate import aggregate_metrics, aggregate_view
from substock.scoring.history import Metrics
from substock.scoring.objectives import Scored
from substock.scoring.recovery import recovery_metrics
from substock.scoring.risk import RiskTally, judged_risk, window_metrics
from substock.scoring.status import StatusTally, equilibrium_metrics, present_value
from substock.study.changes import in_scenario
from substock.study.model import Study
from substock.study.sweep import Scenario


@dataclass
class Piece:
    layout: dict[str, int]
    """How many rows of `moments` each metric takes, in order."""
    moments: Array
    """(3, policy, row): the count, the mean and the sum of squared deviations over replicates."""
    kept: dict[str, list[Array]] = field(default_factory=dict)
    """Values by replicate, (policy, ..., replicate), one array per block."""
    warnings: list[str] = field(default_factory=list)

    def absorb(self, later: "Piece") -> None:
        """Add the next block (Chan et al. 1979). Order matters to the last bit, so it is always the same."""
        (count, mean, squares), (more, other_mean, other_squares) = self.moments, later.moments
        share, gap = ratio(more, count + more), other_mean - mean
        self.moments = np.stack([count + more, mean + gap * share, squares + other_squares + gap**2 * count * share])
        for name, arrays in later.kept.items():
            self.kept.setdefault(name, []).extend(arrays)
        self.warnings += [warning for warning in later.warnings if warning not in self.warnings]


def blocks_in(study: Study) -> int:
    return -(-study.replicates // block_size(len(study.space())))


def make_block(study: Study, index: int, salt: str = "") -> Block:
    space = study.space()
    size = block_size(len(space))
    return Block(space, study.years, min(size, study.replicates - index * size), study.seed, index, salt)


def first_blocks(study: Study) -> list[Block]:
    """Enough for chances that are good to a point, in tables that are made in one process."""
    return [
        make_block(study, index) for index in range(min(blocks_in(study), -(-4_000 // block_size(len(study.space())))))
    ]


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


# An overflow is reported once, as an error, and a user's function has its answer checked.
@np.errstate(all="ignore")
def run_piece(study: Study, block: Block, trajectories: int) -> Piece:
    world = World(study, block)
    limits = study.scoring.site_limits(world.dynamics, study.is_brood)
    moments: list[Array] = []
    kept: dict[str, list[Array]] = {}
    unfished: Metrics = {}
    for policy in study.policies:
        metrics, series = _run_and_score(world, policy, limits)
        if not (metrics["mean_spawners"] + metrics["stock_cv"] < 1e150).all():
            raise InputError(
                f'under "{policy.name}" the population grew past any finite number. Lower its noise, '
                "survival or growth, or set population.ceiling."
            )
        unfished = unfished or dict(metrics)
        metrics.update(_added_by_fishing(study, metrics, unfished))
        rows = [values.reshape(-1, block.replicates) for values in metrics.values()]
        moments.append(_moments(np.concatenate(rows, dtype=float)))
        for name in study.output.replicate_metrics or []:
            if name not in metrics:
                raise InputError(f"output.replicate_metrics: {unknown('metric', name, metrics)}")
            kept.setdefault(f"replicate_{name}", []).append(metrics[name].astype(float))
        for name, values in series.items() if trajectories else ():
            kept.setdefault(name, []).append(values[..., :trajectories].copy())
    layout = {name: len(row) for name, row in zip(metrics, rows, strict=True)}
    return Piece(
        layout,
        np.stack(moments, axis=1),
        {name: [np.stack(each)] for name, each in kept.items()},
        block.warnings,
    )


def _run_and_score(world: World, policy: Policy, limits: Array) -> tuple[Metrics, Metrics]:
    """Metrics by replicate, and the yearly series that may be kept as trajectories."""
    study, dynamics, scoring, judge = world.study, world.dynamics, world.study.scoring, world.judge
    undisturbed = None
    if study.events and scoring.baseline == "undisturbed":
        undisturbed = world.run(policy, disturbed=False).spawners.sum(axis=1)
    risk = RiskTally(limits, len(range(study.years)[study.scored]))
    status = StatusTally(dynamics, scoring.extirpation) if study.is_brood else None
    history = world.run(policy, tallies=[risk, status] if status else [risk])
    spawners, catch, metrics = history.spawners[study.scored], history.catch[study.scored], risk.metrics()
    if judge.averages or scoring.windows:
        low, stock_low = judge.sites_below(history.spawners, limits), judge.below_together(history.spawners, limits)
        metrics.update(judged_risk(low[study.scored], stock_low[study.scored]))
        if windows := list(map(study.rows_in, scoring.windows or ())):
            metrics.update(window_metrics(low, stock_low, history.catch.sum(axis=1), windows))
    metrics["unmet_catch"] = history.unmet.sum(axis=0) / len(catch)
    if dynamics.ceiling is not None:
        metrics["capped"] = (spawners + catch >= dynamics.ceiling * (1 - 1e-12)).mean(axis=(0, 1))
    elif study.fit and not study.is_brood:
        # Every biomass fit gives this column, with or without a cap.
        metrics["capped"] = np.zeros(world.block.replicates)
    if status:
        metrics.update(status.metrics(metrics))
    if scoring.discount is not None:
        metrics["present_value"] = present_value(history.catch[study.fishery.first_year - 1 :], scoring.discount)
    if scoring.equilibrium:
        metrics.update(equilibrium_metrics(history.spawners, history.catch, dynamics, scoring.lost_below))
    series = {"spawners": history.spawners, "catch": history.catch}
    if study.events:
        years = [event.year - 1 for event in study.events]
        metrics.update(recovery_metrics(history, dynamics, min(years), max(years), undisturbed, scoring, limits))
        if study.output.aggregate_view:
            view = aggregate_view(history, dynamics, max(years))
            metrics.update(aggregate_metrics(view, max(years)))
            series.update(view)
    if world.groups:
        below = (judge.below_together(history.spawners, limits, sites) for sites in world.groups.values())
        metrics["group_risk"] = np.array([each[study.scored].mean(axis=0) for each in below])
    run = Scored(history, metrics, limits, judge, world.groups, world.needs)
    for number, objective in enumerate(study.objectives):
        metrics[f"objective_{number}"] = objective.measure(run, study.rows_in(objective.window))
    return metrics, series


def _added_by_fishing(study: Study, metrics: Metrics, unfished: Metrics) -> Metrics:
    """Differences within each replicate, so that their standard errors gain from the shared environment."""
    names = {
        "local_risk": "added_local_risk",
        "site_risk": "site_added_risk",
        "group_risk": "group_added_risk",
    }
    for number, objective in enumerate(study.objectives):
        if objective.max_added_risk is not None:
            names[f"objective_{number}"] = f"objective_{number}"
    return {added: metrics[name] - unfished[name] for name, added in names.items() if name in metrics}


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
