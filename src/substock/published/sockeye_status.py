"""Moore et al. (2021), Tables 1 and 2 and Figure 5."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from substock.estimation.analyses.benchmarks import reference_points, status
from substock.estimation.analyses.diversity import portfolio
from substock.estimation.fitting.fit import fit
from substock.estimation.interface.model import Fit
from substock.presentation.report.figures import style
from substock.presentation.report.figures.fit_plots import kobe
from substock.presentation.report.words.wording import decimal
from substock.published.catalogue import BRISTOL, FRASER, SKEENA
from substock.published.workbench import Obtained, Workbench
from substock.reading.reader import read_table
from substock.reading.table import Table

DECADES = {"1980s": (1980, 1989), "2000s": (2000, 2009)}
# Each system's files, and the stocks that the paper leaves out.
SYSTEMS: dict[str, tuple[tuple[str, str], list[str]]] = {
    "Bristol Bay": (BRISTOL, []),
    "Fraser": (FRASER, ["Cultus", "Scotch", "Seymour"]),
    "Skeena": (
        SKEENA,
        ["Asitika", "Azuklotz", "Bear", "Damshilgwit", "Johnston", "Kitwancool", "Motase", "SkeenaRivHigh"],
    ),
}
TABLE_1 = {
    "mean_correlation": ("Synchrony (mean correlation)", (0.31, 0.23, 0.15)),
    "autocorrelation": ("Autocorrelation", (0.43, 0.22, 0.33)),
    "recruitment_cv": ("CV of recruitment", (0.78, 1.29, 0.80)),
    "evenness": ("Evenness", (0.866, 0.714, 0.532)),
    "portfolio_effect": ("Portfolio effect", (1.55, 1.92, 1.19)),
}


def fit_systems(data: Path, **options: Any) -> dict[str, tuple[Table, Fit]]:
    fits = {}
    for system, ((broods, priors), left_out) in SYSTEMS.items():
        table = read_table(data / broods, exclude=left_out, unit="fish")
        # With no ages given, every brood that has recruits is fitted, as the authors did.
        fits[system] = table, fit(table, model="ricker", priors=data / priors, hindcast=False, **options)
    return fits


def _stacked(rows_of: Callable[[Fit], pd.DataFrame], fits: dict[str, tuple[Table, Fit]]) -> pd.DataFrame:
    return pd.concat({system: rows_of(fitted) for system, (_, fitted) in fits.items()}, names=["system"]).reset_index(0)


def reproduce(bench: Workbench) -> Obtained:
    assert bench.data is not None
    page, fits = bench.page, fit_systems(bench.data, **bench.fit_options)
    points = _stacked(reference_points, fits)
    states = _stacked(lambda fitted: status(fitted, list(DECADES.values()), True), fits)
    page.csv("reference_points", points)
    page.csv("status", states)
    diversity = {system: portfolio(table).summary for system, (table, _) in fits.items()}
    ranges = points.groupby("system", sort=False).productivity.agg(["min", "max"])
    rows = [
        ("Richness", *(str(summary["richness"]) for summary in diversity.values())),
        ("Productivity", *(f"{least:.2f} to {most:.2f}" for least, most in ranges.to_numpy())),
    ]
    for key, (label, published) in TABLE_1.items():
        pairs = zip(diversity.values(), published, strict=True)
        rows.append((label, *(f"{summary[key]:.2f} ({value:g})" for summary, value in pairs)))
    page.section("Diversity")
    page.table(
        pd.DataFrame(rows, columns=["Measure", *fits]),
        "Table 1, over all years, with the published values in brackets. The paper does not give the years behind "
        "its own. Data: ADF&G and DFO.",
    )
    page.section("Status")
    means = states.groupby(["system", "period"], sort=False)[["s_over_smsy", "u_over_umsy"]].agg(["mean", "std"])
    table_2 = means.set_axis(["Mean S/Smsy", "SD of S/Smsy", "Mean U/Umsy", "SD of U/Umsy"], axis=1).map(decimal)
    page.table(
        table_2.reset_index().rename(columns={"system": "System", "period": "Period"}),
        "Table 2. Means and SDs over stocks of posterior medians.",
    )
    page.figure(
        "figure_5",
        lambda: _figure_5(states),
        "Figure 5. Each point is one stock's mean over a decade, with 90% intervals.",
    )
    obtained = {"fraser_recruitment_cv": diversity["Fraser"]["recruitment_cv"]}
    for (system, period), row in means.iterrows():
        name = system.split()[0].lower()
        for ratio in ("s_over_smsy", "u_over_umsy"):
            obtained[f"{name}_{ratio[0]}_{period[:4]}s"] = row[ratio, "mean"]
    return obtained


def _figure_5(states: pd.DataFrame) -> Figure:
    figure, axes = style.panels(3, 3, 3.2)
    for (system, rows), ax in zip(states.groupby("system", sort=False), axes, strict=True):
        kobe(rows, ax=ax).set(xlim=(0, np.ceil(states.s_over_smsy.max())), ylim=(0, 2.7))
        ax.legend(title=system, loc="upper right", fontsize=8)
    return figure
