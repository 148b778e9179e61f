"""Fitting a brood table: Ricker curves, and the noise and starting broods that a projection needs."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from substock.core import limits
from substock.core.arrays import Array, ratio
from substock.core.errors import InputError, counted, listed
from substock.data.table import Table
from substock.fitting import prepare
from substock.fitting.diagnostics import lag_one
from substock.models.capacity_priors import read_priors
from substock.models.ricker.grid import sample_stock
from substock.models.ricker_points import reference_points
from substock.processes.block import stream

DRAWS = 4_000
DEFAULT_AGES = {4: 0.5, 5: 0.5}
LEAST_BROODS, ENOUGH_BROODS, LEAST_OVERLAP = 5, 15, 8
PAIRS = "brood years with both spawners and recruits"


def fit_brood(
    table: Table,
    info: dict[str, Any],
    priors: object,
    ages: dict[int, float] | None,
    bias_correction: bool,
    missing_catch: str,
) -> dict[str, xr.Dataset]:
    notes, warnings = info["notes"], info["warnings"]
    if len(table.sites) > limits.RICKER_SITES:
        raise InputError(
            f"{table.source} has {len(table.sites)} stocks, and the brood fit takes {limits.RICKER_SITES}. Use "
            "--group-by or --exclude."
        )
    info.update(ages=ages or DEFAULT_AGES, bias_correction=bias_correction, ages_given=ages is not None)
    if ages is None:
        warnings.append(
            "Ages at return were not given, so half of each brood is assumed to return at 4 and half at 5. Set --ages."
        )
    table, info["left_out"] = prepare.keep_sites(table, _pairs(table), LEAST_BROODS, PAIRS, warnings)
    spawners, recruits = table.values("spawners"), _complete_recruits(table, ages, notes, warnings)
    used = (spawners > 0) & (recruits > 0)
    if (used.sum(axis=0) < 3).any():
        raise InputError(
            f"{table.source}: too few complete broods at {listed(np.array(table.sites)[used.sum(axis=0) < 3])}. Use "
            "--exclude."
        )
    prepare.warn_of_short_series(table, used, ENOUGH_BROODS, PAIRS, warnings)
    prior = _priors(table, priors, notes)
    a, b, sigma = np.stack(
        [
            sample_stock(
                spawners[rows, i],
                recruits[rows, i],
                prior[i, 0],
                prior[i, 1],
                DRAWS,
                stream(info["seed"], f"ricker/{site}"),
            )
            for i, (site, rows) in enumerate(zip(table.sites, used.T, strict=True))
        ],
        axis=-1,
    )
    points = reference_points(a + bias_correction * sigma**2 / 2, b)
    _warn_of_weak_fits(table, spawners, used, points.smsy, a, warnings)
    residuals = np.log(np.where(used, ratio(recruits, spawners), np.nan)) - (a.mean(axis=0) - b.mean(axis=0) * spawners)
    persistence = np.clip(np.nan_to_num(lag_one(residuals)), -0.9, 0.9)
    rates, info["has_harvest"] = _harvest_rates(table, spawners, recruits, info["ages"], missing_catch, notes, warnings)
    starts = starting_broods(spawners, recruits, len(spawners), max(info["ages"]))
    if stale := [
        site for site, last in zip(table.sites, spawners[-max(info["ages"]) :].T, strict=True) if np.isnan(last).any()
    ]:
        notes.append(
            f"Some recent spawners are unknown at {listed(stale)}; the projection starts there from the last "
            "generation known."
        )
    by_year, coordinates = ("year", "site"), table.data.coords
    draws = {"a": a, "b": b, "sigma": sigma, **points._asdict()}
    return {
        "posterior": xr.Dataset(
            {name: (("chain", "draw", "site"), values[None]) for name, values in draws.items()},
            {"chain": [0], "draw": np.arange(DRAWS), "site": table.sites},
        ),
        "observed_data": table.data,
        "constant_data": xr.Dataset(
            {
                "used": (by_year, used),
                "residual": (by_year, residuals),
                "harvest_rate": (by_year, rates),
                "prior_capacity": ("site", prior[:, 0]),
                "prior_cv": ("site", prior[:, 1]),
                "autocorrelation": ("site", persistence),
                "correlation": (("site", "other_site"), _shock_correlation(residuals, persistence, notes)),
                "start_spawners": (("start_year", "site"), starts[0]),
                "start_recruits": (("start_year", "site"), starts[1]),
            },
            coordinates,
        ),
    }


def _pairs(table: Table) -> Array:
    return (table.values("spawners") > 0) & (table.values("recruits") > 0)


def _complete_recruits(table: Table, ages: dict[int, float] | None, notes: list[str], warnings: list[str]) -> Array:
    spawners, recruits = table.values("spawners"), table.values("recruits").copy()
    if zeros := int(((spawners == 0) & np.isfinite(recruits) | (recruits == 0) & (spawners > 0)).sum()):
        warnings.append(
            f"Spawners or recruits are zero in {counted(zeros, 'brood')}, which a model of logs cannot use. "
            "They are left out; if they were real failures, risk is understated."
        )
    if waiting := int((np.isfinite(spawners) & np.isnan(recruits)).sum()):
        notes.append(
            f"Recruits are unknown for {counted(waiting, 'brood')}, such as recent ones. Those are not fitted."
        )
    if np.isfinite(recruits[-1]).any():
        notes.append(
            "Recruits are given up to the last year, and every brood is taken to be complete. If not, use --years."
        )
    elif ages:
        # The table runs to the present, so its youngest broods cannot all have come back.
        elapsed = np.arange(len(recruits))[::-1]
        returned = sum(share * (elapsed >= age) for age, share in ages.items())
        partial = (np.asarray(returned) < 0.95)[:, None] & np.isfinite(recruits)
        if partial.any():
            years = table.data.year.values[partial.any(axis=1)]
            notes.append(
                f"The broods of {listed(years)} had not fully returned by the table's last year, and are not fitted."
            )
            recruits[partial] = np.nan
    return recruits


def _priors(table: Table, source: object, notes: list[str]) -> Array:
    given = {} if source is None else read_priors(source, table.sites, notes)
    if lacking := [site for site in table.sites if site not in given]:
        who = listed(lacking) if given else "any stock"
        notes.append(
            f"No capacity prior was given for {who}, so it is centred on the largest spawner count, with a log SD of 1."
        )
    largest = np.nanmax(table.values("spawners"), axis=0)
    return np.array([given.get(site, (most, 1.0)) for site, most in zip(table.sites, largest, strict=True)])


def _warn_of_weak_fits(table: Table, spawners: Array, used: Array, smsy: Array, a: Array, warnings: list[str]) -> None:
    sites = np.array(table.sites)
    if (beyond := np.median(smsy, axis=0) > np.where(used, spawners, 0).max(axis=0)).any():
        warnings.append(
            f"Smsy is above every spawner count on record at {listed(sites[beyond])}, so goals and limits there are "
            "extrapolated."
        )
    if (bound := (np.median(a, axis=0) < 0.15) | (np.median(a, axis=0) > 3.85)).any():
        warnings.append(
            f"Productivity is at the edge of its prior (1 to 55 recruits per spawner) at {listed(sites[bound])}. "
            "Check that "
            "spawners and recruits share a unit. The model cannot show a stock that fails to replace itself."
        )


def _shock_correlation(residuals: Array, persistence: Array, notes: list[str]) -> Array:
    """Correlations of each year's new shocks, shrunk towards independence until they form a valid matrix."""
    shocks = residuals[1:] - persistence * residuals[:-1]
    pairwise = pd.DataFrame(shocks).corr(min_periods=LEAST_OVERLAP).to_numpy(copy=True)
    np.fill_diagonal(pairwise, 1)
    if unknown := int(np.isnan(pairwise).sum()) // 2:
        notes.append(
            f"{counted(unknown, 'pair')} of stocks share under {LEAST_OVERLAP} years, and are taken to be independent."
        )
    pairwise = np.nan_to_num(pairwise)
    lowest = np.linalg.eigvalsh(pairwise).min()
    if lowest >= 0:
        return pairwise
    kept = 1 / (1 - lowest + 1e-9)
    notes.append(
        f"Correlations between stocks come from different years, and were shrunk by {1 - kept:.0%} to be consistent."
    )
    return kept * pairwise + (1 - kept) * np.eye(len(pairwise))


