"""The parts of a report that are about the data and the fit."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from substock.core.notes import optional_step
from substock.core.numbers import amount
from substock.core.progress import Progress
from substock.estimation.analyses.benchmarks import compared_benchmarks, intervals
from substock.estimation.analyses.diversity import portfolio
from substock.estimation.analyses.history import history
from substock.estimation.fitting.hindcast import ACCEPTED
from substock.estimation.fitting.usual_limits import usual_study
from substock.estimation.interface.model import Fit
from substock.presentation.report.figures import fit_plots
from substock.presentation.report.page import Page
from substock.presentation.report.words.assumptions import BENCHMARK_WORDS, differs_much
from substock.presentation.report.words.wording import decimal, site_labels
from substock.reading.table import Table
from substock.simulation.engine.stock_status import present_of, side_of_limit


def with_interval(frame: pd.DataFrame, name: str, show: Callable[[float], str] = amount) -> list[str]:
    return [
        f"{show(mid)} ({show(low)}–{show(high)})"
        for mid, low, high in frame[[name, f"{name}_low", f"{name}_high"]].to_numpy()
    ]


def only_some(fit: Fit) -> str:
    return f" The first {fit_plots.MOST_PANELS} sites are shown." if len(fit.sites) > fit_plots.MOST_PANELS else ""


def benchmark_section(page: Page, fit: Fit) -> None:
    """The status section of a model that has none of its own."""
    if not (draws := fit.fitted_model.benchmarks(fit)):
        return
    page.section("Reference points")
    table = intervals(fit, draws)
    page.csv("reference_points", table)
    columns = {name.capitalize(): with_interval(table, name) for name in draws}
    page.table(pd.DataFrame({"Site": site_labels(fit, fit.sites), **columns}), "Posterior medians with 90% intervals.")


def status_sections(page: Page, fit: Fit) -> None:
    """The fit's history and reference points, and where its sites stand against those and any that were given."""
    page.csv("history", history(fit))
    if fit.fitted_model.lists_benchmarks:
        benchmark_section(page, fit)
    fit.fitted_model.show_status(page, fit)
    agency_section(page, fit)


def fit_section(page: Page, fit: Fit) -> None:
    page.section("The fit to the data")
    if fit.facts.hypothesis:
        return page.paragraph("A short fit has no checks. Those of the main case are in its own report.")
    diagnostics, checks = fit.facts.diagnostics, fit.fitted_model.show_fit(page, fit)
    if "hindcast" in diagnostics:
        ratio = diagnostics["hindcast"]
        page.figure(
            "hindcast",
            lambda: fit_plots.hindcast(fit),
            "The hindcast starts in the first years and applies the historical harvest rates, with new random "
            "variation. It should match history's level, not its ups and downs. Mean abundance is "
            f"{ratio['median']:.2f} times history's (90% of runs: {ratio['low']:.2f} to {ratio['high']:.2f}); expect "
            "projected catches to be off in the same direction.",
        )
        (low, high), median = ACCEPTED, ratio["median"]
        checks.append(("Hindcast ratio", decimal(median), f"between {low:g} and {high:g}", low <= median <= high))
    if checks:
        rows = [(*check[:3], "pass" if check[3] else "fail") for check in checks]
        page.table(table := pd.DataFrame(rows, columns=["Check", "Value", "Wanted", "Verdict"]))
        page.csv("diagnostics", table.rename(columns=str.lower))


def diversity_section(page: Page, fit: Fit) -> None:
    if len(fit.sites) < 2:
        return
    diversity = portfolio(Table(fit.observed, fit.facts.source, [], {}))
    of = "ln(recruits per spawner)" if "recruits" in fit.observed else "abundance"
    meanings = {
        "richness": ("Richness", "The number of sites assessed."),
        "evenness": ("Evenness", "1 if all sites are the same size; near 0 if one dominates."),
        "mean_correlation": ("Mean correlation", f"Between pairs of sites, in {of}."),
        "synchrony": ("Synchrony", "1 if all sites rise and fall together; near 0 if they cancel out."),
        "autocorrelation": ("Autocorrelation", f"From one year to the next, in {of}; the mean over sites."),
        "local_cv": ("Local CV", "How much a site varies between years, weighted by size."),
        "stock_cv": ("Stock CV", "How much the total varies."),
        "spatial_variability": (
            "Spatial variability",
            "Local CV² minus stock CV²: the variation that the total hides.",
        ),
        "portfolio_effect": ("Portfolio effect", "How many times steadier the total is than its parts."),
    }
    page.section("Diversity in the data")
    rows = [
        (label, str(diversity.summary[key]) if key == "richness" else decimal(diversity.summary[key]), meaning)
        for key, (label, meaning) in meanings.items()
    ]
    page.table(
        pd.DataFrame(rows, columns=["Measure", "Value", "Meaning"]),
        " ".join(["From the table itself, survey error included. No gap is filled.", *diversity.notes]),
    )
    page.csv("portfolio", pd.DataFrame([diversity.summary]))
    page.csv("portfolio_sites", diversity.sites)


def data_summary(fit: Fit) -> str:
    years, left_out = fit.years, fit.facts.left_out
    sites = f"{len(fit.sites)} of {len(fit.sites) + len(left_out)}" if left_out else f"{len(fit.sites)}"
    noun = "site" if sites == "1" else "sites"
    return f"From {fit.facts.source}: {sites} {noun} assessed, {np.min(years)}–{np.max(years)}."


def agency_section(page: Page, fit: Fit) -> None:
    if not fit.facts.benchmarks or (table := compared_benchmarks(fit)).empty:
        return
    page.section("Your benchmarks")
    now = present_of(usual_study(fit))
    spawners = now.spawners[[fit.sites.index(site) for site in table.site]]
    table["chance_below"] = (spawners < table.given.to_numpy()[:, None]).mean(axis=1)
    page.csv("benchmarks", table)
    columns = {
        "Site": site_labels(fit, table.site),
        "Benchmark": table.benchmark.map(BENCHMARK_WORDS),
        "Yours": table.given,
        "The fit's": np.where(table.fitted >= 0, with_interval(table, "fitted"), "–"),
        "Yours over the fit's": [
            f"{ratio:.2g}{', a large difference' if is_far else ''}" if ratio >= 0 else "–"
            for ratio, is_far in zip(table.ratio, differs_much(table), strict=True)
        ],
        "Latest spawners": [f"{side_of_limit(chance)} it" for chance in table.chance_below],
    }
    page.table(
        pd.DataFrame(columns),
        "Yours are used for status, risk, harm and goals, and the fit's wherever you gave none. The fit's are medians "
        "with 90% intervals: its goal is Smsy, and its upper benchmark 80% of that.",
    )


def write_failed_fit(fit: Fit, folder: Path, progress: Progress) -> None:
    """Its diagnostics and a remedy, with no status, quota or advice."""
    page = Page(folder, "The fit failed, so there is no advice", data_summary(fit), progress)
    page.bullets(fit.facts.failures, "alert")
    page.paragraph("The figures and tables below are for finding the cause. Do not use them as estimates.")
    undrawn: list[str] = []
    with optional_step("Some diagnostics could not be worked out", undrawn):
        fit_section(page, fit)
    page.section("How the table was read")
    page.bullets([*undrawn, *fit.facts.warnings], "caution")
    page.bullets(fit.facts.notes)
    fit.save(folder / "posterior.nc")
    page.write(1)
