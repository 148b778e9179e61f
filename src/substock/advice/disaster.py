"""A local disaster: one site loses most of its fish. How long does it take to come back, and would anyone notice?"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from substock.core.arrays import ratio
from substock.simulation.engine.loop import World
from substock.simulation.engine.pieces import make_block
from substock.simulation.engine.results import Results
from substock.simulation.engine.stock_status import present_of
from substock.simulation.management.policy import Policy
from substock.simulation.scoring.history import summed_limit
from substock.simulation.scoring.recovery import OCCUPIED_ABOVE, WINDOW
from substock.simulation.study.changes import changed
from substock.simulation.study.model import Study

LOSS, BACK_AT = 0.9, 0.8
"""The share of the site's fish that is lost, and the share of its undisturbed spawners at which it is back, if it then
stays there for five years or a generation."""


def site_at_stake(results: Results, policy: str) -> str:
    """Of the sites that are still surveyed, the one that this policy harms most."""
    row = results.data.isel(scenario=0).sel(policy=policy)
    order = np.lexsort((row.site_added_risk, row.site_harm, present_of(results.study).is_current))
    return str(row.site.values[order[-1]])


@np.errstate(all="ignore")
def disaster_table(study: Study, site: str, policies: Sequence[Policy]) -> pd.DataFrame:
    """A row for each policy and hypothesis, on one block of futures. Empty if the study is too short to tell.

    `recovery_years` is a median, so it is the whole span where `non_recovery` is over half. `hidden` is the share of
    futures in which the stock stays above its limit.

    Salmon are struck in every year of a generation, since most of them are at sea in any one.
    """
    place = study.space().names.index(site)
    struck = int(study.operating_model.generation_lengths[place])
    if study.years < struck + 2 * (window := max(WINDOW, struck)):
        return pd.DataFrame()
    events = [{"kind": "sites", "sites": [site], "loss": LOSS, "year": year + 1} for year in range(struck)]
    world = World(changed(study, {"events": events, "tune": []}), make_block(study, 0))
    limits, reference, rows = study.limits(world.dynamics), world.dynamics.reference[place], []
    for hypothesis in study.reference_set or ():
        world.reference_set = hypothesis.alone()
        for policy in policies:
            spared = world.run(policy, disturbed=False).spawners.copy()
            spawners = world.run(policy).spawners
            after, target = spawners[struck:, place], BACK_AT * spared[struck:, place]
            # Year-classes that were at sea can make it look whole for a while.
            stays = np.asarray(sliding_window_view(after >= target, window, axis=0).all(axis=-1))
            years = np.where(is_back := stays.any(axis=0), stays.argmax(axis=0) + 1, len(stays))
            had_fish = spared[:struck].sum(axis=1) > 0
            total, usual = (ratio(fish[:struck].sum(axis=(0, 1)), had_fish.sum(axis=0)) for fish in (spawners, spared))
            rows.append(
                {
                    "policy": policy.name,
                    "key": hypothesis.key,
                    "site": site,
                    "recovery_years": np.median(years),
                    "non_recovery": 1 - is_back.mean(),
                    "occupancy": (after > OCCUPIED_ABOVE * reference)[target > 0].mean(),
                    "stock_fall": np.median(1 - ratio(total, usual, 1.0)),
                    "hidden": (total >= summed_limit(limits)).mean(),
                }
            )
    return pd.DataFrame(rows)
