"""The interface of a fitted model. docs/extending.md shows how to write one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple

import numpy as np

from substock.core.arrays import Array
from substock.core.errors import InputError
from substock.core.progress import Progress, silent
from substock.core.spec import Spec
from substock.data.harvest import filled_rates, recorded_rates

if TYPE_CHECKING:
    import xarray as xr

    from substock.data.table import Table
    from substock.engine.results import Results
    from substock.fitted.posterior import Fit
    from substock.processes.block import Block
    from substock.report.page import Page
    from substock.study.model import Study

Tables = dict[str, Any]
"""Nested dictionaries with the keys of a study file. A two-dimensional array stands for (draw, site)."""

CUTOFF = 0.25


@dataclass
class Job:
    """One fit in progress: how to run it, and what it has to tell the user."""

    seed: int = 1
    workers: int | None = None
    progress: Progress = silent
    refit: bool = False
    """One of a backtest's many fits, for which fewer draws will do."""
    notes: list[str] = field(default_factory=list)
    """Whatever was left out, filled in or assumed."""
    warnings: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    """Reasons not to use the numbers at all, which go at the top of the report."""
    diagnostics: dict[str, Any] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)
    """Further plain values for `Fit.info`."""


class Past(NamedTuple):
    """What a hindcast starts from, and is compared with."""

    first: Array
    """For each site, the row of the first year to simulate."""
    population: Tables
    """The population just before those years."""
    abundance: Array
    """(year, site) fish before the fishery, or NaN."""


class Reconstruction(NamedTuple):
    """What happened in the fitted years, as (draw, year, site) values, or with one row for all draws.

    Spawners are 0 in a year with no run. Where they are NaN a replay takes average luck, and where the catch is, the
    fit's harvest rate.
    """

    spawners: Array
    catch: Array


class Hypothesis(NamedTuple):
    """Another case in which `assess` tries its policies."""

    words: str
    """A clause that can follow "if"."""
    population: Tables = {}  # noqa: RUF012
    """Keys for the study's fitted population."""
    settings: Tables = {}  # noqa: RUF012
    """The model's settings that differ, for which it is fitted again."""


RECENT = Hypothesis("recent productivity lasts", {"productivity": "recent"})
LONG_TERM = Hypothesis("productivity is back at its long-term level at once", {"productivity": "long-term"})


def drift_under(productivity: str | None, drift: Tables) -> Tables:
    """A fitted drift, under the `productivity` of a study's fitted population. It goes on drifting in every case."""
    if productivity is None:
        return drift
    starts: Tables = {key: 0.0 for key in ("start", "shared_start") if key in drift}
    return {**drift, **starts, **({"level": drift["start"]} if productivity == "recent" else {})}


