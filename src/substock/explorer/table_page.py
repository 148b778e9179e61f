"""The page for a table: drop it in, see what was read, settle any doubt, and assess it."""

import re
import shutil
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, cast

import pandas as pd
from shiny import App, Inputs, Outputs, Session, reactive, render, req, ui

import substock
from substock.explorer import menus
from substock.explorer.folders import Folders
from substock.explorer.shell import Progress, Shell, alert, attempt, head, sender

ALWAYS_SHOWN = ("site", "year", "spawners", "catch", "unit", "model", "ages")
SHOWN_COLUMNS = 14
NO_PREVIEW = substock.Preview([], 1, [], {}, [])


def _page() -> ui.Tag:
    main = ui.tags.main(
        ui.h1("Assess a table"),
        ui.p("Spawners or surveys by site and year, with any catch, runs or recruits. The file stays on this machine."),
        ui.input_file(
            "file", "A CSV, text, Excel or R file", placeholder="or drop it anywhere on this page", width="100%"
        ),
        ui.output_ui("notice"),
        ui.output_ui("verdict"),
        ui.div(ui.output_ui("settings"), ui.output_ui("choices"), ui.output_ui("visible"), class_="menus"),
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


class Intake:
    """One browser tab's files and choices. A file is only ever read as a table."""

    def __init__(self, input: Inputs, scratch: Path) -> None:
        self.input, self.scratch, self._uploads = input, scratch, 0
        self.guessed: list[str] = []
        """The questions whose likeliest answers the menus start with."""
        self.upload = reactive.calc(self._upload)
        self.table = reactive.calc(lambda: self._attempt(self._table))
        self.checked = reactive.calc(lambda: self._attempt(self._checked))

    def _attempt(self, work: Callable[[], Any]) -> tuple[Any, str]:
        value, problem = attempt(work)
        return value, self._without_folder(problem)

    def _without_folder(self, message: str) -> str:
        return re.sub(re.escape(str(self.scratch)) + r"[/\\]\w+[/\\]", "", message)

    def _saved_upload(self, name: str) -> Path | None:
        """Under its own name, which tells the reader things, but never outside the scratch folder."""
        if name not in self.input or not (files := self.input[name]()):
            return None
        file_name = re.sub(r'[\x00-\x1f<>:"/\\|?*]', "_", files[0]["name"]).strip(". ")[-100:] or "table"
        (self.scratch / name).mkdir(exist_ok=True)
        return Path(shutil.copyfile(files[0]["datapath"], self.scratch / name / file_name))

    def _upload(self) -> tuple[Path, substock.Preview, menus.Maker]:
        self._uploads += 1
        path = cast(Path, req(self._saved_upload("file")))
        suggested = substock.suggest_options(path)
        # Nothing in a table without ages can tell them, so they are left to the user.
        guesses = {**suggested.table_options, **suggested.model_options}
        self.guessed = [self._without_folder(question) for question in suggested.questions if "--ages" not in question]
        guesses.pop("ages", None)
        return path, attempt(lambda: substock.preview(path))[0] or NO_PREVIEW, menus.Maker(self._uploads, guesses)

    def _files(self, options: dict[str, str]) -> dict[str, Path]:
        return {
            option: path for option in options if (path := self._saved_upload(f"{option}_{self.upload()[2].number}"))
        }

    def table_options(self) -> dict[str, Any]:
        _, preview, make = self.upload()
        return {**menus.chosen(menus.table_menus(preview, make), self.input), **self._files(menus.FILES)}

    def later_options(self) -> dict[str, Any]:
        """Those whose choices are known only once the table is read."""
        return menus.chosen(self.later_menus([], [], {}), self.input)

    def later_menus(self, sites: list[str], checks: list[str], ticked: dict[str, list[str]]) -> dict[str, menus.Menu]:
        make = self.upload()[2]
        return {
            "exclude": make.any_of("exclude", "Leave out these sites", sites, ticked.get("exclude")),
            "accept": make.any_of(
                "accept", "The table is right as it is, despite the check", checks, ticked.get("accept")
            ),
        }

    def model_options(self) -> dict[str, Any]:
        return {**menus.chosen(menus.model_menus(self.upload()[2]), self.input), **self._files(menus.MODEL_FILES)}

    def _table(self) -> substock.Table:
        return substock.read_table(self.upload()[0], **self.table_options(), **self.later_options())

    def _checked(self) -> substock.TableCheck | None:
        return substock.check_table(table, **self.model_options()) if (table := self.table()[0]) else None

    def obstacles(self) -> list[str]:
        checked, problem = self.checked()
        return checked.stops if checked else [problem or self.table()[1]]


def _menu_tags(by_option: dict[str, menus.Menu]) -> list[ui.Tag]:
    return [ui.div(menu.widget, data_option=option) for option, menu in by_option.items()]


def _show(intake: Intake, input: Inputs, session: Session) -> None:
    later_choices: reactive.Value[tuple[int, list[str], list[str]]] = reactive.value((0, [], []))

    @render.ui
    def verdict() -> ui.TagList:
        checked = intake.checked()[0]
        warnings = [alert(warning, tone="warning") for warning in (checked.warnings if checked else ())]
        warnings += [
            alert("A guess is filled in below; check it. ", question, tone="info") for question in intake.guessed
        ]
        if obstacles := intake.obstacles():
            return ui.TagList(*map(alert, obstacles), *warnings)
        ready = f"Ready to fit the {checked.model.name} model, because {checked.why}. "
        button = sender("Assess", "assess", 0, class_="btn btn-primary")
        return ui.TagList(*warnings, alert(ready, button, tone="success"))

    @session.output(suspend_when_hidden=False)
    @render.ui
    def settings() -> ui.TagList:
        _, preview, make = intake.upload()
        files = {**menus.FILES, **menus.MODEL_FILES}
        uploads = [
            ui.div(ui.input_file(*make.parts(option, label)), data_option=option) for option, label in files.items()
        ]
        return ui.TagList(
            *_menu_tags({**menus.table_menus(preview, make), **menus.model_menus(make), **menus.run_menus(make)}),
            *uploads,
        )

    @reactive.effect
    def learn() -> None:
        """A site stays in its menu once it is left out, and a check once it is accepted."""
        table, ticked = intake.table()[0], intake.later_options()
        sites, checks = ticked.get("exclude", []), ticked.get("accept", [])
        if table:
            sites = sorted({*sites, *table.sites})
            checks = sorted({*checks, *(doubt.kind for doubt in table.doubts if doubt.level != "warning")})
        with reactive.isolate():
            if later_choices() != (now := (intake.upload()[2].number, sites, checks)):
                later_choices.set(now)

    @session.output(suspend_when_hidden=False)
    @render.ui
    def choices() -> ui.TagList | None:
        number, sites, checks = later_choices()
        with reactive.isolate():
            is_shown = f"exclude_{number}" in input
            ticked = {"exclude": [], **intake.later_options()} if is_shown else {}
            return ui.TagList(*_menu_tags(intake.later_menus(sites, checks, ticked))) if number else None

    @session.output(suspend_when_hidden=False)
    @render.ui
    def visible() -> ui.Tag:
        """The menus that a message names come first, and stand out."""
        checked = intake.checked()[0]
        messages = " ".join([*intake.obstacles(), *intake.guessed, *(checked.warnings if checked else ())])
        named = [option.replace("-", "_") for option in re.findall(r"--([a-z-]+)", messages)]
        used = [*ALWAYS_SHOWN, *intake.table_options(), *intake.later_options(), *intake.model_options()]
        rules = [f'[data-option="{option}"] {{ display: block }}' for option in used]
        rules += [f'[data-option="{option}"] {{ display: block; order: -1; background: #fff3d1 }}' for option in named]
        if input.all():
            rules.append("[data-option] { display: block }")
        return ui.tags.style("\n".join(rules))

    @render.ui
    def reading() -> ui.TagList:
        first_rows = [ui.h2("The file's first rows"), _grid(intake.upload()[1].first_rows)]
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
    def server(input: Inputs, output: Outputs, session: Session) -> None:
        scratch = tempfile.TemporaryDirectory(prefix="substock-")
        session.on_ended(scratch.cleanup)
        intake, shell = Intake(input, Path(scratch.name)), Shell(input, session)
        _show(intake, input, session)

        def assess() -> None:
            if obstacles := intake.obstacles():
                raise substock.InputError(obstacles[0])
            path, _, make = intake.upload()
            table, out = intake.table()[0], folders.unused(Path.cwd(), f"{path.stem}-assessment")
            options = {**intake.model_options(), **menus.chosen(menus.run_menus(make), input)}

            def work(progress: Progress) -> str:
                substock.save_results(substock.assess(table, progress=progress, **options), out, progress)
                return open_result(out)

            shell.start(
                work,
                lambda address: shell.notice.set(
                    alert(f"Saved in {out}. ", ui.a("Explore it.", href=address, data_follow=True), tone="success")
                ),
                outlasts_the_tab=True,
            )

        shell.on("assess", assess)

    return App(_page(), server)
