"""Comparing stock-recruit curves on a user's data."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from substock.core.arrays import Array
from substock.core.errors import InputError
from substock.reading.table import Table
from substock.simulation.processes.recruitment.beverton_holt import beverton_holt
from substock.simulation.processes.recruitment.hockey_stick import hockey_stick
from substock.simulation.processes.recruitment.ricker import ricker
from substock.simulation.processes.recruitment.ware import ware

LEAST_PAIRS = 7
Parameters = dict[str, float]


def _ware(free: Array) -> Parameters:
    c, d, margin = np.exp(free)
    # However f is chosen, the denominator stays positive.
    return {"c": c, "d": d, "f": margin - c * d * np.e}


# For each kind: its study-file keys from unbounded numbers, and its recruits from those keys.
CURVES: dict[str, tuple[int, Callable[[Array], Parameters], Callable[..., Array]]] = {
    "ricker": (2, lambda free: dict(zip(("productivity", "density"), np.exp(free), strict=True)), ricker),
    "beverton_holt": (
        2,
        lambda free: dict(zip(("productivity", "maximum"), np.exp(free), strict=True)),
        lambda spawners, productivity, maximum: beverton_holt(spawners, productivity, productivity / maximum),
    ),
    "hockey_stick": (
        2,
        lambda free: dict(zip(("productivity", "maximum"), np.exp(free), strict=True)),
        lambda spawners, productivity, maximum: hockey_stick(spawners, productivity, maximum, maximum / productivity),
    ),
    "ware": (3, _ware, ware),
}


def _fit(kind: str, spawners: Array, recruits: Array) -> dict[str, float]:
    size, keys, curve = CURVES[kind]
    typical, yielded = np.median(spawners), np.median(recruits)

    def misfit(free: Array) -> Array:
        return np.log(np.maximum(curve(spawners, **keys(free)), 1e-300) / recruits)

    fits = []
    # Several starts, since the hockey stick and the dome have local optima.
    for bend in np.quantile(spawners, [0.05, 0.3, 0.6, 0.95]):
        starts = {"ricker": [yielded / bend, 0.5 / typical], "ware": [bend / yielded, 0.5 / typical, 1.5 / yielded]}
        start = np.log(starts.get(kind, [yielded / bend, yielded]))
        fits.append(least_squares(misfit, start, bounds=(start - 12, start + 12)))
    best, count = min(fits, key=lambda fit: fit.cost), len(spawners)
    variance, estimated = max(2 * best.cost / count, 1e-300), size + 1
    aicc = count * np.log(variance) + 2 * estimated * count / (count - estimated - 1)
    return {"sigma": np.sqrt(variance), "aicc": aicc, **keys(best.x)}


def compare_curves(table: Table) -> pd.DataFrame:
    """Fit the Ricker, Beverton-Holt, hockey-stick and Ware curves at each site, with lognormal errors.

    Args:
        table: One with spawners and recruits.

    Returns:
        A row per site and curve, with its parameters under their study-file keys, and `delta_aicc` from the site's
        best. A site with under 7 pairs above zero gets one row with no curve.
    """
    if "recruits" not in table.data:
        raise InputError(f"{table.source} has no recruits. Name their column with recruits=.")
    rows = []
    for site, spawners, recruits in zip(
        table.sites, table.values("spawners").T, table.values("recruits").T, strict=True
    ):
        used = (spawners > 0) & (recruits > 0)
        about = {"site": site, "pairs": used.sum(), "curve": None, "aicc": np.nan}
        kinds = CURVES if used.sum() >= LEAST_PAIRS else ()
        rows += [{**about, "curve": kind, **_fit(kind, spawners[used], recruits[used])} for kind in kinds] or [about]
    frame = pd.DataFrame(rows)
    frame.insert(4, "delta_aicc", frame.aicc - frame.groupby("site").aicc.transform("min"))
    return frame
