"""An agency's own benchmarks in a report, beside the fit's."""

import numpy as np
import pandas as pd

from substock.analysis.benchmarks import compared_benchmarks
from substock.core.errors import listed
from substock.core.numbers import amount
from substock.data.benchmarks import given_points
from substock.engine.standing import present_of, usual_study
from substock.fitted.posterior import Fit
from substock.report.page import Page
from substock.report.wording import site_labels

MUCH = 2
"""Benchmarks differ much where one is this many times the other."""
WORDS = {"goal": "goal", "limit": "limit", "upper": "upper benchmark"}


def _differs(table: pd.DataFrame) -> pd.Series:
    return (table.ratio >= MUCH) | (table.ratio <= 1 / MUCH)


def benchmark_warnings(fit: Fit) -> list[str]:
    if "benchmarks" not in fit.info:
        return []
    table, warnings = compared_benchmarks(fit), []
    if len(far := table[_differs(table)]):
        differences = [
            f"the {WORDS[row.benchmark]} at {site} ({amount(row.given)} against {amount(row.fitted)})"
            for site, row in zip(site_labels(fit, far.site.tolist()), far.itertuples(), strict=True)
        ]
        warnings.append(
            f"Your benchmarks are used, and differ from the fit's by a factor of {MUCH} or more in "
            f"{listed(differences, 8)}. Check that they are in the table's unit."
        )
    study, smsy = usual_study(fit), fit.fitted_model.benchmarks(fit).get("smsy")
    if study.is_brood and smsy is not None:
        goals = study.space().replacing(np.median(smsy, axis=0)[:, None], given_points(study.benchmarks, "goal"))
        is_above = (np.median(present_of(study).limits, axis=1) > goals[:, 0]) & np.isin(fit.sites, table.site)
        if sites := site_labels(fit, np.array(fit.sites)[is_above].tolist()):
            warnings.append(
                f"The limit is above the goal at {listed(sites, 8)}, as one of them is the fit's. Give both."
            )
    return warnings


def agency_section(page: Page, fit: Fit) -> None:
    if "benchmarks" not in fit.info:
        return
    page.section("Your benchmarks")
    table, now = compared_benchmarks(fit), present_of(usual_study(fit))
    spawners = now.spawners[[fit.sites.index(site) for site in table.site]]
    table["chance_below"] = (spawners < table.given.to_numpy()[:, None]).mean(axis=1)
    page.csv("benchmarks", table)
    shown = {
        "Site": site_labels(fit, table.site.tolist()),
        "Benchmark": table.benchmark.map(WORDS),
        "Yours": table.given,
        "The fit's": [
            f"{amount(row.fitted)} ({amount(row.fitted_low)}–{amount(row.fitted_high)})" if row.fitted >= 0 else "–"
            for row in table.itertuples()
        ],
        "Yours over the fit's": [
            f"{ratio:.2g}{', a large difference' if is_far else ''}" if ratio >= 0 else "–"
            for ratio, is_far in zip(table.ratio, _differs(table), strict=True)
        ],
        "Latest spawners": np.where(table.chance_below >= 0.5, "below it", "above it"),
    }
    page.table(
        pd.DataFrame(shown),
        "Yours are used for status, risk, harm and goals, and the fit's wherever you gave none. The fit's are medians "
        "with 90% intervals: its goal is Smsy, and its upper benchmark 80% of that.",
    )
