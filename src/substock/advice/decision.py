"""The advice, decided once for the terminal, the report and the files."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from substock.advice.area_rules import area_figures, area_rules, years_closed_by_area
from substock.advice.choosing import (
    CURRENT_PRACTICE,
    LITTLE_GAIN,
    RULE_IN_FORCE,
    advised,
    focus_of,
    goes_too_far,
    offers,
    rate_bounds,
    status_quo_label,
)
from substock.core.names import WHOLE_STOCK
from substock.simulation.engine.results import Results
from substock.simulation.management.policy import NO_FISHING, Policy
from substock.simulation.scoring.harm import ONE_FUTURE
from substock.simulation.study.model import Tuning

THE_ADVICE, THE_CHOICE = "the advice", "the chosen policy"


@dataclass(frozen=True)
class Option:
    """One choice on the menu, with what it would bring over the scored years."""

    label: str
    policy: str
    """Its name in the results."""
    typical_catch: float
    years_closed: float
    """The share of years with no catch, in the area that is closed most."""
    closed_area: str | None
    """That area, if there are several."""
    worst_site: str
    """The site that fishing harms most."""
    worst_site_harm: float
    meets_objectives: bool
    shortfall: str = ""
    """Each objective that it misses, and by how much."""
    is_borderline: bool = False
    """Whether every miss is within the noise of simulation."""
    worst_harm_typical: float | None = None
    """In one future, the harm at whichever site is harmed most: the median over futures. `worst_site_harm` is one
    site's mean over all of them, which nobody lives through."""
    worst_harm_bad: float | None = None
    """The same in a bad future, which one in ten is worse than."""
    closures: dict[str, float] = field(default_factory=dict, hash=False)
    """The share of years with no catch, by area."""
    catch_aav: float | None = None
    """The mean change in the catch from one year to the next, as a share of the mean catch."""
    next_catch: float | None = None
    """Next season's, if the study has an outlook."""


@dataclass(frozen=True, eq=False)
class Advice:
    """What a study's results advise, as `advise` gives it.

    Args:
        policy: The advised policy's name. None if the advice is not to fish, or the study has no objectives.
        options: The rule in force or current practice; then from cautious to bold, the advice and its alternatives, so
            far as the study has them; and then any policies of your own from `compare`.
        left_out: The alternatives that are not among the options, since they are no trade of catch against harm.
        areas: A row per area, as in advice.csv. Empty for a sweep, with no objectives, or for a life cycle with no
            operating model.
        limits: What the search had to keep besides the objectives, by key, such as "min_rate" or "max_years_closed".
        needs_no_change: Current practice meets the objectives, and the advice gains little.
        lacks_areas: The sites were not fished at one rate, and no areas were given.
        sites_apart: If so, what a rule for each site would bring.
        goes_too_far: Current practice meets the objectives, but is not advised, because it fishes a site with no recent
            survey, an area that must rebuild, or an index that has fallen.
    """

    policy: str | None
    options: list[Option]
    left_out: list[str]
    areas: pd.DataFrame
    limits: dict[str, float]
    needs_no_change: bool
    lacks_areas: bool
    sites_apart: Option | None
    goes_too_far: bool = False

    @property
    def status_quo(self) -> Option | None:
        """The rule in force, or else current practice."""
        return self.option(RULE_IN_FORCE) or self.option(CURRENT_PRACTICE)

    @property
    def lead(self) -> Option | None:
        """The advice, or the policy that a meeting chose."""
        return self.option(THE_ADVICE) or self.option(THE_CHOICE)

    @property
    def is_status_quo(self) -> bool:
        """Whether the advice is to keep the rule in force, or current practice."""
        return bool(self.status_quo and (ours := self.option(THE_ADVICE)) and ours.policy == self.status_quo.policy)

    @property
    def distinct_options(self) -> list[Option]:
        """The options, with the status quo only once if it is the advice."""
        return self.options[1:] if self.is_status_quo else self.options

    def option(self, label: str) -> Option | None:
        """The option with this label, if there is one.

        Args:
            label: Such as "current practice".
        """
        return next((option for option in self.options if option.label == label), None)


def option_of(results: Results, label: str, policy: Policy) -> Option:
    """Any policy of some results, as the menu would show it.

    Args:
        results: Those of one scenario, with objectives.
        label: What to call it.
        policy: One of `results.study.policies`.

    Returns:
        Its typical catch, closed years and worst site, and whether it meets the objectives.
    """
    row, closed = results.data.isel(scenario=0).sel(policy=policy.name), years_closed_by_area(results, policy)
    closed_area = max(closed, key=closed.__getitem__) if len(closed) > 1 else None
    values, errors = row.objective_value.values, row.objective_value_se.values
    under_one = str(row.hypothesis_failure.item()) if "hypothesis_failure" in row else ""
    season = results.tables.get("next_year")
    typical, bad = (float(row[name]) if name in row else None for name in ONE_FUTURE)
    return Option(
        label,
        policy.name,
        float(row.typical_catch),
        closed[closed_area] if closed_area else float(row.years_closed),
        closed_area,
        row.site_harm.idxmax().item(),
        float(row.worst_site_harm),
        bool(row.meets_objectives),
        results.study.shortfalls(values) or under_one,
        not (row.meets_objectives or under_one or results.study.failures(values, errors)),
        typical,
        bad,
        closed,
        float(row.catch_aav),
        None if season is None else float(season.catch[season.policy == policy.name].iloc[-1]),
    )


