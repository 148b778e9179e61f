"""Escapement goals from percentiles of past counts, for stocks that have no brood table (Clark et al. 2014)."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from substock.core.arrays import Array
from substock.core.cycles import alternates, off_years
from substock.core.errors import InputError, unknown
from substock.estimation.analyses.goal_review import LEAST_CONTRAST, LOW_CONTRAST, contrast, rounded
from substock.reading.harvest import recorded_rates
from substock.reading.table import Table

HIGH_CONTRAST, HIGH_HARVEST, LEAST_COUNTS = 8, 0.4, 10
IS_PRECISE = {"aerial": False, "foot": False, "weir": True, "tower": True, "sonar": True}
"""By the way that fish are counted."""
PRECISE_WORDS = re.compile("weir|tower|sonar|fence|didson|video|counter", re.IGNORECASE)
ROUGH_WORDS = re.compile("aerial|air|flight|heli|foot|walk|boat|float|snorkel", re.IGNORECASE)


class Tier(NamedTuple):
    number: int
    low: int
    high: int


ROUGH, PRECISE, NARROW = Tier(1, 20, 60), Tier(2, 15, 65), Tier(3, 5, 65)
HARD_FISHED = Tier(0, 25, 75)
"""The method is not meant for such a stock. If it must be used, this is the least that its authors advise."""


def _is_precise(methods: Array) -> bool | None:
    """By how most of the counts were made. None if the table does not say."""
    precise, rough = (sum(bool(words.search(name)) for name in methods) for words in (PRECISE_WORDS, ROUGH_WORDS))
    return precise > rough if 2 * (precise + rough) > len(methods) else None


def _row(counts: Array, rate: float, is_precise: bool | None) -> dict[str, Any]:
    spread = contrast(counts)
    tier = NARROW if spread <= HIGH_CONTRAST else PRECISE if is_precise else ROUGH
    used = HARD_FISHED if rate > HIGH_HARVEST else tier
    low, high = map(rounded, np.percentile(counts, [used.low, used.high]))
    faults = {
        "too few counts": len(counts) < LEAST_COUNTS,
        "no contrast": spread < LEAST_CONTRAST,
        "low contrast": spread < LOW_CONTRAST,
        "high harvest": rate > HIGH_HARVEST,
    }
    has_range = not (faults["too few counts"] or faults["no contrast"])
    return {
        "counts": len(counts),
        "contrast": spread,
        "harvest_rate": rate,
        "count_error": {None: "unknown", True: "low", False: "high"}[is_precise],
        "tier": tier.number,
        "low_percentile": used.low,
        "high_percentile": used.high,
        "suggested_low": low if has_range else np.nan,
        "suggested_high": high if has_range else np.nan,
        "unsuited": "; ".join(fault for fault, applies in faults.items() if applies),
    }


def percentile_goals(table: Table, count_method: str | None = None) -> pd.DataFrame:
    """A range of escapement goals for each stock, from percentiles of its past counts (Clark et al. 2014).

    Args:
        table: A table from `read_table`. Only its spawners are needed.
        count_method: "aerial", "foot", "weir", "tower" or "sonar". By default the table's own methods decide, and
            counts with none are taken to be as rough as aerial ones.

    Returns:
        A row for each `site`, with its `contrast`, its `tier`, the percentiles that were used, and the range from
        `suggested_low` to `suggested_high`. `unsuited` names any reason why the method should not be used there.
    """
    if count_method is not None and count_method not in IS_PRECISE:
        raise InputError(unknown("count method", count_method, IS_PRECISE))
    table = table.natural()
    spawners, rows = table.values("spawners"), []
    methods = np.broadcast_to(table.everything.get("method", table.data.attrs.get("only_method", "")), spawners.shape)
    rates, recruits = pd.DataFrame(recorded_rates(table.data, spawners)).mean(), pd.DataFrame(table.values("recruits"))
    # With no harvest on record, it is the share of the recruits that did not go on to spawn.
    rates = rates.fillna((1 - pd.DataFrame(spawners).where(recruits.notna()).mean() / recruits.mean()).clip(lower=0))
    for site, name in enumerate(table.sites):
        counts = spawners[:, site]
        # A zero in a year when no pinks were due is no escapement.
        counted = np.isfinite(counts) & ~(alternates(counts) & off_years(counts[:, None])[:, 0])
        is_precise = IS_PRECISE[count_method] if count_method else _is_precise(methods[counted, site])
        row = _row(counts[counted], rates[site], is_precise) if counted.any() else {"counts": 0}
        rows.append({"site": name, "unsuited": "too few counts", **row})
    return pd.DataFrame(rows).reindex(columns=["site", *_row(np.ones(1), 0.0, None)])
