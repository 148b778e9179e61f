"""Salmon limits that the counts cannot support, and the percentiles of the counts that could stand in for them."""

import numpy as np
import pandas as pd

from substock.core.arrays import ratio
from substock.core.benchmarks import given_points
from substock.core.spec import Tables
from substock.simulation.engine.pieces import make_block
from substock.simulation.engine.stock_status import present_of, shown_limits
from substock.simulation.study.model import Study

PERCENTILE = 25


@np.errstate(all="ignore")
def limits_in_doubt(study: Study) -> pd.DataFrame:
    """A row for each site whose curve peaks beyond every count, and whose fitted limit is above most of them."""
    if not study.is_brood or (history := study.history) is None:
        return pd.DataFrame()
    model, limits, judged = study.operating_model, shown_limits(study), present_of(study).judged_counts
    assert judged is not None
    dynamics = model.bind(make_block(study, 0))
    # A Ricker curve peaks at Smsy / Umsy.
    peaks = np.median(ratio(dynamics.msy.escapement, dynamics.umsy), axis=1)
    counts = np.where(model.calendar.had_run, history.spawners, np.nan)
    if (cyclic := model.calendar.cyclic) is not None:
        counts = np.where(cyclic, judged, counts)
    percentiles = np.maximum(np.nanpercentile(counts, PERCENTILE, axis=0), study.scoring.least_limit or 0)
    table = pd.DataFrame(
        {
            "site": model.sites,
            "limit": limits,
            "percentile_limit": [float(f"{level:.3g}") for level in percentiles],
            "peak": peaks,
            "largest_count": np.nanmax(counts, axis=0),
        }
    )
    is_doubtful = (table.peak > table.largest_count) & (limits > np.nanmedian(counts, axis=0))
    is_doubtful &= (
        (percentiles > 0) & (percentiles < limits) & ~table.site.isin(given_points(study.benchmarks, "limit"))
    )
    return table[is_doubtful].reset_index(drop=True)


def suggested_benchmarks(study: Study, in_doubt: pd.DataFrame) -> dict[str, Tables]:
    """By site. They keep the study's own, so that they can take their place."""
    own = {site: points.model_dump(exclude_none=True) for site, points in (study.benchmarks or {}).items()}
    return own | {row.site: {**own.get(row.site, {}), "limit": row.percentile_limit} for row in in_doubt.itertuples()}
