"""The advice under limits from percentiles, to set beside that under fitted limits which are in doubt."""

import pandas as pd

from substock.advice.area_rules import area_rules
from substock.advice.choosing import advised
from substock.advice.default_searches import is_attainable
from substock.advice.searching.area_search import REBUILDING
from substock.advice.searching.tuning import tune
from substock.simulation.engine.results import Results
from substock.simulation.management.policy import NO_FISHING, Policy
from substock.simulation.study.changes import changed
from substock.simulation.study.model import Study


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
