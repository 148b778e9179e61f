"""Okamoto et al. (2020), Figures 3 and 4."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from substock.core.arrays import ratio
from substock.presentation.report.figures import style
from substock.presentation.report.figures.space_plots import one_future
from substock.presentation.report.figures.sweep_plots import map_panels
from substock.published.workbench import Obtained, Workbench
from substock.simulation.engine.results import Results

MIGRATION, SYNCHRONY = "population.movement.migration", "population.noise.synchrony"
FISHED = [f"{rate}% {allocation}" for rate in (10, 20) for allocation in ("proportional", "ideal free")]


def reproduce(bench: Workbench) -> Obtained:
    results, page = bench.run("cryptic-collapse"), bench.page
    summary = results.summary.set_index([MIGRATION, SYNCHRONY, "policy"])
    risks = ["stock_risk", "local_risk"]
    page.section("Risk of collapse")
    page.figure(
        "figure_3",
        partial(map_panels, results, risks, ["no fishing", *FISHED], MIGRATION, SYNCHRONY, True),
        "Figure 3. The share of years under 20% of unfished biomass, on one scale. Local risk is greatest, and "
        "stock risk least, where sites are least linked.",
    )
    page.figure(
        "opportunistic",
        partial(map_panels, results, risks, ["10% opportunistic", "20% opportunistic"], MIGRATION, SYNCHRONY, True),
        "The same under opportunistic allocation, from the paper's appendix.",
    )
    page.figure(
        "catch_and_length",
        partial(map_panels, results, ["mean_catch", "local_collapse_length"], FISHED, MIGRATION, SYNCHRONY),
        "Ideal-free allocation shortens collapses at no cost in catch.",
    )
    page.section("Spatial variability")
    page.figure(
        "figure_4",
        lambda: _figure_4(results, summary),
        "Figure 4. One future at migration 0.1 and synchrony 0.15 under three policies; and, for every scenario, "
        "spatial variability with fishing against that without.",
    )
    case, mixed = summary.loc[0.1, 0.15, "20% proportional"], summary.loc[0.8, 0.85, "20% proportional"]
    ideal = summary.loc[0.1, 0.15, "20% ideal free"]
    return {
        "unfished_tonnes": results.sites.limit[0] / 0.2,
        "risk_ratio": ratio(case.local_risk, case.stock_risk, np.nan).item(),
        "local_risk": case.local_risk,
        "local_risk_ideal_free": ideal.local_risk,
        "local_risk_ideal_free_10": summary.local_risk[0.1, 0.15, "10% ideal free"],
        "catch_ratio": ideal.mean_catch / case.mean_catch,
        "local_risk_high_migration": summary.local_risk[0.5, 0.15, "20% proportional"],
        "risk_ratio_mixed": ratio(mixed.local_risk, mixed.stock_risk, np.nan).item(),
    }


def _figure_4(results: Results, summary: pd.DataFrame) -> Figure:
    figure, axes = style.panels(4, 2, 2.9)
    scenario = int(((results.data[MIGRATION] == 0.1) & (results.data[SYNCHRONY] == 0.15)).values.argmax())
    for policy, ax in zip(("no fishing", "20% proportional", "20% ideal free"), axes, strict=False):
        one_future(results, policy, scenario, ax=ax).set(title=policy, ylim=axes[0].get_ylim())
    axes[0].legend(ncols=3, loc="upper left", fontsize=8)
    spread = summary.spatial_variability.unstack()
    for index, policy in enumerate(FISHED):
        axes[3].plot(
            spread["no fishing"], spread[policy], linestyle="none", markersize=3, label=policy, **style.look(index)
        )
    axes[3].axline((0, 0), slope=1, color=style.GREY, linewidth=0.8, linestyle=":")
    axes[3].set(xlabel="Spatial variability, unfished", ylabel="Spatial variability, fished")
    axes[3].legend(fontsize=8)
    return figure
