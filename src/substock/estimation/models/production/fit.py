"""The fit: its chains, the checks on them, and its results."""

import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from loky import cpu_count
from scipy.special import expit
from threadpoolctl import threadpool_limits

from substock.core.arrays import Array
from substock.core.errors import listed
from substock.core.notes import refusal
from substock.core.spec import Tables
from substock.estimation.fitting import diagnostics
from substock.estimation.fitting.metropolis_driver import Watch, sample
from substock.estimation.fitting.run_length import MetropolisRun, Samples
from substock.estimation.interface.job import Job
from substock.estimation.interface.posterior import BY_SITE, BY_YEAR, DRAW, LEVELS, Variables
from substock.estimation.models.production import agency, priors
from substock.estimation.models.production.chains import Chains
from substock.estimation.models.production.population import curve_of, reference_points
from substock.estimation.models.production.runaway import remedy_for, runaways
from substock.estimation.models.production.series import Series, make_series
from substock.estimation.models.production.settings import ProductionSettings
from substock.reading.table import Table
from substock.simulation.operating.history import RECENT_RUNS
from substock.simulation.processes.block import stream
from substock.simulation.processes.recruitment.beverton_holt import beverton_holt

CHECKED_DRAWS = 200
FULL, REFIT = MetropolisRun(4, 160, 250, 2, 2), MetropolisRun(4, 80, 100, 1, 0)
MOST_SITE_YEAR_SWEEPS = 8_000_000


def _in_proportion(table: Table, power: float) -> tuple[Table, Array]:
    """The index as it would be if it followed biomass, and each site's recent level, at which the two agree."""
    index = table.values("spawners")
    level = pd.DataFrame(np.where(index > 0, index, np.nan)).apply(lambda site: site.dropna().tail(RECENT_RUNS).mean())
    straight = table.with_spawners(level.to_numpy() * (index / level.fillna(1).to_numpy()) ** (1 / power))
    if "cv" in straight.data:
        straight = replace(straight, data=straight.data.assign(cv=straight.data.cv / power))
    return straight, level.to_numpy()


def fit_table(model: ProductionSettings, table: Table, job: Job) -> dict[str, xr.Dataset]:
    """The filter takes surveys that are in proportion to the spawners, so any others are converted first."""
    fitted, level = _in_proportion(table, model.hyperstability) if model.hyperstability else (table, None)
    if model.assessment:
        fitted = agency.scaled_to(table, model.assessment)
        if b0 := model.assessment.get("b0"):
            model = model.model_copy(update={"unfished": float(np.median(b0))})
    groups = fit_series(make_series(model, fitted, job), job, table, model.assessment)
    constants, labels = groups["constant_data"], {name: groups["observed_data"][name].values for name in BY_YEAR}
    groups["observed_data"] = table.data.sel(labels)
    if level is not None:
        constants["index_level"] = ("site", pd.Series(level, table.sites)[labels["site"]].to_numpy())
    if re.search(r"pue|effort|catch.?rate", table.columns.get("spawners", ""), re.IGNORECASE):
        constants.attrs["index"] = "Catch per effort"
    return groups


def fit_series(
    series: Series, job: Job, surveyed: Table | None = None, assessment: Tables | None = None
) -> dict[str, xr.Dataset]:
    """With an assessment, `surveyed` is the table before it was scaled."""
    try:
        samples = _sampled(series, job)
    except np.linalg.LinAlgError:
        raise refusal("models.absurd", source=series.table.source, remedy=remedy_for(series)) from None
    posterior, compared = _posterior(series, samples), {}
    if not job.refit:
        _check_predictions(series, samples, posterior, job)
        _check_catch(series, posterior, job)
    if assessment and surveyed:
        compared["assessment"] = agency.comparison(series, samples, surveyed, assessment)
        samples = agency.pinned(series, samples, surveyed, assessment, stream(job.seed, "assessment"))
        posterior = _posterior(series := agency.as_surveyed(series, surveyed), samples)
    constants = _constants(series, samples, posterior)
    constants["estimated_catchability"] |= bool(compared)
    drift = np.exp(np.quantile(samples["drift"], LEVELS, axis=(0, 1)).swapaxes(1, 2))
    history = xr.Dataset({"drift": (("quantile", *BY_YEAR), drift)}, {"quantile": LEVELS, **series.table.data.coords})
    index = {name: posterior[name] for name in DRAW}
    return {
        "posterior": posterior,
        # Metropolis steps cannot diverge.
        "sample_stats": xr.Dataset({"diverging": (DRAW, np.zeros(samples["persistence"].shape, bool))}, index),
        "observed_data": series.table.data,
        "constant_data": constants,
        "history": history,
        **compared,
    }


