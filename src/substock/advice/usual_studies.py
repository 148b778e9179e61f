"""The usual policies, limits and searches for each kind of stock, as the tables of a study."""

from substock.advice.default_searches import search_of
from substock.core.spec import Tables
from substock.simulation.management.rules.index import BASE_YEARS
from substock.simulation.operating.model import USUAL_HORIZON, OperatingModel
from substock.simulation.operating.reference_points import ReferencePoints

CUTOFF = 0.25
HERRING_PROBABILITY = 0.75
"""DFO's objective for the whole stock."""
BY_FUTURE = {"replicate_metrics": ["mean_catch", "site_harm"]}
"""Drift, and the long upper tail of B₀, make futures differ so much that means alone would mislead."""
BY_INDEX, MOST_CHANGE = "by the index", 0.2


def thresholds(model: OperatingModel) -> Tables:
    """Fixed shares of the stock above a cutoff, as in Okamoto et al. (2020)."""
    policies = [
        {
            "name": f"{rate:.0%} {allocation.replace('_', ' ')}",
            "rule": {"kind": "threshold", "rate": rate, "cutoff": CUTOFF},
            "allocation": allocation,
        }
        for rate in (0.1, 0.2)
        for allocation in ("proportional", "ideal_free", "opportunistic")
    ]
    rates = {"rule.rate": [0, 0.5]}
    return {
        "years": USUAL_HORIZON["biomass"],
        "replicates": 2_000,
        # With survey error a quota can exceed what a site holds, and no fleet takes the last fish.
        "fishery": {"max_harvest_rate": 0.9},
        "scoring": {"limit": 0.2, "limit_of": "reference"},
        "policies": policies,
        "output": {"focus": "20% proportional"},
        "tune": [
            {"policy": "20% proportional", "name": "tuned stock-wide", "parameters": rates},
            {"policy": "20% ideal free", "name": "tuned local", "parameters": {**rates, "local_floor": [0, 2.5]}},
        ],
    }


def biomass(model: OperatingModel) -> Tables:
    study = thresholds(model)
    return {
        **study,
        "scoring": {"limit": (model.reference_points or ReferencePoints()).limit, "limit_of": "reference"},
        "objectives": [{"scale": "stock", "probability": HERRING_PROBABILITY}],
        # A cutoff with a poor forecast closes the fishery often, so each search may do with less of one.
        "tune": [
            search_of("20% proportional", "tuned stock-wide", "rule.rate", "rule.cutoff"),
            search_of("20% ideal free", "tuned local", "rule.rate", "local_floor", changes={"rule.cutoff": 0}),
        ],
        "output": {**study["output"], **BY_FUTURE},
    }


def relative_index(model: OperatingModel) -> Tables:
    """The scale of the stock is barely known, so the catch follows the index and not a share of the biomass."""
    study, history = biomass(model), model.history
    if history is None or not (history.rates[-BASE_YEARS:] > 0).any():
        return study
    rule = {"kind": "index", "base_years": (history.years[-BASE_YEARS:][0], history.years[-1])}
    by_biomass = {"rule.cutoff": 0, "attainable": False}
    return {
        **study,
        "policies": [*study["policies"], {"name": BY_INDEX, "rule": rule, "max_change": MOST_CHANGE}],
        "tune": [
            search_of(BY_INDEX, "tuned stock-wide", "rule.scale", "rule.closes_at"),
            search_of("20% ideal free", "tuned local", "rule.rate", "local_floor", changes=by_biomass),
        ],
    }


def escapement_goals(model: OperatingModel) -> Tables:
    """Goals for a mixed-stock fishery under several degrees of control, as in Moore et al. (2021)."""
    rule = {"kind": "escapement", **({"vulnerability": model.vulnerability} if model.vulnerability else {})}
    policies = [{"name": f"control {control:g}", "rule": {**rule, "control": control}} for control in (0, 0.5, 1)]
    intensity = {"rule.intensity": [0, 1]}
    return {
        "years": USUAL_HORIZON["brood"],
        "replicates": 1_000,
        "scoring": {"limit": 1, "limit_of": "sgen"},
        "policies": [*policies, {"name": "half intensity", "rule": {**rule, "control": 0, "intensity": 0.5}}],
        "output": {"focus": "control 0"},
        "tune": [
            {"policy": "control 0", "name": "tuned stock-wide", "parameters": intensity},
            {"policy": "control 1", "name": "tuned local", "parameters": {**intensity, "rule.goal_scale": [0.5, 3]}},
        ],
    }


def salmon(model: OperatingModel) -> Tables:
    study = escapement_goals(model)
    study["scoring"]["average"] = "generation"
    if model.history and (cycle := model.years_between_runs) > 1:
        study["scoring"].update(every=cycle, first_year=(model.first_run_row - len(model.history.years)) % cycle + 1)
    searches = [
        search_of("control 0", "tuned stock-wide", "rule.goal_scale", "rule.max_rate"),
        search_of("control 1", "tuned local", "rule.intensity", "rule.goal_scale"),
    ]
    return {**study, "tune": searches, "output": {**study["output"], **BY_FUTURE}}
