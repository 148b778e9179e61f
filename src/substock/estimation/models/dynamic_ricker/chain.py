"""One Markov chain. Every update leaves the exact posterior unchanged; nothing is linearised."""

import math
from functools import partial

import numpy as np

from substock.core.arrays import Array
from substock.core.jit import compile_for, kernel
from substock.estimation.models.dynamic_ricker import priors
from substock.estimation.models.dynamic_ricker.kalman import draw_level, draw_paths
from substock.estimation.models.dynamic_ricker.series import Series
from substock.estimation.models.dynamic_ricker.shared_updates import draw_means, draw_pooled, draw_shared
from substock.estimation.models.dynamic_ricker.shocks import brood_memory, set_precision
from substock.estimation.models.dynamic_ricker.spawners import LANES, draw_spawners, fill_unseen, set_spawners
from substock.estimation.models.dynamic_ricker.state import COMPLEX, MOST_DELAYS, STOCK, YEAR
from substock.estimation.models.dynamic_ricker.stock_updates import (
    draw_stock,
    own_process,
    refresh,
    set_earlier,
    stock_likelihood,
)

FIRST_STEP = 0.3
Turn = tuple[int, int, float]
"""The number of a sweep, the slowest pace, and how strongly steps adapt."""


# They make no arrays, and so need not count references to them.
_plain_kernel = partial(kernel, _nrt=False)


@_plain_kernel
def _finish_sweep(
    rng: np.random.Generator, years: Array, extra: Array, stocks: Array, wholes: Array, paces: Array, turn: Turn
) -> None:
    """Draw what the stocks share, and each stock's productivity, drift and shocks."""
    whole, shared, spare, (sweep, slowest, tuning) = wholes[0], extra[0], extra[1], turn
    if sweep % slowest == 0:
        draw_pooled(rng, years, spare, shared, stocks, whole, sweep // slowest, tuning)
    for i in range(len(stocks)):
        if sweep % paces[i] == 0:
            stock = stocks[i]
            stock.a = draw_level(rng, stock_likelihood(years[i], stock, whole)[1])
            draw_paths(rng, years[i], own_process(stock, whole), stock.a)
    draw_means(rng, stocks, whole)
    draw_shared(rng, years, spare, shared, stocks, whole, tuning)


def compile_the_shared_updates() -> None:
    records = np.zeros((1, 1), YEAR), np.zeros((2, 1), YEAR), np.zeros(1, STOCK), np.zeros(1, COMPLEX)
    arguments = np.random.default_rng(0), *records, np.ones(1, np.int64), (0, 1, 0.0)
    compile_for(_finish_sweep, *arguments)


@_plain_kernel
def _sweeps(
    rng: np.random.Generator,
    years: Array,
    extra: Array,
    stocks: Array,
    ages: Array,
    wholes: Array,
    scratch: Array,
    paces: Array,
    span: tuple[int, int, int, int],
) -> None:
    """A stock is updated once in as many sweeps as its pace, which is 1 or the `slowest`."""
    whole, shared, spare = wholes[0], extra[0], extra[1]
    (first, last, warmup, slowest), precision, pulls = span, scratch[1:], scratch[0]
    for sweep in range(first, last):
        tuning = 2 / math.sqrt(sweep + 10) if sweep < warmup else 0.0
        set_precision(precision, spare, whole)
        for i in range(len(stocks)):
            if sweep == 0:
                for t in range(len(shared)):
                    set_spawners(years[i, t], years[i, t].log_spawners, math.exp(stocks[i].log_b))
                set_earlier(years[i], stocks[i])
                refresh(years[i], shared, stocks[i], ages[i])
            if sweep % paces[i] == 0:
                turn = sweep // paces[i]
                if sweep:
                    draw_spawners(rng, years[i], stocks[i], ages[i], precision, pulls, turn)
                draw_stock(rng, years[i], spare, shared, stocks[i], ages[i], whole, turn, tuning)
        _finish_sweep(rng, years, extra, stocks, wholes, paces, (sweep, slowest, tuning))
    for i in range(len(stocks)):
        fill_unseen(rng, years[i], shared, stocks[i], ages[i])


class Chain:
    def __init__(self, series: Series, rng: np.random.Generator, warmup: int) -> None:
        self.rng, self.warmup, self.sweeps = rng, warmup, 0
        self.years, self.stocks, self.ages = series.years.copy(), series.stocks.copy(), series.ages.copy()
        self.extra, self.whole = np.zeros((2, self.years.shape[1]), YEAR), np.zeros(1, COMPLEX)
        self.extra["fitted"] = True
        self.paces = np.ones(len(self.stocks), np.int64)
        self.scratch = np.zeros((self.years.shape[1] + 1, LANES * math.ceil(self.years.shape[1] / LANES)))
        # Chains start apart, so that R-hat can tell if they have met.
        self.years["log_spawners"] = self.years["log_count"] + rng.normal(0, 0.1, self.years.shape)
        stocks, whole = self.stocks, self.whole
        likely_b = np.minimum(-stocks["log_capacity"], -self.years["log_count"].max(axis=1))
        stocks["log_b"] = likely_b + rng.normal(0, 0.5, len(stocks)) * np.minimum(stocks["capacity_sd"], 1)
        for own_sd, typical, centre in (
            ("shock_sd", "log_own_shock_sd", priors.LOG_SHOCK_SD[0]),
            ("count_sd", "log_count_sd", priors.LOG_COUNT_SD[0]),
            ("drift_sd", "log_own_drift_sd", math.log(priors.DRIFT_SD / 2)),
        ):
            whole[typical] = rng.normal(centre, 0.3)
            stocks[own_sd] = np.exp(whole[typical])
        whole["drift_sd"], whole["shock_sd"] = rng.uniform(0.1, 0.5, 2)
        stocks["whiteness"] = priors.MOST_WHITE * rng.uniform(0.1, 0.3, len(stocks)) ** priors.WHITE_POWER
        delayed = np.arange(1, MOST_DELAYS + 1) < stocks["cycle"][:, None]
        stocks["delays"] = delayed * rng.lognormal(priors.LOG_DELAY[0], 0.3, delayed.shape)
        most, whole["fading"] = brood_memory(series.ages["age"][0], series.shares)
        whole["most_autocorrelation"] = most
        whole["autocorrelation"] = rng.uniform(0, most)
        whole["mean_a"] = priors.PRODUCTIVITY[0]
        for name, prior in (("persistence", priors.PERSISTENCE), ("shared_persistence", priors.SHARED_PERSISTENCE)):
            whole[name] = 1 / (1 + math.exp(-prior[0]))
        stocks["steps"], whole["steps"] = FIRST_STEP, FIRST_STEP

    def advance(self, sweeps: int) -> None:
        first, self.sweeps = self.sweeps, self.sweeps + sweeps
        span = first, self.sweeps, self.warmup, int(self.paces.max())
        _sweeps(self.rng, self.years, self.extra, self.stocks, self.ages, self.whole, self.scratch, self.paces, span)

    def draw(self) -> dict[str, Array]:
        """A copy of the state. Series are in single precision, since a large complex has millions of values."""
        years, shared = self.years, self.extra[0]
        state = {
            "stocks": self.stocks.copy(),
            "whole": self.whole.copy(),
            "shares": self.ages["share"].copy(),
            "log_spawners": years["log_spawners"].astype(np.float32),
            "shared_drift": shared["drift"].astype(np.float32),
            "drift": (years["drift"] + shared["drift"]).astype(np.float32),
            "shock": (years["shock"] + years["white"] + shared["shock"]).astype(np.float32),
        }
        return {name: values[None] for name, values in state.items()}
