"""Policies tried on one block of futures, and scored against what those futures hold with no fishing."""

import numpy as np

from substock.core.errors import InputError
from substock.simulation.engine.loop import World
from substock.simulation.management.policy import Policy
from substock.simulation.processes.block import Block
from substock.simulation.scoring.aggregate import aggregate_metrics, aggregate_view
from substock.simulation.scoring.harm import Unfished
from substock.simulation.scoring.history import History, Metrics
from substock.simulation.scoring.objectives import Scored
from substock.simulation.scoring.recovery import recovery_metrics
from substock.simulation.scoring.risk import RiskTally, judged_risk, stage_metrics, window_metrics
from substock.simulation.scoring.status import StatusTally, equilibrium_metrics, present_value
from substock.simulation.study.model import Study

ADDED = {"local_risk": "added_local_risk", "site_risk": "site_added_risk", "group_risk": "group_added_risk"}


class Trial:
    """The first policy that it scores must be no fishing."""

    # An overflow is reported once, as an error, and a user's function has its answer checked.
    @np.errstate(all="ignore")
    def __init__(self, study: Study, block: Block) -> None:
        self.study, self.world = study, World(study, block)
        self.limits = study.limits(self.world.dynamics)
        self.unfished: Unfished | None = None
        self.unfished_metrics: Metrics = {}

    @np.errstate(all="ignore")
    def score(self, policy: Policy) -> tuple[Metrics, Metrics]:
        """Metrics by replicate, and the yearly series that may be kept as trajectories."""
        metrics, series = self._run_and_score(policy)
        if not (metrics["mean_spawners"] + metrics["stock_cv"] < 1e150).all():
            raise InputError(
                f'under "{policy.name}" the population grew past any finite number. Lower its noise, '
                "survival or growth, or set population.ceiling."
            )
        self.unfished_metrics = self.unfished_metrics or dict(metrics)
        return {**metrics, **self._added_by_fishing(metrics)}, series

    def _run_and_score(self, policy: Policy) -> tuple[Metrics, Metrics]:
        study, world, limits = self.study, self.world, self.limits
        dynamics, scoring = world.dynamics, study.scoring
        undisturbed = None
        if study.events and scoring.baseline == "undisturbed":
            undisturbed = world.run(policy, disturbed=False).spawners.sum(axis=1)
        risk = RiskTally(limits, scored_years := len(range(study.years)[study.scored]))
        status = StatusTally(dynamics, scoring.extirpation) if study.is_brood else None
        history = world.run(policy, tallies=[risk, status] if status else [risk])
        unfished = self.unfished = self.unfished or Unfished(world.judge, history.spawners)
        metrics = risk.metrics()
        if dynamics.usual_spawners is not None:
            metrics["site_limit"] = study.told_limits(dynamics)
        metrics.update(self._judged(history, unfished))
        metrics["unmet_catch"] = history.unmet.sum(axis=0) / scored_years
        if dynamics.ceiling is not None:
            adults = history.adults[study.scored]
            metrics["capped"] = (adults >= dynamics.ceiling * (1 - 1e-12)).mean(axis=(0, 1))
        elif study.stock and not study.is_brood:
            # Every biomass fit gives this column, with or without a cap.
            metrics["capped"] = np.zeros(world.block.replicates)
        if status:
            metrics.update(status.metrics(metrics))
        if scoring.discount is not None:
            fished = slice(study.fishery.first_year - 1, scoring.last_year)
            metrics["present_value"] = present_value(history.catch[fished], scoring.discount)
        if scoring.equilibrium:
            metrics.update(equilibrium_metrics(history.spawners, history.catch, dynamics, scoring.lost_below))
        series = {"spawners": history.spawners, "catch": history.catch}
        if study.events:
            years = [event.year - 1 for event in study.events]
            metrics.update(recovery_metrics(history, dynamics, min(years), max(years), undisturbed, scoring, limits))
            if study.output.aggregate_view:
                view = aggregate_view(history, dynamics, max(years))
                metrics.update(aggregate_metrics(view, max(years)))
                series.update(view)
        if world.groups:
            below = (world.judge.below_together(history.spawners, limits, sites) for sites in world.groups.values())
            metrics["group_risk"] = np.array([verdicts[study.scored].mean(axis=0) for verdicts in below])
        if history.lost is not None:
            metrics["mean_lost"] = history.lost[study.scored].sum(axis=1).mean(axis=0)
        if history.food is not None:
            food = history.food[study.scored]
            is_met = food >= world.fleet.food_wanted(history.adults[study.scored]) * (1 - 1e-9)
            metrics.update(site_food=food.mean(axis=0), site_food_met=is_met.mean(axis=0))
            metrics["food_met"] = is_met.all(axis=1).mean(axis=0)
        if names := study.stage_names:
            metrics.update(stage_metrics(history, names, study.scored))
        run = Scored(history, metrics, limits, world.judge, world.groups, unfished)
        for number, objective in enumerate(study.objectives):
            metrics[f"objective_{number}"] = objective.measure(run, study.rows_in(objective.window))
        return metrics, series

    def _judged(self, history: History, unfished: Unfished) -> Metrics:
        """Harm, and whatever else needs a verdict on every year."""
        study, judge, spawners, limits = self.study, self.world.judge, history.spawners, self.limits
        if not judge.averages and not study.scoring.windows:
            harm = unfished.yearly_harm(spawners, limits, study.scored)
            return {"harm": harm.mean(axis=0), "site_harm": harm}
        low, stock_low = judge.sites_below(spawners, limits), judge.below_together(spawners, limits)
        harmed = low & unfished.halved(spawners)
        metrics, harm = judged_risk(low[study.scored], stock_low[study.scored]), harmed[study.scored].mean(axis=0)
        if windows := list(map(study.rows_in, study.scoring.windows or ())):
            metrics.update(window_metrics(low, stock_low, harmed, history.catch.sum(axis=1), windows))
        return {**metrics, "harm": harm.mean(axis=0), "site_harm": harm}

    def _added_by_fishing(self, metrics: Metrics) -> Metrics:
        """Differences within each replicate, so that their standard errors gain from the shared environment."""
        unfished = self.unfished_metrics
        added = {name: metrics[risk] - unfished[risk] for risk, name in ADDED.items() if risk in metrics}
        for number, objective in enumerate(self.study.objectives):
            if objective.max_added_risk is not None:
                added[f"objective_{number}"] = metrics[f"objective_{number}"] - unfished[f"objective_{number}"]
                added[f"objective_{number}_unfished"] = unfished[f"objective_{number}"]
        return added
