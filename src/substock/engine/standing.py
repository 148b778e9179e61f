"""Where the sites and the stock stand as the simulation starts."""

import numpy as np
import pandas as pd

from substock.engine.next_season import WHOLE_STOCK
from substock.engine.pieces import first_blocks
from substock.scoring.judge import Judge
from substock.study.model import Study


@np.errstate(all="ignore")
def standing(study: Study) -> pd.DataFrame:
    """The chance that each site, and last the whole stock, is below its limit, judged as the futures are."""
    below, every = [], study.scoring.step
    for block in first_blocks(study):
        dynamics = study.population.bind(block)
        judge, limits = Judge(study.scoring, dynamics), study.scoring.site_limits(dynamics, study.is_brood)
        # A line that runs in some years only stands as it did at its last run.
        years_back = -study.first_scored_year % every if every <= dynamics.lag else 0
        below.append(judge.below_at_the_start(limits, years_back))
    sites, year = [*study.space().names, WHOLE_STOCK], study.year_before - years_back
    return pd.DataFrame({"site": sites, "year": year, "below_now": np.hstack(below).mean(axis=1)})
