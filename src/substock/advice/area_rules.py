"""The advice area by area: its rule in fish, next season's catch, and what holds it back."""

import numpy as np
import pandas as pd

from substock.advice.choosing import current_practice, offers, rate_bounds
from substock.advice.experience import OF_THE_RECORD
from substock.core.arrays import Array
from substock.simulation.engine.pieces import make_block
from substock.simulation.engine.results import Results
from substock.simulation.management.policy import NO_FISHING, Policy, area_goals
from substock.simulation.scoring.risk import yearly_change


def _area_catches(results: Results, policy: Policy) -> dict[str, Array]:
    """(year, future) catches in the futures that were kept, if any were."""
    if "catch" not in results.data:
        return {}
    catch = results.data.catch.isel(scenario=0).sel(policy=policy.name).values
    areas = policy.sites_by_area(results.study.space())
    return {area: catch[:, sites].sum(axis=1) for area, sites in areas.items()}


def years_closed_by_area(results: Results, policy: Policy) -> dict[str, float]:
    """Shares of the scored years. Several areas' come from the futures that were kept."""
    areas, catches = policy.sites_by_area(results.study.space()), _area_catches(results, policy)
    if len(areas) == 1:
        return dict.fromkeys(areas, float(results.data.years_closed.isel(scenario=0).sel(policy=policy.name)))
    return {area: float((catch[results.study.scored] <= 0).mean()) for area, catch in catches.items()}


def area_figures(results: Results, policy: str, sites: Array) -> dict[str, object]:
    """A policy's figures for some sites. Those of the catch, for part of the stock, come from the futures kept."""
    row, season = results.data.isel(scenario=0).sel(policy=policy), results.tables.get("next_year")
    harm, names = row.site_harm[sites], ("typical_catch", "catch_aav", "years_closed")
    figures = {name: float(row[name]) if len(sites) == row.sizes["site"] else np.nan for name in names}
    if len(sites) < row.sizes["site"] and "catch" in row:
        catch = row.catch.values[results.study.scored][:, sites].sum(axis=1)
        values = np.median(catch.mean(axis=0)), yearly_change(catch).mean(), (catch <= 0).mean()
        figures = dict(zip(names, map(float, values), strict=True))
    return {
        "next_catch": np.nan if season is None else season.catch[season.policy == policy].to_numpy()[sites].sum(),
        **figures,
        "worst_site": harm.idxmax().item(),
        "worst_site_harm": float(harm.max()),
    }


def first_opening(is_open: Array, closed_until: int = 0) -> int | None:
    """The row of (year, future) flags by which half of the futures have opened at least once.

    A cyclic or variable stock may never be open in most futures at once, though nearly every future opens. The rows
    before `closed_until` are closed by next season's forecast, which has the last word where the futures disagree.
    """
    for first in (0, closed_until):
        has_opened = np.maximum.accumulate(is_open[first:]).mean(axis=1) >= 0.5
        if has_opened.any() and (row := first + int(has_opened.argmax())) >= closed_until:
            return row
    return None


def _openings(results: Results, policy: Policy, areas: pd.DataFrame) -> pd.DataFrame:
    """The year that each area `opens_in`, and the share of its later runs that are fished.

    It opens next season if that has a catch, or else in the year by which half of the kept trajectories have had one.
    """
    first_year, sites = results.study.year_before + 1, policy.sites_by_area(results.study.space())
    table = pd.DataFrame({"opens_in": areas.year.where(areas.catch > 0), "open_after": np.nan}, dtype=float)
    for area, catch in _area_catches(results, policy).items():
        season = -1 if np.isnan(areas.year[area]) else int(areas.year[area]) - first_year
        if (row := season if areas.catch[area] > 0 else first_opening(catch > 0, season + 1)) is None:
            continue
        # Pinks have no run to open in the years between.
        spawners = results.data.spawners.isel(scenario=0).sel(policy=NO_FISHING).values[:, sites[area]]
        later = (catch > 0)[spawners.any(axis=(1, 2)) & (np.arange(len(catch)) > row)]
        table.loc[area] = first_year + row, later.mean() if len(later) else np.nan
    return table


