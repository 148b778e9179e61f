"""Figures that compare policies in one scenario."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from substock.core.errors import InputError, unknown
from substock.engine.results import Results
from substock.management.policy import NO_FISHING
from substock.report.figures import style
from substock.report.figures.site_history import history_of
from substock.report.words.wording import metric, site_labels

MOST_ROWS, MOST_PANELS = 60, 12


def pick(data: xr.Dataset, axis: str, name: str) -> xr.Dataset:
    if name not in data[axis].values:
        raise InputError(unknown(axis, name, data[axis].values.tolist()))
    return data.sel({axis: name})


def catch_label(results: Results) -> str:
    by_run = results.study.scoring.step > 1
    return style.with_unit("Mean catch per run" if by_run else "Mean yearly catch", results.study.unit)


def tradeoff(results: Results, risk: str = "local_risk", scenario: int = 0, ax: Axes | None = None) -> Axes:
    """Each policy's mean catch against one of its risks, with bars of two standard errors.

    Args:
        results: From `simulate`, `tune`, `assess` or `load_results`.
        risk: The performance metric on the x axis, such as "stock_risk".
        scenario: The scenario of a sweep, counted from 0.
        ax: The Matplotlib axes to draw on; those of a new figure by default.

    Returns:
        The axes.
    """
    ax, data = style.own_axes(ax), results.data.isel(scenario=scenario)
    for index, name in enumerate(data.policy.values):
        row = data.isel(policy=index)
        ax.errorbar(
            row[risk],
            row.mean_catch,
            2 * row.mean_catch_se,
            2 * row[f"{risk}_se"],
            linestyle="none",
            markersize=7,
            elinewidth=0.8,
            label=style.text(name, 34),
            clip_on=False,
            **style.policy_look(index),
        )
    ax.set(xlabel=metric(risk).label, ylabel=catch_label(results))
    ax.set_xlim(0, max(1.08 * float(data[risk].max()), 0.01))
    ax.set_ylim(bottom=0)
    style.percents(ax.xaxis)
    style.amounts(ax.yaxis)
    return ax


def tradeoffs(results: Results) -> Figure:
    figure = style.new_figure(4.1 + 0.33 * (len(results.study.policies) // 3))
    stock, local = figure.subplots(1, 2, sharey=True)
    tradeoff(results, "stock_risk", ax=stock).set_title("As the whole stock sees it")
    tradeoff(results, "local_risk", ax=local).set(title="As the sites see it", ylabel="")
    for ax in (stock, local):
        ax.set_xlim(0, max(stock.get_xlim()[1], local.get_xlim()[1]))
    style.shared_legend(figure, local, 3)
    return figure


def frontier(results: Results, scenario: int = 0, ax: Axes | None = None) -> Axes:
    """The most catch that each search found at each local risk, and its winner on fresh replicates.

    Args:
        results: Those of a search, as from `tune`.
        scenario: The scenario of a sweep, counted from 0.
        ax: The Matplotlib axes to draw on; those of a new figure by default.

    Returns:
        The axes.
    """
    if "frontier" not in results.tables:
        raise InputError("these results have no frontier. It comes from tune().")
    ax = style.own_axes(ax)
    points, winners = (
        table[table.scenario == scenario] for table in (results.tables["frontier"], results.tables["tuning"])
    )
    for index, winner in enumerate(winners.itertuples()):
        line, look = points[points.search == winner.search], style.look(index)
        ax.plot(
            line.local_risk,
            line.mean_catch,
            color=look["color"],
            linewidth=1.4,
            linestyle=("-", "--", ":")[index % 3],
            label=style.text(winner.search, 30),
        )
        ax.plot(winner.local_risk, winner.mean_catch, markersize=9, markeredgecolor="black", **look)
    for objective in results.study.objectives:
        if objective.scale == "average_site" and objective.probability is not None and objective.limit is None:
            ax.axvline(objective.allowed, color=style.GREY, linewidth=0.8, linestyle="--")
    ax.set(xlabel="Local risk", ylabel=catch_label(results))
    ax.set_xlim(left=0)
    ax.set_ylim(bottom=0)
    style.percents(ax.xaxis)
    style.amounts(ax.yaxis)
    ax.legend(loc="lower right")
    return ax


def site_risk(results: Results, scenario: int = 0, ax: Axes | None = None) -> Axes:
    """Risk by site and policy, the most exposed site first. At most 60 sites are shown.

    Args:
        results: From `simulate`, `tune`, `assess` or `load_results`.
        scenario: The scenario of a sweep, counted from 0.
        ax: The Matplotlib axes to draw on; those of a new figure by default.

    Returns:
        The axes.
    """
    risk = results.data.site_risk.isel(scenario=scenario).dropna("site")
    risk = risk.isel(site=np.argsort(risk.mean("policy").values, kind="stable")[-MOST_ROWS:])
    sites, policies = site_labels(results.fit, risk.site.values.tolist()), risk.policy.values
    ax = style.own_axes(
        ax, (1.5 if len(policies) <= 6 else 2.3) + 0.23 * len(sites), min(style.WIDTH, 3 + 1.1 * len(policies))
    )
    upright = len(policies) <= 6
    columns = style.distinct(policies, 14 if upright else 28, 5 if upright else 3)
    cell = (lambda value: f"{value:.0%}") if len(policies) <= 14 else None
    mesh = style.heat_map(
        ax,
        risk.values.T,
        columns,
        style.distinct(sites, 32),
        (0, max(float(risk.max()), 0.2)),
        style.RISK_COLOURS,
        cell,
    )
    ax.xaxis.tick_top()
    ax.tick_params(length=0)
    if not upright:
        for label in ax.get_xticklabels():
            label.set(rotation=90, fontsize=8.5, multialignment="left")
    if cell is None:
        style.percents(ax.figure.colorbar(mesh, ax=ax, label="Years below the limit").ax.yaxis)
    return ax


def kept_trajectories(results: Results, scenario: int) -> xr.Dataset:
    if "spawners" not in results.data:
        raise InputError("these results kept no trajectories. Set output.trajectories in the study.")
    return results.data.isel(scenario=scenario)


def trajectories(
    results: Results, policy: str, site: str | None = None, scenario: int = 0, ax: Axes | None = None
) -> Axes:
    """Spawners over time, at a site or in the whole stock.

    Any past counts come first, and then the median and 80% band, beside the median without fishing. A fit's are on a
    log scale, on which its limit can be seen.

    Args:
        results: Results that kept trajectories.
        policy: The policy's name.
        site: The site's name; the whole stock by default.
        scenario: The scenario of a sweep, counted from 0.
        ax: The Matplotlib axes to draw on; those of a new figure by default.

    Returns:
        The axes.
    """
    ax, data = style.own_axes(ax), kept_trajectories(results, scenario)
    pick(data if site is None else pick(data, "site", site), "policy", policy)
    history, unfished = (history_of(results, name, site, scenario) for name in (policy, NO_FISHING))
    style.band(ax, history.years, history.future, style.BLUE, style.text(policy, 60))
    if policy != NO_FISHING:
        ax.plot(unfished.years, unfished.future[1], color=style.GREY, label=NO_FISHING)
    ax.axhline(history.limit, color=style.RED, linestyle="--", linewidth=1.1, label="limit")
    ax.set(title="Whole stock" if site is None else style.text(site_labels(results.fit, [site])[0], 26, 2))
    ax.set(xlabel="Year" if results.fit else "Simulated year", ylabel=style.with_unit("Spawners", results.study.unit))
    if results.fit:
        ax.plot(history.past_years, history.past, ".", color="black", markersize=3, label="past")
        ax.set_ylim(history.span[0], max(history.span[1], 1.1 * unfished.future[1].max(initial=0)))
        style.log_amounts(ax, "y", 5)
    else:
        ax.set_ylim(bottom=0)
        style.amounts(ax.yaxis, 4)
    style.whole_years(ax.xaxis)
    return ax


def all_trajectories(results: Results, policy: str) -> Figure:
    risk = (
        results.data.site_risk.isel(scenario=0)
        .sel(policy=policy)
        .to_series()
        .sort_values(ascending=False, kind="stable")
    )
    sites = [None, *risk.index[: MOST_PANELS - 1]] if len(risk) > 1 else [None]
    figure, axes = style.panels(len(sites))
    for site, ax in zip(sites, axes, strict=True):
        trajectories(results, policy, site, ax=ax)
    style.share_labels(figure, axes)
    style.shared_legend(figure, axes[0])
    return figure
