"""The reconstruction by calendar year. The draws themselves would be too many to store."""

import numpy as np
import xarray as xr

from substock.core.arrays import Array
from substock.estimation.fitting.run_length import Samples
from substock.estimation.interface.posterior import BY_YEAR, LEVELS
from substock.estimation.models.run_reconstruction.series import Series
from substock.reading.meaning.ages import MOST_AT_SEA

LATEST_COUNTS = 5


def _on_calendar(series: Series, values: Array, between: float = np.nan) -> Array:
    """From (..., year with a run, site)."""
    data = series.data
    spread = np.full((*values.shape[:-2], series.table.data.year.size, values.shape[-1]), between)
    spread[..., :: data.cycle, :] = (
        np.where(data.weight > 0, values, between) if values.shape[-1] == len(series.scale) else values
    )
    return spread


def quantiles(series: Series, draws: Samples) -> xr.Dataset:
    """Recruits and their ages are by brood year. Names with `stock_` are of all stocks together."""
    data, oldest = series.data, max(series.data.ages)
    numbers = {"run": draws["run"], "spawners": draws["spawners"], "recruits": draws["recruits"][:, oldest:]}
    numbers = {name: values * data.weight for name, values in numbers.items()}
    numbers["catch"] = numbers["run"] - numbers["spawners"]
    totals = {name: values.sum(axis=2, keepdims=True) for name, values in numbers.items()}
    totals["harvest_rate"] = totals["catch"] / np.maximum(totals["run"], 1e-300)
    by_site = {**numbers, "harvest_rate": draws["rates"], "productivity": np.exp(draws["a"][:, None] + draws["drift"])}

    def summary(values: Array) -> Array:
        return _on_calendar(series, np.quantile(values, LEVELS, axis=0))

    by_age = summary(draws["shares"][:, :, oldest:] * numbers["recruits"][:, None])
    return xr.Dataset(
        {
            **{name: (("quantile", *BY_YEAR), summary(values)) for name, values in by_site.items()},
            **{f"stock_{name}": (("quantile", "year"), summary(values)[..., 0]) for name, values in totals.items()},
            "recruits_by_age": (("quantile", "age", *BY_YEAR), by_age),
        },
        {"quantile": LEVELS, "age": np.array(data.ages) * data.cycle, **series.table.data.coords},
    )


def constants(series: Series, draws: Samples, history: xr.Dataset) -> xr.Dataset:
    """The fit as a brood table sees it. A brood is `used` if its parents were counted and it has come back."""
    data, usual = series.data, draws["age_share"].mean(axis=0)
    returned = (np.arange(len(data.counted))[::-1, None] >= data.ages) @ usual
    used = data.counted & (returned >= 1 - MOST_AT_SEA)
    # One draw's new shocks are independent and normal if the model is right, and their posterior means are not.
    shocks = draws["shock"][-1]
    shocks = shocks - draws["autocorrelation"][-1] * np.vstack([np.full_like(shocks[:1], np.nan), shocks[:-1]])
    shocks /= np.hypot(draws["shock_sd"][-1], draws["shared_shock_sd"][-1])
    # A line takes its own rates in its off years, since its futures may have a run in every year.
    rates = history.harvest_rate[1].to_pandas().ffill().bfill()
    return xr.Dataset(
        {
            "used": (BY_YEAR, _on_calendar(series, used, 0) > 0),
            "returned": (BY_YEAR, _on_calendar(series, returned)),
            **{name: (BY_YEAR, history[name].values[1]) for name in ("spawners", "recruits")},
            "harvest_rate": (BY_YEAR, rates.to_numpy().round(6)),
            "drawn_shock": (BY_YEAR, _on_calendar(series, np.where(used, shocks, np.nan))),
            "prior_capacity": ("site", np.exp(data.log_capacity) * series.scale),
            "prior_cv": ("site", data.capacity_sd),
        },
        series.table.data.coords,
    )
