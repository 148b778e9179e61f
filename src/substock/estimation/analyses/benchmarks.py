"""Reference points and stock status from a fit, with posterior uncertainty."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from substock.core.arrays import Array, ratio
from substock.core.benchmarks import POINTS, UPPER_SHARE, given_points
from substock.core.errors import InputError
from substock.core.limits import HIGHEST_RATE
from substock.estimation.fitting.usual_limits import usual_study
from substock.estimation.interface.model import Fit
from substock.reading.harvest import recorded_rates
from substock.simulation.engine.stock_status import present_of, shown_limits, standing
from substock.simulation.processes.recruitment.ricker import ricker
from substock.simulation.study.model import Study

LEVELS = {"": 0.5, "_low": 0.05, "_high": 0.95}
TRADEOFF_RATES, RATE_TOLERANCE = np.linspace(0, 0.95, 39), 1e-4


def interval(name: str, draws: Array) -> dict[str, Array]:
    quantiles = np.quantile(draws, list(LEVELS.values()), axis=0)
    return {name + suffix: values for suffix, values in zip(LEVELS, quantiles, strict=True)}


def interval_row(draws: dict[str, Array]) -> dict[str, Array]:
    return {key: values for name, quantity in draws.items() for key, values in interval(name, quantity).items()}


def intervals(fit: Fit, draws: dict[str, Array]) -> pd.DataFrame:
    """A row per site from (draw, site) values by name."""
    return pd.DataFrame({"site": fit.sites, **interval_row(draws)})


def _points(fit: Fit) -> dict[str, Array]:
    """The model's own benchmarks. Asking for its curve first refuses a fit that is not of broods."""
    fit.fitted_model.ricker_curve(fit)
    return fit.fitted_model.benchmarks(fit)


def reference_points(fit: Fit) -> pd.DataFrame:
    """Each site's reference points, such as Smsy, Umsy and Sgen.

    Args:
        fit: A fit of a salmon model, or of another model that has reference points.

    Returns:
        Posterior medians by site, each with a 90% interval in `_low` and `_high`. They are at long-term productivity.
        Where it drifts, columns that start with `recent_` are at its latest value.
    """
    if model_draws := fit.fitted_model.reference_draws(fit):
        return intervals(fit, model_draws)
    points = _points(fit)
    draws = {name: points[name] for name in ("smsy", "umsy", "sgen")}
    draws.update(productivity=np.exp(fit.draws("a")), smax=1 / fit.draws("b"), sigma=fit.draws("sigma"))
    table = intervals(fit, draws).assign(broods=fit.groups["constant_data"].used.sum("year").values)
    recent = {f"recent_{name}": values for name, values in fit.fitted_model.recent_benchmarks(fit).items()}
    return table.merge(intervals(fit, {**recent, **fit.fitted_model.parameters(fit)}))


def status(fit: Fit, periods: list[tuple[int, int]] | None = None, fitted_broods_only: bool = False) -> pd.DataFrame:
    """Mean S/Smsy and U/Umsy by site and period, with 90% intervals.

    U/Umsy is empty where the table records no harvest. Where productivity drifts, a period that ends in the last year
    also has both ratios at its latest value.

    Args:
        fit: A fit of a salmon model.
        periods: The first and last year of each; decades by default.
        fitted_broods_only: Leave out years without recruits.
    """
    points, recent = _points(fit), fit.fitted_model.recent_benchmarks(fit)
    # Spawners are reconstructed where the fit has done so, and otherwise as counted.
    years, spawners = fit.years, fit.groups["constant_data"].get("spawners", fit.observed.spawners).values
    if fitted_broods_only:
        spawners = np.where(fit.groups["constant_data"].used, spawners, np.nan)
    reconstructed = "spawners" in fit.groups["constant_data"] and fit.facts.has_harvest
    rates = fit.harvest_rates if reconstructed else recorded_rates(fit.observed, spawners)
    rates = np.where(np.isnan(spawners), np.nan, rates)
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
        if recent and last == years[-1]:
            # A stock that cannot replace itself has no MSY, so the ratios are to medians and may be empty.
            for name, mean in (("s_over_recent_smsy", mean_spawners), ("u_over_recent_umsy", mean_rate)):
                columns[name] = ratio(mean, np.median(recent[name[-4:]], axis=0), np.nan)
        counted = np.isfinite(spawners + fit.observed.spawners.values)[within].sum(axis=0)
        frames.append(
            pd.DataFrame({"site": fit.sites, "period": f"{first}–{last}", "years": counted, **columns})[counted > 0]
        )
    return pd.concat(frames, ignore_index=True)


