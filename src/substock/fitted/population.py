"""A fitted model as a population to simulate, with one posterior draw per replicate."""

from functools import cache, cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import (
    Field,
    PlainSerializer,
    PlainValidator,
    TypeAdapter,
    ValidationError,
    WithJsonSchema,
    model_validator,
)

from substock.core.arrays import Array
from substock.core.errors import InputError
from substock.core.messages import explain
from substock.core.spec import Spec, Tables, Within
from substock.fitted.loading import load_fit
from substock.fitted.model import Fit
from substock.fitted.on_record import OnRecord, on_record
from substock.lifecycles.age_structured import AgeStructured
from substock.lifecycles.biomass import Biomass
from substock.lifecycles.brood import Brood
from substock.lifecycles.dynamics import Benchmark, Dynamics, Optimum
from substock.processes.block import Block

POSTERIOR_FILE = "posterior.nc"
LifeCycle = Biomass | AgeStructured | Brood


def _as_fit(value: object) -> Fit:
    if isinstance(value, str | Path):
        return load_fit(value)
    if not isinstance(value, Fit):
        raise ValueError("give the path of a posterior.nc, or the result of fit().")
    return value


@cache
def _life_cycles() -> TypeAdapter[LifeCycle]:
    return TypeAdapter(Annotated[LifeCycle, Field(discriminator="kind")])


class Projection(NamedTuple):
    life_cycle: LifeCycle
    benchmarks: dict[str, Array]
    """(draw, site)."""
    limits: dict[str, Array]
    """(site, 1) benchmarks that every future is judged against alike."""
    generations: Array
    usual_spawners: Array | None


class Fitted(Spec):
    """A population from `substock assess`, starting from its last fitted years."""

    kind: Literal["fitted"] = "fitted"
    posterior: Annotated[
        Fit,
        PlainValidator(_as_fit),
        PlainSerializer(lambda fit: POSTERIOR_FILE, when_used="json"),
        WithJsonSchema({"type": "string"}),
    ]
    """The posterior file."""
    cap: Annotated[float, Within(1)] | None = None
    """For a `gompertz` fit: a site's biomass stays under this many times its fitted maximum; 1.5 if left out."""
    productivity: Literal["recent", "long-term"] | None = None
    """Let productivity drift about its recent level, or start it from its long-term one. If left out, it tends from
    the first to the second as fitted. Limits do not change."""
    productivity_ceiling: bool | None = None
    """Hold drifting productivity to the best in each site's smoothed history, or to its present level if that is
    higher. Poor spells and yearly shocks stay as fitted."""

    doubt_in_limits: bool | None = None
    """Judge each future against its own draw of a limit, and not the median. A salmon stock's draw strays by at
    most the factor by which its usual spawners exceed the median."""

    @property
    def _options(self) -> dict[str, Any]:
        options = {"cap": self.cap, "productivity": self.productivity}
        return {key: value for key, value in options.items() if value is not None}

    @model_validator(mode="after")
    def _options_apply(self) -> Self:
        for key in self._options:
            if key not in (model := self.posterior.fitted_model).population_keys:
                raise ValueError(f"{key} does not apply to a {model.name} fit. Remove it.")
        if self.productivity_ceiling and self.posterior.fitted_model.best_drift(self.posterior) is None:
            raise ValueError("productivity_ceiling needs a fit whose productivity drifts. Remove it.")
        return self

    def bind(self, block: Block) -> Dynamics:
        return FittedDynamics(self._projection(block.space.names), block)

    @property
    def _last_year(self) -> int:
        return int(self.posterior.years[-1])

    def on_record(self, sites: tuple[str, ...]) -> OnRecord:
        """The table's surveys and catches before the first simulated year, at these sites."""
        remembered, key = self.posterior.projections, ("on record", self._last_year)
        if key not in remembered:
            remembered[key] = on_record(self.posterior, self._last_year)
        columns = [self.posterior.sites.index(site) for site in sites]
        return OnRecord(*(values[:, columns] for values in remembered[key]))

    def _projection(self, sites: tuple[str, ...]) -> Projection:
        projections = self.posterior.projections
        key = (*self._options.items(), self.productivity_ceiling, self.doubt_in_limits, sites)
        if key not in projections:
            projections[key] = self._project(self.posterior.in_order(sites))
        return projections[key]

    def _project(self, fit: Fit) -> Projection:
        model = fit.fitted_model
        tables, benchmarks = model.population(fit, **self._options), model.benchmarks(fit)
        if self.productivity_ceiling and (best := model.best_drift(fit)) is not None:
            key = "brood_drift" if tables.get("brood_drift") else "drift"
            ceiling = np.maximum(np.maximum(best, 0), model.population(fit)[key]["start"])
            tables = {**tables, key: {**tables[key], "ceiling": ceiling}}
        try:
            life_cycle = _life_cycles().validate_python(tables)
        except ValidationError as error:
            raise InputError(f"the population of the {model.name} model: {explain(error, tables)}") from None
        medians = {name: np.median(draws, axis=0)[:, None] for name, draws in benchmarks.items() if model.fixed_limits}
        usual = model.usual_spawners(fit)[:, None] if self.doubt_in_limits and medians else None
        return Projection(life_cycle, benchmarks, medians, model.generations(fit), usual)


def believable(fit: Fit) -> Tables:
    """The `[population]` of a fit's forecasts and advice, with a ceiling on any drift."""
    drifts = fit.fitted_model.best_drift(fit) is not None
    return {"kind": "fitted", "posterior": fit, **({"productivity_ceiling": True} if drifts else {})}


class FittedDynamics(Dynamics):
    """A model's life cycle, with the model's own benchmarks in place of those that it would work out."""

    def __init__(self, projection: Projection, block: Block) -> None:
        self.projection, self.block = projection, block
        inner = projection.life_cycle.bind(block)
        self.inner: Dynamics = inner
        self.curve, self.lag, self.ceiling, self.pools = inner.curve, inner.lag, inner.ceiling, inner.pools
        self.due, self.cyclic, self.usual_spawners = inner.due, inner.cyclic, projection.usual_spawners

    def start(self) -> Any:
        return self.inner.start()

    def available(self, state: Any, year: int) -> Array:
        return self.inner.available(state, year)

    def spawn(self, state: Any, year: int, adults: Array, spawners: Array) -> Array:
        return self.inner.spawn(state, year, adults, spawners)

    @property
    def earlier_spawners(self) -> Array:
        return self.inner.earlier_spawners

    @property
    def occupied(self) -> Array | None:
        return self.inner.occupied

    @property
    def generations(self) -> Array:
        return self.projection.generations

    def expected_recruits(self, spawners: Array) -> Array:
        return self.inner.expected_recruits(spawners)

    def _drawn(self, name: str) -> Array:
        return self.block.drawn(self.projection.benchmarks[name]).copy()

    @cached_property
    def reference(self) -> Array:
        return self._drawn("reference") if "reference" in self.projection.benchmarks else self.inner.reference

    @cached_property
    def sgen(self) -> Array:
        return self._drawn("sgen") if "sgen" in self.projection.benchmarks else self.inner.sgen

    def optimum(self, discount: float) -> Optimum:
        if discount != 1 or "smsy" not in self.projection.benchmarks:
            return self.inner.optimum(discount)
        smsy, umsy = self._drawn("smsy"), self._drawn("umsy")
        return Optimum(smsy, smsy * umsy / (1 - umsy))

    def benchmark(self, name: Benchmark) -> Array:
        return self.projection.limits[name] if name in self.projection.limits else super().benchmark(name)
