"""What both pages share: their head, their messages, and long work behind a progress bar."""

import re
import threading
import traceback
from collections.abc import Callable
from typing import Any

from shiny import Inputs, Session, reactive, render, ui
from shiny.types import SilentException

import substock

Progress = Callable[[str, int, int], None]
KEY_PATH = re.compile(r"\b(policies|benchmarks|objectives|scoring|fishery|outlook|tune|groups)[.\[][^:\n]*: ")


def head() -> ui.TagList:
    links = ui.tags.link(rel="icon", href="data:,"), ui.tags.link(rel="stylesheet", href="/www/explorer.css")
    return ui.TagList(ui.head_content(*links, ui.tags.script(src="/www/explorer.js")), ui.output_ui("job"))


def sender(label: str, name: str, value: int, **attributes: Any) -> ui.Tag:
    """A button that sets an input to a number, so that users' names never pass through a script."""
    # By its id, a button that is drawn again gets the focus back.
    attributes.setdefault("id", f"{name}-{value}")
    return ui.tags.button(label, type="button", data_send=name, data_value=value, **attributes)


def alert(*content: ui.TagChild, tone: str = "danger") -> ui.Tag:
    return ui.div(*content, class_=f"alert alert-{tone}", role="alert" if tone == "danger" else "status")


def explained(error: Exception) -> str:
    if isinstance(error, substock.InputError | OSError):
        cause = getattr(error, "message", str(error))
        # A study's errors begin with where the key is in its file, which nobody sees here.
        if KEY_PATH.search(cause):
            cause = KEY_PATH.sub("", re.sub(r"\bbenchmarks\.([^\n]+?): ", r"at \1, ", cause))
        return substock.Note("general.within", "stop", place="That could not be done", cause=cause)
    traceback.print_exception(error)
    return f"substock failed, and the terminal has the details. {type(error).__name__}: {error}"


def attempt(work: Callable[[], Any]) -> tuple[Any, str]:
    """What the work gives, or else why it could not be done."""
    try:
        return work(), ""
    except SilentException:
        raise
    except Exception as error:
        return None, explained(error)


class Cancelled(Exception):
    """Raised within long work, at its next report of progress."""


class Job(threading.Thread):
    """It starts at once."""

    def __init__(self, work: Callable[[Progress], Any]) -> None:
        super().__init__(daemon=True)
        self.work, self.cancelled = work, False
        self.step, self.outcome = ("Starting", 0, 0), (None, "")
        self.start()

    def _progress(self, step: str, done: int, total: int) -> None:
        if self.cancelled:
            raise Cancelled
        self.step = step, done, total

    def run(self) -> None:
        try:
            self.outcome = self.work(self._progress), ""
        except Exception as error:
            self.outcome = None, "" if self.cancelled else explained(error)


class Shell:
    """One browser tab's notice and job."""

    def __init__(self, input: Inputs, session: Session, worded: Callable[[str], str] = str) -> None:
        self.notice: reactive.Value[ui.Tag | None] = reactive.value(None)
        self.problem = reactive.value("")
        """Why the last thing that was asked could not be done. Like the notice, it lasts until the next."""
        self._then: Callable[[Any], object] = lambda value: None
        self._job: reactive.Value[Job | None] = reactive.value(None)
        self._input, self._running, self._outlasts_the_tab = input, list[Job](), False
        session.on_ended(self._leave)
        self.on("cancel", self._cancel)
        reactive.effect(self._finish)

        @render.ui
        def notice() -> ui.Tag | None:
            return alert(worded(self.problem())) if self.problem() else self.notice()

        @session.output(suspend_when_hidden=False)
        @render.ui
        def job() -> ui.Tag | None:
            box = ui.div(ui.output_ui("progress"), sender("Stop", "cancel", 0, class_="btn btn-outline-secondary"))
            return ui.div(box, class_="veil", role="dialog", aria_label="Working") if self._job() else None

        @render.ui
        def progress() -> ui.TagList | None:
            if (running := self._job()) is None:
                return None
            reactive.invalidate_later(0.3)
            step, done, total = running.step
            bar = ui.tags.progress(value=done if total else None, max=total or None, aria_label=step)
            return ui.TagList(ui.p("Stopping after this step" if running.cancelled else step), bar)

    def on(self, name: str, action: Callable[[], object]) -> None:
        """Act when an input changes."""

        @reactive.effect
        @reactive.event(self._input[name])
        def act() -> None:
            self.act(action)

    def act(self, action: Callable[[], object]) -> None:
        """An error that escaped would end the session, so it is shown instead."""
        self.notice.set(None)
        self.problem.set(attempt(action)[1])

    def is_busy(self) -> bool:
        return self._job() is not None

    def start(
        self, work: Callable[[Progress], Any], then: Callable[[Any], object], outlasts_the_tab: bool = False
    ) -> None:
        if not self.is_busy():
            self.follow(Job(work), then, outlasts_the_tab)

    def follow(self, job: Job, then: Callable[[Any], object], outlasts_the_tab: bool) -> None:
        self._then, self._outlasts_the_tab, self._running[:] = then, outlasts_the_tab, [job]
        self._job.set(job)

    def _leave(self) -> None:
        if not self._outlasts_the_tab:
            self._cancel()

    def _cancel(self) -> None:
        for job in self._running:
            job.cancelled = True

    def _finish(self) -> None:
        if (job := self._job()) is None:
            return
        if job.is_alive():
            return reactive.invalidate_later(0.1)
        self._job.set(None)
        value, problem = job.outcome
        if job.cancelled and value is None:
            self.notice.set(alert("Stopped, as you asked.", tone="info"))
        elif problem:
            self.problem.set(problem)
        else:
            with reactive.isolate():
                self.act(lambda: self._then(value))
