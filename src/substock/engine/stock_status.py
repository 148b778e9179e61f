"""Where the sites and the stock stand now. Every status, and every limit that is shown, comes from here."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from substock.core.arrays import Array
from substock.core.benchmarks import Benchmarks, given_points
from substock.core.cycles import off_years
from substock.core.names import WHOLE_STOCK
from substock.engine.pieces import first_blocks
from substock.fitted.model import Fit
from substock.processes.block import Block
from substock.scoring.judge import Judge
from substock.study.changes import make_study
from substock.study.model import Study

LEAST_RECENT = 3
"""A site is unknown with no count in its last generation, or in this many years if that is longer."""
STEADY = 2
"""A stock is steady if each of its last `STEADY_GENERATIONS` is within this factor of its usual level."""
STEADY_GENERATIONS = 3
LIKELY = 0.7
"""The chance from which a site is said to be probably on one side of its limit."""
BELOW, CLOSE, ABOVE, UNKNOWN = "probably below", "close to", "probably above", "unknown"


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
    is_steady: Array


def side_of_limit(chance_below: float) -> str:
    """The words that come before "its limit"."""
    return BELOW if chance_below >= LIKELY else ABOVE if 1 - chance_below >= LIKELY else CLOSE


def status_in_words(chance_below: float, is_current: bool = True) -> str:
    """Such as "close to its limit"."""
    return f"{side_of_limit(chance_below)} its limit" if is_current else UNKNOWN


def _blocks(study: Study) -> list[Block]:
    """A fit's every draw, so that the figures owe nothing to chance."""
    if study.fit is None:
        return first_blocks(study)
    return [
        Block(study.space(), 1, study.fit.posterior.sizes["chain"] * study.fit.posterior.sizes["draw"], census=True)
    ]


def _medians(limits: Array) -> Array:
    """A draw in which a site cannot sustain itself has an infinite limit for judging, but its benchmark is zero."""
    return np.median(np.where(np.isfinite(limits), limits, 0), axis=1)


@np.errstate(all="ignore")
def fitted_limits(study: Study) -> Array:
    """Each site's limit as it is shown: the median over every draw of the study's fit, or the level that was given."""
    (block,) = _blocks(study)
    return _medians(study.limits(study.population.bind(block), doubted=True))


def is_steady(counts: Array, generation: int, is_cyclic: bool = False) -> bool:
    """Whether one site's yearly counts have lately stayed near their usual level.

    A generation's level is the geometric mean of its counts, or the greatest of them in a cyclic stock. A recent
    generation with no count, or whose level is zero, is not steady.
    """
    back = np.arange(len(counts))[::-1] // max(generation, 1 if is_cyclic else LEAST_RECENT)
    with np.errstate(divide="ignore"):
        by_generation = [np.log(counts[(back == number) & ~np.isnan(counts)]) for number in np.unique(back)]
    levels = np.exp([(logs.max() if is_cyclic else logs.mean()) if len(logs) else np.nan for logs in by_generation])
    usual, recent = np.nanmedian(levels), levels[:STEADY_GENERATIONS]
    return bool(((recent < STEADY * usual) & (usual < STEADY * recent)).all())


def _steady_sites(fit: Fit, judge: Judge) -> Array:
    """By the counts themselves, since a model's estimates may smooth over a fall or a run of zeros."""
    counts = fit.groups["constant_data"].get("survey_as_biomass", fit.observed.spawners).values
    if fit.model == "brood":
        counts = np.where(off_years(counts), np.nan, counts)
    generations = np.where(judge.cycles > 1, judge.cycles, judge.dynamics.generations)
    return np.array(list(map(is_steady, counts.T, generations, judge.cycles > 1)))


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
        return Present(spawners, limits, years, is_current, stock_is_below, None, ~is_current)
    fit = study.fit.in_order(study.space().names)
    counts = _judged_counts(fit, judge)
    last = len(counts) - 1 - np.isfinite(counts)[::-1].argmax(axis=0)
    is_current = len(counts) - last <= np.maximum(dynamics.generations, LEAST_RECENT)
    spawners = np.where(is_current[:, None], spawners, counts[last, np.arange(len(last))][:, None])
    if dynamics.due is not None:
        years -= dynamics.due[::-1, :, 0].argmax(axis=0)
    years = np.where(is_current, years, fit.years[last])
    return Present(spawners, limits, years, is_current, stock_is_below, counts, is_current & _steady_sites(fit, judge))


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
    is_doubtful = now.is_steady
    if now.judged_counts is not None:
        is_doubtful = now.is_steady & (_medians(now.limits) > np.nanmedian(now.judged_counts, axis=0))
        is_doubtful &= ~np.isin(study.space().names, list(given_points(study.benchmarks, "limit")))
    table = pd.DataFrame(
        {
            "site": [*study.space().names, WHOLE_STOCK],
            "year": [*now.years, now.years.max()],
            "below_now": [*(now.spawners < now.limits).mean(axis=1), now.stock_is_below.mean()],
            "is_current": [*now.is_current, now.is_current.any()],
            "limit_is_doubtful": [*is_doubtful, False],
        }
    )
    return table.assign(status=list(map(status_in_words, table.below_now, table.is_current)))
