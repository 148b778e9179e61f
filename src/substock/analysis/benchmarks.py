"""Reference points and stock status from a brood fit, with posterior uncertainty."""

import numpy as np
import pandas as pd

from substock.core.arrays import Array, ratio
from substock.core.errors import InputError
from substock.data.harvest import recorded_rates
from substock.fitted.posterior import Fit
from substock.processes.recruitment import ricker

LEVELS = {"": 0.5, "_low": 0.05, "_high": 0.95}


def interval(name: str, draws: Array) -> dict[str, Array]:
    return dict(
        zip(
            (name + suffix for suffix in LEVELS),
            np.quantile(draws, list(LEVELS.values()), axis=0),
            strict=True,
        )
    )


def intervals(fit: Fit, draws: dict[str, Array]) -> pd.DataFrame:
    """A row per site from (draw, site) values by name."""
    columns = {key: values for name, each in draws.items() for key, values in interval(name, each).items()}
    return pd.DataFrame({"site": fit.sites, **columns})


def _points(fit: Fit) -> dict[str, Array]:
    """The model's own benchmarks. Asking for its curve first refuses a fit that is not of broods."""
    fit.fitted_model.ricker_curve(fit)
    return fit.fitted_model.benchmarks(fit)


def reference_points(fit: Fit) -> pd.DataFrame:
    """Posterior medians by site, each with a 90% interval in `_low` and `_high`."""
    points = _points(fit)
    draws = {name: points[name] for name in ("smsy", "umsy", "sgen")}
    draws.update(productivity=np.exp(fit.draws("a")), smax=1 / fit.draws("b"), sigma=fit.draws("sigma"))
    return intervals(fit, draws).assign(broods=fit.groups["constant_data"].used.sum("year").values)


def status(fit: Fit, periods: list[tuple[int, int]] | None = None, fitted_broods_only: bool = False) -> pd.DataFrame:
    """Mean S/Smsy and U/Umsy by site and period (decades by default), with 90% intervals.

    U/Umsy is empty where the table records no harvest. `fitted_broods_only` leaves out years without recruits.
    """
    points = _points(fit)
    years, spawners = fit.years, fit.observed.spawners.values
    if fitted_broods_only:
        spawners = np.where(fit.groups["constant_data"].used, spawners, np.nan)
    rates = np.where(np.isnan(spawners), np.nan, recorded_rates(fit.observed, spawners))
    decades = [
        (max(start, years[0]), min(start + 9, years[-1])) for start in range(years[0] // 10 * 10, years[-1] + 1, 10)
    ]
    frames = []
    for first, last in periods or decades:
        within = (years >= first) & (years <= last)
        if not within.any():
            raise InputError(f"the period {first}–{last} is outside the fitted years, {years[0]}–{years[-1]}.")
        mean_spawners, mean_rate = (pd.DataFrame(values[within]).mean().to_numpy() for values in (spawners, rates))
        columns = {
            **interval("s_over_smsy", ratio(mean_spawners, points["smsy"], np.nan)),
            **interval("u_over_umsy", ratio(mean_rate, points["umsy"], np.nan)),
        }
        counted = np.isfinite(spawners[within]).sum(axis=0)
        frames.append(
            pd.DataFrame({"site": fit.sites, "period": f"{first}–{last}", "years": counted, **columns})[counted > 0]
        )
    return pd.concat(frames, ignore_index=True)


def benchmark_status(fit: Fit) -> pd.DataFrame:
    """Each stock's latest generation against Sgen and 0.8 · Smsy: red below the one, green above the other.

    Abundance is the geometric mean of spawners over a generation, the mean age at return. It ends in the
    stock's last surveyed year, and zeros count as one fish.
    """
    points = _points(fit)
    years, rows = fit.years, []
    for index, (site, generation) in enumerate(zip(fit.sites, fit.fitted_model.generations(fit), strict=True)):
        spawners = fit.observed.spawners.values[:, index]
        last = np.flatnonzero(np.isfinite(spawners))[-1]
        recent = spawners[max(last + 1 - generation, 0) : last + 1]
        smallest = min(1.0, spawners[spawners > 0].min())
        mean = np.exp(np.nanmean(np.log(np.maximum(recent, smallest))))
        lower, upper = points["sgen"][:, index], 0.8 * points["smsy"][:, index]
        zone = "red" if mean < np.median(lower) else "green" if mean >= np.median(upper) else "amber"
        red, green = (mean < lower).mean(), ((mean >= upper) & (mean >= lower)).mean()
        rows.append(
            (
                site,
                years[last],
                np.isfinite(recent).sum(),
                mean,
                np.median(lower),
                np.median(upper),
                zone,
                red,
                1 - red - green,
                green,
            )
        )
    columns = [
        "site",
        "last_year",
        "years",
        "geometric_mean",
        "sgen",
        "upper_benchmark",
        "zone",
        "p_red",
        "p_amber",
        "p_green",
    ]
    return pd.DataFrame(rows, columns=columns)


def yield_profiles(fit: Fit, share: float = 0.9) -> pd.DataFrame:
    """By site and escapement, the posterior chance that the sustained yield is at least `share` of MSY."""
    (a, b), points = fit.fitted_model.ricker_curve(fit), _points(fit)
    smsy, frames = points["smsy"], []
    for index, site in enumerate(fit.sites):
        productivity, density, best = np.exp(a[:, index]), b[:, index], smsy[:, index]
        escapement = np.linspace(0, min(2 * np.quantile(best, 0.9), 5 * np.median(best)), 121)[:, None]
        sustained = ricker(escapement, productivity, density) - escapement
        chance = (sustained >= share * (ricker(best, productivity, density) - best)).mean(axis=1)
        frames.append(pd.DataFrame({"site": site, "escapement": escapement[:, 0], "probability": chance}))
    return pd.concat(frames, ignore_index=True)


def harvest_tradeoff(fit: Fit) -> pd.DataFrame:
    """At equilibrium under one rate for all stocks: yield, and the shares of stocks overfished (U above
    Umsy) and lost. Medians with 90% intervals."""
    (a, b), points = fit.fitted_model.ricker_curve(fit), _points(fit)
    rows = []
    for rate in np.linspace(0, 0.95, 39):
        spawners = np.maximum(a + np.log1p(-rate), 0) / b
        outcomes = {
            "yield": spawners.sum(axis=1) * rate / (1 - rate),
            "overfished": (rate > points["umsy"]).mean(axis=1),
            "lost": (spawners == 0).mean(axis=1),
        }
        rows.append(
            {
                "harvest_rate": rate,
                **{key: v for name, draws in outcomes.items() for key, v in interval(name, draws).items()},
            }
        )
    return pd.DataFrame(rows)
