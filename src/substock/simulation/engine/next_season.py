"""Next season: the forecast, what each policy allows on it, and the risk of any catch."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri

from substock.core.arrays import Array, filled, ratio
from substock.core.names import WHOLE_STOCK
from substock.simulation.engine.loop import World
from substock.simulation.management.policy import Policy
from substock.simulation.scoring.history import summed_limit
from substock.simulation.space.geometry import Space
from substock.simulation.study.model import RunForecast

LEVELS = {"": 0.5, "_low": 0.1, "_high": 0.9}
"""The interval that a backtest scores."""
RISKS = ("risk", "generation_risk", "goal_risk")
CATCH_RATES = np.linspace(0, 0.8, 17)


def _with_total(values: Array) -> Array:
    """(site, ...) values with a last row for the whole stock."""
    return np.concatenate([values, values.sum(axis=0, keepdims=True)])


def _below(spawners: Array, levels: Array) -> Array:
    """Verdicts for each site, and then for the whole stock."""
    return np.vstack([spawners < levels, spawners.sum(axis=0) < summed_limit(levels)])


def _is_of_season(world: World) -> bool:
    return bool(world.study.outlook and world.study.outlook.one_season)


def _limits_in(world: World, year: int, limits: Array) -> Array:
    return np.where(world.judge.has_limit_in(year), limits, 0)


def _quantiles(name: str, values: Array) -> dict[str, Array]:
    return {name + end: np.quantile(_with_total(values), level, axis=1) for end, level in LEVELS.items()}


def _with_forecast(runs: Array, forecast: RunForecast) -> Array:
    """(site, replicate) runs whose sum has the forecast's median and CV. Each future keeps its rank and its shares."""
    total = runs.sum(axis=0)
    if forecast.cv is None:
        return runs * ratio(forecast.run, np.median(total))
    scores = ndtri((total.argsort().argsort() + 0.5) / len(total))
    return runs * ratio(forecast.run * np.exp(np.sqrt(np.log1p(forecast.cv**2)) * scores), total)


