"""What a meeting has chosen, and the results that follow from it."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from string import ascii_uppercase
from typing import Any

from shiny import reactive, req

import substock
from substock import words
from substock.explorer import controls, levers, studies
from substock.explorer.folders import Folders
from substock.explorer.shell import attempt
from substock.explorer.studies import Tables
from substock.explorer.views import Outcome

MOST_PINS, MOST_TABS = 6, 200


@dataclass(frozen=True)
class Choices:
    """All that one browser tab has set. It outlasts a reload."""

    policy: Any
    """The one that the levers started from."""
    values: dict[str, Any]
    closed: tuple[str, ...]
    community: tuple[str, ...]
    pins: dict[int, Tables] = field(default_factory=dict)


class Subject:
    """What every browser tab shares."""

    def __init__(self, results: substock.Results, folder: Path, folders: Folders) -> None:
        self.results, self.folder, self.folders = results, folder, folders
        self.advice, self.cases = substock.advise(results), substock.hypotheses(results)
        self.main, followed = next(iter(self.cases.values())), words.followed(results)
        starts, labels = studies.starting_points(self.main), words.report_labels(results)
        self.starts = [labels.get(name, name) for name in starts]
        first = list(starts).index(followed) if followed in starts else 0
        risk = results.data.site_risk.isel(scenario=0).sel(policy=followed).to_series()
        values = {"start": first, "hypothesis": 0, "site": int(risk[list(self.main.space().names)].to_numpy().argmax())}
        policy, community = list(starts.values())[first], studies.community_of(self.main)[0]
        self.first_choices = Choices(policy, values, tuple(policy.closed or ()), tuple(community))
        self.how_sure = words.how_sure(results)
        self.tabs: dict[str, Choices] = {}

    def keep(self, tab: str, choices: Choices) -> None:
        self.tabs.pop(tab, None)
        self.tabs[tab] = choices
        for old in list(self.tabs)[:-MOST_TABS]:
            del self.tabs[old]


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
        self.current = reactive.calc(lambda: attempt(self._current))
        self.pinned = reactive.calc(lambda: attempt(self._pinned))

    def open(self, tab: str) -> None:
        self.tab = tab
        self.choices.set(self.subject.tabs.get(tab, self.subject.first_choices))
        self.redrawn.set(self.redrawn() + 1)

    def _change(self, redraws: bool = False, **changes: Any) -> None:
        self.choices.set(choices := replace(self.choices(), **changes))
        self.subject.keep(self.tab, choices)
        if redraws:
            self.redrawn.set(self.redrawn() + 1)

    def hypothesis(self) -> str:
        return list(self.subject.cases)[int(self.choices().values["hypothesis"])]

    def case(self) -> substock.Study:
        return self.subject.cases[self.hypothesis()]

    def values(self) -> dict[str, Any]:
        return {**controls.first_values(self.case()), **self.choices().values}

    def site(self) -> int:
        return min(int(self.choices().values["site"]), len(self.case().space()) - 1)

    def _here(self, sites: tuple[str, ...]) -> list[str]:
        return [site for site in self.case().space().names if site in sites]

    def aims(self) -> studies.Aims:
        return controls.read_aims(self.values(), self.case(), self.hypothesis(), self._here(self.choices().community))

    def levers(self) -> levers.Levers:
        with_own = attempt(self._with_benchmarks)[0]
        return levers.Levers(self.choices().policy, with_own or self.case())

    def _with_benchmarks(self) -> substock.Study:
        return substock.changed(
            self.case(), {"benchmarks": controls.read_benchmarks(self.case(), self.values()) or None}
        )

    def policy(self) -> Tables:
        choices, study = self.choices(), self._with_benchmarks()
        return studies.named(
            study, levers.Levers(choices.policy, study).read(choices.values, self._here(choices.closed))
        )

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
        results = self._simulated_pins(self.study(*pins.values()), self.hypothesis())
        return {number: Outcome(results, pin["name"]) for number, pin in pins.items()}

    def _start(self) -> Any:
        return list(studies.starting_points(self.case()).values())[int(self.choices().values["start"])]

    def update(self, values: dict[str, Any]) -> None:
        """A scenario of a sweep may have its own policies. A site's goal is a part of its area's."""
        start = self._start()
        redraws = any(name == "hypothesis" or name.startswith("goal_") for name in values)
        self._change(redraws, values={**self.choices().values, **values})
        if "start" in values or self._start() != start:
            self.load(self._start())

    def load(self, policy: Any) -> None:
        """The sites that the user closed stay closed."""
        choices = self.choices()
        values = {name: value for name, value in choices.values.items() if not name.startswith(levers.PREFIX)}
        policy_closures = {*(choices.policy.closed or ())} & self._start_closures()
        closed = (*(site for site in choices.closed if site not in policy_closures), *(policy.closed or ()))
        self._change(True, policy=policy, values=values, closed=closed)

    def _start_closures(self) -> set[str]:
        """Those that some policy of the study has of its own."""
        return {site for policy in self.case().policies for site in policy.closed or ()}

    def toggle(self, which: str, site: int) -> None:
        self._change(False, **{which: tuple({self.case().space().names[site]} ^ set(getattr(self.choices(), which)))})

    def pin(self, policy: Tables) -> None:
        if len(pins := self.choices().pins) == MOST_PINS:
            raise substock.InputError(f"{MOST_PINS} policies are pinned already. Remove one first.")
        number = min(set(range(MOST_PINS)) - set(pins))
        self._change(pins={**pins, number: {**policy, "name": f"{ascii_uppercase[number]}: {policy['name']}"}})

    def pin_status_quo(self) -> None:
        option = self.subject.advice.status_quo
        if option and not any(pin["name"][3:] == option.label for pin in self.choices().pins.values()):
            self.pin({**dict(studies.starting_points(self.case())[option.policy]), "name": option.label})

    def unpin(self, number: int) -> None:
        self._change(pins={other: pin for other, pin in self.choices().pins.items() if other != number})