def benchmark_status(fit: Fit) -> pd.DataFrame:
    """Each stock's latest generation against Sgen and 0.8 · Smsy: red below the one, green above the other.

    These are the lower benchmark, or limit reference point, and the upper benchmark. Any benchmarks that `assess` was
    given stand in for the fit's. Abundance is the geometric mean of spawners over a generation, or the dominant line of
    a cyclic stock.

    Args:
        fit: A fit of a salmon model.

    Returns:
        A row per site, with its `zone`, the chance of each, and its `status` in the report's words. For a stock whose
        counts stopped, `is_current` is false, and the figures are as of its `last_year`. Where productivity drifts,
        columns that start with `recent_` are at its latest value, and a stock that cannot then replace itself is red.
    """
    points, study = _points(fit), usual_study(fit)
    now, counted = present_of(study), np.isfinite(fit.observed.spawners.values)
    means, spans = now.spawners.T, fit.fitted_model.generations(fit)
    within = (fit.years[:, None] <= now.years) & (fit.years[:, None] > now.years - spans)
    table = pd.DataFrame(
        {
            "site": fit.sites,
            "last_year": now.years,
            "years": (counted & within).sum(axis=0),
            "geometric_mean": np.median(means, axis=0),
            **_zones(means, points, study),
        }
    )
    if recent := fit.fitted_model.recent_benchmarks(fit):
        zones = _zones(means, recent, study)
        table = table.assign(**{f"recent_{name}": values for name, values in zones.items()})
    return table.assign(is_current=now.is_current, limit=shown_limits(study), status=standing(study).status[:-1])


def _zones(spawners: Array, points: dict[str, Array], study: Study) -> dict[str, Array]:
    limits = np.maximum(points["sgen"], study.scoring.least_limit or 0)
    lower, upper = (
        study.space().replacing(draws.T, given_points(study.benchmarks, point)).T
        for point, draws in (("limit", limits), ("upper", UPPER_SHARE * points["smsy"]))
    )
    is_red = (spawners < lower) | (upper == 0)
    red, green = is_red.mean(axis=0), ((spawners >= upper) & ~is_red).mean(axis=0)
    return {
        "sgen": np.median(points["sgen"], axis=0),
        "upper_benchmark": np.median(upper, axis=0),
        "zone": np.select([red >= 0.5, green >= 0.5], ["red", "green"], "amber"),
        "p_red": red,
        "p_amber": 1 - red - green,
        "p_green": green,
    }


def compared_benchmarks(fit: Fit) -> pd.DataFrame:
    """A row for each benchmark that the fit was given, beside its own, with a 90% interval, and their `ratio`."""
    study = usual_study(fit)
    unaided, smsy = study.model_copy(update={"benchmarks": None}), fit.fitted_model.benchmarks(fit).get("smsy")
    draws = {"limit": np.nan_to_num(present_of(unaided).limits.T, posinf=0)}
    if smsy is not None:
        draws.update(goal=smsy, upper=UPPER_SHARE * smsy)
    rows = [
        {"site": site, "benchmark": point, "given": level}
        | (interval("fitted", draws[point][:, fit.sites.index(site)]) if point in draws else {})
        for site in fit.sites
        for point in POINTS
        if (level := given_points(study.benchmarks, point).get(site))
    ]
    table = pd.DataFrame(rows).reindex(columns=["site", "benchmark", "given", *(f"fitted{end}" for end in LEVELS)])
    return table.assign(ratio=table.given / table.fitted)


def sustained_yield(spawners: Array, a: Array, b: Array) -> Array:
    """The recruits beyond replacement, if there are these spawners in every year."""
    return ricker(spawners, np.exp(a), b) - spawners