def _sampled(series: Series, job: Job) -> Samples:
    run = REFIT if job.refit else FULL
    watch = Watch(_behind_the_advice, series.table.sites, remedy_for(series), partial(runaways, series))
    with ThreadPoolExecutor(1) as pool, threadpool_limits(1, "blas"):
        is_threaded = (job.workers or cpu_count()) > 1
        chains = Chains(series, run.chains, stream(job.seed, "production"), pool if is_threaded else None, run.warmup)
        return sample([chains], run, MOST_SITE_YEAR_SWEEPS / series.years.size, watch, job)


def _behind_the_advice(samples: Samples) -> list[Array]:
    """Depletion, B₀ and what sets MSY."""
    sites = samples["sites"]
    depletion = samples["log_spawners"][..., -1] - sites[..., priors.UNFISHED_AT]
    return [depletion, *(sites[..., at] for at in (priors.UNFISHED_AT, priors.SURVIVAL, priors.COMPENSATION))]


def _posterior(series: Series, samples: Samples) -> xr.Dataset:
    """Its `capacity` is the B₀ that a site would have alone, and its `b0` is the equilibrium with any migration."""
    sites, lag, shape = samples["sites"], series.lag, samples["persistence"].shape
    draws = {
        "capacity": np.exp(sites[..., priors.UNFISHED_AT]),
        "shock_sd": np.exp(sites[..., priors.SHOCKS]),
        "drift_sd": np.exp(sites[..., priors.DRIFT]),
        "site_survey_sd": np.exp(sites[..., priors.SURVEY_ERROR]),
        "survival": expit(sites[..., priors.SURVIVAL]),
        "compensation": 1 + np.exp(sites[..., priors.COMPENSATION]),
        "start_drift": samples["drift"][..., -1].astype(float),
        "first_drift": samples["drift"][..., lag - 1].astype(float),
        "persistence": samples["persistence"],
        "shared_shock_sd": samples["shared_sds"][..., 0].copy(),
        "shared_drift_sd": samples["shared_sds"][..., 1].copy(),
    }
    flat = {name: values.reshape(-1, *values.shape[2:]) for name, values in draws.items()}
    points = reference_points(flat, lag, series.migration)
    draws.update({name: values.reshape(*shape, *values.shape[1:]) for name, values in points.items()})
    spawners = np.exp(samples["log_spawners"][..., lag:]).swapaxes(2, 3).copy()
    catch, escaping = series.years["catch"].T, np.exp(series.years["log_escaping"]).T
    biomass = (spawners + catch.astype(np.float32)) / escaping.astype(np.float32)
    q = np.exp(sites[..., priors.CATCHABILITY :] - series.relative * sites[..., [priors.UNFISHED_AT]])
    draws["latest_catchability"] = q[:, :, np.arange(q.shape[2]), series.surveys.main[-1]]
    variables = {name: (BY_SITE[: values.ndim], values) for name, values in draws.items()}
    return xr.Dataset(
        {
            **variables,
            **_as_gompertz(series, draws, biomass.mean(axis=2)),
            "catchability": ((*BY_SITE, "survey"), q),
            "spawners": ((*DRAW, *BY_YEAR), spawners),
            "biomass": ((*DRAW, *BY_YEAR), biomass),
        },
        {
            **{name: np.arange(size) for name, size in zip(DRAW, shape, strict=True)},
            "year": series.table.data.year.values,
            **dict.fromkeys(("site", "other_site"), series.table.sites),
            # Not "method", which xarray's `sel` and `reindex` take for an argument of their own.
            "survey": series.surveys.methods,
        },
    )


def _as_gompertz(series: Series, draws: dict[str, Array], mean: Array) -> Variables:
    """The variables of the `gompertz` fit: its curve that touches this one at mean biomass, and the errors there."""
    survival = draws["survival"]
    productivity, density = curve_of(survival, draws["compensation"], draws["capacity"])
    recruits = beverton_holt(mean, productivity, density)
    slope = recruits / (productivity * mean)
    shared = (draws["shared_shock_sd"] ** 2 + draws["shared_drift_sd"] ** 2)[..., None]
    variance = draws["shock_sd"] ** 2 + draws["drift_sd"] ** 2 + shared
    loading = np.sqrt(shared / variance).astype(np.float32)
    correlation = np.maximum(loading[..., None] * loading[..., None, :], np.eye(mean.shape[2], dtype=np.float32))
    stated = series.observed["variance"][np.arange(mean.shape[2]), -1, series.surveys.main[-1]]
    total = np.sqrt(draws["site_survey_sd"] ** 2 + stated)
    return {
        "alpha": (BY_SITE, np.log(recruits) - slope * np.log(mean)),
        "beta": (BY_SITE, 1 - slope),
        "process_sd": (BY_SITE, np.sqrt(variance) * recruits / (recruits + survival * mean)),
        "correlation": ((*BY_SITE, "other_site"), correlation),
        "latest_survey_sd": (BY_SITE, total),
        "survey_sd": (DRAW, total.mean(axis=2)),
        "survey_bias": (DRAW, np.exp(np.log(draws["latest_catchability"]).mean(axis=2))),
    }


