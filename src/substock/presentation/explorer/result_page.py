"""The page for a result: a policy's levers, the objectives, and what follows from them."""

from collections.abc import Callable
from pathlib import Path

from shiny import App, Inputs, Outputs, Session, reactive, render, req, ui

import substock
from substock import words
from substock.presentation.explorer import charts, controls, views, widgets
from substock.presentation.explorer.folders import Folders
from substock.presentation.explorer.jobs import Answer, Jobs
from substock.presentation.explorer.levers import overrides
from substock.presentation.explorer.shell import Shell, alert, attempt, head, sender
from substock.presentation.explorer.tab_state import Meeting, Subject
from substock.presentation.explorer.widgets import remark

tags = ui.tags
ANSWERS = {"pin": "pinned", "compare": "pinned", "curve": "harm_curve", "replay": "history"}
"""Where each button's answer appears."""


def _page(subject: Subject) -> ui.Tag:
    study, status_quo = subject.main, subject.advice.status_quo
    actions = {
        "back": "Back to the advice",
        "pin": "Pin to compare",
        **({"compare": f"Compare with {status_quo.label}"} if status_quo else {}),
        "best": "Find the best policy",
        "curve": "What does harm buy?",
        **({"replay": "Replay history"} if study.fit else {}),
        "save": "Save study and report",
    }
    report = subject.folders.address(subject.folder)
    title = f"substock: {study.fit.facts.source if study.fit else study.title}"
    buttons = (
        sender(label, name, 0, id=name, class_="btn btn-sm", data_shows=ANSWERS.get(name))
        for name, label in actions.items()
    )
    card = ui.div(*map(ui.output_ui, ("site_menu", "card", "benchmarks", "goal_in_force")), remark(words.CARD_KEY))
    main = tags.main(
        ui.div(*buttons, class_="actions"),
        *map(ui.output_ui, ("notice", "headline", "standards", "harm_curve", "history", "pinned")),
        ui.div(ui.div(ui.output_ui("areas"), ui.output_ui("sites")), card, class_="beside"),
        views.first_advice(subject.results),
        ui.output_ui("trust"),
    )
    return ui.page_bootstrap(
        head(),
        ui.head_content(tags.style(ui.HTML(words.card_style()))),
        tags.header(
            ui.h1(title),
            tags.nav(
                ui.a("The first report", href=report, target="_blank"),
                ui.a("Download the report", href=report, download=f"{subject.folder.name}.html"),
                ui.a("Assess another table", href="/table/"),
            ),
        ),
        ui.div(main, tags.aside(ui.output_ui("levers"), aria_label="Policy and objectives"), class_="meeting"),
        title=title,
        lang="en",
    )


def _show_controls(meeting: Meeting) -> None:
    subject, site = meeting.subject, reactive.value(-1)

    @reactive.effect
    def follow_the_site() -> None:
        site.set(meeting.site())

    @render.ui
    @reactive.event(meeting.redrawn)
    def levers() -> ui.TagList:
        req(meeting.tab)
        values, case = meeting.values(), meeting.case()
        return ui.TagList(
            ui.h2("Policy"),
            widgets.menu("start", "Start from", dict(enumerate(subject.starts)), values["start"]),
            meeting.levers().shown(values),
            ui.h2("What if"),
            controls.case_shown(case, subject.case_labels, values),
            ui.h2("Objectives"),
            controls.aims_shown(case, values),
        )

    @render.ui
    @reactive.event(meeting.redrawn, site)
    def site_menu() -> ui.Tag:
        case = meeting.case()
        labels = dict(enumerate(words.site_labels(case.fit, case.space().names)))
        return ui.div(ui.h2("One site's card"), widgets.menu("site", "Site", labels, meeting.site()))

    @render.ui
    @reactive.event(meeting.redrawn, site)
    def benchmarks() -> ui.Tag:
        return controls.benchmarks_shown(meeting.case(), meeting.site(), meeting.values())


