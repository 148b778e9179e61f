"""What policies plan at a range of abundances: each one's curve beside the record, and a table to manage by."""

import numpy as np
import pandas as pd

from substock.advice.choosing import advised, followed
from substock.core.arrays import Array, filled, ratio
from substock.core.user_code import code_in
from substock.simulation.engine.loop import World
from substock.simulation.engine.results import Results
from substock.simulation.management.policy import Policy
from substock.simulation.processes.block import Block
from substock.simulation.study.changes import changed
from substock.simulation.study.model import Study

POINTS, RECENT_YEARS = 61, 20
REPEATS = 2_000
"""Over the number of sites. A rule with chance in it is drawn at its median over these."""
SHARES = np.array([0.25, 0.5, 0.75, 1, 1.25, 1.5, 2, 3])
"""Of the forecast, in a table to manage by, since the run will not be the forecast."""


class Planner:
    """What policies plan for their first season at given runs, with no error. It has a point for each run."""

    def __init__(self, study: Study, points: int) -> None:
        space, self.points = study.space(), points
        self.years = (study.first_scored_year - 1) % study.scoring.step + 1
        self.repeats = int(np.clip(REPEATS // len(space), 5, 300))
        exact = {"survey": {"error": 0}, "fishery.first_year": 1, "productivity": None, "tune": [], "output": {}}
        block = Block(space, self.years, points * self.repeats, study.seed, year_before=study.year_before)
        self.world = World(changed(study, {**exact, "events": []}), block)

    def by_area(self, policy: Policy, runs: Array, areas: dict[str, Array]) -> list[pd.DataFrame]:
        """From (site, point) runs, each area's `abundance`, `catch` and `spawners`."""
        adults = filled(np.repeat(runs, self.repeats, axis=1), (self.years, *self.world.block.shape))
        adults = self.world.dynamics.calendar.when_due(adults, np.arange(self.years))
        history = self.world.allowed(policy, adults, self.world.surveyor)
        series = {"abundance": adults[-1], "catch": history.catch[-1], "spawners": history.spawners[-1]}
        return [
            pd.DataFrame(
                {"policy": policy.name, "area": area}
                | {
                    name: np.median(fish[sites].sum(axis=0).reshape(self.points, -1), axis=1)
                    for name, fish in series.items()
                }
            )
            for area, sites in areas.items()
        ]


def _goes_by_the_run(policy: Policy) -> bool:
    """A user's own code may, but no report runs any."""
    return not (policy.rule.counts_read or any(code_in(policy)))


def rule_curves(study: Study, areas: dict[str, Array]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rate that each policy plans in its first season, by area, and each past year's. The sites keep their usual
    shares of the abundance. Only policies that go by the abundance have a curve."""
    planner, points = (
        Planner(study.model_copy(update={"fishery": study.fishery.model_copy(update={"last_catch": None})}), POINTS),
        [],
    )
    usual, reach = np.median(filled(planner.world.dynamics.reference, planner.world.block.shape), axis=1), 1.5
    if history := study.history:
        abundance, catch = history.runs, history.runs * history.rates
        usual = pd.DataFrame(abundance).where(abundance > 0).ffill().tail(RECENT_YEARS).mean().fillna(0).to_numpy()
        for area, sites in areas.items():
            on_record = np.isfinite(abundance[:, sites]) @ usual[sites] >= 0.45 * usual[sites].sum()
            run, caught = (np.nansum(fish[on_record][:, sites], axis=1) for fish in (abundance, catch))
            columns = {"year": np.array(history.years)[on_record], "abundance": run, "rate": ratio(caught, run)}
            points.append(pd.DataFrame({"area": area, **columns})[run > 0])
            reach = max(reach, 1.1 * np.quantile(run, 0.95) / usual[sites].sum()) if len(run) else reach
    runs = np.outer(usual, np.linspace(1e-3, reach, POINTS))
    curves = [
        rows.assign(rate=ratio(rows.catch.to_numpy(), rows.abundance.to_numpy()))
        for policy in study.policies[1:]
        if _goes_by_the_run(policy)
        for rows in planner.by_area(policy, runs, areas)
    ]
    return pd.concat(curves or [pd.DataFrame()]), pd.concat(points or [pd.DataFrame()])


def management_table(results: Results) -> pd.DataFrame:
    """A row per area and run size. Empty with no advice or no forecast, or where it does not go by the run."""
    if (stored := results.tables.get("management_table")) is not None:
        return stored
    study, season = results.study, results.tables.get("next_year")
    name = followed(results) if study.output.is_chosen else advised(results)
    policy = next((policy for policy in study.policies if policy.name == name), None)
    if policy is None or season is None or not _goes_by_the_run(policy):
        return pd.DataFrame()
    runs = np.outer(season.forecast[season.policy == policy.name].iloc[:-1], SHARES)
    frames = Planner(study, len(SHARES)).by_area(policy, runs, policy.sites_by_area(study.space()))
    rows = pd.concat([frame.assign(share_of_forecast=SHARES) for frame in frames], ignore_index=True)
    rows = rows.rename(columns={"abundance": "run"}).assign(year=season.year.iloc[0])
    return rows.assign(harvest_rate=ratio(rows.catch.to_numpy(), rows.run.to_numpy()))
