"""Current practice, from the record: how each area's harvest rate has followed its abundance."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from substock.core.arrays import Array, ratio
from substock.core.cycles import off_years
from substock.core.limits import HIGHEST_RATE
from substock.core.names import Areas
from substock.core.spec import Tables
from substock.data.harvest import recorded_rates
from substock.fitted.model import Fit
from substock.management.policy import AS_MANAGED, CURRENT_RULE, WHOLE_STOCK
from substock.management.rules.as_managed import aimed_rate, logit_of

RECENT_YEARS = 20
LEAST_YEARS, LEAST_FOR_A_GOAL = 3, 10
CLEARER = 0.9
"""A goal is clear where the rates stray from it by at most this share of what they do from a constant rate."""
APART = 0.3
"""Sites were fished apart if their rates stray from one fishery's by more than a fleet strays from its target."""
GOALS, SLOPES = 201, np.linspace(0, 1, 101)


class Record(NamedTuple):
    """(year, site) values, NaN where either is unknown."""

    abundance: Array
    catch: Array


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

    @property
    def sd(self) -> float:
        """Allowing for the goal and the slope, which were fitted to the same years."""
        return float(np.sqrt((self.misses**2).sum() / (len(self.misses) - 1 - (self.goal > 0))))

    @property
    def goal_is_clear(self) -> bool:
        return self.goal > 0 and self.sd <= CLEARER * self.constant_sd


def record_of(fit: Fit) -> Record:
    """Rates that were filled in are left out, unless the table gives a site none of its own."""
    spawners, rates, past = fit.observed.spawners.values, fit.harvest_rates, fit.fitted_model.past(fit)
    abundance = spawners / (1 - rates) if past is None else past.abundance
    catch = rates * abundance
    # Sites' shares of a pooled catch were worked out from their counts, and carry the counts' errors.
    if "catch" in fit.observed and fit.facts.mean_pooled_catch is None:
        catch = np.where(np.isfinite(fit.observed.catch.values), fit.observed.catch.values, catch)
    recorded = np.isfinite(recorded_rates(fit.observed, spawners))
    is_known = (recorded | ~recorded.any(axis=0)) & np.isfinite(abundance + catch)
    absent = np.where(off_years(spawners) & (fit.model == "brood"), 0, np.nan)
    return Record(
        np.where(is_known, abundance, absent), np.where(is_known, np.minimum(catch, HIGHEST_RATE * abundance), absent)
    )


def last_catch(fit: Fit) -> dict[str, float]:
    """Each site's latest on record."""
    latest = pd.DataFrame(record_of(fit).catch).ffill().iloc[-1].fillna(0)
    return {site: float(f"{catch:.6g}") for site, catch in zip(fit.sites, latest, strict=True)}


def _recent_years(abundance: Array) -> tuple[Array, Array]:
    """The latest rows with most of these sites' fish on record, and the share that is on record in each."""
    on_record = np.isfinite(abundance)
    usual = ratio(np.nansum(abundance, axis=0), on_record.sum(axis=0))
    covered = ratio(on_record @ usual, usual.sum())
    rows = np.flatnonzero((covered >= 0.5) & (np.nansum(abundance, axis=1) > 0))[-RECENT_YEARS:]
    return rows, covered[rows]


def _practice(fit: Fit, record: Record, sites: list[str]) -> Practice | None:
    abundance, catch = (values[:, [fit.sites.index(site) for site in sites]] for values in record)
    rows, covered = _recent_years(abundance)
    if len(rows) < LEAST_YEARS:
        return None
    abundance, catch = abundance[rows], catch[rows]
    run, rate = np.nansum(abundance, axis=1) / covered, np.nansum(catch, axis=1) / np.nansum(abundance, axis=1)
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
        (int(fit.years[rows[0]]), int(fit.years[rows[-1]])),
    )


def practice_by_area(fit: Fit, areas: Areas | None) -> dict[str, Practice]:
    """For those of the areas that have a record; the whole stock is one area if there are none."""
    record = record_of(fit)
    practices = {
        area: _practice(fit, record, sites) for area, sites in (areas or {WHOLE_STOCK: list(fit.sites)}).items()
    }
    return {area: practice for area, practice in practices.items() if practice and fit.facts.has_harvest}


def as_managed(practices: dict[str, Practice], areas: Areas | None) -> Tables:
    """The policy, from the practice of every area."""
    relative = {site: value for practice in practices.values() for site, value in practice.relative.items()}
    keys = {
        area: {
            "goal": practice.goal,
            "slope": practice.slope,
            "misses": practice.misses.round(3).tolist(),
            "goal_is_clear": practice.goal_is_clear,
        }
        for area, practice in practices.items()
    }
    years = [year for practice in practices.values() for year in practice.years]
    rule = {"kind": "as_managed", "relative": relative, "years": (min(years), max(years))}
    if not areas:
        return {"name": AS_MANAGED, "rule": {**rule, **keys[WHOLE_STOCK]}}
    by_area = {area: {"rule": area_rule} for area, area_rule in keys.items()}
    return {"name": AS_MANAGED, "rule": {**rule, "slope": 0}, "areas": areas, "by_area": by_area}


def was_fished_apart(fit: Fit) -> bool:
    return departure_from_one_rate(fit) > APART


def departure_from_one_rate(fit: Fit) -> float:
    """The SD of sites' recent harvest rates, on the logit scale, about a level for each year and one for each site."""
    record = record_of(fit)
    is_recorded = np.isfinite(recorded_rates(fit.observed, fit.observed.spawners.values))
    logits = logit_of(np.where(is_recorded, ratio(record.catch, record.abundance, np.nan), np.nan))[
        _recent_years(record.abundance)[0]
    ]
    logits = logits[:, np.isfinite(logits).sum(axis=0) >= LEAST_YEARS]
    has_rate = np.isfinite(logits)
    years, sites = np.nonzero(has_rate)
    design = np.hstack([np.eye(len(logits))[years], np.eye(logits.shape[1])[sites]])
    if len(years) <= design.shape[1]:
        return 0.0
    residuals = logits[has_rate] - design @ np.linalg.lstsq(design, logits[has_rate], rcond=None)[0]
    return float(np.sqrt((residuals**2).sum() / (len(years) - design.shape[1] + 1)))


def policy_in_force(rows: dict[str, list[dict[str, float]]], areas: Areas | None, is_brood: bool) -> Tables:
    """Salmon are managed in season, so the rate falls on the run that comes. A biomass quota is set ahead."""
    rule = {"kind": "table", "rows": next(iter(rows.values())), "sets": "rate" if is_brood else "catch"}
    by_area = None if "" in rows else {area: {"rule": {"rows": rows[area]}} for area in areas or ()}
    return {"name": CURRENT_RULE, "rule": rule, "areas": areas, "by_area": by_area, "in_force": True}
