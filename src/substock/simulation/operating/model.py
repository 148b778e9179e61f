"""The operating model, as a plain value. A fit produces one, and a user can write one."""

from collections.abc import Callable, Collection, Hashable
from dataclasses import replace
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
import pandas as pd
from pydantic import Field, ValidationError, model_validator

from substock.core.arrays import Array
from substock.core.cycles import cycle_length, off_years
from substock.core.errors import InputError, listed
from substock.core.messages import explain
from substock.core.spec import Count, Name, Spec
from substock.simulation.lifecycles.age_structured import AgeStructured
from substock.simulation.lifecycles.biomass import Biomass
from substock.simulation.lifecycles.brood import Brood
from substock.simulation.lifecycles.calendar import RunCalendar
from substock.simulation.lifecycles.dynamics import Dynamics
from substock.simulation.operating.history import StockHistory
from substock.simulation.operating.observation import ObservationError
from substock.simulation.operating.reference_points import ReferencedDynamics, ReferencePoints
from substock.simulation.processes.block import Block
from substock.simulation.processes.patterns import Draws
from substock.simulation.processes.values import SiteShare, resolve
from substock.simulation.space.geometry import Space
from substock.simulation.space.landscapes import Landscape, Separate

LifeCycle = Annotated[Biomass | AgeStructured | Brood, Field(discriminator="kind")]
USUAL_HORIZON = {"biomass": 30, "brood": 40}
T = TypeVar("T")


def _in_order(value: Any, key: str, sites: list[str], years: list[int]) -> Any:
    """Settings with arrays in place of tables. One that names its sites or years must not be taken by position."""
    if isinstance(value, dict) and not key.startswith("history."):
        return {name: _in_order(inner, f"{key}.{name}".lstrip("."), sites, years) for name, inner in value.items()}
    if not isinstance(value, dict | pd.DataFrame):
        return value
    table = pd.DataFrame(value).rename(columns=str)
    if sorted(table.columns) != sorted(sites):
        raise ValueError(f"{key} has {listed(table.columns)}, and the sites are {listed(sites)}.")
    if key.endswith(("correlation", "matrix", "distances")):
        table = table.rename(index=str).reindex(sites)
    has_years = key.startswith(("history.", "population.start")) and 0 not in table.index
    if has_years and table.index.isin(years).any() and list(table.index) != years[-len(table) :]:
        raise ValueError(f"the rows of {key} must run year by year up to {years[-1]}, as history.years do.")
    return table[sites].to_numpy()


