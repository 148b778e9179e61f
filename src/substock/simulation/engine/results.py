"""The results of a study, as labelled arrays and as tables."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from substock.core.errors import InputError, unknown
from substock.core.frames import as_dataset
from substock.simulation.scoring.harm import ONE_FUTURE
from substock.simulation.study.files import study_text
from substock.simulation.study.model import Study

LEADING = ("local_risk", "stock_risk", "hidden_risk", "worst_site_risk", "mean_catch", "catch_aav")
RESULTS_FILE, STUDY_FILE = "results.nc", "study.toml"
REFIT_FILE = "hypothesis-{}.nc"


@dataclass(eq=False, repr=False)
class Results:
    """The performance metrics of a management strategy evaluation. The properties give them as pandas tables.

    Args:
        data: Every number, by scenario and policy.
        study: The study that was simulated.
        tables: Further tables by name, such as "tuning" and "frontier" after a search.
        refits: The fits that other hypotheses (robustness scenarios) needed, by their words.
    """

    data: xr.Dataset
    study: Study
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    refits: dict[str, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        return self.summary[[*self.swept, "policy", *LEADING]].to_string(index=False, max_rows=40)

    @property
    def fit(self) -> Any:
        """The `Fit` that the study's population comes from, if any."""
        return self.study.fit

    @property
    def swept(self) -> list[str]:
        """The dotted keys of the swept parameters."""
        return json.loads(self.data.attrs["swept"])

    @property
    def warnings(self) -> list[str]:
        """Cautions about the study and its simulation, as sentences."""
        return json.loads(self.data.attrs["warnings"])

    @property
    def libraries(self) -> dict[str, str]:
        """The versions that simulated these results; empty if substock 0.1.0 did. A fit's are in its `info`."""
        return json.loads(self.data.attrs.get("libraries", "{}"))

    def _table(self, axis: str | None) -> pd.DataFrame:
        dims = ["scenario", "policy", *([axis] if axis else [])]
        names = [name for name in self.data.data_vars if set(self.data.variables[name].dims) == set(dims)]
        if not names:
            return pd.DataFrame(columns=[*self.swept, *dims[1:]])
        frame = self.data[names].to_dataframe(dims).reset_index()
        order = [*self.swept, *dims[1:], *(name for name in LEADING if name in names)]
        # The newest columns come last, as programs may rely on the others' places.
        frame = frame[[*order, *sorted((name for name in names if name not in order), key=ONE_FUTURE.__contains__)]]
        return frame.rename(columns={name: str(name).removeprefix(f"{axis}_") for name in names})

    @property
    def summary(self) -> pd.DataFrame:
        """A row per scenario and policy."""
        return self._table(None)

    @property
    def sites(self) -> pd.DataFrame:
        """A row per scenario, policy and site."""
        return self._table("site").dropna(subset="risk").reset_index(drop=True)

    @property
    def groups(self) -> pd.DataFrame:
        """A row per scenario, policy and user group."""
        return self._table("group")

    @property
    def windows(self) -> pd.DataFrame:
        """A row per scenario, policy and window of years."""
        return self._table("window").dropna().reset_index(drop=True)

    @property
    def stages(self) -> pd.DataFrame:
        """A row per scenario, policy and stage of its fisheries."""
        return self._table("stage").dropna().reset_index(drop=True)

    @property
    def objectives(self) -> pd.DataFrame:
        """A row per scenario, policy and objective, with whether it is met.

        `achieved` is the figure that the objective's label speaks of, such as the share of years above a limit. `value`
        is the same figure turned so that lower is always better, such as the share of years below it.
        """
        return self._table("objective")

    def robustness(self, metric: str = "mean_catch", higher_is_better: bool = True) -> pd.DataFrame:
        """Each policy's worst case over the scenarios, and its regret against the best policy in each.

        With objectives, regret is against the best policy that meets them in that scenario, where one does.

        Args:
            metric: A performance metric: a numeric column of `summary`.
            higher_is_better: False for a metric such as risk.

        Returns:
            A row per policy, with `worst_` and the metric's name, `worst_local_risk`, `max_regret` and `mean_regret`;
            and with objectives, `scenarios_passed`.
        """
        names = [
            str(name)
            for name, values in self.data.data_vars.items()
            if values.dims == ("scenario", "policy") and values.dtype.kind in "fi"
        ]
        if metric not in names:
            raise InputError(unknown("metric", metric, names))
        sign = 1 if higher_is_better else -1
        score = sign * self.data[metric]
        best = score.max("policy")
        columns = {
            f"worst_{metric}": sign * score.min("scenario"),
            "worst_local_risk": self.data.local_risk.max("scenario"),
        }
        if "meets_objectives" in self.data:
            best = score.where(self.data.meets_objectives).max("policy").fillna(best)
            columns["scenarios_passed"] = self.data.meets_objectives.sum("scenario")
        regret = (best - score).clip(min=0)
        columns.update(max_regret=regret.max("scenario"), mean_regret=regret.mean("scenario"))
        return xr.Dataset(columns).to_dataframe().reset_index()

    def write_netcdf(self, path: Path) -> None:
        tables = {f"tables/{name}": as_dataset(frame) for name, frame in self.tables.items()}
        # NetCDF cannot mark a name with a space as a coordinate.
        data = self.data.reset_coords([key for key in self.swept if " " in key]).assign_attrs(
            study=study_text(self.study)
        )
        xr.DataTree.from_dict({"/": data, **tables}).to_netcdf(path, engine="h5netcdf")
