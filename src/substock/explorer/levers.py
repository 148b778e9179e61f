"""A policy's sliders, and the policy that they set."""

from typing import Any, NamedTuple

from shiny import ui

import substock
from substock import words
from substock.explorer import studies, widgets
from substock.explorer.studies import Tables
from substock.explorer.widgets import Values

PREFIX, LOCAL_FLOOR = "lever_", "floor"
ALLOCATION = f"{PREFIX}allocation"
ALLOCATIONS = {
    "proportional": "evenly from all sites",
    "ideal_free": "from the richest sites",
    "opportunistic": "wherever the fleet finds it",
}
SELDOM_MOVED_FOR_SALMON = ("intensity", "control", LOCAL_FLOOR)


class Slider(NamedTuple):
    label: str
    first: float
    most: float
    step: float
    factor: float = 100


class Levers:
    def __init__(self, policy: Any, study: substock.Study) -> None:
        self.policy, self.study = policy, study
        self.allocation = policy.allocation.kind if policy.allocation else "proportional"
        self.areas = list(policy.by_area) if policy.by_area and policy.rule.levers else [""]
        """Each has its own sliders. With no name, they are the whole policy's."""

    def _id(self, area: str, key: str) -> str:
        return f"{PREFIX}{key}_{self.areas.index(area)}"

    def _sliders(self, area: str) -> dict[str, Slider]:
        rule = self.policy.rule_in(area)
        sliders = {
            key: Slider(f"{lever.words}, %", getattr(rule, key), lever.most, lever.step)
            for key, lever in studies.levers_of(rule).items()
        }
        if rule.levers:
            sliders.pop("max_rate", None)
            sliders["min_rate"] = Slider("Floor on the harvest rate, %", rule.min_rate or 0, 1, 0.01)
            sliders["max_rate"] = Slider(
                "Cap on the harvest rate, %", 1 if rule.max_rate is None else rule.max_rate, 1, 0.01
            )
        label = "Reserve at each site, % of its unfished level"
        return {
            **sliders,
            LOCAL_FLOOR: Slider(label, self.policy.floor_in(area), studies.MOST_FLOOR, studies.FLOOR_STEP),
        }

    def _in_fish(self, area: str, goal: Slider) -> Slider:
        """Only where the area has one goal, in every year and future."""
        goals, fit, space = words.site_goals(self.study), self.study.fit, self.study.space()
        if goals is None or fit is None or len(fit.fitted_model.lines(fit)) > 1:
            return goal
        areas = self.policy.sites_by_area(space)
        fish = sum(goals[space.names[site]] for site in areas.get(area, range(len(space))))
        return goal._replace(label=f"Goal, {self.study.unit or 'spawners'}", factor=fish) if fish else goal

    def shown(self, values: Values) -> ui.TagList:
        fieldsets, seldom = list[ui.TagChild](), list[ui.Tag]()
        for area in self.areas:
            usual: list[ui.Tag] = []
            for key, slider in self._sliders(area).items():
                label, first, most, step, factor = self._in_fish(area, slider) if key == "goal_scale" else slider
                name, whose = self._id(area, key), f"{area}: " if area else ""
                is_seldom = self.study.is_brood and key in SELDOM_MOVED_FOR_SALMON
                label, whose = (whose + label, "") if is_seldom else (label, whose)
                rounded = float(f"{(first or 0) * factor:.3g}") / factor
                tag = widgets.slider(name, label, values.get(name, rounded) or 0, most, step, factor, whose)
                (seldom if is_seldom else usual).append(ui.div(tag, data_lever=key))
            fieldsets.append(ui.tags.fieldset(ui.tags.legend(area), *usual) if area else ui.TagList(*usual))
        if self.policy.rule.gives == "quota":
            choices = (
                ALLOCATIONS
                if self.allocation in ALLOCATIONS
                else {self.allocation: "as the study has it", **ALLOCATIONS}
            )
            menu = widgets.menu(ALLOCATION, "Take the quota", choices, values.get(ALLOCATION, self.allocation))
            fieldsets.append(ui.div(menu, data_lever="allocation"))
        more = ui.tags.details(ui.tags.summary("More levers"), *seldom, id="more_levers") if seldom else None
        return ui.TagList(*fieldsets, more)

    def read(self, values: Values, closed: list[str]) -> Tables:
        """A slider that has not been moved keeps the policy's exact value."""
        policy = {**dict(self.policy), "closed": closed or None, "in_force": None}
        if values.get(ALLOCATION, self.allocation) != self.allocation:
            policy["allocation"] = values[ALLOCATION]
        for area in self.areas:
            rule = self.policy.rule_in(area)
            moved = {
                key: widgets.number(values[name], f'"{slider.label}"', 0, 100 if key.endswith("rate") else 10_000, 100)
                for key, slider in self._sliders(area).items()
                if (name := self._id(area, key)) in values
            }
            floor = moved.pop(LOCAL_FLOOR, self.policy.floor_in(area))
            if any(key in rule.levers and not rule.levers[key].searched for key in moved):
                # The user has now said what the fishery can do.
                policy["attainable"] = None
            if area:
                area_settings = {"rule": {**(self.policy.by_area[area].rule or {}), **moved}, "local_floor": floor}
                policy["by_area"] = {**policy["by_area"], area: area_settings}
            else:
                policy.update(local_floor=floor or None, rule={**dict(rule), **moved} if moved else rule)
        return policy
