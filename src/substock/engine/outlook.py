"""The years just ahead, on the study's own futures."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from substock.core.arrays import Array
from substock.engine.loop import World
from substock.engine.next_season import NextSeason
from substock.engine.pieces import blocks_in, make_block
from substock.engine.rebuilding import Rebuilding
from substock.processes.block import block_size
from substock.study.model import Outlook, Study

MOST_REPLICATES = 4_000
"""Chances are then good to a point, and these tables are made in one process."""


def _worlds(study: Study) -> Iterator[tuple[World, Array]]:
    for index in range(min(blocks_in(study), -(-MOST_REPLICATES // block_size(len(study.space()))))):
        world = World(study, make_block(study, index))
        yield world, study.scoring.site_limits(world.dynamics, study.is_brood)


@np.errstate(all="ignore")
def outlook_tables(study: Study, outlook: Outlook) -> dict[str, pd.DataFrame]:
    years, adults, below = min(study.scoring.every or 1, study.years), [], []
    for world, limits in _worlds(study):
        adults.append(world.run(study.policies[0], years=years).spawners[:years].copy())
        below.append(world.judge.below_at_the_start(limits))
    season = NextSeason(np.concatenate(adults, axis=-1))
    rebuilding = Rebuilding(study, outlook, np.hstack(below).mean(axis=1))
    for world, limits in _worlds(study):
        season.add(world, limits)
        rebuilding.add(world, limits)
    names = study.space().names
    return {**season.tables(names, study.policies, study.year_before), **rebuilding.tables(names)}
