"""A fitted model and its fit. docs/extending.md shows how to write one."""

from __future__ import annotations

import hashlib
import json
from abc import ABC, abstractmethod
from functools import cached_property
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, ClassVar, Literal, TypeVar

import numpy as np

from substock.core.arrays import Array
from substock.core.cycles import river_of
from substock.core.errors import InputError
from substock.core.spec import Spec, Tables
from substock.estimation.interface.adapter import history_of, operating_model_of
from substock.estimation.interface.hooks.fitting import FittingHooks, Past
from substock.estimation.interface.hooks.reporting import ReportHooks
from substock.estimation.interface.hooks.simulating import LONG_TERM, RECENT, Hypothesis, SimulationHooks
from substock.estimation.interface.job import Job
from substock.estimation.interface.posterior import Posterior
from substock.estimation.interface.registry import Registry
from substock.reading.harvest import filled_rates, recorded_rates
from substock.reading.table import Table
from substock.simulation.operating.history import Reconstruction, StockHistory
from substock.simulation.operating.model import OperatingModel

if TYPE_CHECKING:
    import xarray as xr

# A user's subclass finds here all that its hooks take and give.
__all__ = ["LONG_TERM", "RECENT", "Fit", "FittedModel", "Hypothesis", "Job", "Past", "Reconstruction", "Tables"]


class FittedModel(Spec, FittingHooks["Fit"], SimulationHooks["Fit"], ReportHooks["Fit"], ABC):
    """An operating model that is fitted to a table and then simulated. Its fields are its settings.

    A subclass needs `name`, `about`, `life_cycle`, `fit` and `population`. The bases hold what else it may define.
    """

    name: ClassVar[str]
    """What `model=` calls it, and what a stored posterior finds it by."""
    about: ClassVar[str]
    """What it is, in a few words that can follow "The model is"."""
    life_cycle: ClassVar[Literal["biomass", "brood"]]
    missing_catch: Literal["typical", "zero"] = "typical"
    """Where harvest is unrecorded, take the other sites' rate or none."""

    @abstractmethod
    def fit(self, table: Table, job: Job) -> dict[str, xr.Dataset]:
        """Fit the model to a table.

        Args:
            table: The table, as `populations_of` gives it.
            job: The fit in progress: its seed and workers, and the notes and warnings to add to.

        Returns:
            Datasets under ArviZ's names. Only "posterior" is needed, over `chain`, `draw` and `site`.
        """

    @abstractmethod
    def population(self, fit: Fit) -> Tables:
        """A study's `[population]` (its operating model), as it stands after the last fitted year."""

    @property
    def label(self) -> str:
        """Its name in a backtest."""
        values = {key: value for key in self.compared if (value := getattr(self, key)) is not None}
        stated = [f"{key} {'by site' if isinstance(value, dict) else f'{value:g}'}" for key, value in values.items()]
        return f"{self.name} ({', '.join(stated)})" if stated else self.name

    @property
    def counts_are_an_index(self) -> bool:
        """Whether its setting `index` says that the surveys are not in the catch's unit."""
        return dict(self).get("index") == "relative"

    def identity(self, fit: Fit) -> list[Any]:
        """Plain values, beyond the stored arrays, that change simulated numbers. Checkpoints are keyed by them."""
        return [self.name, self.model_dump(mode="json")]

    def study_defaults(self, fit: Fit) -> Tables:
        """The policies (management procedures), limits, searches and any stock-wide objective that `assess` runs."""
        # By name, since policies stand above fits, and a user's model may build on this answer.
        study = resolve_name(f"substock.advice.usual_studies:{self.usual_study}")(fit.operating_model())
        return {**study, "years": self.usual_horizon or study["years"]}

    def lines(self, fit: Fit) -> dict[str, Array]:
        """Flags for the sites that run together, by their years, such as "odd years". One set has no name."""
        model = fit.operating_model()
        return model.calendar.lines(model.year_before) or {"": np.ones(len(fit.sites), bool)}

    def harvest_history(self, table: Table, job: Job) -> Array:
        """The table's (year, site) harvest rates, with no gaps.

        Args:
            table: The table, with any catches or harvest rates that are on record.
            job: The fit in progress, whose notes and warnings are told how gaps were filled.
        """
        recorded = recorded_rates(table.data, table.values("spawners"))
        return filled_rates(table.sites, recorded, self.missing_catch, job.notes, job.warnings)


