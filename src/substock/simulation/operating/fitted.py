"""A study's population that comes from a fit. The fit is asked for its operating model, and for nothing else."""

from pathlib import Path
from pkgutil import resolve_name
from typing import Annotated, Any, Literal, Protocol, Self, runtime_checkable

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema, model_validator

from substock.core.arrays import Array
from substock.core.spec import NonNegative, Spec, Within
from substock.simulation.lifecycles.dynamics import Dynamics
from substock.simulation.operating.model import OperatingModel
from substock.simulation.processes.block import Block

POSTERIOR_FILE = "posterior.nc"


@runtime_checkable
class Estimate(Protocol):
    """What a study needs of a `Fit`. Its sites, years and life cycle are known without its model's code."""

    def operating_model(self, sites: tuple[str, ...] | None = None, **options: Any) -> OperatingModel: ...

    def require_options(self, **options: Any) -> None: ...

    @property
    def sites(self) -> tuple[str, ...]: ...

    @property
    def years(self) -> Array: ...

    @property
    def model(self) -> str: ...


def _as_fit(value: object) -> Estimate:
    if isinstance(value, str | Path):
        # By name, since fits stand on the engine.
        return resolve_name("substock:load_fit")(value)
    if not isinstance(value, Estimate):
        raise ValueError("give the path of a posterior.nc, or the result of fit().")
    return value


class Fitted(Spec):
    """A population from `substock assess`, starting from its last fitted years."""

    kind: Literal["fitted"] = "fitted"
    posterior: Annotated[
        Estimate,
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
    most the factor by which its usual spawners exceed the median. So does that of a relative index which has held up,
    by the lowest index on record."""
    hatchery: NonNegative | None = None
    """Salmon: the hatchery spawners of each future year, as a multiple of each site's mean over its last five counts.
    There are none if it is left out."""

    @property
    def _options(self) -> dict[str, Any]:
        return {key: value for key, value in self if key not in ("kind", "posterior") and value}

    @model_validator(mode="after")
    def _options_apply(self) -> Self:
        self.posterior.require_options(**self._options)
        return self

    @property
    def sites(self) -> tuple[str, ...]:
        return self.posterior.sites

    @property
    def is_brood(self) -> bool:
        return self.posterior.model == "brood"

    @property
    def year_before(self) -> int:
        return int(self.posterior.years[-1])

    def operating_model(self, sites: tuple[str, ...] | None = None) -> OperatingModel:
        return self.posterior.operating_model(sites, **self._options)

    def bind(self, block: Block) -> Dynamics:
        return self.operating_model(block.space.names).bind(block)
