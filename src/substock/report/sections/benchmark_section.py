"""An agency's own benchmarks in a report, beside the fit's."""

import pandas as pd

from substock.analysis.benchmarks import compared_benchmarks
from substock.core.numbers import amount
from substock.engine.stock_status import present_of, side_of_limit
from substock.fitted.model import Fit
from substock.fitting.usual_limits import usual_study
from substock.report.page import Page
from substock.report.words.benchmark_words import BENCHMARK_WORDS, differs_much
from substock.report.words.wording import site_labels


def agency_section(page: Page, fit: Fit) -> None:
    if not fit.facts.benchmarks:
        return
    page.section("Your benchmarks")
    table, now = compared_benchmarks(fit), present_of(usual_study(fit))
    spawners = now.spawners[[fit.sites.index(site) for site in table.site]]
    table["chance_below"] = (spawners < table.given.to_numpy()[:, None]).mean(axis=1)
    page.csv("benchmarks", table)
    columns = {
        "Site": site_labels(fit, table.site.tolist()),
        "Benchmark": table.benchmark.map(BENCHMARK_WORDS),
        "Yours": table.given,
        "The fit's": [
            f"{amount(row.fitted)} ({amount(row.fitted_low)}–{amount(row.fitted_high)})" if row.fitted >= 0 else "–"
            for row in table.itertuples()
        ],
        "Yours over the fit's": [
            f"{ratio:.2g}{', a large difference' if is_far else ''}" if ratio >= 0 else "–"
            for ratio, is_far in zip(table.ratio, differs_much(table), strict=True)
        ],
        "Latest spawners": [f"{side_of_limit(chance)} it" for chance in table.chance_below],
    }
    page.table(
        pd.DataFrame(columns),
        "Yours are used for status, risk, harm and goals, and the fit's wherever you gave none. The fit's are medians "
        "with 90% intervals: its goal is Smsy, and its upper benchmark 80% of that.",
    )
