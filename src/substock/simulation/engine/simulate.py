"""Simulating a whole study."""

from collections.abc import Generator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from substock.core.errors import InputError
from substock.core.progress import Progress, silent
from substock.simulation.engine import plan as planning
from substock.simulation.engine.checkpoints import Checkpoints, gathered
from substock.simulation.engine.pieces import Piece, make_block, prepared_for, run_piece, scenario_salt
from substock.simulation.engine.workers import ALONE, Workers, workers_for
from substock.simulation.study.changes import changed, in_scenario
from substock.simulation.study.model import Study

if TYPE_CHECKING:
    from substock.simulation.engine.results import Results

STALE = (
    "The saved pieces of an earlier run did not come out the same again, so this run started afresh. The study's own "
    "code reads something that has changed, or uses random numbers other than seen.rng."
)


def simulate(
    study: Study,
    *,
    seed: int | None = None,
    replicates: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    checkpoints: str | Path | None = None,
    progress: Progress = silent,
) -> "Results":
    """Simulate every policy in every scenario of a study: a management strategy evaluation, in closed loop.

    None of `workers`, `scheduler` and `checkpoints` changes a number.

    Args:
        study: The population (the operating model), and the policies (management procedures) to try on it.
        seed: Replaces the study's own.
        replicates: Replaces the study's own number of simulated futures.
        workers: The number of local processes; all cores by default.
        scheduler: A Dask address or client to use instead.
        checkpoints: A folder. A repeated call goes on from the pieces saved there.
        progress: Called with the name of a step, the units done and the units in all.

    Returns:
        The performance metrics of each policy in each scenario.
    """
    study = with_options(study, seed, replicates)
    with workers_for(workers, scheduler) as pool:
        return run_plan(planning.make_plan(study), pool, checkpoints, progress)


def with_options(study: Study, seed: int | None, replicates: int | None) -> Study:
    overrides = {key: value for key, value in (("seed", seed), ("replicates", replicates)) if value is not None}
    for key in overrides:
        if study.sweep and (key in study.sweep.grid or any(key in case for case in study.sweep.cases)):
            raise InputError(f"the study's sweep sets {key}, so it cannot be given as an option too.")
    return changed(study, overrides)


def run_pieces(plan: planning.Plan, task: int, salt: str) -> list[Piece]:
    pieces = []
    with prepared_for(plan.run):
        for number, blocks in plan.tasks[task]:
            scenario = plan.scenarios[number]
            variant, own_salt = in_scenario(plan.study, scenario), scenario_salt(plan.study, scenario, salt)
            pieces += [run_piece(variant, make_block(variant, index, own_salt), plan.trajectories) for index in blocks]
    return pieces


def run_plan(
    plan: planning.Plan,
    workers: Workers = ALONE,
    checkpoints: str | Path | None = None,
    progress: Progress = silent,
    salt: str = "",
) -> "Results":
    from substock.simulation.engine.assemble import assemble
    from substock.simulation.engine.outlook import outlook_tables
    from substock.simulation.engine.stock_status import shown_limits

    def run(numbers: list[int]) -> Generator[list[Piece]]:
        if plan.site_years * len(numbers) / len(plan.tasks) > planning.SERIAL_SITE_YEARS:
            workers.start(len(numbers), __name__)
        return workers.map(run_pieces, [(plan, number, salt) for number in numbers])

    store, is_stale = None, False
    if checkpoints is not None:
        names = [scenario.name for scenario in plan.scenarios]
        store = Checkpoints(checkpoints, [plan.study], salt, plan.trajectories, plan.tasks, names)
        planning.require_disk(plan, store.folder)
        swept = [{pair for number, _ in task for pair in plan.scenarios[number].labels.items()} for task in plan.tasks]
        is_stale = store.discard_if_stale(swept, run)
    owners = [[number for number, blocks in task for _ in blocks] for task in plan.tasks]
    pieces = gathered(owners, run, store, progress)
    if is_stale:
        pieces[0].warnings.append(STALE)
    results, study = assemble(plan, pieces), plan.study
    if study.sweep is None and (points := study.operating_model.reference_points) and points.shown_as_medians:
        # Futures may be judged against their own draws of a limit, but the one that is shown is the median.
        results.data.site_limit[:], results.data.site_limit_se[:] = shown_limits(study), 0
    if study.outlook and study.sweep is None:
        results.tables.update(outlook_tables(study, study.outlook))
    return results
