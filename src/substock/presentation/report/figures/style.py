"""What every figure shares. Figures are made without pyplot, so no backend or window is involved."""

import math
import re
import textwrap
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import QuadMesh
from matplotlib.colors import Colormap
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from numpy.typing import ArrayLike

from substock.core.arrays import Array

# Okabe and Ito's palette, which is safe for the common kinds of colour blindness.
BLUE, RED, GREEN, ORANGE, PINK, SKY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"
GREY, DARK_RED = "#666666", "#A33B00"
# Then some of Tol's muted palette, for long lists of policies.
COLOURS = (BLUE, RED, GREEN, ORANGE, PINK, SKY, "#332288", "#999933", "#882255", "#44AA99", "#664400")
MARKERS = "osD^vP*Xph"
MOST_NAMED = 60
RISK_COLOURS, AMOUNT_COLOURS = colormaps["YlOrBr"], colormaps["GnBu"]
WIDTH = 9.0
RC: Any = {
    "figure.dpi": 130,
    "font.size": 9.5,
    # A set height spares each panel a search for what its title might overlap.
    "axes.titley": 1.0,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "svg.fonttype": "none",
    "svg.hashsalt": "substock",
}


def _fitted(words: str, width: int, lines: int) -> str:
    """Text that is too long loses its middle, since the names in one table often differ only at one end."""
    if len(wrapped := textwrap.wrap(words, width)) <= lines:
        return "\n".join(wrapped)
    for kept in range(width * lines - 1, 1, -1):
        start, end = words[: kept // 2], words[kept // 2 - kept :]
        # A stump of a word beside the gap tells nothing.
        start, end = re.sub(r" \D?\D?$", "", start), re.sub(r"^\D?\D? ", "", end)
        wrapped = textwrap.wrap(f"{start}…{end}", width)
        if len(wrapped) <= lines:
            break
    return "\n".join(wrapped)


def text(value: object, width: int = 0, lines: int = 3) -> str:
    """A user's words for a figure: a dollar sign must not start mathematics, and long names wrap."""
    words = _fitted(str(value), width, lines) if width else str(value)
    # A legend hides labels that start with an underscore.
    return ("\u200b" if words.startswith("_") else "") + words.replace("$", r"\$")


def title(site: str) -> str:
    """Over one site's panel."""
    return text(site, 26, 2)


def distinct(names: Collection[object], width: int, lines: int = 1) -> list[str]:
    """The `text` of names that share a figure. Those that would read the same are given more room until they do not."""
    widths = dict.fromkeys(map(str, names), width)
    while True:
        labels = {name: text(name, room, lines) for name, room in widths.items()}
        uses = Counter(labels.values())
        if not (alike := [name for name in labels if uses[labels[name]] > 1 and widths[name] < len(name)]):
            return [labels[str(name)] for name in names]
        widths.update({name: widths[name] + 4 for name in alike})


def look(index: int) -> dict[str, Any]:
    """A colour and a marker, so that no series is told apart by colour alone."""
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def policy_look(index: int) -> dict[str, Any]:
    """The first policy is no fishing, and no other is ever black."""
    return look(index - 1) if index else {"color": "black", "marker": "o", "markerfacecolor": "white"}


def name_points(ax: Axes, x: ArrayLike, y: ArrayLike, names: Sequence[str], clearance: float = 0.015) -> None:
    """Write names clear of each other and of the points. Call it last, since it measures the finished axes."""
    import textalloc

    if 0 < len(names) <= MOST_NAMED:
        x, y, labels = np.array(x), np.array(y), distinct(names, 24)
        spacing: Any = {"min_distance": clearance, "max_distance": 0.3, "margin": 0.004, "nbr_candidates": 300}
        sizes = np.full(len(x), 0.7 * clearance * ax.bbox.height)
        points: Any = {"x_scatter": x, "y_scatter": y, "scatter_sizes": sizes}
        textalloc.allocate(ax, x, y, labels, textsize=7.5, linecolor=GREY, linewidth=0.5, **points, **spacing)


def new_figure(height: float = 4.2, width: float = WIDTH) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def own_axes(ax: Axes | None, height: float = 4.2, width: float = WIDTH) -> Axes:
    return ax or new_figure(height, width).subplots()


def panels(count: int, columns: int = 4, height: float = 1.9, **shared: Any) -> tuple[Figure, list[Axes]]:
    rows = math.ceil(count / columns)
    columns = math.ceil(count / rows)
    figure = new_figure(0.8 + max(rows * height, 2.6))
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for unused in axes[count:]:
        unused.remove()
    return figure, axes[:count]


def compact(value: float, _: object = None) -> str:
    for size, suffix in ((1e9, "B"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:.3g}{suffix}"
    return f"{value:.3g}"


def amounts(axis: Axis, ticks: int = 5) -> None:
    axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(FuncFormatter(compact))


def log_amounts(ax: Axes, which: str = "y", most: int | None = None) -> None:
    """A log scale with few ticks, which are most of the cost of a panel."""
    for name in which:
        ax.set(**{f"{name}scale": "log"})
        axis = getattr(ax, f"{name}axis")
        low, high = axis.get_view_interval()
        steps = (1,) if high > 60 * low else (1, 3) if high > 8 * low else (1, 2, 3, 5)
        axis.set_major_locator(LogLocator(subs=steps, numticks=most))
        axis.set_minor_locator(NullLocator())
        axis.set_major_formatter(FuncFormatter(compact))


def percents(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:.4g}%"))


def whole_years(axis: Axis, ticks: int = 4) -> None:
    axis.set_major_locator(MaxNLocator(ticks, integer=True, steps=[1, 2, 5, 10]))


def with_unit(label: str, unit: str | None) -> str:
    return f"{label} ({text(unit)})" if unit else label


def _from_zero(axis: Axis, label: str, top: float | None) -> None:
    name = "x" if axis is axis.axes.xaxis else "y"
    axis.axes.set(**{f"{name}label": label, f"{name}lim": (0, top)})


def amount_axis(axis: Axis, label: str, unit: str | None = None, ticks: int = 5, top: float | None = None) -> None:
    """From zero. Like the others, it follows the drawing, from which it takes its top."""
    _from_zero(axis, with_unit(label, unit), top)
    amounts(axis, ticks)


def share_axis(axis: Axis, label: str, top: float | None = None) -> None:
    _from_zero(axis, label, top)
    percents(axis)


def chances(ax: Axes, label: str) -> None:
    _from_zero(ax.yaxis, label, 1.03)
    ax.set_yticks([0, 0.5, 1], ["0%", "50%", "100%"])


def over_years(ax: Axes, label: str, unit: str | None = None) -> None:
    """A panel of amounts by calendar year."""
    amount_axis(ax.yaxis, label, unit, 4)
    ax.set_xlabel("Year")
    whole_years(ax.xaxis)


def marks(ax: Axes, x: ArrayLike, y: ArrayLike, size: float, label: str, **look: Any) -> None:
    ax.plot(x, y, linestyle="none", markersize=size, label=label, **look)


def band(
    ax: Axes, x: ArrayLike, low_middle_high: Sequence[Array] | Array, colour: str, label: str | None = None
) -> None:
    low, middle, high = low_middle_high
    ax.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0)
    ax.plot(x, middle, color=colour, label=label)


def shared_legend(figure: Figure, ax: Axes, columns: int = 4) -> None:
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=columns)


