"""A simulated stock's true parameters and spawners, in the form of a fit."""

import numpy as np
import xarray as xr
from scipy.optimize import brentq
from simulated_salmon import AGES, umsy

import substock
from substock import Fit


def _with_values(fit, stock, values):
    data = substock.read_table(stock.table).data
    catch = data.catch.values
    observed = data.assign(spawners=(("year", "site"), stock.spawners))
    rates = xr.Dataset({"harvest_rate": (("year", "site"), catch / (catch + stock.spawners))}, data.coords)
    posterior = fit.typical.posterior.drop_dims("year", errors="ignore")
    posterior = posterior.assign(
        {name: (fit.posterior[name].dims, np.asarray(value)[None, None]) for name, value in values.items()}
    )
    constants = fit.groups["constant_data"].drop_dims("year").assign(rates)
    return Fit({"posterior": posterior, "observed_data": observed, "constant_data": constants}, fit.info)


def true_salmon(fit, stock):
    """`fit` is any dynamic-ricker fit of the same stocks."""
    a, b = stock.a, stock.b
    smsy = umsy(a) / b
    sgen = [
        brentq(lambda spawners, i=i: spawners * np.exp(a[i] - b[i] * spawners) - smsy[i], 0, smsy[i])
        for i in range(len(a))
    ]
    shares = [[share] * len(a) for share in AGES.values()]
    values = {"a": a, "b": b, "smsy": smsy, "umsy": umsy(a), "sgen": sgen, "age_share": shares}
    truth = _with_values(fit, stock, values)
    truth.groups["posterior"] = truth.posterior.drop_vars(["delayed", "dominant_crowding"], errors="ignore")
    truth.groups["history"] = xr.Dataset(
        {name: (("quantile", "year", "site"), [stock.spawners] * 3) for name in ("productivity", "spawners")}
    )
    truth.info = {**fit.info, "cyclic": {}}
    return truth


def true_herring(fit, stock):
    """`fit` is any production fit of the same sites."""
    catch = stock.table.catch.to_numpy().reshape(stock.spawners.shape)
    values = {"survival": stock.survival, "compensation": stock.compensation, "capacity": stock.b0, "b0": stock.b0}
    return _with_values(fit, stock, {**values, "spawners": stock.spawners, "biomass": stock.spawners + catch})
