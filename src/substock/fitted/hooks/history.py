"""A fit's account of the past, for the hindcast, the backtest and the replay."""

from typing import Generic, NamedTuple

from substock.core.arrays import Array
from substock.core.spec import Tables
from substock.data.table import Table
from substock.fitted.posterior import FitType
from substock.operating.history import Reconstruction


class Past(NamedTuple):
    """What a hindcast starts from, and is compared with."""

    first: Array
    """For each site, the row of the first year to simulate."""
    population: Tables
    """The population just before those years."""
    abundance: Array
    """(year, site) fish before the fishery, or NaN."""


class HistoryHooks(Generic[FitType]):
    def catchability(self, fit: FitType, table: Table) -> Array | None:
        """The (year, site) factors from spawners to the surveys of a table; None if the fit estimates none.

        Args:
            fit: The fit.
            table: The table of those surveys, which may run on past the fit.
        """
        return None

    def past(self, fit: FitType) -> Past | None:
        """What a hindcast starts from and is compared with; None for a model with no hindcast."""
        return None

    def reconstruction(self, fit: FitType) -> Reconstruction | None:
        """The spawners and catch of the fitted years; None for a model with no replay."""
        return None

    def estimates(self, fit: FitType) -> dict[str, Array]:
        """(year, site) estimates above zero, by name, whose revisions a retrospective follows."""
        return {}

    def residuals(self, fit: FitType) -> Array | None:
        """(year, site) residuals that are independent and normal if the model is right; NaN in gaps."""
        return None
