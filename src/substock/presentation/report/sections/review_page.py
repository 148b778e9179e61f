"""The page of a fit alone: an escapement goal review for salmon, the reference points, and the checks."""

from contextlib import nullcontext
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pandas as pd

from substock.core.errors import counted, spans
from substock.core.notes import code_of
from substock.core.numbers import amount, percent
from substock.core.progress import Progress
from substock.estimation.analyses.benchmarks import intervals
from substock.estimation.analyses.goal_review import goal_review, profiles
from substock.estimation.backtesting.residuals import LEVEL, TESTS, residual_tests
from substock.estimation.fitting.usual_limits import usual_study
from substock.estimation.interface.model import Fit
from substock.presentation.report.figures import review_plots
from substock.presentation.report.page import Page
from substock.presentation.report.sections import fit_sections
from substock.presentation.report.words import review as words
from substock.presentation.report.words.wording import limit_in_words, sentence, site_labels, status_with_chance
from substock.reading.site_labels import labels_in
from substock.reading.table import Table
from substock.simulation.engine.stock_status import present_of, standing
from substock.simulation.operating.fitted import POSTERIOR_FILE

Findings = dict[str, dict[str, str]]
"""By stock, and then by heading."""
MOST_FIGURES = 30
CAPTION = (
    "The bands are 90% intervals. The profiles give the chance that holding the spawners at a level yields at least "
    "70%, 80% or 90% of MSY; that it gives those shares of the most recruits; and that it falls short of those shares "
    "of MSY because the spawners are too few. profiles.csv has their values."
)


def _stock_by_stock(
    page: Page, findings: Findings, overview: pd.DataFrame, figures: list[partial], caption: str
) -> None:
    """One stock's review leads the page. Several are listed there, and each is then folded away."""
    if len(findings) > 1:
        more = f" Only the first {MOST_FIGURES} are drawn." * (len(findings) > MOST_FIGURES)
        page.table(overview, f"Each stock's review, with any cautions, is under More detail.{more}")
    for number, ((label, texts), figure) in enumerate(zip(findings.items(), figures, strict=True), 1):
        with page.for_reviewers() if len(findings) > 1 else nullcontext():
            if len(findings) > 1:
                page.section(label)
            with page.statements(texts):
                pass
            if number <= MOST_FIGURES:
                page.figure("review" if len(findings) == 1 else f"review_{number}", figure, caption)


def _rows(frame: pd.DataFrame) -> list[SimpleNamespace]:
    """Unlike pandas' own, these can be sent to a worker that draws."""
    return [SimpleNamespace(**row) for row in frame.to_dict("records")]


def _ranges(rows: pd.DataFrame, prefix: str) -> list[str]:
    return list(map(words.in_range, rows[f"{prefix}_low"], rows[f"{prefix}_high"]))


def _overview(labels: list[str], rows: pd.DataFrame, findings: Findings, **more: object) -> pd.DataFrame:
    in_force = {words.IN_FORCE: _ranges(rows, "goal")} if rows.goal_low.notna().any() else {}
    cautions = ["yes" if words.CARE in texts else "no" for texts in findings.values()]
    columns = {"Stock": labels, words.SUGGESTED: _ranges(rows, "suggested"), **more, **in_force, "Cautions": cautions}
    return pd.DataFrame(columns)


def _review(page: Page, fit: Fit, alternatives: pd.DataFrame) -> Findings:
    page.csv("goal_review", review := goal_review(fit))
    page.csv("profiles", chances := profiles(fit))
    labels, rows = site_labels(fit, fit.sites), _rows(review)
    findings = {
        label: words.review_findings(
            row, alternatives[alternatives.site == row.site], fit.facts.unit, row.site in fit.facts.cyclic
        )
        for label, row in zip(labels, rows, strict=True)
    }
    criteria = [
        "–" if row.no_range else f"{row.least_chance:.0%} chance of {row.share_of_msy:.0%} of MSY" for row in rows
    ]
    overview = _overview(labels, review, findings, Criterion=criteria, Smsy=fit_sections.with_interval(review, "smsy"))
    figures = [partial(review_plots.review_figure, fit, row, chances[chances.site == row.site]) for row in rows]
    basis = [note for note in fit.facts.notes if code_of(note) == "review.basis"]
    _stock_by_stock(page, findings, overview, figures, " ".join([*basis, CAPTION]))
    return findings


