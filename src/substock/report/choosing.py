"""Which policies fish, which can be had, and which is advised."""

import xarray as xr

from substock.engine.results import Results
from substock.report.wording import amount

TRACE = 1e-6
"""A catch under this share of the stock is none."""


def focus_of(results: Results) -> str:
    study = results.study
    return study.output.focus or study.policies[min(1, len(study.policies) - 1)].name


def fishes(data: xr.Dataset) -> xr.DataArray:
    """Whether each policy catches more than a trace, whatever its rule asks for."""
    return data.mean_catch > TRACE * data.mean_spawners.max("policy")


def a_year(results: Results) -> str:
    return "a run" if (results.study.scoring.every or 1) > 1 else "a year"


def quantity(results: Results, value: float) -> str:
    return f"{amount(value)} {results.study.unit or ''}".strip()


def attainable(results: Results) -> list[str]:
    return [policy.name for policy in results.study.policies if policy.attainable is not False]


def advised(results: Results) -> str | None:
    """Of the attainable policies that fish and meet the objectives, a tuned one if any does, with the most catch."""
    data, study = results.data.isel(scenario=0), results.study
    if not study.objectives:
        return None
    catch = data.mean_catch.where(fishes(data) & data.meets_objectives).to_series()[attainable(results)].dropna()
    tuned = catch[catch.index.isin([search.label for search in study.tune])]
    return str((tuned if len(tuned) else catch).idxmax()) if len(catch) else None
