"""A fitted model as a population to simulate, with one posterior draw per replicate."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import PlainSerializer, PlainValidator, WithJsonSchema, model_validator

from substock.core.arrays import Array
from substock.core.spec import Spec, Within
from substock.fitted.posterior import Fit, load_fit
from substock.lifecycles.biomass import Biomass
from substock.lifecycles.brood import Brood
from substock.lifecycles.dynamics import Dynamics
from substock.processes.block import Block
from substock.processes.noise import Noise
from substock.processes.recruitment import Gompertz, Ricker

POSTERIOR_FILE = "posterior.nc"
DEFAULT_CAP = 1.5


def _as_fit(value: Any) -> Fit:
    if isinstance(value, str | Path):
        return load_fit(value)
    if not isinstance(value, Fit):
        raise ValueError("give the path of a posterior.nc, or the result of fit().")
    return value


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
    """For a biomass fit: a site's biomass stays under this many times its fitted maximum; 1.5 if left out."""

    @model_validator(mode="after")
    def _cap_needs_biomass(self) -> Self:
        if self.cap is not None and self.posterior.model != "biomass":
            raise ValueError("cap applies to a biomass fit only. Remove it.")
        return self

    def bind(self, block: Block) -> Dynamics:
        fit, key = self.posterior, (self.cap, block.space.names)
        if key not in fit.projections:
            order = fit.order(block.space.names)
            if fit.model == "biomass":
                past = fit.draws("spawners")[:, -fit.info["lag"] :]
                fit.projections[key] = biomass_population(fit, past, order, self.cap or DEFAULT_CAP)
            else:
                constants = fit.groups["constant_data"]
                starts = constants["start_spawners"].values, constants["start_recruits"].values
                fit.projections[key] = brood_population(fit, *starts, order)
        return fit.projections[key].bind(block)


def biomass_population(fit: Fit, past: Array, order: Array, cap: float) -> Biomass:
    """`past` is (draw, year, site) spawners before the first year, and `order` arranges the sites.

    The unfished equilibrium of this model is not identified, so the reference is the mean fitted biomass.
    Its lognormal error compounds, so biomass is capped.
    """

    def draws(name: str) -> Array:
        return fit.draws(name)[..., order]

    biomass = draws("biomass")
    return Biomass(
        recruitment=Gompertz(productivity=np.exp(draws("alpha")), compensation=draws("beta")),
        survival=draws("survival"),
        lag=fit.info["lag"],
        noise=Noise(sd=draws("process_sd"), correlation=draws("correlation")[:, order], bias_correction=False),
        noise_on="biomass",
        ceiling=cap * biomass.max(axis=1),
        reference=biomass.mean(axis=1),
        start=list(past[..., order].swapaxes(0, 1)),
    )


def brood_population(fit: Fit, spawners: Array, recruits: Array, order: Array) -> Brood:
    """`spawners` and `recruits` are the (year, site) broods before the first year."""
    constants = fit.groups["constant_data"]
    return Brood(
        recruitment=Ricker(productivity=np.exp(fit.draws("a")[:, order]), density=fit.draws("b")[:, order]),
        ages=fit.ages,
        # The fitted sigma is the whole scatter about the curve, so it is the long-run SD.
        noise=Noise(
            sd=fit.draws("sigma")[:, order],
            autocorrelation=constants["autocorrelation"].values[order],
            correlation=constants["correlation"].values[np.ix_(order, order)],
            bias_correction=False,
        ),
        start_spawners=spawners[:, order],
        start_recruits=recruits[:, order],
    )
