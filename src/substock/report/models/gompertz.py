"""The gompertz fit in a report."""

import pandas as pd

from substock.analysis.benchmarks import intervals
from substock.core.numbers import percent
from substock.fitted.model import Fit
from substock.fitting.convergence import nuts_checks
from substock.fitting.diagnostics import predictive_rows
from substock.report.figures import fit_plots
from substock.report.page import Page
from substock.report.sections.fit_sections import with_interval
from substock.report.words.wording import decimal, site_labels


def show_fit(page: Page, fit: Fit) -> list[tuple[str, str, str, bool]]:
    caption = "Estimated spawning biomass, with 90% bands. Bands widen where a survey is missing."
    page.figure(
        "fit",
        lambda: fit_plots.by_site(fit.sites, lambda site, ax: fit_plots.biomass_fit(fit, site, ax)),
        caption,
    )
    diagnostics = fit.facts.diagnostics
    checks = [*nuts_checks(diagnostics), *predictive_rows(diagnostics["predictive"])]
    _parameters(page, fit)
    return checks


def _parameters(page: Page, fit: Fit) -> None:
    draws = {
        "reference_biomass": fit.fitted_model.benchmarks(fit)["reference"],
        **{name: fit.draws(name) for name in ("survival", "beta", "process_sd")},
    }
    table = intervals(fit, draws)
    page.csv("parameters", table)
    columns = {
        "Site": site_labels(fit, fit.sites),
        "Reference biomass": with_interval(table, "reference_biomass"),
        "Survival with growth": with_interval(table, "survival", decimal),
        "Compensation": with_interval(table, "beta", decimal),
        "Process SD": with_interval(table, "process_sd", decimal),
        "Highest harvest rate": [percent(rate) for rate in fit.harvest_rates.max(axis=0)],
    }
    page.table(
        pd.DataFrame(columns),
        "Posterior medians with 90% intervals. Reference biomass is the pre-harvest mean over the fitted years.",
    )
