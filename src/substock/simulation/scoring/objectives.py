"""User groups and management objectives."""

from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from substock.core.arrays import Array
from substock.core.errors import listed
from substock.core.numbers import percent
from substock.core.spec import Multiple, Name, NonNegative, Positive, Share, Spec
from substock.simulation.lifecycles.dynamics import Benchmark
from substock.simulation.management.needs import Need, goes_short
from substock.simulation.scoring.harm import Unfished
from substock.simulation.scoring.history import History, Metrics, limits_at
from substock.simulation.scoring.judge import ALL, Judge
from substock.simulation.scoring.risk import yearly_change
from substock.simulation.space.geometry import Space

LEEWAY = 2
"""Under any one hypothesis, a cap on harm or on added risk may be passed by up to this factor."""
NOISE = 2
"""In standard errors."""
PRESETS = {"dfo-herring": {"name": "DFO herring", "scale": "stock", "limit": 0.3, "probability": 0.75}}


class Group(Spec):
    """People or predators tied to some of the sites. Their risk is that of the summed spawners there."""

    name: str
    """Its name in results."""
    sites: Annotated[list[Name], Field(min_length=1)] | None = None
    """The sites within reach."""
    home: Name | None = None
    """In place of sites: the centre of a home range."""
    radius: NonNegative | None = None
    """The range's radius, in the landscape's unit of distance."""

    @model_validator(mode="after")
    def _one_range(self) -> Self:
        self.one_of("sites", "home")
        if (self.home is None) != (self.radius is None):
            raise ValueError("home and radius go together.")
        return self

    def members(self, space: Space) -> Array:
        setting = f"groups.{self.name}"
        if self.home is None:
            return space.indices(self.sites or [], setting)
        return np.flatnonzero(space.distance[space.indices([self.home], setting)[0]] <= self.radius)


