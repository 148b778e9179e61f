"""Figures of an escapement goal review. Each shows the suggested range, and any goal in force."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from substock.estimation.analyses.goal_review import SHARES
from substock.estimation.interface.model import Fit
from substock.presentation.report.figures import style
from substock.presentation.report.figures.fit_plots import mark_goal, stock_recruit
from substock.simulation.processes.recruitment.ricker import ricker

PROFILES = {"yield": "Optimal yield", "recruitment": "Optimal recruitment", "overfishing": "Overfishing"}
LINES = dict(zip(SHARES, (":", "--", "-"), strict=True))


def _mark_suggested(ax: Axes, row: Any, is_upright: bool = True) -> None:
    if row.suggested_low >= 0:
        span = ax.axvspan if is_upright else ax.axhspan
        span(row.suggested_low, row.suggested_high, color=style.GREEN, alpha=0.16, linewidth=0, label="suggested range")


def counts_by_year(counts: pd.Series, row: Any, unit: str | None, ax: Axes | None = None) -> Axes:
    """`row` has the suggested range and the goal in force."""
    ax = style.own_axes(ax, 3.2)
    ax.plot(counts.dropna(), color="black", marker="o", markersize=2.5, linewidth=0.8)
    _mark_suggested(ax, row, is_upright=False)
    mark_goal(ax, (row.goal_low, row.goal_high), is_upright=False)
    style.over_years(ax, "Spawners", unit)
    return ax


def percentile_figure(counts: pd.Series, row: Any, unit: str | None) -> Figure:
    figure = style.new_figure(3.2)
    if (ax := counts_by_year(counts, row, unit, figure.subplots())).get_legend_handles_labels()[0]:
        style.shared_legend(figure, ax)
    return figure


def _curve(fit: Fit, site: str, ax: Axes) -> None:
    stock_recruit(fit, site, ax)
    a, b = (draws[:, fit.sites.index(site)] for draws in fit.fitted_model.ricker_curve(fit))
    if not np.array_equal(a, fit.draws("a")[:, fit.sites.index(site)]):
        spawners = np.linspace(*ax.get_xlim(), 60)
        recruits = np.median(ricker(spawners[:, None], np.exp(a), b), axis=1)
        ax.plot(spawners, recruits, color=style.BLUE, linestyle="-.", linewidth=1, label="curve behind the profiles")
        ax.set_ylim(0, max(ax.get_ylim()[1], 1.05 * recruits.max()))


def review_figure(fit: Fit, row: Any, profiles: pd.DataFrame) -> Figure:
    """One stock's six panels, from its `row` of the review and its rows of the profiles."""
    figure, (curve, counts, expected, *chances) = style.panels(6, 3, 2.6)
    _curve(fit, row.site, curve)
    counts_by_year(fit.observed.spawners.sel(site=row.site).to_series(), row, fit.facts.unit, counts)
    levels = profiles[["expected_yield_low", "expected_yield", "expected_yield_high"]].to_numpy().T
    style.band(expected, profiles.spawners, levels, style.BLUE)
    top = min(levels[2].max(), 3 * levels[1].max())
    style.amount_axis(expected.yaxis, "Yield", fit.facts.unit, 4, 1.05 * top if top > 0 else None)
    for ax, name in zip(chances, PROFILES, strict=True):
        for share, line in LINES.items():
            ax.plot(profiles.spawners, profiles[f"{name}_{share}"], line, color="black", lw=1, label=f"{share}%")
        style.chances(ax, "Chance")
    chances[-1].legend(loc="upper right")
    worth_showing = profiles.spawners[profiles.recruitment_70 >= profiles.recruitment_70.max() / 4].max()
    reach = np.nanmax([worth_showing, 1.05 * row.goal_low, 1.05 * row.goal_high])
    for ax in (expected, *chances):
        mark_goal(ax, (row.goal_low, row.goal_high))
        style.amount_axis(ax.xaxis, "Spawners", fit.facts.unit, 3, reach)
    for ax in (curve, expected, *chances):
        _mark_suggested(ax, row)
    titles = "The curve and its broods", "Past counts", "Expected yield", *PROFILES.values()
    for ax, title in zip((curve, counts, expected, *chances), titles, strict=True):
        ax.set_title(title)
    style.shared_legend(figure, curve)
    return figure
