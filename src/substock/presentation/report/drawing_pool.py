"""The processes that draw a report's figures. This imports little, so that they can start before all else."""

from substock.simulation.engine.workers import Workers

DRAWING_PROCESSES = 4


def start_drawing_pool(workers: Workers) -> None:
    workers.local.start(DRAWING_PROCESSES, "substock.presentation.report.sections.fit_sections")
