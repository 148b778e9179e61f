"""A NumPyro model whose parameters are one vector. NUTS spends far less between gradients on one array than on ten."""

import math
from collections.abc import Callable
from functools import wraps
from typing import Any

import jax
import numpyro
import numpyro.distributions as dist
from numpyro import handlers

AMPLE = 10**8


def as_one_vector(model: Callable[..., None]) -> Callable[..., None]:
    """Every site keeps its name and its density. Supports must be those of single numbers, such as positive ones."""

    def sliced(vector: Any, data: tuple[Any, ...]) -> int:
        used = 0

        def take(name: str, prior: dist.Distribution, _: None) -> tuple[None, Any]:
            nonlocal used
            start, used = used, used + math.prod(prior.shape())
            free, onto = vector[start:used].reshape(prior.shape()), dist.biject_to(prior.support)
            value = onto(free)
            numpyro.factor(
                f"prior of {name}", prior.log_prob(value).sum() + onto.log_abs_det_jacobian(free, value).sum()
            )
            return None, value

        with handlers.reparam(config=lambda site: None if site["is_observed"] else take):
            model(*data)
        return used

    @wraps(model)
    def flat(*data: Any) -> None:
        sizes: list[int] = []
        with handlers.block():
            jax.eval_shape(lambda vector: sizes.append(sliced(vector, data)), jax.ShapeDtypeStruct((AMPLE,), float))
        sliced(numpyro.sample("all", dist.ImproperUniform(dist.constraints.real, (), tuple(sizes))), data)

    return flat
