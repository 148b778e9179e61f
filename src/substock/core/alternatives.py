"""Keys of a spec that are different ways to say the same thing."""

from typing import Any

from pydantic import model_validator

from substock.core.spec import Spec


def either(*keys: str, required: bool = True) -> Any:
    """A validator that lets only one of these keys be given. Assign it to a private name in the spec's class."""

    def one_way(spec: Spec) -> Spec:
        spec.one_of(*keys, required=required)
        return spec

    return model_validator(mode="after")(one_way)
