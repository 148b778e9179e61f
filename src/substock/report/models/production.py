"""The production fit in a report."""

import numpy as np
import pandas as pd

from substock.analysis.benchmarks import interval, intervals, reference_points, stock_reference_points
from substock.core.benchmarks import given_points
from substock.core.numbers import amount, percent
from substock.engine.stock_status import shown_limits, standing
from substock.fitted.model import Fit
from substock.fitting.convergence import metropolis_checks
from substock.fitting.diagnostics import predictive_rows
from substock.fitting.usual_limits import usual_study
from substock.models.production.settings import ProductionSettings
from substock.report.figures import fit_plots
from substock.report.models import production_plots as plots
from substock.report.models.production_words import LABELS, biomass_unit, learning
from substock.report.page import Page
from substock.report.sections.fit_sections import only_some, with_interval
from substock.report.words.wording import decimal, site_labels, status_with_chance

RECENT_YEARS = 10


def status(fit: Fit) -> pd.DataFrame:
    """S/Smsy and U/Umsy by site, in the last year and over the last ten."""
    frames, years = [], fit.years
    for count in (1, min(RECENT_YEARS, len(years))):
        spawners, biomass = (fit.draws(name)[:, -count:] for name in ("spawners", "biomass"))
        ratios = {
            "s_over_smsy": spawners.mean(axis=1) / fit.draws("smsy"),
            "u_over_umsy": np.maximum(1 - spawners / biomass, 0).mean(axis=1) / fit.draws("umsy"),
        }
        frames.append(intervals(fit, ratios))
        frames[-1].insert(1, "period", "–".join(map(str, dict.fromkeys((years[-count], years[-1])))))
    return pd.concat(frames, ignore_index=True)


def status_section(page: Page, model: ProductionSettings, fit: Fit) -> None:
    page.section("Stock status")
    whole, last, by_period = stock_reference_points(fit), fit.years[-1], status(fit)
    now, unit = standing(study := usual_study(fit)), fit.facts.unit
    sites = reference_points(fit).assign(
        spawners=np.median(fit.draws("spawners")[:, -1], axis=0),
        p_below_limit=now.below_now.to_numpy()[:-1],
        limit=shown_limits(study),
        status=now.status.to_numpy()[:-1],
    )
    agency_limits = given_points(study.benchmarks, "limit")
    whole = whole.assign(p_below_limit=now.below_now.iloc[-1], limit=sites.limit.sum(), status=now.status.iloc[-1])
    # A limit that was given has no interval.
    for frame, is_given in ((sites, sites.site.isin(agency_limits)), (whole, [len(agency_limits) == len(sites)])):
        for end in ("limit_low", "limit_high"):
            frame[end] = np.where(is_given, frame.limit, frame[end])
    latest = by_period[: len(sites)].assign(status=sites.status)
    for name, frame in {"reference_points": sites, "stock_reference_points": whole, "status": by_period}.items():
        page.csv(name, frame)
    stock = whole.iloc[0]
    page.paragraph(
        f"In {last} the whole stock was at {percent(stock.depletion)} of its unfished biomass (90% interval: "
        f"{percent(stock.depletion_low)} to {percent(stock.depletion_high)}). The chance that it was under "
        f"{'its limit' if agency_limits else percent(model.limit)}, counting all that is unknown of unfished "
        f"biomass, is {percent(stock.p_below_limit)}. The best estimate of that limit is {amount(stock.limit)}"
        f"{f' {unit}' if unit else ''}. {biomass_unit(model, fit)}".strip()
    )
    page.figure(
        "stock_history",
        lambda: plots.stock_history(fit, stock.limit),
        "Estimated spawners with their 90% band, against the medians of unfished biomass and the limit.",
    )
    first, in_unit = int(len(sites) == 1), f" ({unit})" if unit else ""
    rows = pd.concat([whole, sites], ignore_index=True)[first:]
    columns = {
        "Site": ["Whole stock", *site_labels(fit, fit.sites)][first:],
        f"B₀{in_unit}": with_interval(rows, "b0"),
        f"Limit{in_unit}": rows.limit.to_numpy(),
        f"Depletion in {last}": with_interval(rows, "depletion", decimal),
        "Status": [status_with_chance(row) for row in pd.concat([now[-1:], now[:-1]])[first:].itertuples()],
        "MSY": with_interval(rows, "msy"),
        "Umsy": with_interval(rows, "umsy", decimal),
    }
    page.table(
        pd.DataFrame(columns),
        "Posterior medians with 90% intervals. Depletion is spawners over B₀. The whole stock's MSY is under one "
        "harvest rate for all sites. MSY and Umsy assume steady recruitment and take no account of the limit: they are "
        "bounds, not advice.",
    )
    page.figure(
        "kobe",
        lambda: fit_plots.kobe(latest, by="status"),
        f"Each site in {last}, with 90% intervals and its status as in the table. The box is within 20% of both "
        "targets. status.csv also has the last ten years' means.",
    )
    if model.drifts:
        with page.for_reviewers():
            page.section("Recruitment through time")
            page.figure(
                "recruitment",
                lambda: fit_plots.by_site(fit.sites, lambda site, ax: plots.recruitment(fit, site, ax)),
                "The drift in recruitment, without the yearly shocks: medians and 90% bands." + only_some(fit),
            )


