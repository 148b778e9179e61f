"""A food fishery: how often it is met, what it alone does to each site, and how much of it a site can bear."""

import numpy as np
import pandas as pd

from substock.advice.choosing import advised, allowed_harm
from substock.advice.default_study import MAX_HARM
from substock.advice.rebuilding_plan import MOST_ADDED_RISK
from substock.advice.searching.evaluation import Futures, evaluate
from substock.core.arrays import Array
from substock.core.names import WHOLE_STOCK
from substock.core.spec import Tables
from substock.simulation.engine.results import Results
from substock.simulation.management.policy import NO_FISHING, Policy
from substock.simulation.study.changes import changed
from substock.simulation.study.model import Study

SHARES = (1, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.25, 0.2, 0.15, 0.1, 0.07, 0.05, 0.03, 0.02, 0.01)
"""Of a need that cannot be borne, those that are tried in its place."""


class _Alone:
    """Shares of the food fishery, each as the only fishing, on the study's own futures."""

    def __init__(self, study: Study) -> None:
        exact = {
            "first_year": 1,
            "max_harvest_rate": study.fishery.max_harvest_rate,
            "loss_after": study.fishery.loss_after,
        }
        bare = {"policies": [], "tune": [], "output": {}, "objectives": [], "survey": {"error": 0}, "fishery": exact}
        self.study = study
        self.futures = Futures(changed(study, {**bare, "scoring.first_year": study.first_scored_year}))
        self.unfished = evaluate(study.policies[:1], [self.futures])[0][0].means
        self.most_harm = allowed_harm(study) or MAX_HARM

    def _policy(self, share: float) -> Policy:
        food, study = self.study.fishery.food, self.study
        rule: Tables
        if isinstance(food, dict):
            rule = {"kind": "site_quotas", "catch": [share * food.get(site, 0) for site in study.space().names]}
        else:
            rule = {"kind": "schedule", "catch": {study.year_before + 1: share * (food or 0)}}
        return Policy.model_validate({"name": "the food fishery", "rule": rule})

    def effects(self, share: float) -> tuple[Array, Array, Array]:
        """By site: the risk that it adds, the harm that it does, and whether both can be borne."""
        means = evaluate([self._policy(share)], [self.futures])[0][0].means
        added, harm = means["site_risk"] - self.unfished["site_risk"], means["site_harm"]
        return added, harm, (added <= MOST_ADDED_RISK) & (harm <= self.most_harm)

    def shares_borne(self) -> Array:
        """By site, the greatest that was tried."""
        borne = np.zeros(len(self.study.space()))
        for share in SHARES:
            borne[(borne == 0) & self.effects(share)[2]] = share
            if borne.all():
                break
        return borne


def food_table(results: Results) -> pd.DataFrame:
    """A row for each site, and last the whole stock, as in food_fishery.csv."""
    study, data = results.study, results.data.isel(scenario=0)
    alone, food, sites = _Alone(study), study.fishery.food, study.space().names
    baseline, ours = (data.sel(policy=name) for name in (NO_FISHING, advised(results) or NO_FISHING))
    (added, harm, _), shares = alone.effects(1), alone.shares_borne()
    needs = np.array([food.get(site, 0) for site in sites]) if isinstance(food, dict) else np.full(len(sites), np.nan)
    total = needs.sum() if isinstance(food, dict) else food or 0
    is_served = ~(needs == 0)
    columns = {
        "site": [*sites, WHOLE_STOCK],
        "need": [*needs, total],
        "mean_taken": [*ours.site_food.values, float(ours.site_food.sum())],
        "met": [*ours.site_food_met.values, float(ours.food_met)],
        "met_alone": [*baseline.site_food_met.values, float(baseline.food_met)],
        "risk_unfished": [*alone.unfished["site_risk"], *alone.unfished["stock_risk"]],
        "risk_added_by_food": [*added, float(baseline.stock_risk) - alone.unfished["stock_risk"][0]],
        "harm_by_food": [*harm, np.nan],
        "risk_added_by_commercial": [*ours.site_added_risk.values, float(ours.stock_risk - baseline.stock_risk)],
        "is_borne": [*(shares == 1), bool((shares[is_served] == 1).all())],
        # Of a need in all, each site's figure is the total that it could bear its share of.
        "most_borne": [
            *(shares * np.where(np.isnan(needs), total, needs)),
            shares @ needs if isinstance(food, dict) else shares.min() * total,
        ],
    }
    return pd.DataFrame(columns)
