"""Figures of the production fit."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import expit

from substock.fitted.model import Fit
from substock.report.figures import style
from substock.report.figures.fit_plots import LEVELS
from substock.report.models.production_words import LABELS
from substock.report.words.wording import site_labels

MOST_ROWS, Z_90 = 20, 1.645


def stock_history(fit: Fit, limit: float) -> Axes:
    ax, unfished = style.own_axes(None, 3.4), np.median(fit.draws("b0"), axis=0).sum()
    style.band(ax, fit.years, np.quantile(fit.draws("spawners").sum(axis=2), LEVELS, axis=0), style.BLUE, "spawners")
    catch = np.median((fit.draws("biomass") - fit.draws("spawners")).sum(axis=2), axis=0)
    ax.bar(fit.years, catch, color=style.ORANGE, width=0.6, label="catch", zorder=0)
    ax.axhline(unfished, color=style.GREY, linestyle=":", label="unfished")
    ax.axhline(limit, color=style.RED, linestyle="--", linewidth=1.1, label="limit")
    ax.set(xlabel="Year", ylabel=style.with_unit("Biomass of the whole stock", fit.facts.unit), ylim=(0, None))
    style.amounts(ax.yaxis)
    style.whole_years(ax.xaxis, 8)
    ax.legend(ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1))
    return ax


def recruitment(fit: Fit, site: str, ax: Axes) -> None:
    style.band(ax, fit.years, fit.groups["history"].drift.sel(site=site).values, style.BLUE)
    ax.axhline(1, color=style.GREY, linewidth=0.8, linestyle=":")
    ax.set(
        title=style.text(site_labels(fit, [site])[0], 26, 2),
        xlabel="Year",
        ylabel="Recruitment, over its long-term median",
    )
    style.log_amounts(ax)
    style.whole_years(ax.xaxis)


def _natural(name: str, values: np.ndarray) -> np.ndarray:
    return expit(values) if name == "survival" else np.exp(values) + (name == "compensation")


def prior_and_posterior(fit: Fit, learning: pd.DataFrame) -> Figure:
    sites, names = list(fit.sites[:MOST_ROWS]), learning.parameter.unique()
    figure, axes = style.panels(len(names), 3, 0.75 + 0.22 * len(sites), sharey=True)
    for name, ax in zip(names, axes, strict=True):
        rows = learning[learning.parameter == name].set_index("site").reindex(sites)
        for shift, which, colour in ((-0.17, "prior", style.GREY), (0.17, "posterior", style.BLUE)):
            mean, sd, y = (
                rows[f"{which}_mean"].to_numpy(),
                rows[f"{which}_sd"].to_numpy(),
                np.arange(len(sites)) + shift,
            )
            ax.hlines(y, *_natural(name, np.array([mean - Z_90 * sd, mean + Z_90 * sd])), color=colour)
            ax.plot(_natural(name, mean), y, "os"[shift > 0], color=colour, markersize=3.5, label=which)
        ax.set(title=style.with_unit(LABELS[name], fit.facts.unit if name == "unfished" else None), xlim=(0, None))
        style.amounts(ax.xaxis, 4)
    axes[0].set_yticks(range(len(sites)), style.distinct(site_labels(fit, sites), 22))
    axes[0].set_ylim(len(sites) - 0.4, -0.6)
    style.shared_legend(figure, axes[0])
    return figure
