"""What the pages of all models are made of."""

from collections.abc import Callable
from functools import partial

from matplotlib.axes import Axes

from substock.estimation.fitting.convergence import MOST_DIVERGENT, NUTS, Standard
from substock.estimation.fitting.diagnostics import LEAST_P, MOST_P
from substock.estimation.interface.model import Fit
from substock.presentation.report.figures.fit_plots import by_site
from substock.presentation.report.page import Page
from substock.presentation.report.sections.fit_sections import only_some

Check = tuple[str, str, str, bool]
"""Its name, its value, what is wanted, and whether it passed."""


def site_panels(page: Page, fit: Fit, name: str, draw: Callable[[Fit, str, Axes], object], caption: str) -> None:
    page.figure(name, lambda: by_site(fit.sites, partial(draw, fit)), caption + only_some(fit))


def checks(fit: Fit, standard: Standard) -> list[Check]:
    """Of the chains, against their sampler's standard, and of any posterior predictions."""
    found = fit.facts.diagnostics
    rhat, ess = found["rhat"], found["ess"]
    rows = [
        ("Largest R-hat", f"{rhat:.3f}", f"at most {standard.most_rhat}", rhat <= standard.most_rhat),
        ("Smallest effective sample size", f"{ess:.0f}", f"at least {standard.least_ess}", ess >= standard.least_ess),
    ]
    if standard is NUTS:
        share = found["divergent"]
        rows.append(("Divergent transitions", f"{share:.2%}", f"under {MOST_DIVERGENT:.0%}", share < MOST_DIVERGENT))
    for name, p in found.get("predictive", {}).items():
        rows.append((f"Predictive p: {name}", f"{p:.2f}", f"between {LEAST_P} and {MOST_P}", LEAST_P <= p <= MOST_P))
    return rows
