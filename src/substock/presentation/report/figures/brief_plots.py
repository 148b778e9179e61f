"""The small figures of the first screen."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from substock.advice.choosing import allowed_harm, rival, status_quo_label
from substock.estimation.backtesting.record import Backtest, as_scored
from substock.presentation.report.figures import style
from substock.presentation.report.words.labels import Labelled
from substock.presentation.report.words.wording import sentence, standing_of
from substock.simulation.engine.stock_status import LIKELY
from substock.simulation.management.policy import NO_FISHING

WIDTH, MOST_SITES = 4.5, 12


def options(results: Labelled) -> Axes:
    """The menu's catch against the harm to its worst site."""
    ax, allowed = style.own_axes(None, 2.55, 3.9), allowed_harm(results.study)
    for number, option in enumerate(results.advice.distinct_options):
        is_lead = option is results.advice.lead
        look = {"color": style.BLUE, "marker": "o", "zorder": 3} if is_lead else style.look(number + 1)
        size, label = 9 if is_lead else 6.5, style.text(sentence(option.label), 20, 1)
        style.marks(ax, option.worst_site_harm, option.typical_catch, size, label, clip_on=False, **look)
    if allowed:
        ax.axvline(allowed, color=style.RED, linestyle="--", linewidth=1, label="Harm allowed")
    style.share_axis(ax.xaxis, "Years in which the worst site is harmed", 1.1 * max(ax.get_xlim()[1], 0.01))
    style.amount_axis(ax.yaxis, "Typical catch", results.study.unit, 4, 1.1 * max(ax.get_ylim()[1], 1e-9))
    ax.figure.legend(
        loc="outside upper center", ncols=3, fontsize=7.5, handletextpad=0.2, columnspacing=0.8, handlelength=1.4
    )
    return ax


def overview(results: Labelled) -> Figure:
    """The risk of the stock and of its most exposed sites: unfished, under the followed policy and under its rival."""
    data, policy, other = results.data.isel(scenario=0), results.followed, rival(results)
    risk = data.site_risk.to_pandas()
    most_sites = MOST_SITES if risk.shape[1] > 1 else 0
    sites = risk.loc[policy].sort_values(ascending=False, kind="stable").index[:most_sites]
    figure = style.new_figure(1.35 + 0.185 * max(len(sites), 4), WIDTH)
    ax, rows = figure.subplots(), np.arange(len(sites) + 1)
    looks: dict[str | None, dict[str, Any]] = {
        NO_FISHING: {"marker": "o", "color": "black", "markerfacecolor": "white", "markersize": 7.5},
        other: {"marker": "D", "color": style.ORANGE, "markersize": 5.5},
        policy: {"marker": "o", "color": style.BLUE, "markersize": 5},
    }
    alternative = sentence(status_quo_label(practice)) if (practice := results.study.status_quo) else "The alternative"
    called = {policy: "The advice", other: alternative} if results.advised else {}
    for name, look in looks.items():
        if name is not None:
            values = [float(data.stock_risk.sel(policy=name)), *risk.loc[name, sites]]
            label = style.text(called.get(name, sentence(name)), 44 if not called else 0, 1)
            ax.plot(values, rows, linestyle="none", label=label, clip_on=False, **look)
    labels = ["Whole stock", *results.labels(sites)]
    weak, marks = [False] * len(rows), [""] * len(rows)
    if (now := standing_of(results)) is not None:
        now = now.iloc[[-1, *risk.columns.get_indexer(sites)]]
        weak = (now.below_now >= LIKELY).tolist()
        marks = [
            (" ▼" if low else "") + ("" if is_current else " ?")
            for low, is_current in zip(weak, now.is_current, strict=True)
        ]
    ax.set_yticks(rows, [label + mark for label, mark in zip(style.distinct(labels, 22), marks, strict=True)])
    for tick, low in zip(ax.get_yticklabels(), weak, strict=True):
        tick.set_color(style.DARK_RED if low else "black")
    ax.get_yticklabels()[0].set_fontweight("bold")
    style.share_axis(ax.xaxis, "Future years below the limit", min(max(ax.get_xlim()[1], 0.1), 1))
    ax.set_ylim(len(sites) + 0.6, -0.6)
    ax.grid(axis="y", linewidth=0.4, color="#cccccc")
    ax.tick_params(axis="y", length=0)
    figure.legend(loc="outside upper center", ncols=3 if called else 1, handletextpad=0.1, columnspacing=1)
    return figure


def track_record(backtest: Backtest, model: str | None = None) -> Axes:
    """Every forecast of the backtest against what followed."""
    rows, scored = as_scored(backtest)
    rows = rows[(rows.model == (model or rows.model.iloc[0])) & (rows.survey > 0) & (rows.forecast > 0)]
    ax, few = style.own_axes(None, 1.35, WIDTH), len(rows) < 200
    ax.plot(rows.survey, rows.forecast, ".", color=style.BLUE, alpha=0.6 if few else 0.3, markersize=3 + 2 * few)
    ax.lines[0].set_rasterized(not few)
    ends = np.append(rows[["survey", "forecast"]], [1] if rows.empty else [])
    span = 0.7 * ends.min(), 1.4 * ends.max()
    ax.plot(span, span, color="black", linewidth=0.8)
    ax.plot(span, np.outer(span, [0.5, 2]), color="black", linewidth=0.6, linestyle=":")
    ax.set(xlim=span, ylim=span, xlabel=style.with_unit(scored.capitalize(), backtest.unit), ylabel="Forecast")
    style.log_amounts(ax, "xy", 5)
    ax.text(0.02, 0.97, "forecast too high", transform=ax.transAxes, va="top", color=style.GREY)
    ax.text(0.98, 0.04, "forecast too low", transform=ax.transAxes, ha="right", color=style.GREY)
    return ax
