"""What is known of a fit besides its arrays. It is stored as the plain dictionary `Fit.info`."""

from collections.abc import Callable
from typing import Any, Generic, TypedDict, TypeVar

Value = TypeVar("Value")


class StoredTables(TypedDict, total=False):
    """The names of the fit's groups that hold a backtest or a preseason forecast."""

    tables: list[str]
    cuts: list[int]
    notes: list[str]


class Diagnostics(TypedDict, total=False):
    rhat: float
    ess: float
    divergent: float
    predictive: dict[str, float]
    hindcast: dict[str, float]
    backtest: StoredTables
    preseason: StoredTables


class TableLayout(TypedDict):
    yearly: list[str]
    derived: tuple[str, ...]
    by_weight: bool


class Fact(Generic[Value]):
    """One key of the dictionary. A fit may lack it if it has a `default`."""

    def __init__(self, default: Callable[[], Value] | None = None) -> None:
        self.default = default

    def __set_name__(self, owner: type, key: str) -> None:
        self.key = key

    def __get__(self, facts: "Facts", owner: type) -> Value:
        return facts.info[self.key] if self.key in facts.info or not self.default else self.default()

    def __set__(self, facts: "Facts", value: Value) -> None:
        facts.info[self.key] = value


def _none() -> None:
    return None


class Facts:
    model = Fact[str]()
    """The life cycle."""
    model_name = Fact[str]()
    settings = Fact[dict[str, Any]]()
    settings_read = Fact[dict[str, Any]](dict)
    """Those that were given as files."""
    source = Fact[str]()
    input_hash = Fact[str]()
    unit = Fact[str | None]()
    seed = Fact[int]()
    notes = Fact[list[str]]()
    warnings = Fact[list[str]]()
    failures = Fact[list[str]]()
    """Faults of the fit, and doubts about the table, which are notes of the level "alert"."""
    diagnostics = Fact[Diagnostics]()
    left_out = Fact[list[str]]()
    """The table's sites that could not be fitted."""
    has_harvest = Fact[bool]()
    mean_pooled_catch = Fact[float | None](_none)
    ages = Fact[dict[Any, float]]()
    """Shares by age at return. The ages are text once they have been stored."""
    cyclic = Fact[dict[str, int]](dict)
    """Each cyclic stock's cycle, in years."""
    split = Fact[list[str]](list)
    """The rivers whose odd and even years became separate sites."""
    latitude = Fact[list[float] | None](_none)
    longitude = Fact[list[float] | None](_none)
    area_columns = Fact[dict[str, Any]](dict)
    benchmarks = Fact[dict[str, dict[str, float]] | None](_none)
    """An agency's own, by site."""
    hypothesis = Fact[str | None](_none)
    """The case for which it is a short refit."""
    advice_options = Fact[dict[str, Any]](dict)
    """Those with which `assess` chose its advice."""
    table = Fact[TableLayout | None](_none)
    """How to make the table again from the group of that name."""

    def __init__(self, info: dict[str, Any]) -> None:
        self.info = info
