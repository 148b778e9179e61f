"""Where a fleet has really fished: whole past years of each site's harvest rate, relative to its area's."""

from collections.abc import Callable

import numpy as np

from substock.core.arrays import Array, ratio
from substock.core.errors import InputError
from substock.simulation.management.observation import Observation
from substock.simulation.operating.model import OperatingModel
from substock.simulation.operating.record import NO_CATCH, RECENT_YEARS, record_of, well_counted_years
from substock.simulation.processes.block import Block


def fished_years(model: OperatingModel, sites: tuple[str, ...]) -> tuple[Array, Array]:
    """For the last years in which these sites were fished: their harvest rate, and (year, site) rates relative to it.

    A site with no record in a year bears the area's rate. An area that was never fished has one year, fished evenly.
    """
    abundance, catch = (values[:, [model.sites.index(site) for site in sites]] for values in record_of(model))
    rows, _ = well_counted_years(abundance)
    rates = np.nansum(catch[rows], axis=1) / np.nansum(abundance[rows], axis=1)
    rows, rates = (values[rates >= NO_CATCH][-RECENT_YEARS:] for values in (rows, rates))
    if not len(rows):
        return np.ones(1), np.ones((1, len(sites)))
    return rates, np.nan_to_num(ratio(catch[rows], abundance[rows], np.nan) / rates[:, None], nan=1.0)


def past_effort(block: Block, setting: str) -> Callable[[Observation], Array]:
    """For one area: (site, replicate) weights on this year's catch, from a past year for each future.

    A year is drawn in proportion to its harvest rate. So each site keeps its mean rate on record, and a small catch at
    one site seldom stands for a whole quota.
    """
    chances = block.rng("past fleet").random((block.years, block.replicates))
    relative: Array | None = None
    picked: Array = np.empty(0)

    def effort(seen: Observation) -> Array:
        nonlocal relative, picked
        if relative is None:
            if (model := seen.model).history is None:
                raise InputError(f"{setting} follows the record of the fishery, and this population has no history.")
            rates, by_year = model.remember(block.space, ("fleet", seen.sites), lambda: fished_years(model, seen.sites))
            # The small addition lets the fleet go elsewhere when the sites that it fished are closed.
            relative = np.ascontiguousarray(by_year.T) + 1e-9
            picked = np.searchsorted(rates.cumsum()[:-1] / rates.sum(), chances)
        return seen.biomass * relative.take(picked[seen.year - 1], axis=1)

    return effort