def heat_map(
    ax: Axes,
    values: Array,
    columns: Sequence[object],
    rows: Sequence[object],
    limits: tuple[float, float],
    colours: Colormap | str,
    cell: Callable[[float], str] | None = None,
) -> QuadMesh:
    """Rows run upwards. `cell` formats the number that is written in each cell."""
    mesh: Any = ax.pcolormesh(
        values, cmap=colours, vmin=limits[0], vmax=limits[1] if limits[1] > limits[0] else limits[0] + 1
    )
    for axis, labels, most in ((ax.xaxis, columns, 14), (ax.yaxis, rows, 80)):
        ticks = range(0, len(labels), math.ceil(len(labels) / most))
        shown = [f"{label:.3g}" if isinstance(label, float) else str(label) for label in labels]
        axis.set_ticks(np.add(ticks, 0.5), shown[:: ticks.step])
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    for (row, column), value in np.ndenumerate(values):
        if cell and np.isfinite(value):
            colour = "white" if mesh.norm(value) > 0.6 else "black"
            ax.text(column + 0.5, row + 0.5, cell(value), ha="center", va="center", fontsize=8.5, color=colour)
    return mesh


def share_labels(figure: Figure, axes: Sequence[Axes]) -> None:
    """Move the panels' common axis labels to the figure."""
    figure.supxlabel(axes[0].get_xlabel(), fontsize=10)
    figure.supylabel(axes[0].get_ylabel(), fontsize=10)
    for ax in axes:
        ax.set(xlabel="", ylabel="")
