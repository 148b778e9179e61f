"""Futures that are drawn once and kept, so that a search can try one policy after another on them."""

from typing import NamedTuple

import numpy as np

from substock.core.arrays import Array
from substock.engine.pieces import first_blocks
from substock.engine.trial import Trial
from substock.management.policy import Policy
from substock.processes.productivity import ProductivityChange
from substock.scoring.history import Metrics
from substock.study.model import Study


class Performance(NamedTuple):
    """Means over the futures."""

    means: Metrics
    """Each has an axis of sites or areas, or else one value."""
    errors: Metrics
    """Those of the objectives."""


class KeptFutures:
    def __init__(self, study: Study, salt: str) -> None:
        self.trials = [Trial(study, block) for block in first_blocks(study, salt)]
        self._depleted: dict[tuple[Trial, bytes], Array] = {}
        self.unfished = self.performance(study.policies[0])

    def change_productivity(self, change: ProductivityChange) -> None:
        """The same futures with this change on top of the study's own, which spares drawing them again."""
        self._depleted.clear()
        for trial in self.trials:
            block, own = trial.world.block, trial.study.productivity
            trial.world.productivity = change.factors(block) * (own.factors(block) if own else 1)
            trial.unfished, trial.unfished_metrics = None, {}
        self.unfished = self.performance(self.trials[0].study.policies[0])

    def performance(self, policy: Policy, rebuild_first: bool = False) -> Performance:
        """With the worth of each of the policy's areas' catch, as "area_mean_catch" and "area_root_catch"."""
        blocks = [self._scored(trial, policy, rebuild_first) for trial in self.trials]
        joined = {name: np.atleast_2d(np.concatenate([block[name] for block in blocks], axis=-1)) for name in blocks[0]}
        means = {name: values.mean(axis=1) for name, values in joined.items()}
        errors = {
            name: values.std(axis=1) / np.sqrt(max(values.shape[1] - 1, 1))
            for name, values in joined.items()
            if name.startswith("objective_")
        }
        means["worst_site_risk"] = means["site_risk"].max(keepdims=True)
        means["typical_catch"] = np.median(joined["mean_catch"], axis=1)
        return Performance(means, errors)

    def depleted_share(self, sites: Array) -> float:
        """The share of scored years in which these sites together are below their limit with no fishing."""
        return float(np.hstack([self._depleted_years(trial, sites) for trial in self.trials]).mean())

    def _depleted_years(self, trial: Trial, sites: Array) -> Array:
        assert trial.unfished is not None
        if (key := (trial, sites.tobytes())) not in self._depleted:
            below = trial.world.judge.below_together(trial.unfished.spawners, trial.limits, sites)
            self._depleted[key] = below[trial.study.scored]
        return self._depleted[key]

    def _scored(self, trial: Trial, policy: Policy, rebuild_first: bool) -> Metrics:
        metrics, series = trial.score(policy)
        catch, areas = series["catch"][trial.study.scored], policy.sites_by_area(trial.world.block.space).values()
        by_area: Array = np.array([catch[:, sites].sum(axis=1) for sites in areas])
        if rebuild_first:
            by_area[np.array([self._depleted_years(trial, sites) for sites in areas])] = 0
        wanted = (
            "objective_",
            "site_risk",
            "site_harm",
            "site_mean_spawners",
            "local_risk",
            "stock_risk",
            "years_closed",
        )
        return {
            **{name: values for name, values in metrics.items() if name.startswith(wanted)},
            **{name: metrics[name] for name in ("mean_catch", "root_catch", "catch_aav")},
            "area_mean_catch": by_area.mean(axis=1),
            "area_root_catch": np.sqrt(np.maximum(by_area, 0)).mean(axis=1),
        }
