"""Figures of landscapes: recovery on the network, flows among sites, and recovery regimes."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

from substock.core.errors import InputError
from substock.core.numbers import amount
from substock.presentation.report.figures import style
from substock.presentation.report.figures.policy_plots import kept_trajectories, pick
from substock.simulation.analyses.regimes import RecoveryRegimes
from substock.simulation.engine.results import Results
from substock.simulation.management.policy import NO_FISHING
from substock.simulation.space.geometry import circle
from substock.simulation.study.changes import in_scenario, scenarios_of


def _disturbed_year(results: Results) -> int:
    if not results.study.events:
        raise InputError("this figure needs a study with a disturbance in [[events]].")
    return max(event.year for event in results.study.events)


def network(
    results: Results,
    policy: str = NO_FISHING,
    scenario: int = 0,
    trajectory: int | None = None,
    years_after: int = 10,
    ax: Axes | None = None,
) -> Axes:
    """The landscape, each site coloured by its spawners after the disturbance, as a share of its mean before.

    Args:
        results: Those of a study with a disturbance, with trajectories kept.
        policy: The policy's name.
        scenario: The scenario of a sweep, counted from 0.
        trajectory: The kept trajectory to show, counted from 0; the mean of all by default.
        years_after: How many years after the last disturbance to show, as far as the study runs.
        ax: The Matplotlib axes to draw on; those of a new figure by default.

    Returns:
        The axes.
    """
    ax, year = style.own_axes(ax, 4.2, 6.5), _disturbed_year(results)
    space = in_scenario(results.study, scenarios_of(results.study)[scenario]).space()
    spawners = pick(kept_trajectories(results, scenario), "policy", policy).spawners.sel(site=list(space.names))
    spawners = spawners.mean("trajectory") if trajectory is None else spawners.isel(trajectory=trajectory)
    first, year_shown = min(event.year for event in results.study.events), min(year + years_after, results.study.years)
    recovered = spawners.sel(year=year_shown) / (spawners[: first - 1] if first > 1 else spawners[-5:]).mean("year")
    positions = space.layout()
    if space.lengths is not None:
        links = list(positions[np.column_stack(space.lengths.nonzero())])
        ax.add_collection(LineCollection(links, colors="#bbbbbb", linewidths=1, zorder=0))
    (x, y), size = positions.T, min(260, 2200 / len(space))
    dots = ax.scatter(x, y, size, recovered, cmap="cividis", vmin=0, vmax=1, edgecolors="black", linewidths=0.5)
    if len(space) <= 20 and not all(name == str(number) for number, name in enumerate(space.names, 1)):
        for name, position in zip(space.names, positions, strict=True):
            ax.annotate(style.text(name, 18, 2), position, (0, 10), textcoords="offset points", ha="center", fontsize=8)
    ax.margins(0.12)
    ax.set_axis_off()
    when = "before the disturbance" if first > 1 else "at the end"
    bar = ax.figure.colorbar(dots, ax=ax, label=f"Spawners in year {year_shown},\nof those {when}", shrink=0.85)
    style.percents(bar.ax.yaxis)
    return ax


def one_future(
    results: Results, policy: str = NO_FISHING, scenario: int = 0, trajectory: int = 0, ax: Axes | None = None
) -> Axes:
    """Spawners at every site in one replicate, with their mean and the mean limit.

    Args:
        results: Results that kept trajectories.
        policy: The policy's name.
        scenario: The scenario of a sweep, counted from 0.
        trajectory: The kept trajectory to show, counted from 0.
        ax: The Matplotlib axes to draw on; those of a new figure by default.

    Returns:
        The axes.
    """
    ax, data = style.own_axes(ax), pick(kept_trajectories(results, scenario), "policy", policy)
    spawners = data.spawners.isel(trajectory=trajectory)
    ax.plot(data.year, spawners, color=style.GREY, linewidth=0.6, alpha=0.7)[0].set_label("sites")
    ax.plot(data.year, spawners.mean("site"), color=style.BLUE, linewidth=2.2, label="mean of sites")
    ax.axhline(float(data.site_limit.mean()), color=style.RED, linestyle="--", linewidth=1.1, label="limit")
    ax.set_xlabel("Simulated year")
    style.amount_axis(ax.yaxis, "Spawners", results.study.unit)
    return ax


def aggregate_bias(results: Results, policy: str = NO_FISHING, scenario: int = 0, ax: Axes | None = None) -> Axes:
    """The stock-wide manager's estimates over the truth after a disturbance: medians and 80% bands.

    Args:
        results: Those of a study with a disturbance and `output.aggregate_view`, with trajectories kept.
        policy: The policy's name.
        scenario: The scenario of a sweep, counted from 0.
        ax: The Matplotlib axes to draw on; those of a new figure by default.

    Returns:
        The axes.
    """
    ax, data = style.own_axes(ax), pick(kept_trajectories(results, scenario), "policy", policy)
    if "capacity_bias" not in data:
        raise InputError("this figure needs output.aggregate_view = true in the study.")
    data = data.sel(year=slice(_disturbed_year(results) + 1, None))
    for name, colour in zip(("capacity", "compensation", "production"), style.COLOURS, strict=False):
        style.band(ax, data.year, data[f"{name}_bias"].quantile([0.1, 0.5, 0.9], "trajectory").values, colour, name)
    ax.axhline(1, color=style.GREY, linewidth=0.8, linestyle=":")
    ax.set(xlabel="Simulated year", ylabel="Estimate / truth", ylim=(0, 2))
    ax.legend(loc="upper right", ncols=3, fontsize=8, columnspacing=0.8, handlelength=1)
    return ax


def flow_diagram(flows: pd.DataFrame, largest: float | None = None, ax: Axes | None = None) -> Axes:
    """The flows of adults among sites, as arrows.

    Args:
        flows: From `analysis.flows`.
        largest: The flow that the widest arrow stands for; by default the largest.
        ax: The Matplotlib axes to draw on; those of a new figure by default.

    Returns:
        The axes.
    """
    ax, values = style.own_axes(ax, 4.6, 5.5), flows.to_numpy()
    positions, largest = circle(len(values)), largest or values.max()
    for source, target in zip(*np.nonzero(values > 0.01 * largest), strict=True):
        width = 0.3 + 6 * values[source, target] / largest
        arrow = FancyArrowPatch(
            positions[source],
            positions[target],
            connectionstyle="arc3,rad=0.15",
            arrowstyle="-|>",
            mutation_scale=9 + width,
            linewidth=width,
            color=style.look(source)["color"],
            shrinkA=8,
            shrinkB=12,
            alpha=0.8,
            joinstyle="miter",
        )
        ax.add_patch(arrow)
    net = values.sum(axis=0) - values.sum(axis=1)
    for index, (name, position) in enumerate(zip(flows.columns, positions, strict=True)):
        ax.plot(*position, "o", color=style.look(index)["color"], markersize=9)
        label = f"{style.text(name, 14, 2)}\nnet {amount(net[index])}"
        ax.text(1.42 * position[0], 1.3 * position[1], label, ha="center", va="center", fontsize=9)
    ax.set(xlim=(-1.75, 1.75), ylim=(-1.5, 1.5), aspect="equal")
    ax.set_axis_off()
    return ax


def regime_components(regimes: RecoveryRegimes, ax: Axes | None = None) -> Axes:
    """Scenarios on their first two principal components, by regime.

    Args:
        regimes: From `analysis.recovery_regimes`.
        ax: The Matplotlib axes to draw on; those of a new figure by default.

    Returns:
        The axes.
    """
    ax = style.own_axes(ax, 4.5)
    for index, name in enumerate(regimes.means.regime):
        rows = regimes.scenarios[regimes.scenarios.regime == name]
        size = 2.5 if len(regimes.scenarios) > 500 else 6
        style.marks(ax, rows.pc1, rows.pc2, size, name, rasterized=True, **style.look(index))
    ax.set_xlabel(f"Component 1 ({regimes.explained[0]:.0%} of variance)")
    ax.set_ylabel(f"Component 2 ({regimes.explained[1]:.0%})")
    ax.legend(markerscale=2)
    return ax


def regime_frequency(regimes: RecoveryRegimes, by: str, ax: Axes | None = None) -> Axes:
    """How often each regime occurs at each value of one column.

    Args:
        regimes: From `analysis.recovery_regimes`.
        by: A column of `regimes.scenarios`, such as a swept parameter.
        ax: The Matplotlib axes to draw on; those of a new figure by default.

    Returns:
        The axes.
    """
    ax, rows = style.own_axes(ax), regimes.scenarios
    shares = pd.crosstab(rows[by], rows.regime, normalize="index").loc[rows[by].unique()[::-1]]
    labels = [
        f"{label:.2g}" if isinstance(label, float) else style.text(str(label).replace("_", " "), 16)
        for label in shares.index
    ]
    places, left = np.arange(len(shares)), np.zeros(len(shares))
    for index, name in enumerate(regimes.means.regime):
        ax.barh(places, shares[name], left=left, color=style.look(index)["color"], edgecolor="white", label=name)
        left += shares[name].to_numpy()
    ax.set_yticks(places, labels)
    ax.set(xlabel="Share of scenarios", xlim=(0, 1))
    ax.set_xticks([0, 0.5, 1], ["0%", "50%", "100%"])
    return ax


def regime_frequencies(regimes: RecoveryRegimes, titles: dict[str, str]) -> Figure:
    figure, axes = style.panels(len(titles), 3, 3.0)
    for (key, title), ax in zip(titles.items(), axes, strict=True):
        regime_frequency(regimes, key, ax).set_title(title)
    style.shared_legend(figure, axes[0], 5)
    return figure
