"""Everything that is checked and decided before a study's long work starts."""

import itertools
import shutil
import uuid
from dataclasses import dataclass, field, replace
from pathlib import Path

import psutil

from substock.core.errors import InputError, unknown
from substock.core.notes import refusal, within
from substock.core.user_code import load_afresh_for
from substock.simulation.engine.pieces import blocks_in, make_block, run_piece
from substock.simulation.processes.block import block_size
from substock.simulation.study.changes import in_scenario, scenarios_of
from substock.simulation.study.model import Study
from substock.simulation.study.sweep import Scenario

# About a quarter of a second of work, and a few seconds for a whole study that is worth starting workers.
TASK_SITE_YEARS = 15_000_000
SERIAL_SITE_YEARS = 100_000_000
DEFAULT_TRAJECTORIES = 200
DEFAULT_TRAJECTORY_VALUES = 4_000_000
SITE_METRICS, STOCK_METRICS = 13, 43

Task = list[tuple[int, range]]
"""Scenario numbers, each with a run of its blocks."""


@dataclass
class Plan:
    study: Study
    scenarios: list[Scenario]
    sites: list[tuple[str, ...]]
    """Each scenario's sites."""
    scored_years: list[int]
    tasks: list[Task]
    site_years: int
    trajectories: int
    result_bytes: int
    run: str = field(default_factory=lambda: uuid.uuid4().hex)


def make_plan(study: Study, rehearse: bool = True) -> Plan:
    _require_known_stages(study)
    scenarios = scenarios_of(study)
    plan = Plan(study, scenarios, [], [], [[]], 0, 0, 0)
    budget, longest, most_replicates, working_bytes = TASK_SITE_YEARS, 0, 0, 0
    for number, scenario in enumerate(scenarios):
        variant = in_scenario(study, scenario)
        _require_same_names(study, variant)
        sites = variant.space().names
        plan.sites.append(sites)
        plan.scored_years.append(len(range(variant.years)[variant.scored]))
        longest, most_replicates = max(longest, variant.years), max(most_replicates, variant.replicates)
        block_values = len(sites) * variant.years * min(block_size(len(sites)), variant.replicates)
        working_bytes = max(working_bytes, _working_bytes(variant, block_values))
        # Drawing the noise costs about as much as one more policy.
        cost, blocks, start = block_values * (len(variant.policies) + 1), blocks_in(variant), 0
        plan.site_years += cost * blocks
        while start < blocks:
            if budget < cost and plan.tasks[-1]:
                plan.tasks.append([])
                budget = TASK_SITE_YEARS
            count = min(max(budget // cost, 1), blocks - start)
            plan.tasks[-1].append((number, range(start, start + count)))
            start, budget = start + count, budget - count * cost
    _size_results(plan, longest, most_replicates)
    needed = 3 * plan.result_bytes + working_bytes
    if needed > (free := psutil.virtual_memory().available):
        raise InputError(
            f"this study needs about {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is free. "
            "Keep fewer output.trajectories or replicate_metrics, or simulate fewer years, sites or scenarios."
        )
    if rehearse:
        load_afresh_for(plan.run)
        _rehearse(study, scenarios)
    return plan


def _require_known_stages(study: Study) -> None:
    named = {
        "objectives": [aim.stage for aim in study.objectives],
        "fishery.loss_after": study.fishery.loss_after or (),
    }
    for setting, names in named.items():
        # A search, or the explorer, may try policies with no stages in a study that has others with some.
        for name in filter(None, names) if study.stage_names else ():
            if name not in study.stage_names:
                raise InputError(f"{setting}: {unknown('stage', name, study.stage_names)}")


def _require_same_names(study: Study, variant: Study) -> None:
    if study.stage_names != variant.stage_names:
        raise InputError("sweep: stages must have the same names in every scenario.")
    for section in ("policies", "groups", "objectives"):
        ours, theirs = getattr(study, section), getattr(variant, section)
        key = "label" if section == "objectives" else "name"
        if ours is not theirs and [getattr(entry, key) for entry in ours] != [getattr(entry, key) for entry in theirs]:
            raise InputError(f"sweep: {section} must have the same names in every scenario. Give each a name.")


def _working_bytes(study: Study, block_values: int) -> int:
    movements = [getattr(study.population, key, None) for key in ("movement", "recruit_movement")]
    varying = sum(getattr(movement, "concentration", None) is not None for movement in movements)
    return 8 * block_values * (8 + 2 * len(study.stage_names) + varying * len(study.space()))


def _size_results(plan: Plan, years: int, replicates: int) -> None:
    study, output = plan.study, plan.study.output
    rows, sites = len(plan.scenarios) * len(study.policies), len(set(itertools.chain(*set(plan.sites))))
    per_trajectory = rows * sites * years * 2
    if output.trajectories is not None:
        plan.trajectories = replicates if output.trajectories == "all" else min(output.trajectories, replicates)
    elif study.sweep is None:
        plan.trajectories = min(DEFAULT_TRAJECTORIES, replicates, max(DEFAULT_TRAJECTORY_VALUES // per_trajectory, 1))
    per_replicate = sum(sites if name.startswith("site_") else 1 for name in output.replicate_metrics or [])
    summaries = 3 * (STOCK_METRICS + SITE_METRICS * sites)
    plan.result_bytes = 8 * (plan.trajectories * per_trajectory + rows * (summaries + per_replicate * replicates))


def require_disk(plan: Plan, folder: Path) -> None:
    """Room for the results, their tables, and the pieces that a resume would need."""
    study = plan.study
    pieces = sum(
        len(blocks) * (STOCK_METRICS + SITE_METRICS * len(plan.sites[n])) for task in plan.tasks for n, blocks in task
    )
    needed = 4 * plan.result_bytes + 24 * pieces * len(study.policies) + 10_000_000
    if needed > (free := shutil.disk_usage(folder).free):
        raise refusal("disk.too-little", needed=needed, free=free, folder=str(folder))


def _rehearse(study: Study, scenarios: list[Scenario]) -> None:
    """Run a few replicates now, so that a bad setting does not surface after the long run.

    In a sweep, enough scenarios are tried for every pair of swept values to occur, and policies are
    rehearsed in full only where the sweep touches them.
    """
    tried: set[tuple[object, ...]] = set()
    for scenario in scenarios:
        pairs = set(itertools.combinations_with_replacement(scenario.labels.items(), 2))
        if tried and pairs <= tried:
            continue
        variant = in_scenario(study, scenario)
        if tried and all(key.startswith("population.") for key in scenario.changes):
            variant = variant.model_copy(update={"policies": variant.policies[:1]})
        tried |= pairs
        # Not as many as sites, so that a user's rule cannot confuse the two axes unnoticed.
        block = replace(make_block(variant, 0), replicates=3 if len(variant.space()) == 2 else 2)
        try:
            run_piece(variant, block, 0)
        except InputError as error:
            raise (within(f"sweep, at {scenario.name}", error) if study.sweep else error) from error.__cause__
