"""Posterior draws as users store them, with the data behind them and the checks on them."""

from __future__ import annotations

import json
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from substock.core.arrays import Array
from substock.core.version import POSTERIOR_FORMAT, __version__
from substock.estimation.interface.facts import Facts
from substock.estimation.interface.stored_notes import codes_of

if TYPE_CHECKING:
    import xarray as xr

DRAW, BY_SITE, BY_YEAR = ("chain", "draw"), ("chain", "draw", "site"), ("year", "site")
LEVELS = [0.05, 0.5, 0.95]
Variables = dict[str, tuple[tuple[str, ...], Array]]


class Posterior:
    """All of a fit that needs no model."""

    def __init__(self, groups: dict[str, xr.Dataset], info: dict[str, Any]) -> None:
        self.groups, self.info = groups, info

    @property
    def facts(self) -> Facts:
        """`info`, with a typed attribute for each key."""
        return Facts(self.info)

    def __repr__(self) -> str:
        return f"<{self.facts.model_name} fit of {len(self.sites)} sites from {self.facts.source}>"

    @property
    def model(self) -> str:
        """The life cycle: "biomass" or "brood"."""
        return str(self.facts.model)

    @property
    def posterior(self) -> xr.Dataset:
        """The posterior draws, over `chain`, `draw` and `site`."""
        return self.groups["posterior"]

    @property
    def observed(self) -> xr.Dataset:
        """The table's values that were fitted, by `year` and `site`."""
        return self.groups["observed_data"]

    @property
    def years(self) -> Array:
        """The fitted years."""
        return self.observed.year.values

    @property
    def harvest_rates(self) -> Array:
        """(year, site) harvest rates, with gaps filled as the notes say."""
        return self.groups["constant_data"].harvest_rate.values

    @cached_property
    def sites(self) -> tuple[str, ...]:
        """The names of the fitted sites."""
        return tuple(map(str, self.posterior.site.values))

    @property
    def ages(self) -> dict[int, float]:
        """For a brood fit, the share that returns at each age."""
        return {int(age): share for age, share in self.facts.ages.items()}

    def draws(self, name: str) -> Array:
        """A variable's draws, with chains joined along the first axis.

        Args:
            name: A variable of the posterior.
        """
        values = self.posterior.variables[name].values
        return values.reshape(-1, *values.shape[2:])

    def shared_draws(self, name: str) -> Array:
        """The draws of a variable that all sites share, repeated as (draw, site) values.

        Args:
            name: A variable of the posterior, with one value in each draw.
        """
        return np.repeat(self.draws(name)[:, None], len(self.sites), axis=1)

    def save(self, path: str | Path) -> None:
        """Write NetCDF that ArviZ and `load_fit` open.

        Args:
            path: The file to write, usually posterior.nc.
        """
        import xarray as xr

        attributes = {
            "format_version": POSTERIOR_FORMAT,
            "substock_version": __version__,
            "seed": self.facts.seed,
            "input_hash": self.facts.input_hash,
            "info": json.dumps(self.info),
            "note_codes": json.dumps(codes_of(self.info)),
        }
        tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=attributes), **self.groups})
        tree.to_netcdf(path, engine="h5netcdf")


FitType = TypeVar("FitType", bound=Posterior)
"""`Fit`, for the hooks of the model that it holds."""
