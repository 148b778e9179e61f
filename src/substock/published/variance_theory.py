"""Okamoto et al. (2020), Figure 1."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from substock.presentation.report.figures import style
from substock.published.workbench import Obtained, Workbench
from substock.simulation.analyses.theory import linear_theory

MIGRATION = 0.25


def _row(mortality: float, correlation: float, migration: float) -> dict[str, float]:
    theory = linear_theory(mortality, migration, correlation)
    return {
        "mortality": mortality,
        "correlation": correlation,
        "migration": migration,
        **{name: getattr(theory, name) for name in ("local_cv", "stock_cv", "spatial_variability")},
        "autocorrelation": theory.autocorrelation[0],
        "coupling": theory.correlation[0, 1],
        "sensitivity": theory.sensitivity[0],
    }


def reproduce(bench: Workbench) -> Obtained:
    page = bench.page
    table = pd.DataFrame(
        _row(z, rho, delta)
        for z in np.arange(2, 16) / 10
        for rho in (0, 0.25, 0.5, 0.75, 1)
        for delta in (0, 0.1, MIGRATION, 0.5)
    )
    page.csv("theory", table)
    page.section("The linear theory")
    page.figure(
        "figure_1",
        lambda: _figure_1(table),
        "Figure 1. Two sites, with compensation 0.8, ten ages and a recruitment SD of 0.7. Unless a panel varies "
        "them, migration is 0.25 and recruitment is uncorrelated.",
    )
    rows = []
    for run in bench.run("variance-theory").summary.to_dict("records"):
        mortality, sd = -np.log(run["population.survival"]), run["population.noise.sd"]
        theory = linear_theory(mortality, MIGRATION, sd=sd)
        row: dict[str, object] = {"Mortality Z": f"{mortality:.1f}", "Recruitment SD": f"{sd:g}"}
        for label, name in {"Local CV": "local_cv", "Stock CV": "stock_cv"}.items():
            row |= {f"{label}, theory": getattr(theory, name), f"{label}, simulated": run[name]}
        rows.append(row)
    page.section("Against the nonlinear simulation")
    page.table(
        pd.DataFrame(rows), "The theory is exact for small noise, and an approximation at the paper's SD of 0.7."
    )
    spatial = table.set_index(["mortality", "correlation", "migration"]).spatial_variability
    return {
        "spatial_variability_z04": spatial[0.4, 0, MIGRATION],
        "spatial_variability_z12": spatial[1.2, 0, MIGRATION],
        "spatial_variability_synchronous": spatial[0.8, 1, MIGRATION],
    }


def _figure_1(table: pd.DataFrame) -> Figure:
    figure, axes = style.panels(4, 2, 2.9)
    moving, independent = table[table.migration == MIGRATION], table[table.correlation == 0]
    base = moving[moving.correlation == 0]
    lines = [
        {f"correlation {rho:g}": rows.spatial_variability for rho, rows in moving.groupby("correlation")},
        {"site": base.local_cv**2, "stock": base.stock_cv**2},
        {
            "autocorrelation": base.autocorrelation,
            "correlation between sites": base.coupling,
            "sensitivity to recruitment": base.sensitivity,
        },
        {f"migration {delta:g}": rows.spatial_variability for delta, rows in independent.groupby("migration")},
    ]
    labels = ("Spatial variability", "CV²", "Value", "Spatial variability")
    for ax, label, series in zip(axes, labels, lines, strict=True):
        for index, (name, values) in enumerate(series.items()):
            ax.plot(base.mortality, values, markersize=3, label=name, **style.look(index))
        ax.set(xlabel="Total mortality Z (per year)", ylabel=label, ylim=(-0.01, 1.35 * ax.get_ylim()[1]))
        ax.legend(fontsize=8, loc="upper left")
    return figure
