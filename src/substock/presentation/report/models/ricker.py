"""The fixed Ricker fit in a report."""

from substock.estimation.interface.model import Fit
from substock.estimation.models.salmon import SalmonModel
from substock.presentation.report.models import salmon
from substock.presentation.report.models.parts import Check
from substock.presentation.report.page import Page
from substock.simulation.engine.results import Results

cautions, show_status = salmon.cautions, salmon.show_status


def assumptions(model: SalmonModel, fit: Fit, results: Results) -> list[str]:
    return [
        f"The model is {model.about}. Each future takes one posterior draw, and starts from the last broods in the "
        "table.",
        salmon.common_ages_words(fit),
        f"Reference points rest on {salmon.basis_words(model)}. Escapement goals are the posterior medians of Smsy. "
        "Each future is judged against its own draw of Sgen, so the limit in sites.csv is their mean, which lies above "
        "the median in the status table where Sgen is uncertain.",
        "Autocorrelation and correlation among stocks come from the residuals. Spawner counts are taken to be "
        "exact, and productivity to have no trend; recent residuals are not carried into the future.",
    ]


def show_fit(model: SalmonModel, page: Page, fit: Fit) -> list[Check]:
    salmon.curves_figure(page, fit, "Recruits against spawners.")
    page.paragraph("The posterior draws are independent, so there are no chains whose convergence needs checking.")
    return []
