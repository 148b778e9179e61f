"""A policy's sliders, and the policy that they set."""

import re
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

from shiny import ui

import substock
from substock import words
from substock.presentation.explorer import studies, widgets
from substock.presentation.explorer.shell import KEY_PATH
from substock.presentation.explorer.widgets import Values

PREFIX, LOCAL_FLOOR, GOAL = "lever_", "floor", "goal_scale"
TRIGGER, MOST_TRIGGER = "trigger", 2
ALLOCATION = f"{PREFIX}allocation"
ALLOCATIONS = {
    "proportional": "evenly from all sites",
    "ideal_free": "from the richest sites",
    "opportunistic": "wherever the fleet finds it",
}
AS_RECORDED = {"as_recorded": "where the fleet usually fishes"}
SELDOM_MOVED_FOR_SALMON = ("intensity", "control", LOCAL_FLOOR)


class Slider(NamedTuple):
    label: str
    first: float
    most: float
    step: float
    factor: float = 100


class Levers:
    """The `goals` are what the policy aims to leave at each site before its sliders move, if its multiple may not say.

    A goal's slider holds a multiple of the sum of its area's goals in the `study`, and moves its sites' alike.
    """

    def __init__(self, policy: Any, study: substock.Study, goals: Mapping[str, float] | None = None) -> None:
        self.policy, self.study, self.goals = policy, study, goals
        self.allocation = policy.allocation.kind if policy.allocation else "proportional"
        self.areas = list(policy.by_area) if policy.by_area and policy.rule.levers else [""]
        """Each has its own sliders. With no name, they are the whole policy's."""
        if self.areas != [""] and isinstance(policy.areas, dict):
            self.areas = list(dict.fromkeys([*self.areas, *policy.sites_by_area(study.space())]))

    @cached_property
    def _unscaled(self) -> dict[str, float]:
        return words.unscaled_goals(self.policy, self.study) or {}

    def _sites(self, area: str) -> list[str]:
        space = self.study.space()
        return [space.names[site] for site in self.policy.sites_by_area(space).get(area, range(len(space)))]

    def _whole_goal(self, area: str) -> float:
        return sum(self._unscaled.get(site, 0) for site in self._sites(area))

    def goal_slider(self, site: str) -> str | None:
        """The id of the slider that moves a site's goal."""
        return next((self._id(area, GOAL) for area in self._areas_with_goal_of(site)), None)

    def _areas_with_goal_of(self, site: str) -> list[str]:
        return [area for area in self.areas if site in self._sites(area) and GOAL in self.policy.rule.levers]

    def goals_beside(self, site: str, multiple: float) -> dict[str, float]:
        """Those of all the sites that move with this one, when their slider is at this multiple."""
        goals = self.goals or words.policy_goals(self.policy, self.study)
        return self._aimed_for(goals, self._areas_with_goal_of(site)[0], multiple) if goals else {}

    def _id(self, area: str, key: str) -> str:
        return f"{PREFIX}{key}_{self.areas.index(area)}"

    def _sliders(self, area: str) -> dict[str, Slider]:
        rule = self.policy.rule_in(area)
        sliders = {
            key: Slider(f"{lever.words}, %", getattr(rule, key), lever.most, lever.step)
            for key, lever in studies.levers_of(rule).items()
        }
        if self.goals and (whole := self._whole_goal(area)):
            sliders[GOAL] = sliders[GOAL]._replace(first=sum(self.goals[site] for site in self._sites(area)) / whole)
        if rule.levers:
            sliders.pop("max_rate", None)
            sliders["min_rate"] = Slider("Floor on the harvest rate, %", rule.min_rate or 0, 1, 0.01)
            sliders["max_rate"] = Slider(
                "Cap on the harvest rate, %", 1 if rule.max_rate is None else rule.max_rate, 1, 0.01
            )
            label = "Open only once recent surveys reach this % of the rebuilding target"
            sliders[TRIGGER] = Slider(label, rule.trigger or 0, MOST_TRIGGER, 0.05)
        label = "Reserve at each site, % of its unfished level"
        return {
            **sliders,
            LOCAL_FLOOR: Slider(label, self.policy.floor_in(area), studies.MOST_FLOOR, studies.FLOOR_STEP),
        }

    def _in_fish(self, area: str, goal: Slider) -> Slider:
        """Only where the area has one goal, in every year and future."""
        if self.study.stock is None or studies.has_lines(self.study):
            return goal
        fish = self._whole_goal(area)
        return goal._replace(label=f"Goal, {self.study.unit or 'spawners'}", factor=fish) if fish else goal

    def shown(self, values: Values) -> ui.TagList:
        fieldsets, seldom = list[ui.TagChild](), list[ui.Tag]()
        for area in self.areas:
            usual: list[ui.Tag] = []
            for key, slider in self._sliders(area).items():
                label, first, most, step, factor = self._in_fish(area, slider) if key == GOAL else slider
                name, whose = self._id(area, key), f"{area}: " if area else ""
                is_seldom = (self.study.is_brood and key in SELDOM_MOVED_FOR_SALMON) or (
                    key == TRIGGER and not slider.first
                )
                label, whose = (whose + label, "") if is_seldom else (label, whose)
                tag = widgets.slider(name, label, values.get(name, first), most, step, factor, whose)
                (seldom if is_seldom else usual).append(ui.div(tag, data_lever=key))
            fieldsets.append(ui.tags.fieldset(ui.tags.legend(area), *usual) if area else ui.TagList(*usual))
        if self.policy.rule.gives == "quota":
            choices = ALLOCATIONS | (AS_RECORDED if self.study.history else {})
            choices |= {self.allocation: self.policy.allocation.label} if self.policy.allocation else {}
            menu = widgets.menu(ALLOCATION, "Take the quota", choices, values.get(ALLOCATION, self.allocation))
            fieldsets.append(ui.div(menu, data_lever="allocation"))
        more = ui.tags.details(ui.tags.summary("More levers"), *seldom, id="more_levers") if seldom else None
        return ui.TagList(*fieldsets, more)

    def _aimed_for(self, goals: Mapping[str, float], area: str, multiple: float) -> dict[str, float]:
        sites = self._sites(area)
        shares = goals if any(goals[site] for site in sites) else self._unscaled
        total = sum(shares[site] for site in sites) or 1
        return {site: multiple * self._whole_goal(area) * shares[site] / total for site in sites}

    def _value(self, area: str, key: str, slider: Slider, value: object) -> float:
        """An error speaks of the slider as it is shown."""
        label, *_, factor = self._in_fish(area, slider) if key == GOAL else slider
        return widgets.number(value, f'"{label}"', 0, round((1 if key.endswith("rate") else 100) * factor), factor)

    def _check_rates(self, area: str, moved: dict[str, float]) -> None:
        rates = {key: moved.get(key, slider.first) for key, slider in self._sliders(area).items()}
        if (floor := rates.get("min_rate", 0)) > (cap := rates.get("max_rate", 1)):
            raise substock.InputError(
                f"{f'in {area}, ' if area else ''}the floor on the harvest rate, {100 * floor:g}%, is above the cap, "
                f"{100 * cap:g}%. Lower the floor or raise the cap."
            )

    def _in_its_words(self, message: str) -> str:
        """With each key of the rule as its slider is labelled."""
        labels = {key: slider.label.removesuffix(", %") for key, slider in self._sliders(self.areas[0]).items()}
        message = re.sub(r"must be under 1\.", "must be under 100%.", KEY_PATH.sub("", message))
        return re.sub(
            r"\b(\w+_\w+|lower|upper)\b", lambda key: f'"{labels[key[0]]}"' if key[0] in labels else key[0], message
        )

    def read(self, values: Values, closed: list[str]) -> Any:
        """A slider that has not been moved keeps the policy's exact value."""
        policy, goals = {**dict(self.policy), "closed": closed or None, "in_force": None}, dict(self.goals or {})
        if values.get(ALLOCATION, self.allocation) != self.allocation:
            policy["allocation"] = values[ALLOCATION]
        for area in self.areas:
            rule = self.policy.rule_in(area)
            moved = {
                key: self._value(area, key, slider, values[name])
                for key, slider in self._sliders(area).items()
                if (name := self._id(area, key)) in values
            }
            self._check_rates(area, moved)
            floor = moved.pop(LOCAL_FLOOR, self.policy.floor_in(area))
            if goals and GOAL in moved:
                goals |= self._aimed_for(goals, area, moved[GOAL])
            if any(key in rule.levers and not rule.levers[key].searched for key in moved):
                # The user has now said what the fishery can do.
                policy["attainable"] = None
            if area:
                own = self.policy.by_area[area].rule if area in self.policy.by_area else None
                area_settings = {"rule": {**(own or {}), **moved}, "local_floor": floor}
                policy["by_area"] = {**policy["by_area"], area: area_settings}
            else:
                policy.update(local_floor=floor or None, rule={**dict(rule), **moved} if moved else rule)
        try:
            checked = studies.checked(self.study, policy)
        except substock.InputError as error:
            raise substock.InputError(self._in_its_words(error.message)) from None
        return words.with_goals(checked, self.study, goals) if goals else checked


