"""The surveys and catches of a fit's table, as a simulated manager has them on file."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from substock.core.arrays import Array, ratio
from substock.core.cycles import off_years
from substock.data.table import Table
from substock.fitted.model import Fit


class OnRecord(NamedTuple):
    """(year, site) values in the catch's unit, with no gaps."""

    spawners: Array
    catch: Array


def _catchability(fit: Fit) -> Array | float:
    # The whole table has each survey's method. Fits of the first releases did not keep it.
    values = fit.groups["table"].rename(table_site="site") if "table" in fit.groups else fit.observed
    table = Table(values, fit.facts.source, [], {})
    if (factors := fit.fitted_model.catchability(fit, table)) is None:
        return 1.0
    return pd.DataFrame(factors, values.year.values, table.sites).loc[fit.years, list(fit.sites)].to_numpy()


def on_record(fit: Fit, last_year: int) -> OnRecord:
    """A missing count lies on the line between its neighbours, or is the nearest one, so a user's rule meets no NaN.

    Args:
        fit: The fit.
        last_year: The last year that the manager has seen.
    """
    known, counts = fit.years <= last_year, fit.observed.spawners.values / _catchability(fit)
    no_run = (off_years(counts) & (fit.model == "brood"))[known]
    gaps_filled = pd.DataFrame(np.where(no_run, np.nan, counts[known])).interpolate(limit_direction="both").fillna(0)
    spawners, rates = np.where(no_run, 0.0, gaps_filled), fit.harvest_rates[known]
    catch = fit.observed.catch.values[known] if "catch" in fit.observed else np.full(rates.shape, np.nan)
    return OnRecord(spawners, np.where(np.isnan(catch), ratio(spawners * rates, 1 - rates), catch))