class OperatingModel(Spec):
    """A stock as the engine and the advice know it: its population, reference points, observation error and history.

    `Fit.operating_model` gives a fit's. One that you write can be assessed, or be the population of any study.
    """

    kind: Literal["operating_model"] = "operating_model"
    sites: Annotated[tuple[Name, ...], Field(min_length=1)]
    """The sites' names, in the order of every list and column of values."""
    population: LifeCycle
    """The life cycle, as it stands at the end of the history. Its runs_in and cyclic set the run calendar."""
    reference_points: ReferencePoints | None = None
    """Those of the population if left out."""
    observation: ObservationError | None = None
    """Counts are exact if left out."""
    history: StockHistory | None = None
    """It gives calendar years, past status and current practice. A series may also be a table by site."""
    unit: str | None = None
    """The unit of abundance and catch, for labels."""
    landscape: Landscape | None = None
    """Where the sites are, if that is known."""
    generations: list[Count] | None = None
    """The years over which each site's status is averaged: the mean age of a brood, or else 1, if left out."""
    vulnerability: SiteShare | None = None
    """Each site's harvest rate in a mixed-stock fishery, as a share of a fully exposed one's."""
    typical: LifeCycle | None = None
    """The population at the middle of its draws, which a simulated manager takes to be the true one."""

    def __init__(self, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise InputError(explain(error, keys)) from None
        # So that a list of the wrong length, or an unknown site, is refused here.
        for part in (self, self.reference_points, self.observation):
            for name, value in part or ():
                if isinstance(value, list | dict):
                    resolve(value, Block(self.space(), 1, 1), name)
        self._require_runs_in_step(self._one_future().calendar)

    def _require_runs_in_step(self, calendar: RunCalendar) -> None:
        if self.history is None or (due := calendar.due_in(np.arange(-len(self.history.years), 0))) is None:
            return
        if not (has_run := (due[..., 0] & (self.history.spawners > 0)).any(axis=0)).all():
            raise InputError(
                f"population.runs_in gives {listed(np.array(self.sites)[~has_run])} no run in any year with spawners "
                f"in the history. Its pattern starts in {self.year_before + 1}, the first simulated year."
            )

    @model_validator(mode="before")
    @classmethod
    def _tables_in_order(cls, keys: Any) -> Any:
        if not isinstance(keys, dict) or not isinstance(keys.get("sites"), Collection):
            return keys
        years = history.get("years", ()) if isinstance(history := keys.get("history"), dict) else ()
        return _in_order(keys, "", list(map(str, keys["sites"])), np.ravel(years).tolist())

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if self.space().names != self.sites:
            raise ValueError(f"landscape.sites must be {listed(self.sites, 50)}, in that order.")
        if self.history and self.history.spawners.shape[1] != len(self.sites):
            raise ValueError(f"history needs a column for each of the {len(self.sites)} sites.")
        if self.history and all(dict(self.population).get(key) is None for key in ("start", "start_spawners")):
            raise ValueError(
                "the futures must start where the history ends, and not from an unfished stock. Give the last years' "
                "spawners as population.start for biomass, or as population.start_spawners for broods."
            )
        return self

    def idle_keys(self) -> dict[str, str]:
        if self.is_brood:
            return {"reference_points.limit": "with a brood population"}
        return {"vulnerability": "without a brood population"}

    def operating_model(self, sites: tuple[str, ...] | None = None) -> Self:
        """Itself, as a fitted population gives its own.

        Args:
            sites: Those of a study's landscape, which are this model's.
        """
        return self

    @property
    def is_brood(self) -> bool:
        """Whether the fish spawn once, as salmon do."""
        return isinstance(self.population, Brood)

    @property
    def has_survivors(self) -> bool:
        """Whether the adults that survive from one year to the next are known apart from the recruits."""
        return isinstance(self.population, Biomass) and self.population.noise_on == "recruits"

    @property
    def has_movement(self) -> bool:
        """Whether its own population says how the fish move."""
        movements = (dict(self.population).get(key) for key in ("movement", "recruit_movement"))
        return any(movement and movement.kind != "none" for movement in movements)

    @property
    def year_before(self) -> int:
        """The calendar year before the first that is simulated; 0 with no history."""
        return self.history.years[-1] if self.history else 0

    def space(self) -> Space:
        return (self.landscape or Separate(sites=self.sites)).space()

    @property
    def _is_bare(self) -> bool:
        return self.model_fields_set <= {"kind", "sites", "population", "landscape"}

    def remember(self, space: Space, key: Hashable, solve: Callable[[], T]) -> T:
        """Solved once for this model, however many blocks ask.

        Args:
            space: The blocks' sites.
            key: What is solved.
            solve: Works it out.
        """
        return space.remember_for(self.population if self._is_bare else self, key, solve)

    def _one_future(self) -> Dynamics:
        return self.population.bind(Block(self.space(), 1, 1))

    def bind(self, block: Block) -> Dynamics:
        """The dynamics of one block of futures.

        Args:
            block: The replicates that are simulated together, with their years and random streams.
        """
        dynamics = self.population.bind(block)
        if self._is_bare:
            return dynamics
        return ReferencedDynamics(dynamics, self.reference_points, self._generations_of(dynamics))

    def _generations_of(self, dynamics: Dynamics | None) -> Array:
        if self.generations or not self.is_brood:
            return np.array(self.generations or [1] * len(self.sites))
        return (dynamics or self._one_future()).generations

    @property
    def generation_lengths(self) -> Array:
        """By site, in whole years."""
        return self._generations_of(None)

    @property
    def draws(self) -> int:
        """How many sets of parameters it has, such as a posterior's draws; 0 if it has none."""
        own = [len(value.values) for _, value in self.reference_points or () if isinstance(value, Draws)]
        return self.remember(self.space(), "draws", lambda: max(0, self._one_future().block.draws_seen, *own))

    @property
    def calendar(self) -> RunCalendar:
        """When each site has a run, in the futures and in the history."""

        def with_the_past() -> RunCalendar:
            calendar = self._one_future().calendar
            if self.history is None:
                return calendar
            return replace(calendar, had_run=~(off_years(self.history.spawners) & self.is_brood))

        return self.remember(self.space(), "calendar", with_the_past)

    @property
    def years_between_runs(self) -> int:
        """More than 1 where all sites run in the same few years of a cycle, as odd-year pinks do."""
        if self.history is None or not isinstance(self.population, Brood):
            return 1
        return cycle_length(np.nansum(self.history.spawners, axis=1), self.population.ages)

    @property
    def first_run_row(self) -> int:
        """The first row of the history that is in step with those years."""
        return int(np.nansum(self.history.spawners, axis=1).argmax()) % self.years_between_runs if self.history else 0

    def last_counts(self, count: int, last_year: int) -> Array | None:
        """(year, site) surveys of spawners, in the catch's unit; None with no history. Broods keep to their calendar.

        Args:
            count: How many of the latest are wanted. There may be fewer.
            last_year: That of the last.
        """
        if (history := self.history) is None:
            return None

        def on_file() -> Array:
            if not self.is_brood:
                return history.last_surveys(count, last_year)
            return history.on_file(~off_years(history.spawners), last_year)[0][-count:]

        return self.space().remember_for(history, ("last counts", count, last_year), on_file)

    def survey_errors(self, block: Block) -> Array | None:
        """(year, site, replicate) surveys over true spawners; None if they are exact.

        Args:
            block: The replicates that are simulated together, with their years and random streams.
        """
        return self.observation.survey_errors(block) if self.observation else None

    def as_the_manager_has_it(self) -> "OperatingModel":
        """With parameters that owe nothing to any one future's."""
        return self.model_copy(update={"population": self.typical}) if self.typical else self
