"""The commands' flags, made from the descriptions of their options."""

import functools
import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from substock.advice.options import AdviceOptions, Described, Kind
from substock.core.errors import InputError
from substock.core.notes import as_flag
from substock.reading.doubt import Question
from substock.workflows.options import MODEL_OPTIONS, TABLE_OPTIONS, one_of

Options = dict[str, Any]
"""Those of one group that were given, by their keywords."""
TablePath = Annotated[Path, typer.Argument(metavar="TABLE", help="A CSV, text, Excel or R file.")]
StudyPath = Annotated[Path, typer.Argument(metavar="STUDY.toml", help="A study file.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The output folder. An earlier result there is replaced whole.")]

TYPES: dict[Kind, type] = {"share": float, "number": float, "count": int, "switch": bool, "file": Path}
"""Any other kind is text."""
METAVARS = {
    "share": "SHARE",
    "column": "NAME",
    "file": "FILE",
    "column or file": "COLUMN_OR_FILE",
    "number or file": "FILE_OR_TOTAL",
}


def _flag(help: str, kind: Kind = "count", metavar: str | None = None, **more: Any) -> Described:
    """An option that has no control in the explorer."""
    return Described("", help, kind, metavar, **more)


SEED, WORKERS = _flag("The seed of every random stream."), _flag("Cores to use; all by default.")
RUN = {
    "seed": SEED,
    "replicates": _flag("Simulated futures per scenario and policy."),
    "workers": _flag("Local processes; all cores by default."),
    "fresh": _flag("Fit again, and discard what an interrupted run saved.", "switch", default=False),
    "scheduler": _flag("Run on the Dask scheduler at this address.", "text", "ADDRESS"),
}
BACKTEST = {
    "model": _flag("A model to test. Repeatable; by default, all that suit the table.", "text", "NAME", repeated=True),
    "cuts": _flag(
        "Refit to the years up to this. Repeatable; every fifth year by default.", "count", "YEAR", repeated=True
    ),
    "horizon": _flag("Years to forecast from each cut; 10 by default."),
    "replicates": _flag("Futures in each forecast; 600 by default."),
    "seed": SEED,
    "workers": WORKERS,
}
REPLAY = {
    "policies": _flag("A policy of the study. Repeatable; all by default.", "text", "NAME", repeated=True),
    "cuts": _flag("Replay the years after this. Repeatable; three years by default.", "count", "YEAR", repeated=True),
    "replicates": _flag("Replays of each policy; 500 by default."),
    "seed": _flag("The seed of the replays; the study's by default."),
    "workers": WORKERS,
}
PRESEASON = {
    "fit": _flag("Where there are spawners, combine the siblings with a model.", "switch", default=True),
    "seed": SEED._replace(default=1),
    "workers": WORKERS,
}
STATUS = {
    "generation": _flag(
        "The length of a generation, or a file with each site's; 4 years by default.", "text", "YEARS_OR_FILE"
    ),
    "index": one_of("", "Whether counts are of all spawners, or an index (the default).", "absolute", "relative"),
    "benchmarks": AdviceOptions.described()["benchmarks"],
    "trend": _flag("A second series of spawners, from which trends are taken.", "text", "COLUMN"),
}
FIT = {
    "benchmarks": AdviceOptions.described()["benchmarks"],
    "count_method": one_of(
        "",
        "How salmon were counted, which sets the percentile method's tier.",
        "aerial",
        "foot",
        "weir",
        "tower",
        "sonar",
    ),
    "seed": SEED,
    "workers": WORKERS,
    "fresh": RUN["fresh"],
}
GROUPS = {
    "advice_options": AdviceOptions.described(),
    # A backtest compares several rates of migration.
    "model_options": {**MODEL_OPTIONS, "migration": MODEL_OPTIONS["migration"]._replace(repeated=True)},
    "table_options": TABLE_OPTIONS,
    "run_options": RUN,
    "fit_options": FIT,
    "backtest_options": BACKTEST,
    "replay_options": REPLAY,
    "preseason_options": PRESEASON,
    "status_options": STATUS,
}
"""An option that two of a command's groups have goes to the last."""
PANELS = {"model_options": "Model options", "table_options": "Table options", "run_options": "Simulation options"}


