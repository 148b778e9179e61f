"""Figures over swept parameters. Parameters that are not shown are averaged over."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from substock.core.errors import InputError, unknown
from substock.core.numbers import percent
from substock.presentation.report.figures import style
from substock.presentation.report.figures.policy_plots import catch_axis
from substock.presentation.report.words.wording import heading, metric
from substock.simulation.engine.results import Results
from substock.simulation.study.sweep import short_name


def axis_label(results: Results, key: str) -> str:
    return style.text(short_name(key, results.swept).capitalize())


def _require(results: Results, summary: pd.DataFrame, name: str, keys: list[str]) -> None:
    for key in keys:
        if key not in results.swept:
            raise InputError(unknown("swept parameter", key, results.swept))
    if name not in summary:
        raise InputError(unknown("metric", name, summary.columns))


def _scale(axis: Axis, name: str) -> None:
    (style.percents if metric(name).show is percent else style.amounts)(axis)


def sweep_lines(results: Results, name: str, parameter: str, ax: Axes | None = None) -> Axes:
    """A metric against one swept parameter, with a line for each policy. Other parameters are averaged over.

    Args:
        results: Those of a study with a sweep.
        name: The performance metric: a column of `results.summary`, such as "local_risk".
        parameter: The parameter's key, one of `results.swept`.
        ax: The Matplotlib axes to draw on; those of a new figure by default.

    Returns:
        The axes.
    """
    ax, summary = style.own_axes(ax), results.summary
    _require(results, summary, name, [parameter])
    numeric = summary[parameter].dtype.kind in "fi"
    for index, (policy, rows) in enumerate(summary.groupby("policy", sort=False)):
        means = rows.groupby(parameter, sort=numeric)[name].mean()
        x = means.index if numeric else np.arange(len(means))
        size, dashes = (4, "-") if numeric else (7, ":")
        ax.plot(x, means, markersize=size, linestyle=dashes, label=style.text(policy, 30), **style.policy_look(index))
    if not numeric:
        ax.set_xticks(x, [style.text(label, 14) for label in means.index], rotation=30 * (len(x) > 4))
    ax.set(xlabel=axis_label(results, parameter), ylabel=style.text(heading(name, results.study.unit), 30))
    ax.set_ylim(bottom=min(0, summary[name].min()))
    _scale(ax.yaxis, name)
    return ax


def line_panels(results: Results, names: Sequence[str], parameter: str) -> Figure:
    figure, axes = style.panels(len(names), 2, 2.7)
    for name, ax in zip(names, axes, strict=True):
        sweep_lines(results, name, parameter, ax)
    style.shared_legend(figure, axes[0], 3)
    return figure


def sweep_map(
    results: Results,
    name: str,
    policy: str,
    x: str,
    y: str,
    limits: tuple[float, float] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A heat map of a metric over two swept parameters. Other parameters are averaged over.

    Args:
        results: Those of a study with a sweep.
        name: The performance metric: a column of `results.summary`, such as "local_risk".
        policy: The policy's name.
        x: The key of the parameter that runs across, one of `results.swept`.
        y: That of the parameter that runs upwards.
        limits: The ends of the colour scale. With these, the caller draws the colour bar.
        ax: The Matplotlib axes to draw on; those of a new figure by default.

    Returns:
        The axes.
    """
    ax, summary = style.own_axes(ax), results.summary
    _require(results, summary, name, [x, y])
    if policy not in set(summary.policy):
        raise InputError(unknown("policy", policy, summary.policy.unique()))
    grid = summary[summary.policy == policy].pivot_table(name, y, x, sort=False, dropna=False)
    for axis in (0, 1):
        grid = grid.sort_index(axis=axis) if grid.axes[axis].dtype.kind in "fi" else grid
    draw_grid(ax, grid, name, limits)
    ax.set(xlabel=axis_label(results, x), ylabel=axis_label(results, y))
    if limits is None:
        colour_bar(ax, [ax], name, heading(name, results.study.unit))
    return ax


def draw_grid(ax: Axes, grid: pd.DataFrame, name: str, limits: tuple[float, float] | None = None) -> None:
    values = np.where(np.isfinite(grid.to_numpy(dtype=float)), grid, np.nan)
    columns, rows = (
        [style.text(label, 16, 2) if isinstance(label, str) else label for label in axis.tolist()]
        for axis in (grid.columns, grid.index)
    )
    is_risk = name.removesuffix("_median").endswith(("risk", "extirpated", "lost_sites", "recovery", "years"))
    colours = style.RISK_COLOURS if is_risk else style.AMOUNT_COLOURS
    style.heat_map(ax, values, columns, rows, limits or (np.nanmin(values), np.nanmax(values)), colours)
    ax.tick_params(labelsize=8)
    ax.tick_params(axis="x", labelrotation=90 * (sum(len(str(label)) + 1 for label in columns) > 16))


def colour_bar(ax: Axes, beside: list[Axes], name: str, label: str) -> None:
    bar = ax.figure.colorbar(ax.collections[0], ax=beside, label=style.text(label, 26), aspect=14)
    _scale(bar.ax.yaxis, name)


def map_panels(
    results: Results, names: Sequence[str], policies: Sequence[str], x: str, y: str, one_scale: bool = False
) -> Figure:
    """A row per metric and a column per policy."""
    figure = style.new_figure(0.6 + 2.0 * len(names), min(style.WIDTH + 1, 2.2 + 2.6 * len(policies)))
    axes = figure.subplots(len(names), len(policies), squeeze=False)
    summary = results.summary[results.summary.policy.isin(policies)].replace(np.inf, np.nan)
    means = summary.groupby(["policy", x, y])[list(names)].mean()
    for name, row in zip(names, axes, strict=True):
        limits = (min(0, means[name].min()), means.max().max() if one_scale else means[name].max())
        for policy, ax in zip(policies, row, strict=True):
            sweep_map(results, name, policy, x, y, limits, ax).label_outer()
            if name == names[0]:
                ax.set_title(style.text(policy, 18), fontsize=9.5)
        colour_bar(row[0], list(row), name, heading(name, results.study.unit))
    return figure


def tuned_catch(results: Results) -> Axes:
    """Each search's catch in the scenario that it was tuned for: catch at equal risk."""
    ax, table = style.own_axes(None), results.tables["tuning"]
    key = results.swept[0]
    numeric = len(results.swept) == 1 and table[key].dtype.kind in "fi"
    for index, (search, rows) in enumerate(table.groupby("search", sort=False)):
        rows = rows.sort_values(key) if numeric else rows
        x, catch = rows[key] if numeric else rows.scenario, rows.mean_catch.where(rows.feasible)
        ax.errorbar(x, catch, 2 * rows.mean_catch_se, label=style.text(search, 30), **style.look(index))
    if not numeric:
        ax.set_xticks(x, [style.text(", ".join(map(str, labels)), 14) for labels in rows[results.swept].to_numpy()])
    ax.set_xlabel(axis_label(results, key) if numeric else "Scenario")
    catch_axis(ax, results)
    ax.legend()
    return ax