def _what_binds(results: Results, policy: Policy) -> pd.DataFrame:
    """By area, as the search found it; with no search, nothing is known."""
    columns, searches = ["limited_by", "binding_site"], offers(results)
    if (tuned := results.tables.get("tuned_areas")) is None or not searches:
        return pd.DataFrame(columns=columns)
    rows = tuned[tuned.policy == (searches[0].label if policy.name == NO_FISHING else policy.name)]
    binding = rows.set_index("area")[columns].fillna("")
    cap = rate_bounds(searches).get("max_rate")
    capped = [area for area in binding.index if policy.rule_in(area).top_rate == cap and not binding.limited_by[area]]
    binding.loc[capped, "limited_by"] = f"max_rate = {cap or 0:g}"
    return binding


def _beside_the_record(results: Results, policy: Policy, goals: pd.Series) -> pd.DataFrame:
    """The range of good goals, and what the record's bounds did, as the search for the advice found them."""
    tuned = results.tables.get("tuned_areas", pd.DataFrame(columns=["policy", "area"]))
    rows = (
        tuned[tuned.policy == policy.name]
        .set_index("area")
        .reindex(goals.index, columns=["goal_low", "goal_high", *OF_THE_RECORD])
    )
    ends = {
        "goal_low": np.fmin(rows.goal_low.astype(float), goals),
        "goal_high": np.fmax(rows.goal_high.astype(float), goals),
    }
    others = {name: [none if pd.isna(value) else value for value in rows[name]] for name, none in OF_THE_RECORD.items()}
    return pd.DataFrame({**ends, **others}, goals.index)


def _next_season(results: Results, policy: Policy, areas: dict[str, Array]) -> dict[str, list[float]]:
    if (table := results.tables.get("next_year")) is None:
        return {"year": [np.nan] * len(areas), "forecast": [np.nan] * len(areas), "catch": [np.nan] * len(areas)}
    rows = table[table.policy == policy.name]
    forecast, catch = rows.forecast.to_numpy(), rows.catch.to_numpy()
    return {
        "year": [rows.year.iloc[0]] * len(areas),
        "forecast": [forecast[sites].sum() for sites in areas.values()],
        "catch": [catch[sites].sum() for sites in areas.values()],
    }


def area_rules(results: Results, advised: str | None) -> pd.DataFrame:
    """A row per area, as in advice.csv. Where no policy is advised, the advice is not to fish."""
    study, practice = results.study, current_practice(results)
    policy = next(policy for policy in study.policies if policy.name == (advised or NO_FISHING))
    if advised is None and practice:
        policy = policy.model_copy(update={"areas": practice.areas})
    block, areas = make_block(study, 0), policy.sites_by_area(study.space())
    estimates = study.estimates(study.population.bind(block))
    rules = [policy.rule_in(area) for area in areas]
    table = pd.DataFrame(
        {
            "policy": policy.name,
            "goal": area_goals(policy, block, estimates) if advised else np.nan,
            "min_rate": [rule.min_rate or 0.0 for rule in rules],
            "max_rate": [rule.top_rate if advised else 0.0 for rule in rules],
            "local_floor": [policy.floor_in(area) for area in areas],
            "past_goal": pd.Series(area_goals(practice, block, estimates) if practice else {}, dtype=float),
            "past_goal_is_clear": [
                bool(practice and dict(practice.rule_in(area)).get("goal_is_clear")) for area in areas
            ],
            **_next_season(results, policy, areas),
            "years_closed": pd.Series(years_closed_by_area(results, policy), dtype=float),
        },
        index=pd.Index(areas, name="area"),
    )
    openings = _openings(results, policy, table)
    binding = _what_binds(results, policy).reindex(table.index).fillna("").astype(str)
    now = study.status_quo
    current = pd.Series(
        _next_season(results, now, areas)["catch"] if now else np.nan, table.index, name="current_catch"
    )
    parts = [
        table,
        openings.opens_in,
        binding,
        openings.open_after,
        current,
        _beside_the_record(results, policy, table.goal),
    ]
    return pd.concat(parts, axis=1).reset_index()
