"""The report on new surveys against an earlier projection."""

from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes

from substock.core.errors import counted, listed, spans
from substock.core.numbers import amount, percent
from substock.core.progress import Progress
from substock.estimation.interface.model import Fit
from substock.presentation.report.figures import fit_plots, style
from substock.presentation.report.page import Page
from substock.presentation.report.sections.fit_sections import only_some
from substock.presentation.report.words.wording import site_labels
from substock.simulation.engine.next_season import LEVELS
from substock.simulation.management.policy import WHOLE_STOCK

YEARS_SHOWN, EXCEPTIONAL = 12, 0.025


def _plan_findings(triggers: pd.DataFrame) -> list[str]:
    if triggers.empty:
        return []
    names = triggers.site.where(triggers.site != "", triggers.area.replace(WHOLE_STOCK, "the stock"))
    levels = names + " (" + triggers.level.map(amount) + " against " + triggers.needed.map(amount) + ")"
    chances, sentences = triggers.chance_of_less, []
    if triggers.is_met.any():
        sentences.append(f"The reopening trigger is met at {listed(levels[triggers.is_met], 30)}.")
    if not triggers.is_met.all():
        sentences.append(
            f"The reopening trigger is not met at {listed(levels[~triggers.is_met], 30)}, so there is no opening there."
        )
    if (is_behind := chances < LEVELS["_low"]).any():
        sentences.append(
            f"Rebuilding is behind at {listed(names[is_behind], 30)}. The plan gave under a 1 in 10 chance of so few "
            "fish in the new surveys, so assess again."
        )
    if (on_track := chances >= LEVELS["_low"]).any():
        sentences.append(
            f"Rebuilding is on track at {listed(names[on_track], 30)}: the new surveys are no lower than the plan "
            "allowed for."
        )
    if chances.isna().any():
        sentences.append(f"There is no new survey at {listed(names[chances.isna()], 30)}.")
    return sentences


def revisit_findings(surveys: pd.DataFrame) -> list[str]:
    outside = surveys[surveys.flag != ""]
    sentences = [
        *_plan_findings(pd.DataFrame(surveys.attrs.get("plan", []))),
        f"Of {counted(len(surveys), 'new survey')}, the earlier result's 80% bands hold {len(surveys) - len(outside)}. "
        "About one in five should fall outside by chance, and sites often do so together.",
    ]
    for side in ("below", "above"):
        years = outside[outside.flag == side].groupby("site").year.agg(spans)
        if sites := [f"{site} ({span})" for site, span in years.items()]:
            sentences.append(f"{side.capitalize()} the band: {listed(sites, 30)}.")
    if len(far := surveys.site[surveys.chance_of_less < EXCEPTIONAL].unique()):
        sentences.append(
            f"The projection gave under a 1 in 40 chance of so few at {listed(far, 30)}. Assess again before "
            "relying on it there."
        )
    return sentences


def _panel(fit: Fit, surveys: pd.DataFrame, site: str, ax: Axes) -> None:
    rows, past = surveys[surveys.site == site], fit.observed.spawners.sel(site=site)[-YEARS_SHOWN:]
    ax.plot(past.year, past, "o", color=style.GREY, markersize=3, label="earlier surveys")
    ax.vlines(
        rows.year, rows.forecast_low, rows.forecast_high, color=style.BLUE, alpha=0.45, linewidth=5, label="80% band"
    )
    inside = rows.flag == ""
    for label, marks, look, colour in (("inside", inside, "o", "black"), ("outside", ~inside, "X", style.RED)):
        ax.plot(rows.year[marks], rows.survey[marks], look, markersize=5, label=f"new, {label}", color=colour)
    ax.set_title(style.title(site_labels(fit, [site])[0]))
    style.over_years(ax, "Surveyed spawners", fit.facts.unit)


def write_revisit(fit: Fit, surveys: pd.DataFrame, source: str, folder: Path, progress: Progress) -> None:
    subtitle = f"{source}, against the {fit.facts.model_name} fit to the years up to {fit.years[-1]}."
    page = Page(folder, "New surveys against the projection", subtitle, progress)
    page.csv("new_surveys", surveys)
    if plan := surveys.attrs.get("plan"):
        page.csv("triggers", pd.DataFrame(plan))
    page.bullets(surveys.attrs["alerts"], "alert")
    page.section("Finding")
    page.bullets(revisit_findings(surveys), "finding")
    page.bullets(surveys.attrs["notes"], "caution")
    page.figure(
        "new_surveys",
        lambda: fit_plots.by_site(fit.sites, lambda site, ax: _panel(fit, surveys, site, ax)),
        "The bands are for surveys, error included, under the harvest that followed, where it is known."
        + only_some(fit),
    )
    labels = ["Site", "Year", "Survey", "Projected", "Low", "High", "Chance of less", "Outside"]
    page.table(surveys.set_axis(labels, axis=1), formats={"Chance of less": percent})
    page.write(1)
