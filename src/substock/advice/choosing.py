"""Which policies fish, which can be had, and which is advised."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from substock.core.arrays import Array, ratio
from substock.simulation.engine.results import Results
from substock.simulation.management.policy import Policy
from substock.simulation.study.model import Study, Tuning

CURRENT_PRACTICE, RULE_IN_FORCE = "current practice", "the rule in force"
SKEWED = 0.85
"""Where the median future has under this share of the mean catch, both are told."""
BOUNDS = ("min_rate", "max_rate", "max_catch")
TRACE = 1e-6
"""A catch under this share of the stock is none."""
AS_GOOD = 0.03
"""A rule does about as well as another if it has this share less catch, or any more."""
LITTLE_GAIN = 0.1
"""A gain in catch under this share is no reason to change how a fishery is run."""
NOTABLE_HARM = 0.01


def focus_of(results: Results) -> str:
    study = results.study
    return study.output.focus or study.policies[min(1, len(study.policies) - 1)].name


def fishes(data: xr.Dataset) -> xr.DataArray:
    """Whether each policy catches more than a trace, whatever its rule asks for."""
    return data.mean_catch.copy(data=data.mean_catch.variable > TRACE * data.mean_spawners.variable.max("policy"))


def attainable(results: Results) -> list[str]:
    return [policy.name for policy in results.study.policies if policy.attainable is not False]


def offers(results: Results) -> list[Tuning]:
    """The searches by area that were run and can be had. Any that knows the areas puts the others aside."""
    policies = {policy.name: policy for policy in results.study.policies if policy.attainable is not False}
    searches = [search for search in results.study.tune if search.by_area and search.label in policies]
    return [search for search in searches if policies[search.label].areas] or searches


def rate_bounds(searches: list[Tuning]) -> dict[str, float]:
    """The floor and caps that these searches were told to keep."""
    changes = {key: value for search in searches for key, value in (search.changes or {}).items()}
    return {key: changes[f"rule.{key}"] for key in BOUNDS if changes.get(f"rule.{key}") is not None}


def goes_too_far(results: Results, search: Tuning, practice: Policy) -> xr.DataArray:
    """By scenario, whether the status quo fishes where a search's winner was held back for more than its objectives: at
    a site that is set aside, in an area with a rebuilding plan, or where an index has fallen."""
    study, data = results.study, results.data
    now = data.sel(policy=practice.name)
    winner = next(policy for policy in study.policies if policy.name == search.label)
    is_barred = xr.zeros_like(now.site_risk, bool) | data.site.isin(winner.set_aside or [])
    for sites in winner.triggers(study.space()).values():
        is_barred[:, sites] = True
    if search.within_record and winner.rule.counts_read and study.history:
        is_barred |= ~study.history.has_held_up
    return now.site_mean_catch.where(is_barred).sum("site") > TRACE * now.mean_spawners


def _will_do(results: Results, search: Tuning, practice: Policy) -> xr.DataArray:
    """By scenario, whether the status quo does as well as a search's winner, with the margin that it was held to."""
    ours, now = (results.data.sel(policy=name) for name in (search.label, practice.name))
    is_as_good = search.as_catch(now[search.measure]) >= (1 - AS_GOOD) * search.as_catch(ours[search.measure])
    is_as_good |= now.typical_catch >= (1 - AS_GOOD) * ours.typical_catch
    is_clear = (now.objective_value + search.margin * now.objective_value_se <= now.objective_allowed).all("objective")
    return is_as_good & is_clear & ~goes_too_far(results, search, practice)


