"""Writing results: their tables, their arrays and their report."""

from pathlib import Path

from substock.backtesting.record import backtest_of
from substock.core.errors import counted
from substock.core.progress import Progress, silent
from substock.data.csv_out import write_csv
from substock.engine.results import REFIT_FILE, RESULTS_FILE, STUDY_FILE, Results
from substock.report import sections
from substock.report.assumptions import assumptions, warnings_of
from substock.report.backtest_sections import backtest_section, show_verdict
from substock.report.findings import alerts, findings
from substock.report.folder import output_folder
from substock.report.outlook_sections import outlook_sections
from substock.report.page import Page
from substock.report.sweep_sections import sweep_sections
from substock.report.trust import trust_in
from substock.study.files import save_study, study_text

LISTED_CHARACTERS = 40_000


def save_results(results: Results, out: str | Path, progress: Progress = silent, workers: int | None = None) -> Path:
    """Write the output folder, and give the path of its report. An earlier result is replaced whole."""
    with output_folder(out) as folder:
        write_everything(results, folder.staging, progress, workers)
    return Path(out) / "report.html"


def write_data(results: Results, folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    tables = {
        "summary": results.summary,
        "sites": results.sites,
        "groups": results.groups,
        "windows": results.windows,
        "objectives": results.objectives,
    }
    for name, frame in {**tables, **results.tables}.items():
        if len(frame):
            write_csv(frame, folder / f"{name}.csv")
    results.write_netcdf(folder / RESULTS_FILE)
    save_study(results.study, folder / STUDY_FILE)
    for number, refit in enumerate(results.refits.values(), 1):
        refit.save(folder / REFIT_FILE.format(number))


def write_everything(results: Results, folder: Path, progress: Progress, workers: int | None = None) -> None:
    study = results.study
    size = f"{counted(study.replicates, 'simulated future')} of {counted(study.years, 'year')}."
    page = Page(folder, study.title, size, progress)
    # Only a fit's report is sure to have enough figures to share.
    with page.workers_at_hand(workers if results.fit else 1):
        write_data(results, folder)
        _compose(page, results)
        page.write(workers)


def _compose(page: Page, results: Results) -> None:
    study, fit = results.study, results.fit
    page.bullets(alerts(results), "alert")
    page.section("Finding")
    if fit:
        show_verdict(page, trust_in(fit))
    page.bullets(findings(results), "finding")
    if study.description:
        page.paragraph(study.description)
    page.bullets(warnings_of(results), "caution")
    if study.sweep:
        sweep_sections(page, results)
    else:
        sections.decision_section(page, results)
        outlook_sections(page, results)
        sections.risk_sections(page, results)
    if study.events:
        from substock.report.recovery_sections import recovery_section

        recovery_section(page, results)
    if fit:
        from substock.report import fit_sections

        page.subtitle = f"{fit_sections.data_summary(fit)} {page.subtitle}"
        if fit.fitted_model.lists_benchmarks:
            fit_sections.benchmark_section(page, fit)
        fit.fitted_model.show_status(page, fit)
        if tested := backtest_of(fit):
            backtest_section(page, tested)
        fit_sections.fit_section(page, fit)
        fit_sections.diversity_section(page, fit)
    page.section("Assumptions")
    page.bullets(assumptions(results))
    if fit and fit.info["notes"]:
        page.heading("How the table was read")
        page.bullets(fit.info["notes"])
    text = study_text(study)
    page.listing(
        "Every setting, defaults included",
        text if len(text) < LISTED_CHARACTERS else "These are in study.toml.",
    )
    page.paragraph(f"Input hash: {results.data.attrs['input_hash'][:16]}.")
