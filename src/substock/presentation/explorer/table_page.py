"""The page for a table: drop it in, see what was read, settle any doubt, and assess it."""

import atexit
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from shiny import App, Inputs, Outputs, Session, reactive, render, ui

import substock
from substock.presentation.explorer import menus, widgets
from substock.presentation.explorer.folders import Folders
from substock.presentation.explorer.intake import Desk, Intake
from substock.presentation.explorer.shell import Job, Progress, Shell, alert, head, sender
from substock.workflows.options import MODEL_OPTIONS, TABLE_OPTIONS

SECTIONS = {"The table": TABLE_OPTIONS, "The model": MODEL_OPTIONS, "The advice": menus.ADVICE_OPTIONS}
SHOWN_COLUMNS, SHOWN_SITES = 14, 8


def _section(title: str, names: list[str]) -> ui.Tag:
    cells = (
        ui.div(
            ui.output_ui(f"{name}_control"),
            ui.output_ui(f"{name}_fault") if name in menus.ADVICE_OPTIONS else None,
            data_option=name,
            class_="common" if menus.OPTIONS[name].common else None,
        )
        for name in sorted(names, key=lambda name: not menus.OPTIONS[name].common)
    )
    more = ui.tags.label(ui.tags.input(type="checkbox"), f" Show every option of {title.lower()}", class_="more")
    return ui.tags.section(ui.h2(title), ui.div(*cells, class_="menus"), more)


def _page() -> ui.Tag:
    main = ui.tags.main(
        ui.h1("Assess a table"),
        ui.p("Spawners or surveys by site and year, with any catch, runs or recruits. The file stays on this machine."),
        ui.input_file(
            "file", "A CSV, text, Excel or R file", placeholder="or drop it anywhere on this page", width="100%"
        ),
        *map(ui.output_ui, ("notice", "verdict", "visible")),
        *(_section(title, [name for name in names if name in menus.OPTIONS]) for title, names in SECTIONS.items()),
        ui.output_ui("reading"),
    )
    return ui.page_fixed(head(), main, title="substock", lang="en")


def _grid(label: str, rows: Sequence[Sequence[object]]) -> ui.TagList:
    headings, *others = [list(map(str, row[:SHOWN_COLUMNS])) for row in rows] or [[]]
    return ui.TagList(ui.h2(label), widgets.table(label, headings, others))


def _ready(intake: Intake) -> str:
    """With the sites and any rows that are left out, so that a wrong reading is seen before the fit."""
    table, checked, options = intake.table()[0], intake.checked()[0], intake.answers()
    sites = ", ".join(table.sites[:SHOWN_SITES])
    sites += f" and {len(table.sites) - SHOWN_SITES} more" if len(table.sites) > SHOWN_SITES else ""
    sentences = [f"Ready to fit the {checked.model.name} model, because {checked.why}. The sites are: {sites}."]
    sentences += [f"Only the rows with {', '.join(options['where'])} are read."] if "where" in options else []
    sentences += [f"Left out: {', '.join(options['exclude'])}."] if "exclude" in options else []
    return " ".join(sentences)


def _named_in(*told: str) -> list[str]:
    return [name for note in told if isinstance(note, substock.Note) for name in note.options]


def _serve_control(name: str, intake: Intake, shell: Shell, input: Inputs, session: Session) -> None:
    option, drawn_from = menus.OPTIONS[name], reactive.value[Any](None)

    @reactive.effect
    def follow() -> None:
        """To draw a control again at every answer would interrupt the user's typing."""
        taken_back = intake.taken_back() if option.repeated or option.kind == "switch" else 0
        now = intake.id(name), intake.choices(name), intake.files().get(name), taken_back
        with reactive.isolate():
            if drawn_from() != now:
                drawn_from.set(now)

    @session.output(id=f"{name}_control", suspend_when_hidden=False)
    @render.ui
    @reactive.event(drawn_from)
    def control() -> ui.TagList:
        id, choices, file, _ = drawn_from()
        return ui.TagList(
            None if file or option.kind == "file" else menus.control(id, option, choices, intake.answers().get(name)),
            menus.file_box(name, file and file.name) if option.kind.endswith("file") else None,
        )

    @session.output(id=f"{name}_fault")
    @render.ui
    def fault() -> ui.Tag | None:
        is_its_own = _named_in(intake.advice_fault())[:1] == [name]
        return ui.p(intake.desk.worded(intake.advice_fault()), class_="missed") if is_its_own else None

    shell.on(f"{name}_upload", lambda: intake.take_second(name, input[f"{name}_upload"]()[0]))
    shell.on(f"{name}_remove", lambda: intake.take_second(name, None))


