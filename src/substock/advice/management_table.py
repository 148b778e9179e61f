"""A table to manage by: the advice at a range of run sizes, since the run will not be the forecast."""

import numpy as np
import pandas as pd

from substock.advice.choosing import advised, followed
from substock.advice.rule_curves import Planner
from substock.core.arrays import ratio
from substock.core.user_code import code_in
from substock.simulation.engine.results import Results

SHARES = np.array([0.25, 0.5, 0.75, 1, 1.25, 1.5, 2, 3])
"""Of the forecast."""


def management_table(results: Results) -> pd.DataFrame:
    """A row per area and run size. Empty with no advice or no forecast, or where the advice is a user's own code."""
    if (stored := results.tables.get("management_table")) is not None:
        return stored
    study, season = results.study, results.tables.get("next_year")
    name = followed(results) if study.output.is_chosen else advised(results)
    policy = next((policy for policy in study.policies if policy.name == name), None)
    if policy is None or season is None or any(code_in(policy)):
        return pd.DataFrame()
    runs = np.outer(season.forecast[season.policy == policy.name].iloc[:-1], SHARES)
    frames = Planner(study, len(SHARES)).by_area(policy, runs, policy.sites_by_area(study.space()))
    rows = pd.concat([frame.assign(share_of_forecast=SHARES) for frame in frames], ignore_index=True)
    rows = rows.rename(columns={"abundance": "run"}).assign(year=season.year.iloc[0])
    return rows.assign(harvest_rate=ratio(rows.catch.to_numpy(), rows.run.to_numpy()))
