"""Where the sites and the stock stand now. Every status, and every limit that is shown, comes from here."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from substock.core.arrays import Array
from substock.core.benchmarks import given_points
from substock.core.names import WHOLE_STOCK
from substock.simulation.engine.pieces import first_blocks
from substock.simulation.lifecycles.calendar import RunCalendar
from substock.simulation.operating.history import StockHistory
from substock.simulation.processes.block import Block
from substock.simulation.scoring.judge import Judge
from substock.simulation.study.model import Study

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
    """A stock's every draw, so that the figures owe nothing to chance."""
    draws = study.operating_model.draws if study.stock else 0
    return [Block(study.space(), 1, draws, census=True)] if draws else first_blocks(study)


def _medians(limits: Array) -> Array:
    """A draw in which a site cannot sustain itself has an infinite limit for judging, but its benchmark is zero."""
    return np.median(np.where(np.isfinite(limits), limits, 0), axis=1)


@np.errstate(all="ignore")
def shown_limits(study: Study) -> Array:
    """Each site's limit as it is shown: the median over the operating model's draws, or the level that was given."""
    return _medians(np.hstack([study.limits(study.population.bind(block), doubted=True) for block in _blocks(study)]))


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


def _steady_sites(history: StockHistory, calendar: RunCalendar, judge: Judge) -> Array:
    """By the counts themselves, since a model's estimates may smooth over a fall or a run of zeros."""
    counts = history.spawners if history.combined_surveys is None else history.combined_surveys
    counts = np.where(calendar.had_run, counts, np.nan)
    generations = np.where(judge.cycles > 1, judge.cycles, judge.dynamics.generations)
    return np.array(list(map(is_steady, counts.T, generations, judge.cycles > 1)))


def _judged_counts(history: StockHistory, judge: Judge) -> Array:
    """From the model's own estimates where it has them, in the years with a count. Zeros count as a trace."""
    counts, estimates = history.spawners, history.estimated_spawners
    spawners = counts if estimates is None else np.where(np.isnan(counts), np.nan, estimates)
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
    if study.stock and study.is_brood and scoring.average is None:
        scoring = scoring.model_copy(update={"average": "generation"})
    for block in _blocks(study):
        dynamics = study.population.bind(block)
        judge, limits = Judge(scoring, dynamics), study.limits(dynamics, doubted=True)
        # A line that runs in some years only stands as it did at its last run.
        back = -study.first_scored_year % every if every <= dynamics.lag else 0
        parts.append((judge.spawners_at_the_start(back), limits, judge.below_together_at_the_start(limits, back)))
    spawners, limits, stock_is_below = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
    years, is_current = np.full(len(limits), study.year_before - back), np.ones(len(limits), bool)
    if (history := study.history) is None:
        return Present(spawners, limits, years, is_current, stock_is_below, None, ~is_current)
    counts = _judged_counts(history, judge)
    last = len(counts) - 1 - np.isfinite(counts)[::-1].argmax(axis=0)
    is_current = len(counts) - last <= np.maximum(dynamics.generations, LEAST_RECENT)
    spawners = np.where(is_current[:, None], spawners, counts[last, np.arange(len(last))][:, None])
    if (due := dynamics.calendar.due) is not None:
        years -= due[::-1, :, 0].argmax(axis=0)
    years = np.where(is_current, years, np.array(history.years)[last])
    is_steady = is_current & _steady_sites(history, study.operating_model.calendar, judge)
    return Present(spawners, limits, years, is_current, stock_is_below, counts, is_steady)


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
    table["status"] = list(map(status_in_words, table.below_now, table.is_current))
    return table.assign(use=[*study.history.uses, ""]) if study.history and not study.is_brood else table
