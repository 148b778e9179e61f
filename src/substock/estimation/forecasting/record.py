"""A preseason forecast, which a fit carries so that every later study can use it."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from substock.core.frames import as_dataset, as_frame
from substock.core.limits import MOST_CV
from substock.core.numbers import amount
from substock.core.spec import Tables
from substock.estimation.interface.model import Fit
from substock.reading.site_labels import labels_in

TO_SD = 2 * 1.2816
"""The width of an 80% range, in SDs."""
LEADING = ["site", "year", "forecast", "forecast_low", "forecast_high"]


def scored(past: pd.DataFrame) -> pd.DataFrame:
    """The past forecasts that have a log error."""
    return past[(past.run > 0) & (past.forecast > 0)].reset_index(drop=True) if len(past) else past


def tested(past: pd.DataFrame) -> pd.DataFrame:
    """The past forecasts that count in the record. Foreseeing that a lost run stays lost does not."""
    return past[(past.run > 0) | (past.forecast_high > 0)]


@dataclass(eq=False, repr=False)
class Preseason:
    """A forecast of next season's run, as `preseason` gives it.

    Args:
        tables: A frame for each CSV that `substock preseason` writes, under the file's name.
        notes: What was assumed or left out.
        unit: That of the runs, if it is known.
        labels: What a report calls each site: its code, with its name where the table had one.
    """

    tables: dict[str, pd.DataFrame]
    notes: list[str]
    unit: str | None = None
    labels: dict[str, str] = field(default_factory=dict)

    def __repr__(self) -> str:
        table = self.summary[LEADING].replace({"site": self.labels})
        table = table.rename(columns={"forecast": f"forecast ({self.unit})"} if self.unit else {})
        return table.to_string(index=False, float_format=self.shown)

    def shown(self, run: float) -> str:
        """A run as a reader is shown it, with no fractions of a fish.

        Args:
            run: In the table's unit.
        """
        return amount(np.round(run) if self.unit == "fish" else run)

    @property
    def summary(self) -> pd.DataFrame:
        """A row per site, and last the whole stock's."""
        return self.tables["preseason"]

    @property
    def past(self) -> pd.DataFrame:
        """The same as it would have been in each earlier year, beside the `run` that came.

        It has the forecasts that can be scored. The table "preseason_past" also has those with a zero on either side.
        """
        return scored(self.tables.get("preseason_past", pd.DataFrame()))

    def store_in(self, fit: Fit) -> None:
        fit.groups.update({name: as_dataset(frame) for name, frame in self.tables.items()})
        fit.facts.diagnostics["preseason"] = {"tables": list(self.tables), "notes": self.notes}


def preseason_of(fit: Fit | None) -> Preseason | None:
    """The forecast that `assess` made for a fit, if its table had ages by year."""
    if fit is None or (stored := fit.facts.diagnostics.get("preseason")) is None:
        return None
    tables = {name: as_frame(fit.groups[name]) for name in stored["tables"]}
    return Preseason(tables, stored["notes"], fit.facts.unit, labels_in(fit.observed))


def sibling_forecasts(fit: Fit) -> list[Tables]:
    """Each site's, and then the total's, which is more than their sum and narrower."""
    if (preseason := preseason_of(fit)) is None or not preseason.summary.forecast.any():
        return []
    # A study takes only forecasts above zero. At a site that has lost its run, the model's own stands.
    rows = preseason.summary.query("forecast > 0")
    cvs = np.sqrt(np.expm1((np.log(rows.forecast_high / rows.forecast_low) / TO_SD) ** 2)).clip(upper=MOST_CV)
    members = [*([site] for site in rows.site[:-1]), rows.site[:-1].tolist()]
    return [
        {"sites": sites, "run": float(f"{run:.4g}"), "cv": round(cv, 3), "source": "siblings and the model"}
        for sites, run, cv in zip(members, rows.fishable_run, cvs, strict=True)
    ]
