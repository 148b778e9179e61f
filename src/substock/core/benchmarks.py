"""An agency's own reference points."""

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
    """The upper benchmark, from which status is green."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        for name, level in (("goal", self.goal), ("upper benchmark", self.upper)):
            if self.limit and level and self.limit > level:
                raise ValueError(f"its limit, {self.limit:,.10g}, is above its {name}, {level:,.10g}. Check the two.")
        return self


Benchmarks = dict[Name, SiteBenchmarks]
UPPER_SHARE = 0.8
"""Of Smsy: the Wild Salmon Policy's upper benchmark."""
POINTS = tuple(SiteBenchmarks.model_fields)


def given_points(benchmarks: Benchmarks | None, point: str) -> dict[str, float]:
    """The sites that have this point, with its values."""
    return {site: level for site, points in (benchmarks or {}).items() if (level := getattr(points, point))}
