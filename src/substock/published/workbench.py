"""What a paper's reproduction works with: its study files, its data and its page."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from substock.core.progress import Progress
from substock.estimation.fitting.fit import fit
from substock.estimation.interface.model import Fit
from substock.presentation.report.folder import OutputFolder
from substock.presentation.report.page import Page
from substock.presentation.report.sections.fit_sections import fit_section
from substock.presentation.report.writer import write_data
from substock.published.study_files import new_study
from substock.reading.table import Table
from substock.simulation.engine.results import Results
from substock.simulation.engine.simulate import simulate
from substock.simulation.study.model import Study

Obtained = dict[str, float]
"""Values by their id in targets.csv. An id that is absent was not run."""


@dataclass
class Workbench:
    name: str
    page: Page
    folder: OutputFolder
    data: Path | None
    options: dict[str, Any]
    """seed, replicates, workers and scheduler."""
    progress: Progress

    def run(self, name: str, study: Study | None = None) -> Results:
        """Simulate a study file. The paper's main study is stored at the top, and others in folders."""

        def progress(step: str, done: int, total: int) -> None:
            self.progress(f"{step}: {name}", done, total)

        results = simulate(
            study or new_study(name), **self.options, checkpoints=self.folder.checkpoints, progress=progress
        )
        write_data(results, self.folder.staging / ("" if name == self.name else name))
        return results

    def reconstruct(self, table: Table, credit: str, **settings: Any) -> Fit:
        """Fit a run reconstruction, store it and show it."""
        options = {**self.fit_options, "checkpoints": self.folder.checkpoints, "progress": self.progress}
        fitted = fit(table, model="run-reconstruction", **options, **settings)
        fitted.save(self.folder.staging / "posterior.nc")
        self.page.bullets(fitted.facts.failures, "alert")
        self.page.paragraph(f"Data: {credit}.")
        self.page.bullets(fitted.facts.warnings, "caution")
        fitted.fitted_model.show_status(self.page, fitted)
        fit_section(self.page, fitted)
        self.page.heading("How the table was read")
        self.page.bullets(fitted.facts.notes)
        return fitted

    @property
    def fit_options(self) -> dict[str, Any]:
        return {key: self.options[key] for key in ("seed", "workers") if self.options.get(key) is not None}
