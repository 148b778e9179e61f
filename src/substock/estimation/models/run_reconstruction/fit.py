"""The fit: its chains, the checks on them, and its results in the table's own unit and years."""

import math

import numpy as np
import xarray as xr

from substock.core.arrays import Array
from substock.core.errors import listed
from substock.core.notes import Note
from substock.estimation.fitting.convergence import judge_nuts, nuts_converged
from substock.estimation.fitting.nuts import sample
from substock.estimation.fitting.run_length import NutsRun, Samples
from substock.estimation.interface.job import Job
from substock.estimation.interface.posterior import BY_SITE, DRAW, Variables
from substock.estimation.models import broods
from substock.estimation.models.run_reconstruction import history, noise, priors, state_space
from substock.estimation.models.run_reconstruction.series import Data, Series
from substock.estimation.models.salmon import SalmonModel
from substock.simulation.processes.block import stream

FULL, REFIT = NutsRun(4, 500, 1_000, (1, 2, 3, 4, 6, 8), 0.9, 7), NutsRun(2, 300, 300, (1,), 0.9, 7)
MONITORED = "a b recruits run effort age_share age_variation autocorrelation count_error"
NOISE = ("shock_sd", "shared_shock_sd", "drift_sd", "shared_drift_sd")
RECENT_BROODS = 10


def fit_series(model: SalmonModel, series: Series, job: Job) -> dict[str, xr.Dataset]:
    def converged(samples: Samples) -> bool:
        watched = [samples[name] for name in (*MONITORED.split(), *NOISE) if name in samples]
        return job.refit or nuts_converged(watched, samples["diverging"], job)

    samples = sample(state_space.model, (series.data,), REFIT if job.refit else FULL, converged, job)
    shape = samples["diverging"].shape
    joined = {name: chains.reshape(math.prod(shape), *chains.shape[2:]) for name, chains in samples.items()}
    draws = _completed(series.data, joined, job)
    variables = _posterior(model, series, draws)
    if not job.refit:
        judge_nuts(job, Note("models.check_cvs"))
        broods.warn_of_extrapolation(series.table.sites, series.table.values("spawners"), variables["smsy"][1], job)
        _warn_of_understated_error(series, draws, job)
    index = {name: np.arange(size) for name, size in zip(DRAW, shape, strict=True)}
    posterior = xr.Dataset(
        {name: (dims, values.reshape(*shape, *values.shape[1:])) for name, (dims, values) in variables.items()},
        {**index, "age": np.array(series.data.ages) * series.data.cycle, "site": series.table.sites},
    )
    past = history.quantiles(series, draws)
    return {
        "posterior": broods.without_lost_broods(posterior, series.table, job),
        "sample_stats": xr.Dataset({"diverging": (DRAW, samples["diverging"] > 0)}, index),
        "observed_data": series.table.data,
        "constant_data": history.constants(series, draws, past),
        "history": past,
    }


def _warn_of_understated_error(series: Series, draws: Samples, job: Job) -> None:
    data = series.data
    stated = (data.count_sd * data.counted).sum(axis=0) / data.counted.sum(axis=0)
    if (loose := (stated > 0) & (np.quantile(draws["count_error"], 0.1, axis=0) > stated)).any():
        job.warnings.append(
            f"Counts swing more than their CVs and the fish's ages allow at "
            f"{listed(np.array(series.table.sites)[loose], 30)}, so the model gives them a further error. See "
            "parameters.csv, and check those counts and their CVs."
        )


def _completed(data: Data, draws: Samples, job: Job) -> Samples:
    """With the parts that this table has none of at zero, and the residuals split into shocks and drift."""
    count, _, sites = draws["residuals"].shape
    absent = dict.fromkeys(("shared_shock_sd", "shared_drift_sd", "autocorrelation", "age_variation"), np.zeros(count))
    draws = {**absent, "drift_sd": np.zeros((count, sites)), "age_share": np.ones((count, 1, sites)), **draws}
    drift = np.zeros_like(draws["residuals"])
    if data.drifts:
        modes = noise.drift_modes(drift.shape[1], priors.PERSISTENCE**data.cycle)
        sds = {name: draws[name].reshape(count, 1, -1) for name in NOISE}
        drift = noise.draw_drift(stream(job.seed, "drift"), draws["residuals"], sds, modes)
    spawners = draws["run"] * (1 - draws["rates"])
    return {**draws, "drift": drift, "shock": draws["residuals"] - drift, "spawners": spawners}


def _posterior(model: SalmonModel, series: Series, draws: Samples) -> Variables:
    data, a, b = series.data, draws["a"], draws["b"] / series.scale
    # The engine takes long-run SDs, and an autocorrelation by calendar year.
    renewed = np.sqrt(1 - draws["autocorrelation"] ** 2)
    own_sd, shared_sd = draws["shock_sd"] / renewed[:, None], draws["shared_shock_sd"] / renewed
    shocks = np.hypot(own_sd, shared_sd[:, None])
    sigma = np.hypot(shocks, np.hypot(draws["drift_sd"], draws["shared_drift_sd"][:, None]))
    latest = [
        np.median(sds[seen][-history.LATEST_COUNTS :])
        for sds, seen in zip(data.count_sd.T, data.counted.T, strict=True)
    ]
    parameters = {
        "a": a,
        "b": b,
        "sigma": sigma,
        **model.points(a, b, sigma),
        "shock_sd": own_sd,
        "drift_sd": draws["drift_sd"],
        "count_sd": np.hypot(latest, draws["count_error"]),
        "further_error": draws["count_error"],
        "shared_shock_sd": shared_sd,
        "recent_residual": draws["residuals"][:, : -data.ages[len(data.ages) // 2]][:, -RECENT_BROODS:].mean(axis=1),
        "shock_autocorrelation": draws["autocorrelation"] ** (1 / data.cycle),
        **{name: draws[name] for name in ("shared_drift_sd", "age_variation")},
    }
    if data.drifts:
        recent = a + draws["drift"][:, -1]
        parameters.update(recent_a=recent, **model.points(recent, b, shocks, "recent_"))
    return {
        **{name: (BY_SITE[: values.ndim + 1], values) for name, values in parameters.items()},
        "age_share": ((*DRAW, "age", "site"), draws["age_share"]),
        **_state_before("start", len(data.counted), series, draws),
        **_state_before("first", max(data.ages), series, draws),
    }


def _state_before(name: str, row: int, series: Series, draws: Samples) -> Variables:
    """All that a simulation starts from: the generation that ends just before `row`, on the calendar."""
    oldest, cycle = max(series.data.ages), series.data.cycle
    years, born, dims = slice(row - oldest, row), slice(row, row + oldest), (*DRAW, "start_year", "site")
    # The present is a year with a run. A hindcast starts in one.
    has_run = (np.arange(oldest * cycle) % cycle == (cycle - 1 if name == "start" else 0))[:, None]

    def on_calendar(values: Array) -> Array:
        return np.repeat(values, cycle, axis=-2).astype(np.float32)

    return {
        f"{name}_spawners": (dims, on_calendar(draws["spawners"][:, years] * series.scale) * has_run),
        f"{name}_recruits": (dims, on_calendar(draws["recruits"][:, born] * series.scale) * has_run),
        f"{name}_ages": ((*DRAW, "age", *dims[2:]), on_calendar(draws["shares"][:, :, born])),
        **{f"{name}_{part}": (BY_SITE, draws[part][:, row - 1]) for part in ("shock", "drift")},
    }
