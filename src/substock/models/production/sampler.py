"""Running the chains, for longer if they have not settled."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from loky import cpu_count
from threadpoolctl import threadpool_limits

from substock.fitted.job import Job
from substock.fitting.effort import Effort, Samples
from substock.models.production.chains import Chains
from substock.models.production.series import Series
from substock.processes.block import stream

FULL, REFIT = Effort(4, 160, 250, 2, 2), Effort(4, 80, 100, 1, 0)
MOST_SITE_YEAR_SWEEPS = 8_000_000
"""No doubling starts that would pass this."""


def sample(series: Series, job: Job, settled: Callable[[Samples], bool]) -> Samples:
    """The number of threads changes no draw."""
    effort = REFIT if job.refit else FULL
    with ThreadPoolExecutor(1) as pool, threadpool_limits(1, "blas"):
        threaded = (job.workers or cpu_count()) > 1
        chains = Chains(series, effort.chains, stream(job.seed, "production"), pool if threaded else None)
        done, total, draws = 0, effort.warmup + effort.kept * effort.thinning, list[Samples]()

        def advance(sweeps: int) -> None:
            nonlocal done
            for _ in range(sweeps):
                chains.sweep(warming=done < effort.warmup)
                done += 1
                job.progress("Fitting the model", done, total)

        advance(effort.warmup)
        for doubled in range(effort.doublings + 1):
            draws, thinning = draws[1::2], effort.thinning * 2**doubled
            total = effort.warmup + effort.kept * thinning
            while len(draws) < effort.kept:
                advance(thinning)
                draws.append(chains.draw())
            samples = {name: np.stack([each[name] for each in draws], axis=1) for name in draws[0]}
            if doubled == effort.doublings or 2 * total * series.years.size > MOST_SITE_YEAR_SWEEPS or settled(samples):
                break
    return samples
