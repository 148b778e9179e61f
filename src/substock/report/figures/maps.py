"""Sites where they lie, by their status and their risk."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from substock.core.arrays import Array
from substock.engine.results import Results
from substock.report.figures import style
from substock.report.words.wording import site_labels, standing_of
from substock.space.landscapes import Coordinates

STACKED_SITES = 20
"""With more, each map takes the whole width, so that there is room for the names."""


def has_map(results: Results) -> bool:
    return isinstance(results.study.landscape, Coordinates) and len(results.study.space()) > 1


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
    style.percents(figure.colorbar(dots, ax=axes, shrink=0.7 / len(axes) ** stacked).ax.yaxis)
    for ax in axes:
        style.name_points(ax, east, north, site_labels(results.fit, landscape.names), 0.028)
    return figure