def show_fit(page: Page, model: ProductionSettings, fit: Fit) -> list[tuple[str, str, str, bool]]:
    estimated = fit.groups["constant_data"].estimated_catchability
    page.figure(
        "fit",
        lambda: fit_plots.by_site(fit.sites, lambda site, ax: fit_plots.biomass_fit(fit, site, ax)),
        "Estimated spawning biomass, with 90% bands. Bands widen where a survey is missing."
        + (" Surveys are divided by their catchability." if estimated.any() else "")
        + only_some(fit),
    )
    named = ("survival", "beta", "process_sd", "compensation", "shock_sd", "drift_sd", "latest_survey_sd")
    table = intervals(fit, {"reference_biomass": fit.draws("b0"), **{name: fit.draws(name) for name in named}})
    columns = {
        "Site": site_labels(fit, fit.sites),
        **{
            LABELS[label]: with_interval(table, name, decimal)
            for label, name in (
                ("survival",) * 2,
                ("compensation",) * 2,
                ("shocks", "shock_sd"),
                ("drift", "drift_sd"),
                ("survey_error", "latest_survey_sd"),
            )
            if model.drifts or label != "drift"
        },
    }
    for method in estimated.survey.values[estimated.any("site")]:
        name = f"catchability {method}" if estimated.survey.size > 1 else "catchability"
        is_estimated = estimated.sel(survey=method).values
        draws = fit.posterior.catchability.sel(survey=method).values.reshape(-1, len(fit.sites))
        table = table.assign(
            **{key: np.where(is_estimated, values, np.nan) for key, values in interval(name, draws).items()}
        )
        columns[f"C{name[1:]}"] = np.where(is_estimated, with_interval(table, name), "").tolist()
    page.csv("parameters", table)
    shared = (f"{np.median(fit.draws(f'shared_{part}_sd')):.2f}" for part in ("shock", "drift"))
    sharing = " All sites also share shocks of {} and drift of {}.".format(*shared) if len(fit.sites) > 1 else ""
    page.table(
        pd.DataFrame(columns),
        "Posterior medians with 90% intervals. The compensation ratio is recruits per spawner in a very small stock, "
        "over those at B₀. Shocks, drift and error are log SDs." + sharing,
    )
    learnt = learning(fit)
    page.csv("prior_and_posterior", learnt)
    page.figure(
        "prior_and_posterior",
        lambda: plots.prior_and_posterior(fit, learnt),
        "Medians and 90% ranges before and after seeing the data. Where the two are alike, the data taught the model "
        "little." + (f" The first {plots.MOST_ROWS} sites are shown." if len(fit.sites) > plots.MOST_ROWS else ""),
    )
    return [*metropolis_checks(fit.facts.diagnostics), *predictive_rows(fit.facts.diagnostics["predictive"])]
