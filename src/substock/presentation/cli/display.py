"""What the command line shows: progress on standard error, and findings on standard output."""

import shutil
import sys
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from substock.core.errors import counted
from substock.core.progress import Progress, compile_listeners

if TYPE_CHECKING:
    from substock.advice.replaying.record import Replay
    from substock.estimation.backtesting.record import Backtest
    from substock.simulation.engine.results import Results
    from substock.workflows.fit_report import Reported

ALERT = "DO NOT RELY ON THIS: "


@contextmanager
def progress_bars(planned: Sequence[str] = ()) -> Iterator[Progress]:
    """Bars on a terminal, and one line per step in a log. The `planned` steps are numbered, and all shown at once."""
    from rich import progress as bars
    from rich.console import Console

    console, begun = Console(stderr=True), set[str]()
    labels = {step: f"Step {number} of {len(planned)}: {step}" for number, step in enumerate(planned, 1)}
    columns = (
        bars.TextColumn("{task.description}"),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
    )
    display = bars.Progress(*columns, console=console, refresh_per_second=4)
    rows = {step: display.add_task(label, start=False, total=1) for step, label in labels.items()}
    with display if console.is_terminal else nullcontext():

        def report(step: str, done: int, total: int) -> None:
            if step not in begun:
                begun.add(step)
                if step not in rows:
                    rows[step] = display.add_task(step, total=None)
                display.start_task(rows[step])
                # A step whose work was stored, or that this table does not need, never reports.
                for earlier in planned[: planned.index(step)] if step in planned else ():
                    display.update(rows[earlier], completed=1, total=1)
                if not console.is_terminal:
                    print(f"{labels.get(step, step)}...", file=sys.stderr, flush=True)
            display.update(rows[step], completed=done, total=total or None)

        compile_listeners.append(report)
        try:
            yield report
        finally:
            compile_listeners.remove(report)


def say(lines: Iterable[str], prefix: str = "- ") -> None:
    width = min(shutil.get_terminal_size().columns, 110) if sys.stdout.isatty() else 10_000
    for line in lines:
        print(textwrap.fill(line, width, initial_indent=prefix, subsequent_indent="  "))


def point_to_report(out: Path, notes: Iterable[str] = ()) -> None:
    say(notes, "Note: ")
    print(f"Report: {out / 'report.html'}")


def show_results(results: "Results", out: Path) -> None:
    from substock import words
    from substock.presentation.report.words.assumptions import about_the_input
    from substock.presentation.report.words.findings import alerts
    from substock.presentation.report.words.labels import labelled
    from substock.presentation.report.words.summary import THE_RULE, has_summary, rule_table

    say(alerts(results := labelled(results)), ALERT)
    for heading, text in words.summary(results).items():
        say([text], f"{heading}: ")
        if heading == THE_RULE and len(table := rule_table(results)):
            print(f"\n{table.to_string(index=False)}\n")
    if len(menu := words.menu(results)):
        menu = menu.drop(columns="Rule").map(lambda cell: cell.partition("\n")[0])
        print(f"\n{menu.to_string(index=False)}")
    print()
    description = results.study.description or ""
    notes, warnings = [description] if description else [], results.cautions
    if results.fit and has_summary(results):
        # The notes on side files are the ones that the fit has too.
        notes = [note for note in results.fit.facts.notes if note in description]
        warnings = about_the_input(results)
    say(notes, "Note: ")
    say(warnings, "Warning: ")
    if others := len(results.cautions) - len(warnings):
        print(f"The report has {counted(others, 'warning')} about the model, to read before you present this.")
    point_to_report(out)


def show_fit(reported: "Reported", out: Path) -> None:
    say(reported.alerts, ALERT)
    for stock, texts in reported.findings.items():
        print(stock)
        say(f"{heading}: {text}" for heading, text in texts.items())
    print()
    say(reported.warnings, "Warning: ")
    point_to_report(out, reported.notes)


def show_first_backtest(first: "Backtest") -> None:
    from substock.presentation.report.words.trust import verdicts

    print(f"{first}\n{' '.join(verdicts(first)[0].sentences)}\nThe other models follow.\n", flush=True)


def show_backtest(backtest: "Backtest", out: Path) -> None:
    from substock.presentation.report.words.trust import model_to_use, verdicts

    say(backtest.alerts, ALERT)
    say(filter(None, [model_to_use(backtest)]), "Which model: ")
    print(backtest)
    say(sentence for verdict in verdicts(backtest) for sentence in verdict.sentences)
    point_to_report(out, backtest.notes)


def show_replay(replay: "Replay", out: Path) -> None:
    from substock.presentation.report.words.replay_words import RESTS_ON_THE_CURVE, replay_sentence, replay_verdict

    say(replay.alerts, ALERT)
    print(replay)
    say(filter(None, [replay_sentence(replay), replay_verdict(replay), RESTS_ON_THE_CURVE]))
    point_to_report(out, (note for note in replay.notes if note != replay_sentence(replay)))
