"""Figures of a fit against its data."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from substock.core.benchmarks import SiteBenchmarks
from substock.core.errors import InputError, unknown
from substock.estimation.analyses.benchmarks import harvest_tradeoff
from substock.estimation.analyses.goal_review import fitted_broods
from substock.estimation.interface.model import Fit
from substock.presentation.report.figures import style
from substock.presentation.report.words.wording import site_labels
from substock.simulation.engine.stock_status import ABOVE, BELOW, CLOSE, UNKNOWN
from substock.simulation.processes.recruitment.ricker import ricker

MOST_PANELS = 60
LEVELS = [0.05, 0.5, 0.95]


def _site(fit: Fit, site: str, needs: str, ax: Axes) -> int:
    """Title a panel with its site. `needs` is the posterior variable that the figure is drawn from."""
    if needs not in fit.posterior:
        raise InputError(f'this figure needs "{needs}" in the posterior, which a {fit.facts.model_name} fit lacks.')
    if site not in fit.sites:
        raise InputError(unknown("site", site, fit.sites))
    ax.set_title(style.title(site_labels(fit, [site])[0]))
    return fit.sites.index(site)


def by_site(sites: Sequence[str], draw: Callable[[str, Axes], object]) -> Figure:
    figure, axes = style.panels(len(sites[:MOST_PANELS]), 3 if len(sites) <= 6 else 4)
    for site, ax in zip(sites, axes, strict=False):
        draw(site, ax)
    style.share_labels(figure, axes)
    if axes[0].get_legend_handles_labels()[0]:
        style.shared_legend(figure, axes[0])
    return figure


def goal_range_of(fit: Fit, site: str) -> tuple[float, float]:
    return SiteBenchmarks.model_validate((fit.facts.benchmarks or {}).get(site, {})).goal_range or (np.nan, np.nan)


def mark_goal(ax: Axes, goals: tuple[float, float], is_upright: bool = True) -> None:
    """A line at each end of the goal in force that is not NaN."""
    for number, level in enumerate(np.unique([end for end in goals if end > 0])):
        line = ax.axvline if is_upright else ax.axhline
        line(level, color=style.ORANGE, linewidth=1.4, label=None if number else "goal in force")


def biomass_fit(fit: Fit, site: str, ax: Axes | None = None) -> Axes:
    """A site's estimated spawning biomass with its 90% band, beside its surveys and catches.

    Args:
        fit: One whose posterior has `spawners`.
        site: The site's name.
        ax: The Matplotlib axes to draw on; those of a new figure by default.

    Returns:
        The axes.
    """
    ax = style.own_axes(ax)
    index, years = _site(fit, site, "spawners", ax), fit.observed.year.values
    levels = np.quantile(fit.draws("spawners")[..., index], LEVELS, axis=0)
    style.band(ax, years, levels, style.BLUE, "estimated spawners")
    surveys = fit.groups["constant_data"].get("survey_as_biomass", fit.observed.spawners)
    ax.plot(years, surveys[:, index], "o", color="black", markersize=2.5, label="survey")
    if "catch" in fit.observed:
        catch = fit.observed.catch[:, index].fillna(0)
        ax.vlines(years, 0, catch, color=style.ORANGE, linewidth=2.5, label="catch", zorder=0)
    style.over_years(ax, "Biomass", fit.facts.unit)
    return ax


def stock_recruit(fit: Fit, site: str, ax: Axes | None = None) -> Axes:
    """A stock's broods and its median Ricker curve, with the 90% band of that curve.

    Args:
        fit: One whose posterior has `smsy`, and the Ricker `a` and `b`.
        site: The site's name.
        ax: The Matplotlib axes to draw on; those of a new figure by default.

    Returns:
        The axes.
    """
    ax = style.own_axes(ax)
    index = _site(fit, site, "smsy", ax)
    spawners, recruits = fitted_broods(fit, index)
    most = np.nanmax(spawners if np.isfinite(spawners).any() else fit.observed.spawners[:, index])
    smsy = np.median(fit.draws("smsy")[:, index])
    goals = goal_range_of(fit, site)
    x = np.linspace(0, 1.08 * np.nanmax([most, min(smsy, 3 * most), *goals]), 60)
    curves = ricker(x[:, None], np.exp(fit.draws("a")[:1000, index]), fit.draws("b")[:1000, index])
    style.band(ax, x, np.quantile(curves, LEVELS, axis=1), style.BLUE, "fitted curve")
    ax.plot(spawners, recruits, "o", color="black", markersize=2.5, label="broods")
    ax.plot(x, x, color=style.GREY, linewidth=0.8, linestyle=":", label="replacement")
    ax.axvline(smsy, color=style.RED, linewidth=1, linestyle="--", label="Smsy")
    mark_goal(ax, goals)
    style.amount_axis(ax.xaxis, "Spawners", fit.facts.unit, 3, x[-1])
    style.amount_axis(ax.yaxis, "Recruits", fit.facts.unit, 4)
    return ax


def productivity(fit: Fit, site: str, ax: Axes | None = None) -> Axes:
    """A stock's drifting productivity with its 90% band, beside its long-term level.

    Args:
        fit: One in which productivity drifts.
        site: The site's name.
        ax: The Matplotlib axes to draw on; those of a new figure by default.

    Returns:
        The axes.
    """
    ax = style.own_axes(ax)
    index = _site(fit, site, "recent_a", ax)
    style.band(ax, fit.years, fit.groups["history"].productivity.values[..., index], style.BLUE, "productivity")
    ax.axhline(
        np.exp(np.median(fit.draws("a")[:, index])), color=style.RED, linewidth=1, linestyle="--", label="long-term"
    )
    ax.axhline(1, color=style.GREY, linewidth=0.8, linestyle=":", label="replacement")
    ax.set(xlabel="Year", ylabel="Recruits per spawner at low abundance")
    style.log_amounts(ax)
    style.whole_years(ax.xaxis)
    return ax


def hindcast(fit: Fit, ax: Axes | None = None) -> Axes:
    """Total abundance simulated under the historical harvest rates, with its 90% band, against history.

    Args:
        fit: One that was not made with `hindcast=False`.
        ax: The Matplotlib axes to draw on; those of a new figure by default.

    Returns:
        The axes.
    """
    if "hindcast" not in fit.groups:
        raise InputError("this fit was made with hindcast=False.")
    ax, data = style.own_axes(ax, 3.2), fit.groups["hindcast"]
    style.band(ax, data.year, data.simulated.values, style.BLUE, "simulated")
    ax.plot(data.year, data.history, color="black", marker="o", markersize=2.5, linewidth=1, label="history")
    style.amount_axis(ax.yaxis, "Abundance", fit.facts.unit)
    ax.set_xlabel("Year")
    style.whole_years(ax.xaxis, 8)
    ax.legend(ncols=2, loc="upper left")
    return ax


STATUS_LOOKS = {
    status: {"color": colour, "marker": marker}
    for statuses, colour, marker in (
        (("red", f"{BELOW} its limit"), style.RED, "v"),
        (("amber", f"{CLOSE} its limit"), style.ORANGE, "D"),
        (("green", f"{ABOVE} its limit"), style.GREEN, "o"),
        ((UNKNOWN,), style.GREY, "X"),
    )
    for status in statuses
}


def kobe(status: pd.DataFrame, by: str | None = "period", ax: Axes | None = None) -> Axes:
    """A Kobe plot: S/Smsy against U/Umsy, with their distributions in the margins and any 90% intervals as bars.

    Args:
        status: A table with `s_over_smsy` and `u_over_umsy`, such as that of `analysis.status`.
        by: The column whose values each get their own colour, or None. If the table has a `site` for each, the points
            of the first value are named. With "status", the points have their status's colour and are all named, and
            the corners are not shaded.
        ax: The Matplotlib axes to draw on; those of a new figure by default.

    Returns:
        The axes.
    """
    ax = style.own_axes(ax, 6.2, 8.0)
    status = status.dropna(subset=["s_over_smsy", "u_over_umsy"])
    few = len(status) <= 120
    right = max(2.0, 1.08 * status.s_over_smsy.quantile(1 if few else 0.995))
    top = max(1.3, 1.08 * status.u_over_umsy.quantile(1 if few else 0.995))
    if by != "status":
        for corner, size, colour in (((0, 1), (1, 1e3), style.RED), ((1, 0), (1e3, 1), style.GREEN)):
            ax.add_patch(Rectangle(corner, *size, color=colour, alpha=0.09, linewidth=0))
    ax.add_patch(Rectangle((0.8, 0.8), 0.4, 0.4, fill=False, edgecolor="black", linewidth=0.8, zorder=3))
    above, beside = ax.inset_axes((0, 1.01, 1, 0.13), sharex=ax), ax.inset_axes((1.01, 0, 0.13, 1), sharey=ax)
    for index, (label, rows) in enumerate(status.groupby(by, sort=False) if by else [("", status)]):
        look, x, y = style.look(index), rows.s_over_smsy, rows.u_over_umsy
        look = {**look, **(STATUS_LOOKS.get(str(label), {}) if by == "status" else {})}
        if "s_over_smsy_low" in rows:
            ax.hlines(y, rows.s_over_smsy_low, rows.s_over_smsy_high, color=look["color"], linewidth=0.6, alpha=0.3)
            ax.vlines(x, rows.u_over_umsy_low, rows.u_over_umsy_high, color=look["color"], linewidth=0.6, alpha=0.3)
        dot, alpha, bins = (5, 1, 16) if few else (1.5, 0.4, 40)
        style.marks(ax, x, y, dot, style.text(label), alpha=alpha, rasterized=not few, **look)
        above.hist(x, bins, range=(0, right), color=look["color"], alpha=0.45)
        beside.hist(y, bins, range=(0, top), color=look["color"], alpha=0.45, orientation="horizontal")
    above.set_axis_off()
    beside.set_axis_off()
    ax.set(xlim=(0, right), ylim=(0, top), xlabel="Spawners, S/Smsy", ylabel="Harvest rate, U/Umsy")
    if by:
        ax.legend(loc="upper right")
    named = status[status[by] == status[by].iloc[0]] if by not in (None, "status") and len(status) else status
    if "site" in named and named.site.is_unique:
        style.name_points(ax, named.s_over_smsy, named.u_over_umsy, named.site.tolist())
    return ax


def yield_profile(profiles: pd.DataFrame, site: str, ax: Axes | None = None) -> Axes:
    """One site's optimal yield profile: the chance of a near-maximum yield at each escapement.

    Args:
        profiles: From `analysis.yield_profiles`.
        site: The site's name.
        ax: The Matplotlib axes to draw on; those of a new figure by default.

    Returns:
        The axes.
    """
    ax, rows = style.own_axes(ax), profiles[profiles.site == site]
    if rows.empty:
        raise InputError(unknown("site", site, profiles.site.unique()))
    ax.plot(rows.escapement, rows.probability, color=style.BLUE)
    ax.set_title(style.title(site))
    style.amount_axis(ax.xaxis, "Escapement", ticks=3)
    style.chances(ax, "Chance of a near-maximum yield")
    return ax


def equilibrium_tradeoff(fit: Fit) -> Figure:
    table, figure = harvest_tradeoff(fit), style.new_figure(3.2)
    left, right = figure.subplots(1, 2)
    for ax, name, colour in (
        (left, "yield", style.BLUE),
        (right, "overfished", style.ORANGE),
        (right, "lost", style.RED),
    ):
        style.band(ax, table.harvest_rate, table[[f"{name}_low", name, f"{name}_high"]].to_numpy().T, colour, name)
        style.share_axis(ax.xaxis, "Harvest rate on all stocks", 0.95)
    style.amount_axis(left.yaxis, "Equilibrium yield", fit.facts.unit)
    style.share_axis(right.yaxis, "Share of stocks", 1.02)
    right.legend(loc="upper left")
    return figure
