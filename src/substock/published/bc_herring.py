"""Ware and Schweigert (2002), Tables 5 to 7 and 10, and Figures 4, 6 and 7."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from substock.core.notes import as_flag
from substock.estimation.analyses.tagging import fit_dispersal_curve
from substock.presentation.report.figures import style
from substock.presentation.report.figures.space_plots import flow_diagram
from substock.presentation.report.page import Page
from substock.presentation.report.words.wording import decimal
from substock.published.bc_herring_history import historical_run
from substock.published.catalogue import FIVE_STOCKS
from substock.published.study_files import new_study
from substock.published.workbench import Obtained, Workbench
from substock.simulation.analyses.dispersal import flows
from substock.simulation.analyses.steady_states import RATE
from substock.simulation.processes.block import Block
from substock.simulation.processes.movement import dispersal_rate
from substock.simulation.space.kernels import destinations
from substock.simulation.study.changes import changed
from substock.simulation.study.model import Study
from substock.simulation.study.presets import BC_STOCKS

REGIME = "population.regimes.start"
TABLE_2 = {"cool": [29.7, 24.4, 11.3, 15.3, 20.2], "warm": [30.6, 52.7, 22.9, 21.7, 23.5]}
# Tables 3B and 3A as (spawners in kt, dispersal rate), without the pair that the paper sets aside.
TAGS = {
    "1950s": [
        (20.0, 0.112), (18.3, 0.167), (16.7, 0.098), (30.5, 0.042), (19.1, 0.008), (22.6, 0.028),
        (16.3, 0.144), (23.2, 0.058), (18.4, 0.026), (53.9, 0.261), (11.0, 0.04), (30.2, 0.017),
        (34.4, 0.024), (10.3, 0.111), (19.6, 0.052), (9.7, 0.032),
    ],
    "1982–1991": [
        (27.1, 0.15), (47.0, 0.313), (47.8, 0.333), (32.4, 0.194), (40.1, 0.261), (67.9, 0.333),
        (29.8, 0.184), (12.9, 0.143),
    ],
}  # fmt: skip
TABLE_5 = [
    [0, 0.446, 0.265, 0.169, 0.119],
    [0.456, 0, 0.282, 0.160, 0.101],
    [0.176, 0.184, 0, 0.368, 0.272],
    [0.117, 0.109, 0.384, 0, 0.390],
    [0.100, 0.083, 0.344, 0.473, 0],
]
TABLE_10 = {"cool": [107, 97, 135, 79, 166], "warm": [57, 93, 49, 32, 37]}


def reproduce(bench: Workbench) -> Obtained:
    page, study = bench.page, changed(new_study("bc-herring"), {"sweep": None})
    obtained = _dispersal(page, study)
    results = bench.run("bc-herring")
    uniform = results.sites.query("policy == 'uniform'")
    spawners = uniform.pivot_table("mean_spawners", [REGIME, RATE], "site", sort=False).sort_index()
    page.section("Carrying capacity and resilience")
    page.bullets(results.warnings, "caution")
    page.figure(
        "figure_6",
        lambda: _figure_6(study),
        "Figure 6. The stock-recruit curves of the preset. The assessment series behind them are not available.",
    )
    table = pd.DataFrame({"Stock": [*BC_STOCKS, "Total"]})
    for regime, published in TABLE_10.items():
        capacity = spawners.loc[regime, 0].to_numpy()
        columns = {"capacity": capacity, "published": published, "export": flows(study, capacity).sum(axis=1)}
        for label, values in columns.items():
            table[f"{regime.capitalize()}: {label}"] = [*map(float, values), float(sum(values))]
        obtained[f"capacity_{regime}"] = capacity.sum()
    page.csv("carrying_capacity", table)
    page.table(
        table, "Table 10, in kt. The paper's availability factors are unpublished, so all recruits join at once here."
    )
    depletion = spawners.loc["warm"] / spawners.loc["warm", 0]
    page.figure(
        "figure_7",
        lambda: _figure_7(depletion),
        "Figure 7. Equilibrium spawners in the warm regime under one rate for all stocks. The dotted line is the "
        "cutoff.",
    )
    obtained["qci_depletion"] = depletion.loc[0.2, "QCI"] if depletion.loc[0.2].idxmin() == "QCI" else np.nan
    page.section("Dispersal through time")
    if bench.data is None:
        page.paragraph(f"Not run: Tables 11 to 13 and Figure 8 need {as_flag('data')}, with {FIVE_STOCKS}.")
    else:
        obtained["georgia_strait_net"] = historical_run(bench, bench.data / FIVE_STOCKS, study)
    return obtained


def _dispersal(page: Page, study: Study) -> Obtained:
    curve = fit_dispersal_curve(*np.concatenate(list(TAGS.values())).T)
    pattern = destinations(study.space().distance, 0.003)
    warm_only = changed(study, {"population.movement.scale": 7.1, "population.movement.slope": 0.081})
    moved = {"cool": flows(study, TABLE_2["cool"]), "warm": flows(warm_only, TABLE_2["warm"])}
    page.section("Dispersal")
    page.figure(
        "figure_4",
        lambda: _figure_4(curve),
        "Figure 4. Dispersal rates from tags, and the logistic curve refitted to them.",
    )
    page.table(
        pd.DataFrame(pattern, pd.Index(BC_STOCKS, name="From"), BC_STOCKS).map("{:.3f}".format).reset_index(),
        "Table 5. Where each stock's emigrants go.",
    )
    captions = {
        "cool": "Table 6. Flows in kt a year, 1951–1976, by Eq. 1.",
        "warm": "Table 7. Flows in kt a year, 1977–1998, by the curve for the warm period alone.",
    }
    for regime, table in moved.items():
        totals = table.assign(Export=table.sum(axis=1))
        totals.loc["Import"] = totals.sum()
        page.csv(f"flows_{regime}", totals.reset_index())
        page.table(totals.map(decimal).rename_axis("From").reset_index(), captions[regime])

    def diagrams() -> Figure:
        figure, axes = style.panels(2, 2, 3.6)
        for (regime, table), ax in zip(moved.items(), axes, strict=True):
            flow_diagram(table, moved["warm"].max().max(), ax).set_title(regime)
        return figure

    page.figure("flows", diagrams, "Tables 6 and 7 drawn to one scale, with net imports in kt a year.")
    return {
        "pattern_error": np.abs(pattern - TABLE_5).max(),
        "dispersal_scale": curve["scale"],
        "dispersal_slope": curve["slope"],
        **{f"export_{regime}": table.to_numpy().sum() for regime, table in moved.items()},
    }


def _figure_4(curve: dict[str, float]) -> Axes:
    ax, spawners = style.own_axes(None, 3.4, 6.5), np.linspace(0, 80)
    for index, (period, pairs) in enumerate(TAGS.items()):
        ax.plot(*np.transpose(pairs), linestyle="none", label=period, **style.look(index))
    ax.plot(spawners, dispersal_rate(spawners, 0.33, curve["scale"], curve["slope"]), color="black")
    ax.set(xlabel="Spawners (kt)", ylabel="Share that disperses", ylim=(0, None))
    ax.legend()
    return ax


def _figure_6(study: Study) -> Figure:
    figure, axes = style.panels(5, 3, 2.1)
    spawners = np.linspace(0, 100, 201)
    for regime, colour in (("cool", style.BLUE), ("warm", style.RED)):
        curve = changed(study, {REGIME: regime}).population.bind(Block(study.space(), 1, 1)).curve
        for stock, recruits, ax in zip(BC_STOCKS, curve.recruits(np.tile(spawners, (5, 1))), axes, strict=True):
            ax.plot(spawners, recruits, color=colour, linestyle="-" if regime == "cool" else "--", label=regime)
            ax.set(title=stock, xlabel="Spawners (kt)", ylabel="Recruits (kt)")
    style.share_labels(figure, axes)
    style.shared_legend(figure, axes[0])
    return figure


def _figure_7(depletion: pd.DataFrame) -> Axes:
    ax = style.own_axes(None, 3.6, 6.5)
    for index, stock in enumerate(depletion):
        ax.plot(depletion.index, depletion[stock], markersize=4, label=stock, **style.look(index))
    ax.axhline(0.25, color=style.GREY, linestyle=":")
    ax.set(xlabel="Harvest rate", ylabel="Spawners, of carrying capacity", ylim=(0, None))
    style.percents(ax.yaxis)
    ax.legend()
    return ax
