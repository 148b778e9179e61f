"""What a meeting has chosen, and the results that follow from it."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from string import ascii_uppercase
from typing import Any, NamedTuple

from shiny import reactive, req

import substock
from substock import words
from substock.presentation.explorer import controls, levers, reopening, studies
from substock.presentation.explorer.folders import Folders
from substock.presentation.explorer.shell import attempt
from substock.presentation.explorer.studies import Tables
from substock.presentation.explorer.tabs import Tabs
from substock.presentation.explorer.views import Outcome

MOST_PINS = 6


class Pin(NamedTuple):
    policy: Any
    own_goals: dict[str, float]
    """The user's, when it was pinned. Its rule may hold a multiple of them."""
    words: str


@dataclass(frozen=True)
class Choices:
    """All that one browser tab has set. It outlasts a reload."""

    policy: Any
    """The one that the levers started from."""
    values: dict[str, Any]
    closed: tuple[str, ...]
    community: tuple[str, ...]
    set_under: dict[str, float]
    """The user's own goals when that policy was set. Its rule may hold a multiple of them."""
    goals: dict[str, float] = field(default_factory=dict)
    """The spawners to leave at any sites, in place of what that policy leaves."""
    pins: dict[int, Pin] = field(default_factory=dict)


class Subject:
    """What every browser tab shares."""

    def __init__(self, results: substock.Results, folder: Path, folders: Folders) -> None:
        self.results, self.folder, self.folders = results, folder, folders
        self.in_main_case, hypothesis = reopening.in_main_case(results)
        self.advice, self.cases = substock.advise(results), substock.hypotheses(self.in_main_case)
        self.case_labels = reopening.case_labels(self.cases)
        self.main, followed = next(iter(self.cases.values())), words.followed(results)
        starts, labels = studies.starting_points(self.main), words.report_labels(results)
        self.starts = [labels.get(name, name) for name in starts]
        first = list(starts).index(followed) if followed in starts else 0
        risk = results.data.site_risk.isel(scenario=0).sel(policy=followed).to_series()
        values = {
            "start": first,
            "hypothesis": list(self.cases).index(hypothesis) if hypothesis else 0,
            "site": int(risk[list(self.main.space().names)].to_numpy().argmax()),
        }
        policy, community = list(starts.values())[first], tuple(studies.community_of(self.main)[0])
        self.first_choices = Choices(
            policy, values, tuple(policy.closed or ()), community, studies.own_goals(self.main)
        )
        self.how_sure, self.tabs = words.how_sure(results), Tabs[Choices]()


def _remembering(count: int = 2) -> Callable[[substock.Study, str], substock.Results]:
    """A choice that changes nothing in the study, such as the site on show, must not cost a simulation."""
    recent_results: dict[str, substock.Results] = {}

    def simulated(study: substock.Study, hypothesis: str) -> substock.Results:
        if (key := json.dumps([hypothesis, study.as_tables()])) not in recent_results:
            recent_results[key] = studies.on_screen(study)
            for old in list(recent_results)[:-count]:
                del recent_results[old]
        return recent_results[key]

    return simulated


