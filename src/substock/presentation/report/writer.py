"""Writing results: their tables, their arrays and their report."""

from contextlib import nullcontext
from functools import partial
from pathlib import Path

from substock.advice.decision import advise, menu_rows
from substock.advice.default_study import USUAL_TITLE
from substock.advice.replaying.record import replay_of
from substock.advice.rule_curves import management_table
from substock.core.archives import Shelf
from substock.core.errors import counted, spans
from substock.core.progress import Progress, silent
from substock.estimation.backtesting.record import backtest_of
from substock.estimation.fitting.usual_limits import with_benchmarks
from substock.estimation.forecasting.record import preseason_of
from substock.estimation.interface.model import Fit
from substock.presentation.report.csv_out import write_csv
from substock.presentation.report.drawing_pool import start_drawing_pool
from substock.presentation.report.folder import output_folder
from substock.presentation.report.kept_pictures import keep_pictures, kept_pictures, pictures_key
from substock.presentation.report.page import Page
from substock.presentation.report.sections import fit_sections, outlook_sections, policy_sections, site_sections
from substock.presentation.report.sections.backtest_sections import backtest_section
from substock.presentation.report.sections.first_screen import areas_section, doubtful_limits_section, first_screen
from substock.presentation.report.sections.movement_sections import movement_section
from substock.presentation.report.sections.plan_sections import food_section, plan_section
from substock.presentation.report.sections.preseason_sections import preseason_section
from substock.presentation.report.sections.replay_sections import replay_section
from substock.presentation.report.sections.sweep_sections import sweep_sections
from substock.presentation.report.words.assumptions import assumptions
from substock.presentation.report.words.findings import findings
from substock.presentation.report.words.labels import Labelled, labelled
from substock.presentation.report.words.summary import stock_name
from substock.presentation.report.words.trust import verdicts
from substock.simulation.engine.results import REFIT_FILE, RESULTS_FILE, STUDY_FILE, Results
from substock.simulation.engine.workers import Workers, workers_for
from substock.simulation.study.files import save_study, study_text
from substock.simulation.study.model import Study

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
    with output_folder(out) as folder, workers_for(workers) as pool:
        Report(folder.staging, progress, pool).write(results)
    return Path(out) / "report.html"


def write_data(results: Results, folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    advice = advise(results)
    tables = {
        "summary": results.summary,
        "sites": results.sites,
        "groups": results.groups,
        "windows": results.windows,
        "stages": results.stages,
        "objectives": results.objectives,
        "management_table": management_table(results),
        "advice": advice.areas,
        "menu": menu_rows(results, advice),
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

    def __init__(self, folder: Path, progress: Progress, workers: Workers, shelf: Shelf | None = None) -> None:
        self.page, self.workers, self.shelf = Page(folder, "", progress=progress), workers, shelf
        self.table_path: Path | None = None
        """Where the table was read from. Its folder may name the stock where its file does not."""
        self._has_fit, self._keep_pictures = False, lambda: None

    def show_fit(self, fit: Fit) -> None:
        """`fit` must be that of the results to come."""
        self._has_fit = True
        with self.page.held_back():
            _fit_sections(self.page, fit)
        if self.shelf and (key := pictures_key(fit)):
            self.page.pictures.update(kept_pictures(self.shelf, key))
            names = [block["name"] for block, _ in self.page.drawings]
            self._keep_pictures = partial(keep_pictures, self.shelf, key, self.page.pictures, names)
        self.page.start_drawing(self.workers)

    def write(self, results: Results) -> Labelled:
        """Gives the results as the report words them."""
        page, study = self.page, results.study
        page.title = study.title
        if results.fit and study.title == USUAL_TITLE:
            page.title = f"{stock_name(self.table_path or Path(results.fit.facts.source))}: harvest advice"
        page.subtitle = f"{counted(study.replicates, 'simulated future')} of {counted(study.years, 'year')}."
        # Only a fit's report is sure to have enough figures to share.
        if results.fit:
            start_drawing_pool(self.workers)
            if not self._has_fit:
                self.show_fit(with_benchmarks(results.fit, study.benchmarks))
        _compose(page, results, worded := labelled(results))
        page.start_drawing(self.workers)
        write_data(results, page.folder)
        page.write(pool=self.workers)
        self._keep_pictures()
        return worded


def _compose(page: Page, named: Results, results: Labelled) -> None:
    study, fit = named.study, named.fit
    if study.stock:
        page.subtitle = f"{fit_sections.data_summary(fit) if fit else _model_summary(study)} {page.subtitle}"
    first_screen(page, results)
    if study.sweep:
        _cautions(page, results)
        sweep_sections(page, results)
        if len(study.policies) > 2:
            page.csv("robustness", named.robustness())
    else:
        shortlist = results.shortlist()
        plan_section(page, results)
        food_section(page, results)
        areas_section(page, results)
        outlook_sections.table_to_manage_by(page, shortlist)
        policy_sections.stages_section(page, shortlist)
        has_menu = study.stock is not None and len(results.advice.options) > 1
        if study.stock:
            site_sections.cards_section(page, shortlist)
        doubtful_limits_section(page, results)
        if fit and (replay := replay_of(named)) and replay.tables:
            with page.for_reviewers():
                replay_section(page, replay, fit)
        with page.for_reviewers() if has_menu else nullcontext():
            policy_sections.decision_section(page, shortlist)
        _cautions(page, results)
        with page.for_reviewers() if study.stock else nullcontext():
            movement_section(page, results)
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
        from substock.presentation.report.sections.recovery_sections import recovery_section

        recovery_section(page, results if not study.sweep else named)
    page.release()
    with page.for_reviewers():
        _assumptions(page, results, study_text(study))


def _model_summary(study: Study) -> str:
    past = f", with a history of {spans(history.years)}" if (history := study.history) else ""
    return f"From an operating model of {counted(len(study.space()), 'site')}{past}."


def _cautions(page: Page, results: Labelled) -> None:
    study = results.study
    if results.cautions or study.description:
        page.heading("Read with care" if results.cautions or study.stock else "About this study")
    page.bullets(results.cautions, "caution")
    if study.description:
        (page.caption if study.stock else page.paragraph)(study.description)


def _fit_sections(page: Page, fit: Fit) -> None:
    with page.for_reviewers():
        fit_sections.status_sections(page, fit)
        if tested := backtest_of(fit):
            backtest_section(page, tested, verdicts(tested)[0].sentences)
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
    is_short = len(settings) < LISTED_CHARACTERS
    page.listing("Every setting, defaults included", settings if is_short else "These are in study.toml.")
    page.paragraph(f"Input hash: {results.data.attrs['input_hash'][:16]}.")
    if results.libraries:
        page.paragraph(f"Simulated with {', '.join(map(' '.join, results.libraries.items()))}.")
