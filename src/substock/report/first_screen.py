"""What a report opens with."""

from substock.advice.decision import advise
from substock.backtesting.record import backtest_of
from substock.engine.rebuilding import PROBABLY
from substock.engine.results import Results
from substock.replaying.record import replay_of
from substock.report import brief_plots, fit_plots, style
from substock.report.backtest_sections import track_record_figure
from substock.report.brief import ADVICE, ALTERNATIVE, EXPECTED, REPLAY, SURE, brief, standing_of
from substock.report.findings import alerts
from substock.report.menu import show_menu
from substock.report.page import Page
from substock.report.trust import trust_in
from substock.report.wording import limit_in_words


def first_screen(page: Page, results: Results) -> None:
    page.bullets((f"Do not rely on this report. {alert}" for alert in alerts(results)), "alert")
    texts, fit, sites = brief(results), results.fit, results.data.sizes["site"]
    now, advice = standing_of(results), advise(results)
    sure = {heading: texts.pop(heading) for heading in (REPLAY, SURE) if heading in texts}
    if results.fit and ADVICE in texts:
        # A phone's first screen ends before the reasons do.
        graded = f"{ADVICE} ({sure[SURE].partition('.')[0].lower()})"
        texts = {graded if heading == ADVICE else heading: text for heading, text in texts.items()}
    # The menu tells of the alternatives, and its caption of what to expect.
    replaced = {heading: texts.pop(heading, "") for heading in (EXPECTED, ALTERNATIVE) if len(advice.options) > 1}
    with page.statements(texts):
        if not results.study.sweep:
            page.figure(
                "overview",
                lambda: brief_plots.overview(results),
                f"A limit is the level to keep spawners above: {limit_in_words(results.study)}."
                + " ▼ probably below it now." * (now is not None and bool(now.below_now.max() >= PROBABLY))
                + " ? as last counted." * (now is not None and not now.is_current.all())
                + f" Only the {brief_plots.MOST_SITES} sites most at risk are shown."
                * (sites > brief_plots.MOST_SITES),
            )
    if replaced:
        show_menu(page, results, advice, f"Under the advice: {replaced[EXPECTED]}" if advice.policy else "")
    is_sound = fit is not None and not trust_in(fit).doubtful and not alerts(results)
    is_sound &= not ((replay := replay_of(results)) and replay.broke_its_promise)
    with page.statements(sure, "finding" if is_sound else "caution"):
        if fit and (tested := backtest_of(fit)) and tested.overall.surveys.iloc[0]:
            track_record_figure(page, tested)
        elif fit and "hindcast" in fit.groups:
            page.figure(
                "track_record",
                lambda: fit_plots.hindcast(fit, style.own_axes(None, 2.1, brief_plots.WIDTH)),
                "The model under past harvest rates, beside the history that it was fitted to.",
            )
