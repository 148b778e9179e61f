"""Okamoto et al. (2020), Figure 2."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from substock.core.arrays import Array
from substock.estimation.fitting.fit import fit
from substock.estimation.interface.model import Fit
from substock.presentation.report.figures import style
from substock.presentation.report.figures.fit_plots import LEVELS
from substock.presentation.report.sections.fit_sections import fit_section
from substock.presentation.report.words.wording import site_labels
from substock.published.catalogue import CENTRAL_COAST
from substock.published.workbench import Obtained, Workbench
from substock.reading.reader import read_table


def reproduce(bench: Workbench) -> Obtained:
    assert bench.data is not None
    table = read_table(bench.data / CENTRAL_COAST, exclude=["75"], unit="t")
    fitted, page = fit(table, model="gompertz", **bench.fit_options, progress=bench.progress), bench.page
    fitted.save(bench.folder.staging / "posterior.nc")
    spawners = fitted.draws("spawners")
    sd, total = spawners.std(axis=1, ddof=1), spawners.sum(axis=2)
    site_cv, stock_sd = sd / spawners.mean(axis=1), total.std(axis=1, ddof=1)
    stock_cv = stock_sd / total.mean(axis=1)
    page.bullets(fitted.facts.failures, "alert")
    page.section("Spatial variation on the Central Coast")
    page.figure(
        "figure_2",
        lambda: _figure_2(fitted, site_cv, stock_cv),
        "Figure 2. Posterior medians, with 90% intervals on the CVs. Data: Fisheries and Oceans Canada.",
    )
    page.bullets(fitted.facts.notes)
    fit_section(page, fitted)
    rates = pd.DataFrame(fitted.groups["constant_data"].harvest_rate.values, table.data.year.values, fitted.sites)
    return {
        "local_cv": np.median(site_cv.mean(axis=1)),
        "stock_cv": np.median(stock_cv),
        "synchrony": np.median((stock_sd / sd.sum(axis=1)) ** 2),
        "harvest_rate_2006": rates.loc[2006, "77"],
    }


def _figure_2(fitted: Fit, site_cv: Array, stock_cv: Array) -> Figure:
    figure = style.new_figure(6.2)
    axes = figure.subplot_mosaic("AB\nCB", width_ratios=[2.4, 1])
    years, spawners, biomass = fitted.observed.year.values, fitted.draws("spawners"), fitted.draws("biomass")
    for index, label in enumerate(site_labels(fitted, fitted.sites)):
        look = {"linewidth": 0.9, "markersize": 3, **style.look(index)}
        axes["A"].plot(years, np.median(spawners[..., index], axis=0), label=style.text(label), **look)
        axes["C"].plot(years, fitted.groups["constant_data"].harvest_rate[:, index], **look)
    axes["A"].plot(years, np.median(spawners.mean(axis=2), axis=0), color="black", linewidth=2.5, label="all sections")
    stock_rate = np.median(1 - spawners.sum(axis=2) / biomass.sum(axis=2), axis=0)
    axes["C"].plot(years, stock_rate, color="black", linewidth=2.5)
    axes["C"].axhline(0.2, color=style.GREY, linestyle=":")
    axes["A"].set(ylabel="Spawning biomass per section (t)")
    axes["C"].set(ylabel="Harvest rate", xlabel="Year")
    style.percents(axes["C"].yaxis)
    low, middle, high = np.quantile(np.column_stack([site_cv, site_cv.mean(axis=1), stock_cv]), LEVELS, axis=0)
    axes["B"].errorbar(
        middle, [*fitted.sites, "their mean", "stock"], xerr=[middle - low, high - middle], fmt="o", color=style.BLUE
    )
    axes["B"].set(xlabel="CV over years", xlim=(0, None))
    axes["B"].invert_yaxis()
    style.shared_legend(figure, axes["A"])
    return figure
