"""Ware and Schweigert (2002), Tables 11 to 13 and Figure 8: their historical run, on a modern assessment."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from substock.core.arrays import Array
from substock.core.errors import listed
from substock.estimation.analyses.tagging import adjusted_mortality
from substock.presentation.report.figures import style
from substock.presentation.report.words.wording import decimal
from substock.published.workbench import Workbench
from substock.simulation.analyses.dispersal import dispersal_history, flow_arrays
from substock.simulation.lifecycles.biomass import Biomass
from substock.simulation.study.changes import make_study
from substock.simulation.study.model import Study
from substock.simulation.study.presets import BC_STOCKS

REGIONS = ["WCVI", "SOG", "CC", "HG", "PRD"]
# Recruits of age 2 start in 1953, so 1954 is the first year that can be simulated.
FIRST, FIRST_WARM, LAST = 1954, 1977, 1998
TABLE_11 = [0.06, -4.50, 2.42, 2.47, -0.90]
# Table 9's mean loss rate, which sets the age composition that growth is averaged over.
LOSS_RATE = 0.428


def _inputs(data: pd.DataFrame, preset: Study) -> dict[str, Array]:
    """(year, stock) series for FIRST to LAST. Each year's growth and mortality lead up to its fishery."""

    def series(column: str, offset: int = 0) -> Array:
        return data[column].loc[FIRST + offset : LAST + offset, REGIONS].to_numpy()

    assert isinstance(preset.population, Biomass)
    retained = 1 - preset.population.spawning_loss
    ages = np.arange(3, 10)
    gains = [np.log(series(f"wt_age{age + 1}_kg") / (retained * series(f"wt_age{age}_kg", -1))) for age in ages]
    growth = np.average(gains, axis=0, weights=np.exp(-LOSS_RATE * ages))
    spawners = series("spawners_kt", -1)
    moved = flow_arrays(preset, np.ascontiguousarray(spawners.T))
    adults = retained * spawners + (moved.sum(axis=0) - moved.sum(axis=1)).T
    # The assessment's recruits are a year younger than the paper's, so they too must survive a year.
    young = 1000 * series("age2_recruits_billions", -1) * series("wt_age3_kg")
    grown, before_fishing = adults * np.exp(growth) + young, series("spawners_kt") + series("catch_kt")
    mortality = np.empty_like(growth)
    for period in np.split(np.arange(len(growth)), [FIRST_WARM - FIRST]):
        mortality[period] = adjusted_mortality(grown[period].mean(axis=0), before_fishing[period].mean(axis=0), 0.0)
    return {
        "growth": growth,
        "mortality": mortality,
        "given_recruits": young * np.exp(-mortality),
        "catch": series("catch_kt"),
        "spawners": spawners,
    }


def historical_run(bench: Workbench, path: Path, preset: Study) -> float:
    """Gives Georgia Strait's mean net dispersal by Eq. 1 on the assessed spawners of 1951–1998."""
    page, data = bench.page, pd.read_csv(path).pivot(index="year", columns="region")
    inputs = _inputs(data, preset)
    series = {key: {"kind": "series", "values": values} for key, values in inputs.items()}
    shared = {key: getattr(preset.population, key) for key in ("spawning_loss", "movement", "recruit_movement")}
    study = make_study(
        {
            "title": "BC herring under its historical catches",
            "unit": "kt",
            "years": LAST - FIRST + 1,
            "replicates": 1,
            "landscape": preset.landscape,
            "population": {
                "kind": "biomass",
                **shared,
                **{key: series[key] for key in ("growth", "mortality", "given_recruits")},
                "start": [inputs["spawners"][0]],
                "reference": inputs["spawners"].mean(axis=0),
            },
            "policies": [{"name": "history", "rule": {"kind": "site_quotas", "catch": series["catch"]}}],
        }
    )
    history = dispersal_history(bench.run("bc-herring-history", study), "history", FIRST)
    yearly = history.yearly
    spawners = data.spawners_kt.loc[1951:LAST, REGIONS].to_numpy()
    assessed = flow_arrays(preset, np.ascontiguousarray(spawners.T)).mean(axis=-1)
    direct = assessed.sum(axis=0) - assessed.sum(axis=1)
    page.paragraph(
        f"The paper's series are not available. This run takes catch, recruits and growth for {FIRST}–{LAST} from a "
        "modern assessment by Fisheries and Oceans Canada, and solves mortality in each regime by the paper's mass "
        "balance. It can agree in sign and pattern only."
    )
    short = yearly[yearly.uncaught > 1e-9]
    page.bullets(
        (
            f"At {site} the catch exceeds the modelled biomass in {listed(rows.year)}, by {rows.uncaught.sum():.0f} "
            "kt in all. Only what was there is taken."
            for site, rows in short.groupby("site", sort=False)
        ),
        "caution",
    )
    by_site = yearly.groupby("site", sort=False)
    table = by_site[["export", "import", "net"]].mean().rename(columns=str.capitalize)
    table["CV of net"] = by_site.net.std() / by_site.net.mean()
    table["Net, on assessed spawners"], table["Net, published"] = direct, TABLE_11
    page.table(
        table.map(decimal).rename_axis("Stock").reset_index(), "Table 11, in kt a year. Net is import less export."
    )
    net = yearly.pivot(index="year", columns="site", values="net")[list(BC_STOCKS)]
    page.table(
        net.loc[1972:].corr().map(decimal).rename_axis("Stock").reset_index(),
        "Table 12. Correlations of net dispersal after 1971. Published: GS with WCVI −0.74, CC with WCVI −0.60, PRD "
        "with QCI −0.55.",
    )
    page.table(
        history.waves.rename(columns=lambda name: name.replace("_", " ").capitalize()),
        "Table 13. Spells of two years or more in which a stock's net export (kt) is over its mean by one SD.",
    )
    page.figure("figure_8", lambda: _figure_8(net), "Figure 8. Above zero, a stock gains more than it loses.")
    page.csv("dispersal", yearly)
    page.csv("dispersal_waves", history.waves)
    return float(direct[BC_STOCKS.index("GS")])


def _figure_8(net: pd.DataFrame) -> Figure:
    figure, axes = style.panels(5, 3, 2.1, sharey=True)
    for stock, ax in zip(net, axes, strict=True):
        ax.bar(net.index, net[stock], width=1, color=np.where(net[stock] > 0, style.BLUE, style.RED))
        ax.set(title=stock, xlabel="Year", ylabel="Net dispersal (kt a year)")
    style.share_labels(figure, axes)
    return figure