def _harvest_rates(
    table: Table,
    spawners: Array,
    recruits: Array,
    ages: dict[int, float],
    missing_catch: str,
    notes: list[str],
    warnings: list[str],
) -> tuple[Array, bool]:
    rates = prepare.recorded_rates(table.data, spawners)
    recorded = bool(np.isfinite(rates).any())
    if not recorded:
        run = sum(share * pd.DataFrame(recruits).shift(age).to_numpy() for age, share in ages.items())
        rates = np.clip(1 - ratio(spawners, run, np.nan), 0, prepare.HIGHEST_RATE)
        notes.append(
            "The table has no harvest. For the hindcast alone, harvest rates are inferred from recruits, ages and "
            "spawners."
        )
    return prepare.filled_rates(table, rates, missing_catch, notes if recorded else [], warnings), recorded and bool(
        np.nansum(rates)
    )


def starting_broods(spawners: Array, recruits: Array, year: int, oldest: int) -> tuple[Array, Array]:
    """Spawners and recruits of the `oldest` years before `year`. Unknown spawners take the geometric
    mean of the stock's latest known generation; unknown recruits stay NaN."""
    rows = np.arange(year - oldest, year)
    past_spawners, past_recruits = (
        np.where(rows[:, None] >= 0, values[np.maximum(rows, 0)], np.nan) for values in (spawners, recruits)
    )
    latest = [np.exp(np.log(column[column > 0][-oldest:]).mean()) for column in spawners[:year].T]
    return np.where(np.isnan(past_spawners), latest, past_spawners), past_recruits
