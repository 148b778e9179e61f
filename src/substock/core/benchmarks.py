"""An agency's own reference points."""

import math
from typing import Self

from pydantic import model_validator

from substock.core.spec import Name, Positive, Spec


class SiteBenchmarks(Spec):
    """One site's own reference points, in spawners. Any that is left out comes from the population."""

    goal: Positive | None = None
    """The escapement goal, which rules use in place of Smsy."""
    limit: Positive | None = None
    """The limit reference point, or lower benchmark, for status, risk and harm."""
    upper: Positive | None = None
    """The upper benchmark, from which status is green. It is also the target of a rebuilding plan."""
    goal_low: Positive | None = None
    """The foot of a range of goals, which a review judges. Rules use `goal`."""
    goal_high: Positive | None = None
    """The top of that range. Leave it out for a goal that is only a lower bound."""

    @property
    def goal_range(self) -> tuple[float, float] | None:
        """A single goal is both of its ends, and a lower bound has no top."""
        if self.goal_low:
            return self.goal_low, self.goal_high or math.nan
        return (self.goal, self.goal) if self.goal else None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        goals = [level for level in (self.goal_low, self.goal, self.goal_high) if level]
        if self.goal_high and not self.goal_low:
            raise ValueError("it has a goal_high and no goal_low. Give both ends of the range.")
        if goals != sorted(goals):
            raise ValueError("its goal_low, goal and goal_high are out of order. Check them.")
        for name, level in (("goal", self.goal), ("upper benchmark", self.upper)):
            if self.limit and level and self.limit > level:
                raise ValueError(f"its limit, {self.limit:,.10g}, is above its {name}, {level:,.10g}. Check the two.")
        return self


Benchmarks = dict[Name, SiteBenchmarks]
UPPER_SHARE = 0.8
"""Of Smsy: the Wild Salmon Policy's upper benchmark."""
REBUILT_SHARE = 0.6
"""Of unfished biomass: twice the usual limit, where DFO's rules for herring reach their full rate."""
POINTS, RANGE = ("goal", "limit", "upper"), ("goal_low", "goal_high")


def given_points(benchmarks: Benchmarks | None, point: str) -> dict[str, float]:
    """The sites that have this point, with its values."""
    return {site: level for site, points in (benchmarks or {}).items() if (level := getattr(points, point))}
