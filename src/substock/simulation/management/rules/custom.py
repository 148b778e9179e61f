"""A user's own rule."""

from typing import Self

from pydantic import model_validator

from substock.core.errors import unknown
from substock.core.spec import Within
from substock.simulation.management.control_rule import AnyRule
from substock.simulation.management.custom import Custom


class CustomRule(Custom, AnyRule):
    """Your own Python function. A study that names one runs that code."""

    gives = "either"
    reserve_from: str | None = None
    """In place of reserve: the one of its parameters that is the reserve, so that it can be swept and tuned."""

    @model_validator(mode="after")
    def _one_reserve(self) -> Self:
        self.one_of("reserve", "reserve_from", required=False)
        if self.reserve_from is not None:
            if self.reserve_from not in self.parameters:
                raise ValueError(f"reserve_from: {unknown('parameter', self.reserve_from, self.parameters)}")
            Within(0, 3).check(self.parameters[self.reserve_from])
        return self

    def own_words(self) -> str:
        parameters = ", ".join(
            f"{key} = {value}" for key, value in self.parameters.items() if isinstance(value, str | float | int)
        )
        words = f"The study's own rule, {self.function.name}"
        return f"{words}, with {parameters}" if parameters else words

    def own_label(self) -> str:
        return f"what the rule {self.function.name} sets"

    def own_reserve(self) -> float:
        return float(self.parameters[self.reserve_from]) if self.reserve_from else 0.0
