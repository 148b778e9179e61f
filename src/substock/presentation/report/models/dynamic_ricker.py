"""The dynamic Ricker fit in a report."""

import numpy as np

from substock.core.errors import counted, listed
from substock.core.numbers import percent
from substock.estimation.fitting.convergence import METROPOLIS
from substock.estimation.interface.model import Fit
from substock.estimation.models.salmon import SalmonModel
from substock.presentation.report.models import salmon
from substock.presentation.report.models.parts import Check, checks
from substock.presentation.report.page import Page
from substock.simulation.engine.results import Results

cautions = salmon.cautions


def assumptions(model: SalmonModel, fit: Fit, results: Results) -> list[str]:
    on_runs = fit.groups["constant_data"].on_runs.values
    basis = "runs (spawners plus harvest), so fish lost on the way upriver count as never produced"
    if not on_runs.any():
        basis = "the table's recruits"
    elif not on_runs.all():
        basis += f"; but on the table's recruits at {listed(np.array(fit.sites)[~on_runs])}"
    own_half_life, shared_half_life = (
        np.log(0.5) / np.log(np.median(fit.draws(name))) for name in ("persistence", "shared_persistence")
    )
    larkin = (
        "Cyclic stocks have Larkin's curve: each brood also feels the spawners of the cycle's earlier years. Their "
        "limits and goals are those of the dominant line."
    )
    return [
        f"The model is {model.about}. Each future takes one posterior draw, and starts from that draw's spawners and "
        f"productivity in {fit.years[-1]}.",
        f"Productivity goes on drifting, and tends back to its long-term level: half of the way in about "
        f"{counted(round(shared_half_life), 'year')} for drift that the stocks share, and "
        f"{counted(round(own_half_life), 'year')} for a stock's own. A decline that is permanent, or that goes on, is "
        "not foreseen.",
        f"Productivity and reference points rest on {basis}. They are for {salmon.basis_words(model)}.",
        "Limits and escapement goals are the posterior medians of Sgen and Smsy at long-term productivity, as in the "
        "status table. They do not fall when productivity does.",
        *([larkin] if "delayed" in fit.posterior else []),
        "Spawner counts have error, which is not passed on as fish. Harvest rates are taken as known.",
        f"Fish return at {listed(fit.posterior.age.values)} years, in shares that do not change between broods. They "
        "do not stray. Any drift or shock that stocks share is the same for all of them.",
    ]


def show_status(model: SalmonModel, page: Page, fit: Fit) -> None:
    salmon.show_status(model, page, fit)
    drifting = 1 - float(fit.draws("static").mean())
    opening = (
        f"The chance that productivity drifts in these stocks is {'over 99%' if drifting > 0.99 else percent(drifting)}"
        ", where even odds were assumed before seeing the data. The futures drift in that proportion."
    )
    with page.for_reviewers():
        salmon.productivity_section(page, fit, opening, "year of return")


def show_fit(model: SalmonModel, page: Page, fit: Fit) -> list[Check]:
    rebuilt = "Where the fit is to runs, recruits are rebuilt from them by the fitted ages."
    salmon.curves_figure(page, fit, f"Recruits against counted spawners, with the long-term curve. {rebuilt}")
    own = {"count_sd": "Count error", "shock_sd": "Own shocks", "drift_sd": "Own drift"}
    shared = ("shared_shock_sd", "shared_drift_sd")
    shocks, drift = (salmon.shared_interval(fit, name) for name in shared)
    salmon.parameter_table(page, fit, own, shared, f"All stocks also share shocks of {shocks} and drift of {drift}.")
    return checks(fit, METROPOLIS)
