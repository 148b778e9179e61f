"""From a fit, through its model's hooks, to an operating model."""

from functools import cache
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
import pandas as pd
from pydantic import Field, TypeAdapter, ValidationError

from substock.core.arrays import Array
from substock.core.errors import InputError
from substock.core.messages import explain
from substock.core.spec import Tables
from substock.estimation.interface.hooks.simulating import SimulationHooks
from substock.reading.harvest import recorded_rates
from substock.reading.table import Table
from substock.simulation.operating.history import StockHistory
from substock.simulation.operating.model import LifeCycle, OperatingModel
from substock.simulation.operating.observation import ObservationError
from substock.simulation.operating.reference_points import ReferencePoints
from substock.simulation.processes.block import Block
from substock.simulation.processes.patterns import Draws
from substock.simulation.space.landscapes import Coordinates

# A fit gives its operating model through this file, so its class cannot be imported here.
Fit: TypeAlias = Any
POINTS = ("reference", "smsy", "umsy", "sgen")
ERROR_HOOKS = ("survey_errors", "manager_errors", "manager_bias")


class HookedErrors(ObservationError):
    """Those of a model that works them out in code of its own."""

    can_be_stored: ClassVar[bool] = False
    fit: Fit = Field(exclude=True)

    def survey_errors(self, block: Block) -> Array | None:
        return self.fit.fitted_model.survey_errors(self.fit, block)

    def manager_errors(self, block: Block) -> Array | None:
        return self.fit.fitted_model.manager_errors(self.fit, block)

    def manager_bias(self, block: Block) -> Array | None:
        return self.fit.fitted_model.manager_bias(self.fit, block)

    def at(self, sites: Array) -> Self:
        return self.model_copy(update={"fit": self.fit.in_order(tuple(self.fit.sites[site] for site in sites))})


def _observation(fit: Fit) -> ObservationError | None:
    model = fit.fitted_model
    if any(getattr(type(model), hook) is not getattr(SimulationHooks, hook) for hook in ERROR_HOOKS):
        return HookedErrors(sd=0, fit=fit)
    return model.stated_observation(fit)


def _catchability(fit: Fit) -> Array | None:
    # The whole table has each survey's method. Fits of the first releases did not keep it.
    values = fit.groups["table"].rename(table_site="site") if "table" in fit.groups else fit.observed
    table = Table(values, fit.facts.source, [], {})
    if (factors := fit.fitted_model.catchability(fit, table)) is None:
        return None
    return pd.DataFrame(factors, values.year.values, table.sites).loc[fit.years, list(fit.sites)].to_numpy()


def history_of(fit: Fit) -> StockHistory:
    model, counts, constants = fit.fitted_model, fit.observed.spawners.values, fit.groups["constant_data"]
    rates = recorded_rates(fit.observed, counts)
    if model.missing_catch == "zero" and fit.facts.has_harvest:
        # The user has said what the blanks mean.
        rates = np.where(np.isnan(rates) & (fit.harvest_rates == 0), 0, rates)
    return StockHistory.model_construct(
        years=fit.years.tolist(),
        spawners=counts,
        catch=fit.observed.catch.values if "catch" in fit.observed else None,
        recorded_rates=rates,
        harvest_rates=fit.harvest_rates,
        has_harvest=fit.facts.has_harvest,
        mean_pooled_catch=fit.facts.mean_pooled_catch,
        estimated_spawners=model.estimates(fit).get("spawners"),
        abundance=None if (past := model.past(fit)) is None else past.abundance,
        catchability=_catchability(fit),
        combined_surveys=constants.survey_as_biomass.values if "survey_as_biomass" in constants else None,
        hatchery=constants.hatchery.values if "hatchery" in constants else None,
    )


@cache
def _life_cycles() -> TypeAdapter[LifeCycle]:
    return TypeAdapter(LifeCycle)


def _life_cycle(fit: Fit, has_ceiling: bool, options: Tables, added: Tables) -> LifeCycle:
    model = fit.fitted_model
    tables = {**model.population(fit, **options), **added}
    if has_ceiling and (best := model.best_drift(fit)) is not None:
        key = "brood_drift" if tables.get("brood_drift") else "drift"
        ceiling = np.maximum(np.maximum(best, 0), model.population(fit)[key]["start"])
        tables = {**tables, key: {**tables[key], "ceiling": ceiling}}
    try:
        return _life_cycles().validate_python(tables)
    except ValidationError as error:
        raise InputError(f"the population of the {model.name} model: {explain(error, tables)}") from None


def operating_model_of(
    fit: Fit, productivity_ceiling: bool = False, doubt_in_limits: bool = False, hatchery: float = 0, **options: Any
) -> OperatingModel:
    """Only the population is validated. A reference point may be infinite in some draws, which no study file allows."""
    model, facts = fit.fitted_model, fit.facts
    stated = model.benchmarks(fit)
    draws: Tables = {name: Draws.model_construct(values=stated[name]) for name in POINTS if name in stated}
    by_medians, exposure = bool(model.fixed_limits and draws), np.asarray(model.vulnerabilities(fit))
    observation = _observation(fit)
    by_index = doubt_in_limits and model.counts_are_an_index and not by_medians and observation is not None
    points = ReferencePoints.model_construct(
        **draws,
        limit=model.advised_limit_share,
        judged_by_medians=by_medians,
        usual_spawners=model.usual_spawners(fit).tolist() if (doubt_in_limits and by_medians) or by_index else None,
        catchability=observation.catchability if observation and by_index else None,
        shown_as_medians=not model.plain_study,
    )
    places = {"latitude": facts.latitude, "longitude": facts.longitude}
    added = {"hatchery": hatchery * fit.stock_history.recent_hatchery} if hatchery else {}
    try:
        typical = _life_cycle(fit.typical, productivity_ceiling, options, added)
    except ValueError:
        # A user's model may need many draws, as for a correlation. Its manager then takes draws of their own.
        typical = None
    return OperatingModel.model_construct(
        sites=fit.sites,
        population=_life_cycle(fit, productivity_ceiling, options, added),
        typical=typical,
        reference_points=points,
        observation=observation,
        history=fit.stock_history,
        unit=facts.unit,
        landscape=Coordinates(sites=fit.sites, **places) if facts.latitude else None,
        generations=np.ravel(model.generations(fit)).tolist(),
        vulnerability=dict(zip(fit.sites, exposure.tolist(), strict=True)) if (exposure != 1).any() else None,
    )
