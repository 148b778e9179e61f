"""What a report opens with."""

from substock.advice.decision import advise
from substock.backtesting.record import backtest_of
from substock.engine.results import Results
from substock.engine.stock_status import LIKELY
from substock.replaying.record import replay_of
from substock.report.figures import brief_plots, fit_plots, style
from substock.report.page import Page
from substock.report.sections.backtest_sections import track_record_figure
from substock.report.sections.menu_sections import show_menu
from substock.report.words.brief import ADVICE, ALTERNATIVE, CHOSEN, EXPECTED, REPLAY, SURE, brief
from substock.report.words.findings import alerts
from substock.report.words.status_words import standing_of
from substock.report.words.trust import trust_in
from substock.report.words.wording import limit_in_words


def first_screen(page: Page, results: Results) -> None:
    """With a choice of options, they come straight after the advice, and its other pictures are folded."""
    page.bullets((f"Do not rely on this report. {alert}" for alert in alerts(results)), "alert")
    texts, fit, advice = brief(results), results.fit, advise(results)
    sure = {heading: texts.pop(heading) for heading in (REPLAY, SURE, "Unit") if heading in texts}
    headings = list(texts)
    lead = next((headings[: place + 1] for place, heading in enumerate(headings) if heading in (ADVICE, CHOSEN)), [])
    if fit and ADVICE in texts:
        # A phone's first screen ends before the reasons do.
        lead[-1] = graded = f"{ADVICE} ({sure[SURE].partition('.')[0].lower()})"
        texts = {graded if heading == ADVICE else heading: text for heading, text in texts.items()}
    is_sound = fit is not None and not trust_in(fit).doubtful and not alerts(results)
    is_sound &= not ((replay := replay_of(results)) and replay.broke_its_promise)
    tone = "finding" if is_sound else "caution"
    if len(advice.options) < 2:
        with page.statements(texts):
            _overview(page, results)
        with page.statements(sure, tone):
            _track_record(page, results)
        return
    # The menu tells of the alternatives, and its caption of what to expect.
    expected, _ = (texts.pop(heading, "") for heading in (EXPECTED, ALTERNATIVE))
    page.statements({heading: texts.pop(heading) for heading in lead})
    show_menu(page, results, advice, expected if advice.policy else "")
    page.statements(texts)
    page.statements(sure, tone)
    with page.for_reviewers():
        page.section("Risk and track record at a glance")
        with page.side_by_side():
            _overview(page, results)
            _track_record(page, results)


def _overview(page: Page, results: Results) -> None:
    if results.study.sweep:
        return
    now = standing_of(results)
    keys = {
        f"A limit is the level to keep spawners above: {limit_in_words(results.study)}.": True,
        "▼ probably below it now.": now is not None and now.below_now.max() >= LIKELY,
        "? as last counted.": now is not None and not now.is_current.all(),
        f"Only the {brief_plots.MOST_SITES} sites most at risk are shown.": results.data.sizes["site"]
        > brief_plots.MOST_SITES,
    }
    page.figure(
        "overview", lambda: brief_plots.overview(results), " ".join(key for key, applies in keys.items() if applies)
    )


def _track_record(page: Page, results: Results) -> None:
    if (fit := results.fit) and (tested := backtest_of(fit)) and tested.overall.surveys.iloc[0]:
        track_record_figure(page, tested)
    elif fit and "hindcast" in fit.groups:
        page.figure(
            "track_record",
            lambda: fit_plots.hindcast(fit, style.own_axes(None, 2.1, brief_plots.WIDTH)),
            "The model under past harvest rates, beside the history that it was fitted to.",
        )
