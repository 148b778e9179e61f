"""Populations and landscapes that a study can take by name, and then change key by key."""

import math
from typing import Any

from substock.core.errors import unknown


def _pacific_herring() -> dict[str, Any]:
    """Okamoto et al. (2020), Table 3, in tonnes."""
    grams = [4.5e-3 * (27 * (1 - math.exp(-0.48 * age))) ** 3.127 for age in range(2, 11)]
    return {
        "kind": "age_structured",
        "first_age": 2,
        "weight": [weight / 1e6 for weight in grams],
        "maturity": [0.2, 0.9] + [1.0] * 7,
        "fecundity": [math.exp(4.69) * weight**1.13 for weight in grams],
        "survival": 0.6,
        "survival_cv": 0.2,
        "recruitment": {"kind": "beverton_holt", "productivity": 1 / 583.43, "maximum": 1 / 2.089e-8},
        "noise": {"total_cv": 0.8, "autocorrelation": 0.6, "synchrony": 0.15, "kernel": "gaussian"},
        "movement": {"kind": "gaussian", "migration": 0.1},
    }


BC_STOCKS = ("WCVI", "GS", "CC", "QCI", "PRD")


def _bc_herring() -> dict[str, Any]:
    """Ware and Schweigert (2002), Eqs. 1 and 2b and Tables 8, 9, A1 and A2, in kt."""

    def by_stock(*values: Any) -> dict[str, Any]:
        return dict(zip(BC_STOCKS, values, strict=True))

    def stick(productivity: float, threshold: float, maximum: float) -> dict[str, Any]:
        return {"kind": "hockey_stick", "productivity": productivity, "threshold": threshold, "maximum": maximum}

    def ricker(productivity: float, density: float) -> dict[str, Any]:
        return {"kind": "ricker", "productivity": productivity, "density": density}

    def dome(c: float, d: float, f: float) -> dict[str, Any]:
        return {"kind": "ware", "c": c, "d": d, "f": f}

    cool = by_stock(
        ricker(2.40, 0.027),
        dome(0.86, 0.037, -0.066),
        dome(0.23, 0.072, 0.016),
        dome(0.15, 0.065, 0.03),
        stick(0.93, 25, 23.3),
    )
    warm = by_stock(
        stick(0.70, 20, 14), stick(1.45, 20, 29), stick(0.63, 18, 12), stick(0.52, 18, 9), ricker(2.57, 0.064)
    )
    return {
        "kind": "biomass",
        "lag": 3,
        "spawning_loss": 0.23,
        "movement": {"kind": "density_dependent", "ceiling": 0.33, "scale": 17.7, "slope": 0.082, "cost": 0.003},
        "recruit_movement": {"kind": "none"},
        "regimes": {
            "start": "warm",
            "sets": {
                "cool": {
                    "recruitment": {"kind": "by_site", "curves": cool},
                    "growth": by_stock(0.438, 0.447, 0.423, 0.447, 0.425),
                    "mortality": by_stock(0.376, 0.246, 0.180, 0.517, 0.163),
                },
                "warm": {
                    "recruitment": {"kind": "by_site", "curves": warm},
                    "growth": by_stock(0.479, 0.460, 0.379, 0.344, 0.355),
                    "mortality": by_stock(0.501, 0.332, 0.453, 0.608, 0.424),
                },
            },
        },
    }


def _bc_coast() -> dict[str, Any]:
    """Ware and Schweigert (2002), Table 4, in km by sea."""
    distances = [
        [0, 274, 447, 596, 713],
        [274, 0, 434, 622, 776],
        [447, 434, 0, 202, 303],
        [596, 622, 202, 0, 197],
        [713, 776, 303, 197, 0],
    ]
    return {"kind": "matrix", "sites": BC_STOCKS, "distances": distances}


PRESETS = {
    "population": {"pacific-herring": _pacific_herring, "bc-herring": _bc_herring},
    "landscape": {"bc-herring": _bc_coast},
}
# Giving one key of such a set replaces the preset's choice from it.
ALTERNATIVES = (
    {"sd", "innovation_sd", "cv", "total_cv"},
    {"synchrony", "decay", "correlation"},
    {"maximum", "equilibrium"},
)


def merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    if changes.get("kind", base.get("kind")) != base.get("kind"):
        return changes
    replaced = {key for keys in ALTERNATIVES if keys & changes.keys() for key in keys}
    table = {key: value for key, value in base.items() if key not in replaced}
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(table.get(key), dict)
        table[key] = merged(table[key], value) if both_tables else value
    return table


def expand(section: str, table: object) -> object:
    if not isinstance(table, dict) or "preset" not in table:
        return table
    changes = dict(table)
    name = str(changes.pop("preset"))
    if name not in PRESETS[section]:
        raise ValueError(unknown("preset", name, PRESETS[section]))
    return merged(PRESETS[section][name](), changes)


def rivals_of(key: str, whole_key: str) -> set[str]:
    """The noise keys that a new value of `key` replaces, as sd does cv. The names of a user's parameters have none."""
    shared = () if ".parameters." in whole_key else ALTERNATIVES[:2]
    return next((rivals for rivals in shared if key in rivals), {key})
