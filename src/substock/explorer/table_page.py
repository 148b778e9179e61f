"""The page for a table: drop it in, see what was read, settle any doubt, and assess it."""

import atexit
import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from shiny import App, Inputs, Outputs, Session, reactive, render, ui

import substock
from substock.explorer import menus
from substock.explorer.folders import Folders
from substock.explorer.intake import Desk, Intake
from substock.explorer.shell import Job, Progress, Shell, alert, head, sender

ALWAYS_SHOWN = ("site", "year", "spawners", "catch", "unit", "model", "ages")
SHOWN_COLUMNS, SHOWN_SITES = 14, 8
SECOND_FILES = {**menus.FILES, **menus.MODEL_FILES}


def _page() -> ui.Tag:
    main = ui.tags.main(
        ui.h1("Assess a table"),
        ui.p("Spawners or surveys by site and year, with any catch, runs or recruits. The file stays on this machine."),
        ui.input_file(
            "file", "A CSV, text, Excel or R file", placeholder="or drop it anywhere on this page", width="100%"
        ),
        ui.output_ui("notice"),
        ui.output_ui("verdict"),
        ui.div(*map(ui.output_ui, ("settings", "choices", "second_files", "visible")), class_="menus"),
        ui.input_checkbox("all", "Show every setting"),
        ui.output_ui("reading"),
    )
    return ui.page_fixed(head(), main, title="substock", lang="en")


def _grid(rows: Sequence[Sequence[object]]) -> ui.Tag:
    cells = [
        ui.tags.tr(*map(ui.tags.td if n else ui.tags.th, map(str, row[:SHOWN_COLUMNS]))) for n, row in enumerate(rows)
    ]
    return ui.div(ui.tags.table(*cells), class_="scrolling")


def _frame(frame: pd.DataFrame) -> ui.Tag:
    return _grid([frame.columns.tolist(), *frame.to_numpy().tolist()])


def _menu_tags(by_option: dict[str, menus.Menu]) -> list[ui.Tag]:
    return [ui.div(menu.widget, data_option=option) for option, menu in by_option.items()]


def _ready(intake: Intake) -> str:
    """With the sites and any rows that are left out, so that a wrong reading is seen before the fit."""
    table, checked, options = intake.table()[0], intake.checked()[0], intake.table_options()
    sites = ", ".join(table.sites[:SHOWN_SITES])
    sites += f" and {len(table.sites) - SHOWN_SITES} more" if len(table.sites) > SHOWN_SITES else ""
    sentences = [f"Ready to fit the {checked.model.name} model, because {checked.why}. The sites are: {sites}."]
    sentences += [f"Only the rows with {', '.join(options['where'])} are read."] if "where" in options else []
    sentences += [f"Left out: {', '.join(options['exclude'])}."] if "exclude" in options else []
    return " ".join(sentences)


def _take_answers(intake: Intake, shell: Shell, input: Inputs) -> None:
    """A control that is drawn sends what it was drawn with, which is no new answer."""
    seen: dict[str, Any] = {}

    def new_values(ids: dict[str, str]) -> dict[str, Any]:
        values = {name: input[id]() for name, id in ids.items() if id in input}
        new = {name: value for name, value in values.items() if seen.get(ids[name]) != value}
        seen.update({ids[name]: value for name, value in new.items()})
        return new

    def is_news(name: str, value: Any) -> bool:
        return (None if menus.is_blank(value) else value) != intake.answers().get(name)

    @reactive.calc
    def ids() -> dict[str, str]:
        upload = intake.uploaded()
        make = menus.Maker(upload.number, {}, {})
        menus.table_menus(upload.preview, make), menus.site_menus(upload.preview, [], [], make)
        menus.model_menus(make), menus.run_menus(make)
        return make.ids

    def answer(changes: dict[str, Any]) -> None:
        if taken_back := intake.answer(changes):
            flags = " and ".join(map(menus.flag, taken_back))
            shell.notice.set(alert(f"Cleared, as the sites are being read afresh: {flags}.", tone="info"))

    # Before a press of a button that comes in with them.
    @reactive.effect(priority=1)
    def take() -> None:
        values = new_values(ids())
        files = new_values({option: f"{option}_{intake.uploaded().number}" for option in SECOND_FILES})
        with reactive.isolate():
            if changes := {name: value for name, value in values.items() if is_news(name, value)}:
                shell.act(lambda: answer(changes))
            for option, uploaded in files.items():
                if uploaded:
                    shell.act(partial(intake.take_second, option, uploaded[0]))

    shell.on("file", lambda: intake.take(input.file()[0]))
    shell.on("remove", lambda: intake.take_second(list(SECOND_FILES)[input.remove()], None))


