"""What the pages of the salmon models share: status, yield, productivity and parameters."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from substock.core.arrays import ratio
from substock.core.errors import listed
from substock.core.notes import Note
from substock.core.numbers import percent
from substock.estimation.analyses import benchmarks
from substock.estimation.fitting.usual_limits import usual_study
from substock.estimation.interface.model import Fit
from substock.estimation.models.salmon import SalmonModel
from substock.estimation.models.salmon_runs import RunModel
from substock.presentation.report.figures import fit_plots
from substock.presentation.report.models.parts import site_panels
from substock.presentation.report.page import Page
from substock.presentation.report.sections.fit_sections import with_interval
from substock.presentation.report.words.wording import decimal, site_labels, status_with_chance
from substock.simulation.engine.stock_status import present_of, standing
from substock.simulation.study.model import Study

LEAST_UMSY = 1e-3


def common_ages_words(fit: Fit) -> str:
    ages = listed(f"{percent(share)} at {age}" for age, share in fit.ages.items())
    return f"Fish return at these ages in every stock: {ages}. They do not stray."


def basis_words(model: SalmonModel) -> str:
    if model.bias_correction:
        return "mean recruitment (with the lognormal bias correction)"
    return "median recruitment (no lognormal bias correction)"


def cautions(model: SalmonModel, fit: Fit, study: Study) -> list[str]:
    warnings: list[str] = [Note("models.exact_runs", "warning")] if study.survey.error is None else []
    if isinstance(model, RunModel) and (cycle := model.cycle(fit)) > 1:
        scored = (
            "Only years with a run are scored, so catch and risk are per run."
            if study.scoring.every == cycle
            else f"The years between count as collapses unless scoring.every = {cycle}."
        )
        warnings.append(f"There is a run every {cycle} years. {scored}")
    return warnings


def show_status(model: SalmonModel, page: Page, fit: Fit) -> None:
    page.section("Stock status")
    page.csv("reference_points", points := benchmarks.reference_points(fit))
    page.csv("benchmark_status", zones := benchmarks.benchmark_status(fit))
    page.csv("status", by_period := benchmarks.status(fit))
    page.csv("stock_reference_points", whole := benchmarks.stock_reference_points(fit))
    chance = [
        f"{row.zone} ({getattr(row, f'p_{row.zone}'):.0%})"
        + ("" if row.is_current else f"\nin {row.last_year}; unknown now")
        for row in zones.itertuples()
    ]
    columns = {
        "Stock": site_labels(fit, fit.sites),
        "Smsy": with_interval(points, "smsy"),
        "Umsy": with_interval(points, "umsy", decimal),
        "Sgen": with_interval(points, "sgen"),
        **({"Limit in use": zones.limit} if fit.facts.benchmarks else {}),
        "Recent spawners": zones.geometric_mean,
        "Up to": zones.last_year,
        "Status": [status_with_chance(row) for row in standing(usual_study(fit))[:-1].itertuples()],
        "Zone": chance,
    }
    page.table(
        pd.DataFrame(columns),
        "Posterior medians with 90% intervals, at long-term productivity. Smsy and Umsy are the spawners and the "
        "harvest rate of maximum sustained yield. Recent spawners is the geometric mean over the last generation, "
        "or a cyclic stock's dominant line. The zone is red under Sgen and green from 0.8 × Smsy. Each chance "
        "allows for doubt in both the spawners and the benchmarks."
        + (" Where you gave a limit or an upper benchmark, it is used instead." if fit.facts.benchmarks else ""),
    )
    for row in range(len(whole) if len(fit.sites) > 1 else 0):
        line = whole[row : row + 1]
        when = f" in {line.line.item()}" if "line" in line else ""
        page.paragraph(
            f"In one mixed-stock fishery{when}, long-run yield is greatest at a harvest rate of "
            f"{with_interval(line, 'umsy', percent)[0]} and {with_interval(line, 'smsy')[0]} spawners in all. That "
            f"yields {with_interval(line, 'msy')[0]}, with {with_interval(line, 'overfished_at_msy', percent)[0]} of "
            f"stocks overfished and {with_interval(line, 'lost_at_msy', percent)[0]} lost. That yield "
            "is for a steady stock at long-term productivity. The policies' catches differ from it, since they start "
            "from today's stock and productivity, include the good years, and may fish each area by its own rule."
        )
    if by_period.u_over_umsy.notna().any():
        page.figure(
            "kobe",
            lambda: fit_plots.kobe(_present_status(fit, zones), by="status"),
            "Each stock's zone as in the table, against its harvest rate over the same generation, with 90% "
            "intervals. The box is within 20% of both targets. status.csv has the means of earlier decades.",
        )
    with page.for_reviewers():
        _yield_section(page, fit)


def _present_status(fit: Fit, zones: pd.DataFrame) -> pd.DataFrame:
    points, now = fit.fitted_model.benchmarks(fit), present_of(usual_study(fit))
    ages = now.years - fit.years[:, None]
    rates = np.ma.array(fit.harvest_rates, mask=(ages < 0) | (ages >= fit.fitted_model.generations(fit))).mean(axis=0)
    # In some draws a stock cannot replace itself. It has no MSY then, and is at the top left.
    ratios = {
        "s_over_smsy": ratio(now.spawners.T, points["smsy"]),
        "u_over_umsy": rates.data / np.maximum(points["umsy"], LEAST_UMSY),
    }
    return benchmarks.intervals(fit, ratios).assign(status=zones.zone.where(zones.is_current, "unknown"))


def _yield_section(page: Page, fit: Fit) -> None:
    page.section("Yield in the long run")
    page.csv("yield_profiles", profiles := benchmarks.yield_profiles(fit))
    page.csv("harvest_tradeoff", benchmarks.harvest_tradeoff(fit))
    page.figure(
        "harvest_tradeoff",
        lambda: fit_plots.equilibrium_tradeoff(fit),
        "The long-run result of fishing all stocks at one rate, without year-to-year variation: medians and 90% bands. "
        "A stock is overfished above its own Umsy, and lost when it cannot replace itself.",
    )
    caption = "The chance that holding escapement at a given level yields at least 90% of the maximum sustained yield."

    def profile(fit: Fit, site: str, ax: Axes) -> None:
        fit_plots.mark_goal(fit_plots.yield_profile(profiles, site, ax), fit_plots.goal_range_of(fit, site))

    site_panels(page, fit, "yield_profiles", profile, caption)


def productivity_section(page: Page, fit: Fit, opening: str, dated_by: str) -> None:
    page.section("Productivity through time")
    points, zones = benchmarks.reference_points(fit), benchmarks.benchmark_status(fit)
    page.paragraph(opening)
    columns = {
        "Stock": site_labels(fit, fit.sites),
        "Long-term productivity": with_interval(points, "productivity"),
        "Recent productivity": with_interval(points, "recent_productivity"),
        "Recent Smsy": points.recent_smsy,
        "Recent Umsy": with_interval(points, "recent_umsy", decimal),
        "Recent Sgen": points.recent_sgen,
        "Zone on these": zones.recent_zone,
    }
    page.table(
        pd.DataFrame(columns),
        f"Productivity is recruits per spawner at low abundance, and recent is as of {fit.years[-1]}. Recent Umsy is "
        "the harvest rate that a stock could bear best if its productivity stayed there. A stock that could not "
        "replace itself is red. Lower productivity lowers Smsy, which can make a status look better, so limits stay at "
        "the long-term values.",
    )
    caption = f"Medians and 90% bands, without the yearly shocks, by {dated_by}."
    site_panels(page, fit, "productivity", fit_plots.productivity, caption)
    page.csv("productivity", history_columns(fit.groups["history"], ["productivity", "spawners"]).reset_index())


def history_columns(history: xr.Dataset, names: Iterable[str]) -> pd.DataFrame:
    """Medians and 90% intervals, by any site and then by year."""
    columns = {
        name + suffix: history[name][level].T.to_series()
        for name in names
        for suffix, level in (("", 1), ("_low", 0), ("_high", 2))
    }
    return pd.DataFrame(columns).dropna(how="all")


def curves_figure(page: Page, fit: Fit, caption: str) -> None:
    band = "The band is the 90% interval of the curve, not of single broods."
    site_panels(page, fit, "fit", fit_plots.stock_recruit, f"{caption} {band}")


def shared_interval(fit: Fit, name: str) -> str:
    return with_interval(benchmarks.intervals(fit, {name: fit.shared_draws(name)}), name, decimal)[0]


def parameter_table(page: Page, fit: Fit, own: dict[str, str], shared: Iterable[str], caption: str) -> None:
    """`own` has the headings of each stock's log SDs. Those that are `shared` go in the file only."""
    draws = {name: fit.draws(name) for name in own} | {name: fit.shared_draws(name) for name in shared}
    ages = {f"share_at_{age}": fit.draws("age_share")[:, index] for index, age in enumerate(fit.posterior.age.values)}
    white = {"whiteness": fit.draws("whiteness")} if "whiteness" in fit.posterior else {}
    page.csv("parameters", table := benchmarks.intervals(fit, draws | ages | white))
    columns = {
        "Stock": site_labels(fit, fit.sites),
        **{heading: with_interval(table, name, decimal) for name, heading in own.items()},
        **{name.replace("share_at_", "Return at "): table[name].map(percent) for name in ages},
    }
    page.table(pd.DataFrame(columns), f"Log SDs, as posterior medians with 90% intervals. {caption}")
