"""One browser tab's table and answers, and what the reader makes of them. Nothing is answered for the user."""

import re
import shutil
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from shiny import reactive, req

import substock
from substock.presentation.explorer import menus
from substock.presentation.explorer.shell import Job, attempt
from substock.presentation.explorer.tabs import Tabs
from substock.workflows.options import MODEL_OPTIONS, TABLE_OPTIONS, require_usable

NO_PREVIEW = substock.Preview([], 1, [], {}, [])
SITES_REST_ON = ("sheet", "table", "site", "year")
KEY_COLUMNS = ("site", "year", "group_by")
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

    def worded(self, told: str) -> str:
        """With options named as the page names them, and files as the user did."""
        text = told.worded(menus.naming) if isinstance(told, substock.Note) else told
        return re.sub(re.escape(self.scratch.name) + r"[/\\]\w+[/\\]", "", text)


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
        """It rises when answers are taken back, so that their controls are drawn again."""
        self.table = reactive.calc(lambda: attempt(self._table))
        self.checked = reactive.calc(lambda: attempt(self._checked))
        self.advice_fault = reactive.calc(lambda: attempt(self._require_usable)[1])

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

    def answer(self, values: dict[str, Any]) -> list[str]:
        """From values by their controls' ids. Gives the options whose earlier answers this took back."""
        before = self._draft.answers
        changes = {name: values[self.id(name)] for name in menus.OPTIONS if self.id(name) in values}
        given = {name: value for name, value in {**before, **changes}.items() if not menus.is_blank(name, value)}
        answers = _without_outdated(given, before)
        self._show(replace(self._draft, answers=answers, job=None))
        if taken_back := [name for name in given if answers.get(name) != given[name]]:
            self.taken_back.set(self.taken_back() + 1)
        return taken_back

    def uploaded(self) -> Upload:
        upload = self.upload()
        req(upload)
        assert upload is not None
        return upload

    def id(self, name: str) -> str:
        """Each file has ids of its own, so that it gets no answer that was meant for another."""
        return f"{name}_{self.uploaded().number}"

    def choices(self, name: str) -> list[str] | None:
        """Those of an option's menu, if it has one. What is ticked stays, though it is then no longer read."""
        option, preview, ticked = menus.OPTIONS[name], self.uploaded().preview, self.answers().get(name, ())
        guess = self.uploaded().suggested.get(name, [])
        guesses = guess if isinstance(guess, list) else [guess]
        if name == "where":
            conditions = (f"{column}={value}" for column, values in preview.values.items() for value in values)
            return list(dict.fromkeys([*conditions, *guesses]))
        if name == "exclude":
            return sorted({*(table.sites if (table := self.table()[0]) else ()), *guesses, *ticked})
        if name == "accept":
            doubts = table.doubts if (table := self.table()[0]) else []
            return sorted({*(doubt.kind for doubt in doubts if doubt.level != "warning"), *ticked})
        if option.kind == "column or file":
            return list(table.site_columns) if (table := self.table()[0]) else []
        if option.kind == "column":
            # In a long table, a role may also be a value of its variable column.
            texts = (value for values in preview.values.values() for value in values if not value[:1].isdigit())
            return list(dict.fromkeys([*preview.headings, *(() if name in KEY_COLUMNS else texts), *guesses]))
        if option.kind == "switch":
            return list(menus.YES_NO) if option.default is None else None
        own = {"sheet": preview.sheets, "model": substock.model_names()}.get(name, option.choices or None)
        return None if own is None else list(dict.fromkeys([*own, *guesses]))

    def options(self, names: Iterable[str]) -> dict[str, Any]:
        """Those that were given, as keywords. A file takes the place of its option's other control."""
        answers, files = self.answers(), self.files()
        return {name: files.get(name) or self._value(name) for name in names if name in files or name in answers}

    def _value(self, name: str) -> Any:
        # These choices come from the table, which cannot be read until these options are.
        choices = [] if name in ("exclude", "accept") else self.choices(name)
        try:
            return menus.value_of(menus.OPTIONS[name], choices, self.answers()[name])
        except substock.InputError as error:
            raise substock.InputError(substock.Note("general.about", "stop", name=name, cause=error.message)) from None

    def _table(self) -> substock.Table:
        return substock.read_table(self.uploaded().path, **self.options(TABLE_OPTIONS))

    def _checked(self) -> substock.TableCheck | None:
        return substock.check_table(table, **self.options(MODEL_OPTIONS)) if (table := self.table()[0]) else None

    def _require_usable(self) -> None:
        if (checked := self.checked()[0]) and not checked.stops:
            require_usable(self.table()[0], self.options(MODEL_OPTIONS), self.options(menus.ADVICE_OPTIONS))

    def obstacles(self) -> list[str]:
        checked, problem = self.checked()
        problems = [self.table()[1], problem, *(checked.stops if checked else ()), self.advice_fault()]
        return list(filter(None, problems))