def menu_rows(results: Results, advice: Advice) -> pd.DataFrame:
    """menu.csv: a row for each option and area, and for the whole stock. The areas are those of the advice."""
    study, rows = results.study, []
    if advice.lead is None:
        return pd.DataFrame()
    policies = {policy.name: policy for policy in study.policies}
    areas = policies[advice.lead.policy].sites_by_area(study.space())
    for option in advice.options:
        named = {"option": option.label, "policy": option.policy}
        verdict = {"meets_objectives": option.meets_objectives, "shortfall": option.shortfall}
        for area, sites in areas.items():
            rows.append({**named, "area": area, **area_figures(results, option.policy, sites), **verdict})
        whole = area_figures(results, option.policy, np.arange(len(study.space())))
        rows.append({**named, "area": WHOLE_STOCK, **whole, **verdict})
    return pd.DataFrame(rows)


def _limits(searches: list[Tuning]) -> dict[str, float]:
    steadiness = {f"max_{metric}": most for search in searches for metric, most in search.limits.items()}
    return {**rate_bounds(searches), **steadiness}


def advise(results: Results) -> Advice:
    """The advice in a study's results: the options, the one advised, each area's rule and what holds it back.

    An area is a management unit, and its rule a harvest control rule.

    Args:
        results: Those of `assess`, `tune` or `simulate`.
    """
    study, policies = results.study, {policy.name: policy for policy in results.study.policies}
    if study.sweep or not study.objectives:
        return Advice(None, [], [], pd.DataFrame(), {}, False, False, None)
    name, practice = advised(results), results.study.status_quo
    rooms = {label: room for search in offers(results) for label, room in (search.alternatives or {}).items()}
    menu = {status_quo_label(practice): practice} if practice else {}
    in_order = [label for label in sorted(rooms, key=rooms.__getitem__) if label in policies]
    if study.output.is_chosen:
        menu[THE_CHOICE] = policies[focus_of(results)]
        menu |= {policy.name: policy for policy in study.policies[1:] if policy not in menu.values()}
    else:
        menu |= {label: policies[label] for label in in_order if rooms[label] < 1}
        menu[THE_ADVICE] = policies[name or NO_FISHING]
    menu |= {label: policies[label] for label in in_order}
    menu.update({name: policies[name] for name in study.output.beside or ()})
    apart = [search.label for search in study.tune if search.by_area and _needs_unknown_areas(search)]
    # Results of earlier releases measured neither harm nor the typical catch.
    is_measured = "typical_catch" in results.data
    options = {label: option_of(results, label, policy) for label, policy in menu.items() if is_measured}
    now, ours = options.get(RULE_IN_FORCE) or options.get(CURRENT_PRACTICE), options.get(THE_ADVICE)
    lead_policy = focus_of(results) if study.output.is_chosen else name
    left_out = [
        label for label in rooms if ours and label in options and not _is_a_trade(options[label], ours, rooms[label])
    ]
    areas, searches = results.tables.get("advice"), [search for search in offers(results) if search.near_practice]
    is_barred = bool(
        practice
        and now
        and now.meets_objectives
        and any(goes_too_far(results, search, practice).any() for search in searches)
    )
    return Advice(
        policy=name,
        options=[option for label, option in options.items() if label not in left_out],
        left_out=left_out,
        areas=areas if areas is not None else area_rules(results, lead_policy) if study.stock else pd.DataFrame(),
        limits=_limits(offers(results) or [search for search in study.tune if search.label == name]),
        needs_no_change=bool(now and ours and now.meets_objectives and _gains_little(ours, now) and not is_barred),
        lacks_areas=bool(apart),
        sites_apart=option_of(results, apart[0], policies[apart[0]])
        if is_measured and policies.keys() & apart
        else None,
        goes_too_far=is_barred,
    )


def _is_a_trade(other: Option, ours: Option, room: float) -> bool:
    """Whether an alternative gives catch for safety, or safety for catch, as its name says."""
    gain, added_harm = other.typical_catch - ours.typical_catch, other.worst_site_harm - ours.worst_site_harm
    return gain > 0 and added_harm >= 0 if room > 1 else gain < 0 and added_harm < 0


def _gains_little(ours: Option, now: Option) -> bool:
    return ours.typical_catch < (1 + LITTLE_GAIN) * now.typical_catch


def _needs_unknown_areas(search: Tuning) -> bool:
    changes = search.changes or {}
    return changes.get("areas") == "each_site" and changes.get("attainable") is False