class Objective(Spec):
    """Something that a policy passes or fails: a limit, a cap on harm, a need, or steady catches."""

    name: str | None = None
    """Its name in results; a description if left out."""
    preset: Literal["dfo-herring"] | None = None
    """DFO's herring objective: the stock above 0.3 of unfished biomass with probability 0.75."""
    scale: Literal["stock", "every_site", "average_site", "group"] = "stock"
    """Whose spawners. average_site is local risk."""
    group: str | None = None
    """The group's name, for scale = "group"."""
    sites: Annotated[list[Name], Field(min_length=1)] | None = None
    """For scale = "every_site": only these."""
    limit: Multiple | None = None
    """A share of limit_of; the study's own limit if left out."""
    limit_of: Benchmark | None = None
    """What limit is a share of; the reference abundance if left out."""
    probability: Share | None = None
    """Spawners must be at or above the limit in at least this share of years."""
    min_catch: Positive | None = None
    """With probability, in place of a limit: a community's need, which is at least this catch a year at the group's
    sites, or at any. Every policy that may fish serves it first, closures or not, and takes it out of its quota."""
    stage: Name | None = None
    """With min_catch or max_catch_aav: the stage whose catch it is. A need there is met from the fish that reach it,
    before that stage's other catch. A policy without the stage is judged on its first."""
    min_spawners: Positive | None = None
    """In place of limit: a number of fish, or a biomass, for whatever scale names."""
    window: str | None = None
    """The one of scoring.windows in which it must hold; the scored years if left out."""
    max_added_risk: Share | None = None
    """In place of probability: the most that fishing may add to the risk that there is without it."""
    max_harm: Share | None = None
    """In place of either: the greatest share of years with spawners under the limit and also under half of what the
    same future would hold with no fishing. Unlike added risk, it protects a site that is under its limit anyway."""
    max_catch_aav: Multiple | None = None
    """In place of any of these: a cap on the mean yearly change in catch, as a share of the catch."""

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, table: object) -> object:
        if not isinstance(table, dict):
            return table
        table = {**PRESETS.get(str(table.get("preset")), {}), **table}
        return {"scale": "group", **table} if table.get("group") else table

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.one_of("probability", "max_added_risk", "max_harm", "max_catch_aav")
        if (self.scale == "group") != (self.group is not None):
            raise ValueError('group and scale = "group" go together.')
        if self.sites and self.scale != "every_site":
            raise ValueError('sites goes with scale = "every_site".')
        if self.limit_of is not None and self.limit is None:
            raise ValueError("limit_of needs a limit.")
        self.one_of("limit", "min_spawners", "min_catch", required=False)
        if self.stage is not None and self.min_catch is None and self.max_catch_aav is None:
            raise ValueError("stage goes with min_catch or max_catch_aav.")
        if self.max_catch_aav is not None and (self.scale != "stock" or self.has_own_limit):
            raise ValueError("max_catch_aav applies to the whole stock's catch, and takes no scale or limit.")
        if self.min_catch and (
            self.probability is None or self.limit is not None or self.scale not in ("stock", "group")
        ):
            raise ValueError("min_catch needs a probability, may have a group, and takes no other scale or limit.")
        return self

    @property
    def has_own_limit(self) -> bool:
        return self.limit is not None or self.min_spawners is not None

    @property
    def _community(self) -> str | None:
        return self.group or self.stage

    @property
    def allowed(self) -> float:
        """The greatest value that passes."""
        if self.probability is not None:
            return round(1 - self.probability, 12)
        return self.max_added_risk or self.max_harm or self.max_catch_aav or 0.0

    @property
    def description(self) -> str:
        return self._aim + self._when

    @property
    def _when(self) -> str:
        return f", in {self.window}" if self.window else ""

    @property
    def _named(self) -> str:
        if not self.sites:
            return ""
        names = [f"site {site}" if site.isdigit() else site for site in self.sites]
        return listed(names, joint="or") if len(names) <= 3 else f"any of {len(names)} named sites"

    @property
    def _catch(self) -> str:
        return f"catch in {self.stage}" if self.stage else "catch"

    @property
    def _limit(self) -> str:
        if self.min_spawners is not None:
            return f"{self.min_spawners:,.10g}"
        of = {"reference": "its reference abundance", "smsy": "Smsy", "sgen": "Sgen"}[self.limit_of or "reference"]
        return "its limit" if self.limit is None else f"{self.limit:g} of {of}"

    @property
    def _aim(self) -> str:
        if self.min_catch:
            who = self._community or "the community"
            return f"{who} gets its need of {self.min_catch:,.10g} in at least {100 * (1 - self.allowed):g}% of years"
        if self.max_catch_aav is not None:
            return f"{self._catch} changes by at most {100 * self.allowed:g}% a year on average"
        every = f"each of {listed(self.sites, 4)}" if self.sites else "every site"
        who = {"stock": "the stock", "every_site": every, "average_site": "the average site"}.get(
            self.scale, f"the stock within reach of {self.group}"
        )
        limit = self._limit
        if self.probability is not None:
            return f"{who} is above {limit} in at least {100 * self.probability:g}% of years"
        who = (self._named or "any site") if self.scale == "every_site" else who
        if self.max_harm is not None:
            below = f", with a limit at {limit}" if self.has_own_limit else ""
            return f"fishing harms {who} in at most {100 * self.allowed:g}% of years{below}"
        return f"fishing adds at most {100 * self.allowed:g} points to the risk that {who} is below {limit}"

    @property
    def label(self) -> str:
        return self.name or self.description

    @property
    def heading(self) -> str:
        """A few words for a column."""
        if self.name:
            return self.name
        who = self.group or self.scale.replace("_", " ").replace("every", "each")
        at_limit = f", at {self._limit}" if self.has_own_limit else ""
        if self.min_catch:
            aim = f"{self._community or 'community'}'s need met in {100 * (1 - self.allowed):g}% of years"
        elif self.max_catch_aav is not None:
            aim = f"{self._catch} changes {100 * self.allowed:g}% a year at most"
        elif self.probability is not None:
            level = self._limit if self.has_own_limit else "limit"
            aim = f"{who} above {level} in {100 * self.probability:g}% of years"
        elif self.max_harm is not None:
            aim = f"{who} harmed in {100 * self.allowed:g}% of years at most{at_limit}"
        else:
            aim = f"{who}'s risk up {100 * self.allowed:g} points at most{at_limit}"
        return aim[0].upper() + aim[1:] + self._when

    @property
    def concern(self) -> str:
        """What it guards against, in a few words."""
        if self.min_catch:
            return f"{self._community or 'the community'}'s need"
        if self.max_catch_aav is not None:
            return "the swings in catch"
        what = "harm" if self.max_harm is not None else "risk" if self.max_added_risk is None else "added risk"
        whose = {"stock": "the whole stock", "average_site": "the average site"}.get(self.scale, self.group)
        return what if self.scale == "every_site" else f"the {what} to {whose}"

    def shortfall(self, value: float) -> str:
        """By how much a value misses it, in a few words; empty if it does not."""
        if value <= self.allowed + 1e-12:
            return ""
        what = self.concern.removeprefix("the ") + (" missed" if self.min_catch else "")
        size = percent(value) if percent(value) != percent(self.allowed) else f"{value:.2%}"
        how = f"in {size} of years" if self.min_catch or self.max_harm is not None else f"of {size}"
        return f"{f'{self.name}: ' if self.name else ''}{what} {how}, where {100 * self.allowed:g}% is allowed"

    def is_failed(self, value: float, error: float, is_a_trial: bool = False) -> bool:
        """Whether a value misses it by more than the noise of simulation. In a trial under another hypothesis than the
        policy was tuned on, a cap on harm or added risk is failed only at twice its allowance."""
        leeway = (LEEWAY - 1) * self.allowed * (is_a_trial and self.is_cap)
        return value > self.allowed + max(NOISE * error, leeway) + 1e-12

    @property
    def is_cap(self) -> bool:
        """Whether it limits what fishing does, and not the state of the stock."""
        return self.max_harm is not None or self.max_added_risk is not None

    def need(self, space: Space, groups: dict[str, Array]) -> Need:
        sites = groups[self.group] if self.group else np.arange(len(space))
        return Need(sites, self.min_catch or 0.0, self.group, self.stage)

    def measure(self, run: "Scored", rows: slice) -> Array:
        """(site or 1, replicate) values over some years, of which the largest mean is held against `allowed`."""
        spawners, catch, limits, judge = run.history.spawners, run.history.catch, run.limits, run.judge
        fished = run.history.stage(self.stage)
        if self.max_catch_aav is not None:
            if not (self.window or self.stage):
                return run.metrics["catch_aav"][None]
            return yearly_change((fished.catch if self.stage else catch)[rows].sum(axis=1))[None]
        if self.min_catch:
            need = next(need for need in fished.needs if (need.group, need.stage) == (self.group, self.stage))
            return goes_short(need, fished.needs, fished.left[rows], fished.catch[rows]).mean(axis=0, keepdims=True)
        is_usual = not (self.has_own_limit or self.window)
        if self.limit is not None:
            limits = limits_at(self.limit, self.limit_of or "reference", judge.dynamics)
        elif self.min_spawners is not None:
            limits = np.full(limits.shape, self.min_spawners)
        if self.scale == "stock" and is_usual and self.max_harm is None:
            return run.metrics["stock_risk"][None]
        if self.scale in ("stock", "group"):
            members = run.groups[self.group] if self.group else ALL
            if self.min_spawners is None:
                low = judge.below_together(spawners, limits, members)
            else:
                low = judge.low_together(judge.together(spawners, members) / self.min_spawners, len(spawners), members)
            if self.max_harm is not None:
                low &= run.unfished.halved_together(spawners, members)
            return low[rows].mean(axis=0, keepdims=True)
        if is_usual:
            by_site = run.metrics["site_risk" if self.max_harm is None else "site_harm"]
        else:
            low = judge.sites_below(spawners, limits)
            by_site = (low if self.max_harm is None else low & run.unfished.halved(spawners))[rows].mean(axis=0)
        if self.sites:
            by_site = by_site * judge.dynamics.block.space.mask(self.sites, "objectives.sites")
        return by_site if self.scale == "every_site" else by_site.mean(axis=0, keepdims=True)


class Scored(NamedTuple):
    """One policy's run on one block, with all that objectives are measured by."""

    history: History
    metrics: Metrics
    limits: Array
    judge: Judge
    groups: dict[str, Array]
    unfished: Unfished
