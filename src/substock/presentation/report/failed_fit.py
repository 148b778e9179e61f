"""The report of a fit that failed: its diagnostics and a remedy, with no status, quota or advice."""

from pathlib import Path

from substock.core.optional_steps import optional_step
from substock.core.progress import Progress
from substock.estimation.interface.model import Fit
from substock.presentation.report.page import Page
from substock.presentation.report.sections.fit_sections import data_summary, fit_section


def write_failed_fit(fit: Fit, folder: Path, progress: Progress) -> None:
    page = Page(folder, "The fit failed, so there is no advice", data_summary(fit), progress)
    page.bullets(fit.facts.failures, "alert")
    page.paragraph("The figures and tables below are for finding the cause. Do not use them as estimates.")
    undrawn: list[str] = []
    with optional_step("Some diagnostics could not be worked out", undrawn):
        fit_section(page, fit)
    page.section("How the table was read")
    page.bullets([*undrawn, *fit.facts.warnings], "caution")
    page.bullets(fit.facts.notes)
    fit.save(folder / "posterior.nc")
    page.write(1)
