"""Running the chains on threads, for longer if they have not settled."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from loky import cpu_count

from substock.fitted.job import Job
from substock.fitting.effort import Effort, Samples
from substock.models.dynamic_ricker.chain import Chain
from substock.models.dynamic_ricker.series import Series
from substock.processes.block import stream

FULL, REFIT = Effort(4, 400, 250, 6, 2), Effort(2, 240, 200, 3, 0)
MOST_STOCK_SWEEPS = 2_000_000
"""No doubling starts that would pass this, since among hundreds of stocks one is always slow to settle."""
WARMUP_STRIDE = 40


def sample(series: Series, job: Job, settled: Callable[[Samples], bool]) -> Samples:
    """The number of threads changes no draw."""
    effort = REFIT if job.refit else FULL
    chains = [Chain(series, stream(job.seed, "dynamic-ricker", n), effort.warmup) for n in range(effort.chains)]
    samples = {
        name: np.empty((effort.chains, effort.kept, *values.shape), values.dtype)
        for name, values in chains[0].draw().items()
    }
    stop, total = threading.Event(), effort.warmup

    def extend(number: int, thinning: int, kept: int) -> None:
        chain = chains[number]
        for values in samples.values():
            values[number, :kept] = values[number, 1 : 2 * kept : 2]
        while kept < effort.kept and not stop.is_set():
            warm = chain.sweeps >= effort.warmup
            chain.advance(thinning if warm else WARMUP_STRIDE)
            if warm:
                for name, values in chain.draw().items():
                    samples[name][number, kept] = values
                kept += 1
            if kept % 25 == 0:
                job.progress("Fitting the model", sum(each.sweeps for each in chains), len(chains) * total)

    with ThreadPoolExecutor(min(job.workers or cpu_count(), len(chains))) as pool:
        try:
            for doubled in range(effort.doublings + 1):
                thinning, kept = effort.thinning * 2**doubled, effort.kept // 2 if doubled else 0
                total = effort.warmup + effort.kept * thinning
                if doubled and total * len(chains) * len(series.stocks) > MOST_STOCK_SWEEPS:
                    break
                list(pool.map(partial(extend, thinning=thinning, kept=kept), range(len(chains))))
                if doubled == effort.doublings or settled(samples):
                    break
        finally:
            stop.set()
    return samples
