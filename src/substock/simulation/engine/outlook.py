"""The years just ahead, on the study's own futures."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from substock.core.arrays import Array
from substock.simulation.engine.loop import World
from substock.simulation.engine.next_season import NextSeason
from substock.simulation.engine.pieces import first_blocks
from substock.simulation.engine.rebuilding import Rebuilding
from substock.simulation.engine.stock_status import shown_limits, standing
from substock.simulation.study.model import Outlook, Study

KEPT_SITE_YEARS = 3_000_000


def _worlds(study: Study) -> Iterator[tuple[World, Array]]:
    for block in first_blocks(study):
        world = World(study, block)
        yield world, study.limits(world.dynamics)


@np.errstate(all="ignore")
def outlook_tables(study: Study, outlook: Outlook) -> dict[str, pd.DataFrame]:
    years, status = min(study.scoring.step, study.years), standing(study)
    # The forecast needs every block before any policy can act on it. Small worlds are kept for that second pass.
    is_small = len(study.space()) * study.years * study.replicates < KEPT_SITE_YEARS
    small_worlds = list(_worlds(study)) if is_small else None
    adults = [
        world.run(study.policies[0], years=years).adults[:years].copy() for world, _ in small_worlds or _worlds(study)
    ]
    limits_shown = shown_limits(study) if study.stock else None
    season = NextSeason(np.concatenate(adults, axis=-1), outlook.forecasts or [], study.space(), limits_shown)
    rebuilding = Rebuilding(study, outlook, status.below_now.to_numpy())
    for world, limits in small_worlds or _worlds(study):
        season.add(world, limits)
        rebuilding.add(world, study.limits(world.dynamics, doubted=True))
    names = study.space().names
    return {"standing": status, **season.tables(names, study.policies, study.year_before), **rebuilding.tables(names)}
