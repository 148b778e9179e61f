"""Which tables a model suits and how it reads them, and its fit's account of the years in them."""

from dataclasses import replace
from typing import Any, ClassVar, Generic, NamedTuple

from substock.core.arrays import Array
from substock.core.spec import Tables
from substock.estimation.interface.posterior import FitType
from substock.reading.table import Table
from substock.simulation.operating.history import Reconstruction


class Past(NamedTuple):
    """What a hindcast starts from, and is compared with."""

    first: Array
    """For each site, the row of the first year to simulate."""
    population: Tables
    """The population just before those years."""
    abundance: Array
    """(year, site) fish before the fishery, or NaN."""


class FittingHooks(Generic[FitType]):
    slow: ClassVar[bool] = False
    """Whether a fit takes so long that `assess` should backtest it at fewer years."""
    only_on_request: ClassVar[bool] = False
    """Whether a backtest of all models leaves it out, where it is not the table's default."""
    uses: ClassVar[tuple[str, ...]] = ()
    """Which of a table's "ages", "cv", "catch_cv", "method" and "indices" it uses. The report names the others."""
    compared: ClassVar[tuple[str, ...]] = ()
    """Settings that state a hypothesis. A backtest takes several values of one, and tests each."""

    @classmethod
    def default_for(cls, table: Table, settings: dict[str, Any]) -> str | None:
        """Why a table gets this model when none is asked for, such as "has recruits"; None if it does not.

        Args:
            table: The table to be fitted.
            settings: The model settings that the user gave, by name.
        """
        return None

    @classmethod
    def compile_ahead(cls) -> None:
        """Compile and cache a part of the sampler. `assess` has an idle worker do so, while it compiles the rest."""

    def check(self, table: Table) -> None:
        """Raise `InputError` if the table lacks what the model needs."""

    def populations_of(self, table: Table) -> Table:
        """The table of natural fish, with a site for each population where one of its sites holds several."""
        return table.natural()

    def known_in(self, table: Table, year: int) -> Table:
        """The table as it stood at the end of `year`, with none of the notes that reading all of it gave.

        By default all recruits are removed, so a model that uses them must define this.

        Args:
            table: The whole table.
            year: The last year that is known, such as a backtest's cut.
        """
        so_far = table.up_to(year)
        return replace(so_far, data=so_far.data.drop_vars("recruits", errors="ignore"))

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
