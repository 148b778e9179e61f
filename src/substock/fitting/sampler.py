"""Running NUTS: chains on threads that share one compiled step, continued until they have converged."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
from loky import cpu_count
from numpyro.infer import NUTS, init_to_uniform
from numpyro.infer.util import constrain_fn

from substock.core.arrays import Array
from substock.core.progress import Progress
from substock.fitting.diagnostics import MOST_DIVERGENT
from substock.processes.block import stream

CHAINS, WARMUP, KEPT = 4, 800, 1_000
THINNINGS = (2, 4, 6)
# Divergences arise where the correlation matrix is nearly singular, and only short steps get through there.
TARGET_ACCEPTANCE, SHORTER = 0.99, 0.6
STRIDE = 20

Samples = dict[str, Array]


def sample(
    model: Callable[[], None],
    seed: int,
    converged: Callable[[Samples], bool],
    workers: int | None,
    progress: Progress,
) -> Samples:
    """(chain, draw, ...) arrays of every site of the model, and of `diverging`.

    The number of threads changes no draw. `diverging` is the share of transitions behind each kept draw.
    """
    # JAX's precision setting is per thread when set this way, and leaves the caller's own alone.
    with jax.enable_x64(True):
        kernel = NUTS(model, target_accept_prob=TARGET_ACCEPTANCE, init_strategy=init_to_uniform(radius=0.5))
        step = "Fitting the model"
        progress(step, 0, CHAINS * (WARMUP + KEPT * THINNINGS[0]))
        start = jax.jit(lambda key: kernel.init(key, WARMUP, None, (), {}))
        states = [start(jax.random.PRNGKey(key)) for key in stream(seed, "chains").integers(2**31, size=CHAINS)]

        def transition(state: Any, _: None) -> tuple[Any, Any]:
            state = kernel.sample(state, (), {})
            return state, (state.z, state.diverging)

        advance = jax.jit(lambda state: jax.lax.scan(transition, state, length=STRIDE)).lower(states[0]).compile()
        constrain = jax.jit(jax.vmap(jax.vmap(lambda z: constrain_fn(model, (), {}, z, return_deterministic=True))))
        strides: list[list[Any]] = [[] for _ in states]
        stop = threading.Event()

        def extend(chain: int, length: int) -> None:
            with jax.enable_x64(True):
                while len(strides[chain]) * STRIDE < length and not stop.is_set():
                    states[chain], visited = advance(states[chain])
                    visited = jax.device_get(visited)
                    strides[chain].append(visited if len(strides[chain]) * STRIDE >= WARMUP else None)
                    progress(step, STRIDE * sum(map(len, strides)), CHAINS * length)

        with ThreadPoolExecutor(min(workers or cpu_count(), CHAINS)) as pool:
            try:
                for thinning in THINNINGS:
                    list(pool.map(extend, range(CHAINS), [WARMUP + KEPT * thinning] * CHAINS))
                    samples = _thinned(strides, thinning, constrain)
                    if samples["diverging"].mean() >= MOST_DIVERGENT and thinning == THINNINGS[0]:
                        for chain, state in enumerate(states):
                            shorter = state.adapt_state._replace(step_size=SHORTER * state.adapt_state.step_size)
                            states[chain] = state._replace(adapt_state=shorter)
                            del strides[chain][WARMUP // STRIDE :]
                        list(pool.map(extend, range(CHAINS), [WARMUP + KEPT * thinning] * CHAINS))
                        samples = _thinned(strides, thinning, constrain)
                    if converged(samples):
                        break
            finally:
                stop.set()
    return samples


def _thinned(strides: list[list[Any]], thinning: int, constrain: Callable[[Any], Any]) -> Samples:
    chains = [jax.tree.map(lambda *parts: np.concatenate(parts), *chain[WARMUP // STRIDE :]) for chain in strides]
    positions, diverging = jax.tree.map(lambda *parts: np.stack(parts), *chains)
    samples = jax.device_get(constrain(jax.tree.map(lambda values: values[:, ::thinning], positions)))
    return {**samples, "diverging": diverging.reshape(CHAINS, KEPT, thinning).mean(axis=-1)}
