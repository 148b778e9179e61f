"""The page for a result: a policy's levers, the objectives, and what follows from them."""

import json
from collections.abc import Callable
from pathlib import Path
from string import ascii_uppercase
from typing import Any

from shiny import App, Inputs, Outputs, Session, reactive, render, ui

import substock
from substock import words
from substock.explorer import controls, question, views
from substock.explorer.folders import Folders
from substock.explorer.question import Tables
from substock.explorer.shell import Shell, alert, attempt, head
from substock.explorer.views import Outcome

MOST_PINS = 6


class Subject:
    """What every browser tab shares."""

    def __init__(self, results: substock.Results, folder: Path, folders: Folders) -> None:
        self.results, self.folder, self.folders = results, folder, folders
        self.cases = substock.hypotheses(results)
        self.main = next(iter(self.cases.values()))
        self.starts = question.starting_points(self.main)
        names = [policy.name for policy in self.starts.values()]
        followed = words.followed(results)
        self.first = names.index(followed) if followed in names else 0
        self.how_sure = words.how_sure(results)
        self.steadiness = question.steadiness_of(self.main)


def _page(subject: Subject) -> ui.Tag:
    study, steadiness = subject.main, subject.steadiness
    sites = words.site_labels(study.fit, study.space().names)
    limits = {"max_years_closed": "no catch in over {} of years", "max_catch_aav": "swings of over {} a year"}
    avoided = " or ".join(limits[key].format(words.percent(most)) for key, most in steadiness.items())
    sidebar = ui.sidebar(
        ui.h2("Policy"),
        ui.input_select(
            "start", "Start from", {str(n): each for n, each in enumerate(subject.starts)}, selected=str(subject.first)
        ),
        ui.output_ui("levers"),
        ui.h2("Objectives"),
        controls.aims_shown(study, list(subject.cases)),
        ui.input_checkbox("steady", f"In a search, pass over policies with {avoided}", True) if avoided else None,
        width=320,
        gap=6,
        open={"desktop": "open", "mobile": "always-above"},
    )
    buttons = {"pin": "Pin to compare", "best": "Find the best policy", "save": "Save study and report"}
    return ui.page_sidebar(
        sidebar,
        head(),
        ui.div(
            *(ui.input_action_button(name, label, class_="btn-sm btn-primary") for name, label in buttons.items()),
            ui.a("The first report", href=subject.folders.address(subject.folder), target="_blank"),
            ui.a("Assess another table", href="/table/"),
            class_="actions",
        ),
        ui.output_ui("notice"),
        ui.output_ui("headline"),
        ui.output_ui("pinned"),
        ui.div(
            ui.output_ui("sites"),
            ui.div(
                ui.input_select(
                    "site",
                    "Spawners at",
                    {"": "the site most at risk", **{str(n): each for n, each in enumerate(sites)}},
                ),
                ui.output_ui("trajectories"),
            ),
            class_="beside",
        ),
        ui.output_ui("trust"),
        title=f"substock: {study.fit.info['source'] if study.fit else study.title}",
        lang="en",
    )


def _remembering(count: int = 2) -> Callable[[substock.Study, str], substock.Results]:
    """New sliders report their first values, which must not cost a second simulation."""
    known: dict[str, substock.Results] = {}

    def simulated(study: substock.Study, hypothesis: str) -> substock.Results:
        if (key := json.dumps([hypothesis, study.as_tables()])) not in known:
            known[key] = question.on_screen(study)
            for old in list(known)[:-count]:
                del known[old]
        return known[key]

    return simulated


def _start_in(case: substock.Study, number: int) -> Any:
    return list(question.starting_points(case).values())[number]


class Meeting:
    """One browser tab's choices, and the results that follow from them."""

    def __init__(self, subject: Subject, input: Inputs) -> None:
        self.subject, self.input, self._simulated = subject, input, _remembering()
        self._case, first = subject.main, _start_in(subject.main, subject.first)
        self.levers = reactive.value(controls.Levers(first, 0))
        self.closed: reactive.Value[list[str]] = reactive.value(first.closed or [])
        self.community = reactive.value(question.community_of(subject.main)[0])
        self.pins: reactive.Value[dict[int, Tables]] = reactive.value({})
        self.current = reactive.calc(lambda: attempt(self._current))
        self.pinned = reactive.calc(lambda: attempt(self._pinned))

    def case(self) -> substock.Study:
        return list(self.subject.cases.values())[int(self.input.hypothesis())]

    def _here(self, sites: list[str]) -> list[str]:
        return [site for site in self.case().space().names if site in sites]

    def aims(self) -> question.Aims:
        return controls.read_aims(self.input, self.subject.main, list(self.subject.cases), self._here(self.community()))

    def policy(self, prefix: str = "") -> Tables:
        return question.named(self.case(), self.levers().read(self.input, self._here(self.closed())), prefix)

    def study(self, *policies: Tables) -> substock.Study:
        return question.study_for(self.case(), self.aims(), policies)

    def _current(self) -> Outcome:
        policy = self.policy()
        return Outcome(self._simulated(self.study(policy), self.aims().hypothesis), policy["name"])

    def _pinned(self) -> dict[int, Outcome]:
        """Apart from the policy on screen, so that moving a lever does not run them again. The futures are the same."""
        results = question.on_screen(self.study(*pins.values())) if (pins := self.pins()) else None
        return {number: Outcome(results, pin["name"]) for number, pin in pins.items() if results}

    def load(self, policy: Any) -> None:
        self.levers.set(controls.Levers(policy, self.levers().number + 1))
        self.closed.set(policy.closed or [])

    def start_from(self) -> None:
        self.load(_start_in(self.case(), int(self.input.start())))

    def turn_to_case(self) -> None:
        """A scenario of a sweep may have its own limit, horizon or policies. All else stays as the user set it."""
        earlier, self._case = self._case, self.case()
        controls.update_aims(earlier, self._case)
        if _start_in(earlier, number := int(self.input.start())) != _start_in(self._case, number):
            self.start_from()

    def toggle(self, chosen: reactive.Value[list[str]], number: int) -> None:
        chosen.set(list({self.case().space().names[number]} ^ set(chosen())))

    def pin(self) -> None:
        if len(pins := self.pins()) == MOST_PINS:
            raise substock.InputError(f"{MOST_PINS} policies are pinned already. Remove one first.")
        number = min(set(range(MOST_PINS)) - set(pins))
        self.pins.set({**pins, number: self.policy(f"{ascii_uppercase[number]}: ")})


