"""Writing results: their tables, their arrays and their report."""

from contextlib import nullcontext
from pathlib import Path

from substock.advice.choosing import followed
from substock.advice.decision import advise
from substock.advice.management_table import management_table
from substock.backtesting.record import backtest_of
from substock.core.errors import counted
from substock.core.progress import Progress, silent
from substock.data.csv_out import write_csv
from substock.engine.results import REFIT_FILE, RESULTS_FILE, STUDY_FILE, Results
from substock.fitted.model import Fit
from substock.fitting.usual_limits import with_benchmarks
from substock.forecasting.record import preseason_of
from substock.replaying.record import replay_of
from substock.report.drawing_pool import drawing_pool
from substock.report.folder import output_folder
from substock.report.page import Page
from substock.report.sections import fit_sections, outlook_sections, policy_sections, site_sections
from substock.report.sections.backtest_sections import backtest_section
from substock.report.sections.first_screen import areas_section, first_screen
from substock.report.sections.preseason_sections import preseason_section
from substock.report.sections.replay_sections import replay_section
from substock.report.sections.site_cards import cards_section
from substock.report.sections.sweep_sections import sweep_sections
from substock.report.words.assumptions import assumptions, warnings_of
from substock.report.words.findings import findings
from substock.report.words.labels import labelled, without_sidelines
from substock.report.words.trust import trust_in
from substock.study.files import save_study, study_text

LISTED_CHARACTERS = 40_000


def save_results(results: Results, out: str | Path, progress: Progress = silent, workers: int | None = None) -> Path:
    """Write the output folder: its tables, arrays, study and report. An earlier result is replaced whole.

    Args:
        results: From `simulate`, `tune`, `assess` or `load_results`.
        out: A new or empty folder, or that of an earlier result.
        progress: Called with the step's name, the number done and the total.
        workers: The most processes that draw figures; by default one for each core. No more than four are used.

    Returns:
        The path of the report.
    """
    with output_folder(out) as folder:
        Report(folder.staging, progress, workers).write(results)
    return Path(out) / "report.html"


def write_data(results: Results, folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    tables = {
        "summary": results.summary,
        "sites": results.sites,
        "groups": results.groups,
        "windows": results.windows,
        "stages": results.stages,
        "objectives": results.objectives,
        "management_table": management_table(results),
        "advice": advise(results).areas,
    }
    for name, frame in {**tables, **results.tables}.items():
        if len(frame):
            write_csv(frame, folder / f"{name}.csv")
    results.write_netcdf(folder / RESULTS_FILE)
    save_study(results.study, folder / STUDY_FILE)
    for number, refit in enumerate(results.refits.values(), 1):
        refit.save(folder / REFIT_FILE.format(number))


class Report:
    """An output folder in the making. Its sections on a fit can be drawn while the policies are simulated."""

    def __init__(self, folder: Path, progress: Progress, workers: int | None) -> None:
        self.page, self.workers = Page(folder, "", progress=progress), workers
        self._has_fit = False

    def show_fit(self, fit: Fit) -> None:
        """`fit` must be that of the results to come."""
        self._has_fit = True
        with self.page.held_back():
            _fit_sections(self.page, fit)
        self.page.start_drawing()

    def write(self, results: Results) -> None:
        page, study = self.page, results.study
        page.title = study.title
        page.subtitle = f"{counted(study.replicates, 'simulated future')} of {counted(study.years, 'year')}."
        # Only a fit's report is sure to have enough figures to share.
        with drawing_pool(self.workers if results.fit else 1):
            if results.fit and not self._has_fit:
                self.show_fit(with_benchmarks(results.fit, study.benchmarks))
            _compose(page, results)
            page.start_drawing()
            write_data(results, page.folder)
            page.write(self.workers)


def _compose(page: Page, named: Results) -> None:
    results, study, fit = labelled(named), named.study, named.fit
    if fit:
        page.subtitle = f"{fit_sections.data_summary(fit)} {page.subtitle}"
    first_screen(page, results)
    if study.sweep:
        _cautions(page, results)
        sweep_sections(page, results)
        if len(study.policies) > 2:
            page.csv("robustness", named.robustness())
    else:
        advice, shortlist, names = advise(results), results, [policy.name for policy in study.policies]
        if len(advice.options) > 2 or (advice.options and advice.left_out):
            on_the_menu = {followed(results), *(option.policy for option in advice.options)}
            shortlist, names = without_sidelines(results, on_the_menu, names)
        areas_section(page, results, advice)
        outlook_sections.table_to_manage_by(page, shortlist)
        policy_sections.stages_section(page, shortlist)
        has_menu = fit is not None and len(advice.options) > 1
        if fit:
            cards_section(page, shortlist)
        if fit and (replay := replay_of(named)) and replay.tables:
            replay_section(page, replay, fit, is_brief=True)
        with page.for_reviewers() if has_menu else nullcontext():
            policy_sections.decision_section(page, shortlist, names)
        _cautions(page, results)
        with page.for_reviewers() if fit else nullcontext():
            policy_sections.rules_section(page, shortlist)
            outlook_sections.next_season_section(page, shortlist)
            site_sections.risk_section(page, shortlist)
            outlook_sections.rebuilding_section(page, shortlist)
            site_sections.trajectory_section(page, shortlist)
            outlook_sections.hypotheses_section(page, shortlist)
        with page.for_reviewers():
            page.section("The finding in detail")
            page.bullets(findings(results))
            policy_sections.policies_section(page, results)
            outlook_sections.windows_section(page, results)
            policy_sections.tuning_section(page, results)
    if study.events:
        from substock.report.sections.recovery_sections import recovery_section

        recovery_section(page, results if not study.sweep else named)
    page.release()
    with page.for_reviewers():
        _assumptions(page, results, study_text(study))


def _cautions(page: Page, results: Results) -> None:
    if (warnings := warnings_of(results)) or results.study.description:
        page.heading("Read with care" if warnings or results.fit else "About this study")
    page.bullets(warnings, "caution")
    if results.study.description:
        (page.caption if results.fit else page.paragraph)(results.study.description)


def _fit_sections(page: Page, fit: Fit) -> None:
    with page.for_reviewers():
        if fit.fitted_model.lists_benchmarks:
            fit_sections.benchmark_section(page, fit)
        fit.fitted_model.show_status(page, fit)
        fit_sections.agency_section(page, fit)
        if tested := backtest_of(fit):
            backtest_section(page, tested, trust_in(fit).sentences)
        if preseason := preseason_of(fit):
            preseason_section(page, preseason)
        fit_sections.fit_section(page, fit)
        fit_sections.diversity_section(page, fit)


def _assumptions(page: Page, results: Results, settings: str) -> None:
    page.section("Assumptions")
    page.bullets(assumptions(results))
    if (fit := results.fit) and fit.facts.notes:
        page.heading("How the table was read")
        page.bullets(fit.facts.notes)
    page.listing(
        "Every setting, defaults included",
        settings if len(settings) < LISTED_CHARACTERS else "These are in study.toml.",
    )
    page.paragraph(f"Input hash: {results.data.attrs['input_hash'][:16]}.")
    if results.libraries:
        page.paragraph(f"Simulated with {', '.join(map(' '.join, results.libraries.items()))}.")
