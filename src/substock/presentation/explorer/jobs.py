"""A meeting's questions that take longer than a second: the search, the curve, the replay and saving."""

from pathlib import Path
from typing import Any, NamedTuple

from shiny import reactive, ui

import substock
from substock.presentation.explorer import charts, reopening, studies
from substock.presentation.explorer.shell import Progress, Shell, alert
from substock.presentation.explorer.tab_state import Meeting
from substock.presentation.explorer.views import Outcome

REPLAYS, SAME_CATCH = 200, 0.005


class Answer(NamedTuple):
    """It is shown only while its question stands."""

    question: object
    view: ui.Tag


class Jobs:
    def __init__(self, meeting: Meeting, shell: Shell) -> None:
        self.meeting, self.shell = meeting, shell
        self.curve: reactive.Value[Answer | None] = reactive.value(None)
        self.replay: reactive.Value[Answer | None] = reactive.value(None)
        self._on_the_curve: list[Any] = []

    def _search_settings(self) -> studies.Tables:
        main = self.meeting.subject.main
        return {**studies.manner_of(main), **(studies.steadiness_of(main) if self.meeting.values()["steady"] else {})}

    def search(self) -> None:
        study = studies.search_for(self.meeting.study(self.meeting.policy()), self._search_settings())

        def load_the_best(results: substock.Results) -> None:
            best = results.tables["tuning"].iloc[0]
            if not best.feasible or not best.mean_catch:
                words = "No setting of this rule that fishes meets the objectives. The levers are as you left them."
                self.shell.notice.set(alert(words, self._against_the_advice(None), tone="warning"))
                return
            self.meeting.load(results.study.policies[-1])
            words = (
                f"Of {best.tried} settings tried on other futures, this had the best catch that clearly met the "
                "objectives. Closures, floors on the rate and control are as you set them."
            )
            worse = self._against_the_advice(self.meeting.current()[0])
            self.shell.notice.set(alert(words, worse, tone="warning" if worse else "info"))

        self.shell.start(lambda progress: substock.tune(study, progress=progress), load_the_best)

    def _against_the_advice(self, found: Outcome | None) -> str:
        """Empty unless the advice meets the objectives on screen with more catch than the search found."""
        lead = self.meeting.subject.advice.lead
        advice = (self.meeting.standards()[0] or {}).get(lead.label) if lead else None
        catch = found.typical_catch if found and found.option.meets_objectives else 0
        if not (advice and advice.option.meets_objectives and advice.typical_catch > (1 + SAME_CATCH) * catch):
            return ""
        return (
            " This search did worse than the advice, which meets these objectives with a typical catch of "
            f'{substock.words.amount(advice.typical_catch)}. "Back to the advice" returns to it.'
        )

    def curve_question(self) -> object:
        case = self.meeting.case()
        policy = studies.checked(case, self.meeting.policy())
        return self.meeting.aims(), self._search_settings(), studies.not_searched(policy, case)

    def draw_curve(self) -> None:
        on_screen = self.meeting.study(self.meeting.policy())
        study = studies.curve_search(on_screen, self._search_settings())
        asked, allowed = self.curve_question(), substock.words.allowed_harm(on_screen)

        def show(results: substock.Results) -> None:
            steps = charts.worthwhile([Outcome(results, policy.name) for policy in results.study.policies[2:]])
            self._on_the_curve = [step.settings for step in steps]
            self.curve.set(Answer(asked, charts.harm_curve(steps, allowed)))

        self.shell.start(lambda progress: substock.tune(study, progress=progress), show)

    def go_to(self, step: int) -> None:
        self.meeting.load(self._on_the_curve[step])

    def replay_question(self) -> object:
        return self.meeting.aims(), self.meeting.policy()

    def run_replay(self) -> None:
        study, asked = self.meeting.study({**self.meeting.policy(), "name": "this policy"}), self.replay_question()

        def work(progress: Progress) -> ui.Tag:
            replay = substock.replay(study, past_advice=False, replicates=REPLAYS, progress=progress)
            return charts.replayed(replay, study)

        self.shell.start(work, lambda view: self.replay.set(Answer(asked, view)))

    def save(self) -> None:
        meeting, subject = self.meeting, self.meeting.subject
        study = meeting.study(meeting.policy(), *meeting.pinned_policies())
        study = studies.to_save(study, meeting.case(), meeting.aims())
        out = subject.folders.unused(subject.folder.parent, f"{subject.folder.name}-explored")

        def work(progress: Progress) -> Path:
            results = substock.reassess(subject.in_main_case, study, progress)
            reopening.keep_main_fit(results, subject.main)
            return substock.save_results(results, out, progress)

        def saved(_: Path) -> None:
            address = subject.folders.address(out)
            report = ui.a("Open its report.", href=address, target="_blank")
            links = report, " ", ui.a("Download it.", href=address, download=f"{out.name}.html")
            self.shell.notice.set(alert("Saved in ", ui.code(str(out), id="saved"), ". ", *links, tone="success"))

        self.shell.start(work, saved, outlasts_the_tab=True)
