"""Diversity and the portfolio effect in any table, observed or simulated, however ragged."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from substock.core.arrays import Array, ratio
from substock.core.errors import InputError
from substock.estimation.fitting.diagnostics import lag_one
from substock.reading.table import Table
from substock.simulation.processes.patterns import pielou
from substock.simulation.scoring.risk import variability

LEAST_YEARS, LEAST_OVERLAP = 3, 5


@dataclass(frozen=True)
class Portfolio:
    summary: dict[str, float]
    """richness, evenness, mean_correlation, synchrony, autocorrelation, mean_site_cv, local_cv, stock_cv,
    spatial_variability and portfolio_effect; and recruitment_cv for a brood table."""
    sites: pd.DataFrame
    notes: list[str]


def _abundance(table: Table, notes: list[str]) -> pd.DataFrame:
    """Fish before the fishery, so far as harvest is known."""
    spawners = table.values("spawners")
    run = spawners + table.values("catch")
    run = np.where(np.isnan(run), ratio(spawners, 1 - table.values("harvest_rate"), np.nan), run)
    unknown = np.isnan(run).all(axis=0)
    notes.append(
        "Abundance is spawners, as the table has no harvest."
        if unknown.all()
        else "Abundance is spawners plus catch, in the years when both are known"
        + ("; at sites with no recorded harvest it is spawners." if unknown.any() else ".")
    )
    return pd.DataFrame(np.where(unknown, spawners, run), columns=table.sites)


def _pairwise(series: Array) -> tuple[Array, float]:
    """Correlations, each over the years that its pair shares, and their mean."""
    matrix = pd.DataFrame(series).corr(min_periods=min(LEAST_OVERLAP, len(series))).to_numpy()
    pairs = matrix[np.triu_indices(len(matrix), 1)]
    return matrix, float(pairs[np.isfinite(pairs)].mean()) if np.isfinite(pairs).any() else np.nan


def portfolio(source: Table | pd.DataFrame | Array) -> Portfolio:
    """The diversity, synchrony and portfolio effect of a set of sites.

    No gap is filled. The variance of the total is built from each site's own SD and the correlation of each pair over
    the years that it shares, which for complete series is exactly the variance of the sum. Correlation and
    autocorrelation are of ln(R/S) in a brood table, and otherwise of abundance.

    Args:
        source: A table, or abundance as a (year, site) array or frame with NaN for gaps.

    Returns:
        A record with a `summary` of measures by name, a frame of `sites`, and `notes` of what was assumed.
    """
    notes: list[str] = []
    frame = _abundance(source, notes) if isinstance(source, Table) else pd.DataFrame(source)
    usable = ((frame.count() >= LEAST_YEARS) & (frame.mean() > 0)).to_numpy()
    if not usable.any() or (frame < 0).any(axis=None):
        raise InputError(
            f"a portfolio needs abundances from zero up, and a site with fish in {LEAST_YEARS} years or more."
        )
    if not usable.all():
        notes.append(
            f"With under {LEAST_YEARS} years of abundance, these count towards richness only: "
            f"{', '.join(map(str, frame.columns[~usable]))}."
        )
    richness, frame = len(frame.columns), frame.loc[:, usable]
    mean, sd, signal = frame.mean().to_numpy(), frame.std().to_numpy(), frame.to_numpy(dtype=float)
    correlation, typical = _pairwise(signal)
    if np.isnan(correlation[np.ix_(sd > 0, sd > 0)][~np.eye((sd > 0).sum(), dtype=bool)]).any():
        notes.append(
            f"Pairs of sites that share under {LEAST_OVERLAP} years are given the mean correlation of the others."
        )
    correlation = np.where(np.eye(len(sd)), 1, np.where(np.isnan(correlation), typical, correlation))
    varying = sd > 0
    variance = np.maximum(sd[varying] @ correlation[np.ix_(varying, varying)] @ sd[varying], 0)
    spread = {name: float(value) for name, value in variability(mean, sd, np.sqrt(variance)).items()}
    sites = pd.DataFrame({"site": frame.columns, "years": frame.count().to_numpy(), "mean": mean})
    sites = sites.assign(share=mean / mean.sum(), cv=sd / mean)
    extra = {}
    if isinstance(source, Table) and "recruits" in source.data:
        recruits = pd.DataFrame(source.values("recruits")[:, usable])
        survival = ratio(recruits.to_numpy(), source.values("spawners")[:, usable], np.nan)
        signal = np.log(np.where(survival > 0, survival, np.nan))
        sites["recruitment_cv"] = (recruits.std() / recruits.mean()).to_numpy()
        extra["recruitment_cv"] = float(sites.recruitment_cv.mean())
    sites["autocorrelation"] = lag_one(signal)
    summary = {
        "richness": richness,
        "evenness": pielou(mean),
        "mean_correlation": _pairwise(signal)[1],
        "synchrony": float(ratio(variance, sd.sum() ** 2, np.nan)),
        "autocorrelation": float(sites.autocorrelation.mean()),
        "mean_site_cv": float(sites.cv.mean()),
        **spread,
        "portfolio_effect": float(ratio(spread["local_cv"], spread["stock_cv"], np.nan)),
        **extra,
    }
    return Portfolio(summary, sites, notes)
