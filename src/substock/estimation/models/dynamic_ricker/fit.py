"""The fit: its chains, the checks on them, and its results in the table's own unit."""

import numpy as np
import xarray as xr

from substock.core.arrays import Array
from substock.core.cycles import dominance, off_years
from substock.core.errors import listed
from substock.core.notes import Note
from substock.estimation.fitting.metropolis_driver import Watch, sample
from substock.estimation.fitting.run_length import MetropolisRun, Samples
from substock.estimation.interface.job import Job
from substock.estimation.interface.posterior import BY_SITE, BY_YEAR, DRAW, LEVELS, Variables
from substock.estimation.models import broods
from substock.estimation.models.dynamic_ricker.chain import Chain
from substock.estimation.models.dynamic_ricker.constants import constants
from substock.estimation.models.dynamic_ricker.series import Series
from substock.estimation.models.salmon import SalmonModel
from substock.simulation.processes.autoregression import innovations
from substock.simulation.processes.block import stream

FULL, REFIT = MetropolisRun(4, 400, 250, 6, 2), MetropolisRun(2, 240, 200, 3, 0)
MOST_STOCK_SWEEPS = 2_000_000
"""Among hundreds of stocks, one is always slow to settle."""


def fit_series(model: SalmonModel, series: Series, job: Job) -> dict[str, xr.Dataset]:
    samples = _sampled(series, job)
    posterior = _posterior(model, series, samples)
    if not job.refit:
        _warn(series, posterior, job)
    history = _history(series, samples)
    return {
        "posterior": broods.without_lost_broods(posterior, series.table, job),
        "observed_data": series.table.data,
        "constant_data": constants(series, posterior, history),
        "history": history,
    }


def _sampled(series: Series, job: Job) -> Samples:
    def behind_the_advice(samples: Samples) -> list[Array]:
        a = samples["stocks"]["a"]
        return [a, samples["stocks"]["log_b"], a + samples["drift"][..., len(series.rates) - 1]]

    run = REFIT if job.refit else FULL
    chains = [Chain(series, stream(job.seed, "dynamic-ricker", number), run.warmup) for number in range(run.chains)]

    def rest(paces: Array) -> None:
        for chain in chains:
            chain.paces[:] = paces

    watch = Watch(behind_the_advice, series.table.sites, Note("models.check_counts"), rest=rest)
    return sample(chains, run, MOST_STOCK_SWEEPS / (run.chains * len(series.stocks)), watch, job)


def _warn(series: Series, posterior: xr.Dataset, job: Job) -> None:
    sites = np.array(series.table.sites)
    flat = posterior.stack(sample=DRAW).transpose("sample", ...)
    broods.warn_of_extrapolation(series.table.sites, series.table.values("spawners"), flat.smsy.values, job)
    if (failing := (flat.recent_a < 0).mean("sample").values > 0.5).any():
        job.warnings.append(
            f"At present productivity these stocks probably do not replace themselves, even unfished: "
            f"{listed(sites[failing], 30)}. The model lets productivity return slowly to its long-term level; if it "
            "does not, risk there is higher. Give those stocks the benefit of the doubt when you choose a rule."
        )


def _posterior(model: SalmonModel, series: Series, samples: Samples) -> xr.Dataset:
    stocks, whole = samples["stocks"], samples["whole"]
    a, b, present = stocks["a"], np.exp(stocks["log_b"]) / series.scale, len(series.rates) - 1
    shocks = np.hypot(stocks["shock_sd"], whole["shock_sd"])
    sigma = np.hypot(shocks, np.hypot(stocks["drift_sd"], whole["drift_sd"]))
    recent_a, (cyclic, crowded) = a + samples["drift"][..., present], _delayed_terms(series, stocks, b)
    by_site = {
        "a": a,
        "b": b,
        "sigma": sigma,
        **model.points(a - crowded, b, sigma),
        "recent_a": recent_a,
        # Recent productivity holds the drift already, so its bias correction is for the shocks alone.
        **model.points(recent_a - crowded, b, shocks, "recent_"),
        **{name: stocks[name] for name in ("drift_sd", "shock_sd", "whiteness")},
        "count_sd": stocks["count_sd"] * series.count_scales,
    }
    shared = {
        "persistence": whole["persistence"],
        "shared_persistence": whole["shared_persistence"],
        "shock_autocorrelation": whole["autocorrelation"],
        "shock_fading": whole["fading"],
        "static": whole["static"],
        "shared_drift_sd": whole["drift_sd"],
        "shared_shock_sd": whole["shock_sd"],
    }
    shares = np.where(series.stocks["on_runs"][:, None], samples["shares"], series.shares)
    variables = {
        **{name: (BY_SITE, np.ascontiguousarray(values)) for name, values in by_site.items()},
        **{name: (DRAW, values[..., 0].copy()) for name, values in shared.items()},
        **cyclic,
        "age_share": ((*DRAW, "age", "site"), shares.swapaxes(-1, -2).copy()),
        **_state_before("start", np.full(len(series.scale), present + 1), series, samples),
        **_state_before("first", series.first, series, samples),
    }
    chains, draws = a.shape[:2]
    coordinates = {"chain": np.arange(chains), "draw": np.arange(draws), "age": series.ages["age"][0]}
    return xr.Dataset(variables, {**coordinates, "site": series.table.sites})


