"""A fitted model as users store it: posterior draws, the data behind them and the checks on them."""

from __future__ import annotations

import hashlib
import json
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from substock.core.arrays import Array
from substock.core.errors import InputError, require_format
from substock.core.version import POSTERIOR_FORMAT, __version__

if TYPE_CHECKING:
    import xarray as xr


class Fit:
    """A fitted model. `groups` holds xarray datasets under ArviZ's names; `info` holds the rest.

    `info` has `model` ("biomass" or "brood"), `source`, `input_hash`, `seed`, `diagnostics`, `notes`
    and `warnings`, and `lag` or `ages`.
    """

    def __init__(self, groups: dict[str, xr.Dataset], info: dict[str, Any]) -> None:
        self.groups, self.info = groups, info
        self.projections: dict[Any, Any] = {}

    def __repr__(self) -> str:
        return f"<{self.model} fit of {len(self.sites)} sites from {self.info['source']}>"

    @property
    def model(self) -> str:
        return str(self.info["model"])

    @property
    def posterior(self) -> xr.Dataset:
        return self.groups["posterior"]

    @property
    def observed(self) -> xr.Dataset:
        return self.groups["observed_data"]

    @property
    def sites(self) -> tuple[str, ...]:
        return tuple(map(str, self.posterior.site.values))

    @property
    def ages(self) -> dict[int, float]:
        return {int(age): share for age, share in self.info["ages"].items()}

    def order(self, sites: tuple[str, ...]) -> Array:
        """The column of each of `sites`, which a landscape may list in another order."""
        return np.array([self.sites.index(site) for site in sites])

    def draws(self, name: str) -> Array:
        """A variable's draws, with chains joined along the first axis."""
        values = self.posterior[name].values
        return values.reshape(-1, *values.shape[2:])

    @cached_property
    def digest(self) -> str:
        """Changes with anything that a projection depends on."""
        digest = hashlib.sha256(json.dumps([self.info.get("lag"), self.info.get("ages"), self.sites]).encode())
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


def load_fit(path: str | Path) -> Fit:
    """Open a posterior.nc that substock wrote."""
    import xarray as xr

    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            require_format(str(path), tree.attrs["format_version"], POSTERIOR_FORMAT)
            groups = {name: node.to_dataset().load() for name, node in tree.children.items()}
            return Fit(groups, json.loads(tree.attrs["info"]))
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Keep posterior.nc beside the study that names it.") from None
    except (OSError, KeyError):
        raise InputError(f"{path} is not a posterior that substock wrote. Make one with `substock assess`.") from None