def advised_mask(results: Results) -> xr.DataArray:
    """(scenario, policy) flags. Of the attainable policies that fish and meet the objectives, a tuned one is advised if
    any is there, with the best catch, unless the status quo will do. Where a floor on the harvest rate leaves none,
    it is the nearest. No policy without a trigger stands in for a rebuilding plan that never opens."""
    data, study = results.data, results.study
    if not study.objectives:
        return xr.zeros_like(data.mean_catch, bool)

    def values(metric: xr.DataArray) -> Array:
        return metric.transpose("scenario", "policy", ...).values

    def among(names: Iterable[str]) -> Array:
        return np.isin(data.policy.values, list(names))

    passes = values(fishes(data)) & values(data.meets_objectives) & among(attainable(results))
    passes &= ~among(study.output.beside or [])
    if study.output.is_chosen:
        passes &= among([focus_of(results)])
    searches, catch = offers(results), np.where(passes, values(data.mean_catch), np.nan)
    offered, bounds = among(search.label for search in searches), rate_bounds(searches)
    preferences = [np.where(passes & offered, values(data[searches[0].measure]), np.nan)] if searches else []
    has_plan = any(
        policy.triggers(study.space())
        for policy in study.policies
        if policy.name in {search.label for search in searches}
    )
    practice = study.status_quo if searches and searches[0].near_practice and not (bounds or has_plan) else None
    if practice and (passes & among([practice.name])).any():
        will_do = np.all([_will_do(results, search, practice) for search in searches], axis=0)
        preferences.insert(0, np.where(will_do[:, None] & among([practice.name]), catch, np.nan))
    if bounds.get("min_rate"):
        slack = values((data.objective_allowed - data.objective_value).min("objective"))
        preferences.append(np.where(offered, slack, np.nan))
    elif not (bounds or has_plan):
        preferences += [np.where(among(search.label for search in study.tune), catch, np.nan), catch]
    mask = np.zeros(catch.shape, bool)
    for scores in preferences:
        undecided = ~mask.any(axis=1) & np.isfinite(scores).any(axis=1)
        mask[undecided, np.nan_to_num(scores, nan=-np.inf).argmax(axis=1)[undecided]] = True
    return data.mean_catch.copy(data=mask)


def advised(results: Results) -> str | None:
    """The name of the advised policy in the first scenario, or None if no policy is advised.

    Args:
        results: Those of `assess`, `tune` or `simulate`.
    """
    return next(iter(results.data.policy.values[advised_mask(results).values[0]].tolist()), None)


def current_practice(results: Results) -> Policy | None:
    return next((policy for policy in results.study.policies if policy.rule.is_outcome), None)


def status_quo_label(policy: Policy) -> str:
    return RULE_IN_FORCE if policy.in_force else CURRENT_PRACTICE


def followed(results: Results) -> str:
    """The name of the policy whose outlook is told: the advised one, or else the study's focus.

    Args:
        results: Those of `assess`, `tune` or `simulate`.
    """
    return advised(results) or focus_of(results)


def rebuilding_plan(results: Results) -> Policy | None:
    """The policy that is followed, if it opens on a trigger. Where no future opens, it is the search's all the same."""
    study, name = results.study, followed(results)
    names = (
        [name] if advised(results) or study.output.is_chosen else [*(search.label for search in offers(results)), name]
    )
    policies = {policy.name: policy for policy in study.policies}
    return next((policies[name] for name in names if policies[name].triggers(study.space())), None)


def rival(results: Results) -> str | None:
    """What the followed policy is set against: current practice, the study's focus, or one that catches more."""
    data, policy = results.data.isel(scenario=0), followed(results)
    catch = data.mean_catch.to_series()
    practice = results.study.status_quo
    tuned = [search.label for search in offers(results) if practice and practice.name == policy]
    others = [
        *([practice.name] if practice else []),
        *tuned,
        focus_of(results),
        str(catch[attainable(results)].idxmax()),
    ]
    return next((name for name in others if name != policy and fishes(data).sel(policy=name)), None)


def growth_under(results: Results, policy: str) -> float:
    """The typical future's mean run over the scored years, over that of its first generation."""
    if results.study.stock is None or "spawners" not in results.data:
        return 1.0
    data, study = results.data.isel(scenario=0).sel(policy=policy), results.study
    runs = (data.spawners + data.catch).sum("site").values[study.scored]
    generation = -(-int(study.operating_model.generation_lengths.max()) // study.scoring.step)
    return float(ratio(np.median(runs.mean(axis=0)), np.median(runs[:generation].mean(axis=0)), 1.0))


def allowed_harm(study: Study) -> float | None:
    """The least harm that an objective allows at any site, or None if no objective caps it.

    Args:
        study: Its objectives for every site count, unless they have a limit or a window of their own.
    """
    caps = [
        aim.max_harm
        for aim in study.objectives
        if aim.scale == "every_site" and not (aim.has_own_limit or aim.window or aim.sites)
    ]
    return min((cap for cap in caps if cap is not None), default=None)
