"""The parts of a report that are about the data and the fit."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from substock.analysis import benchmarks
from substock.analysis.diversity import portfolio
from substock.data.table import Table
from substock.fitted.posterior import Fit
from substock.fitting.diagnostics import LEAST_ESS, LEAST_P, MOST_DIVERGENT, MOST_P, MOST_RHAT
from substock.fitting.hindcast import ACCEPTED
from substock.report import fit_plots
from substock.report.page import Page
from substock.report.wording import amount, decimal, percent, site_labels


def _interval(frame: pd.DataFrame, name: str, show: Callable[[float], str] = amount) -> list[str]:
    return [
        f"{show(mid)} ({show(low)}–{show(high)})"
        for mid, low, high in frame[[name, f"{name}_low", f"{name}_high"]].to_numpy()
    ]


def _only_some(fit: Fit) -> str:
    return f" The first {fit_plots.MOST_PANELS} sites are shown." * (len(fit.sites) > fit_plots.MOST_PANELS)


def status_section(page: Page, fit: Fit) -> None:
    page.section("Stock status")
    points, zones, by_period = (
        benchmarks.reference_points(fit),
        benchmarks.benchmark_status(fit),
        benchmarks.status(fit),
    )
    profiles = benchmarks.yield_profiles(fit)
    tables = {
        "reference_points": points,
        "benchmark_status": zones,
        "status": by_period,
        "yield_profiles": profiles,
    }
    for name, frame in {**tables, "harvest_tradeoff": benchmarks.harvest_tradeoff(fit)}.items():
        page.csv(name, frame)
    chance = zones.apply(lambda row: f"{row.zone} ({row[f'p_{row.zone}']:.0%})", axis=1)
    shown = {
        "Stock": site_labels(fit, fit.sites),
        "Smsy": _interval(points, "smsy"),
        "Umsy": _interval(points, "umsy", decimal),
        "Sgen": _interval(points, "sgen"),
        "Recent spawners": zones.geometric_mean,
        "Up to": zones.last_year,
        "Status": chance,
    }
    page.table(
        pd.DataFrame(shown),
        "Posterior medians with 90% intervals. Smsy and Umsy are the spawners and the harvest rate of maximum "
        "sustained yield. Recent spawners is the geometric mean over the last generation. Status is red under Sgen "
        "and green from 0.8 × Smsy, with the posterior chance of that zone.",
    )
    known = by_period.dropna(subset="u_over_umsy")
    if len(known):
        # The latest period that is long enough to average over a cycle, and one from twenty years before.
        lengths = known.groupby("period", sort=False).years.max()
        periods = (lengths[lengths >= 5] if (lengths >= 5).any() else lengths).index[::-2][:2]
        latest = known[known.period.isin(periods)]
        page.figure(
            "kobe",
            lambda: fit_plots.kobe(latest),
            "Each point is one stock's mean over a period, with 90% intervals. The upper left is depleted and "
            "overfished; the box is within 20% of both targets. status.csv has every stock and decade.",
        )
    page.figure(
        "harvest_tradeoff",
        lambda: fit_plots.equilibrium_tradeoff(fit),
        "The long-run result of fishing all stocks at one rate, without year-to-year variation: medians and 90% bands. "
        "A stock is overfished above its own Umsy, and lost when it cannot replace itself.",
    )
    page.figure(
        "yield_profiles",
        lambda: fit_plots.by_site(fit.sites, lambda site, ax: fit_plots.yield_profile(profiles, site, ax)),
        "The chance that holding escapement at a given level yields at least 90% of the maximum sustained yield."
        + _only_some(fit),
    )


def fit_section(page: Page, fit: Fit) -> None:
    page.section("The fit to the data")
    found, checks = fit.info["diagnostics"], []
    if fit.model == "brood":
        caption = "Recruits against spawners. The band is the 90% interval of the curve, not of single broods."
        page.figure(
            "fit",
            lambda: fit_plots.by_site(fit.sites, lambda site, ax: fit_plots.stock_recruit(fit, site, ax)),
            caption + _only_some(fit),
        )
        page.paragraph("The posterior draws are independent, so there are no chains whose convergence needs checking.")
    else:
        caption = "Estimated spawning biomass, with 90% bands. Bands widen where a survey is missing."
        page.figure(
            "fit",
            lambda: fit_plots.by_site(fit.sites, lambda site, ax: fit_plots.biomass_fit(fit, site, ax)),
            caption,
        )
        checks += [
            ("Largest R-hat", f"{found['rhat']:.3f}", f"at most {MOST_RHAT}", found["rhat"] <= MOST_RHAT),
            (
                "Smallest effective sample size",
                f"{found['ess']:.0f}",
                f"at least {LEAST_ESS}",
                found["ess"] >= LEAST_ESS,
            ),
            (
                "Divergent transitions",
                f"{found['divergent']:.2%}",
                f"under {MOST_DIVERGENT:.0%}",
                found["divergent"] < MOST_DIVERGENT,
            ),
            *(
                (f"Predictive p: {name}", decimal(p), f"between {LEAST_P} and {MOST_P}", LEAST_P <= p <= MOST_P)
                for name, p in found["predictive"].items()
            ),
        ]
        _parameters(page, fit)
    if "hindcast" in found:
        ratio = found["hindcast"]
        page.figure(
            "hindcast",
            lambda: fit_plots.hindcast(fit),
            "The hindcast starts in the first years and applies the historical harvest rates, with new random "
            "variation. It should match history's level, not its ups and downs. Mean abundance is "
            f"{ratio['median']:.2f} times history's (90% of runs: {ratio['low']:.2f} to {ratio['high']:.2f}); expect "
            "projected catches to be off in the same direction.",
        )
        (low, high), median = ACCEPTED, ratio["median"]
        checks.append(("Hindcast ratio", decimal(median), f"between {low:g} and {high:g}", low <= median <= high))
    if checks:
        rows = [(*check[:3], "pass" if check[3] else "fail") for check in checks]
        page.table(pd.DataFrame(rows, columns=["Check", "Value", "Wanted", "Verdict"]))


def _parameters(page: Page, fit: Fit) -> None:
    draws = {
        "reference_biomass": fit.draws("biomass").mean(axis=1),
        **{name: fit.draws(name) for name in ("survival", "beta", "process_sd")},
    }
    table = pd.DataFrame(
        {
            "site": fit.sites,
            **{key: v for name, each in draws.items() for key, v in benchmarks.interval(name, each).items()},
        }
    )
    page.csv("parameters", table)
    shown = {
        "Site": site_labels(fit, fit.sites),
        "Reference biomass": _interval(table, "reference_biomass"),
        "Survival with growth": _interval(table, "survival", decimal),
        "Compensation": _interval(table, "beta", decimal),
        "Process SD": _interval(table, "process_sd", decimal),
        "Highest harvest rate": [percent(rate) for rate in fit.groups["constant_data"].harvest_rate.values.max(axis=0)],
    }
    page.table(
        pd.DataFrame(shown),
        "Posterior medians with 90% intervals. Reference biomass is the pre-harvest mean over the fitted years.",
    )


def diversity_section(page: Page, fit: Fit) -> None:
    if len(fit.sites) < 2:
        return
    found = portfolio(Table(fit.observed, fit.info["source"], [], {}))
    of = "ln(recruits per spawner)" if fit.model == "brood" else "abundance"
    meanings = {
        "richness": ("Richness", "The number of sites assessed."),
        "evenness": ("Evenness", "1 if all sites are the same size; near 0 if one dominates."),
        "mean_correlation": ("Mean correlation", f"Between pairs of sites, in {of}."),
        "synchrony": ("Synchrony", "1 if all sites rise and fall together; near 0 if they cancel out."),
        "autocorrelation": ("Autocorrelation", f"From one year to the next, in {of}; the mean over sites."),
        "local_cv": ("Local CV", "How much a site varies between years, weighted by size."),
        "stock_cv": ("Stock CV", "How much the total varies."),
        "spatial_variability": (
            "Spatial variability",
            "Local CV² minus stock CV²: the variation that the total hides.",
        ),
        "portfolio_effect": ("Portfolio effect", "How many times steadier the total is than its parts."),
    }
    page.section("Diversity in the data")
    rows = [
        (label, str(found.summary[key]) if key == "richness" else decimal(found.summary[key]), meaning)
        for key, (label, meaning) in meanings.items()
    ]
    page.table(
        pd.DataFrame(rows, columns=["Measure", "Value", "Meaning"]),
        " ".join(["From the table itself, survey error included. No gap is filled.", *found.notes]),
    )
    page.csv("portfolio", pd.DataFrame([found.summary]))
    page.csv("portfolio_sites", found.sites)


def data_summary(fit: Fit) -> str:
    years, left_out = fit.observed.year.values, fit.info["left_out"]
    sites = f"{len(fit.sites)} of {len(fit.sites) + len(left_out)}" if left_out else f"{len(fit.sites)}"
    return f"From {fit.info['source']}: {sites} site{'s' * (sites != '1')} assessed, {np.min(years)}–{np.max(years)}."
