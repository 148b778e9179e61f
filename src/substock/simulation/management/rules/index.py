"""An empirical rule: the catch follows an index of abundance, whose scale need not be known."""

from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from substock.core.arrays import Array, ratio
from substock.core.errors import InputError
from substock.core.spec import Count, NonNegative, Share
from substock.simulation.management.control_rule import BoundRule, Lever, SiteRule, round_share
from substock.simulation.management.observation import Observation
from substock.simulation.processes.block import Block
from substock.simulation.processes.values import SiteNonNegative, SitePositive, resolve

BASE_YEARS = 5


class IndexRule(SiteRule):
    """Each site's catch is its mean catch of some base years, times its index over the index of those years. The index
    is the survey of spawners, or the catch per effort. A policy's max_change limits the yearly change."""

    usually_sets = "catch"
    levers: ClassVar[dict[str, Lever]] = {
        "scale": Lever("Catch, as a share of the base years' at the same index", 2, 0.02, role="catch"),
        "closes_at": Lever("Index at which fishing stops, as a share of the base years'", 0.9, 0.1, role="brake"),
    }
    kind: Literal["index"] = "index"
    scale: NonNegative = 1.0
    """A factor on the catch."""
    closes_at: Share = 0.0
    """The share of the base index at which fishing stops. From the base down to there, the harvest rate falls in a
    line. At 0 it does not fall."""
    surveys: Count = 3
    """The index is the mean of this many of the latest surveys. A fit's table gives the first ones."""
    base_years: tuple[int, int] | None = None
    """The first and last of them, in the stock's history; its last five if left out."""
    catch: SiteNonNegative | None = None
    """With level, in place of base years: each site's base catch."""
    level: SitePositive | None = None
    """Each site's base index, in the catch's unit."""

    @model_validator(mode="after")
    def _one_base(self) -> Self:
        if (self.catch is None) != (self.level is None):
            raise ValueError("give both catch and level, or neither.")
        self.one_of("base_years", "catch", required=False)
        if self.closes_at == 1:
            raise ValueError("closes_at must be under 1.")
        return self

    @property
    def counts_read(self) -> int:
        return self.surveys

    @property
    def _base(self) -> str:
        if self.catch is not None:
            return "the base catch"
        return "the mean catch of " + ("{}–{}".format(*self.base_years) if self.base_years else "the last five years")

    def own_words(self) -> str:
        return " ".join([f"Take {self.own_label()} at each site.", *self.provisos("")]).removesuffix(".")

    @property
    def form(self) -> str:
        return f"In each area, take a share of {self._base}, and move it in step with the abundance index."

    def in_columns(self, goal: str) -> dict[str, str]:
        stop = {"Index at which it stops": round_share(self.closes_at)} if self.closes_at else {}
        return {"Share": round_share(self.scale), **stop, **super().in_columns(goal)}

    def own_label(self) -> str:
        return f"{'' if self.scale == 1 else f'{round_share(self.scale)} of '}{self._base}, in step with the index"

    def provisos(self, reference: str) -> list[str]:
        if not self.closes_at:
            return []
        return [f"Cut faster as the index falls, to no catch at {round_share(self.closes_at)} of its level then."]

    def _base_of(self, seen: Observation, block: Block, setting: str) -> tuple[Array, Array]:
        if self.catch is not None:
            level, catch = (resolve(getattr(self, key), block, f"{setting}.{key}") for key in ("level", "catch"))
            return seen.here(level), seen.here(catch)
        last = block.year_before or seen.last_year_on_record
        if (means := seen.means_on_record(*(self.base_years or (last + 1 - BASE_YEARS, last)))) is None:
            raise InputError(f"{setting}: its base years are not all in the stock's history. Give catch and level.")
        return means

    def bind(self, block: Block, setting: str) -> BoundRule:
        base = list[Array]()

        def catch(seen: Observation) -> Array:
            if not base:
                base.extend(self._base_of(seen, block, setting))
            level, usual = base
            index = ratio(seen.mean_count(self.surveys), level)
            easing = np.clip((index - self.closes_at) / (1 - self.closes_at), 0, 1) if self.closes_at else 1
            return self.scale * usual * index * easing

        return catch