def _other_methods(page: Page, fit: Fit, alternatives: pd.DataFrame, percentiles: pd.DataFrame) -> None:
    page.section("By other methods")
    if len(alternatives):
        page.csv("smsy_alternatives", alternatives)
        cells = alternatives.assign(cell=fit_sections.with_interval(alternatives, "smsy"))
        by_stock = cells.pivot_table("cell", "site", "assumption", "first", "–", sort=False).rename(columns=sentence)
        page.table(
            by_stock.set_axis(site_labels(fit, by_stock.index)).rename_axis("Stock").reset_index(),
            "Smsy, with its 90% interval. The first two are fixed curves on the same broods and priors, so they differ "
            "only in the autocorrelation. A model with drift also allows for error in the counts, and has a prior on "
            "capacity.",
        )
    page.csv("percentile_goals", percentiles)
    columns = {
        "Stock": site_labels(fit, percentiles.site),
        "Percentile range": _ranges(percentiles, "suggested"),
        "Percentiles": [
            f"{row.low_percentile:.0f}th to {row.high_percentile:.0f}th" for row in percentiles.itertuples()
        ],
        "Tier": percentiles.tier.map("{:.0f}".format),
        "Harvest rate": percentiles.harvest_rate.map(percent),
        "Why it does not suit": percentiles.unsuited.replace("", "–"),
    }
    page.table(pd.DataFrame(columns), words.CONDITIONS)


def _status(page: Page, fit: Fit) -> Findings:
    now, labels = standing(study := usual_study(fit)), site_labels(fit, fit.sites)
    page.csv("standing", now)
    # A model that has reference points of its own writes them in place of these.
    page.csv("reference_points", intervals(fit, {"limit": present_of(study).limits.T}))
    states = dict(zip([*labels, "The whole stock"], map(status_with_chance, now.itertuples()), strict=True))
    caption = f"A site's limit is {limit_in_words(study)}. Each chance allows for doubt in both it and the spawners."
    page.table(pd.DataFrame({"Site": list(states), "Status": list(states.values())}), caption)
    return {
        label: {
            "Status": f"{sentence(row.status)}. The chance that it was below in {row.year} is {percent(row.below_now)}."
        }
        for label, row in zip(states, now.itertuples(), strict=True)
    }


def _residuals(page: Page, fit: Fit) -> None:
    if (values := fit.fitted_model.residuals(fit)) is None:
        return
    if len(tests := residual_tests(pd.DataFrame(values, fit.years, list(fit.sites)))):
        page.csv("residual_tests", tests)
        columns = {sentence(name): tests[key].map("{:.2f}".format) for key, name in TESTS.items()}
        page.table(
            pd.DataFrame({"Site": site_labels(fit, tests.site), **columns}),
            f"P-values of tests on the residuals. One under {LEVEL} suggests a pattern that the model misses.",
        )


def _cautions(page: Page, warnings: list[str], notes: list[str]) -> None:
    if warnings:
        page.heading(words.CARE)
        page.bullets(warnings, "caution")
    with page.for_reviewers():
        page.section("What was read and assumed")
        page.bullets(notes)


def write_fit(
    fit: Fit,
    alternatives: pd.DataFrame | None,
    percentiles: pd.DataFrame | None,
    folder: Path,
    progress: Progress,
    workers: int | None,
) -> Findings:
    """Only a fit of salmon has the `alternatives` to its Smsy, and `percentiles`."""
    model, is_review = fit.fitted_model, alternatives is not None
    title = "Escapement goal review" if is_review else "The fit and its reference points"
    page = Page(folder, title, f"{fit_sections.data_summary(fit)} The model is {model.about}.", progress)
    page.bullets(fit.facts.failures, "alert")
    findings = _status(page, fit) if alternatives is None else _review(page, fit, alternatives)
    _cautions(page, fit.facts.warnings, fit.facts.notes)
    if alternatives is not None and percentiles is not None:
        _other_methods(page, fit, alternatives, percentiles)
    with page.for_reviewers():
        fit_sections.status_sections(page, fit)
        fit_sections.fit_section(page, fit)
        _residuals(page, fit)
    fit.save(folder / POSTERIOR_FILE)
    page.write(workers)
    return findings


def write_percentiles(
    table: Table, rows: pd.DataFrame, warnings: list[str], notes: list[str], folder: Path
) -> Findings:
    counts, labels = table.natural().data.spawners.to_pandas(), list(labels_in(table.data).values())
    subtitle = (
        f"From {table.source}: {counted(len(labels), 'stock')}, {spans(counts.index)}, by percentiles of the counts."
    )
    page = Page(folder, "Escapement goal review", subtitle)
    page.csv("percentile_goals", rows)
    stocks = _rows(rows)
    findings = {label: words.percentile_findings(row, table.unit) for label, row in zip(labels, stocks, strict=True)}
    overview = _overview(labels, rows, findings, Tier=rows.tier.map(amount))
    figures = [partial(review_plots.percentile_figure, counts[row.site], row, table.unit) for row in stocks]
    _stock_by_stock(page, findings, overview, figures, "Past counts, with the suggested range and any goal in force.")
    _cautions(page, [*warnings, words.CONDITIONS], notes)
    page.write(1)
    return findings
