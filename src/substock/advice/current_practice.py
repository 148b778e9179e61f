"""Current practice, from the record: how each area's harvest rate has followed its abundance."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from substock.core.arrays import Array, ratio
from substock.core.limits import CLOSED_YEARS
from substock.core.names import Areas
from substock.core.spec import Tables
from substock.simulation.management.policy import AS_MANAGED, CURRENT_RULE, WHOLE_STOCK
from substock.simulation.management.rules.as_managed import aimed_rate, logit_of
from substock.simulation.operating.model import OperatingModel
from substock.simulation.operating.record import NO_CATCH, RECENT_YEARS, Record, record_of, well_counted_years
from substock.simulation.study.model import Study

LEAST_YEARS, LEAST_FOR_A_GOAL = 3, 10
CLEARER = 0.9
"""A goal is clear where the rates stray from it by at most this share of what they do from a constant rate."""
APART = 0.3
"""Sites were fished apart if their rates stray from one fishery's by more than a fleet strays from its target."""
GOALS, SLOPES = 201, np.linspace(0, 1, 101)


class Practice(NamedTuple):
    """One area's: the harvest rate is slope × (1 − goal / run)."""

    goal: float
    slope: float
    misses: Array
    """On the logit scale, a year each."""
    constant_sd: float
    """What the SD of the misses would be under one rate in all years."""
    relative: dict[str, float]
    years: tuple[int, int]
    closed_since: int | None = None

    @property
    def sd(self) -> float:
        """Allowing for the goal and the slope, which were fitted to the same years."""
        return float(np.sqrt((self.misses**2).sum() / (len(self.misses) - 1 - (self.goal > 0))))

    @property
    def goal_is_clear(self) -> bool:
        return self.goal > 0 and self.sd <= CLEARER * self.constant_sd


def last_catch(model: OperatingModel) -> dict[str, float]:
    """Each site's latest on record."""
    latest = pd.DataFrame(record_of(model).catch).ffill().iloc[-1].fillna(0)
    return {site: float(f"{catch:.6g}") for site, catch in zip(model.sites, latest, strict=True)}


def past_catch(study: Study) -> float | None:
    """The mean catch of the history's scored years. None if it was never fished."""
    if (by_site := past_catches(study)) is None or study.history is None:
        return None
    return float(by_site.sum()) if (pooled := study.history.mean_pooled_catch) is None else pooled


def past_catches(study: Study) -> pd.Series | None:
    """The same by site. A site's gaps take its own mean, and a line has no catch in its off years."""
    if (history := study.history) is None or not history.was_fished:
        return None
    model, had_run = study.operating_model, study.operating_model.calendar.had_run
    catch = ratio(history.spawners * history.rates, 1 - history.rates, np.nan)
    if history.catch is not None:
        catch = np.where(np.isnan(history.catch), catch, history.catch)
    return pd.DataFrame(catch, columns=list(model.sites)).where(had_run).mean() * had_run[:: study.scoring.step].mean(
        axis=0
    )


def _recent_years(abundance: Array) -> tuple[Array, Array]:
    rows, covered = well_counted_years(abundance)
    return rows[-RECENT_YEARS:], covered[-RECENT_YEARS:]


def _closed_since(model: OperatingModel, record: Record, sites: list[str]) -> int | None:
    """The year after the last catch, if there was one and the last few runs are on record as having had none."""
    abundance, catch = (values[:, [model.sites.index(site) for site in sites]] for values in record)
    rows, _ = well_counted_years(abundance)
    fished = rows[np.nansum(catch[rows], axis=1) >= NO_CATCH * np.nansum(abundance[rows], axis=1)]
    is_lately = len(rows) and len(catch) - rows[-1] <= CLOSED_YEARS
    if not (is_lately and len(fished) and (rows > fished[-1]).sum() >= CLOSED_YEARS):
        return None
    return model.year_before + 1 - len(catch) + int(rows[rows > fished[-1]][0])