def _parameter(name: str, option: Described, panel: str | None) -> inspect.Parameter:
    kind: Any = TYPES.get(option.kind, str)
    has_opposite = option.kind == "switch" and option.default is not False
    flag = typer.Option(
        f"{as_flag(name)}/{as_flag(name, False)}" if has_opposite else as_flag(name),
        help=option.help,
        metavar=option.metavar or METAVARS.get(option.kind),
        rich_help_panel=panel,
        show_default=bool(option.default),
        min=1 if name == "workers" else None,
    )
    annotation = Annotated[(list[kind] if option.repeated else kind) | None, flag]  # type: ignore[valid-type]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, annotation=annotation, default=option.default)


def what_else_is_open(arguments: dict[str, Any], command: str = "check") -> str:
    """From a command's arguments, the questions after the first, and a command that settles them all."""
    from substock.estimation.fitting.suggesting import tried_options
    from substock.presentation.cli.asking import in_words

    settings = arguments.get("model_options", {})
    # These fit no model, or none that needs what the checks ask for.
    fits = command not in ("status", "preseason")
    suggested, choices = tried_options(
        arguments["path"], arguments["table_options"], settings, fits, makes_choices=True
    )
    return in_words(arguments["path"], suggested, choices, "ages" in settings)


def with_shared_options(command: Callable[..., None]) -> Callable[..., None]:
    """Expand a parameter named in GROUPS into its flags, and pass on those that were given."""
    signature = inspect.signature(command)
    groups = [name for name in GROUPS if name in signature.parameters]
    group_of = {key: group for group in groups for key in GROUPS[group]}
    panels = {key: PANELS[group] for group in groups if group in PANELS for key in GROUPS[group]}

    @functools.wraps(command)
    def expanded(**arguments: Any) -> None:
        arguments |= {group: {} for group in groups}
        for key, group in group_of.items():
            if (value := arguments.pop(key)) is not None:
                arguments[group][key] = PARSERS[key](value) if key in PARSERS else value
        try:
            command(**arguments)
        except Question as question:
            if "path" not in arguments or "table_options" not in arguments:
                raise
            rest = what_else_is_open(arguments, command.__name__)
            raise InputError(f"{question.message}\n{rest}".strip()) from None

    own = [one.replace(kind=one.KEYWORD_ONLY) for name, one in signature.parameters.items() if name not in groups]
    keys = sorted(group_of, key=lambda key: [None, *PANELS.values()].index(panels.get(key)))
    parameters = [*own, *(_parameter(key, GROUPS[group_of[key]][key], panels.get(key)) for key in keys)]
    vars(expanded)["__signature__"] = inspect.Signature(parameters)
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return expanded


def parse_years(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"\s*(\d+)\s*[:–-]\s*(\d+)\s*", text)
    if not match:
        raise InputError(f'--years "{text}" is not a range. Write it as 1988:2015.')
    return int(match[1]), int(match[2])


def parse_ages(text: str, option: str = "--ages") -> dict[int, float]:
    try:
        pairs = [(int(age), float(share)) for age, share in (part.split(":") for part in text.split(","))]
    except ValueError:
        pairs = []
    if not pairs or len(dict(pairs)) < len(pairs):
        raise InputError(
            f'{option} "{text}" is not a list of ages and shares. Write it as 4:0.25,5:0.62,6:0.13, each age once.'
        )
    return dict(pairs)


def parse_site_ages(texts: list[str]) -> dict[str, dict[int, float]]:
    pairs = [text.rpartition("=")[::2] for text in texts]
    if not all(site for site, _ in pairs) or len(dict(pairs)) < len(pairs):
        raise InputError("--site-ages takes a stock and its ages, as Pitt=4:0.3,5:0.7, once for each stock.")
    return {site: parse_ages(ages, "--site-ages") for site, ages in pairs}


def parse_migration(texts: list[str]) -> Any:
    from substock.reading.migration import share_or_path

    return share_or_path(texts[0]) if len(texts) == 1 else list(map(share_or_path, texts))


PARSERS: dict[str, Callable[[Any], Any]] = {
    "years": parse_years,
    "ages": parse_ages,
    "site_ages": parse_site_ages,
    "migration": parse_migration,
}
