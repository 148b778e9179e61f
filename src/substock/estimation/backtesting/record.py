"""A backtest's results, which a fit carries so that every later report can state them."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from substock.core.frames import as_dataset, as_frame
from substock.estimation.interface.model import Fit

SCORES = ["crps", "naive_crps", "covered", "log_error", "stated_risk", "realised_risk"]
OF_THE_RUN = {
    "forecast": "forecast_run",
    "survey": "run",
    **{name: f"{name}_run" for name in ("forecast_low", "forecast_high", "naive", *SCORES)},
}
"""For each column on the spawners, the one that says the same of the fish before the fishery."""


@dataclass(eq=False, repr=False)
class Backtest:
    """How well models forecast surveys that they had not seen, as `backtest` gives it.

    Args:
        tables: A frame for each CSV that `substock backtest` writes, under the file's name.
        cuts: The last year of data in each refit that is scored.
        notes: What was assumed or left out.
        unit: That of the surveys, if it is known.
        alerts: Reasons not to rely on the table, or on a fit to the whole of it.
    """

    tables: dict[str, pd.DataFrame]
    cuts: list[int]
    notes: list[str]
    unit: str | None = None
    alerts: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        return self.overall.drop(columns="site").to_string(index=False, float_format="{:.3f}".format)

    @property
    def summary(self) -> pd.DataFrame:
        """A row per model, with an empty `site`, and then a row per model and site."""
        return self.tables["backtest"]

    @property
    def overall(self) -> pd.DataFrame:
        """The summary's row for each model, over all sites."""
        return self.summary[self.summary.site == ""]

    def store_in(self, fit: Fit) -> None:
        fit.groups.update({name: as_dataset(frame) for name, frame in self.tables.items()})
        fit.facts.diagnostics["backtest"] = {"tables": list(self.tables), "cuts": self.cuts, "notes": self.notes}


def backtest_of(fit: Fit) -> Backtest | None:
    """The backtest that `assess` ran on a fit, if it ran one."""
    if (stored := fit.facts.diagnostics.get("backtest")) is None:
        return None
    tables = {name: as_frame(fit.groups[name]) for name in stored["tables"]}
    return Backtest(tables, stored["cuts"], stored["notes"], fit.facts.unit)


def one_season_ahead(fit: Fit | None, every: int) -> pd.DataFrame:
    """The forecasts of a fit's backtest for the next season, which comes within `every` years. There may be none."""
    tables = tested.tables if fit and (tested := backtest_of(fit)) else {}
    if not (frames := [tables[name] for name in ("backtest_forecasts", "retrospective_forecasts") if name in tables]):
        return pd.DataFrame()
    return pd.concat(frames, ignore_index=True).query("horizon <= @every")


def of_the_run(rows: pd.DataFrame) -> pd.DataFrame:
    """Forecasts with the fish before the fishery in place of the spawners, so far as their release measured those."""
    if "run" in rows:
        return rows.assign(**{name: rows[of_run] for name, of_run in OF_THE_RUN.items()})
    if "catch" not in rows:
        return rows
    run, is_given = rows.survey + rows.catch, (rows.catch > 0) & (rows.forecast_run > 0)
    rows = rows.assign(survey=rows.survey.mask(is_given, run), forecast=rows.forecast.mask(is_given, rows.forecast_run))
    return rows.assign(log_error=rows.log_error.mask(is_given, np.log((rows.forecast_run / run).where(is_given))))


def as_scored(backtest: Backtest) -> tuple[pd.DataFrame, str]:
    """The forecasts on which its scores rest, and what they are of. Earlier releases scored only the spawners."""
    rows = backtest.tables["backtest_forecasts"]
    return (of_the_run(rows), "fish before the fishery") if "run" in rows else (rows, "spawners")
