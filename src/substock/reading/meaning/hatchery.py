"""Hatchery fish on the spawning grounds. They are parents, but are neither recruits nor counted towards status."""

import numpy as np
import xarray as xr

from substock.core.errors import counted, listed
from substock.reading.options import Reading


def _recorded_share(values: xr.Dataset) -> xr.DataArray:
    return values.hatchery / values.spawners.where(values.spawners > 0)


def natural_share(values: xr.Dataset) -> xr.DataArray:
    """Of each year's spawners. Gaps are filled from the site's nearest years."""
    if "hatchery" not in values:
        return xr.ones_like(values.spawners)
    share = _recorded_share(values)
    return 1 - share.copy(data=share.to_pandas().interpolate(limit_direction="both").fillna(0).to_numpy())


def _has_a_natural_run(values: xr.Dataset) -> bool:
    """Whether the run is the catch plus the natural spawners, and not plus all of them."""
    if not {"run", "catch"} <= set(values):
        return False
    excess = (values.spawners + values.catch - values.run) / values.hatchery.where(values.hatchery > 0)
    return bool(excess.count() and abs(excess.median() - 1) < 0.1)


def with_hatchery_fish(values: xr.Dataset, reading: Reading) -> xr.Dataset:
    """A table whose runs are of natural fish alone is kept so, with the others as `hatchery_parents`."""
    if "hatchery" not in values or not (values.hatchery > 0).any():
        return values.drop_vars("hatchery", errors="ignore")
    share, is_natural = _recorded_share(values), _has_a_natural_run(values)
    caught = (
        "The run is the catch plus the natural spawners, so all three are read as of natural fish."
        if is_natural
        else "Both are taken to be caught at one rate, and a fit's catches and runs are the natural fish's."
    )
    reading.note(
        f"Hatchery fish are {float(share.mean()):.0%} of the spawners on average. All spawners are parents, but only "
        f"natural fish are recruits and count towards status. {caught}"
    )
    if gaps := int((share.isnull() & (values.spawners > 0) & share.notnull().any("year")).sum()):
        reading.note(
            f"In {counted(gaps, 'site-year')} the hatchery share is missing, and is taken from the nearest years."
        )
    if len(without := values.site.values[np.isnan(share.values).all(axis=0)]):
        reading.note(f"With no hatchery figure in any year, all fish are taken as natural at {listed(without)}.")
    if not is_natural:
        return values
    natural = values.spawners * natural_share(values)
    return values.drop_vars("hatchery").assign(spawners=natural, hatchery_parents=values.spawners - natural)
