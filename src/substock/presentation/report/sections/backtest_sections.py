"""A backtest in a report."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from substock.core.numbers import percent
from substock.core.progress import Progress
from substock.estimation.backtesting.record import Backtest, as_scored
from substock.estimation.backtesting.residuals import LEVEL, TESTS
from substock.presentation.report.figures import backtest_plots, brief_plots
from substock.presentation.report.page import Page
from substock.presentation.report.words.trust import model_to_use, verdicts
from substock.presentation.report.words.wording import decimal

COLUMNS = {
    "surveys": ("Forecasts", "{:,}".format),
    "skill": ("Skill", decimal),
    "covered": ("In the 80% range", percent),
    "bias": ("Forecast over observed", decimal),
    "stated_risk": ("Stated risk", percent),
    "realised_risk": ("Realised risk", percent),
    "mase": ("One-year MASE", decimal),
    "skill_given_catch": ("Skill, given the catch", decimal),
}


def track_record_figure(page: Page, backtest: Backtest, model: str | None = None, name: str = "track_record") -> None:
    caption = "Past forecasts. The lines mark right, double and half."
    page.figure(name, lambda: brief_plots.track_record(backtest, model), caption)


def write_backtest(backtest: Backtest, source: str, folder: Path, progress: Progress, workers: int | None) -> None:
    page = Page(folder, "How the models would have done", f"From {source}.", progress)
    page.bullets(backtest.alerts, "alert")
    if choice := model_to_use(backtest):
        page.statements({"Which model": choice})
    for number, (row, verdict) in enumerate(zip(backtest.overall.itertuples(), verdicts(backtest), strict=True), 1):
        with page.statements({row.model: " ".join(verdict.sentences)}, "caution" if verdict.doubtful else "finding"):
            if row.surveys:
                track_record_figure(page, backtest, row.model, f"track_record_{number}")
    backtest_section(page, backtest)
    page.write(workers)


def _scores(rows: pd.DataFrame, labels: dict[str, str]) -> pd.DataFrame:
    columns = {label: rows[name].map(show) for name, (label, show) in COLUMNS.items() if name in rows}
    return pd.DataFrame({**{label: rows[name].astype(str) for name, label in labels.items()}, **columns})


def backtest_section(page: Page, backtest: Backtest, opening: Sequence[str] = ()) -> None:
    page.section("The backtest")
    page.bullets(opening)
    for name, frame in backtest.tables.items():
        page.csv(name, frame)
    if backtest.cuts:
        _forecasts(page, backtest)
    if "mohns_rho" in backtest.tables:
        _retrospective(page, backtest)
    if "residual_tests" in backtest.tables:
        _residuals(page, backtest)
    if backtest.notes:
        page.heading("Notes on the backtest")
        page.bullets(backtest.notes)


def _first_model(backtest: Backtest, table: str) -> str:
    return str(backtest.tables[table].model.iloc[0])


def _forecasts(page: Page, backtest: Backtest) -> None:
    page.paragraph(
        "Each refit sees only the years up to its cut, and no brood that by its ages was still at sea. It forecasts "
        f"the {as_scored(backtest)[1]} in each later year, under the harvest of the years between. The naive forecast "
        "takes abundance to stay about its mean of the ten years before the cut. Ages and priors that you gave are "
        "used at every cut: if they came from later years, these scores flatter the model."
    )
    page.table(
        _scores(backtest.overall, {"model": "Model"}),
        "Skill is the forecast's error (CRPS, on logs) over the naive forecast's: under 1 is better. Risk is the share "
        "of years under the limit that the model set at the cut, so each model has its own. MASE is the error one "
        "year ahead over that of repeating the last abundance seen.",
    )
    page.table(_scores(backtest.tables["backtest_cuts"], {"model": "Model", "cut": "Fitted to"}), "The same, by cut.")
    page.figure(
        "backtest_horizons",
        lambda: backtest_plots.by_horizon(backtest),
        "Scores by how far ahead the forecast was. Dotted lines mark the naive forecast's error, the nominal 80%, "
        "and no bias.",
    )
    sites = backtest.summary.site.nunique() - 1

    def at_most(count: int) -> str:
        return f" The {count} sites of poorest skill are shown; backtest.csv has all." if sites > count else ""

    page.figure(
        "backtest_sites",
        lambda: backtest_plots.site_scores(backtest),
        "Scores by site, the poorest skill first. One site has few surveys, so its scores are rough."
        + at_most(backtest_plots.MOST_ROWS),
    )
    page.figure(
        "backtest_forecasts",
        lambda: backtest_plots.forecasts(backtest),
        f"Forecasts of the {_first_model(backtest, 'backtest_forecasts')} model, with 80% ranges, from the cuts at the "
        "dotted lines. Cuts that would overlap these are not drawn." + at_most(backtest_plots.MOST_PANELS),
    )


def _retrospective(page: Page, backtest: Backtest) -> None:
    page.heading("Retrospective")
    rows = [
        (model, quantity.capitalize(), decimal(rho.iloc[0]), f"{decimal(rho.min())} to {decimal(rho.max())}")
        for (model, quantity), rho in backtest.tables["mohns_rho"].groupby(["model", "quantity"], sort=False).rho
    ]
    page.table(
        pd.DataFrame(rows, columns=["Model", "Estimate", "Mohn's rho, median site", "Range over sites"]),
        "The last few years are removed one at a time. Rho is the mean share by which each shortened fit's latest "
        "estimate exceeded the full fit's: 0.2 means 20% too high at the time. mohns_rho.csv has each site.",
    )
    if "retrospective" in backtest.tables:
        page.figure(
            "retrospective",
            lambda: backtest_plots.retrospective(backtest),
            f"Estimates of the {_first_model(backtest, 'retrospective')} model by the last year fitted, as geometric "
            "means over sites. Productivity is in recruits per spawner.",
        )


def _residuals(page: Page, backtest: Backtest) -> None:
    page.heading("Residuals")
    rows = [
        (model, len(sites), f"{LEVEL * len(sites):.1f}", *(int((sites[test] < LEVEL).sum()) for test in TESTS))
        for model, sites in backtest.tables["residual_tests"].groupby("model", sort=False)
    ]
    columns = ["Model", "Sites tested", "Expected by chance", *map(str.capitalize, TESTS.values())]
    page.table(
        pd.DataFrame(rows, columns=columns),
        f"The number of sites whose residuals fail each test at p < {LEVEL}. residual_tests.csv has each site.",
    )
    page.figure(
        "residuals",
        lambda: backtest_plots.residuals(backtest),
        f"Residuals of the {_first_model(backtest, 'residuals')} model; orange is fewer fish than expected, and grey "
        "no data. Streaks along a row are patterns that it misses. Columns of one colour are years that sites shared.",
    )
