"""Where an agency's own benchmarks are at odds with the fit's."""

import numpy as np
import pandas as pd

from substock.analysis.benchmarks import compared_benchmarks
from substock.core.benchmarks import given_points
from substock.core.errors import listed
from substock.core.numbers import amount
from substock.engine.stock_status import present_of
from substock.fitted.model import Fit
from substock.fitting.usual_limits import usual_study
from substock.report.words.wording import site_labels

MUCH = 2
"""Benchmarks differ much where one is this many times the other."""


BENCHMARK_WORDS = {"goal": "goal", "limit": "limit", "upper": "upper benchmark"}


def differs_much(table: pd.DataFrame) -> pd.Series:
    return (table.ratio >= MUCH) | (table.ratio <= 1 / MUCH)


def benchmark_warnings(fit: Fit) -> list[str]:
    if not fit.facts.benchmarks:
        return []
    table, warnings = compared_benchmarks(fit), []
    if len(far := table[differs_much(table)]):
        differences = [
            f"the {BENCHMARK_WORDS[row.benchmark]} at {site} ({amount(row.given)} against {amount(row.fitted)})"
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
