"""Where the sites and the stock stand now. Every statement of status comes from here."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from substock.core.arrays import Array
from substock.data.benchmarks import Benchmarks, given_points
from substock.engine.next_season import WHOLE_STOCK
from substock.engine.pieces import first_blocks
from substock.fitted.model import Fit
from substock.processes.block import Block
from substock.scoring.judge import Judge
from substock.study.changes import make_study
from substock.study.model import Study

LEAST_RECENT = 3
"""A site is unknown with no count in its last generation, or in this many years if that is longer."""
STEADY = 2
"""A stock is steady if its last generation is within this factor of its usual level."""


class Present(NamedTuple):
    spawners: Array
    """(site, draw), as they are judged: now, or for a site that is not current, when it was last counted."""
    limits: Array
    """(site, draw)."""
    years: Array
    is_current: Array
    stock_is_below: Array
    judged_counts: Array | None
    """(year, site): each past year's count, judged in the same way."""


def _blocks(study: Study) -> list[Block]:
    """A fit's every draw, so that the figures owe nothing to chance."""
    if study.fit is None:
        return first_blocks(study)
    return [
        Block(study.space(), 1, study.fit.posterior.sizes["chain"] * study.fit.posterior.sizes["draw"], census=True)
    ]


def _judged_counts(fit: Fit, judge: Judge) -> Array:
    """From the model's own estimates where it has them, in the years with a count. Zeros count as a trace."""
    counts = fit.observed.spawners.values
    spawners = np.where(np.isnan(counts), np.nan, fit.fitted_model.estimates(fit).get("spawners", counts))
    logs = pd.DataFrame(np.log(np.maximum(spawners, min(1.0, np.nanmin(spawners[spawners > 0])))))
    judged = [
        logs[site].rolling(cycle, 1).max() if cycle > 1 else logs[site].rolling(runs * judge.step, 1).mean()
        for site, (cycle, runs) in enumerate(zip(judge.cycles, judge.runs, strict=True))
    ]
    return np.where(np.isnan(counts), np.nan, np.exp(np.transpose(judged)))


@np.errstate(all="ignore")
def present_of(study: Study) -> Present:
    """Salmon are judged over a generation, as agencies do, unless the study has an average of its own."""
    scoring, every, parts = study.scoring, study.scoring.step, []
    if study.fit and study.is_brood and scoring.average is None:
        scoring = scoring.model_copy(update={"average": "generation"})
    for block in _blocks(study):
        dynamics = study.population.bind(block)
        judge, limits = Judge(scoring, dynamics), study.limits(dynamics, doubted=True)
        # A line that runs in some years only stands as it did at its last run.
        back = -study.first_scored_year % every if every <= dynamics.lag else 0
        parts.append((judge.spawners_at_the_start(back), limits, judge.below_together_at_the_start(limits, back)))
    spawners, limits, stock_is_below = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
    years, is_current = np.full(len(limits), study.year_before - back), np.ones(len(limits), bool)
    if study.fit is None:
        return Present(spawners, limits, years, is_current, stock_is_below, None)
    fit = study.fit.in_order(study.space().names)
    counts = _judged_counts(fit, judge)
    last = len(counts) - 1 - np.isfinite(counts)[::-1].argmax(axis=0)
    is_current = len(counts) - last <= np.maximum(dynamics.generations, LEAST_RECENT)
    spawners = np.where(is_current[:, None], spawners, counts[last, np.arange(len(last))][:, None])
    if dynamics.due is not None:
        years -= dynamics.due[::-1, :, 0].argmax(axis=0)
    return Present(spawners, limits, np.where(is_current, years, fit.years[last]), is_current, stock_is_below, counts)


def usual_study(fit: Fit) -> Study:
    """With the limits that `assess` gives this fit, and nothing else."""
    scoring = fit.fitted_model.study_defaults(fit).get("scoring", {})
    return make_study(
        {
            "population": {"kind": "fitted", "posterior": fit},
            "scoring": scoring,
            "benchmarks": fit.facts.benchmarks,
        }
    )


def with_benchmarks(fit: Fit, benchmarks: Benchmarks | None) -> Fit:
    """The same fit, whose status is judged by these."""
    info = {key: value for key, value in fit.info.items() if key != "benchmarks"}
    by_site = {site: points.model_dump(exclude_none=True) for site, points in (benchmarks or {}).items()}
    return Fit(fit.groups, {**info, "benchmarks": by_site} if by_site else info, fit.fitted_model)


def standing(study: Study) -> pd.DataFrame:
    """The chance that each site, and last the whole stock, is below its limit, allowing for doubt in both."""
    now = present_of(study)
    limit, is_doubtful = np.median(now.limits, axis=1), np.zeros(len(now.years), bool)
    if now.judged_counts is not None:
        usual, latest = np.nanmedian(now.judged_counts, axis=0), np.median(now.spawners, axis=1)
        is_doubtful = (limit > usual) & (latest < STEADY * usual) & (usual < STEADY * latest)
        is_doubtful &= ~np.isin(study.space().names, list(given_points(study.benchmarks, "limit")))
    return pd.DataFrame(
        {
            "site": [*study.space().names, WHOLE_STOCK],
            "year": [*now.years, now.years.max()],
            "below_now": [*(now.spawners < now.limits).mean(axis=1), now.stock_is_below.mean()],
            "is_current": [*now.is_current, now.is_current.any()],
            "limit_is_doubtful": [*is_doubtful, False],
        }
    )
