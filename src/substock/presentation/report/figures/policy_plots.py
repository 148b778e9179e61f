"""Figures of policies in one scenario: their catch and risk, at each site and over the years."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from substock.core.arrays import Array
from substock.core.errors import InputError, unknown
from substock.presentation.report.figures import style
from substock.presentation.report.figures.site_history import history_of
from substock.presentation.report.words.wording import metric, site_labels, standing_of
from substock.simulation.engine.results import Results
from substock.simulation.management.policy import NO_FISHING
from substock.simulation.space.landscapes import Coordinates

MOST_ROWS, MOST_PANELS = 60, 12
STACKED_SITES = 20
"""With more, each map takes the whole width, so that there is room for the names."""


def pick(data: xr.Dataset, axis: str, name: str) -> xr.Dataset:
    if name not in data[axis].values:
        raise InputError(unknown(axis, name, data[axis].values.tolist()))
    return data.sel({axis: name})


def catch_axis(ax: Axes, results: Results) -> None:
    by_run = results.study.scoring.step > 1
    style.amount_axis(ax.yaxis, "Mean catch per run" if by_run else "Mean yearly catch", results.study.unit)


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
        errors = 2 * row.mean_catch_se, 2 * row[f"{risk}_se"]
        look = {"linestyle": "none", "markersize": 7, "elinewidth": 0.8, **style.policy_look(index)}
        ax.errorbar(row[risk], row.mean_catch, *errors, label=style.text(name, 34), clip_on=False, **look)
    style.share_axis(ax.xaxis, metric(risk).label, max(1.08 * float(data[risk].max()), 0.01))
    catch_axis(ax, results)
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
        dashes, label = ("-", "--", ":")[index % 3], style.text(winner.search, 30)
        ax.plot(line.local_risk, line.mean_catch, dashes, color=look["color"], linewidth=1.4, label=label)
        ax.plot(winner.local_risk, winner.mean_catch, markersize=9, markeredgecolor="black", **look)
    for objective in results.study.objectives:
        if objective.scale == "average_site" and objective.probability is not None and objective.limit is None:
            ax.axvline(objective.allowed, color=style.GREY, linewidth=0.8, linestyle="--")
    style.share_axis(ax.xaxis, "Local risk")
    catch_axis(ax, results)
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
    upright = len(policies) <= 6
    ax = style.own_axes(ax, (1.5 if upright else 2.3) + 0.23 * len(sites), min(style.WIDTH, 3 + 1.1 * len(policies)))
    columns = style.distinct(policies, 14 if upright else 28, 5 if upright else 3)
    cell = (lambda value: f"{value:.0%}") if len(policies) <= 14 else None
    limits = 0, max(float(risk.max()), 0.2)
    mesh = style.heat_map(ax, risk.values.T, columns, style.distinct(sites, 32), limits, style.RISK_COLOURS, cell)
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

    Any past counts come first, and then the median and 80% band, beside the median without fishing. With past counts,
    the scale is logarithmic, so that the limit can be seen.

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
    ax.set(title="Whole stock" if site is None else style.title(site_labels(results.fit, [site])[0]))
    ax.set(xlabel="Simulated year", ylabel=style.with_unit("Spawners", results.study.unit))
    if results.study.history:
        ax.set_xlabel("Year")
        ax.plot(history.past_years, history.past, ".", color="black", markersize=3, label="past")
        ax.set_ylim(history.span[0], max(history.span[1], 1.1 * unfished.future[1].max(initial=0)))
        style.log_amounts(ax, "y", 5)
    else:
        ax.set_ylim(bottom=0)
        style.amounts(ax.yaxis, 4)
    style.whole_years(ax.xaxis)
    return ax


def all_trajectories(results: Results, policy: str) -> Figure:
    risk = results.data.site_risk.isel(scenario=0).sel(policy=policy).to_series()
    risk = risk.sort_values(ascending=False, kind="stable")
    sites = [None, *risk.index[: MOST_PANELS - 1]] if len(risk) > 1 else [None]
    figure, axes = style.panels(len(sites))
    for site, ax in zip(sites, axes, strict=True):
        trajectories(results, policy, site, ax=ax)
    style.share_labels(figure, axes)
    style.shared_legend(figure, axes[0])
    return figure


def _degrees(positive: str, negative: str) -> FuncFormatter:
    def label(value: float, _: object) -> str:
        value = (value + 180) % 360 - 180
        return f"{abs(value):.5g}°{positive if value >= 0 else negative}"

    return FuncFormatter(label)


def _frame(ax: Axes, north: Array) -> None:
    """A kilometre is as long across as up."""
    ax.set_aspect(1 / max(np.cos(np.radians(north.mean())), 0.05), adjustable="datalim")
    ax.margins(0.16)
    ax.spines[:].set_visible(True)
    ax.grid(linewidth=0.3)
    ax.set_axisbelow(True)
    for axis, ends in ((ax.xaxis, "EW"), (ax.yaxis, "NS")):
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(_degrees(*ends))


def site_map(results: Results, policy: str) -> Figure:
    landscape = results.study.landscape
    assert isinstance(landscape, Coordinates)
    east, north = np.unwrap(landscape.longitude, period=360), np.array(landscape.latitude)
    shares = {"Future years below the limit": results.data.site_risk.isel(scenario=0).sel(policy=policy).values}
    if (now := standing_of(results)) is not None:
        shares = {f"Chance of being below the limit in {now.year[0]}": now.below_now.to_numpy()[:-1], **shares}
    stacked = len(east) > STACKED_SITES
    figure = style.new_figure(5.6 * len(shares) if stacked else 5.4)
    axes = figure.subplots(*((len(shares), 1) if stacked else (1, len(shares))), squeeze=False).ravel()
    for ax, (title, values) in zip(axes, shares.items(), strict=True):
        dots = ax.scatter(
            east, north, 75, values, cmap=style.RISK_COLOURS, vmin=0, vmax=1, edgecolors="black", zorder=3
        )
        ax.set_title(title)
        _frame(ax, north)
    # The panels show the same water, so the second needs no latitudes of its own beside the first.
    axes[-1].tick_params(labelleft=stacked or len(axes) == 1)
    style.percents(figure.colorbar(dots, ax=axes, shrink=0.7 / len(axes) ** stacked).ax.yaxis)
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    for ax in axes:
        style.name_points(ax, east, north, site_labels(results.fit, landscape.names), 0.028)
    return figure
