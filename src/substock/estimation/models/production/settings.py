"""The settings of the `production` model."""

from abc import ABC
from typing import Annotated, Any, Literal

from substock.core.spec import Name, Within
from substock.estimation.interface.setting_files import read_by
from substock.estimation.models.biomass import BiomassModel
from substock.estimation.models.production.user_priors import Pairs, read_priors, read_unfished
from substock.reading.assessment import read_assessment
from substock.reading.migration import LEAST_STAYING, Matrix, read_migration
from substock.reading.side_amounts import SideReading
from substock.simulation.operating.reference_points import BIOMASS_LIMIT


def _share_or_matrix(setting: Any, reading: SideReading) -> float | Matrix | None:
    read = read_migration(setting, reading)
    return read if read is None or isinstance(read, dict) else float(Within(0, 1 - LEAST_STAYING).check(read))


class ProductionSettings(BiomassModel, ABC):
    limit: Annotated[float, Within(0, 1, above=True, below=True)] = BIOMASS_LIMIT
    """The limit, as a share of B₀."""
    index: Literal["absolute", "relative"] | None = None
    """Whether surveys are in the catch's unit. They are taken to be, unless the table suggests otherwise."""
    standard_method: Name | None = None
    """The survey method that counts all spawners; each site's latest if left out."""
    drift: bool | None = None
    """Whether recruitment drifts. By default it does, but not under a relative index, which cannot tell it apart."""
    migration: Annotated[Any, read_by(_share_or_matrix)] = None
    """The share of each site's fish that leaves for the others each year; or a matrix with a row for each site that
    they leave, as a file, a data frame or a mapping."""
    unfished: Annotated[float | Pairs | None, read_by(read_unfished)] = None
    """B₀: a total, or by site with any CV, as a file, a data frame or a mapping."""
    assessment: Annotated[dict[str, Any] | None, read_by(read_assessment)] = None
    """The agency's spawning biomass for the whole stock, as a file, a data frame or a mapping from years."""
    hyperstability: Annotated[float, Within(0.1, 2)] | None = None
    """A relative index goes with biomass to this power."""
    priors: Annotated[Pairs | None, read_by(read_priors)] = None
    """The median and SD of any of survival, compensation, shocks, drift, persistence, survey_error, catchability."""

    @property
    def drifts(self) -> bool:
        return self.index != "relative" if self.drift is None else self.drift