def yield_profiles(fit: Fit, share: float = 0.9) -> pd.DataFrame:
    """By site and escapement, the posterior chance that the sustained yield is at least `share` of MSY.

    Args:
        fit: A fit of a salmon model.
        share: Of the maximum sustainable yield.
    """
    (a, b), points = fit.fitted_model.ricker_curve(fit), _points(fit)
    smsy, frames = points["smsy"], []
    for index, site in enumerate(fit.sites):
        curve, best = (a[:, index], b[:, index]), smsy[:, index]
        escapement = np.linspace(0, min(2 * np.quantile(best, 0.9), 5 * np.median(best)), 121)[:, None]
        chance = (sustained_yield(escapement, *curve) >= share * sustained_yield(best, *curve)).mean(axis=1)
        frames.append(pd.DataFrame({"site": site, "escapement": escapement[:, 0], "probability": chance}))
    return pd.concat(frames, ignore_index=True)


def _equilibrium(fit: Fit, running: Array) -> Callable[[float | Array], dict[str, Array]]:
    """What follows in the long run from one harvest rate, or from a (draw, 1) array of them, by draw.

    `running` is the share of years in which each site has a run.
    """
    (a, b), umsy = fit.fitted_model.ricker_curve(fit), _points(fit)["umsy"]
    exposure = fit.fitted_model.vulnerabilities(fit)
    if "delayed" in fit.posterior:
        # In a steady state every line is alike, and feels all the others.
        a, b = a + fit.draws("dominant_crowding"), b + fit.draws("delayed").sum(axis=1)

    def outcomes(rate: float | Array) -> dict[str, Array]:
        rates = rate * exposure
        spawners = np.maximum(a + np.log1p(-rates), 0) / b * running
        return {
            "yield": (spawners * (rates / (1 - rates))).sum(axis=1),
            "overfished": (rates > umsy + RATE_TOLERANCE)[:, running > 0].mean(axis=1),
            "lost": (spawners == 0)[:, running > 0].mean(axis=1),
            "spawners": spawners.sum(axis=1),
        }

    return outcomes


def harvest_tradeoff(fit: Fit) -> pd.DataFrame:
    """The trade-off of a mixed-stock fishery at equilibrium, under one rate for all stocks times any vulnerability.

    Args:
        fit: A fit of a salmon model.

    Returns:
        A row per harvest rate: yield, the shares of stocks overfished (U above Umsy) and lost, and total spawners. Each
        is a median with a 90% interval.
    """
    outcomes = _equilibrium(fit, np.mean(list(fit.fitted_model.lines(fit).values()), axis=0))
    return pd.DataFrame([{"harvest_rate": rate, **interval_row(outcomes(rate))} for rate in TRADEOFF_RATES])


def stock_draws(fit: Fit, running: Array | None = None) -> dict[str, Array]:
    """By draw, the reference points of one mixed-stock fishery on all sites, or on those that are `running`."""
    outcomes = _equilibrium(fit, np.ones(len(fit.sites)) if running is None else running)
    # Yield has a peak for each set of stocks that is left, so the search starts from a grid.
    best, step = np.full((len(fit.draws("a")), 1), 0.5), 0.025
    while step > RATE_TOLERANCE / 10:
        reach = 20 if step > 0.02 else 4
        tried = np.clip(best + step * np.arange(-reach, reach + 1), 0, HIGHEST_RATE)
        yields = np.column_stack([outcomes(rates[:, None])["yield"] for rates in tried.T])
        best, step = np.take_along_axis(tried, yields.argmax(axis=1)[:, None], 1), step / 4
    at_msy = outcomes(best)
    shares = {f"{name}_at_msy": at_msy[name] for name in ("overfished", "lost")}
    return {"smsy": at_msy["spawners"], "umsy": best[:, 0], "msy": at_msy["yield"], **shares}


def stock_reference_points(fit: Fit) -> pd.DataFrame:
    """One row for the whole stock under one harvest rate: posterior medians with 90% intervals.

    Pinks that run in both odd and even years have a row for each `line`.

    Args:
        fit: A fit of a salmon model, or of another model that has reference points.
    """
    if len(lines := fit.fitted_model.lines(fit)) > 1:
        return pd.DataFrame([{**interval_row(stock_draws(fit, flags)), "line": line} for line, flags in lines.items()])
    return pd.DataFrame([fit.fitted_model.stock_points(fit) or interval_row(stock_draws(fit))])