def _delayed_terms(series: Series, stocks: Array, b: Array) -> tuple[Variables, Array]:
    """The posterior's variables for any cyclic stocks, and what their delays usually take from the dominant line."""
    cycles, years = series.stocks["cycle"].astype(int), len(series.rates)
    if not cycles.any():
        return {}, np.zeros(1)
    delayed = (stocks["delays"][..., : cycles.max() - 1] * b[..., None]).swapaxes(-1, -2)
    crowded, spawners = np.zeros(b.shape), series.table.values("spawners")
    for site in np.flatnonzero(cycles):
        rows = np.arange(dominance(spawners[:, site], cycles[site])[1], years, cycles[site])[:, None]
        crowded[..., site] = np.median(series.crowding(delayed, rows)[..., site], axis=-1)
    generation = np.arange(-series.ages["age"].max(), 0)[:, None]
    variables = {"delayed": ((*DRAW, "delay", "site"), delayed), "dominant_crowding": (BY_SITE, crowded)}
    for name, rows in (("start", np.full(len(cycles), years)), ("first", series.first)):
        variables[f"{name}_crowding"] = ((*DRAW, "start_year", "site"), series.crowding(delayed, rows + generation))
    return variables, crowded


def _state_before(name: str, rows: Array, series: Series, samples: Samples) -> Variables:
    """All that a simulation from each stock's year in `rows` starts from."""
    sites, generation = np.arange(len(rows)), np.arange(-series.ages["age"].max(), 0)
    logs = samples["log_spawners"][:, :, sites, np.maximum(rows + generation[:, None], 0)]
    hatchery = series.table.hatchery_parents[np.maximum(rows + generation[:, None], 0), sites]
    return {
        **({f"{name}_hatchery": ((*DRAW, "start_year", "site"), hatchery + 0 * logs)} if hatchery.any() else {}),
        f"{name}_spawners": ((*DRAW, "start_year", "site"), np.exp(logs) * series.scale.astype(np.float32)),
        **{f"{name}_{part}": (BY_SITE, samples[part][:, :, sites, rows - 1]) for part in ("drift", "shock")},
        f"{name}_innovation": (BY_SITE, _innovations_before(rows, samples)),
        f"{name}_shared_drift": (BY_SITE, samples["shared_drift"][:, :, rows - 1]),
    }


def _innovations_before(rows: Array, samples: Samples) -> Array:
    """How much of each stock's shock was new in the year before its row, as expected from its shocks until then."""
    fading = samples["whole"]["fading"]
    certainty, carry = innovations(samples["whole"]["autocorrelation"] * (1 - samples["stocks"]["whiteness"]), fading)
    last_innovations, foreseen = np.empty(samples["shock"].shape[:-1]), np.zeros(1)
    for t in range(rows.max()):
        shock = samples["shock"][..., t]
        new = certainty * (shock - foreseen)
        np.copyto(last_innovations, new, where=rows == t + 1)
        foreseen, certainty = fading * shock + (carry - fading) * new, 1 / (1 + (carry - fading) ** 2 * (1 - certainty))
    return last_innovations


def _history(series: Series, samples: Samples) -> xr.Dataset:
    """Quantiles by year, from each stock's first count on. The draws themselves would be too many to store."""
    spawners = series.table.values("spawners")
    begun = np.maximum.accumulate(spawners > 0)

    def summary(draws: Array) -> Array:
        return np.where(begun, np.quantile(draws[..., : len(spawners)], LEVELS, axis=(0, 1)).swapaxes(1, 2), np.nan)

    due = ~off_years(spawners, series.ages["age"].tolist())
    estimated = np.where(due, np.exp(summary(samples["log_spawners"])) * series.scale, np.nan)
    log_productivity = samples["stocks"]["a"][..., None].astype(np.float32) + samples["drift"]
    return xr.Dataset(
        {
            "productivity": (("quantile", *BY_YEAR), np.exp(summary(log_productivity))),
            "spawners": (("quantile", *BY_YEAR), estimated),
        },
        {"quantile": LEVELS, **series.table.data.coords},
    )
