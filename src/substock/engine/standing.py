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
    below = []
    for block in first_blocks(study):
        dynamics = study.population.bind(block)
        judge, limits = Judge(study.scoring, dynamics), study.scoring.site_limits(dynamics, study.is_brood)
        below.append(judge.below_at_the_start(limits))
    sites = [*study.space().names, WHOLE_STOCK]
    return pd.DataFrame({"site": sites, "year": study.year_before, "below_now": np.hstack(below).mean(axis=1)})
