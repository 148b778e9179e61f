"""How a stock's surveys stray from its spawners."""

from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from substock.core.arrays import Array
from substock.core.spec import Positive, Spec
from substock.simulation.processes.block import Block
from substock.simulation.processes.noise import lognormal_errors
from substock.simulation.processes.patterns import Draws
from substock.simulation.processes.values import SiteNonNegative, SitePositive, resolve


class ObservationError(Spec):
    """The error in a count of spawners. Its methods give factors that broadcast to (year, site, replicate)."""

    can_be_stored: ClassVar[bool] = True

    sd: SiteNonNegative
    """The SD of the log error."""
    degrees_of_freedom: Positive | None = None
    """If given, the log error has Student's t distribution, with `sd` as its scale."""
    catchability: SitePositive | None = None
    """The factor from spawners to counts. If given, quotas are set from the counts, converted by its median. The
    manager's view then has this error too, unless the study has a survey error of its own."""

    power: Positive | None = None
    """If given, counts go with spawners to this power. Under 1 they are hyperstable, as catch per effort often is."""
    level: SitePositive | None = None
    """With power, the count at which it makes no difference."""

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if (self.power is None) != (self.level is None):
            raise ValueError("give both power and level, or neither.")
        return self

    def recorded(self, counts: Array, block: Block) -> Array:
        """From counts that are in proportion to the spawners."""
        if self.power is None:
            return counts
        level = resolve(self.level, block, "observation.level")
        return level * (counts / level) ** self.power

    def survey_errors(self, block: Block) -> Array | None:
        """Surveys over true spawners, as a table would record them, but for any `power`."""
        if self.degrees_of_freedom is None:
            errors = block.normals("counts", block.years)
        else:
            errors = block.rng("counts").standard_t(self.degrees_of_freedom, (block.years, *block.shape))
        factors = np.exp(errors * resolve(self.sd, block, "observation.sd"))
        if self.catchability is None:
            return factors
        return resolve(self.catchability, block, "observation.catchability") * factors

    def manager_errors(self, block: Block) -> Array | None:
        """On the manager's view before the fishery."""
        if (bias := self.manager_bias(block)) is None:
            return None
        errors = lognormal_errors(block, "survey", resolve(self.sd, block, "observation.sd"))
        return bias if errors is None else errors * bias

    def manager_bias(self, block: Block) -> Array | None:
        """The part of those that lasts. The manager corrects by the median catchability, so only its doubt is left."""
        if self.catchability is None:
            return None
        return resolve(self.catchability, block, "observation.catchability") / self.usual_catchability(block)

    def usual_catchability(self, block: Block) -> Array:
        """(site or 1, 1) medians, by which a manager turns counts into spawners."""
        if isinstance(self.catchability, Draws):
            return np.median(self.catchability.values, axis=0)[:, None]
        factors = resolve(self.catchability or 1.0, block, "observation.catchability")
        return np.median(factors, axis=1, keepdims=True)

    def at(self, sites: Array) -> Self:
        """For some of a fit's sites, by their positions."""
        drawn = {name: Draws(values=value.values[:, sites]) for name, value in self if isinstance(value, Draws)}
        listed = {name: [value[site] for site in sites] for name, value in self if isinstance(value, list)}
        return self.model_copy(update=drawn | listed)
