"""The production fit in a report."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import expit

from substock.core.benchmarks import given_points
from substock.core.errors import counted, listed
from substock.core.notes import Note
from substock.core.numbers import amount, percent
from substock.estimation.analyses.benchmarks import interval, intervals, reference_points, stock_reference_points
from substock.estimation.fitting.convergence import METROPOLIS
from substock.estimation.fitting.usual_limits import usual_study
from substock.estimation.interface.model import Fit
from substock.estimation.models.production.settings import ProductionSettings
from substock.presentation.report.figures import fit_plots, style
from substock.presentation.report.models.parts import Check, checks, site_panels
from substock.presentation.report.page import Page
from substock.presentation.report.sections.fit_sections import with_interval
from substock.presentation.report.words.wording import decimal, site_labels, status_with_chance
from substock.simulation.engine.results import Results
from substock.simulation.engine.stock_status import shown_limits, standing
from substock.simulation.study.model import Study

LABELS = {
    "unfished": "Unfished biomass",
    "survival": "Survival with growth",
    "compensation": "Compensation ratio",
    "shocks": "Own shocks",
    "drift": "Own drift",
    "survey_error": "Survey error",
}
LITTLE_NARROWER, LITTLE_MOVED = 0.8, 0.5
"""Shares of the prior's SD."""
VAGUE, RECENT_YEARS, MOST_ROWS, Z_90 = 4, 10, 20, 1.645


def _learning(fit: Fit) -> pd.DataFrame:
    """By site and parameter, the means and SDs of prior and posterior on the prior's scale."""
    names = ["prior_mean", "prior_sd", "posterior_mean", "posterior_sd"]
    table = fit.groups["constant_data"][names].to_dataframe(["site", "parameter"])[names].dropna().reset_index()
    moved = (table.posterior_mean - table.prior_mean).abs() / table.prior_sd
    return table.assign(learnt=(table.posterior_sd < LITTLE_NARROWER * table.prior_sd) | (moved > LITTLE_MOVED))


def cautions(model: ProductionSettings, fit: Fit, study: Study) -> list[str]:
    table, user_priors = (
        _learning(fit),
        {"unfished": model.unfished or "b0" in (model.assessment or ()), **(model.priors or {})},
    )
    unlearnt = (~table.learnt).groupby(table.parameter).mean()
    low, high = np.quantile(fit.draws("b0").sum(axis=1), [0.05, 0.95])
    warnings: list[str] = [Note("models.vague_unfished", "warning", low=low, high=high)] if high > VAGUE * low else []
    for option, names in (("unfished", ["unfished"]), ("priors", ["survival", "compensation"])):
        if little := [LABELS[name].lower() for name in names if not user_priors.get(name) and unlearnt[name] > 0.5]:
            warnings.append(Note("models.little_learnt", "warning", parameters=little, name=option))
    return warnings


def _biomass_unit(model: ProductionSettings, fit: Fit) -> str:
    """Empty unless the surveys are an index, whose unit a reader might take the limits to be in."""
    if model.index != "relative":
        return ""
    named = f" ({fit.facts.unit})" if fit.facts.unit else ""
    return f"Biomass, forecasts and limits are in the unit of the catch{named}, and not in that of the survey index."


def _surveys(model: ProductionSettings, fit: Fit) -> str:
    if model.assessment:
        return (
            "The whole stock's spawning biomass is the agency's, and each future starts from one draw of it. Surveys "
            "give each site's share. The simulated manager has the error of the real surveys."
        )
    if model.index == "relative":
        power = f" to the power {model.hyperstability:g}" if model.hyperstability else ""
        return (
            f"Surveys are an index of spawners{power}. Their catchability is steady, "
            "and is known only from how they answer to the catch. Each future is judged against its own draw of B₀, "
            "and the limit that is shown is the median. " + _biomass_unit(model, fit)
        )
    estimated = fit.groups["constant_data"].estimated_catchability.any("site")
    others = f" Catchability is estimated for: {listed(estimated.survey.values[estimated])}." if estimated.any() else ""
    standard = f'"{model.standard_method}" surveys' if model.standard_method else "Surveys by each site's latest method"
    counted_by = standard if others else "Surveys"
    return (
        f"{counted_by} are taken to count all spawners, with error.{others} If they miss fish, biomass and limits are "
        "too low and harvest rates too high. The limits that are shown rest on the median B₀ of the status table."
    )


