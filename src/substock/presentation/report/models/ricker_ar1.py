"""The Ricker fit with autoregressive residuals in a report."""

import pandas as pd

from substock.estimation.analyses.benchmarks import intervals
from substock.estimation.interface.model import Fit
from substock.estimation.models.salmon import SalmonModel
from substock.presentation.report.models import ricker, salmon
from substock.presentation.report.models.parts import Check
from substock.presentation.report.page import Page
from substock.presentation.report.sections.fit_sections import with_interval
from substock.presentation.report.words.wording import decimal, site_labels
from substock.simulation.engine.results import Results

cautions, show_status = salmon.cautions, salmon.show_status
HEADINGS = {"log_alpha": "ln α", "corrected_log_alpha": "Corrected ln α", "phi": "φ", "innovation_sd": "σ"}


def assumptions(model: SalmonModel, fit: Fit, results: Results) -> list[str]:
    return [
        f"The model is {model.about}. Each future takes one posterior draw, and goes on from the residual of the last "
        "brood that had fully returned by the table's last year.",
        salmon.common_ages_words(fit),
        f"Limits and escapement goals are the posterior medians of Sgen and Smsy, for {salmon.basis_words(model)}.",
        "Spawner counts are taken to be exact. Good and bad spells fade, so a lasting change in productivity is not "
        "foreseen.",
    ]


def show_fit(model: SalmonModel, page: Page, fit: Fit) -> list[Check]:
    page.csv("parameters", table := intervals(fit, model.parameters(fit)))
    columns = {heading: with_interval(table, name, decimal) for name, heading in HEADINGS.items()}
    page.table(
        pd.DataFrame({"Stock": site_labels(fit, fit.sites), **columns}),
        "Posterior medians with 90% intervals. φ is the correlation of one brood's residual with the next, and σ is "
        "the SD of what is new in each. The corrected ln α adds σ² / (2 (1 − φ²)), and is that of mean recruitment.",
    )
    return ricker.show_fit(model, page, fit)
