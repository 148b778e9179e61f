"""The commands. Each imports what it needs itself, so that --help is quick."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from substock.cli import display
from substock.cli.options import Benchmarks, Model, Out, StudyPath, TablePath, what_else_is_open, with_shared_options
from substock.core.errors import InputError
from substock.core.notes import within
from substock.core.process import collect_garbage_seldom
from substock.core.version import __version__

if TYPE_CHECKING:
    from substock.engine.results import Results
    from substock.report.writer import Report

FAILED_FIT = 3
"""The exit code. Bad input gives 2."""

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _version(asked: bool) -> None:
    if asked:
        print(f"substock {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Is a harvest rule that looks safe for the whole stock collapsing its local populations?"""


@contextmanager
def _producing(out: Path, options: dict[str, Any]) -> Iterator[tuple["Report", dict[str, Any]]]:
    """The report to write, and the options for the job that it is about."""
    from substock.report.folder import output_folder
    from substock.report.writer import Report

    with output_folder(out, options.pop("fresh", False)) as folder, display.progress_bars() as progress:
        running = {**options, "checkpoints": folder.checkpoints, "progress": progress}
        yield Report(folder.staging, progress, options.get("workers")), running


@app.command()
@with_shared_options
def check(
    path: TablePath,
    table_options: dict[str, Any],
    model_options: dict[str, Any],
    model: Model = None,
    csv: Annotated[bool, typer.Option("--csv", help="Print the tidy table, and notes to standard error.")] = False,
) -> None:
    """Show what is read from a table, what is doubtful in it, and which model it gets."""
    from substock.cli import checking
    from substock.data.reader import read_table

    table = read_table(path, **table_options)
    if (checking.show_csv if csv else checking.show_table)(table, model, model_options).stops:
        arguments = {"path": path, "table_options": table_options, "model_options": model_options, "model": model}
        print(what_else_is_open(arguments), file=sys.stderr if csv else sys.stdout)


@app.command()
@with_shared_options
def assess(
    path: TablePath,
    out: Out,
    table_options: dict[str, Any],
    run_options: dict[str, Any],
    advice_options: dict[str, Any],
    model_options: dict[str, Any],
    model: Model = None,
) -> None:
    """Fit a table, compare harvest policies and write a report."""
    from substock.report.drawing_pool import drawing_pool

    # The workers load their libraries while this process loads its own.
    with drawing_pool(run_options.get("workers")):
        from substock.data.reader import read_table
        from substock.fitting.failure import FitFailed
        from substock.report.failed_fit import write_failed_fit
        from substock.workflows import assessment

        table, failure = read_table(path, **table_options), None
        with _producing(out, run_options) as (report, running):
            try:
                options = {**model_options, **advice_options, **running}
                results = assessment.assess(table, model=model, on_fit=report.show_fit, **options)
            except FitFailed as error:
                failure = error
                write_failed_fit(error.fit, report.page.folder, report.page.progress)
            else:
                report.write(results)
    if failure:
        print(f"Error: {failure.message}\nThe fit's diagnostics are in {out / 'report.html'}", file=sys.stderr)
        raise typer.Exit(FAILED_FIT)
    display.show_results(results, out)


@app.command()
@with_shared_options
def backtest(
    path: TablePath,
    out: Out,
    table_options: dict[str, Any],
    model_options: dict[str, Any],
    model: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="A model to test. Repeatable; by default, all that suit the table.",
            rich_help_panel="Model options",
        ),
    ] = None,
    cut: Annotated[
        list[int] | None,
        typer.Option(metavar="YEAR", help="Refit to the years up to this. Repeatable; every fifth year by default."),
    ] = None,
    horizon: Annotated[int | None, typer.Option(help="Years to forecast from each cut; 10 by default.")] = None,
    replicates: Annotated[int | None, typer.Option(help="Futures in each forecast; 600 by default.")] = None,
    seed: Annotated[int | None, typer.Option(help="The seed of every random stream.")] = None,
    workers: Annotated[int | None, typer.Option(help="Cores to use; all by default.", min=1)] = None,
) -> None:
    """Test each model that suits a table on years that it has not seen."""
    from substock.data.reader import read_table
    from substock.fitting.choice import stated_settings
    from substock.workflows.backtest import backtest

    options = stated_settings({"model": model, "cuts": cut, "horizon": horizon, "replicates": replicates, "seed": seed})
    with display.progress_bars() as progress:
        table = read_table(path, **table_options)
        options |= {"out": out, "workers": workers, "progress": progress, "on_first": display.show_first_backtest}
        outcome = backtest(table, **options, **model_options)
    display.show_backtest(outcome, out)


@app.command()
def replay(
    assessment: Annotated[
        Path, typer.Argument(metavar="DIR", help="The output folder of an assessment, or a study file of a fit.")
    ],
    out: Out,
    policy: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A policy of the study. Repeatable; all by default.")
    ] = None,
    cut: Annotated[
        list[int] | None,
        typer.Option(metavar="YEAR", help="Replay the years after this. Repeatable; three years by default."),
    ] = None,
    replicates: Annotated[int | None, typer.Option(help="Replays of each policy; 500 by default.")] = None,
    seed: Annotated[int | None, typer.Option(help="The seed of the replays; the study's by default.")] = None,
    workers: Annotated[int | None, typer.Option(help="Cores to use; all by default.", min=1)] = None,
) -> None:
    """Run an assessment's policies, and the advice of earlier years, through history."""
    from substock.fitting.choice import stated_settings
    from substock.workflows.replay import replay

    options = stated_settings({"policies": policy or None, "cuts": cut, "replicates": replicates, "seed": seed})
    with display.progress_bars() as progress:
        outcome = replay(assessment, out=out, workers=workers, progress=progress, **options)
    display.show_replay(outcome, out)


