"""The commands. What each needs is imported when it runs, so that --help is quick."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

import substock
from substock.core.errors import InputError
from substock.core.notes import within
from substock.core.process import collect_garbage_seldom, without_dask
from substock.presentation.cli import display
from substock.presentation.cli.options import Options, Out, StudyPath, TablePath, what_else_is_open, with_shared_options

if TYPE_CHECKING:
    from substock.presentation.report.writer import Report

FAILED_FIT = 3
"""The exit code. Bad input gives 2."""

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _command(function: Callable[..., None]) -> Callable[..., None]:
    return app.command()(with_shared_options(function))


def _version(asked: bool) -> None:
    if asked:
        print(f"substock {substock.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Is a harvest rule that looks safe for the whole stock collapsing its local populations?"""


@contextmanager
def _producing(out: Path, options: Options, steps: Sequence[str] = ()) -> Iterator[tuple["Report", Options]]:
    """The report to write, and the options for the job that it is about."""
    from substock.core.archives import Shelf
    from substock.presentation.report.folder import output_folder
    from substock.presentation.report.page import DRAWING
    from substock.presentation.report.writer import Report
    from substock.simulation.engine.workers import workers_for

    with (
        workers_for(options.get("workers"), options.get("scheduler")) as pool,
        output_folder(out, options.pop("fresh", False)) as folder,
        display.progress_bars([*steps, DRAWING] if steps else ()) as progress,
    ):
        running = {**options, "scheduler": pool, "checkpoints": folder.checkpoints, "progress": progress}
        yield Report(folder.staging, progress, pool, Shelf(folder.checkpoints)), running


@_command
def check(
    path: TablePath,
    table_options: Options,
    model_options: Options,
    csv: Annotated[bool, typer.Option("--csv", help="Print the tidy table, and notes to standard error.")] = False,
) -> None:
    """Show what is read from a table, what is doubtful in it, and which model it gets."""
    from substock.presentation.cli import checking

    table = substock.read_table(path, **table_options)
    if (checking.show_csv if csv else checking.show_table)(table, model_options).stops:
        arguments = {"path": path, "table_options": table_options, "model_options": model_options}
        print(what_else_is_open(arguments), file=sys.stderr if csv else sys.stdout)


@_command
def fit(path: TablePath, out: Out, table_options: Options, model_options: Options, fit_options: Options) -> None:
    """Fit a table with no simulation: reference points, and for salmon a review of the escapement goal."""
    with without_dask():
        from substock.presentation.cli.asking import with_blanks_explained
        from substock.workflows.fit_report import report_fit

        table = substock.read_table(path, **table_options)
        model_options = with_blanks_explained(table, model_options)
        try:
            with display.progress_bars() as progress:
                reported = report_fit(table, out, progress=progress, **model_options, **fit_options)
        except substock.FitFailed as failure:
            _stop_at(failure, out)
    display.show_fit(reported, out)


def _stop_at(failure: "substock.FitFailed", out: Path) -> NoReturn:
    print(f"Error: {failure.message}\nThe fit's diagnostics are in {out / 'report.html'}", file=sys.stderr)
    raise typer.Exit(FAILED_FIT)


@_command
def assess(
    path: TablePath,
    out: Out,
    table_options: Options,
    run_options: Options,
    advice_options: Options,
    model_options: Options,
) -> None:
    """Fit a table, compare harvest policies and write a report."""
    from substock.presentation.report.drawing_pool import start_drawing_pool
    from substock.simulation.engine.workers import workers_for

    with workers_for(run_options.get("workers"), run_options.get("scheduler")) as pool, without_dask():
        # The workers load their libraries while this process loads its own.
        start_drawing_pool(pool)
        from substock.presentation.cli.asking import with_blanks_explained
        from substock.presentation.report.sections.fit_sections import write_failed_fit
        from substock.workflows.assessment import planned_steps

        table, failure = substock.read_table(path, **table_options), None
        model_options = with_blanks_explained(table, model_options)
        steps = planned_steps(substock.AdviceOptions(**advice_options))
        with _producing(out, {**run_options, "scheduler": pool}, steps) as (report, running):
            report.table_path = Path(path).resolve()
            try:
                options = {**model_options, **advice_options, **running}
                results = substock.assess(table, on_fit=report.show_fit, **options)
            except substock.FitFailed as error:
                failure = error
                write_failed_fit(error.fit, report.page.folder, report.page.progress)
            else:
                results = report.write(results)
    if failure:
        _stop_at(failure, out)
    display.show_results(results, out)


@_command
def backtest(
    path: TablePath, out: Out, table_options: Options, model_options: Options, backtest_options: Options
) -> None:
    """Test each model that suits a table on years that it has not seen."""
    table, options = substock.read_table(path, **table_options), {**model_options, **backtest_options}
    with display.progress_bars() as progress:
        outcome = substock.backtest(table, out=out, progress=progress, on_first=display.show_first_backtest, **options)
    display.show_backtest(outcome, out)


@_command
def replay(
    assessment: Annotated[
        Path, typer.Argument(metavar="DIR", help="The output folder of an assessment, or a study file of a fit.")
    ],
    out: Out,
    replay_options: Options,
) -> None:
    """Run an assessment's policies, and the advice of earlier years, through history."""
    with display.progress_bars() as progress:
        outcome = substock.replay(assessment, out=out, progress=progress, **replay_options)
    display.show_replay(outcome, out)


