"""A rebuilding plan and a food fishery in a report."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from substock.core.names import WHOLE_STOCK
from substock.core.numbers import amount, percent
from substock.presentation.report.figures import fit_plots, style
from substock.presentation.report.page import Page
from substock.presentation.report.words.labels import Labelled
from substock.presentation.report.words.plan_words import year_with_range
from substock.presentation.report.words.wording import sentence, surveys_in_words
from substock.simulation.management.policy import NO_FISHING

MOST_PANELS = 12


def _names(results: Labelled, sites: pd.Series) -> list[str]:
    return [sentence(site) if site == WHOLE_STOCK else results.labels([site])[0] for site in sites]


def _chance_of_being_rebuilt(results: Labelled, policy: str, site: str, ax: Axes) -> None:
    table = results.tables["rebuilding_by_year"]
    unfished = "the food fishery alone" if results.study.fishery.food else NO_FISHING
    for name, label, colour, line in ((policy, "the plan", style.BLUE, "-"), (NO_FISHING, unfished, "black", "--")):
        rows = table[(table.policy == name) & (table.site == site)]
        ax.plot(rows.year, rows.above_target, color=colour, linestyle=line, label=label)
    ax.set(title=style.title(_names(results, pd.Series([site]))[0]), xlabel="Year")
    style.chances(ax, "Chance of being rebuilt")
    style.whole_years(ax.xaxis)


def plan_section(page: Page, results: Labelled) -> None:
    if (plan := results.plan) is None or "target" not in (table := results.tables.get("rebuilding", pd.DataFrame())):
        return
    page.section("The rebuilding plan")
    space, status = results.study.space(), results.trigger_status
    planned = [space.names[site] for sites in plan.triggers(space).values() for site in sites]
    shown = table[table.site.isin([*planned, *[WHOLE_STOCK] * (len(space) > 1)])]
    rows, unfished = (shown[shown.policy == name] for name in (plan.name, NO_FISHING))
    levels = status.set_index("site").level[lambda level: level.index != ""].reindex(rows.site)
    added = results.data.site_added_risk.isel(scenario=0).sel(policy=plan.name).to_series().reindex(rows.site)
    columns = {
        "Site": _names(results, rows.site),
        "Target": rows.target.to_numpy(),
        "Recent surveys": ["–" if np.isnan(level) else amount(level) for level in levels],
        "Target reached, with no fishing": [
            year_with_range(results, row, "years_to_target") for row in unfished.itertuples()
        ],
        "Target reached, under the plan": [
            year_with_range(results, row, "years_to_target") for row in rows.itertuples()
        ],
        "First opening": [year_with_range(results, row, "first_open") for row in rows.itertuples()],
        "Risk added": ["–" if np.isnan(risk) else f"{100 * risk:z.1f} points" for risk in added],
    }
    page.table(
        pd.DataFrame(columns),
        f"The trigger goes by {surveys_in_words(status.surveys.max(), results.study)}, and a site closes again if that "
        "falls under its target. Each year is that of the middle future, with the range of 8 futures in 10. Surveys "
        "err, so a site can open before it has truly reached its target."
        + (" Stocks that are caught together open together, on their sums." if (status.site == "").any() else ""),
    )
    sites = rows.site.tolist()[-MOST_PANELS:]
    page.figure(
        "rebuilt_by_year",
        lambda: fit_plots.by_site(sites, partial(_chance_of_being_rebuilt, results, plan.name)),
        "The chance that spawners are at or above the target in each year, averaged as the trigger averages them. "
        "A site can reach its target and fall back, so this stays lower than the chance of having reached it once."
        + (" rebuilding_by_year.csv has the sites that are not drawn." if len(sites) < len(rows) else ""),
    )


def food_section(page: Page, results: Labelled) -> None:
    if (table := results.tables.get("food_fishery")) is None:
        return
    page.section("The food fishery")
    rows = table[(table.need != 0) & ((table.site != WHOLE_STOCK) | (len(table) > 2))]
    columns = {
        "Site": _names(results, rows.site),
        "Taken on average": rows.mean_taken.to_numpy(),
        "Years met in full": rows.met.map(percent).to_numpy(),
        "Below its limit, with no catch": rows.risk_unfished.map(percent).to_numpy(),
        "With the food fishery": (rows.risk_unfished + rows.risk_added_by_food).map(percent).to_numpy(),
        "With commercial fishing too": rows.filter(like="risk_").sum(axis=1).map(percent).to_numpy(),
        "Can it be borne?": [
            "yes" if row.is_borne else f"no\n{amount(row.most_borne)} can" for row in rows.itertuples()
        ],
    }
    page.table(
        pd.DataFrame(columns),
        "A site can bear a food fishery that alone adds at most 5 points to its risk, and harms it no more than the "
        "objectives allow. A need that is given in all is shared among the sites as the fish are, and what can be "
        "borne is then a total too.",
    )