def overrides(policy: Any, study: substock.Study) -> list[str]:
    """Where one lever takes the effect from another, a sentence says which has the last word."""
    sentences, space = [], study.space()
    areas = policy.sites_by_area(space)
    for area, sites in areas.items():
        rule, said = policy.rule_in(area), []
        if not rule.levers:
            continue
        if {space.names[site] for site in sites} <= set(policy.closed or ()):
            said.append("every site is closed, so the levers do nothing")
        elif rule.min_rate:
            holds_back = {
                "the goal": GOAL in rule.levers,
                "the cutoff": GOAL not in rule.levers and rule.own_reserve(),
                "the reserve": policy.floor_in(area),
                "the reopening trigger": rule.trigger,
                "the harvest rate": rule.min_rate > rule.own_top_rate(),
            }
            if names := " and ".join(name for name, applies in holds_back.items() if applies):
                said.append(f"the floor of {100 * rule.min_rate:g}% overrides {names}: that much is always taken")
        if "rate" in rule.levers and rule.max_rate is not None and rule.max_rate < rule.rate:
            said.append(f"the cap of {100 * rule.max_rate:g}% overrides the harvest rate of {100 * rule.rate:g}%")
        sentences += [f"In {area}, {text}." if len(areas) > 1 else f"{text[0].upper()}{text[1:]}." for text in said]
    return sentences