@_command
def revisit(
    earlier: Annotated[Path, typer.Argument(metavar="RESULT", help="The output folder of an earlier assessment.")],
    path: TablePath,
    out: Out,
    table_options: Options,
) -> None:
    """Show a longer table's new surveys against what an earlier result projected."""
    from substock.presentation.report.sections.revisit_page import revisit_findings

    comparison = substock.revisit(earlier, substock.read_table(path, **table_options), out=out)
    display.say(comparison.attrs["alerts"], display.ALERT)
    display.say(revisit_findings(comparison))
    display.point_to_report(out, comparison.attrs["notes"])


@_command
def preseason(
    path: TablePath, out: Out, table_options: Options, model_options: Options, preseason_options: Options
) -> None:
    """Forecast next season's run from returns by age, and show how such forecasts did."""
    from substock.presentation.report.sections.preseason_sections import preseason_findings

    table = substock.read_table(path, needs_spawners=False, **table_options)
    with display.progress_bars() as progress:
        outcome = substock.preseason(table, out=out, progress=progress, **model_options, **preseason_options)
    print(outcome)
    for heading, text in preseason_findings(outcome).items():
        display.say([text], f"{heading}: ")
    display.point_to_report(out, outcome.notes)


@_command
def status(path: TablePath, out: Out, table_options: Options, status_options: Options) -> None:
    """Give each site's status by year from spawners alone, with no fit."""
    from substock.presentation.report.sections.status_page import status_findings

    if "trend" in status_options:
        status_options["trend"] = substock.read_table(path, **{**table_options, "spawners": status_options["trend"]})
    rows = substock.status(substock.read_table(path, **table_options), out=out, **status_options)
    display.say(status_findings(rows))
    display.say(rows.attrs["warnings"], "Warning: ")
    display.point_to_report(out, rows.attrs["notes"])


@_command
def explore(
    folder: Annotated[
        Path | None,
        typer.Argument(metavar="[DIR]", help="A result folder. Leave it out to start from a table."),
    ] = None,
    port: Annotated[int | None, typer.Option(help="The port; any free one by default.", min=1, max=65535)] = None,
    browser: Annotated[bool, typer.Option(help="Open the page in your browser.")] = True,
) -> None:
    """Try policies in a browser, on this machine alone."""
    substock.explore(folder, port=port, browser=browser)


def _run_study(path: Path, out: Path, job: Callable[..., "substock.Results"], options: Options) -> None:
    from substock.simulation.study.files import code_files

    study = substock.load_study(path)
    with _producing(out, options) as (report, running):
        try:
            code_files(study)
            results = job(study, **running)
        except InputError as error:
            raise within(path, error) from None
        report.write(results)
    display.show_results(results, out)


@_command
def run(path: StudyPath, out: Out, run_options: Options) -> None:
    """Simulate a study, with its sweeps."""
    _run_study(path, out, substock.simulate, run_options)


@_command
def tune(path: StudyPath, out: Out, run_options: Options) -> None:
    """Find the policy with the greatest catch that meets a study's objectives."""
    _run_study(path, out, substock.tune, run_options)


@_command
def reproduce(
    run_options: Options,
    name: Annotated[str | None, typer.Argument(help="The study. Leave it out to list them.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The output folder; the study's name by default.")
    ] = None,
    data: Annotated[Path | None, typer.Option(metavar="FOLDER", help="The folder of the papers' data.")] = None,
) -> None:
    """Reproduce a paper's results, and check them against the published figures."""
    from substock.published import catalogue

    if name is None:
        return display.say(f"{key}: {paper.about}" for key, paper in catalogue.PAPERS.items())
    from substock.published import reproduction

    folder = out or Path(name)
    with display.progress_bars() as progress:
        checks = reproduction.reproduce(name, folder, data=data, progress=progress, **run_options)
    print(checks.drop(columns="what").to_string(index=False, na_rep="", float_format="{:.4g}".format))
    print(reproduction.tally(checks))
    display.point_to_report(folder)
    if (checks.verdict == "fail").any():
        raise typer.Exit(1)


@_command
def new(
    name: Annotated[
        str | None,
        typer.Argument(help="A starter's name, or a name of your own. Leave it out to list the starters."),
    ] = None,
    starter: Annotated[
        str | None, typer.Option("--from", metavar="STARTER", help="The starter to copy under your own name.")
    ] = None,
) -> None:
    """Write a commented study file to start from, or an example table."""
    from substock.published import study_files

    if name is None:
        return display.say(f"{key}: {about}" for key, about in study_files.starters().items())
    path, chosen = study_files.write_starter(name, starter)
    follow = f"assess {path} --ages 4:1 --areas fishery" if path.suffix == ".csv" else f"run {path}"
    print(
        f'Wrote {path} from the starter "{chosen}"; `substock new` lists the others.\nNext: substock {follow} --out '
        f"{path.stem}"
    )


def main() -> None:
    # Before NumPy loads: its threads gain nothing here, and would fight the workers for cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    collect_garbage_seldom()
    # A worker waits for its next task until three threads here have each had a turn.
    sys.setswitchinterval(0.001)
    # Place names must survive a pipe, whatever the system's code page.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding="utf-8", errors="replace")
    try:
        # On Windows, Click would expand a code such as --missing "*" into the names of files.
        app(prog_name="substock", windows_expand_args=False)
    except InputError as error:
        print(f"Error: {error.message}", file=sys.stderr)
        sys.exit(2)
    except SystemError as error:
        # Ctrl-C inside a compiled kernel arrives as this.
        cause: BaseException | None = error
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        if not isinstance(cause, KeyboardInterrupt):
            raise
        sys.exit(130)
    except (OSError, MemoryError) as error:
        print(
            f"Stopped: {str(error) or 'out of memory'}. Any earlier result is intact. Once this is mended, the same "
            "command goes on from the finished pieces.",
            file=sys.stderr,
        )
        sys.exit(1)
