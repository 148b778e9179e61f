"""A rapid status as a report."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from substock.core.errors import counted, listed
from substock.presentation.report.figures import style
from substock.presentation.report.page import Page
from substock.presentation.report.words.wording import sentence

LOOKS: dict[str, dict[str, Any]] = {
    "red": {"color": style.DARK_RED, "marker": "v"},
    "amber": {"color": style.ORANGE, "marker": "s"},
    "green": {"color": style.GREEN, "marker": "^"},
    "unknown": {"color": "#bbbbbb", "marker": "."},
}
SITES_IN_A_FIGURE = 60


def latest_status(rows: pd.DataFrame) -> pd.DataFrame:
    """Each site's last row, the worst first. One that is unknown now also has its last known status."""
    latest = rows.groupby("site", sort=False).tail(1).set_index("site")
    last_known = rows[rows.status != "unknown"].groupby("site", sort=False).tail(1).set_index("site")
    was = (last_known.status + " in " + last_known.year.astype(str)).reindex(latest.index).fillna("")
    labels = [rows.attrs.get("labels", {}).get(site, site) for site in latest.index]
    latest = latest.assign(last_known=was.where(latest.status == "unknown", ""), label=labels)
    return latest.sort_values("status", key=lambda names: names.map(list(LOOKS).index), kind="stable").reset_index()


def status_findings(rows: pd.DataFrame) -> list[str]:
    latest = latest_status(rows)
    names = latest.label + np.where(latest.last_known == "", "", " (" + latest.last_known + ")")
    return [
        f"{status.capitalize()} in {year}, {counted(len(sites), 'site')}: {listed(sites, 12)}."
        for (status, year), sites in names.groupby([latest.status, latest.year], sort=False)
    ]


def by_site_and_year(rows: pd.DataFrame, sites: list[str], labels: list[str]) -> Figure:
    figure = style.new_figure(1.2 + 0.22 * len(sites))
    ax, size = figure.subplots(), min(420 / (rows.year.max() - rows.year.min() + 1), 9)
    rows = rows[rows.site.isin(sites)]
    for (status, is_low), points in rows.groupby(["status", rows.confidence == "low"]):
        fill: dict[str, Any] = {"markerfacecolor": "white"} if is_low else {}
        ax.plot(points.year, points.site.map(sites.index), linestyle="none", markersize=size, **LOOKS[status], **fill)
    ax.set_yticks(range(len(sites)), labels)
    ax.set(xlabel="Year", ylim=(len(sites) - 0.4, -0.6))
    style.whole_years(ax.xaxis, 10)
    marks = [Line2D([], [], linestyle="none", label=status, **look) for status, look in LOOKS.items()]
    figure.legend(handles=marks, loc="outside upper center", ncols=4)
    return figure


def write_status(rows: pd.DataFrame, source: str, folder: Path) -> None:
    page, latest = Page(folder, "Rapid status", f"From {source}, by spawners alone."), latest_status(rows)
    page.csv("rapid_status", rows)
    page.bullets(status_findings(rows), "finding")
    page.bullets(rows.attrs["warnings"], "caution")
    labels = style.distinct(latest.label.tolist(), 30)
    for number, first in enumerate(range(0, len(latest), SITES_IN_A_FIGURE), 1):
        sites = latest.site[first : first + SITES_IN_A_FIGURE].tolist()
        page.figure(
            "rapid_status" if number == 1 else f"rapid_status_{number}",
            partial(by_site_and_year, rows, sites, labels[first : first + SITES_IN_A_FIGURE]),
            "Each site's status by year, from the counts up to that year. Hollow marks are of low confidence.",
        )
    columns = {
        "Site": latest.label,
        "Year": latest.year.astype(str),
        "Status": latest.status,
        "Confidence": latest.confidence,
        "Reason": latest.reason.map(sentence) + np.where(latest.last_known == "", "", "\nIt was " + latest.last_known),
    }
    page.table(
        pd.DataFrame(columns),
        "By the Wild Salmon Policy's rapid method (Pestal et al. 2023). A generation's mean is geometric. Without "
        "benchmarks, a site that was depleted throughout its counts can look amber or green. rapid_status.csv has "
        "every year, with the metrics.",
    )
    if rows.attrs["notes"]:
        page.heading("What was assumed")
        page.bullets(rows.attrs["notes"])
    page.write(1)
