"""The management strategy evaluation that `assess` runs on a fit, and its robustness scenarios."""

from typing import ClassVar, Generic, NamedTuple

from substock.core.spec import Tables
from substock.fitted.posterior import FitType

CUTOFF = 0.25


class Hypothesis(NamedTuple):
    """Another case in which `assess` tries its policies."""

    words: str
    """A clause that can follow "if"."""
    population: Tables = {}  # noqa: RUF012
    """Keys for the study's fitted population."""
    settings: Tables = {}  # noqa: RUF012
    """The model's settings that differ, for which it is fitted again."""


RECENT = Hypothesis("recent productivity lasts", {"productivity": "recent"})


LONG_TERM = Hypothesis("productivity is back at its long-term level at once", {"productivity": "long-term"})


class AdviceHooks(Generic[FitType]):
    plain_study: ClassVar[bool] = False
    """Whether `assess` runs `study_defaults` as they stand, with no errors, objectives or limits worked out for it."""
    usual_horizon: ClassVar[int | None] = None
    """The years of `study_defaults`, where they are known before a fit, so that options can be checked against them."""

    def study_defaults(self, fit: FitType) -> Tables:
        """The policies (management procedures), limits, searches and any stock-wide objective that `assess` runs."""
        policies = [
            {
                "name": f"{rate:.0%} {allocation.replace('_', ' ')}",
                "rule": {"kind": "threshold", "rate": rate, "cutoff": CUTOFF},
                "allocation": allocation,
            }
            for rate in (0.1, 0.2)
            for allocation in ("proportional", "ideal_free", "opportunistic")
        ]
        return {
            "years": self.usual_horizon or 30,
            "replicates": 2_000,
            # With survey error a quota can exceed what a site holds, and no fleet takes the last fish.
            "fishery": {"max_harvest_rate": 0.9},
            "scoring": {"limit": 0.2, "limit_of": "reference"},
            "policies": policies,
            "output": {"focus": "20% proportional"},
            "tune": [
                {"policy": "20% proportional", "name": "tuned stock-wide", "parameters": {"rule.rate": [0, 0.5]}},
                {
                    "policy": "20% ideal free",
                    "name": "tuned local",
                    "parameters": {"rule.rate": [0, 0.5], "local_floor": [0, 2.5]},
                },
            ],
        }

    def hypotheses(self, fit: FitType) -> list[Hypothesis]:
        """The other cases (robustness scenarios) in which `assess` tries its policies."""
        return []