def _movement(model: ProductionSettings, fit: Fit) -> str:
    if not model.migration:
        return Note("models.no_migration")
    if isinstance(model.migration, dict):
        return "Each year, fish move as in your matrix. B₀ allows for that; MSY and Umsy take each site alone."
    nearer = ", and more at nearer sites" if fit.facts.latitude else ""
    return (
        f"Each year {percent(model.migration)} of each site's fish leave, and settle in proportion to the other sites' "
        f"mean biomass{nearer}. That is a hypothesis, which the surveys cannot confirm. B₀ allows for it; MSY and Umsy "
        "take each site alone."
    )


def assumptions(model: ProductionSettings, fit: Fit, results: Results) -> list[str]:
    half_life = np.log(0.5) / np.log(np.median(fit.draws("persistence")))
    drift = (
        f"Recruitment drifts, and tends back to its long-term level: half of the way in about {half_life:.0f} years. A "
        "decline that is permanent, or that goes on, is not foreseen."
        if model.drifts
        else "Recruitment varies from year to year, but does not drift."
    )
    return [
        f"The model is {model.about}, which join {counted(model.lag, 'year')} after spawning. Each future takes one "
        f"posterior draw, and starts from that draw's state in {fit.years[-1]}.",
        drift,
        "B₀, MSY and Umsy are those of steady recruitment at its long-term mean. Since it varies, an unfished stock "
        "spends most years under B₀, and fishing at Umsy gives less than MSY.",
        _surveys(model, fit),
        "Catches are taken to be known exactly, and to have followed biomass.",
        *([_movement(model, fit)] if len(fit.sites) > 1 else []),
    ]


def manager_words(model: ProductionSettings, fit: Fit) -> str:
    uncertain = " and uncertain catchability" if np.ptp(fit.draws("survey_bias")) else ""
    return f"the fitted survey error (log SD about {np.median(fit.draws('latest_survey_sd')):.2f}){uncertain}"


def _status(fit: Fit) -> pd.DataFrame:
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


def show_status(model: ProductionSettings, page: Page, fit: Fit) -> None:
    page.section("Stock status")
    whole, last, by_period = stock_reference_points(fit), fit.years[-1], _status(fit)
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
        f"{f' {unit}' if unit else ''}. {_biomass_unit(model, fit)}".strip()
    )
    page.figure(
        "stock_history",
        lambda: _stock_history(fit, stock.limit),
        "Estimated spawners with their 90% band, against the medians of unfished biomass and the limit.",
    )
    if model.assessment:
        whose = "its spawning biomass and B₀" if "b0" in model.assessment else "its spawning biomass"
        page.figure(
            "assessment",
            lambda: _against_the_assessment(fit),
            f"Medians and 90% bands. For the whole stock, {whose} are the agency's, as each draw of our fit is then "
            "scaled to one of theirs. Each site's share, its productivity and every future are ours.",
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
            caption = "The drift in recruitment, without the yearly shocks: medians and 90% bands."
            site_panels(page, fit, "recruitment", _recruitment, caption)


def show_fit(model: ProductionSettings, page: Page, fit: Fit) -> list[Check]:
    estimated = fit.groups["constant_data"].estimated_catchability
    caption = "Estimated spawning biomass, with 90% bands. Bands widen where a survey is missing."
    caption += " Surveys are divided by their catchability." if estimated.any() else ""
    site_panels(page, fit, "fit", fit_plots.biomass_fit, caption)
    named = ("survival", "beta", "process_sd", "compensation", "shock_sd", "drift_sd", "latest_survey_sd")
    table = intervals(fit, {"reference_biomass": fit.draws("b0"), **{name: fit.draws(name) for name in named}})
    drawn_as = {"shocks": "shock_sd", "drift": "drift_sd", "survey_error": "latest_survey_sd"}
    columns = {"Site": site_labels(fit, fit.sites)}
    for name in ("survival", "compensation", *drawn_as):
        if model.drifts or name != "drift":
            columns[LABELS[name]] = with_interval(table, drawn_as.get(name, name), decimal)
    for method in estimated.survey.values[estimated.any("site")]:
        name = f"catchability {method}" if estimated.survey.size > 1 else "catchability"
        is_estimated = estimated.sel(survey=method).values
        draws = fit.posterior.catchability.sel(survey=method).values.reshape(-1, len(fit.sites))
        for key, values in interval(name, draws).items():
            table[key] = np.where(is_estimated, values, np.nan)
        columns[f"C{name[1:]}"] = np.where(is_estimated, with_interval(table, name), "").tolist()
    page.csv("parameters", table)
    shared = (f"{np.median(fit.draws(f'shared_{part}_sd')):.2f}" for part in ("shock", "drift"))
    sharing = " All sites also share shocks of {} and drift of {}.".format(*shared) if len(fit.sites) > 1 else ""
    page.table(
        pd.DataFrame(columns),
        "Posterior medians with 90% intervals. The compensation ratio is recruits per spawner in a very small stock, "
        "over those at B₀. Shocks, drift and error are log SDs." + sharing,
    )
    learnt = _learning(fit)
    page.csv("prior_and_posterior", learnt)
    page.figure(
        "prior_and_posterior",
        lambda: _prior_and_posterior(fit, learnt),
        "Medians and 90% ranges before and after seeing the data. Where the two are alike, the data taught the model "
        "little." + (f" The first {MOST_ROWS} sites are shown." if len(fit.sites) > MOST_ROWS else ""),
    )
    return checks(fit, METROPOLIS)


def _stock_history(fit: Fit, limit: float) -> Axes:
    ax, unfished = style.own_axes(None, 3.4), np.median(fit.draws("b0"), axis=0).sum()
    spawners = np.quantile(fit.draws("spawners").sum(axis=2), fit_plots.LEVELS, axis=0)
    style.band(ax, fit.years, spawners, style.BLUE, "spawners")
    catch = np.median((fit.draws("biomass") - fit.draws("spawners")).sum(axis=2), axis=0)
    ax.bar(fit.years, catch, color=style.ORANGE, width=0.6, label="catch", zorder=0)
    ax.axhline(unfished, color=style.GREY, linestyle=":", label="unfished")
    ax.axhline(limit, color=style.RED, linestyle="--", linewidth=1.1, label="limit")
    ax.set(xlabel="Year", ylabel=style.with_unit("Biomass of the whole stock", fit.facts.unit), ylim=(0, None))
    style.amounts(ax.yaxis)
    style.whole_years(ax.xaxis, 8)
    ax.legend(ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1))
    return ax


