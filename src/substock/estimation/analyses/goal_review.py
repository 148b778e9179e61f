"""An escapement goal review: what each level of spawners is likely to yield, and the range of them that does well."""

from collections.abc import Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from substock.core.arrays import Array
from substock.core.benchmarks import SiteBenchmarks
from substock.core.errors import InputError, unknown
from substock.estimation.analyses.benchmarks import interval, sustained_yield
from substock.estimation.interface.model import Fit

SHARES = (70, 80, 90)
"""Percentages of the greatest sustained yield, and of the most recruits."""
LEVELS, LEAST_YIELD_BROODS = 301, 8
LEAST_CONTRAST, LOW_CONTRAST = 1.5, 4
"""Of the most spawners over the fewest. Under the first no curve can be told, and under the second it is doubtful."""


class Criterion(NamedTuple):
    share: int
    chance: float


CRITERIA = (Criterion(90, 0.8), Criterion(80, 0.8), Criterion(70, 0.8), Criterion(70, 0.6))
"""A goal range holds the spawners that have this chance of yielding this percentage of MSY. The first that leaves a
range which can be managed to is used."""
LEAST_WIDTH = 1.5
"""The top of a range over its foot. Escapements cannot be held within a narrower one."""


def contrast(spawners: Array) -> float:
    """The largest count over the smallest. It is infinite if any is zero."""
    fewest, most = np.nanmin(spawners), np.nanmax(spawners)
    return float(most / fewest) if fewest else np.inf if most else 1.0


def rounded(spawners: float, way: str = ROUND_HALF_EVEN) -> float:
    """A goal has two significant figures."""
    return float(Context(2, way).create_decimal(f"{spawners:.10g}"))


def fitted_broods(fit: Fit, site: int) -> tuple[Array, Array]:
    """The parents and recruits that a stock's curve rests on. A fit to runs has the recruits that those add up to."""
    constants = fit.groups["constant_data"]
    series = ((constants if name in constants else fit.observed)[name] for name in ("spawners", "recruits"))
    spawners, recruits = (np.where(constants.used[:, site], values[:, site], np.nan) for values in series)
    if "table" in fit.groups and "hatchery" in fit.groups["table"] and "spawners" not in constants:
        everyone = fit.groups["table"].spawners.sel(table_site=fit.places[fit.sites[site]]).reindex(year=fit.years)
        spawners = np.where(np.isnan(spawners), np.nan, everyone)
    return spawners, recruits


def chances_at(fit: Fit, site: int, spawners: Array) -> pd.DataFrame:
    """One stock's rows of `profiles`, at these levels of spawners."""
    a, b = (draws[:, site] for draws in fit.fitted_model.ricker_curve(fit))
    smsy, levels = fit.fitted_model.benchmarks(fit)["smsy"][:, site], spawners[:, None]
    yields, msy, most_recruits = sustained_yield(levels, a, b), sustained_yield(smsy, a, b), np.exp(a - 1) / b
    # A stock that cannot replace itself has no yield to come near.
    is_near = {share: (yields >= share / 100 * msy) & (msy > 0) for share in SHARES}
    columns = {
        **{f"yield_{share}": is_near[share] for share in SHARES},
        **{f"recruitment_{share}": yields + levels >= share / 100 * most_recruits for share in SHARES},
        **{f"overfishing_{share}": ~is_near[share] & (levels < smsy) for share in SHARES},
    }
    chances = {name: holds.mean(axis=1) for name, holds in columns.items()}
    return pd.DataFrame(
        {"site": fit.sites[site], "spawners": spawners, **chances, **interval("expected_yield", yields.T)}
    )


def profiles(fit: Fit) -> pd.DataFrame:
    """For each stock and level of spawners, the chances by which an escapement goal is judged.

    Args:
        fit: A fit of a salmon model. Its `bias_correction` decides whether yields are means or medians over years.

    Returns:
        A row for each `site` and level of `spawners`. `yield_90` is the chance that the sustained yield there is at
        least 90% of MSY, and `recruitment_90` that recruits are at least 90% of their greatest. `overfishing_90` is the
        chance that yield is under 90% of MSY because the spawners are too few. Each is also given for 70% and 80%.
        `expected_yield` is the posterior median of the sustained yield, with a 90% interval in `_low` and `_high`.
    """
    density, frames = fit.fitted_model.ricker_curve(fit)[1], []
    for site, smsy in enumerate(np.median(fit.fitted_model.benchmarks(fit)["smsy"], axis=0)):
        most, smax = np.nanmax(fit.observed.spawners.values[:, site]), 1 / np.median(density[:, site])
        frames.append(chances_at(fit, site, np.linspace(0, max(1.05 * most, 3 * smsy, 2.5 * smax), LEVELS)))
    return pd.concat(frames, ignore_index=True)


