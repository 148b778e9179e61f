"""Next season: the forecast, what each policy allows on it, and the risk of any catch."""

import numpy as np
import pandas as pd

from substock.core.arrays import Array, filled, ratio
from substock.engine.loop import World
from substock.management.policy import Policy

WHOLE_STOCK = "whole stock"
LEVELS = {"": 0.5, "_low": 0.1, "_high": 0.9}
"""The interval that a backtest scores."""
CATCH_RATES = np.linspace(0, 0.8, 17)


def _with_total(values: Array) -> Array:
    """(site, ...) values with a last row for the whole stock."""
    return np.concatenate([values, values.sum(axis=0, keepdims=True)])


def _quantiles(name: str, values: Array) -> dict[str, Array]:
    return {name + end: np.quantile(_with_total(values), level, axis=1) for end, level in LEVELS.items()}


class NextSeason:
    """Gathered block by block, since only one block's world is kept at a time."""

    def __init__(self, unfished: Array) -> None:
        """From the first years' (year, site, replicate) adults. The season is the first of those with a run."""
        self.year = int((np.median(unfished.sum(axis=1), axis=1) > 0).argmax())
        self.adults, medians = unfished[self.year], np.median(unfished, axis=2, keepdims=True)
        # The sites' medians add up to less than the stock's, which is what a quota is set from.
        whole = np.median(unfished.sum(axis=1), axis=1)[:, None, None]
        self.forecast = medians * ratio(whole, medians.sum(axis=1, keepdims=True))
        self.catches = np.array([float(f"{each:.2g}") for each in CATCH_RATES * whole[self.year].item()])
        self.parts: dict[tuple[str, str], list[Array]] = {}

    def _keep(self, policy: str, **values: Array) -> None:
        for name, each in values.items():
            self.parts.setdefault((policy, name), []).append(each)

    def _all(self, policy: str, name: str) -> Array:
        return np.concatenate(self.parts[policy, name], axis=-1)

    def _below(self, world: World, spawners: Array, limits: Array) -> Array:
        so_far = spawners[: self.year + 1]
        return np.vstack([world.judge.sites_below(so_far, limits)[-1], world.judge.below_together(so_far, limits)[-1]])

    def add(self, world: World, limits: Array) -> None:
        study, usual = world.study, world.surveyor
        errors = study.fit.fitted_model.survey_errors(study.fit, world.block) if study.fit else None
        # A survey may be an index, or miss a known share of the fish. Here it is in the forecast's terms.
        counting = 1 if errors is None else errors[self.year] / np.median(errors, axis=(0, 2))[:, None]
        world.surveyor = usual.telling(self.forecast)
        told = filled(self.forecast[: self.year + 1], (self.year + 1, *world.block.shape))
        for policy in study.policies:
            spawners = world.run(policy, years=self.year + 1).spawners
            survey = spawners[self.year] * counting
            below = self._below(world, spawners, limits)
            allowed = world.allowed(policy, told, world.surveyor)
            self._keep(policy.name, catch=allowed.catch[-1], left=allowed.spawners[-1], risk=below, survey=survey)
        world.surveyor = usual
        unfished = world.run(study.policies[0], years=self.year + 1)
        spawners, adults, surviving, risks = (
            unfished.spawners,
            unfished.adults[self.year],
            unfished.spawners[self.year].copy(),
            [],
        )
        for catch in self.catches:
            rate = np.minimum(ratio(catch, adults.sum(axis=0)), study.fishery.max_harvest_rate)
            spawners[self.year] = surviving * (1 - rate)
            risks.append(self._below(world, spawners, limits))
        whole = world.judge.limit_together(limits, np.array([self.year]))
        self._keep("", risk=np.array(risks), limit=np.vstack([np.where(np.isfinite(limits), limits, 0), whole]))

    def tables(self, sites: tuple[str, ...], policies: list[Policy], year_before: int) -> dict[str, pd.DataFrame]:
        year, forecast, rows = year_before + self.year + 1, _quantiles("forecast", self.adults), []
        own_medians, forecast["forecast"] = forecast["forecast"], _with_total(self.forecast[self.year, :, 0])
        for policy in policies:
            catch, risk, survey = (self._all(policy.name, name) for name in ("catch", "risk", "survey"))
            columns = {"catch": _with_total(catch).mean(axis=1), "risk": risk.mean(axis=1)}
            labels = {"policy": policy.name, "site": [*sites, WHOLE_STOCK], "year": year}
            limit = {"limit": self._all("", "limit").mean(axis=1)}
            # The median of a sum of noisy counts runs high, so the middle figure is what the catch leaves.
            left, counts = _with_total(self._all(policy.name, "left")).mean(axis=1), _quantiles("survey", survey)
            low, high = np.minimum(counts["survey_low"], left), np.maximum(counts["survey_high"], left)
            expected = {"survey": left, "survey_low": low, "survey_high": high, "forecast_median": own_medians}
            rows.append(pd.DataFrame({**labels, **forecast, **columns, **limit, **expected}))
        risk = self._all("", "risk").mean(axis=2)
        by_catch = {
            "year": year,
            "catch": self.catches,
            "share_of_forecast": ratio(self.catches, forecast["forecast"][-1]),
            "stock_risk": risk[:, -1],
            "local_risk": risk[:, :-1].mean(axis=1),
            "worst_site_risk": risk[:, :-1].max(axis=1),
        }
        return {"next_year": pd.concat(rows, ignore_index=True), "catch_risk": pd.DataFrame(by_catch)}
