"""How a model revises its estimates as years are added."""

import numpy as np
import pandas as pd

Estimates = dict[str, pd.DataFrame]
"""By name, values by year and site."""


def mohns_rho(full: Estimates, peeled: list[Estimates]) -> pd.DataFrame:
    """The mean relative excess of each shortened fit's last estimate over the full fit's for that year (Mohn 1999).

    The row with no site is the median over sites.
    """
    frames = []
    for quantity, final in full.items():
        last = pd.concat([peel[quantity].tail(1) for peel in peeled])
        rho = (last / final.where(final > 0).reindex(index=last.index, columns=last.columns) - 1).mean().dropna()
        frames.append(pd.DataFrame({"site": ["", *rho.index], "quantity": quantity, "rho": [rho.median(), *rho]}))
    return pd.concat(frames, ignore_index=True)


def typical_series(full: Estimates, peeled: list[Estimates]) -> pd.DataFrame:
    """For each fit and year, the geometric mean of its estimates over the sites that every fit has."""
    frames = []
    for quantity in full:
        series = [estimates[quantity] for estimates in (full, *peeled)]
        sites = [site for site in series[0] if all(site in by_site for by_site in series)]
        for values in series:
            typical = np.exp(np.log(values[sites].where(values[sites] > 0)).mean(axis=1, skipna=False)).dropna()
            labels = {"quantity": quantity, "fitted_to": values.index[-1], "year": typical.index}
            frames.append(pd.DataFrame({**labels, "estimate": typical}))
    return pd.concat(frames, ignore_index=True)