def _suggested(fit: Fit, site: int, sgen: float) -> dict[str, Any]:
    smsy = np.median(fit.fitted_model.benchmarks(fit)["smsy"][:, site])
    chances = chances_at(fit, site, np.linspace(0, 3 * smsy, LEVELS))
    for criterion in CRITERIA:
        is_good = (profile := chances[f"yield_{criterion.share}"]) >= criterion.chance
        stretches = (~is_good).cumsum()
        good = chances.spawners[is_good & (stretches == stretches[profile.idxmax()])]
        if len(good) and good.max() >= LEAST_WIDTH * max(good.min(), sgen) > 0:
            # Inwards, so that the criterion holds at both ends.
            low = rounded(max(good.min(), sgen), ROUND_CEILING)
            return {
                "suggested_low": low,
                "suggested_high": rounded(good.max(), ROUND_FLOOR),
                "counts_reaching": (fit.observed.spawners[:, site].to_series().dropna() >= low).mean(),
                "share_of_msy": criterion.share / 100,
                "least_chance": criterion.chance,
                "raised_to_sgen": bool(good.min() < sgen),
            }
    return {}


def _judged(fit: Fit, site: int, low: float, high: float, prefix: str) -> dict[str, float]:
    """How a range of goals would do."""
    chances = chances_at(fit, site, np.linspace(low, high, 21))
    return {
        f"{prefix}_yield_80_low": chances.yield_80.iloc[0],
        f"{prefix}_yield_80_high": chances.yield_80.iloc[-1],
        f"{prefix}_overfishing_80": chances.overfishing_80.iloc[0],
        f"{prefix}_expected_yield": chances.expected_yield.mean(),
    }


COLUMNS = ["site", "broods", "contrast", "fewest_spawners", "most_spawners", "smsy", "smsy_low", "smsy_high"]
COLUMNS += ["suggested_low", "suggested_high", "share_of_msy", "least_chance", "raised_to_sgen", "no_range"]
COLUMNS += ["counts_reaching", "goal_low", "goal_high"]
COLUMNS += [
    f"{prefix}_{name}"
    for prefix in ("suggested", "goal")
    for name in ("yield_80_low", "yield_80_high", "overfishing_80", "expected_yield")
]


def goal_review(fit: Fit, benchmarks: Mapping[str, Any] | None = None) -> pd.DataFrame:
    """A suggested range of escapement goals for each stock, and how it and any goal in force would do.

    Args:
        fit: A fit of a salmon model.
        benchmarks: The goals in force by site, such as {"Chilkoot": {"goal_low": 38_000, "goal_high": 86_000}}. By
            default they are those that the fit was given.

    Returns:
        A row for each `site`. From `suggested_low` to `suggested_high`, the chance of yielding at least `share_of_msy`
        is at least `least_chance`. Where there is no such range, `no_range` says why. `counts_reaching` is the share of
        past counts that reached its foot. For that range, and for the one from `goal_low` to `goal_high`, there are the
        chances of 80% of MSY at each end, the chance of overfishing at the foot, and the mean expected yield.
    """
    fit.fitted_model.ricker_curve(fit)
    points, rows = fit.fitted_model.benchmarks(fit), []
    given = (fit.facts.benchmarks if benchmarks is None else benchmarks) or {}
    if strangers := [name for name in given if name not in fit.sites]:
        raise InputError(f"benchmarks: {unknown('site', strangers[0], fit.sites)}")
    for site, name in enumerate(fit.sites):
        parents, counts = fitted_broods(fit, site)[0], fit.observed.spawners.values[:, site]
        row: dict[str, Any] = {
            "site": name,
            "broods": int(np.isfinite(parents).sum()),
            "contrast": contrast(parents if np.isfinite(parents).any() else counts),
            "fewest_spawners": np.nanmin(counts),
            "most_spawners": np.nanmax(counts),
            **interval("smsy", points["smsy"][:, site]),
        }
        faults = {
            "no harvest": not fit.facts.has_harvest and {"catch", "harvest_rate", "recruits"}.isdisjoint(fit.observed),
            "too few broods": row["broods"] < LEAST_YIELD_BROODS,
            "no contrast": row["contrast"] < LEAST_CONTRAST,
        }
        found = {} if any(faults.values()) else _suggested(fit, site, np.median(points["sgen"][:, site]))
        row["no_range"] = next(
            (fault for fault, applies in {**faults, "too uncertain": not found}.items() if applies), ""
        )
        if found:
            row |= {**found, **_judged(fit, site, found["suggested_low"], found["suggested_high"], "suggested")}
        if goals := SiteBenchmarks.model_validate(given.get(name, {})).goal_range:
            # A goal that is only a lower bound is judged there.
            row |= {"goal_low": goals[0], "goal_high": goals[1]}
            row |= _judged(fit, site, goals[0], np.nanmax(goals), "goal")
        rows.append(row)
    return pd.DataFrame(rows).reindex(columns=COLUMNS)
