"""What a user asks of the advice. The flags, the keywords and the explorer's controls all come from here."""

# Its helpers give dataclass fields.
# ruff: noqa: RUF009

from dataclasses import dataclass, field, fields
from typing import Any, Literal, NamedTuple

from substock.core import limits
from substock.core.notes import refusal

Kind = (
    Literal["share", "number", "count", "switch", "text", "column", "years", "ages", "site ages"]
    | Literal["file", "column or file", "number or file"]
)


class Described(NamedTuple):
    """One option, as a command line or a page needs to know it."""

    label: str
    """A few words for a control."""
    help: str
    kind: Kind
    metavar: str | None = None
    within: tuple[float, float] | None = None
    in_python: str = ""
    """What else it may be there."""
    part: Literal["rule", "next season", "steps"] = "rule"
    """What an option of the advice bears on: the choice of a rule, the seasons just ahead, or the steps of `assess`."""
    default: Any = None
    choices: tuple[str, ...] = ()
    repeated: bool = False
    common: bool = False
    """Whether a page shows it without being asked to."""


def _option(*described: Any, **more: Any) -> Any:
    option = Described(*described, **more)
    return field(default=option.default, metadata={"described": option})


def _share(label: str, help: str, metavar: str = "SHARE", common: bool = False) -> Any:
    return _option(label, help, "share", metavar, (0, 1), common=common)


def _step(label: str, help: str, default: bool | None = True) -> Any:
    return _option(label, help, "switch", default=default, part="steps")


@dataclass(frozen=True, kw_only=True)
class AdviceOptions:
    """The options of `assess` that shape its advice. Each is also a keyword of `assess`, and a flag of the command."""

    areas: Any = _option(
        "Management areas",
        "Which sites are caught together: a column of the table, or a file with a site and an area in each row. Each "
        "area gets its own rule.",
        "column or file",
        common=True,
        in_python="a data frame, or a mapping from sites to areas or from areas to sites",
    )
    benchmarks: Any = _option(
        "Your own goals and limits",
        "Your own reference points: a site in each row, and any of goal, goal_low, goal_high, limit and upper.",
        "file",
        common=True,
        in_python='a data frame, or a mapping such as {"Chilko": {"goal": 400_000}}',
    )
    current_rule: Any = _option(
        "The rule in force",
        "The rule in force, as rows of abundance and rate, and area if they differ. The advice is compared with it.",
        "file",
        common=True,
        in_python="a data frame",
        part="next season",
    )
    max_harm: float | None = _share(
        "Years of harm allowed at any site",
        "The share of years in which fishing may harm any site; 0.05 by default.",
        common=True,
    )
    max_added_risk: float | None = _share(
        "Risk that fishing may add at any site", "A further objective: the risk that fishing may add anywhere."
    )
    min_rate: float | None = _share(
        "Lowest harvest rate", "The harvest rate that cannot be avoided, as for bycatch.", "RATE"
    )
    max_rate: float | None = _share(
        "Highest harvest rate", "The highest harvest rate that the advice may allow.", "RATE", common=True
    )
    beyond_record: bool = _option(
        "Let the advice go beyond the record",
        "Lift the bounds that keep goals, harvest rates and reserves within past experience, and that give no quota to "
        "a site with no recent survey.",
        "switch",
        default=False,
    )
    control: float | None = _share(
        "How far the fleet can be steered among sites",
        "How far the fleet follows the plan among an area's sites, and not its record: from 0, the default, to 1.",
    )
    weights: Any = _option(
        "Weights on how the fish move",
        "The hypotheses that the advice is tuned over, as separate=1,straying=2. The keys are separate, straying, "
        "entrainment, crowding and predation, or file.py:function for your own. One that is not named has no weight.",
        "text",
        "KEY=WEIGHT,...",
        in_python="a mapping",
    )
    sedentary: bool = _option(
        "Adults do not move, as for shellfish", "Adults do not move, as for shellfish.", "switch", default=False
    )
    future_hatchery: float | None = _option(
        "Salmon: hatchery spawners, as a multiple of recent years'",
        "Salmon: hatchery spawners in the futures, as a multiple of recent years'; 1 by default.",
        "number",
        "FACTOR",
        (0, 100),
    )
    survey_error: float | None = _option(
        "Log SD of the manager's forecasts",
        "The log SD of the manager's forecasts; from the backtest by default.",
        "number",
        "SD",
        (0, 5),
    )
    horizon: int | None = _option(
        "Years to simulate and judge",
        "Years to simulate and judge. By default 20 are judged, of 30 for biomass or 40 for salmon.",
        "count",
        within=(1, limits.SIMULATED_YEARS),
    )
    replicates: int | None = _option(
        "Futures", "Simulated futures for each policy.", "count", within=(1, limits.REPLICATES)
    )
    forecast: Any = _option(
        "Your own forecast",
        "Your own forecast for next season: in all, or by site or area.",
        "number or file",
        common=True,
        in_python="a data frame or a mapping",
        part="next season",
    )
    forecast_cv: float | None = _option(
        "The CV of your forecast",
        "The CV of that forecast, wherever it has none of its own.",
        "number",
        "CV",
        part="next season",
    )
    food_fishery: Any = _option(
        "A food fishery, each year",
        "A yearly catch that is served before all else: in all, or a file with a site and its catch in each row.",
        "number or file",
        "FILE_OR_TOTAL",
        in_python="a data frame or a mapping",
        part="next season",
    )
    rebuild_by: int | None = _option(
        "Year by which sites should be rebuilt",
        "When weak sites should be rebuilt; ten years on by default.",
        "count",
        "YEAR",
        part="next season",
    )
    search: bool = _step("Search for the best policies", "Also search for the best policies.")
    hypotheses: bool = _step("Try other hypotheses", "Also try the policies under other hypotheses.")
    backtest: bool = _step("Test the model on past years", "Also test the model on years that it has not seen.")
    replay: bool | None = _step(
        "Replay earlier years' advice",
        "Also run earlier years' advice through history; by default, with the backtest.",
        None,
    )

    def __post_init__(self) -> None:
        # Late, so that --help need not wait for pydantic.
        from substock.core.spec import Within

        for name, option in self.described().items():
            if option.within and (value := getattr(self, name)) is not None:
                Within(*option.within).require_of(name, value)
        if self.min_rate is not None and self.max_rate is not None and self.min_rate > self.max_rate:
            raise refusal("advice.floor-above-cap", floor=self.min_rate, cap=self.max_rate)
        if self.forecast is None and self.forecast_cv is not None:
            raise refusal("advice.cv-without-forecast")

    @classmethod
    def described(cls) -> dict[str, Described]:
        """Each option's label, help, kind and range, by its name."""
        return {option.name: option.metadata["described"] for option in fields(cls)}

    @property
    def replays(self) -> bool:
        """Whether earlier years' advice is replayed."""
        return self.backtest if self.replay is None else self.replay

    def repeated_in_the_past(self) -> dict[str, Any]:
        """Those with which a replay chooses the advice of an earlier year, as plain values."""
        names = [name for name, option in self.described().items() if option.part == "rule"]
        return {name: getattr(self, name) for name in (*names, "search")}


def documented(names: list[str], indent: str) -> str:
    """These options as the arguments of a docstring."""
    options = ((name, AdviceOptions.described()[name]) for name in names)
    return "".join(
        f"{indent}{name}: {option.help}{option.in_python and f' It may also be {option.in_python}.'}\n"
        for name, option in options
    )


AdviceOptions.__doc__ = f"{AdviceOptions.__doc__}\n\n    Args:\n{documented(list(AdviceOptions.described()), ' ' * 8)}"