def _show_outcomes(meeting: Meeting, jobs: Jobs) -> None:
    def standing_answer(answer: Answer | None, asked: Callable[[], object]) -> ui.Tag | None:
        return answer.view if answer and answer.question == attempt(asked)[0] else None

    @render.ui
    def headline() -> ui.TagList | ui.Tag:
        outcome, problem = meeting.current()
        if problem:
            return alert(problem)
        study = outcome.results.study
        rule = words.policy_in_plain_words(outcome.settings, study)
        if outcome.settings.attainable is False:
            rule += " This needs more control than the fishery was said to have."
        warning = alert(words.how_sure(outcome.results)) if study.fit and study.fit.facts.failures else None
        overridden = ui.p(" ".join(said), id="overrides") if (said := overrides(outcome.settings, study)) else None
        return ui.TagList(warning, ui.p(rule, class_="rule"), overridden, views.headline(outcome))

    @render.ui
    def standards() -> ui.Tag | None:
        outcomes = meeting.standards()[0]
        return views.beside_the_standards(meeting.current()[0], outcomes) if outcomes else None

    @render.ui
    def harm_curve() -> ui.Tag | None:
        return standing_answer(jobs.curve(), jobs.curve_question)

    @render.ui
    def history() -> ui.Tag | None:
        return standing_answer(jobs.replay(), jobs.replay_question)

    @render.ui
    def pinned() -> ui.Tag | None:
        (outcome, _), (pins, problem) = meeting.current(), meeting.pinned()
        if outcome is None or problem:
            return alert(problem) if outcome else None
        if not pins:
            return None
        called = {number: pin.words for number, pin in meeting.choices().pins.items()}
        return ui.div(views.comparison(outcome, pins, called), charts.pins_compared(outcome, list(pins.values())))

    @render.ui
    def areas() -> ui.Tag | None:
        return views.area_table(outcome) if (outcome := meeting.current()[0]) else None

    @render.ui
    def sites() -> ui.Tag:
        pins, choices = list((meeting.pinned()[0] or {}).values()), meeting.choices()
        return views.site_table(meeting.case(), choices.closed, choices.community, meeting.current()[0], pins)

    @render.ui
    def card() -> ui.HTML | None:
        if (outcome := meeting.current()[0]) is None:
            return None
        return ui.HTML(words.site_card(outcome.results, outcome.policy, meeting.case().space().names[meeting.site()]))

    @render.ui
    def goal_in_force() -> ui.Tag | None:
        return views.goal_in_force(outcome, meeting.site()) if (outcome := meeting.current()[0]) else None

    @render.ui
    def trust() -> ui.Tag | None:
        if (outcome := meeting.current()[0]) is None:
            return None
        how_sure = ui.p(ui.strong("How sure: "), meeting.subject.how_sure)
        return alert(how_sure, *map(ui.p, words.cautions(outcome.results)), tone="warning")


def meeting_app(results: substock.Results, folder: Path, folders: Folders) -> App:
    subject = Subject(results, folder, folders)

    def server(input: Inputs, output: Outputs, session: Session) -> None:
        meeting, shell = Meeting(subject), Shell(input, session)
        jobs = Jobs(meeting, shell)
        _show_controls(meeting)
        _show_outcomes(meeting, jobs)
        actions: dict[str, Callable[[], object]] = {
            "tab": lambda: meeting.open(input.tab()),
            "values": lambda: meeting.update(input["values"]()),
            "close": lambda: meeting.toggle("closed", input.close()),
            "join": lambda: meeting.toggle("community", input.join()),
            "back": meeting.back_to_the_advice,
            "pin": meeting.pin,
            "compare": meeting.pin_status_quo,
            "unpin": lambda: meeting.unpin(input.unpin()),
            "best": jobs.search,
            "curve": jobs.draw_curve,
            "go_to": lambda: jobs.go_to(input.go_to()),
            "replay": jobs.run_replay,
            "save": jobs.save,
        }
        for name, action in actions.items():
            shell.on(name, action)

    return App(_page(subject), server)
