"""Figures of a backtest."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from substock.estimation.backtesting.record import Backtest, as_scored
from substock.presentation.report.figures import style
from substock.presentation.report.figures.fit_plots import by_site
from substock.presentation.report.figures.policy_plots import MOST_PANELS, MOST_ROWS

GUIDE: dict[str, Any] = {"color": style.GREY, "linewidth": 0.8, "linestyle": ":"}
RETROSPECTIVE_YEARS = 20


def by_horizon(backtest: Backtest) -> Figure:
    figure = style.new_figure(5.0)
    axes = skill, covered, bias, risk = figure.subplots(2, 2, sharex=True).ravel()
    for index, (model, rows) in enumerate(backtest.tables["backtest_horizons"].groupby("model", sort=False)):
        look = {"markersize": 4, **style.look(index)}
        for ax, name in zip(axes, ("skill", "covered", "bias", "stated_risk"), strict=True):
            ax.plot(rows.horizon, rows[name], label=style.text(model), **look)
        risk.plot(rows.horizon, rows.realised_risk, linestyle="--", markerfacecolor="white", **look)
    for ax, line in ((skill, 1), (covered, 0.8), (bias, 1)):
        ax.axhline(line, **GUIDE)
    skill.set(title="Error over the naive forecast's (under 1 is better)")
    covered.set(title="Surveys inside the 80% range", ylim=(0, 1.03))
    bias.set(title="Forecast over observed", xlabel="Years ahead", ylim=(0, None))
    risk.set(title="Under the limit: stated (solid) and realised (dashed)", xlabel="Years ahead", ylim=(0, None))
    style.percents(covered.yaxis)
    style.percents(risk.yaxis)
    style.whole_years(risk.xaxis, 10)
    style.shared_legend(figure, skill)
    return figure


def poorest_sites(backtest: Backtest, most: int) -> list[str]:
    """By the first model's skill, the poorest first."""
    rows = backtest.summary[backtest.summary.site != ""]
    return rows[rows.model == rows.model.iloc[0]].sort_values("skill", ascending=False).site.tolist()[:most]


def site_scores(backtest: Backtest) -> Figure:
    sites = poorest_sites(backtest, MOST_ROWS)
    figure = style.new_figure(1.5 + 0.22 * len(sites))
    axes = skill, bias, risk = figure.subplots(1, 3, sharey=True)
    for index, (model, rows) in enumerate(backtest.summary.groupby("model", sort=False)):
        rows = rows.set_index("site").reindex(sites)
        scores = rows.skill, rows.bias, 100 * (rows.stated_risk - rows.realised_risk)
        for ax, values in zip(axes, scores, strict=True):
            style.marks(ax, values, range(len(sites)), 5, style.text(model), **style.look(index))
    for ax, line in zip(axes, (1, 1, 0), strict=True):
        ax.axvline(line, **GUIDE)
        ax.grid(axis="y", linewidth=0.3)
    skill.set_yticks(range(len(sites)), style.distinct(sites, 28))
    skill.set(xlabel="Error over the naive forecast's", ylim=(len(sites) - 0.5, -0.5))
    bias.set(xlabel="Forecast over observed", xlim=(0, None))
    risk.set(xlabel="Stated less realised risk, points")
    style.shared_legend(figure, skill)
    return figure


def shown_cuts(rows: pd.DataFrame) -> list[int]:
    """Cuts whose forecasts do not overlap, from the latest of those that reach furthest ahead."""
    reach = rows.groupby("cut").year.max()
    cuts = [int((reach - reach.index)[::-1].idxmax())]
    for cut in reach.index[::-1]:
        if reach[cut] <= cuts[0]:
            cuts.insert(0, cut)
    return cuts


def forecasts(backtest: Backtest) -> Figure:
    """The first model's forecasts beside what followed."""
    rows, scored = as_scored(backtest)
    rows = rows[rows.model == rows.model.iloc[0]]
    cuts = shown_cuts(rows)

    def draw(site: str, ax: Axes) -> None:
        site_rows = rows[rows.site == site]
        counted = site_rows[site_rows.survey > 0].drop_duplicates("year")
        ax.plot(counted.year, counted.survey, "o", color="black", markersize=2.5, label="observed", zorder=3)
        for cut in cuts:
            part, first = site_rows[site_rows.cut == cut], cut == cuts[0]
            levels = part[["forecast_low", "forecast", "forecast_high"]].to_numpy().T
            style.band(ax, part.year, levels, style.BLUE, "forecast" if first else None)
            ax.plot(
                part.year, part.naive, color=style.ORANGE, linewidth=1, linestyle="--", label="naive" if first else None
            )
            ax.axvline(cut + 0.5, **GUIDE)
        ax.set(title=style.title(site), xlabel="Year", ylabel=style.with_unit(scored.capitalize(), backtest.unit))
        style.log_amounts(ax)
        style.whole_years(ax.xaxis)

    return by_site(poorest_sites(backtest, MOST_PANELS), draw)


def retrospective(backtest: Backtest) -> Figure:
    rows = backtest.tables["retrospective"]
    rows = rows[(rows.model == rows.model.iloc[0]) & (rows.year > rows.year.max() - RETROSPECTIVE_YEARS)]
    figure, axes = style.panels(rows.quantity.nunique(), 3)
    for (quantity, series), ax in zip(rows.groupby("quantity", sort=False), axes, strict=True):
        for index, (last, line) in enumerate(series.groupby("fitted_to", sort=False)):
            look = style.look(index - 1) if index else {"color": "black", "linewidth": 2}
            ax.plot(line.year, line.estimate, markevery=[-1], label=f"to {last}", **{"linewidth": 1, **look})
        ax.set(title=style.text(quantity).capitalize(), xlabel="Year", ylim=(0, 1.1 * series.estimate.max()))
        style.amounts(ax.yaxis, 4)
        style.whole_years(ax.xaxis)
    style.shared_legend(figure, axes[0], 6)
    return figure


def residuals(backtest: Backtest) -> Axes:
    rows = backtest.tables["residuals"]
    grid = rows[rows.model == rows.model.iloc[0]].pivot_table("residual", "site", "year", sort=False)[:MOST_ROWS]
    grid = grid.reindex(columns=np.arange(grid.columns.min(), grid.columns.max() + 1))[::-1]
    ax = style.own_axes(None, 1.4 + 0.2 * len(grid))
    labels = style.distinct(grid.index, 28)
    mesh = style.heat_map(ax, grid.to_numpy(), grid.columns.tolist(), labels, (-3, 3), "PuOr")
    mesh.set_rasterized(True)
    ax.set_facecolor("#bbbbbb")
    ax.figure.colorbar(mesh, ax=ax, label="Residual, SDs")
    return ax
