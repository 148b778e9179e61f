"""The one driver of the hand-written samplers: warm up, draw, and go on for longer if the chains have not settled."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, Protocol

import numpy as np
from loky import cpu_count

from substock.core.arrays import Array
from substock.core.notes import Note
from substock.core.process import await_all
from substock.estimation.fitting.convergence import FAILED_RHAT, METROPOLIS, mixing
from substock.estimation.fitting.run_length import MetropolisRun, Samples
from substock.estimation.interface.job import Job

WARMUP_STRIDE, DRAWS_PER_REPORT = 40, 10


class Sampler(Protocol):
    """One or more chains that are stepped together."""

    sweeps: int

    def advance(self, sweeps: int) -> None: ...

    def draw(self) -> Samples:
        """A copy of the state, with chains along the first axis."""


class Watch(NamedTuple):
    """What must converge."""

    quantities: Callable[[Samples], Sequence[Array]]
    """Each is (chain, draw, site)."""
    sites: Sequence[str]
    remedy: str
    runaways: Callable[[Samples], list[str]] = lambda samples: []
    """Failures that longer chains would not mend, and that say more than the chains' mixing does."""
    rest: Callable[[Array], None] = lambda paces: None
    """Told before a doubling once in how many sweeps each site needs an update. A site that has settled needs no more
    between two draws than it had at first, so a sampler that can pass over it spends its time on the others."""

    def worst_by_site(self, samples: Samples) -> tuple[Array, Array]:
        rhats, sizes = zip(*map(mixing, self.quantities(samples)), strict=True)
        return np.max(rhats, axis=0), np.min(sizes, axis=0)

    def judge(self, samples: Samples, rhat: Array, ess: Array, job: Job) -> None:
        sites = np.array(self.sites)
        job.diagnostics.update(rhat=float(rhat.max()), ess=float(ess.min()))
        if runaways := self.runaways(samples):
            job.failures += runaways
            return
        if (failed := rhat > FAILED_RHAT).any():
            found = {"sites": sites[failed].tolist(), "rhat": rhat.max(), "most_rhat": METROPOLIS.most_rhat}
            job.failures.append(Note("fits.unconverged", "failure", remedy=self.remedy, **found))
        if (rough := METROPOLIS.is_missed(rhat, ess) & ~failed).any():
            job.warnings.append(Note("fits.slow", "warning", sites=sites[rough].tolist()))


def sample(samplers: Sequence[Sampler], run: MetropolisRun, most_sweeps: float, watch: Watch, job: Job) -> Samples:
    """No doubling starts that would take a chain past `most_sweeps`. The number of threads changes no draw."""
    samples, stop, width = Samples(), threading.Event(), run.chains // len(samplers)

    def extend(number: int, thinning: int, kept: int) -> None:
        sampler, rows = samplers[number], slice(number * width, (number + 1) * width)
        for values in samples.values() if kept else ():
            values[rows, :kept] = values[rows, 1 : 2 * kept : 2]
        while kept < run.kept and not stop.is_set():
            if sampler.sweeps < run.warmup:
                sampler.advance(min(WARMUP_STRIDE, run.warmup - sampler.sweeps))
            else:
                sampler.advance(thinning)
                for name, values in sampler.draw().items():
                    if name not in samples:
                        samples.setdefault(name, np.empty((run.chains, run.kept, *values.shape[1:]), values.dtype))
                    samples[name][rows, kept] = values
                kept += 1
            if kept % DRAWS_PER_REPORT == 0:
                total = len(samplers) * (run.warmup + run.kept * thinning)
                job.progress("Fitting the model", sum(other.sweeps for other in samplers), total)

    with ThreadPoolExecutor(min(job.workers or cpu_count(), len(samplers))) as pool:
        try:
            for doubled in range(run.doublings + 2):
                thinning, kept = run.thinning * 2**doubled, run.kept // 2 if doubled else 0
                await_all([pool.submit(extend, number, thinning, kept) for number in range(len(samplers))])
                if job.refit:
                    job.failures += watch.runaways(samples)
                    return samples
                rhat, ess = watch.worst_by_site(samples)
                # A fit that would fail, and so give no advice, gets one more doubling than one that is only rough.
                is_short = METROPOLIS.is_missed(rhat, ess) if doubled < run.doublings else rhat > FAILED_RHAT
                is_spent = run.warmup + 2 * run.kept * thinning > most_sweeps
                if not is_short.any() or is_spent or (doubled and watch.runaways(samples)):
                    break
                watch.rest(np.where(METROPOLIS.is_missed(rhat, ess), 1, 2 ** (doubled + 1)))
        finally:
            stop.set()
    watch.judge(samples, rhat, ess, job)
    return samples
