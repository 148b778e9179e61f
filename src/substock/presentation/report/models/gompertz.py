"""The gompertz fit in a report."""

import numpy as np
import pandas as pd

from substock.core.errors import counted
from substock.core.numbers import percent
from substock.estimation.analyses.benchmarks import intervals
from substock.estimation.fitting.convergence import NUTS
from substock.estimation.interface.model import Fit
from substock.estimation.models.gompertz.model import DEFAULT_CAP, Gompertz
from substock.presentation.report.figures import fit_plots
from substock.presentation.report.models.parts import Check, checks, site_panels
from substock.presentation.report.page import Page
from substock.presentation.report.sections.fit_sections import with_interval
from substock.presentation.report.words.wording import decimal, site_labels
from substock.simulation.engine.results import Results
from substock.simulation.study.model import Study


def manager_words(model: Gompertz, fit: Fit) -> str:
    sd = np.median(fit.draws("survey_sd"))
    return f"the fitted survey error (log SD about {sd:.2f}) and uncertain survey bias"


def assumptions(model: Gompertz, fit: Fit, results: Results) -> list[str]:
    cap = getattr(results.study.population, "cap", None) or DEFAULT_CAP
    bound = results.data.capped
    return [
        f"The model is {model.about}, with recruits {counted(model.lag, 'year')} after spawning. Each future takes "
        "one posterior draw, and starts from the last fitted years.",
        "Fish do not move among sites in this model. Real movement shows up as correlated process error, and "
        "fishing one site does not draw down another.",
        f"A site's biomass is capped at {cap:g} times its fitted maximum, since the model's error would otherwise "
        f"compound without bound. The cap binds in {percent(float(bound.min()))} to "
        f"{percent(float(bound.max()))} of site-years, depending on the policy.",
        "Productivity in the future is taken to be like that of the fitted years. Catches are taken to be known "
        "exactly.",
    ]


def cautions(model: Gompertz, fit: Fit, study: Study) -> list[str]:
    if not any(objective.preset for objective in study.objectives):
        return []
    return ["DFO's objective is stated in unfished biomass. Here mean fitted biomass, likely lower, stands in."]


def show_fit(model: Gompertz, page: Page, fit: Fit) -> list[Check]:
    caption = "Estimated spawning biomass, with 90% bands. Bands widen where a survey is missing."
    site_panels(page, fit, "fit", fit_plots.biomass_fit, caption)
    draws = {name: fit.draws(name) for name in ("survival", "beta", "process_sd")}
    page.csv("parameters", table := intervals(fit, {"reference_biomass": model.benchmarks(fit)["reference"], **draws}))
    columns = {
        "Site": site_labels(fit, fit.sites),
        "Reference biomass": with_interval(table, "reference_biomass"),
        "Survival with growth": with_interval(table, "survival", decimal),
        "Compensation": with_interval(table, "beta", decimal),
        "Process SD": with_interval(table, "process_sd", decimal),
        "Highest harvest rate": [percent(rate) for rate in fit.harvest_rates.max(axis=0)],
    }
    caption = "Posterior medians with 90% intervals. Reference biomass is the pre-harvest mean over the fitted years."
    page.table(pd.DataFrame(columns), caption)
    return checks(fit, NUTS)
