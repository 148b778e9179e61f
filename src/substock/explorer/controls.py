"""The explorer's sliders and boxes, and the reading of them."""

from typing import Any

from shiny import Inputs, ui

import substock
from substock import words
from substock.explorer import question
from substock.explorer.question import Aims, Tables

FLOOR = "Local floor, as a share of each site's unfished level"
ALLOCATIONS = {
    "proportional": "evenly from all sites",
    "ideal_free": "from the richest sites",
    "opportunistic": "wherever the fleet finds it",
}


def _in_percent(share: float) -> float:
    percent = round(100 * share, 6)
    return int(percent) if percent == int(percent) else percent


def _slider(name: str, label: str, value: float, most: float, step: float) -> ui.Tag:
    shown = (_in_percent(each) for each in (0, max(most, value), value))
    return ui.input_slider(name, label, *shown, step=_in_percent(step), post="%", width="100%")


class Levers:
    """The controls of one starting policy. Their ids are new, so that no earlier one's values are taken for its."""

    def __init__(self, policy: Any, number: int) -> None:
        self.policy, self.number = policy, number
        self.allocation = policy.allocation.kind if policy.allocation else "proportional"
        self.areas = list(policy.by_area) if policy.by_area and policy.rule.levers else [""]
        """Each has its own sliders. With no name, they are the whole policy's."""
        self.sliders = {}
        for area in self.areas:
            rule, whose = policy.rule_in(area), f"{area}: " * bool(area)
            for key, lever in question.levers_of(rule).items():
                self.sliders[area, key] = whose + lever.words, getattr(rule, key), lever.most, lever.step
            self.sliders[area, "floor"] = whose + FLOOR, policy.floor_in(area), question.MOST_FLOOR, question.FLOOR_STEP

    def _id(self, area: str, key: str) -> str:
        return f"{key}_{self.number}" + f"_{self.areas.index(area)}" * bool(area)

    def shown(self) -> ui.TagList:
        tags = [ui.div(_slider(self._id(*at), *slider), data_lever=at[1]) for at, slider in self.sliders.items()]
        if self.policy.rule.gives == "quota":
            own = self.allocation
            choices = ALLOCATIONS if own in ALLOCATIONS else {own: "as the study has it", **ALLOCATIONS}
            menu = ui.input_select(f"allocation_{self.number}", "Control: take the quota", choices, selected=own)
            tags.append(ui.div(menu, data_lever="allocation"))
        return ui.TagList(*tags)

    def _moved(self, input: Inputs, area: str, key: str) -> float:
        """A slider that stands within half a step of where it began keeps the policy's exact value."""
        _, first, _, step = self.sliders[area, key]
        if (name := self._id(area, key)) not in input or abs(input[name]() / 100 - first) <= 0.501 * step:
            return first
        return round(input[name]() / 100, 8)

    def read(self, input: Inputs, closed: list[str]) -> Tables:
        policy = {**dict(self.policy), "closed": closed or None}
        if (name := f"allocation_{self.number}") in input and input[name]() != self.allocation:
            policy["allocation"] = input[name]()
        for area in self.areas:
            rule, floor = self.policy.rule_in(area), self._moved(input, area, "floor")
            moved = {key: self._moved(input, area, key) for key in question.levers_of(rule)}
            if any(value != getattr(rule, key) and not rule.levers[key].searched for key, value in moved.items()):
                # The user has now said what the fishery can do.
                policy["attainable"] = None
            if area:
                own = {"rule": {**(self.policy.by_area[area].rule or {}), **moved}, "local_floor": floor}
                policy["by_area"] = {**policy["by_area"], area: own}
            else:
                policy.update(local_floor=floor or None, rule={**dict(rule), **moved} if moved else rule)
        return policy


def _allowance(objective: Any) -> str:
    if objective.name:
        return f"{objective.name}: the most allowed, %"
    if objective.max_catch_aav is not None:
        return "Yearly change in catch allowed, %"
    who = objective.group or {"stock": "the stock", "every_site": "any site"}.get(objective.scale, "the average site")
    within = f", in {objective.window}" * bool(objective.window) + ", at its own limit" * (objective.limit is not None)
    if objective.min_catch:
        return f"Years in which {objective.group or 'the community'} may go short{within}, %"
    if objective.probability is not None:
        return f"Risk allowed to {who}{within}, %"
    if objective.max_harm is not None:
        return f"Years in which fishing may harm {who}{within}, %"
    return f"Risk that fishing may add to {who}{within}, points"


def _box(name: str, label: str, value: float, most: float, least: float = 0) -> ui.Tag:
    return ui.input_numeric(name, label, value, min=least, max=most, width="100%")


def aims_shown(study: substock.Study, hypotheses: list[str]) -> ui.TagList:
    share, _ = study.scoring.limit_rule(study.is_brood)
    base = words.limit_in_words(substock.changed(study, {"scoring.limit": 1, "benchmarks": None})).partition(",")[0]
    if any(own.limit for own in (study.benchmarks or {}).values()):
        base += ", where you gave none"
    return ui.TagList(
        ui.input_select("hypothesis", "Hypothesis", {str(n): each for n, each in enumerate(hypotheses)}),
        _box("limit", f"A site's limit, % of {base}", _in_percent(share), 300),
        *(
            _box(f"allowed_{number}", _allowance(each), _in_percent(each.allowed), 100)
            for number, each in enumerate(question.objectives_of(study))
        ),
        _box(
            "community_allowed",
            "Risk that fishing may add to the community's sites, points",
            _in_percent(question.community_of(study)[1]),
            100,
        ),
        _box("years", "Horizon, years", study.last_scored_year, max(question.MOST_YEARS, study.years), 1),
        _box("futures", "Futures", min(study.replicates, question.USUAL_FUTURES), question.MOST_FUTURES, 1),
    )


def _own_aims(study: substock.Study) -> dict[str, float]:
    allowed = {f"allowed_{n}": _in_percent(each.allowed) for n, each in enumerate(question.objectives_of(study))}
    return {
        "limit": _in_percent(study.scoring.limit_rule(study.is_brood)[0]),
        "years": study.last_scored_year,
        **allowed,
    }


def update_aims(earlier: substock.Study, case: substock.Study) -> None:
    """Only the boxes in which the two cases differ."""
    for name, value in _own_aims(case).items() - _own_aims(earlier).items():
        ui.update_numeric(name, value=value)


def read_aims(input: Inputs, study: substock.Study, hypotheses: list[str], community: list[str]) -> Aims:
    def number(name: str, what: str, most: float, least: int = 0) -> Any:
        value, kind = input[name](), "a whole number" if least else "a number"
        if not isinstance(value, int if least else int | float) or not least <= value <= most:
            raise substock.InputError(f"{what} must be {kind} from {least} to {most:,}.")
        return value

    def share(name: str, what: str = "the risk allowed", most: float = 100) -> float:
        return round(number(name, what, most) / 100, 8)

    objectives = question.objectives_of(study)
    return Aims(
        hypotheses[int(input.hypothesis())],
        share("limit", "the limit", 300),
        tuple(share(f"allowed_{n}", most=300 if each.max_catch_aav else 100) for n, each in enumerate(objectives)),
        tuple(community),
        share("community_allowed"),
        number("years", "the horizon", max(question.MOST_YEARS, study.years), 1),
        number("futures", "the number of futures", question.MOST_FUTURES, 1),
    )