def _show(intake: Intake, shell: Shell, input: Inputs, session: Session) -> None:
    later_choices: reactive.Value[tuple[list[str], list[str]]] = reactive.value(([], []))

    @render.ui
    def verdict() -> ui.TagList:
        checked, name = intake.checked()[0], ui.p("The table is ", ui.code(intake.uploaded().path.name), ".")
        warnings = [alert(warning, tone="warning") for warning in (checked.warnings if checked else ())]
        if obstacles := intake.obstacles():
            return ui.TagList(name, *map(alert, obstacles), *warnings)
        if shell.problem():
            return ui.TagList(name, *warnings, ui.p(sender("Try again", "assess", 0, class_="btn btn-secondary")))
        button = sender("Assess", "assess", 0, class_="btn btn-primary")
        return ui.TagList(name, *warnings, alert(_ready(intake), " ", button, tone="success"))

    @session.output(suspend_when_hidden=False)
    @render.ui
    @reactive.event(intake.upload)
    def settings() -> ui.TagList:
        preview, make = intake.uploaded().preview, intake.maker()
        return ui.TagList(
            *_menu_tags({**menus.table_menus(preview, make), **menus.model_menus(make), **menus.run_menus(make)})
        )

    @session.output(suspend_when_hidden=False)
    @render.ui
    @reactive.event(intake.upload, intake.files)
    def second_files() -> ui.TagList:
        make, files, tags = intake.maker(), intake.files(), list[ui.Tag]()
        for number, (option, label) in enumerate(SECOND_FILES.items()):
            box = ui.input_file(*make.parts(option, label), placeholder=files[option].name if option in files else "")
            remove = sender("Remove", "remove", number, class_="chip") if option in files else None
            tags.append(ui.div(box, remove, data_option=option))
        return ui.TagList(*tags)

    @reactive.effect
    def learn() -> None:
        """A site stays in its menu once it is left out, and a check once it is accepted."""
        table, ticked = intake.table()[0], intake.answers()
        sites = {*ticked.get("exclude", ()), *(table.sites if table else ())}
        doubts = (doubt.kind for doubt in (table.doubts if table else ()) if doubt.level != "warning")
        with reactive.isolate():
            if later_choices() != (now := (sorted(sites), sorted({*ticked.get("accept", ()), *doubts}))):
                later_choices.set(now)

    @session.output(suspend_when_hidden=False)
    @render.ui
    @reactive.event(intake.upload, later_choices, intake.taken_back)
    def choices() -> ui.TagList:
        return ui.TagList(*_menu_tags(menus.site_menus(intake.uploaded().preview, *later_choices(), intake.maker())))

    @session.output(suspend_when_hidden=False)
    @render.ui
    def visible() -> ui.Tag:
        """The menus that a message names come first, and stand out. One that holds an answer is never hidden."""
        checked = intake.checked()[0]
        messages = " ".join([*intake.obstacles(), shell.problem(), *(checked.warnings if checked else ())])
        named = [option.replace("-", "_") for option in re.findall(r"--([a-z-]+)", messages)]
        used = [*ALWAYS_SHOWN, *intake.table_options(), *intake.model_options(), *intake.run_options()]
        rules = [f'[data-option="{option}"] {{ display: block }}' for option in used]
        rules += [f'[data-option="{option}"] {{ display: block; order: -1; background: #fff3d1 }}' for option in named]
        if input.all():
            rules.append("[data-option] { display: block }")
        return ui.tags.style("\n".join(rules))

    @render.ui
    def reading() -> ui.TagList:
        first_rows = [ui.h2("The file's first rows"), _grid(intake.uploaded().preview.first_rows)]
        if (table := intake.table()[0]) is None:
            return ui.TagList(*first_rows)
        roles = "; ".join(f'{role.replace("_", " ")} from "{column}"' for role, column in table.columns.items())
        counts = (
            [ui.p("Values that are not missing:"), _frame(checked.counts)] if (checked := intake.checked()[0]) else []
        )
        notes = ui.tags.ul(*map(ui.tags.li, table.notes))
        return ui.TagList(
            ui.h2("What was read"), ui.p(f"Sites: {len(table.sites)}. Read: {roles}."), notes, *counts, *first_rows
        )


def intake_app(folders: Folders, open_result: Callable[[Path], str]) -> App:
    desk = Desk()
    atexit.register(desk.scratch.cleanup)

    def server(input: Inputs, output: Outputs, session: Session) -> None:
        intake, shell = Intake(desk), Shell(input, session)
        _take_answers(intake, shell, input)
        _show(intake, shell, input, session)

        def follow(job: Job | None) -> None:
            if job and not job.cancelled:
                intake.keep(job)
                shell.follow(job, go_to_the_result, outlasts_the_tab=True)

        def go_to_the_result(saved: tuple[Path, str]) -> None:
            intake.keep(None)
            link = ui.a("Explore it.", href=saved[1], data_follow=True)
            shell.notice.set(alert(f"Saved in {saved[0]}. ", link, tone="success"))

        def assess() -> None:
            if intake.obstacles() or shell.is_busy():
                return
            table, options = intake.table()[0], {**intake.model_options(), **intake.run_options()}
            name, here = f"{intake.uploaded().path.stem}-assessment", Path.cwd()
            folders.require_writable(here)

            def work(progress: Progress) -> tuple[Path, str]:
                try:
                    results = substock.assess(table, progress=progress, **options)
                except substock.InputError as error:
                    raise substock.InputError(desk.without_folder(error.message)) from None
                substock.save_results(results, out := folders.unused(here, name), progress)
                return out, open_result(out)

            follow(Job(work))

        shell.on("tab", lambda: follow(intake.open(input.tab())))
        shell.on("assess", assess)

    return App(_page(), server)
