"""The searches that choose the advice."""

import numpy as np

from substock.advice.options import AdviceOptions
from substock.advice.searching.candidates import template_of
from substock.core.spec import Tables
from substock.simulation.engine.stock_status import present_of
from substock.simulation.management.policy import Policy
from substock.simulation.management.reopening import opens_together
from substock.simulation.study.model import Study, Tuning

BY_AREA = "tuned by area"
CAUTIOUS, BOLDER = "more cautious", "bolder"
ALTERNATIVES = {CAUTIOUS: 0.5, BOLDER: 3.0}
STEADY: Tables = {
    "maximise": "root_catch",
    "by_area": True,
    "guided": True,
    # A depleted area then gains nothing by a catch, and so stays closed until it has rebuilt.
    "rebuild_first": True,
    "margin": 1,
    "share_of_replicates": 0.5,
}
FEW_SITE_FUTURES = 6_000
"""Up to this many, a search takes all the futures. It costs little there, and halves the noise in the advice."""
LEAST_GOAL = 0.5
"""Of Smsy: the usual level at which a salmon stock counts as overfished. A rule with no goal has no brake, so its
safety would rest wholly on the fitted productivity."""
RANGES = {
    "rule.goal_scale": ((LEAST_GOAL, 3), 0.1),
    "rule.max_rate": ((0, 0.9), 0.01),
    "rule.intensity": ((0, 1), 0.02),
    "rule.rate": ((0, 0.4), 0.005),
    "rule.cutoff": ((0, 0.6), 0.1),
    "rule.scale": ((0, 2), 0.02),
    "rule.closes_at": ((0, 0.8), 0.1),
    "local_floor": ((0, 1), 0.02),
}
"""With steps, since no fishery is managed more finely than this."""


def search_of(policy: str, name: str, *keys: str, changes: Tables | None = None) -> Tables:
    """A search over some of `RANGES`, as a study's table."""
    return {
        "policy": policy,
        "name": name,
        "parameters": {key: RANGES[key][0] for key in keys},
        "steps": {key: RANGES[key][1] for key in keys},
        "changes": changes,
    }


def _within_bounds(search: Tuning, options: AdviceOptions) -> Tuning:
    """A harvest rate or a cap that is searched stays between the user's floor and cap."""
    parameters, steps = dict(search.parameters), dict(search.steps or {})
    bounds = {"rule.min_rate": options.min_rate, "rule.max_rate": options.max_rate}
    changes = {**(search.changes or {}), **{key: rate for key, rate in bounds.items() if rate is not None}}
    if "rule.max_rate" in parameters:
        low = options.min_rate or 0.0
        high = max(parameters["rule.max_rate"][1], low) if options.max_rate is None else options.max_rate
        parameters["rule.max_rate"] = (low, high)
        if low == high:
            del parameters["rule.max_rate"], steps["rule.max_rate"]
            changes["rule.max_rate"] = high
    if "rule.rate" in parameters:
        low, high = (
            min(max(end, options.min_rate or 0), changes.get("rule.max_rate", 1)) for end in parameters["rule.rate"]
        )
        if low < high:
            parameters["rule.rate"] = (low, high)
        elif len(parameters) > 1:
            del parameters["rule.rate"]
            steps.pop("rule.rate", None)
            changes["rule.rate"] = high
    return search.model_copy(update={"parameters": parameters, "steps": steps or None, "changes": changes or None})


def is_attainable(search: Tuning, study: Study) -> bool:
    start = next(policy for policy in study.policies if policy.name == search.policy)
    return (search.changes or {}).get("attainable", start.attainable) is not False


def _within_the_record(search: Tuning, study: Study, unsurveyed: list[str]) -> Tuning:
    """A site with no recent survey gets no quota. Stocks that are caught together can only be spared together."""
    policy = Policy.model_validate(template_of(study, search))
    if opens_together(policy.rule, study.is_brood):
        areas = (
            np.array(study.space().names)[sites].tolist() for sites in policy.sites_by_area(study.space()).values()
        )
        unsurveyed = [site for sites in areas if set(sites) <= set(unsurveyed) for site in sites]
    changes = {**(search.changes or {}), **({"set_aside": unsurveyed} if unsurveyed else {})}
    return search.model_copy(update={"within_record": True, "changes": changes or None})


def default_searches(study: Study, options: AdviceOptions, fished_apart: bool, plain: bool) -> list[Tuning]:
    """The model's searches, and one by area. With no areas, that shows what fishing each site apart would be worth."""
    areas, searches = options.areas, [_within_bounds(search, options) for search in study.tune]
    steady = STEADY if plain else {**STEADY, "near_practice": True}
    if not plain:
        steady |= {"share_of_replicates": None} if len(study.space()) * study.replicates <= FEW_SITE_FUTURES else {}
        searches = [search.model_copy(update=steady) for search in searches]
    attainable = [search for search in searches if is_attainable(search, study)]
    if attainable and (areas or fished_apart):
        apart = {"areas": areas} if areas else {"areas": "each_site", "attainable": False}
        # An area of several sites needs a floor at each, where the model's policies have one.
        start = max(attainable, key=lambda search: "local_floor" in search.parameters)
        by_area = start.model_copy(update={**steady, "name": BY_AREA, "changes": {**(start.changes or {}), **apart}})
        searches, attainable = [*searches, by_area], [by_area] if areas else attainable
    searches = [
        search.model_copy(update={"alternatives": ALTERNATIVES}) if search.by_area and search in attainable else search
        for search in searches
    ]
    if plain or options.beyond_record or study.history is None:
        return searches
    unsurveyed = np.array(study.space().names)[~present_of(study).is_current].tolist()
    return [_within_the_record(search, study, unsurveyed) for search in searches]
