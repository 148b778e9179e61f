"""Each policy's harvest rate against abundance, beside the years on record."""

import numpy as np
import pandas as pd

from substock.core.arrays import Array, filled, ratio
from substock.core.user_code import code_in
from substock.simulation.engine.loop import World
from substock.simulation.management.policy import Policy
from substock.simulation.processes.block import Block
from substock.simulation.study.changes import changed
from substock.simulation.study.model import Study

POINTS, RECENT_YEARS = 61, 20
REPEATS = 2_000
"""Over the number of sites. A rule with chance in it is drawn at its median over these."""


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


def rule_curves(study: Study, areas: dict[str, Array]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rate that each policy plans in its first season, by area, and each past year's. The sites keep their usual
    shares of the abundance. A policy with a user's own code is left out, so that no report runs any."""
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
        if not any(code_in(policy))
        for rows in planner.by_area(policy, runs, areas)
    ]
    return pd.concat(curves or [pd.DataFrame()]), pd.concat(points or [pd.DataFrame()])
