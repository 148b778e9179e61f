"""The run reconstruction in a report."""

import numpy as np
import pandas as pd
import xarray as xr

from substock.analysis import benchmarks
from substock.core.errors import listed
from substock.core.numbers import percent
from substock.fitted.model import Fit
from substock.fitting.convergence import nuts_checks
from substock.models.run_reconstruction import priors
from substock.models.run_reconstruction.settings import RunReconstructionSettings
from substock.report.figures import fit_plots
from substock.report.models import run_reconstruction_plots as plots
from substock.report.models.salmon import curves_figure, history_columns
from substock.report.page import Page
from substock.report.sections.fit_sections import only_some, with_interval
from substock.report.words.wording import decimal, site_labels

YEARLY = ("run", "spawners", "catch", "harvest_rate")


def assumptions(model: RunReconstructionSettings, fit: Fit) -> list[str]:
    exposed = [
        f"{site} ({share:g})" for site, share in zip(fit.sites, model.exposure(fit.sites), strict=True) if share < 1
    ]
    productivity = (
        f"Productivity drifts, and tends back to its long-term level: half of the way in "
        f"{np.log(0.5) / np.log(priors.PERSISTENCE):.0f} years, which is assumed and not estimated."
        if model.drift
        else "Productivity has one long-term level, and good and bad broods come in spells. If it has changed for "
        "longer than that, these futures miss it: --drift allows for it."
    )
    mixed = (
        f"A mixed-stock fishery takes these stocks at only a share of its full rate: {listed(exposed, 30)}. That is as "
        "given, and applies to any pooled catch, the mixed-stock reference points and the escapement policies."
        if exposed
        else "A mixed-stock fishery takes all stocks at one rate. If some are less exposed, set --vulnerability."
    )
    ages = fit.posterior.age.values
    return [
        f"The model is {model.about}. Each future takes one posterior draw, and starts from that draw's broods at sea "
        f"in {fit.years[-1]}.",
        productivity,
        f"Reference points are for {model.basis_words}, counted as spawners plus catch. Limits and escapement goals "
        "are the posterior medians of Sgen and Smsy, as in the status table.",
        "Counts and catches are unbiased. Catches are as precise as stated, and so are a stock's counts unless they "
        "show a further error. Status rests on the reconstructed spawners.",
        *([mixed] if len(fit.sites) > 1 else []),
        f"Fish return at {listed(ages)} years"
        + (". A brood that is early or late is so in every stock" if len(ages) > 1 else "")
        + ". They do not stray.",
    ]


def reconstruction_section(page: Page, fit: Fit) -> None:
    page.section("The reconstructed runs")
    history, constants = fit.groups["history"], fit.groups["constant_data"]
    counted = fit.observed.spawners.T.to_series()
    page.csv("runs", history_columns(history, YEARLY).assign(counted=counted).reset_index())
    whole = xr.Dataset({name: history[f"stock_{name}"] for name in YEARLY})
    page.csv("stock_runs", history_columns(whole, YEARLY).reset_index())
    by_age = {f"recruits_age_{age}": history.recruits_by_age.sel(age=age, drop=True) for age in history.age.values}
    table = history_columns(history.assign(by_age), ["spawners", "recruits", *by_age])
    table = table.assign(share_returned=constants.returned.T.to_series())
    page.csv("brood_table", table.reset_index().rename(columns={"year": "brood_year"}))
    page.figure("whole_run", lambda: plots.whole_run(fit), "All stocks together: medians and 90% bands.")
    page.figure(
        "runs",
        lambda: fit_plots.by_site(fit.sites, lambda site, ax: plots.runs(fit, site, ax)),
        "Medians and 90% bands. Where a stock was not counted, the model goes by its other years, the other stocks and "
        "the catch. runs.csv has the numbers." + only_some(fit),
    )
    page.figure(
        "broods",
        lambda: fit_plots.by_site(fit.sites, lambda site, ax: plots.broods(fit, site, ax)),
        "Each brood's recruits, with 90% bands. For a brood at sea they are a forecast. brood_table.csv has them by "
        "age." + only_some(fit),
    )


def show_fit(page: Page, model: RunReconstructionSettings, fit: Fit) -> list[tuple[str, str, str, bool]]:
    curves_figure(page, fit, "Reconstructed recruits and spawners, for complete broods whose parents were counted.")
    site_parameters = {
        "count_sd": "Count error",
        "further_error": "Beyond the CVs",
        "shock_sd": "Own shocks",
        **({"drift_sd": "Own drift"} if model.drift else {}),
    }
    shared = {
        "shared_shock_sd": "shared shocks",
        "shared_drift_sd": "shared drift",
        "shock_autocorrelation": "autocorrelation of shocks",
        "age_variation": "variation in ages between broods",
    }
    shared = {name: words for name, words in shared.items() if fit.draws(name).any()}
    draws = {name: fit.draws(name) for name in site_parameters}
    draws.update({name: fit.shared_draws(name) for name in shared})
    ages = {f"share_at_{age}": fit.draws("age_share")[:, index] for index, age in enumerate(fit.posterior.age.values)}
    table = benchmarks.intervals(fit, {**draws, **ages})
    page.csv("parameters", table)
    columns = {
        "Stock": site_labels(fit, fit.sites),
        **{label: with_interval(table, name, decimal) for name, label in site_parameters.items()},
        **{name.replace("share_at_", "Return at "): table[name].map(percent) for name in ages},
    }
    common = "; ".join(f"{words}, {with_interval(table, name, decimal)[0]}" for name, words in shared.items())
    page.table(
        pd.DataFrame(columns),
        "Log SDs, as posterior medians with 90% intervals. Count error is that of the latest counts."
        + (f" For all stocks: {common}." if common else ""),
    )
    return nuts_checks(fit.facts.diagnostics)
