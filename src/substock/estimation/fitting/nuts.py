"""Running NUTS: chains on threads that share one compiled step, continued until they have converged."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import numpy as np
from loky import cpu_count
from numpyro.infer import NUTS, init_to_uniform
from numpyro.infer.util import constrain_fn

from substock.core.arrays import Array
from substock.core.process import await_all
from substock.estimation.fitting.convergence import MOST_DIVERGENT
from substock.estimation.fitting.run_length import NutsRun, Samples
from substock.estimation.interface.job import Job
from substock.simulation.processes.block import stream

SHORTER, STRIDE = 0.6, 20


class _Compiled(NamedTuple):
    start: Callable[..., Any]
    advance: Any
    constrain: Callable[..., Any]


@lru_cache(maxsize=1)
def _compiled(model: Callable[..., None], run: NutsRun) -> _Compiled:
    """Data come as arguments, so that another table of the same shape needs no compiling."""
    kernel = NUTS(
        model, target_accept_prob=run.acceptance, max_tree_depth=run.depth, init_strategy=init_to_uniform(radius=0.5)
    )

    def advance(state: Any, data: Any) -> Any:
        def transition(state: Any, _: None) -> tuple[Any, Any]:
            state = kernel.sample(state, data, {})
            return state, (state.z, state.diverging)

        return jax.lax.scan(transition, state, length=STRIDE)

    def constrain(positions: Any, data: Any) -> Any:
        return jax.lax.map(lambda z: constrain_fn(model, data, {}, z, return_deterministic=True), positions)

    start = jax.jit(lambda key, data: kernel.init(key, run.warmup, None, data, {}))
    return _Compiled(start, jax.jit(advance), jax.jit(constrain))


def sample(
    model: Callable[..., None], data: tuple[Any, ...], run: NutsRun, converged: Callable[[Samples], bool], job: Job
) -> Samples:
    """(chain, draw, ...) arrays of every site of `model(*data)`, and of `diverging`.

    The number of threads changes no draw. `diverging` is the share of transitions behind each kept draw.
    """
    # JAX's precision setting is per thread when set this way, and leaves the caller's own alone.
    with jax.enable_x64(True):
        compiled, data = _compiled(model, run), jax.device_put(data)
        step, warm = "Fitting the model", run.warmup // STRIDE
        job.progress(step, 0, run.chains * (run.warmup + run.kept * run.thinnings[0]))
        keys = stream(job.seed, "chains").integers(2**31, size=run.chains)
        states = [compiled.start(jax.random.PRNGKey(key), data) for key in keys]
        advance = compiled.advance.lower(states[0], data).compile()
        strides: list[list[Any]] = [[] for _ in states]
        stop = threading.Event()

        def extend(chain: int, length: int) -> None:
            with jax.enable_x64(True):
                while len(strides[chain]) * STRIDE < length and not stop.is_set():
                    states[chain], visited = advance(states[chain], data)
                    visited = jax.device_get(visited)
                    strides[chain].append(visited if len(strides[chain]) >= warm else None)
                    job.progress(step, STRIDE * sum(map(len, strides)), run.chains * length)

        def drawn(thinning: int) -> Samples:
            await_all([pool.submit(extend, chain, run.warmup + run.kept * thinning) for chain in range(run.chains)])
            after_warmup = [stride for chain in strides for stride in chain[warm:]]

            def thinned(*parts: Array) -> Array:
                return np.concatenate([part[-STRIDE * n % thinning :: thinning] for n, part in enumerate(parts)])

            positions, diverging = zip(*after_warmup, strict=True)
            samples = jax.device_get(compiled.constrain(jax.tree.map(thinned, *positions), data))
            samples["diverging"] = np.concatenate(diverging).reshape(-1, thinning).mean(axis=1)
            return {name: draws.reshape(run.chains, run.kept, *draws.shape[1:]) for name, draws in samples.items()}

        with ThreadPoolExecutor(min(job.workers or cpu_count(), run.chains)) as pool:
            try:
                for thinning in run.thinnings:
                    samples = drawn(thinning)
                    if samples["diverging"].mean() >= MOST_DIVERGENT and thinning == run.thinnings[0]:
                        for chain, state in enumerate(states):
                            shorter = state.adapt_state._replace(step_size=SHORTER * state.adapt_state.step_size)
                            states[chain] = state._replace(adapt_state=shorter)
                            del strides[chain][warm:]
                        samples = drawn(thinning)
                    if converged(samples):
                        break
            finally:
                stop.set()
    return samples