def _constants(series: Series, samples: Samples, posterior: xr.Dataset) -> xr.Dataset:
    beliefs, spawners, sites = series.beliefs, series.table.values("spawners"), np.arange(len(series.years))
    rates = np.median(np.maximum(1 - posterior.spawners.values / posterior.biomass.values, 0), axis=(0, 1))
    q = posterior.catchability.median(DRAW).values
    named = slice(len(priors.SITE_PARAMETERS))
    drawn = samples["sites"][..., named] + np.where(beliefs.spread[:, named] > 0, 0, np.nan)
    by_parameter = ("site", "parameter")
    variables = {
        "harvest_rate": (BY_YEAR, rates.astype(float).round(6)),
        "survey_as_biomass": (BY_YEAR, spawners / q[sites, series.surveys.main]),
        "one_step_residual": (BY_YEAR, np.where(spawners > 0, samples["surprises"][-1, -1].T, np.nan)),
        "estimated_catchability": (("site", "survey"), beliefs.spread[:, priors.CATCHABILITY :] > 0),
        "prior_mean": (by_parameter, beliefs.centre[:, named].copy()),
        "prior_sd": (by_parameter, beliefs.sd[:, named].copy()),
        "posterior_mean": (by_parameter, drawn.mean(axis=(0, 1))),
        "posterior_sd": (by_parameter, drawn.std(axis=(0, 1))),
    }
    if series.migration is not None:
        variables["migration"] = (("site", "other_site"), series.migration)
    labels = {"parameter": list(priors.SITE_PARAMETERS), "survey": series.surveys.methods}
    return xr.Dataset(variables, {**series.table.data.coords, **labels})


def _check_predictions(series: Series, samples: Samples, posterior: xr.Dataset, job: Job) -> None:
    def thinned(values: Array) -> Array:
        flat = values.reshape(-1, *values.shape[2:])
        return flat[:: max(len(flat) // CHECKED_DRAWS, 1)]

    spawners, main, sites = series.table.values("spawners"), series.surveys.main, np.arange(len(series.years))
    latent = np.log(thinned(posterior.spawners.values) * thinned(posterior.catchability.values)[:, sites, main])
    stated = series.observed["variance"][sites, np.arange(len(main))[:, None], main]
    sds = np.sqrt(thinned(posterior.site_survey_sd.values)[:, None] ** 2 + stated)
    rng = stream(job.seed, "predictive checks")
    surprises = np.where(spawners > 0, thinned(samples["surprises"]).swapaxes(1, 2), rng.standard_normal(latent.shape))
    logs = np.log(np.where(spawners > 0, spawners, np.nan))
    checks = diagnostics.predictive_checks(logs, latent, sds, surprises, np.ones(latent[:, 0].shape), rng)
    job.diagnostics["divergent"] = 0.0
    diagnostics.judge_predictions(checks, job)


def _check_catch(series: Series, posterior: xr.Dataset, job: Job) -> None:
    """At mean recruitment, no run of years can yield more than the unfished biomass and an MSY for each."""
    b0, msy = (posterior[name].median(DRAW).values for name in ("b0", "msy"))
    catch, years, overdrawn = series.years["catch"], series.table.data.year.values, []
    if series.migration is not None:
        b0, msy, catch = b0.sum(keepdims=True), msy.sum(keepdims=True), catch.sum(axis=0, keepdims=True)
    names = series.table.sites if series.migration is None else ["the whole stock"]
    for name, site_catch, unfished, surplus in zip(names, catch, b0, msy, strict=True):
        excess = np.append(0, np.cumsum(site_catch - surplus))
        last = int((excess - np.minimum.accumulate(excess)).argmax())
        first = int(excess[: last + 1].argmin())
        if excess[last] - excess[first] > unfished:
            most = unfished + (last - first) * surplus
            overdrawn.append(
                f"{name} ({years[first]}–{years[last - 1]}: {site_catch[first:last].sum():,.0f} against {most:,.0f})"
            )
    if overdrawn:
        job.warnings.append(
            f"The catch was more than the estimated stock could have borne at mean recruitment, even starting "
            f"unfished, at {listed(overdrawn, 8)}. Either recruitment was high then, or B₀ is too low, or the survey "
            "misses fish. Check B₀ there against your agency's, which --unfished takes."
        )
