"""Each policy's harvest rate against abundance, beside the years on record."""

from typing import Any

import numpy as np
import pandas as pd

from substock.core.arrays import Array, filled, ratio
from substock.core.user_code import code_in
from substock.engine.loop import World
from substock.fitted.posterior import Fit
from substock.management.policy import Policy
from substock.processes.block import Block
from substock.study.changes import changed
from substock.study.model import Study

POINTS, REPEATS, RECENT_YEARS = 61, 25, 20
"""A rule with chance in it is drawn at its median over the repeats."""


def _past(fit: Fit, sites: tuple[str, ...]) -> tuple[Array, Array]:
    """(year, site) abundance and catch, with NaN where they are unknown."""
    fit = fit.in_order(sites)
    past = fit.fitted_model.past(fit)
    abundance = fit.observed.spawners.values / (1 - fit.harvest_rates) if past is None else past.abundance
    return abundance, abundance * fit.harvest_rates


def rule_curves(study: Study, areas: dict[str, Array]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rate that each policy plans in its first season, by area, and each past year's. The sites keep their usual
    shares of the abundance. A policy with a user's own code is left out, so that no report runs any."""
    space, years = study.space(), (study.first_scored_year - 1) % study.scoring.step + 1
    exact: dict[str, Any] = {
        "survey": {"error": 0},
        "fishery.first_year": 1,
        "fishery.last_catch": None,
        "productivity": None,
    }
    exact |= {"tune": [], "output": {}}
    block = Block(space, study.years, POINTS * REPEATS, study.seed, year_before=study.year_before)
    world, points = World(changed(study, exact), block), []
    usual, reach = np.median(filled(world.dynamics.reference, block.shape), axis=1), 1.5
    if study.fit:
        abundance, catch = _past(study.fit, space.names)
        usual = pd.DataFrame(abundance).where(abundance > 0).ffill().tail(RECENT_YEARS).mean().fillna(0).to_numpy()
        for area, sites in areas.items():
            known = np.isfinite(abundance[:, sites]) @ usual[sites] >= 0.45 * usual[sites].sum()
            run, caught = (np.nansum(fish[known][:, sites], axis=1) for fish in (abundance, catch))
            columns = {"year": study.fit.years[known], "abundance": run, "rate": ratio(caught, run)}
            points.append(pd.DataFrame({"area": area, **columns})[run > 0])
            reach = max(reach, 1.1 * np.quantile(run, 0.95) / usual[sites].sum()) if len(run) else reach
    runs = filled(usual[:, None] * np.repeat(np.linspace(1e-3, reach, POINTS), REPEATS), (years, *block.shape))
    if (due := world.dynamics.due_in(np.arange(years))) is not None:
        runs *= due

    def curves(policy: Policy) -> list[pd.DataFrame]:
        catch = world.allowed(policy, runs, world.surveyor).catch[-1]
        by_area = {
            area: [np.median(fish[sites].sum(axis=0).reshape(POINTS, -1), axis=1) for fish in (runs[-1], catch)]
            for area, sites in areas.items()
        }
        return [
            pd.DataFrame({"policy": policy.name, "area": area, "abundance": run, "rate": ratio(caught, run)})
            for area, (run, caught) in by_area.items()
        ]

    drawn = [curve for policy in study.policies[1:] if not any(code_in(policy)) for curve in curves(policy)]
    return pd.concat(drawn or [pd.DataFrame()]), pd.concat(points or [pd.DataFrame()])
