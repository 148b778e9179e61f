"""One browser tab's table and answers, and what the reader makes of them. Nothing is answered for the user."""

import re
import shutil
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from shiny import reactive, req

import substock
from substock.explorer import menus
from substock.explorer.shell import Job, attempt
from substock.explorer.tabs import Tabs

NO_PREVIEW = substock.Preview([], 1, [], {}, [])
SITES_REST_ON = ("sheet", "table", "site", "year")
RESTING_ON_THE_SITES = ("exclude", "accept", "sum_duplicates")


@dataclass(frozen=True, eq=False)
class Upload:
    path: Path
    number: int
    preview: substock.Preview
    suggested: dict[str, Any]
    """The reader's likeliest answers. They are added to the menus' choices, and never chosen."""


@dataclass(frozen=True)
class Draft:
    """All that one browser tab has given. It outlasts a reload."""

    upload: Upload | None = None
    answers: dict[str, Any] = field(default_factory=dict)
    """What each control holds, by its name. Those that are blank are left out."""
    files: dict[str, Path] = field(default_factory=dict)
    """Second files, by their options."""
    job: Job | None = None
    """The assessment of these answers, while it runs or once it has failed."""


class Desk:
    """What every browser tab shares. A file is only ever read as a table."""

    def __init__(self) -> None:
        self.tabs, self.uploads = Tabs[Draft](), 0
        self.scratch = tempfile.TemporaryDirectory(prefix="substock-")

    def saved(self, file: dict[str, Any]) -> Path:
        """Under its own name, which tells the reader things, but never outside the scratch folder."""
        name = re.sub(r'[\x00-\x1f<>:"/\\|?*]', "_", file["name"]).strip(". ")[-100:] or "table"
        return Path(shutil.copyfile(file["datapath"], Path(tempfile.mkdtemp(dir=self.scratch.name), name)))

    def without_folder(self, message: str) -> str:
        return re.sub(re.escape(self.scratch.name) + r"[/\\]\w+[/\\]", "", message)


def _without_outdated(answers: dict[str, Any], before: dict[str, Any]) -> dict[str, Any]:
    """An answer about the sites that were read says nothing of other sites."""
    if all(answers.get(name) == before.get(name) for name in SITES_REST_ON):
        return answers
    answers = {name: value for name, value in answers.items() if name not in RESTING_ON_THE_SITES}
    # A filter on what has become the site column would leave one site.
    where = tuple(text for text in answers.pop("where", ()) if not text.startswith(f"{answers.get('site')}="))
    return {**answers, "where": where} if where else answers


class Intake:
    def __init__(self, desk: Desk) -> None:
        self.desk, self.tab, self._draft = desk, "", Draft()
        self.upload: reactive.Value[Upload | None] = reactive.value(None)
        self.answers, self.files = reactive.value(dict[str, Any]()), reactive.value(dict[str, Path]())
        self.taken_back = reactive.value(0)
        """It rises when answers are taken back, so that their menus are drawn again."""
        self.table = reactive.calc(lambda: self._attempt(self._table))
        self.checked = reactive.calc(lambda: self._attempt(self._checked))

    def _show(self, draft: Draft) -> None:
        self._draft = draft
        self.desk.tabs.keep(self.tab, draft)
        self.upload.set(draft.upload)
        self.answers.set(draft.answers)
        self.files.set(draft.files)

    def open(self, tab: str) -> Job | None:
        self.tab = tab
        self._show(self.desk.tabs.get(tab, Draft()))
        return self._draft.job

    def keep(self, job: Job | None) -> None:
        self._show(replace(self._draft, job=job))

    def take(self, file: dict[str, Any]) -> None:
        """A new table starts with no answers."""
        path = self.desk.saved(file)
        self.desk.uploads += 1
        suggested = attempt(lambda: substock.suggest_options(path))[0]
        preview = attempt(lambda: substock.preview(path))[0] or NO_PREVIEW
        self._show(Draft(Upload(path, self.desk.uploads, preview, suggested.table_options if suggested else {})))

    def take_second(self, option: str, file: dict[str, Any] | None) -> None:
        files = {other: path for other, path in self._draft.files.items() if other != option}
        self._show(replace(self._draft, files=files | ({option: self.desk.saved(file)} if file else {}), job=None))

    def answer(self, changes: dict[str, Any]) -> list[str]:
        """Gives the options whose earlier answers this took back."""
        before = self._draft.answers
        given = {name: value for name, value in {**before, **changes}.items() if not menus.is_blank(value)}
        answers = _without_outdated(given, before)
        self._show(replace(self._draft, answers=answers, job=None))
        if taken_back := [name for name in given if answers.get(name) != given[name]]:
            self.taken_back.set(self.taken_back() + 1)
        return taken_back

    def _attempt(self, work: Callable[[], Any]) -> tuple[Any, str]:
        value, problem = attempt(work)
        return value, self.desk.without_folder(problem)

    def uploaded(self) -> Upload:
        upload = self.upload()
        req(upload)
        assert upload is not None
        return upload

    def maker(self) -> menus.Maker:
        upload = self.uploaded()
        return menus.Maker(upload.number, self.answers(), upload.suggested)

    def _files(self, options: dict[str, str]) -> dict[str, Path]:
        return {option: path for option, path in self.files().items() if option in options}

    def table_options(self) -> dict[str, Any]:
        preview, make = self.uploaded().preview, self.maker()
        by_option = {**menus.table_menus(preview, make), **menus.site_menus(preview, [], [], make)}
        return {**menus.chosen(by_option), **self._files(menus.FILES)}

    def model_options(self) -> dict[str, Any]:
        return {**menus.chosen(menus.model_menus(self.maker())), **self._files(menus.MODEL_FILES)}

    def run_options(self) -> dict[str, Any]:
        return menus.chosen(menus.run_menus(self.maker()))

    def _table(self) -> substock.Table:
        return substock.read_table(self.uploaded().path, **self.table_options())

    def _checked(self) -> substock.TableCheck | None:
        return substock.check_table(table, **self.model_options()) if (table := self.table()[0]) else None

    def obstacles(self) -> list[str]:
        checked, problem = self.checked()
        return checked.stops if checked else [problem or self.table()[1]]
