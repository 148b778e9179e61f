"""Equilibria under uniform harvest rates: yield curves, carrying capacity and resilience."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from substock.core.errors import InputError
from substock.core.spec import Spec
from substock.simulation.engine.results import Results
from substock.simulation.engine.simulate import simulate
from substock.simulation.processes.noise import Noise
from substock.simulation.processes.patterns import Series
from substock.simulation.study.changes import changed, scenarios_of
from substock.simulation.study.model import Study

RATE = "policies.uniform.rule.rate"


def _held_at_first_year(rates: Spec, path: str, years: int) -> dict[str, Any]:
    return {
        f"{path}.{key}": Series(values=np.repeat(value.values[:1], years, axis=0))
        for key, value in rates
        if isinstance(value, Series)
    }


def equilibria(study: Study, rates: Iterable[float], years: int = 300, **options: Any) -> Results:
    """Run a study's population without noise, events or regime shifts, under each uniform harvest rate.

    A series stays at its first year's values, as it does for reference points.

    Args:
        study: One whose population is not fitted. Its own sweep is kept.
        rates: The harvest rates to try.
        years: How long to run. Only the last year is scored.
        **options: Those of `simulate`.

    Returns:
        Results whose `summary` has `yield_per_site`, `lost_sites`, `unsettled` and `cycling` for the policy "uniform",
        and whose `sites` has `mean_spawners` in the last year; under "no fishing" that is the carrying capacity.
    """
    if study.fit:
        raise InputError("a fitted population has no reliable equilibrium here. For a brood fit, use harvest_tradeoff.")
    sweep = dict(study.sweep or {})
    varying = (key for key, value in study.population if isinstance(value, Noise) or (key == "age_variation" and value))
    calm: dict[str, Any] = {f"population.{key}": None for key in ("noise", *varying)}
    if study.population.kind == "age_structured":
        calm["population.survival_cv"] = 0
    calm.update(_held_at_first_year(study.population, "population", years))
    if regimes := getattr(study.population, "regimes", None):
        for name, regime in regimes.sets.items():
            calm.update(_held_at_first_year(regime, f"population.regimes.sets.{name}", years))
        calm.update({"population.regimes.schedule": None, "population.regimes.mean_length": None})
    for key in ("movement", "recruit_movement"):
        if getattr(getattr(study.population, key, None), "concentration", None):
            calm[f"population.{key}.concentration"] = None
    settings = {
        **calm,
        **{section: {} for section in ("survey", "fishery", "output")},
        **{section: [] for section in ("events", "objectives", "tune")},
        "years": years,
        "scoring.first_year": years,
        "scoring.equilibrium": True,
        "policies": [{"name": "uniform", "rule": {"kind": "threshold", "rate": 0}}],
        "sweep": {**sweep, "grid": {**sweep.get("grid", {}), RATE: list(rates)}},
    }
    for key in {key for scenario in scenarios_of(study) for key in scenario.changes}:
        if any(f"{key}.".startswith(f"{fixed}.") for fixed in settings):
            raise InputError(f"the study sweeps {key}, which an equilibrium sets itself. Remove it from the sweep.")
    return simulate(changed(study, settings), **options)


def best_uniform_rate(curve: pd.DataFrame) -> tuple[float, float]:
    """The harvest rate of greatest yield, and that yield.

    A parabola through the best rate and its neighbours refines it.

    Args:
        curve: One hypothesis's rows of an `equilibria` summary.
    """
    rows = curve[curve.policy == "uniform"].sort_values(RATE)
    rates, yields = rows[RATE].to_numpy(dtype=float), rows.yield_per_site.to_numpy()
    if len(set(rates)) < len(rates):
        raise InputError("these rows hold several yield curves. Select one scenario of the other swept parameters.")
    best = int(yields.argmax())
    if not 0 < best < len(rates) - 1:
        raise InputError(f"yield is greatest at {rates[best]:g}, an end of the rates that were tried. Widen them.")
    parabola = np.polyfit(rates[best - 1 : best + 2], yields[best - 1 : best + 2], 2)
    rate = -parabola[1] / (2 * parabola[0])
    return float(rate), float(np.polyval(parabola, rate))
