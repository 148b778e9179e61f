"""A fit that failed gives no advice."""

import numpy as np
import pandas as pd

from substock.core.errors import InputError
from substock.core.notes import Note
from substock.estimation.fitting.zeros import zero_bounds
from substock.estimation.interface.model import Fit
from substock.reading.table import Table

MOST_MISFIT, LEAST_SURVEYS = 5, 8
"""Noise leaves a fit among its surveys. One that misses half of them by this factor, on one side, has left them."""


class FitFailed(InputError):
    """The fit did not converge, or left its data or its priors far behind. The message has the cause and a remedy.

    Args:
        fit: The failed fit, which is kept as `fit` so that its diagnostics can be read.
    """

    def __init__(self, fit: Fit) -> None:
        super().__init__(fit)
        self.fit = fit

    @property
    def message(self) -> Note:
        """The cause and the remedy."""
        return Note("fits.failed", "failure", source=self.fit.facts.source, cause=self.cause)

    @property
    def cause(self) -> Note:
        """The fit's faults."""
        return Note("fits.faults", "failure", faults=faults_of(self.fit))


def faults_of(fit: Fit) -> list[str]:
    """The fit's own failures. A doubt about the table is listed with them, but it is for the user to judge."""
    return [failure for failure in fit.facts.failures if not (isinstance(failure, Note) and failure.level == "alert")]


def require_sound(fit: Fit) -> Fit:
    if faults_of(fit):
        raise FitFailed(fit)
    return fit


def judge_misfit(fit: Fit, table: Table) -> None:
    """`table` has the sites and years that were fitted."""
    model, surveys = fit.fitted_model, table.values("spawners")
    if (spawners := model.estimates(fit).get("spawners")) is None:
        return
    catchability = model.catchability(fit, table)
    expected = spawners * (1 if catchability is None else catchability)
    # Any estimate under a zero's bound agrees with it.
    seen = np.where(surveys == 0, np.minimum(expected, zero_bounds(surveys)), surveys)
    with np.errstate(all="ignore"):
        factors = pd.DataFrame(expected / seen, columns=list(fit.sites))
    typical = factors.median()[factors.count() >= LEAST_SURVEYS]
    if len(far := typical[~typical.between(1 / MOST_MISFIT, MOST_MISFIT)]):
        sites = [f"{site} ({factor:.2g} times)" for site, factor in far.items()]
        fit.facts.failures.append(Note("fits.misfit", "failure", sites=sites))