def _show(meeting: Meeting, input: Inputs) -> None:
    @render.ui
    def levers() -> ui.TagList:
        return meeting.levers().shown()

    @render.ui
    def headline() -> ui.TagList | ui.Tag:
        outcome, problem = meeting.current()
        if problem:
            return alert(problem)
        study = outcome.results.study
        rule = words.policy_in_plain_words(study.policies[1], study)
        rule += " This needs more control than the fishery was said to have." * (study.policies[1].attainable is False)
        warning = alert(words.how_sure(outcome.results)) if study.fit and study.fit.info["failures"] else None
        return ui.TagList(warning, ui.p(rule, class_="rule"), views.headline(outcome))

    @render.ui
    def pinned() -> ui.Tag | None:
        (outcome, _), (pins, problem) = meeting.current(), meeting.pinned()
        if outcome is None:
            return None
        if problem:
            return alert(problem)
        return views.comparison(outcome, pins) if pins else None

    @render.ui
    def sites() -> ui.Tag:
        pins = list((meeting.pinned()[0] or {}).values())
        return views.site_table(meeting.case(), meeting.closed(), meeting.community(), meeting.current()[0], pins)

    @render.ui
    def trajectories() -> ui.Tag | None:
        site = meeting.subject.main.space().names[int(input.site())] if input.site() else None
        return views.trajectories(outcome, site) if (outcome := meeting.current()[0]) else None

    @render.ui
    def trust() -> ui.Tag | None:
        if (outcome := meeting.current()[0]) is None:
            return None
        said = ui.p(ui.strong("How sure: "), meeting.subject.how_sure)
        return alert(said, *map(ui.p, words.cautions(outcome.results)), tone="warning")


def _search(meeting: Meeting, shell: Shell) -> None:
    steadiness = meeting.subject.steadiness if meeting.subject.steadiness and meeting.input.steady() else {}
    settings = {**question.manner_of(meeting.subject.main), **steadiness}
    study = question.search_for(meeting.study(meeting.policy()), settings)

    def found(results: substock.Results) -> None:
        best = results.tables["tuning"].iloc[0]
        if not best.feasible or not best.mean_catch:
            said = "No setting of this rule that fishes meets the objectives. The levers are as you left them."
            shell.notice.set(alert(said, tone="warning"))
            return
        meeting.load(results.study.policies[-1])
        said = (
            f"Of {best.tried} settings tried on other futures, this had the best catch that clearly met the objectives."
        )
        shell.notice.set(alert(said, " Closures and control are as you set them.", tone="info"))

    shell.start(lambda progress: substock.tune(study, progress=progress), found)


def _save(meeting: Meeting, shell: Shell) -> None:
    subject, study = meeting.subject, meeting.study(meeting.policy(), *meeting.pins().values())
    said = f"These policies and objectives were chosen in the explorer. The case is: {meeting.aims().hypothesis}."
    study = substock.changed(study, {"description": said})
    out = subject.folders.unused(subject.folder.parent, f"{subject.folder.name}-explored")

    def saved(_: Path) -> None:
        link = ui.a("Open its report.", href=subject.folders.address(out), target="_blank")
        shell.notice.set(alert("Saved in ", ui.code(str(out), id="saved"), ". ", link, tone="success"))

    shell.start(
        lambda progress: substock.save_results(substock.simulate(study, progress=progress), out, progress), saved
    )


def meeting_app(results: substock.Results, folder: Path, folders: Folders) -> App:
    subject = Subject(results, folder, folders)

    def server(input: Inputs, output: Outputs, session: Session) -> None:
        meeting, shell = Meeting(subject, input), Shell(input, session)
        _show(meeting, input)
        shell.on("start", meeting.start_from, ignore_init=True)
        shell.on("hypothesis", meeting.turn_to_case, ignore_init=True)
        shell.on("close", lambda: meeting.toggle(meeting.closed, input.close()))
        shell.on("join", lambda: meeting.toggle(meeting.community, input.join()))
        shell.on("pin", meeting.pin)
        shell.on("unpin", lambda: meeting.pins.set({n: pin for n, pin in meeting.pins().items() if n != input.unpin()}))
        shell.on("best", lambda: _search(meeting, shell))
        shell.on("save", lambda: _save(meeting, shell))

    return App(_page(subject), server)
