"""The run reconstruction in a report."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from substock.core.errors import listed
from substock.core.notes import Note
from substock.estimation.fitting.convergence import NUTS
from substock.estimation.interface.model import Fit
from substock.estimation.models.run_reconstruction import priors
from substock.estimation.models.run_reconstruction.settings import RunReconstructionSettings
from substock.presentation.report.figures import style
from substock.presentation.report.models import salmon
from substock.presentation.report.models.parts import Check, checks, site_panels
from substock.presentation.report.page import Page
from substock.presentation.report.words.wording import site_labels
from substock.simulation.engine.results import Results

YEARLY = ("run", "spawners", "catch", "harvest_rate")
cautions = salmon.cautions


def assumptions(model: RunReconstructionSettings, fit: Fit, results: Results) -> list[str]:
    exposed = [
        f"{site} ({share:g})" for site, share in zip(fit.sites, model.exposure(fit.sites), strict=True) if share < 1
    ]
    half_life = np.log(0.5) / np.log(priors.PERSISTENCE)
    ages = fit.posterior.age.values
    return [
        f"The model is {model.about}. Each future takes one posterior draw, and starts from that draw's broods at sea "
        f"in {fit.years[-1]}.",
        Note("models.assumed_drift", drifts=model.drift, half_life=half_life),
        f"Reference points are for {salmon.basis_words(model)}, counted as spawners plus catch. Limits and escapement "
        "goals are the posterior medians of Sgen and Smsy, as in the status table.",
        "Counts and catches are unbiased. Catches are as precise as stated, and so are a stock's counts unless they "
        "show a further error. Status rests on the reconstructed spawners.",
        *([Note("models.exposure", exposed=exposed)] if len(fit.sites) > 1 else []),
        f"Fish return at {listed(ages)} years"
        + (". A brood that is early or late is so in every stock" if len(ages) > 1 else "")
        + ". They do not stray.",
    ]


def show_status(model: RunReconstructionSettings, page: Page, fit: Fit) -> None:
    salmon.show_status(model, page, fit)
    if model.drift:
        with page.for_reviewers():
            salmon.productivity_section(page, fit, "Productivity is taken to drift, as asked.", "brood year")
    page.section("The reconstructed runs")
    history, constants = fit.groups["history"], fit.groups["constant_data"]
    counted = fit.observed.spawners.T.to_series()
    page.csv("runs", salmon.history_columns(history, YEARLY).assign(counted=counted).reset_index())
    whole = xr.Dataset({name: history[f"stock_{name}"] for name in YEARLY})
    page.csv("stock_runs", salmon.history_columns(whole, YEARLY).reset_index())
    by_age = {f"recruits_age_{age}": history.recruits_by_age.sel(age=age, drop=True) for age in history.age.values}
    table = salmon.history_columns(history.assign(by_age), ["spawners", "recruits", *by_age])
    table = table.assign(share_returned=constants.returned.T.to_series())
    page.csv("brood_table", table.reset_index().rename(columns={"year": "brood_year"}))
    page.figure("whole_run", lambda: _whole_run(fit), "All stocks together: medians and 90% bands.")
    caption = (
        "Medians and 90% bands. Where a stock was not counted, the model goes by its other years, the other stocks and "
        "the catch. runs.csv has the numbers."
    )
    site_panels(page, fit, "runs", _runs, caption)
    at_sea = "For a brood at sea they are a forecast. brood_table.csv has them by age."
    site_panels(page, fit, "broods", _broods, f"Each brood's recruits, with 90% bands. {at_sea}")


def show_fit(model: RunReconstructionSettings, page: Page, fit: Fit) -> list[Check]:
    caption = "Reconstructed recruits and spawners, for complete broods whose parents were counted."
    salmon.curves_figure(page, fit, caption)
    own = {"count_sd": "Count error", "further_error": "Beyond the CVs", "shock_sd": "Own shocks"}
    own |= {"drift_sd": "Own drift"} if model.drift else {}
    shared = {
        "shared_shock_sd": "shared shocks",
        "shared_drift_sd": "shared drift",
        "shock_autocorrelation": "autocorrelation of shocks",
        "age_variation": "variation in ages between broods",
    }
    shared = {name: words for name, words in shared.items() if fit.draws(name).any()}
    common = "; ".join(f"{words}, {salmon.shared_interval(fit, name)}" for name, words in shared.items())
    caption = "Count error is that of the latest counts." + (f" For all stocks: {common}." if common else "")
    salmon.parameter_table(page, fit, own, shared, caption)
    return checks(fit, NUTS)


def _band(ax: Axes, quantiles: xr.DataArray, colour: str, label: str | None = None) -> None:
    estimated = quantiles.dropna("year")
    style.band(ax, estimated.year.values, estimated.values, colour, label)


def _whole_run(fit: Fit) -> Figure:
    history, figure = fit.groups["history"], style.new_figure(5.2)
    above, below = figure.subplots(2, 1, sharex=True, height_ratios=[1.7, 1])
    for name, colour in (("run", style.GREY), ("spawners", style.BLUE), ("catch", style.ORANGE)):
        _band(above, history[f"stock_{name}"], colour, name)
    _band(below, history.stock_harvest_rate, style.ORANGE)
    above.set(ylabel=style.with_unit("All stocks", fit.facts.unit or "fish"), ylim=(0, None))
    below.set(xlabel="Year", ylabel="Harvest rate", ylim=(0, None))
    style.amounts(above.yaxis)
    style.percents(below.yaxis)
    style.whole_years(below.xaxis, 8)
    style.shared_legend(figure, above)
    return figure


def _finish(fit: Fit, site: str, ax: Axes, across: str, up: str) -> None:
    history = fit.groups["history"].sel(site=site)
    # The bands of uncounted years would otherwise flatten all else.
    top = 1.7 * max(history[name][1].max().item() for name in ("run", "recruits"))
    top = max(top, 1.1 * fit.observed.spawners.sel(site=site).max().item())
    title = style.text(site_labels(fit, [site])[0], 26, 2)
    ax.set(title=title, xlabel=across, ylabel=style.with_unit(up, fit.facts.unit), ylim=(0, min(top, ax.get_ylim()[1])))
    style.amounts(ax.yaxis, 4)
    style.whole_years(ax.xaxis)


def _runs(fit: Fit, site: str, ax: Axes) -> None:
    history = fit.groups["history"].sel(site=site)
    _band(ax, history.run, style.GREY, "run")
    _band(ax, history.spawners, style.BLUE, "spawners")
    ax.plot(fit.years, fit.observed.spawners.sel(site=site), "o", color="black", markersize=2.5, label="counted")
    _finish(fit, site, ax, "Year", "Fish")


def _broods(fit: Fit, site: str, ax: Axes) -> None:
    _band(ax, fit.groups["history"].recruits.sel(site=site), style.BLUE, "recruits")
    returned = fit.groups["constant_data"].returned.sel(site=site)
    if len(at_sea := fit.years[np.nan_to_num(returned.values, nan=1) < 0.5]):
        ax.axvspan(
            at_sea[0] - 0.5, fit.years[-1] + 0.5, color=style.GREY, alpha=0.15, linewidth=0, label="mostly at sea"
        )
    _finish(fit, site, ax, "Brood year", "Recruits")
