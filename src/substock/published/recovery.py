"""Wilson et al. (2022): Figures S6 to S15 and Table S2."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from substock.presentation.report.figures import space_plots, style
from substock.presentation.report.sections.recovery_sections import means_table, regimes_section
from substock.presentation.report.words.wording import metric
from substock.published.catalogue import AUTHORS_RECOVERY
from substock.published.workbench import Obtained, Workbench
from substock.simulation.analyses.regimes import recovery_regimes
from substock.simulation.engine.results import Results

KEYS = {
    "network": "landscape.kind",
    "disturbance": "events.1.kind",
    "dispersal": "population.movement.migration",
    "productivity": "population.recruitment.productivity",
    "capacity": "population.recruitment.equilibrium",
    "spatial_decay": "population.noise.decay",
    "autocorrelation": "population.noise.autocorrelation",
    "cv": "population.noise.cv",
}
NETWORK, DISTURBANCE, DISPERSAL = list(KEYS.values())[:3]


def authors_table(data: Path) -> pd.DataFrame:
    """The authors' stored results, under this project's names."""
    table = pd.read_csv(data / AUTHORS_RECOVERY)
    return table.assign(
        network=table.network.replace("linear", "line"),
        disturbance=table.disturbance.str.replace("-", "_"),
        non_recovery=1 - table.recovered,
        recovery_rate=1 - table.recovery_years / 100,
    ).rename(columns=KEYS)


def reproduce(bench: Workbench) -> Obtained:
    page, examples, results = bench.page, bench.run("recovery-examples"), bench.run("recovery")
    summary = results.summary
    page.bullets(results.warnings, "caution")
    page.section("Single recoveries")
    page.figure(
        "examples",
        lambda: _examples(examples),
        "Figures S6 to S9. Most patches are emptied in year 50, and 1% of recruits disperse. Left and middle: one "
        "future. Right: a stock-wide manager's estimates over the truth, as medians and 80% bands.",
    )
    page.section("General patterns")
    page.figure("figure_s10", lambda: _figure_s10(summary), "Figure S10. Each point is one scenario.")
    page.figure(
        "figure_s11",
        lambda: _figure_s11(summary),
        "Figure S11. Medians and interquartile ranges over the other settings.",
    )
    regimes = recovery_regimes(summary)
    regimes_section(page, regimes, {DISTURBANCE: "Disturbance", NETWORK: "Network", DISPERSAL: "Dispersal"})
    page.paragraph(
        "Monte Carlo noise moves the borders of the hidden-collapse regime, which may fall into two clusters and "
        "take in lost capacity. The checks are over all scenarios in clusters of a regime's name."
    )
    means = summary.groupby(regimes.scenarios.regime.str.rstrip(" 2345"))[["occupancy_25", "recovery_rate"]].mean()
    obtained = {f"years_{kind}": years for kind, years in summary.groupby(DISTURBANCE).recovery_years.mean().items()}
    obtained["hidden_collapse_occupancy"] = means.occupancy_25.get("Hidden collapses", np.nan)
    obtained["resilient_rate"] = means.recovery_rate.get("Resilient", np.nan)
    if bench.data is not None:
        theirs = authors_table(bench.data)
        both = summary.merge(theirs, on=list(KEYS.values()), suffixes=("", "_authors"), validate="1:1")
        if len(both) == len(summary):
            obtained["years_error"] = (both.recovery_years - both.recovery_years_authors).abs().mean()
            obtained["occupancy_error"] = (both.occupancy_25 - both.occupancy_25_authors).abs().mean()
        clustered = recovery_regimes(theirs)
        page.section("The authors' table")
        means_table(
            page,
            clustered,
            "Table S2, from clustering the authors' stored results. "
            f"{(clustered.scenarios.regime == theirs.regime).mean():.1%} of scenarios get the authors' own label.",
        )
        page.csv("authors_regime_means", clustered.means)
    return obtained


def _examples(results: Results) -> Figure:
    figure = style.new_figure(9.5, 10)
    for scenario, (left, middle, right) in enumerate(figure.subplots(4, 3)):
        space_plots.one_future(results, scenario=scenario, ax=left)
        space_plots.network(results, scenario=scenario, trajectory=0, years_after=20, ax=middle).set_title(
            results.data[NETWORK].values[scenario]
        )
        space_plots.aggregate_bias(results, scenario=scenario, ax=right).legend(fontsize=7, loc="upper right")
    return figure


def _figure_s10(summary: pd.DataFrame) -> Figure:
    figure, axes = style.panels(4, 2, 2.7)
    pairs = [
        ("occupancy_25", "recovery_rate"),
        ("production_25", "recovery_rate"),
        ("non_recovery", "recovery_rate"),
        ("occupancy_25", "production_25"),
    ]
    for (x, y), ax in zip(pairs, axes, strict=True):
        for index, (kind, rows) in enumerate(summary.groupby(DISTURBANCE, sort=False)):
            look = {"linestyle": "none", "markersize": 1.5, "rasterized": True, **style.look(index)}
            ax.plot(rows[x], rows[y], label=kind.replace("_", ", "), **look)
        ax.set(xlabel=metric(x).label, ylabel=style.text(metric(y).label, 24))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, markerscale=5)
    return figure


def _figure_s11(summary: pd.DataFrame) -> Figure:
    figure, axes = style.panels(4, 4, 2.8, sharey=True)
    for (network, scenarios), ax in zip(summary.groupby(NETWORK, sort=False), axes, strict=True):
        for colour, (kind, rows) in zip(style.COLOURS, scenarios.groupby(DISTURBANCE, sort=False), strict=False):
            quartiles = rows.groupby(DISPERSAL).recovery_rate.quantile([0.25, 0.5, 0.75]).unstack()
            style.band(ax, quartiles.index, quartiles.to_numpy().T, colour, kind.replace("_", ", "))
        ax.set(title=network, xlabel="Share of recruits that disperse", ylabel="Recovery rate")
        ax.set_xticks([0, 0.02, 0.04], ["0%", "2%", "4%"])
    style.share_labels(figure, axes)
    style.shared_legend(figure, axes[0])
    return figure
