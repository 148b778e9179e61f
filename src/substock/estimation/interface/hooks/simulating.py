"""A fit as an operating model: its reference points, futures and errors, and the study that `assess` runs on it."""

from typing import ClassVar, Generic, NamedTuple

import numpy as np

from substock.core.arrays import Array
from substock.core.spec import Tables
from substock.estimation.interface.posterior import FitType
from substock.simulation.operating.observation import ObservationError
from substock.simulation.operating.reference_points import BIOMASS_LIMIT
from substock.simulation.processes.block import Block


class Hypothesis(NamedTuple):
    """Another case in which `assess` tries its policies."""

    words: str
    """A clause that can follow "if"."""
    population: Tables = {}  # noqa: RUF012
    """Keys for the study's fitted population."""
    settings: Tables = {}  # noqa: RUF012
    """The model's settings that differ, for which it is fitted again."""

    @property
    def key(self) -> str:
        """A short name for the tables, from what it changes."""
        changes = {**self.population, **self.settings}
        return " ".join(value if isinstance(value, str) else key for key, value in changes.items()) or self.words


RECENT = Hypothesis("recent productivity lasts", {"productivity": "recent"})
LONG_TERM = Hypothesis("productivity is back at its long-term level at once", {"productivity": "long-term"})


class SimulationHooks(Generic[FitType]):
    plain_study: ClassVar[bool] = False
    """Whether `assess` runs `study_defaults` as they stand, with no errors, objectives or limits worked out for it."""
    usual_horizon: ClassVar[int | None] = None
    """The years of `study_defaults`, where they are known before a fit, so that options can be checked against them."""
    usual_study: ClassVar[str] = "thresholds"
    """The function of advice/usual_studies.py that gives `study_defaults`."""
    fixed_limits: ClassVar[bool] = False
    """Judge every future against the posterior median of a benchmark, and not against its own draw of it."""
    ceiling_in_forecasts: ClassVar[bool] = True
    """Whether `forecast`, like the advice, holds productivity under `best_drift`."""
    population_keys: ClassVar[tuple[str, ...]] = ()
    """The keys of a study's fitted population that `population` takes as arguments."""

    @property
    def advised_limit_share(self) -> float:
        """For biomass, the share of the reference that is a site's limit in the advice on its operating model."""
        return BIOMASS_LIMIT

    def stated_limits(self) -> dict[str, float]:
        """The limits that its settings give before any fit, by site."""
        return {}

    def benchmarks(self, fit: FitType) -> dict[str, Array]:
        """(draw, site) values of any of the reference points "reference", "smsy" with "umsy", and "sgen".

        Status tables, limit reference points and the manager's goals all come from here. Those left out follow from the
        population.
        """
        return {}

    def vulnerabilities(self, fit: FitType) -> Array:
        """Each site's harvest rate in a mixed-stock fishery, as a share of a fully exposed one's."""
        return np.ones(len(fit.sites))

    def best_drift(self, fit: FitType) -> Array | None:
        """Each site's greatest log deviation of productivity in its smoothed history; None if it does not drift."""
        return None

    def usual_spawners(self, fit: FitType) -> Array:
        """By site, a level that doubt alone must not put a limit above; infinite where there is none."""
        return np.full(len(fit.sites), np.inf)

    def generations(self, fit: FitType) -> Array:
        """The years over which each site's status is averaged."""
        return np.ones(len(fit.sites), dtype=int)

    def hypotheses(self, fit: FitType) -> list[Hypothesis]:
        """The other cases (robustness scenarios) in which `assess` tries its policies."""
        return []

    def observation_keys(self, fit: FitType) -> Tables | None:
        """The keys of an operating model's `observation`, from which the errors below follow; None for no error."""
        return None

    def stated_observation(self, fit: FitType) -> ObservationError | None:
        """Those keys, validated."""
        return None if (keys := self.observation_keys(fit)) is None else ObservationError.model_validate(keys)

    def survey_errors(self, fit: FitType, block: Block) -> Array | None:
        """(year, site, replicate) surveys over true spawners, as the table would record them; None if exact.

        Args:
            fit: The fit.
            block: The replicates that are simulated together, with their years and random streams.
        """
        return error.survey_errors(block) if (error := self.stated_observation(fit)) else None

    def manager_errors(self, fit: FitType, block: Block) -> Array | None:
        """(year, site, replicate) factors on the manager's view before the fishery; None if the model gives none.

        They apply where a study gives no survey error of its own.

        Args:
            fit: The fit.
            block: The replicates that are simulated together, with their years and random streams.
        """
        return error.manager_errors(block) if (error := self.stated_observation(fit)) else None

    def manager_bias(self, fit: FitType, block: Block) -> Array | None:
        """The (site, replicate) part of `manager_errors` that lasts, such as doubt about catchability; or None.

        Args:
            fit: The fit.
            block: The replicates that are simulated together, with their years and random streams.
        """
        return error.manager_bias(block) if (error := self.stated_observation(fit)) else None


def drift_under(productivity: str | None, drift: Tables) -> Tables:
    """A fitted drift, under the `productivity` of a study's fitted population. It goes on drifting in every case."""
    if productivity is None:
        return drift
    starts: Tables = {key: 0.0 for key in ("start", "shared_start") if key in drift}
    return {**drift, **starts, **({"level": drift["start"]} if productivity == "recent" else {})}