class Meeting:
    def __init__(self, subject: Subject) -> None:
        self.subject, self.tab = subject, ""
        self.choices = reactive.value(subject.first_choices)
        self.redrawn = reactive.value(0)
        """It rises when the controls must be drawn again. To do so at every change would interrupt a drag."""
        self._simulated, self._simulated_pins = _remembering(), _remembering(1)
        self._simulated_standards = _remembering(1)
        self.standards = reactive.calc(lambda: attempt(self._standards))
        self.current = reactive.calc(lambda: attempt(self._current))
        self.pinned = reactive.calc(lambda: attempt(self._pinned))

    def open(self, tab: str) -> None:
        self.tab = tab
        self.choices.set(self.subject.tabs.get(tab, self.subject.first_choices))
        self.redrawn.set(self.redrawn() + 1)

    def _change(self, redraws: bool = False, **changes: Any) -> None:
        self.choices.set(choices := replace(self.choices(), **changes))
        self.subject.tabs.keep(self.tab, choices)
        if redraws:
            self.redrawn.set(self.redrawn() + 1)

    def hypothesis(self) -> str:
        return self.subject.case_labels[int(self.choices().values["hypothesis"])]

    def case(self) -> substock.Study:
        return list(self.subject.cases.values())[int(self.choices().values["hypothesis"])]

    def values(self) -> dict[str, Any]:
        return {**controls.first_values(self.case()), **self.choices().values}

    def site(self) -> int:
        return min(int(self.choices().values["site"]), len(self.case().space()) - 1)

    def _here(self, sites: tuple[str, ...]) -> list[str]:
        return [site for site in self.case().space().names if site in sites]

    def aims(self) -> studies.Aims:
        return controls.read_aims(self.values(), self.case(), self.hypothesis(), self._here(self.choices().community))

    def _with_benchmarks(self) -> substock.Study:
        return studies.with_benchmarks(self.case(), controls.read_benchmarks(self.case(), self.values()))

    def _own_goals(self) -> dict[str, float]:
        """As they stand in their boxes, but for any that cannot be a goal, which `aims` refuses."""
        values = self.values()
        typed = {site: values.get(f"goal_{place}") for place, site in enumerate(self.case().space().names)}
        return {site: goal for site, goal in typed.items() if isinstance(goal, int | float) and goal > 0}

    def levers(self) -> levers.Levers:
        choices, case, own_goals = self.choices(), self.case(), self._own_goals()
        goals = None
        if choices.goals or own_goals != choices.set_under:
            goals = words.policy_goals(choices.policy, studies.with_own_goals(case, choices.set_under))
        return levers.Levers(choices.policy, studies.with_own_goals(case, own_goals), goals and goals | choices.goals)

    def policy(self) -> Tables:
        """The one on screen, under its plain label."""
        policy = self.levers().read(self.choices().values, self._here(self.choices().closed))
        return {**dict(policy), "name": words.policy_label(policy, self._with_benchmarks())}

    def pinned_policies(self) -> list[Tables]:
        """Each fishes as it did when it was pinned, whatever the user's own goals have since become."""
        study, pins = self._with_benchmarks(), self.choices().pins.values()
        try:
            return [
                dict(words.carried_over(pin.policy, studies.with_own_goals(study, pin.own_goals), study))
                for pin in pins
            ]
        except substock.InputError as error:
            raise substock.InputError(f"{error.message} Put your own goals back, and remove that pin first.") from None

    def study(self, *policies: Tables) -> substock.Study:
        return studies.study_for(self.case(), self.aims(), policies)

    def _current(self) -> Outcome:
        req(self.redrawn())
        policy = self.policy()
        return Outcome(self._simulated(self.study(policy), self.hypothesis()), policy["name"])

    def _pinned(self) -> dict[int, Outcome]:
        """Apart from the policy on screen, so that moving a lever does not run them again. The futures are the same."""
        if not (pins := self.choices().pins):
            return {}
        results = self._simulated_pins(self.study(*self.pinned_policies()), self.hypothesis())
        return {number: Outcome(results, pin.policy.name) for number, pin in pins.items()}

    def _standards(self) -> dict[str, Outcome]:
        """The advice and current practice by label, under the objectives and the case on screen."""
        req(self.redrawn())
        advice, case, study = self.subject.advice, self.case(), self._with_benchmarks()
        starts = studies.starting_points(case)
        options = [option for option in (advice.lead, advice.status_quo) if option]
        policies = {
            option.policy: dict(studies.as_it_was(starts[option.policy], case, study))
            for option in options
            if option.policy in starts
        }
        if not policies:
            return {}
        results = self._simulated_standards(self.study(*policies.values()), self.hypothesis())
        names = results.data.policy.values
        return {option.label: Outcome(results, option.policy) for option in options if option.policy in names}

    def back_to_the_advice(self) -> None:
        """Everything but the pins is as it was when the page opened."""
        self._change(True, **{**vars(self.subject.first_choices), "pins": self.choices().pins})

    def _start(self) -> Any:
        return list(studies.starting_points(self.case()).values())[int(self.choices().values["start"])]

    def update(self, values: dict[str, Any]) -> None:
        """A scenario of a sweep may have its own policies and benchmarks."""
        start, goals = self._start(), studies.own_goals(self.case())
        for name, value in values.items():
            if name.startswith("goal_"):
                self._set_own_goal(name, value)
            else:
                self._change(name == "hypothesis", values={**self.choices().values, name: value})
        if "start" in values or self._start() != start or studies.own_goals(self.case()) != goals:
            self._start_again()

    def _set_own_goal(self, name: str, value: Any) -> None:
        """The policy then aims to leave just that at the site, and at every other site what it did before."""
        choices, before = self.choices(), self.levers()
        site = self.case().space().names[int(name.removeprefix("goal_"))]
        values, goals, set_under = {**choices.values, name: value}, dict(choices.goals), dict(choices.set_under)
        multiple = values.pop(before.goal_slider(site) or "", None)
        if isinstance(multiple, int | float) and multiple >= 0:
            goals |= before.goals_beside(site, multiple)
        goals.pop(site, None)
        if value is None:
            set_under.pop(site, None)
        self._change(True, values=values, goals=goals, set_under=set_under)
        if site in self._own_goals():
            self._aim_for(site)

    def _aim_for(self, site: str) -> None:
        """Where the manager's other goals differ between futures, only the multiple of all of them can be set."""
        self._change(goals={**self.choices().goals, site: self._own_goals()[site]})
        if (now := self.levers()).goals is None and (slider := now.goal_slider(site)):
            self._change(values={**self.choices().values, slider: 1})

    def _start_again(self) -> None:
        """The goals that the user typed stay in force."""
        first_goals = studies.own_goals(self.case())
        self.load(self._start(), {site: goal for site, goal in first_goals.items() if site in self._own_goals()})
        for site, goal in self._own_goals().items():
            if goal != first_goals.get(site):
                self._aim_for(site)

    def load(self, policy: Any, set_under: dict[str, float] | None = None) -> None:
        """The sites that the user closed stay closed. By default the policy was set under the goals on screen."""
        choices = self.choices()
        values = {name: value for name, value in choices.values.items() if not name.startswith(levers.PREFIX)}
        in_the_study = {site for other in self.case().policies for site in other.closed or ()}
        policy_closures = in_the_study.intersection(choices.policy.closed or ())
        closed = (*(site for site in choices.closed if site not in policy_closures), *(policy.closed or ()))
        set_under = self._own_goals() if set_under is None else set_under
        self._change(True, policy=policy, values=values, closed=closed, set_under=set_under, goals={})

    def toggle(self, which: str, site: int) -> None:
        self._change(False, **{which: tuple({self.case().space().names[site]} ^ set(getattr(self.choices(), which)))})

    def _pin(self, policy: Tables, study: substock.Study, called: str | None = None) -> None:
        if len(pins := self.choices().pins) == MOST_PINS:
            raise substock.InputError(f"{MOST_PINS} policies are pinned already. Remove one first.")
        letter = ascii_uppercase[number := min(set(range(MOST_PINS)) - set(pins))]
        checked = studies.checked(study, {**policy, "name": f"{letter}: {policy['name']}"})
        called = called or words.policy_in_plain_words(checked, study)
        self._change(pins={**pins, number: Pin(checked, studies.own_goals(study), called)})

    def pin(self) -> None:
        self._pin(self.policy(), self._with_benchmarks())

    def pin_status_quo(self) -> None:
        option = self.subject.advice.status_quo
        if option and not any(pin.words == option.label for pin in self.choices().pins.values()):
            policy = studies.starting_points(self.case())[option.policy]
            self._pin({**dict(policy), "name": option.label}, self.case(), option.label)

    def unpin(self, number: int) -> None:
        self._change(pins={other: pin for other, pin in self.choices().pins.items() if other != number})
