"""Figures of a run reconstruction."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from substock.fitted.model import Fit
from substock.report.figures import style
from substock.report.words.wording import site_labels


def _band(ax: Axes, quantiles: xr.DataArray, colour: str, label: str | None = None) -> None:
    estimated = quantiles.dropna("year")
    style.band(ax, estimated.year.values, estimated.values, colour, label)


def whole_run(fit: Fit) -> Figure:
    history, figure = fit.groups["history"], style.new_figure(5.2)
    above, below = figure.subplots(2, 1, sharex=True, height_ratios=[1.7, 1])
    for name, colour in (("run", style.GREY), ("spawners", style.BLUE), ("catch", style.ORANGE)):
        _band(above, history[f"stock_{name}"], colour, name)
    _band(below, history.stock_harvest_rate, style.ORANGE)
    above.set(ylabel=style.with_unit("All stocks", fit.facts.unit or "fish"), ylim=(0, None))
    below.set(xlabel="Year", ylabel="Harvest rate", ylim=(0, None))
    style.amounts(above.yaxis)
    style.percents(below.yaxis)
    style.whole_years(below.xaxis, 8)
    style.shared_legend(figure, above)
    return figure


def _finish(fit: Fit, site: str, ax: Axes, across: str, up: str) -> None:
    history = fit.groups["history"].sel(site=site)
    # The bands of uncounted years would otherwise flatten all else.
    top = 1.7 * max(history[name][1].max().item() for name in ("run", "recruits"))
    top = max(top, 1.1 * fit.observed.spawners.sel(site=site).max().item())
    title = style.text(site_labels(fit, [site])[0], 26, 2)
    ax.set(title=title, xlabel=across, ylabel=style.with_unit(up, fit.facts.unit), ylim=(0, min(top, ax.get_ylim()[1])))
    style.amounts(ax.yaxis, 4)
    style.whole_years(ax.xaxis)


def runs(fit: Fit, site: str, ax: Axes) -> None:
    history = fit.groups["history"].sel(site=site)
    _band(ax, history.run, style.GREY, "run")
    _band(ax, history.spawners, style.BLUE, "spawners")
    ax.plot(fit.years, fit.observed.spawners.sel(site=site), "o", color="black", markersize=2.5, label="counted")
    _finish(fit, site, ax, "Year", "Fish")


def broods(fit: Fit, site: str, ax: Axes) -> None:
    recruits, returned = (
        fit.groups["history"].recruits.sel(site=site),
        fit.groups["constant_data"].returned.sel(site=site),
    )
    _band(ax, recruits, style.BLUE, "recruits")
    if len(at_sea := fit.years[np.nan_to_num(returned.values, nan=1) < 0.5]):
        ax.axvspan(
            at_sea[0] - 0.5, fit.years[-1] + 0.5, color=style.GREY, alpha=0.15, linewidth=0, label="mostly at sea"
        )
    _finish(fit, site, ax, "Brood year", "Recruits")
