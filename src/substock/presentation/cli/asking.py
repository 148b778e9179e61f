"""Asking once: everything that is open in a table, and one whole command that settles it."""

import sys
from pathlib import Path
from typing import Any

import typer

from substock.core.errors import listed
from substock.core.notes import as_flag, quoted
from substock.estimation.fitting.checking import open_blanks
from substock.estimation.fitting.suggesting import Suggested
from substock.reading.table import Table
from substock.workflows.options import MODEL_OPTIONS, TABLE_OPTIONS


def _words(key: str, value: Any) -> str:
    if key == "site_ages":
        value = [
            f"{site}={','.join(f'{age}:{share:g}' for age, share in ages.items())}" for site, ages in value.items()
        ]
    # Windows takes forward slashes too, and no shell gives them a meaning.
    return as_flag(key, value.as_posix() if isinstance(value, Path) else value)


def command_for(path: Path, suggested: Suggested) -> str:
    """It is `check`, so that nothing is fitted to a guess before the user has seen what it reads."""
    options = {**suggested.table_options, **suggested.model_options}
    defaults = {key: option.default for key, option in (TABLE_OPTIONS | MODEL_OPTIONS).items()}
    words = [_words(key, value) for key, value in options.items() if value is not defaults.get(key) and value != []]
    return " ".join(["substock", "check", quoted(path.as_posix()), *words])


def in_words(path: Path, suggested: Suggested, choices: list[str], has_ages: bool) -> str:
    """What follows the first question, which the caller has shown."""
    lines = [f"Also open: {question}" for question in suggested.questions[1:]]
    if suggested.obstacle:
        return "\n".join([*lines, f"After that: {suggested.obstacle}"] if suggested.questions else [])
    lines += ["This reads the table, with the likeliest answers. Check them; other commands take the same options:"]
    lines += [f"  {command_for(path, suggested)}"]
    if choices:
        names = listed(map(as_flag, dict.fromkeys(choices)))
        lines += [
            f"Nothing in the table tells what is right for {names}, so that is only the first choice. Make your own."
        ]
    if "ages" in suggested.model_options and not has_ages:
        lines += ["Its --ages are only an example. Put your stock's own in their place."]
    return "\n".join(lines)


def with_blanks_explained(table: Table, model_options: dict[str, Any]) -> dict[str, Any]:
    """The options, with an answer on any blank catches at the table's end, if somebody is there to give one."""
    if "missing_catch" in model_options or not (sys.stdin and sys.stdin.isatty() and sys.stderr.isatty()):
        return model_options
    if (blanks := open_blanks(table)) is None:
        return model_options
    where = f" at {listed(sites, 4)}" if (sites := blanks.fields["sites"]) else ""
    years = "{first} to {last}".format(**blanks.fields)
    question = f"The catch is blank from {years}{where}. Was the fishery closed, with no catch?"
    answer = "zero" if typer.confirm(question, default=None, err=True) else "typical"
    print(f"Next time, {as_flag('missing_catch', answer)} gives that answer.", file=sys.stderr)
    return {**model_options, "missing_catch": answer}