def _practice(model: OperatingModel, record: Record, sites: list[str]) -> Practice | None:
    abundance, catch = (values[:, [model.sites.index(site) for site in sites]] for values in record)
    rows, covered = _recent_years(abundance)
    if len(rows) < LEAST_YEARS:
        return None
    abundance, catch = abundance[rows], catch[rows]
    run, rate = np.nansum(abundance, axis=1) / covered, np.nansum(catch, axis=1) / np.nansum(abundance, axis=1)
    first_year = model.year_before + 1 - len(record.catch)
    if (since := _closed_since(model, record, sites)) is not None:
        return Practice(
            0.0, 0.0, np.zeros(CLOSED_YEARS), 0.0, dict.fromkeys(sites, 1.0), (since, model.year_before), since
        )
    goals = np.linspace(0, np.quantile(run, 0.75), GOALS) if len(rows) >= LEAST_FOR_A_GOAL else np.zeros(1)
    misses = logit_of(rate) - logit_of(aimed_rate(run, goals[:, None, None], SLOPES[:, None]))
    at = np.unravel_index((misses**2).sum(axis=2).argmin(), misses.shape[:2])
    site_mortality, area_mortality = -np.log1p(-ratio(catch, abundance)), -np.log1p(-rate)[:, None] * (abundance > 0)
    relative = ratio(np.nansum(site_mortality, axis=0), area_mortality.sum(axis=0), 1.0)
    return Practice(
        float(f"{goals[at[0]]:.3g}"),
        round(float(SLOPES[at[1]]), 2),
        misses[at],
        float(logit_of(rate).std(ddof=1)),
        dict(zip(sites, relative.round(3).tolist(), strict=True)),
        (first_year + int(rows[0]), first_year + int(rows[-1])),
    )


def practice_by_area(model: OperatingModel, areas: Areas | None) -> dict[str, Practice]:
    """For those of the areas that have a record; the whole stock is one area if there are none."""
    if not (model.history and model.history.was_fished):
        return {}
    record, areas = record_of(model), areas or {WHOLE_STOCK: list(model.sites)}
    return {area: practice for area, sites in areas.items() if (practice := _practice(model, record, sites))}


def as_managed(
    practices: dict[str, Practice], areas: Areas | None, scale_in_doubt: bool, has_pulses: bool = False
) -> Tables:
    """The policy, from the practice of every area."""
    relative = {site: value for practice in practices.values() for site, value in practice.relative.items()}
    keys = {
        area: {
            "goal": practice.goal,
            "slope": practice.slope,
            "misses": practice.misses.round(3).tolist(),
            "goal_is_clear": practice.goal_is_clear,
            **({} if practice.closed_since is None else {"closed_since": practice.closed_since}),
        }
        for area, practice in practices.items()
    }
    years = [year for practice in practices.values() for year in practice.years]
    rule = {
        "kind": "as_managed",
        **({"pulses": True} if has_pulses else {"relative": relative}),
        "years": (min(years), max(years)),
        "scale_in_doubt": scale_in_doubt or None,
    }
    if not areas:
        return {"name": AS_MANAGED, "rule": {**rule, **keys[WHOLE_STOCK]}}
    by_area = {area: {"rule": area_rule} for area, area_rule in keys.items()}
    return {"name": AS_MANAGED, "rule": {**rule, "slope": 0}, "areas": areas, "by_area": by_area}


def was_fished_apart(model: OperatingModel) -> bool:
    """By the SD of sites' recent harvest rates, on the logit scale, about a level for each year and for each site."""
    if model.history is None or _closed_since(model, record := record_of(model), list(model.sites)) is not None:
        return False
    abundance, catch = record
    rates = np.where(np.isfinite(model.history.rates_on_record), ratio(catch, abundance, np.nan), np.nan)
    logits = logit_of(rates)[_recent_years(abundance)[0]]
    logits = logits[:, np.isfinite(logits).sum(axis=0) >= LEAST_YEARS]
    has_rate = np.isfinite(logits)
    years, sites = np.nonzero(has_rate)
    design = np.hstack([np.eye(len(logits))[years], np.eye(logits.shape[1])[sites]])
    if len(years) <= design.shape[1]:
        return False
    residuals = logits[has_rate] - design @ np.linalg.lstsq(design, logits[has_rate], rcond=None)[0]
    return bool(np.sqrt((residuals**2).sum() / (len(years) - design.shape[1] + 1)) > APART)


def policy_in_force(rows: dict[str, list[dict[str, float]]], areas: Areas | None, is_brood: bool) -> Tables:
    """Salmon are managed in season, so the rate falls on the run that comes. A biomass quota is set ahead."""
    rule = {"kind": "table", "rows": next(iter(rows.values())), "sets": "rate" if is_brood else "catch"}
    by_area = None if "" in rows else {area: {"rule": {"rows": rows[area]}} for area in areas or ()}
    return {"name": CURRENT_RULE, "rule": rule, "areas": areas, "by_area": by_area, "in_force": True}
