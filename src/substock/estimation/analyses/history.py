"""What a fit makes of the past."""

import numpy as np
import pandas as pd

from substock.core.arrays import ratio
from substock.core.names import WHOLE_STOCK
from substock.estimation.interface.model import Fit


def history(fit: Fit) -> pd.DataFrame:
    """Each site's spawners and harvest rate by year, and those of the whole stock.

    Args:
        fit: A fit of any model.

    Returns:
        A row for each `site` and `year`. `spawners` are the model's posterior medians, or the counts for a model that
        takes them as exact, and `survey` is the count. `harvest_rate` is as the model used it, and `rate_is_recorded`
        is false where it was filled in or inferred. The whole stock's spawners are the sum of its sites', in the years
        when all of those that had a run are known.
    """
    past = fit.stock_history
    spawners = past.spawners if past.estimated_spawners is None else past.estimated_spawners
    by_site = {"spawners": spawners, "survey": past.spawners, "harvest_rate": past.rates}
    by_site["rate_is_recorded"] = np.isfinite(past.rates_on_record)
    had_run = fit.operating_model().calendar.had_run
    total = np.where(had_run, spawners, 0).sum(axis=1)
    whole = {
        "spawners": total,
        "survey": np.where(had_run, past.spawners, 0).sum(axis=1),
        "harvest_rate": 1 - ratio(total, np.where(had_run, ratio(spawners, 1 - past.rates), 0).sum(axis=1), np.nan),
        "rate_is_recorded": (by_site["rate_is_recorded"] | ~had_run).all(axis=1),
    }
    rows = pd.MultiIndex.from_product([[*fit.sites, WHOLE_STOCK], fit.years], names=["site", "year"])
    columns = {name: np.column_stack([values, whole[name]]).T.ravel() for name, values in by_site.items()}
    return pd.DataFrame(columns, rows).reset_index()
