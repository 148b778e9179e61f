"""The management strategy evaluation that `assess` runs on a fit, and its robustness scenarios."""

from typing import ClassVar, Generic, NamedTuple

from substock.core.spec import Tables
from substock.fitted.posterior import FitType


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
    usual_study: ClassVar[str] = "thresholds"
    """The function of advice/usual_studies.py that gives `study_defaults`."""

    def hypotheses(self, fit: FitType) -> list[Hypothesis]:
        """The other cases (robustness scenarios) in which `assess` tries its policies."""
        return []
