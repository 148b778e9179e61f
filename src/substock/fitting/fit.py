"""Fitting whichever model a table calls for."""

from pathlib import Path
from typing import Any

import pandas as pd

from substock.core.errors import InputError, unknown
from substock.core.progress import Progress, silent
from substock.core.spec import Within
from substock.data.table import Table, read_table
from substock.fitted.posterior import Fit
from substock.fitting.hindcast import add_hindcast
from substock.lifecycles.brood import check_ages
from substock.models.gompertz.fit import fit_biomass
from substock.models.ricker.fit import fit_brood

MISSING_CATCH = ("typical", "zero")
DEFAULT_LAG = 2


def fit(
    table: Table | str | Path | pd.DataFrame,
    *,
    priors: Any = None,
    ages: dict[int, float] | None = None,
    bias_correction: bool = False,
    lag: int | None = None,
    missing_catch: str = "typical",
    seed: int = 1,
    hindcast: bool = True,
    workers: int | None = None,
    progress: Progress = silent,
) -> Fit:
    """Fit the Ricker model by stock if the table has recruits, else the state-space biomass model.

    For broods: `priors` is a file, a data frame or {site: (capacity, CV)}; `ages` gives the share that
    returns at each age; `bias_correction` bases reference points on mean, not median, recruitment.
    For biomass: `lag` is the years from spawning to recruitment, 2 by default. Where harvest is
    unrecorded, `missing_catch` takes the other sites' rate ("typical") or none ("zero").
    """
    table = table if isinstance(table, Table) else read_table(table)
    model = "brood" if "recruits" in table.data else "biomass"
    foreign = (
        {"--lag": lag}
        if model == "brood"
        else {"--priors": priors, "--ages": ages, "--bias-correction": bias_correction or None}
    )
    for option, value in foreign.items():
        if value is not None:
            why = "has recruits" if model == "brood" else "has no recruits (--recruits names their column)"
            raise InputError(f"{option} does not apply: {table.source} {why}, so it gets the {model} model.")
    if missing_catch not in MISSING_CATCH:
        raise InputError(f"--missing-catch: {unknown('value', missing_catch, MISSING_CATCH)}")
    Within(0, 2**63 - 1).require(seed, "--seed")
    info: dict[str, Any] = {
        "model": model,
        "source": table.source,
        "input_hash": table.digest,
        "unit": table.unit,
        "seed": seed,
    }
    info.update(notes=list(table.notes), warnings=[], failures=[], diagnostics={})
    if model == "brood":
        try:
            ages = None if ages is None else check_ages(ages)
        except InputError as error:
            raise InputError(f"--ages: {error}") from None
        groups = fit_brood(table, info, priors, ages, bias_correction, missing_catch)
    else:
        lag = Within(1, 10).require(DEFAULT_LAG if lag is None else lag, "--lag")
        groups = fit_biomass(table, info, lag, missing_catch, workers, progress)
    fitted = Fit(groups, info)
    if hindcast:
        add_hindcast(fitted)
    return fitted
