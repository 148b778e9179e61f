"""A preseason forecast, which a fit carries so that every later study can use it."""

from dataclasses import dataclass

import pandas as pd

from substock.core.frames import as_dataset, as_frame
from substock.core.numbers import amount
from substock.fitted.model import Fit

LEADING = ["site", "year", "forecast", "forecast_low", "forecast_high"]


@dataclass(eq=False, repr=False)
class Preseason:
    """A forecast of next season's run, as `preseason` gives it.

    Args:
        tables: A frame for each CSV that `substock preseason` writes, under the file's name.
        notes: What was assumed or left out.
        unit: That of the runs, if it is known.
    """

    tables: dict[str, pd.DataFrame]
    notes: list[str]
    unit: str | None = None

    def __repr__(self) -> str:
        return self.summary[LEADING].to_string(index=False, float_format=amount)

    @property
    def summary(self) -> pd.DataFrame:
        """A row per site, and last the whole stock's."""
        return self.tables["preseason"]

    @property
    def past(self) -> pd.DataFrame:
        """The same as it would have been in each earlier year, beside the `run` that came."""
        return self.tables.get("preseason_past", pd.DataFrame())

    def store_in(self, fit: Fit) -> None:
        fit.groups.update({name: as_dataset(frame) for name, frame in self.tables.items()})
        fit.facts.diagnostics["preseason"] = {"tables": list(self.tables), "notes": self.notes}


def preseason_of(fit: Fit | None) -> Preseason | None:
    """The forecast that `assess` made for a fit, if its table had ages by year."""
    if fit is None or (stored := fit.facts.diagnostics.get("preseason")) is None:
        return None
    return Preseason({name: as_frame(fit.groups[name]) for name in stored["tables"]}, stored["notes"], fit.facts.unit)
