"""Options that several commands share."""

import functools
import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from substock.advice.options import AdviceOptions, Described
from substock.core.errors import InputError
from substock.data.doubt import Question
from substock.data.vocabulary import ROLES


def _table(text: str, *names: str, **more: Any) -> typer.models.OptionInfo:
    return typer.Option(*names, help=text, rich_help_panel="Table options", show_default=False, **more)


def _running(text: str, *names: str, **more: Any) -> typer.models.OptionInfo:
    return typer.Option(*names, help=text, rich_help_panel="Simulation options", show_default=False, **more)


def _model(text: str, *names: str, **more: Any) -> typer.models.OptionInfo:
    return typer.Option(*names, help=text, rich_help_panel="Model options", show_default=False, **more)


TablePath = Annotated[Path, typer.Argument(metavar="TABLE", help="A CSV, text, Excel or R file.", show_default=False)]
Model = Annotated[
    str | None,
    _model(
        "dynamic-ricker, run-reconstruction, production, ricker, gompertz or an installed model. By default, the one "
        "for the table.",
        metavar="NAME",
    ),
]
StudyPath = Annotated[Path, typer.Argument(metavar="STUDY.toml", help="A study file.", show_default=False)]
Out = Annotated[
    Path,
    typer.Option(
        metavar="DIR",
        help="The output folder. An earlier result there is replaced whole.",
        show_default=False,
    ),
]

TABLE_OPTIONS: dict[str, tuple[Any, Any]] = {
    **{
        role.name: (
            Annotated[str | None, _table(f"The column of {role.about}, if it is not recognised.", metavar="NAME")],
            None,
        )
        for role in ROLES.values()
        if role.about
    },
    "where": (
        Annotated[
            list[str] | None,
            _table("Keep only such rows, as species=Chum or gear!=test. Repeatable.", metavar="COLUMN=VALUE"),
        ],
        None,
    ),
    "sheet": (Annotated[str | None, _table("Read only this sheet of a workbook.", metavar="NAME")], None),
    "table": (
        Annotated[int | None, _table("Which table, from 1, where a file holds several.", metavar="NUMBER")],
        None,
    ),
    "exclude": (Annotated[list[str] | None, _table("Leave out a site. Repeatable.", metavar="SITE")], None),
    "years": (
        Annotated[str | None, _table("Read only these years, such as 1988:2015.", metavar="FIRST:LAST")],
        None,
    ),
    "catch_file": (
        Annotated[Path | None, _table("A second table that holds the catch.", metavar="FILE")],
        None,
    ),
    "pooled_catch": (
        Annotated[bool, _table("The catch in each site's row is that of all sites together.", "--pooled-catch")],
        False,
    ),
    "age_file": (Annotated[Path | None, _table("A second table that holds the ages.", metavar="FILE")], None),
    "age_notation": (
        Annotated[str | None, _table("What an age such as 2.2 means.", metavar="european|gilbert-rich")],
        None,
    ),
    "by_age": (
        Annotated[str | None, _table("What the numbers at each age are.", metavar="recruits|run|shares|unused")],
        None,
    ),
    "coordinates": (
        Annotated[Path | None, _table("A table of each site's latitude and longitude.", metavar="FILE")],
        None,
    ),
    "accept": (
        Annotated[list[str] | None, _table("Go on despite this check of the table. Repeatable.", metavar="CHECK")],
        None,
    ),
    "sum_duplicates": (
        Annotated[bool, _table("Add up rows of the same site and year.", "--sum-duplicates")],
        False,
    ),
    "group_by": (
        Annotated[str | None, _table("Sum sites into the groups in this column.", metavar="NAME")],
        None,
    ),
    "missing": (
        Annotated[list[str] | None, _table("Another code for a missing value. Repeatable.", metavar="CODE")],
        None,
    ),
    "decimal": (Annotated[str | None, _table('The decimal mark, "." or ",".', metavar="MARK")], None),
    "percent": (
        Annotated[bool | None, _table("Whether harvest rates are percentages.", "--percent/--no-percent")],
        None,
    ),
    "encoding": (Annotated[str | None, _table("The text encoding, such as cp1252.", metavar="NAME")], None),
    "unit": (
        Annotated[str | None, _table("The unit of abundance, for labels, such as t.", metavar="TEXT")],
        None,
    ),
}
MODEL_OPTIONS: dict[str, tuple[Any, Any]] = {
    "priors": (
        Annotated[
            Path | None,
            _model("Salmon: a table of site, capacity and CV. Biomass: of parameter, median and SD.", metavar="FILE"),
        ],
        None,
    ),
    "ages": (Annotated[str | None, _model("Salmon: the share returning at each age, as 4:0.25,5:0.62,6:0.13.")], None),
    "site_ages": (
        Annotated[
            list[str] | None,
            _model("Salmon: one stock's own ages, as Pitt=4:0.3,5:0.7. Repeatable.", metavar="SITE=AGES"),
        ],
        None,
    ),
    "bias_correction": (
        Annotated[bool, _model("Salmon: base reference points on mean recruitment.", "--bias-correction")],
        False,
    ),
    "lag": (Annotated[int | None, _model("Biomass: years from spawning to recruitment; 2 by default.")], None),
    "index": (
        Annotated[str | None, _model("Biomass: whether surveys are in the catch's unit.", metavar="absolute|relative")],
        None,
    ),
    "standard_method": (
        Annotated[
            str | None,
            _model("Biomass: the survey method that counts all spawners; the latest by default.", metavar="METHOD"),
        ],
        None,
    ),
    "limit": (
        Annotated[float | None, _model("Biomass: the limit, as a share of B0; 0.3 by default.", metavar="SHARE")],
        None,
    ),
    "unfished": (
        Annotated[str | None, _model("Biomass: B0 in all, or a table of it by site.", metavar="FILE_OR_TOTAL")],
        None,
    ),
    "migration": (
        Annotated[
            list[float] | None,
            _model(
                "Biomass: the share of fish that changes site each year. Repeat it for a backtest to compare.",
                metavar="SHARE",
            ),
        ],
        None,
    ),
    "vulnerability": (
        Annotated[
            Path | None,
            _model("run-reconstruction: a table of each stock's vulnerability to the mixed fishery.", metavar="FILE"),
        ],
        None,
    ),
    "drift": (
        Annotated[
            bool | None,
            _model(
                "Whether recruitment drifts. It does in production, unless the index is relative, and not in "
                "run-reconstruction.",
                "--drift/--no-drift",
            ),
        ],
        None,
    ),
    "missing_catch": (
        Annotated[
            str | None, _model("Where harvest is unrecorded: typical (the other sites' rate; the default) or zero.")
        ],
        None,
    ),
}
KINDS = {"share": float, "number": float, "count": int, "switch": bool, "file": Path, "text or file": str}