def _show(intake: Intake, shell: Shell, session: Session) -> None:
    worded = intake.desk.worded

    def warnings() -> list[str]:
        return checked.warnings if (checked := intake.checked()[0]) else []

    @render.ui
    def verdict() -> ui.TagList:
        name = ui.p("The table is ", ui.code(intake.uploaded().path.name), ". A blank option takes its default.")
        doubts = [alert(worded(warning), tone="warning") for warning in warnings()]
        if obstacles := intake.obstacles():
            return ui.TagList(name, *map(alert, map(worded, obstacles)), *doubts)
        if shell.problem():
            return ui.TagList(name, *doubts, ui.p(sender("Try again", "assess", 0, class_="btn btn-secondary")))
        button = sender("Assess", "assess", 0, class_="btn btn-primary")
        return ui.TagList(name, *doubts, alert(_ready(intake), " ", button, tone="success"))

    @session.output(suspend_when_hidden=False)
    @render.ui
    def visible() -> ui.Tag:
        """The controls that a note names stand out. One that holds an answer is never hidden."""
        styles = dict.fromkeys([*intake.answers(), *intake.files()], "")
        styles |= dict.fromkeys(_named_in(*intake.obstacles(), shell.problem(), *warnings()), "background: #fff3d1")
        return ui.tags.style(*(f"[data-option={name}] {{ display: block; {style} }}" for name, style in styles.items()))

    @render.ui
    def reading() -> ui.TagList:
        first_rows = _grid("The file's first rows", intake.uploaded().preview.first_rows)
        if (table := intake.table()[0]) is None:
            return first_rows
        roles = "; ".join(f'{role.replace("_", " ")} from "{column}"' for role, column in table.columns.items())
        notes = ui.tags.ul(*map(ui.tags.li, map(worded, table.notes)))
        read = ui.TagList(ui.h2("What was read"), ui.p(f"Sites: {len(table.sites)}. Read: {roles}."), notes)
        if checked := intake.checked()[0]:
            read.append(_grid("Values that are not missing", [list(checked.counts), *checked.counts.to_numpy()]))
        return read + first_rows


def intake_app(folders: Folders, open_result: Callable[[Path], str]) -> App:
    desk = Desk()
    atexit.register(desk.scratch.cleanup)

    def server(input: Inputs, output: Outputs, session: Session) -> None:
        intake, shell = Intake(desk), Shell(input, session, desk.worded)
        _show(intake, shell, session)
        for name in menus.OPTIONS:
            _serve_control(name, intake, shell, input, session)

        def follow(job: Job | None) -> None:
            if job and not job.cancelled:
                intake.keep(job)
                shell.follow(job, go_to_the_result, outlasts_the_tab=True)

        def go_to_the_result(saved: tuple[Path, str]) -> None:
            intake.keep(None)
            link = ui.a("Explore it.", href=saved[1], data_follow=True)
            shell.notice.set(alert(f"Saved in {saved[0]}. ", link, tone="success"))

        def answer() -> None:
            if taken_back := " and ".join(map(menus.naming, intake.answer(input["values"]()))):
                shell.notice.set(alert(f"Cleared, as the sites are being read afresh: {taken_back}.", tone="info"))

        def assess() -> None:
            if intake.obstacles() or shell.is_busy():
                return
            table, options = intake.table()[0], intake.options(MODEL_OPTIONS | menus.ADVICE_OPTIONS)
            name, here = f"{intake.uploaded().path.stem}-assessment", Path.cwd()
            folders.require_writable(here)

            def work(progress: Progress) -> tuple[Path, str]:
                results = substock.assess(table, progress=progress, **options)
                substock.save_results(results, out := folders.unused(here, name), progress)
                return out, open_result(out)

            follow(Job(work))

        shell.on("tab", lambda: follow(intake.open(input.tab())))
        shell.on("file", lambda: intake.take(input.file()[0]))
        shell.on("values", answer)
        shell.on("assess", assess)

    return App(_page(), server)