class FittedModel(Spec, ABC):
    """A model that is fitted to a table and then simulated. Its fields are its settings.

    A subclass needs `name`, `about`, `life_cycle`, `fit` and `population`. All else has a default.
    """

    name: ClassVar[str]
    """What `--model` calls it, and what a stored posterior finds it by."""
    about: ClassVar[str]
    """What it is, in a few words that can follow "The model is"."""
    life_cycle: ClassVar[Literal["biomass", "brood"]]
    slow: ClassVar[bool] = False
    """Whether a fit takes so long that `assess` should backtest it at fewer years."""
    only_on_request: ClassVar[bool] = False
    """Whether a backtest of all models leaves it out, where it is not the table's default."""
    plain_study: ClassVar[bool] = False
    """Whether `assess` runs `study_defaults` as they stand, with no errors, objectives or limits worked out for it."""
    usual_horizon: ClassVar[int | None] = None
    """The years of `study_defaults`, where they are known before a fit, so that options can be checked against them."""
    fixed_limits: ClassVar[bool] = False
    """Judge every future against the posterior median of a benchmark, and not against its own draw of it."""
    ceiling_in_forecasts: ClassVar[bool] = True
    """Whether `forecast`, like the advice, holds productivity under `best_drift`."""
    lists_benchmarks: ClassVar[bool] = True
    """Whether the report adds a plain table of the benchmarks, for a model that does not show them itself."""
    population_keys: ClassVar[tuple[str, ...]] = ()
    """The keys of a study's fitted population that `population` takes as arguments."""
    uses: ClassVar[tuple[str, ...]] = ()
    """Which of a table's "ages", "cv", "catch_cv", "method" and "indices" it uses. The report names the others."""
    compared: ClassVar[tuple[str, ...]] = ()
    """Settings that state a hypothesis. A backtest takes several values of one, and tests each."""
    reference_words: ClassVar[str] = "its unfished equilibrium"
    """What a site's reference abundance is."""

    missing_catch: Literal["typical", "zero"] = "typical"
    """Where harvest is unrecorded, take the other sites' rate or none."""

    @property
    def label(self) -> str:
        """Its name in a backtest."""
        stated = [f"{key} {value:g}" for key in self.compared if (value := getattr(self, key)) is not None]
        return f"{self.name} ({', '.join(stated)})" if stated else self.name

    @classmethod
    def default_for(cls, table: Table, settings: dict[str, Any]) -> str | None:
        """Why a table gets this model when none is asked for, such as "has recruits"; None if it does not."""
        return None

    def check(self, table: Table) -> None:
        """Raise `InputError` if the table lacks what the model needs."""

    @abstractmethod
    def fit(self, table: Table, job: Job) -> dict[str, xr.Dataset]:
        """Datasets under ArviZ's names. Only "posterior" is needed, over `chain`, `draw` and `site`."""

    @abstractmethod
    def population(self, fit: Fit) -> Tables:
        """A study's `[population]`, as it stands after the last fitted year."""

    def benchmarks(self, fit: Fit) -> dict[str, Array]:
        """(draw, site) values of any of "reference", "smsy" with "umsy", and "sgen".

        Status tables, limits and the manager's goals all come from here. Those left out follow from the population.
        """
        return {}

    def reference_draws(self, fit: Fit) -> dict[str, Array]:
        """(draw, site) values for `analysis.reference_points`, where they are not those of a Ricker curve."""
        return {}

    def stock_points(self, fit: Fit) -> dict[str, Any]:
        """The same for the row of `analysis.stock_reference_points`, as values and not as draws."""
        return {}

    def recent_benchmarks(self, fit: Fit) -> dict[str, Array]:
        """The same at present productivity, where that changes. They are shown, and set no limit."""
        return {}

    def ricker_curve(self, fit: Fit) -> tuple[Array, Array]:
        """The (draw, site) a and b that the benchmarks rest on, for analyses that need a Ricker curve."""
        raise InputError("this needs a brood fit, from a table with recruits.")

    def vulnerabilities(self, fit: Fit) -> Array:
        """Each site's harvest rate in a mixed-stock fishery, as a share of a fully exposed one's."""
        return np.ones(len(fit.sites))

    def best_drift(self, fit: Fit) -> Array | None:
        """Each site's greatest log deviation of productivity in its smoothed history; None if it does not drift."""
        return None

    def usual_spawners(self, fit: Fit) -> Array:
        """By site, a level that doubt alone must not put a limit above; infinite where there is none."""
        return np.full(len(fit.sites), np.inf)

    def populations_of(self, table: Table) -> Table:
        """The table of natural fish, with a site for each population where one of its sites holds several."""
        return table.natural()

    def lines(self, fit: Fit) -> dict[str, Array]:
        """Flags for the sites that run together, by their years, such as "odd years". One set has no name."""
        return {"": np.ones(len(fit.sites), bool)}

    def generations(self, fit: Fit) -> Array:
        """The years over which each site's status is averaged."""
        return np.ones(len(fit.sites), dtype=int)

    def identity(self, fit: Fit) -> list[Any]:
        """Plain values, beyond the stored arrays, that change simulated numbers. Checkpoints are keyed by them."""
        return [self.name, self.model_dump(mode="json")]

    def survey_errors(self, fit: Fit, block: Block) -> Array | None:
        """(year, site, replicate) surveys over true spawners, as the table would record them; None if exact."""
        return None

    def manager_errors(self, fit: Fit, block: Block) -> Array | None:
        """The same for the manager's view before the fishery, where a study gives no survey error of its own."""
        return None

    def manager_bias(self, fit: Fit, block: Block) -> Array | None:
        """The (site, replicate) part of that which lasts, such as doubt about catchability."""
        return None

    def manager_words(self, fit: Fit) -> str:
        """Those errors, to follow "Managers see each site with"."""
        return "no error"

    def catchability(self, fit: Fit, table: Table) -> Array | None:
        """The fit's (year, site) factors from spawners to the surveys of a table, which may run on past it; or None."""
        return None

    def past(self, fit: Fit) -> Past | None:
        """None for a model with no hindcast."""
        return None

    def reconstruction(self, fit: Fit) -> Reconstruction | None:
        """None for a model with no replay."""
        return None

    def known_in(self, table: Table, year: int) -> Table:
        """The table as it stood at the end of `year`, with none of the notes that reading all of it gave."""
        known = table.up_to(year)
        return replace(known, data=known.data.drop_vars("recruits", errors="ignore"))

    def harvest_history(self, table: Table, job: Job) -> Array:
        """The table's (year, site) harvest rates, with no gaps."""
        recorded = recorded_rates(table.data, table.values("spawners"))
        return filled_rates(table.sites, recorded, self.missing_catch, job.notes, job.warnings)

    def estimates(self, fit: Fit) -> dict[str, Array]:
        """(year, site) estimates above zero, by name, whose revisions a retrospective follows."""
        return {}

    def residuals(self, fit: Fit) -> Array | None:
        """(year, site) residuals that are independent and normal if the model is right; NaN in gaps."""
        return None

    def study_defaults(self, fit: Fit) -> Tables:
        """The policies, limits and searches that `assess` runs, and any objective for the stock as a whole."""
        policies = [
            {
                "name": f"{rate:.0%} {allocation.replace('_', ' ')}",
                "rule": {"kind": "threshold", "rate": rate, "cutoff": CUTOFF},
                "allocation": allocation,
            }
            for rate in (0.1, 0.2)
            for allocation in ("proportional", "ideal_free", "opportunistic")
        ]
        return {
            "years": self.usual_horizon or 30,
            "replicates": 2_000,
            # With survey error a quota can exceed what a site holds, and no fleet takes the last fish.
            "fishery": {"max_harvest_rate": 0.9},
            "scoring": {"limit": 0.2, "limit_of": "reference"},
            "policies": policies,
            "output": {"focus": "20% proportional"},
            "tune": [
                {"policy": "20% proportional", "name": "tuned stock-wide", "parameters": {"rule.rate": [0, 0.5]}},
                {
                    "policy": "20% ideal free",
                    "name": "tuned local",
                    "parameters": {"rule.rate": [0, 0.5], "local_floor": [0, 2.5]},
                },
            ],
        }

    def hypotheses(self, fit: Fit) -> list[Hypothesis]:
        return []

    def assumptions(self, fit: Fit, results: Results) -> list[str]:
        """Sentences for the report's list of assumptions."""
        return [f"The model is {self.about}. Each future takes one posterior draw."]

    def cautions(self, fit: Fit, study: Study) -> list[str]:
        """Warnings about the way that a study uses the fit."""
        return []

    def show_status(self, page: Page, fit: Fit) -> None:
        """Add the report's section on where the sites stand."""

    def show_fit(self, page: Page, fit: Fit) -> list[tuple[str, str, str, bool]]:
        """Add figures and tables of the fit, and give any checks as (name, value, wanted, passed)."""
        return []