class Fit(Posterior):
    """A model's fit to a table, from `fit` or `load_fit`.

    Args:
        groups: xarray datasets under ArviZ's names.
        info: Plain values: `model` (the life cycle: "biomass" or "brood"), `model_name`, `settings`, `source`,
            `input_hash`, `seed`, `libraries`, `diagnostics`, `notes` and `warnings`, and whatever the model adds,
            such as `lag` or `ages`.
        model: The model with its settings; by default, the one that `info` names.
    """

    def __init__(self, groups: dict[str, xr.Dataset], info: dict[str, Any], model: FittedModel | None = None) -> None:
        super().__init__(groups, info)
        self._model = model
        self._operating_models: dict[Any, OperatingModel] = {}

    def __getstate__(self) -> dict[str, Any]:
        # Operating models repeat the draws, and a worker remakes them faster than it could be sent them.
        return {**vars(self), "_operating_models": {}}

    @property
    def fitted_model(self) -> FittedModel:
        """The model with its settings. It is looked up late, so that results open where it is not installed."""
        if self._model is None:
            settings = {**self.facts.settings, **self.facts.settings_read}
            self._model = MODELS.named(self.facts.model_name).model_validate(settings)
        return self._model

    def in_order(self, sites: tuple[str, ...]) -> Fit:
        """The same fit with its sites as a landscape lists them.

        Args:
            sites: The names of fitted sites, in the order wanted.
        """
        if sites == self.sites:
            return self
        order = [self.sites.index(site) for site in sites]
        groups = {
            name: group.isel(site=order, other_site=order, missing_dims="ignore") for name, group in self.groups.items()
        }
        places = {
            key: [self.info[key][site] for site in order] for key in ("latitude", "longitude") if self.info.get(key)
        }
        return Fit(groups, {**self.info, **places}, self.fitted_model)

    def operating_model(self, sites: tuple[str, ...] | None = None, **options: Any) -> OperatingModel:
        """The stock as it stands after the last fitted year, with a set of parameters for each posterior draw.

        Args:
            sites: The fitted sites in another order.
            **options: Keys of a study's fitted population, such as `productivity` and `productivity_ceiling`.
        """
        if (key := (sites or self.sites, *sorted(options.items()))) not in self._operating_models:
            self.require_options(**options)
            self._operating_models[key] = operating_model_of(self.in_order(sites or self.sites), **options)
        return self._operating_models[key]

    def require_options(
        self, productivity_ceiling: bool = False, doubt_in_limits: bool = False, *, hatchery: float = 0, **others: Any
    ) -> None:
        """Refuse those that `operating_model` could not apply to this fit.

        Args:
            productivity_ceiling: It needs a fit whose productivity drifts.
            doubt_in_limits: Any fit takes it.
            hatchery: It needs a fit of salmon with hatchery spawners.
            **others: The model's own.
        """
        for key in others:
            if key not in self.fitted_model.population_keys:
                raise InputError(f"{key} does not apply to a {self.facts.model_name} fit. Remove it.")
        if hatchery and not self.has_hatchery:
            raise InputError("hatchery needs a fit of salmon whose table has hatchery spawners. Remove it.")
        if productivity_ceiling and self.fitted_model.best_drift(self) is None:
            raise InputError("productivity_ceiling needs a fit whose productivity drifts. Remove it.")

    def as_population(self, with_ceiling: bool) -> Tables:
        """A study's `[population]` for this fit, in which any hatchery goes on as it has lately.

        Args:
            with_ceiling: Whether any drift in productivity is held under the best of its past.
        """
        has_ceiling = with_ceiling and self.fitted_model.best_drift(self) is not None
        keys = {"productivity_ceiling": has_ceiling, "hatchery": float(self.has_hatchery)}
        return {"kind": "fitted", "posterior": self, **{key: value for key, value in keys.items() if value}}

    @property
    def has_hatchery(self) -> bool:
        """Whether it is of salmon that had hatchery spawners among their parents."""
        return "hatchery" in self.groups["constant_data"]

    @property
    def places(self) -> dict[str, str]:
        """What the table calls each site, fitted or left out. A line of pinks goes by its river."""
        sites = [*self.sites, *self.facts.left_out]
        return {site: river_of(site) if river_of(site) in self.facts.split else site for site in sites}

    @cached_property
    def stock_history(self) -> StockHistory:
        """The fitted years, as its operating models have them."""
        return history_of(self)

    @cached_property
    def typical(self) -> Fit:
        """The same fit with one draw, of medians. Shares and correlations take means, which stay valid ones."""
        draw, posterior = ["chain", "draw"], self.posterior
        whole = [name for name, variable in posterior.items() if {"age", "other_site"} & set(variable.dims)]
        middle = posterior.median(draw).assign({name: posterior[name].mean(draw) for name in whole}).expand_dims(draw)
        return Fit({**self.groups, "posterior": middle}, self.info, self.fitted_model)

    @cached_property
    def digest(self) -> str:
        """Changes with anything that a projection depends on."""
        digest = hashlib.sha256(json.dumps([*self.fitted_model.identity(self), self.sites]).encode())
        for group in ("posterior", "observed_data", "constant_data"):
            for name in sorted(map(str, self.groups[group].data_vars)):
                digest.update(np.ascontiguousarray(self.groups[group][name].values).tobytes())
        return digest.hexdigest()


MODELS = Registry[FittedModel](FittedModel)
Model = TypeVar("Model", bound=type[FittedModel])


def register_model(model: Model) -> Model:
    """Let `model=` and stored posteriors find a model by its name.

    Args:
        model: A subclass of `FittedModel`.

    Returns:
        The same class, so that this works as a decorator.
    """
    MODELS.add(model)
    return model


def model_names() -> list[str]:
    """The names that `model=` takes: built in, installed and registered."""
    return MODELS.names()
