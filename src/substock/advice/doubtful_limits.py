"""Salmon limits that the counts cannot support, and the advice under a percentile of the counts in their place."""

import numpy as np
import pandas as pd

from substock.advice.area_rules import area_rules
from substock.advice.choosing import advised
from substock.advice.default_searches import is_attainable
from substock.advice.searching.area_search import REBUILDING
from substock.advice.searching.tuning import tune
from substock.core.arrays import ratio
from substock.core.benchmarks import given_points
from substock.core.spec import Tables
from substock.simulation.engine.pieces import make_block
from substock.simulation.engine.results import Results
from substock.simulation.engine.stock_status import present_of, shown_limits
from substock.simulation.management.policy import NO_FISHING, Policy
from substock.simulation.study.changes import changed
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


def area_of(policy: Policy, study: Study, site: str) -> str:
    space = study.space()
    return next(area for area, sites in policy.sites_by_area(space).items() if space.names.index(site) in sites)


def holds_the_advice_back(results: Results, site: str) -> bool:
    """Whether the objectives bind in the site's area, either at that site or for the stock as a whole."""
    areas = results.tables["advice"].set_index("area")
    policy = next(policy for policy in results.study.policies if policy.name == areas.policy.iloc[0])
    row = areas.loc[area_of(policy, results.study, site)]
    return row.limited_by in (REBUILDING, *(aim.label for aim in results.study.objectives)) and row.binding_site in (
        site,
        "",
    )


def advice_under(study: Study) -> pd.DataFrame:
    """A study's rows of advice.csv, with the whole stock's typical catch. No alternatives are sought."""
    searches = [
        search.model_copy(update={"alternatives": None}) for search in study.tune if is_attainable(search, study)
    ]
    starts = {search.policy for search in searches}
    policies = [policy for policy in study.policies if policy.name in starts or policy.is_status_quo]
    changes = {"tune": searches, "policies": policies, "output.focus": None, "outlook.rebuilding": False}
    results = tune(changed(study, changes), workers=1)
    row = results.data.isel(scenario=0).sel(policy=(name := advised(results)) or NO_FISHING)
    columns = ["area", "goal", "max_rate", "catch", "years_closed", "limited_by", "binding_site"]
    return area_rules(results, name)[columns].assign(stock_typical_catch=float(row.typical_catch))