@app.command()
@with_shared_options
def revisit(
    earlier: Annotated[Path, typer.Argument(metavar="RESULT", help="The output folder of an earlier assessment.")],
    path: TablePath,
    out: Out,
    table_options: dict[str, Any],
) -> None:
    """Show a longer table's new surveys against what an earlier result projected."""
    from substock.data.reader import read_table
    from substock.report.sections.revisit_page import revisit_findings
    from substock.workflows.revisit import revisit

    comparison = revisit(earlier, read_table(path, **table_options), out=out)
    display.say(comparison.attrs["alerts"], display.ALERT)
    display.say(revisit_findings(comparison))
    display.say(comparison.attrs["notes"], "Note: ")
    print(f"Report: {out / 'report.html'}")


@app.command()
@with_shared_options
def preseason(
    path: TablePath,
    out: Out,
    table_options: dict[str, Any],
    model_options: dict[str, Any],
    model: Model = None,
    fit: Annotated[bool, typer.Option(help="Where there are spawners, combine the siblings with a model.")] = True,
    seed: Annotated[int, typer.Option(help="The seed of every random stream.")] = 1,
    workers: Annotated[int | None, typer.Option(help="Cores to use; all by default.", min=1)] = None,
) -> None:
    """Forecast next season's run from returns by age, and show how such forecasts did."""
    from substock.data.reader import read_table
    from substock.report.sections.preseason_sections import preseason_findings
    from substock.workflows.preseason import preseason

    table = read_table(path, needs_spawners=False, **table_options)
    with display.progress_bars() as progress:
        options = {"model": model, "fit": fit, "seed": seed, "workers": workers, **model_options}
        outcome = preseason(table, out=out, progress=progress, **options)
    print(outcome)
    for heading, text in preseason_findings(outcome).items():
        display.say([text], f"{heading}: ")
    display.say(outcome.notes, "Note: ")
    print(f"Report: {out / 'report.html'}")


@app.command()
@with_shared_options
def status(
    path: TablePath,
    out: Out,
    table_options: dict[str, Any],
    generation: Annotated[
        str | None,
        typer.Option(
            metavar="YEARS_OR_FILE", help="The length of a generation, or a file with each site's; 4 years by default."
        ),
    ] = None,
    index: Annotated[
        str | None,
        typer.Option(
            metavar="absolute|relative", help="Whether counts are of all spawners, or an index (the default)."
        ),
    ] = None,
    benchmarks: Benchmarks = None,
    trend: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="A second series of spawners, from which trends are taken.")
    ] = None,
) -> None:
    """Give each site's status by year from spawners alone, with no fit."""
    from substock.data.reader import read_table
    from substock.report.sections.status_page import status_findings
    from substock.workflows.status import status

    trends = None if trend is None else read_table(path, **{**table_options, "spawners": trend})
    table = read_table(path, **table_options)
    rows = status(table, generation=generation, index=index, benchmarks=benchmarks, trend=trends, out=out)
    display.say(status_findings(rows))
    display.say(rows.attrs["warnings"], "Warning: ")
    display.say(rows.attrs["notes"], "Note: ")
    print(f"Report: {out / 'report.html'}")


@app.command()
def explore(
    folder: Annotated[
        Path | None,
        typer.Argument(
            metavar="[DIR]", help="A result folder. Leave it out to start from a table.", show_default=False
        ),
    ] = None,
    port: Annotated[int | None, typer.Option(help="The port; any free one by default.", min=1, max=65535)] = None,
    browser: Annotated[bool, typer.Option(help="Open the page in your browser.")] = True,
) -> None:
    """Try policies in a browser, on this machine alone."""
    from substock.explorer.launch import explore

    explore(folder, port=port, browser=browser)


def _run_study(path: Path, out: Path, job: Callable[..., "Results"], options: dict[str, Any]) -> None:
    from substock.study.files import code_files
    from substock.workflows.loading import load_study

    study = load_study(path)
    with _producing(out, options) as (report, running):
        try:
            code_files(study)
            results = job(study, **running)
        except InputError as error:
            raise within(path, error) from None
        report.write(results)
    display.show_results(results, out)


@app.command()
@with_shared_options
def run(path: StudyPath, out: Out, run_options: dict[str, Any]) -> None:
    """Simulate a study, with its sweeps."""
    from substock.workflows.running import simulate

    _run_study(path, out, simulate, run_options)


@app.command()
@with_shared_options
def tune(path: StudyPath, out: Out, run_options: dict[str, Any]) -> None:
    """Find the policy with the greatest catch that meets a study's objectives."""
    from substock.workflows import running

    _run_study(path, out, running.tune, run_options)


@app.command()
@with_shared_options
def reproduce(
    run_options: dict[str, Any],
    name: Annotated[
        str | None, typer.Argument(help="The study. Leave it out to list them.", show_default=False)
    ] = None,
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
    print(f"Report: {folder / 'report.html'}")
    if (checks.verdict == "fail").any():
        raise typer.Exit(1)


@app.command()
def new(
    name: Annotated[
        str | None,
        typer.Argument(
            help="A starter's name, or a name of your own. Leave it out to list the starters.",
            show_default=False,
        ),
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