class NextSeason:
    """Gathered block by block, since only one block's world is kept at a time."""

    def __init__(
        self, unfished: Array, forecasts: Sequence[RunForecast], space: Space, shown_limits: Array | None
    ) -> None:
        """From the first years' (year, site, replicate) adults. The season is the first of those with a run.

        `shown_limits` are a fit's, by site. Without them, the tables give the mean of the futures' own limits.
        """
        self.shown_limits = shown_limits
        self.year = int((np.median(unfished.sum(axis=1), axis=1) > 0).argmax())
        self.adults, medians = unfished[self.year], np.median(unfished, axis=2, keepdims=True)
        # The sites' medians add up to less than the stock's, which is what a quota is set from.
        whole = np.median(unfished.sum(axis=1), axis=1)[:, None, None]
        self.forecast = medians * ratio(whole, medians.sum(axis=1, keepdims=True))
        season_forecast, self.model_forecast = self.forecast[self.year], self.forecast[self.year, :, 0].copy()
        for forecast in forecasts:
            sites = space.indices(forecast.sites or space.names, "outlook.forecasts")
            self.adults[sites] = _with_forecast(self.adults[sites], forecast)
            season_forecast[sites] *= ratio(forecast.run, season_forecast[sites].sum())
        self.has_agency_forecast, self.replicates = bool(forecasts), 0
        self.catches = np.array([float(f"{catch:.2g}") for catch in CATCH_RATES * season_forecast.sum()])
        self.parts: dict[tuple[str, str], list[Array]] = {}

    def _keep(self, policy: str, **values: Array) -> None:
        for name, by_replicate in values.items():
            self.parts.setdefault((policy, name), []).append(by_replicate)

    def _all(self, policy: str, name: str) -> Array:
        return np.concatenate(self.parts[policy, name], axis=-1)

    def _verdicts(self, world: World, spawners: Array, limits: Array, goals: Array) -> dict[str, Array]:
        """For each site and then the whole stock: this year's spawners, and their mean as the study judges it."""
        judge, so_far = world.judge, spawners[: self.year + 1]
        judged = np.vstack([judge.sites_below(so_far, limits)[-1], judge.below_together(so_far, limits)[-1]])
        short = _below(so_far[-1], np.nan_to_num(world.dynamics.calendar.when_due(goals, self.year)))
        return {
            "risk": _below(so_far[-1], _limits_in(world, self.year, limits)) if _is_of_season(world) else judged,
            "generation_risk": judged,
            "goal_risk": np.where(np.isnan(_with_total(goals)), np.nan, short),
        }

    def add(self, world: World, limits: Array) -> None:
        study, usual, years = world.study, world.surveyor, self.year + 1
        errors = study.operating_model.survey_errors(world.block)
        # A survey may be an index, or miss a known share of the fish. Here it is in the forecast's terms.
        counting = 1 if errors is None else errors[self.year] / np.median(errors, axis=(0, 2))[:, None]
        first, self.replicates = self.replicates, self.replicates + world.block.replicates
        run = self.adults[:, first : self.replicates].copy() if self.has_agency_forecast else None
        goals, forecasts = _goals(world), filled(self.forecast[:years], (years, *world.block.shape))
        world.surveyor = usual.telling(self.forecast)
        for policy in study.policies:
            spawners = world.run(policy, years=years, last_run=run).spawners
            self._keep(
                policy.name, survey=spawners[self.year] * counting, **self._verdicts(world, spawners, limits, goals)
            )
            allowed = world.allowed(policy, forecasts, world.surveyor)
            self._keep(policy.name, catch=allowed.catch[-1], left=allowed.spawners[-1])
        world.surveyor = usual
        unfished = world.run(study.policies[0], years=years, last_run=run)
        spawners, adults = unfished.spawners[:years], unfished.adults[self.year].sum(axis=0)
        surviving, by_catch = spawners[-1].copy(), []
        for catch in self.catches:
            spawners[-1] = surviving * (1 - np.minimum(ratio(catch, adults), study.fishery.max_harvest_rate))
            by_catch.append(self._verdicts(world, spawners, limits, goals))
        self._keep("", **{name: np.array([verdicts[name] for verdicts in by_catch]) for name in by_catch[0]})
        reported_limits = limits if self.shown_limits is None else filled(self.shown_limits[:, None], limits.shape)
        whole = world.judge.limit_together(reported_limits, np.array([self.year]))
        if _is_of_season(world):
            whole = summed_limit(_limits_in(world, self.year, reported_limits))[None]
        goals = _with_total(world.dynamics.calendar.when_due(goals, self.year))
        self._keep("", limit=np.vstack([np.where(np.isfinite(reported_limits), reported_limits, 0), whole]), goal=goals)

    def tables(self, sites: tuple[str, ...], policies: list[Policy], year_before: int) -> dict[str, pd.DataFrame]:
        """`forecast_median` is a site's own median, and `model_forecast` is the fit's own forecast where another
        replaces it. The range of `survey` is that of the spawners as they will be counted."""
        year, forecast, rows = year_before + self.year + 1, _quantiles("forecast", self.adults), []
        site_medians, forecast["forecast"] = forecast["forecast"], _with_total(self.forecast[self.year, :, 0])
        limit, goal = (self._all("", name).mean(axis=1) for name in ("limit", "goal"))
        for policy in policies:
            catch, left = (_with_total(self._all(policy.name, name)).mean(axis=1) for name in ("catch", "left"))
            risks = {name: self._all(policy.name, name).mean(axis=1) for name in RISKS}
            # The median of a sum of noisy counts runs high, so the middle figure is what the catch leaves.
            counts = _quantiles("survey", self._all(policy.name, "survey"))
            low, high = np.minimum(counts["survey_low"], left), np.maximum(counts["survey_high"], left)
            columns = {
                **{"policy": policy.name, "site": [*sites, WHOLE_STOCK], "year": year, **forecast},
                **{"catch": catch, "risk": risks.pop("risk"), "limit": limit},
                **{"survey": left, "survey_low": low, "survey_high": high, "forecast_median": site_medians},
                **{"goal": goal, **risks, "model_forecast": _with_total(self.model_forecast)},
            }
            rows.append(pd.DataFrame(columns))
        risk, judged, short = (self._all("", name).mean(axis=2) for name in RISKS)
        by_catch = {
            "year": year,
            "catch": self.catches,
            "share_of_forecast": ratio(self.catches, forecast["forecast"][-1]),
            "stock_risk": risk[:, -1],
            "local_risk": risk[:, :-1].mean(axis=1),
            "worst_site_risk": risk[:, :-1].max(axis=1),
            "stock_goal_risk": short[:, -1],
            "stock_generation_risk": judged[:, -1],
        }
        return {"next_year": pd.concat(rows, ignore_index=True), "catch_risk": pd.DataFrame(by_catch)}


def _goals(world: World) -> Array:
    """(site, replicate) escapement goals. Biomass has only those that are given, and NaN elsewhere."""
    estimates, shape = world.surveyor.estimates, world.block.shape
    if world.study.is_brood:
        return filled(estimates.goal(), shape)
    return world.block.space.replacing(np.full(shape, np.nan), estimates.goals)
