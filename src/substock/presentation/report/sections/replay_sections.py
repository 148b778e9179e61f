"""A replay in a report."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from substock.advice.replaying.record import HISTORY, PAST_ADVICE, Replay
from substock.core.errors import listed
from substock.core.numbers import amount, percent
from substock.core.progress import Progress
from substock.estimation.interface.model import Fit
from substock.presentation.report.figures import replay_plots
from substock.presentation.report.page import Page
from substock.presentation.report.words.replay_words import (
    METHOD,
    RESTS_ON_THE_CURVE,
    history_catch,
    replay_sentence,
    replay_verdict,
)
from substock.presentation.report.words.wording import site_labels
from substock.simulation.management.policy import NO_FISHING
from substock.simulation.scoring.harm import ONE_FUTURE


def write_replay(replay: Replay, fit: Fit, folder: Path, progress: Progress) -> None:
    page = Page(folder, "What the advice would have done", f"From {fit.facts.source}.", progress)
    page.bullets(replay.alerts, "alert")
    texts = {
        "Replay": replay_sentence(replay, fit),
        "How sure": f"{replay_verdict(replay)} {RESTS_ON_THE_CURVE}".strip(),
    }
    page.statements(texts, "caution" if replay.broke_its_promise else "finding")
    for name, frame in replay.tables.items():
        page.csv(name, frame)
    replay_section(page, replay, fit)
    page.write(1)


def replay_section(page: Page, replay: Replay, fit: Fit) -> None:
    page.section("Had we followed it, would we be better off?")
    others = [name for name in replay.summary.policy.unique() if name not in (HISTORY, NO_FISHING)]
    if others:
        drawn = PAST_ADVICE if PAST_ADVICE in others else others[0]
        labels = dict(zip(fit.sites, site_labels(fit, fit.sites), strict=True))
        page.figure(
            "replay",
            lambda: replay_plots.replayed(replay, drawn, labels),
            "The catch, and spawners at the sites harmed most in history or in the replay, as they were and as they "
            "would have been. Bands hold 80% of replays. The dotted line is today's limit.",
        )
    _detail(page, replay, fit, others)


def _detail(page: Page, replay: Replay, fit: Fit, others: list[str]) -> None:
    page.heading("The replay in detail")
    page.paragraph(METHOD)
    shown, rest = replay.on_the_menu()
    page.table(
        _summary(shown, fit, history_catch(replay)),
        "In brackets is the range that holds 80% of replays. Harm is the share of years under the limit and also under "
        "half of what there would have been with no fishing since the cut."
        + (" The study's own policies were set up with hindsight." if set(others) - {PAST_ADVICE} else ""),
    )
    if len(advice := replay.rows_of(PAST_ADVICE)):
        page.paragraph(
            f"When it was chosen, the advice expected to harm its worst site in "
            f"{listed(map(percent, advice.promised_worst_site_harm), 12)} of years. That is a mean over many futures. "
            "History is one of them, in which a site's bad years come together, so the worst site is usually harmed "
            "more than that and most others not at all. replay_advice.csv has each area's rule."
        )
    if "promised_worst_site_harm_bad" in advice:
        typical, bad = (listed(map(percent, advice[f"promised_{name}"]), 12) for name in ONE_FUTURE)
        page.paragraph(
            f"In a single future, it expected the site that was harmed most to be so in {typical} of years typically, "
            f"and in {bad} in a bad one, which one in ten is worse than. The replay's worst site is judged by those."
        )
    page.bullets(replay.notes)
    if len(rest):
        with page.for_reviewers():
            page.section("The other policies")
            page.table(_summary(rest, fit, history_catch(replay)))


def _summary(rows: pd.DataFrame, fit: Fit, history: str) -> pd.DataFrame:
    def with_range(name: str, show: Callable[[float], str]) -> list[str]:
        texts = (rows[name + end].map(show) for end in ("", "_low", "_high"))
        return [mean if low == high else f"{mean} ({low}–{high})" for mean, low, high in zip(*texts, strict=True)]

    columns = {
        "Years": [f"{cut + 1}–{last}" for cut, last in zip(rows.cut, rows.last_year, strict=True)],
        "Policy": rows.policy.mask(rows.policy == PAST_ADVICE, "the advice of " + rows.cut.astype(str)),
        "Mean catch": with_range("mean_catch", amount),
        f"Of {history}": rows.catch_over_history.map(lambda share: f"{share:.0%}" if share >= 0 else "–"),
        "Average site below its limit": rows.local_risk.map(percent),
        "Average site harmed": with_range("harm", percent),
        "Worst site harmed": rows.worst_site_harm.map(percent),
        "Worst site": site_labels(fit, rows.worst_site),
    }
    return pd.DataFrame(columns)
