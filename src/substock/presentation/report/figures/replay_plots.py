"""The figure of a replay."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from substock.advice.replaying.record import HISTORY, PAST_ADVICE, Replay
from substock.presentation.report.figures import style

MOST_SITES, MOST_CUTS = 4, 4


def worst_sites(sites: pd.DataFrame, policy: str) -> list[str]:
    """In turn, those that the policy harms most and those that history did."""
    harm = sites.groupby(["policy", "site"])[["harm", "risk"]].mean()
    ranked = (harm.loc[name].sort_values(["harm", "risk"], ascending=False).index for name in (policy, HISTORY))
    return list(dict.fromkeys(site for pair in zip(*ranked, strict=False) for site in pair))[:MOST_SITES]


def replayed(replay: Replay, policy: str, labels: dict[str, str] | None = None) -> Figure:
    """The catch, and spawners at the sites harmed most, as they were and as they would have been.

    Args:
        replay: From `substock.replay`.
        policy: One that was replayed, such as "advice".
        labels: What to call each site, if not by its name.
    """
    labels = labels or {site: site for site in replay.sites.site.unique()}
    cuts = replay.rows_of(policy).index[:MOST_CUTS]
    rows = replay.sites[replay.sites.cut.isin(cuts) & replay.sites.policy.isin([policy, HISTORY])]
    # A line of pinks has nothing to draw in its off years.
    rows = rows[rows.spawners_high + rows.catch > 0]
    sites, figure = worst_sites(rows, policy), style.new_figure(5.6)
    grid = figure.add_gridspec(2, len(sites))
    top, panels = figure.add_subplot(grid[0, :]), [figure.add_subplot(grid[1, place]) for place in range(len(sites))]
    real, followed = rows[rows.policy == HISTORY].drop_duplicates(["site", "year"]), rows[rows.policy == policy]
    top.plot(real.groupby("year").catch.sum(), color="black", linewidth=2, label="as it was")
    for index, (cut, cut_rows) in enumerate(followed.groupby("cut")):
        label = f"the advice of {cut}" if policy == PAST_ADVICE else f"{style.text(policy, 30, 1)}, after {cut}"
        look = {"markersize": 3, "linewidth": 1.2, **style.look(index)}
        top.plot(cut_rows.groupby("year").catch.sum(), label=label, **look)
        for site, ax in zip(sites, panels, strict=True):
            years = cut_rows[cut_rows.site == site]
            ax.fill_between(years.year, years.spawners_low, years.spawners_high, color=look["color"], alpha=0.15, lw=0)
            ax.plot(years.year, years.spawners, **{**look, "markersize": 2, "linewidth": 0.9})
    for site, ax in zip(sites, panels, strict=True):
        _as_it_was(ax, real[real.site == site].sort_values("year"), labels[site])
    panels[0].set(ylabel=style.with_unit("Spawners", replay.unit))
    style.amount_axis(top.yaxis, "Catch", replay.unit)
    style.whole_years(top.xaxis, 8)
    style.shared_legend(figure, top, MOST_CUTS + 1)
    return figure


def _as_it_was(ax: Axes, years: pd.DataFrame, label: str) -> None:
    ax.plot(years.year, years.spawners, color="black", linewidth=1.4)
    ax.axhline(years.limit.iloc[0], color=style.DARK_RED, linewidth=1.2, linestyle=":")
    ax.set(title=style.text(label, 22, 2))
    style.log_amounts(ax)
    style.whole_years(ax.xaxis, 3)