def _against_the_assessment(fit: Fit) -> Axes:
    ax, totals = style.own_axes(None, 3.4), fit.groups["assessment"]
    style.band(ax, totals.year, totals.agency.values, style.ORANGE, "the agency's assessment")
    style.band(ax, totals.year, totals.fitted.values, style.BLUE, "our fit, summed over sites")
    ax.plot(totals.year, totals.surveys, "o", color="black", markersize=2.5, label="the surveys' sum")
    style.over_years(ax, "Spawning biomass", fit.facts.unit)
    ax.legend(ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
    return ax


def _recruitment(fit: Fit, site: str, ax: Axes) -> None:
    style.band(ax, fit.years, fit.groups["history"].drift.sel(site=site).values, style.BLUE)
    ax.axhline(1, color=style.GREY, linewidth=0.8, linestyle=":")
    title = style.text(site_labels(fit, [site])[0], 26, 2)
    ax.set(title=title, xlabel="Year", ylabel="Recruitment, over its long-term median")
    style.log_amounts(ax)
    style.whole_years(ax.xaxis)


def _natural(name: str, values: np.ndarray) -> np.ndarray:
    return expit(values) if name == "survival" else np.exp(values) + (name == "compensation")


def _prior_and_posterior(fit: Fit, learning: pd.DataFrame) -> Figure:
    sites, names = list(fit.sites[:MOST_ROWS]), learning.parameter.unique()
    figure, axes = style.panels(len(names), 3, 0.75 + 0.22 * len(sites), sharey=True)
    for name, ax in zip(names, axes, strict=True):
        rows = learning[learning.parameter == name].set_index("site").reindex(sites)
        for shift, which, colour in ((-0.17, "prior", style.GREY), (0.17, "posterior", style.BLUE)):
            mean, sd = rows[f"{which}_mean"].to_numpy(), rows[f"{which}_sd"].to_numpy()
            y = np.arange(len(sites)) + shift
            ax.hlines(y, *_natural(name, np.array([mean - Z_90 * sd, mean + Z_90 * sd])), color=colour)
            ax.plot(_natural(name, mean), y, "os"[shift > 0], color=colour, markersize=3.5, label=which)
        ax.set(title=style.with_unit(LABELS[name], fit.facts.unit if name == "unfished" else None), xlim=(0, None))
        style.amounts(ax.xaxis, 4)
    axes[0].set_yticks(range(len(sites)), style.distinct(site_labels(fit, sites), 22))
    axes[0].set_ylim(len(sites) - 0.4, -0.6)
    style.shared_legend(figure, axes[0])
    return figure