def _advice(option: Described, default: object) -> tuple[Any, Any]:
    metavar = option.metavar or ("FILE" if option.kind == "file" else None)
    flag = typer.Option(help=option.help, metavar=metavar, show_default=default is not None)
    return Annotated[KINDS[option.kind] | None, flag], default


ADVICE_OPTIONS = {
    name: _advice(option, getattr(AdviceOptions, name)) for name, option in AdviceOptions.described().items()
}
Benchmarks = Annotated[Path | None, typer.Option(metavar="FILE", help=AdviceOptions.described()["benchmarks"].help)]
RUN_OPTIONS: dict[str, tuple[Any, Any]] = {
    "seed": (Annotated[int | None, _running("The seed of every random stream.")], None),
    "replicates": (Annotated[int | None, _running("Simulated futures per scenario and policy.")], None),
    "workers": (Annotated[int | None, _running("Local processes; all cores by default.", min=1)], None),
    "fresh": (Annotated[bool | None, _running("Discard what an interrupted run saved.", "--fresh")], None),
    "scheduler": (
        Annotated[str | None, _running("Run on the Dask scheduler at this address.", metavar="ADDRESS")],
        None,
    ),
}
# An option that two of a command's groups have goes to the first.
GROUPS = {
    "advice_options": ADVICE_OPTIONS,
    "table_options": TABLE_OPTIONS,
    "model_options": MODEL_OPTIONS,
    "run_options": RUN_OPTIONS,
}


def what_else_is_open(arguments: dict[str, Any], command: str = "check") -> str:
    """From a command's arguments, the questions after the first, and a command that settles them all."""
    from substock.cli.asking import in_words
    from substock.fitting.suggesting import tried_options

    model = {"model": arguments["model"]} if isinstance(arguments.get("model"), str) else {}
    settings = {**arguments.get("model_options", {}), **model}
    # These fit no model, or none that needs what the checks ask for.
    fits = command not in ("status", "preseason")
    suggested, choices = tried_options(
        arguments["path"], arguments["table_options"], settings, fits, makes_choices=True
    )
    return in_words(arguments["path"], suggested, choices, "ages" in settings)


def with_shared_options(command: Callable[..., None]) -> Callable[..., None]:
    """Expand a parameter named in GROUPS into its flags, and pass on those that were given."""
    signature = inspect.signature(command)
    groups = {name: group for name, group in GROUPS.items() if name in signature.parameters}

    @functools.wraps(command)
    def expanded(**arguments: Any) -> None:
        for name, group in groups.items():
            values = {key: arguments.pop(key) for key in group if key in arguments}
            arguments[name] = {
                key: PARSERS[key](value) if key in PARSERS else value
                for key, value in values.items()
                if value is not None
            }
        try:
            command(**arguments)
        except Question as question:
            if "path" not in arguments or "table_options" not in arguments:
                raise
            rest = what_else_is_open(arguments, command.__name__)
            raise InputError(f"{question.message}\n{rest}".strip()) from None

    unshared = [
        parameter.replace(kind=parameter.KEYWORD_ONLY)
        for name, parameter in signature.parameters.items()
        if name not in groups
    ]
    by_key = {key: option for group in groups.values() for key, option in group.items()}
    shared = [
        inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, annotation=annotation, default=default)
        for key, (annotation, default) in by_key.items()
    ]
    vars(expanded)["__signature__"] = inspect.Signature(unshared + shared)
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in unshared + shared}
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


PARSERS: dict[str, Callable[[Any], Any]] = {
    "years": parse_years,
    "ages": parse_ages,
    "site_ages": parse_site_ages,
    "migration": lambda shares: shares[0] if len(shares) == 1 else list(shares),
}
