"""The dynamic Ricker fit in a report."""

import numpy as np
import pandas as pd

from substock.analysis import benchmarks
from substock.core.errors import counted, listed
from substock.core.numbers import percent
from substock.fitted.model import Fit
from substock.fitting.convergence import metropolis_checks
from substock.models.salmon import SalmonModel
from substock.report.models.salmon import curves_figure, productivity_section
from substock.report.page import Page
from substock.report.sections.fit_sections import with_interval
from substock.report.words.wording import decimal, site_labels


def assumptions(model: SalmonModel, fit: Fit) -> list[str]:
    on_runs = fit.groups["constant_data"].on_runs.values
    runs = "runs (spawners plus harvest), so fish lost on the way upriver count as never produced"
    basis = (
        runs
        if on_runs.all()
        else "the table's recruits"
        if not on_runs.any()
        else f"{runs}; but on the table's recruits at {listed(np.array(fit.sites)[~on_runs])}"
    )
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
        f"Productivity and reference points rest on {basis}. They are for {model.basis_words}.",
        "Limits and escapement goals are the posterior medians of Sgen and Smsy at long-term productivity, as in the "
        "status table. They do not fall when productivity does.",
        *([larkin] if "delayed" in fit.posterior else []),
        "Spawner counts have error, which is not passed on as fish. Harvest rates are taken as known.",
        f"Fish return at {listed(fit.posterior.age.values)} years, in shares that do not change between broods. They "
        "do not stray. Any drift or shock that stocks share is the same for all of them.",
    ]


def drift_section(page: Page, fit: Fit) -> None:
    drifting = 1 - float(fit.draws("static").mean())
    opening = (
        f"The chance that productivity drifts in these stocks is {'over 99%' if drifting > 0.99 else percent(drifting)}"
        ", where even odds were assumed before seeing the data. The futures drift in that proportion."
    )
    productivity_section(page, fit, opening, "year of return")


def show_fit(page: Page, fit: Fit) -> list[tuple[str, str, str, bool]]:
    curves_figure(
        page,
        fit,
        "Recruits against counted spawners, with the long-term curve. Where the fit is to runs, recruits are rebuilt "
        "from them by the fitted ages.",
    )
    draws = {name: fit.draws(name) for name in ("count_sd", "shock_sd", "drift_sd")}
    draws.update({name: fit.shared_draws(name) for name in ("shared_shock_sd", "shared_drift_sd")})
    ages = {f"share_at_{age}": fit.draws("age_share")[:, index] for index, age in enumerate(fit.posterior.age.values)}
    white = {"whiteness": fit.draws("whiteness")} if "whiteness" in fit.posterior else {}
    table = benchmarks.intervals(fit, {**draws, **ages, **white})
    page.csv("parameters", table)
    columns = {
        "Stock": site_labels(fit, fit.sites),
        "Count error": with_interval(table, "count_sd", decimal),
        "Own shocks": with_interval(table, "shock_sd", decimal),
        "Own drift": with_interval(table, "drift_sd", decimal),
        **{name.replace("share_at_", "Return at "): table[name].map(percent) for name in ages},
    }
    shared = (with_interval(table, f"shared_{part}_sd", decimal)[0] for part in ("shock", "drift"))
    page.table(
        pd.DataFrame(columns),
        "Log SDs, as posterior medians with 90% intervals. All stocks also share shocks of {} and drift of {}.".format(
            *shared
        ),
    )
    return metropolis_checks(fit.facts.diagnostics)
