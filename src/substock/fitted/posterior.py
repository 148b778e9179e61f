"""A fitted model as users store it: posterior draws, the data behind them and the checks on them."""

from __future__ import annotations

import hashlib
import json
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from substock.core.arrays import Array
from substock.core.disk import naming_damage
from substock.core.errors import InputError, require_format
from substock.core.version import POSTERIOR_FORMAT, __version__
from substock.fitted.model import FittedModel
from substock.fitted.registry import model_class

if TYPE_CHECKING:
    import xarray as xr


class Fit:
    """A fitted model. `groups` holds xarray datasets under ArviZ's names; `info` holds the rest.

    `info` has `model` (the life cycle: "biomass" or "brood"), `model_name`, `settings`, `source`, `input_hash`,
    `seed`, `libraries`, `diagnostics`, `notes` and `warnings`, and whatever the model adds, such as `lag` or `ages`.
    """

    def __init__(self, groups: dict[str, xr.Dataset], info: dict[str, Any], model: FittedModel | None = None) -> None:
        self.groups, self.info, self._model = groups, info, model
        self.projections: dict[Any, Any] = {}

    def __repr__(self) -> str:
        return f"<{self.info['model_name']} fit of {len(self.sites)} sites from {self.info['source']}>"

    def __getstate__(self) -> dict[str, Any]:
        # Projections repeat the draws, and a worker remakes them faster than it could be sent them.
        return {**vars(self), "projections": {}}

    @property
    def model(self) -> str:
        """The life cycle."""
        return str(self.info["model"])

    @property
    def fitted_model(self) -> FittedModel:
        """The model with its settings. It is looked up late, so that results open where it is not installed."""
        if self._model is None:
            settings = {**self.info["settings"], **self.info.get("settings_read", {})}
            self._model = model_class(self.info["model_name"]).model_validate(settings)
        return self._model

    @property
    def posterior(self) -> xr.Dataset:
        return self.groups["posterior"]

    @property
    def observed(self) -> xr.Dataset:
        return self.groups["observed_data"]

    @property
    def years(self) -> Array:
        return self.observed.year.values

    @property
    def harvest_rates(self) -> Array:
        """(year, site), with gaps filled as the notes say."""
        return self.groups["constant_data"].harvest_rate.values

    @cached_property
    def sites(self) -> tuple[str, ...]:
        return tuple(map(str, self.posterior.site.values))

    @property
    def ages(self) -> dict[int, float]:
        return {int(age): share for age, share in self.info["ages"].items()}

    def in_order(self, sites: tuple[str, ...]) -> Fit:
        """The same fit with its sites as a landscape lists them."""
        if sites == self.sites:
            return self
        order = [self.sites.index(site) for site in sites]
        groups = {
            name: group.isel(site=order, other_site=order, missing_dims="ignore") for name, group in self.groups.items()
        }
        return Fit(groups, self.info, self.fitted_model)

    @cached_property
    def typical(self) -> Fit:
        """The same fit with one draw, of medians. Shares and correlations take means, which stay valid ones."""
        draw, posterior = ["chain", "draw"], self.posterior
        whole = [name for name, each in posterior.items() if {"age", "other_site"} & set(each.dims)]
        middle = posterior.median(draw).assign({name: posterior[name].mean(draw) for name in whole}).expand_dims(draw)
        return Fit({**self.groups, "posterior": middle}, self.info, self.fitted_model)

    def draws(self, name: str) -> Array:
        """A variable's draws, with chains joined along the first axis."""
        values = self.posterior[name].values
        return values.reshape(-1, *values.shape[2:])

    def shared_draws(self, name: str) -> Array:
        """Those of a variable that all sites share, as (draw, site) values."""
        return np.repeat(self.draws(name)[:, None], len(self.sites), axis=1)

    @cached_property
    def digest(self) -> str:
        """Changes with anything that a projection depends on."""
        digest = hashlib.sha256(json.dumps([*self.fitted_model.identity(self), self.sites]).encode())
        for group in ("posterior", "observed_data", "constant_data"):
            for name in sorted(map(str, self.groups[group].data_vars)):
                digest.update(np.ascontiguousarray(self.groups[group][name].values).tobytes())
        return digest.hexdigest()

    def save(self, path: str | Path) -> None:
        """Write NetCDF that ArviZ and `load_fit` open."""
        import xarray as xr

        attributes = {
            "format_version": POSTERIOR_FORMAT,
            "substock_version": __version__,
            "seed": self.info["seed"],
            "input_hash": self.info["input_hash"],
            "info": json.dumps(self.info),
        }
        tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=attributes), **self.groups})
        tree.to_netcdf(path, engine="h5netcdf")


def _from_format_1(info: dict[str, Any]) -> dict[str, Any]:
    """Format 1 had one model for each life cycle, and did not name it."""
    name = {"brood": "ricker", "biomass": "gompertz"}[info["model"]]
    settings = {key: info[key] for key in ("ages", "bias_correction", "lag") if key in info}
    return {**info, "model_name": name, "settings": settings}


def load_fit(path: str | Path) -> Fit:
    """Open a posterior.nc that substock wrote."""
    import xarray as xr

    try:
        with naming_damage(Path(path)), xr.open_datatree(path, engine="h5netcdf") as tree:
            require_format(str(path), tree.attrs["format_version"], POSTERIOR_FORMAT)
            groups = {name: node.to_dataset().load() for name, node in tree.children.items()}
            info = json.loads(tree.attrs["info"])
            return Fit(groups, _from_format_1(info) if tree.attrs["format_version"] == 1 else info)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Keep posterior.nc beside the study that names it.") from None
    except (OSError, KeyError):
        raise InputError(f"{path} is not a posterior that substock wrote. Make one with `substock assess`.") from None
