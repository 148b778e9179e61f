"""A preseason forecast in a report."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from substock.core.errors import spans
from substock.core.names import WHOLE_STOCK
from substock.core.notes import code_of
from substock.core.numbers import amount, percent
from substock.core.progress import Progress
from substock.estimation.forecasting.record import Preseason, tested
from substock.presentation.report.figures import style
from substock.presentation.report.figures.fit_plots import by_site
from substock.presentation.report.page import Page
from substock.presentation.report.sections.fit_sections import with_interval
from substock.presentation.report.words.wording import decimal

MAIN_AGES, MOST_PANELS = 6, 12


def _with_last_year(rows: pd.DataFrame) -> list[str]:
    """Each last run with its year. A total of different years has none, nor has a forecast from an older release."""
    runs = rows.reindex(columns=["last_run", "last_run_year"]).to_numpy(float)
    return ["" if np.isnan(year) else f"{amount(run)} in {year:.0f}" for run, year in runs]


def preseason_findings(preseason: Preseason) -> dict[str, str]:
    whole, unit = preseason.summary.iloc[-1], f" {preseason.unit}" if preseason.unit else ""
    last = _with_last_year(preseason.summary)[-1]
    findings = {
        f"Run in {whole.year}": f"{amount(whole.forecast)}{unit} (80% range: {amount(whole.forecast_low)} to "
        f"{amount(whole.forecast_high)}){last and f', against {last}'}."
    }
    if assumed := [note for note in preseason.notes if code_of(note) == "fits.in_fish"]:
        findings["Unit"] = assumed[0]
    if record := track_record(preseason):
        findings["How sure"] = record
    return findings


def track_record(preseason: Preseason) -> str:
    if (scores := preseason.tables.get("preseason_scores")) is None:
        return ""
    sites, past, years = scores.iloc[0], preseason.past, tested(preseason.tables["preseason_past"]).year
    span = spans(range(years.min(), years.max() + 1))
    verdict = "better" if sites.log_error < sites.last_run_log_error else "no better"
    sentence = (
        f"In {span}, such forecasts did {verdict} than last year's run. A site's was typically out by a factor of "
        f"{np.exp(sites.log_error):.2f}, against {np.exp(sites.last_run_log_error):.2f}, and its range held "
        f"{sites.covered:.0%} of {sites.forecasts} runs."
    )
    for whole in scores[scores.site == WHOLE_STOCK].itertuples():
        years = past.year[past.site == WHOLE_STOCK]
        only = f" can be scored only in {spans(years)}, when every site's run is known. It"
        when = "" if set(years) == set(past.year) else only
        against = f", against {whole.last_run_percent_error:.0%}" if np.isfinite(whole.last_run_percent_error) else ""
        sentence += f" The total{when} was out by {whole.percent_error:.0%} on average{against}."
    return sentence


def _fishable(preseason: Preseason) -> str:
    """Why the advice may rest on another figure than this table's."""
    whole = preseason.summary.iloc[-1]
    if not abs(whole.get("fishable_run", np.nan) - whole.forecast) > 0.01 * whole.forecast:
        return ""
    return (
        " These are returns as the brood table counts them, which differ from the spawners plus the catch, for "
        "example by the fish that die on the way. Scaled by each site's recent ratio of the two, the forecast of "
        f"{amount(whole.forecast)} is {amount(whole.fishable_run)} fish that are caught or spawn, and the advice is "
        "set from that."
    )


def write_preseason(preseason: Preseason, source: str, folder: Path, progress: Progress) -> None:
    page = Page(folder, f"The run in {preseason.summary.year.iloc[0]}", f"From {source}.", progress)
    page.statements(preseason_findings(preseason))
    preseason_section(page, preseason)
    page.write(1)


def preseason_section(page: Page, preseason: Preseason) -> None:
    page.section("The preseason forecast")
    for name, frame in preseason.tables.items():
        page.csv(name, frame)
    rows, by_age = preseason.summary, preseason.tables["preseason_by_age"]
    columns = {
        "Site": rows.site.replace({**preseason.labels, WHOLE_STOCK: WHOLE_STOCK.capitalize()}),
        style.with_unit("Forecast", preseason.unit): with_interval(rows, "forecast", preseason.shown),
        "Last run": _with_last_year(rows),
    }
    ages = by_age.groupby("age").forecast.sum().nlargest(MAIN_AGES).loc[lambda fish: fish > 0.01 * fish.sum()]
    by_class = by_age.pivot(index="site", columns="age", values="forecast").reindex(rows.site[:-1]).fillna(0)
    by_class.loc[WHOLE_STOCK] = by_class.sum()
    columns |= {f"Age {age}": by_class[age][rows.site].map(preseason.shown).to_numpy() for age in sorted(ages.index)}
    weight = rows.model_weight.max()
    model = f" The model of spawners and recruits has a weight of {weight:.0%}, from earlier years' errors."
    page.table(
        pd.DataFrame(columns),
        "Medians with 80% ranges; medians add up to less than their total's. Each age is forecast from the fish of its "
        f"brood that came back a year younger.{model if weight else ''}{_fishable(preseason)}",
    )
    if len(preseason.past):
        _past_section(page, preseason)
    page.bullets(preseason.notes)


def _past_section(page: Page, preseason: Preseason) -> None:
    page.heading("How such forecasts did")
    page.figure(
        "preseason",
        lambda: past_forecasts(preseason),
        "Each year's forecast from the years before it, with its 80% range, and the run that came."
        + (f" The {MOST_PANELS - 1} largest sites are shown." if len(preseason.summary) > MOST_PANELS else ""),
    )
    scores = preseason.tables["preseason_scores"]
    columns = {
        "Site": scores.site.replace({**preseason.labels, "": "All sites, each alone", WHOLE_STOCK: "The total"}),
        "Forecasts": scores.forecasts,
        "Mean log error": scores.log_error.map(decimal),
        "That of last year's run": scores.last_run_log_error.map(decimal),
        "In the 80% range": scores.covered.map(percent),
    }
    page.table(pd.DataFrame(columns), "A log error of 0.4 is a forecast of 1.5 times the run, or two thirds of it.")


def past_forecasts(preseason: Preseason) -> Figure:
    rows = pd.concat([preseason.tables["preseason_past"], preseason.summary])
    sites = preseason.summary.nlargest(MOST_PANELS, "forecast").site.tolist()
    titles = dict(zip(sites, style.distinct([preseason.labels.get(site, site) for site in sites], 26, 2), strict=True))

    def draw(site: str, ax: Axes) -> None:
        site_rows = rows[rows.site == site]
        levels = site_rows[["forecast_low", "forecast", "forecast_high"]].to_numpy().T
        style.band(ax, site_rows.year, levels, style.BLUE, "forecast")
        ax.plot(site_rows.year, site_rows.run, "o", color="black", markersize=2.5, label="run", clip_on=False)
        ax.set_title(titles[site])
        style.over_years(ax, "Run", preseason.unit)

    return by_site(sites, draw)
