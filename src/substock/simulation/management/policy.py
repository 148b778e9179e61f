"""A policy: a rule, an allocation and the levers on them."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, ValidationError, model_validator

from substock.core.arrays import Array
from substock.core.errors import InputError, listed, unknown
from substock.core.messages import explain
from substock.core.spec import Count, Multiple, Name, NonNegative, OpenShare, Share, Spec, Within
from substock.simulation.management.allocation import Allocation
from substock.simulation.management.control_rule import AnyRule, round_share
from substock.simulation.management.observation import Estimates, Observation, Records
from substock.simulation.management.rules import NoFishing, Rule
from substock.simulation.processes.block import Block
from substock.simulation.processes.values import PerSite, SiteNonNegative, SiteShare, SiteValue
from substock.simulation.space.geometry import Space

NO_FISHING, AS_FISHED, AS_MANAGED, CURRENT_RULE = "no fishing", "as fished", "as managed", "current rule"
WHOLE_STOCK = "all"
"""The name of the one area of a policy that has none."""


class Fishery(Spec):
    """How planned catches become real ones, under every policy."""

    first_year: Count = 1
    """The first simulated year with fishing."""
    implementation_error: Annotated[float, Within(0, 5)] = 0.0
    """The SD of log(catch / planned catch) at each site, unbiased in the mean."""
    rate_error: Annotated[SiteValue, PerSite(Within(0, 5))] | None = None
    """The SD of logit(harvest rate) about the planned one, unbiased in the median. An area's sites miss together."""
    max_harvest_rate: OpenShare = 1.0
    """The greatest share of a site's fish that the fleet can take."""
    loss_after: dict[Name, SiteShare] | None = None
    """By a stage's name, the share of what it leaves that dies before the next, or before spawning. Every policy meets
    these losses, no fishing included: one without that stage does so after its last catch."""
    food: NonNegative | dict[Name, NonNegative] | None = None
    """A yearly food fishery: in all, shared among sites as the fish are, or for any sites by name. It is served before
    all else under every policy, "no fishing" included. So no figure of catch counts it, and harm and added risk are
    what other fishing does on top of it."""
    last_catch: SiteNonNegative | None = None
    """The catch of the year before the first. Your own rule sees it, and a policy's max_change starts from it. If left
    out, the first quota is free."""


class Rotation(Spec):
    """Closures that take turns."""

    sites: Annotated[list[list[Name]], Field(min_length=1)]
    """The sets of sites that close in turn, from the first year of fishing."""
    years: Count = 1
    """How long each turn lasts."""


class AreaSettings(Spec):
    """How one area's management differs from its policy's."""

    rule: dict[str, Any] | None = None
    """Keys of the rule that differ here: { goal_scale = 1.5, max_rate = 0.6 }."""
    local_floor: Multiple | None = None
    """In place of the policy's."""


class Stage(Spec):
    """One of a policy's fisheries in sequence. With neither a rule nor a share, it catches only its needs."""

    name: Name
    """Its name in results."""
    sites: Annotated[list[Name], Field(min_length=1)] | None = None
    """The sites whose fish pass through it; all if left out."""
    rule: Rule | None = None
    """Its own rule, for the fish of its sites that reach it. The manager expects the forecast, less what was caught
    and what is lost before it."""
    share: Share | None = None
    """In place of a rule: this share of the catch that the policy's own rule sets at its sites."""
    allocation: Allocation | None = None
    """Where its rule's quota is caught."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.one_of("rule", "share", required=False)
        if self.allocation and (self.rule is None or self.rule.gives == "site catches"):
            raise ValueError("allocation needs a rule of the stage's own that sets a quota.")
        return self

    def members(self, space: Space, setting: str) -> Array:
        return space.indices(self.sites or space.names, f"{setting}.sites")

    @property
    def words(self) -> str:
        where = f" (the fish of {listed(self.sites, 4)})" if self.sites else ""
        taken = "only what its communities need" if self.rule is None else self.rule.own_label()
        if self.rule and self.rule.bounds_in_words:
            taken += f" ({' and '.join(self.rule.bounds_in_words)})"
        return f"in {self.name}{where}, {taken if self.share is None else f'{round_share(self.share)} of the catch'}"


class Policy(Spec):
    """One way to manage. Closed sites still count towards the plan. Their share of a quota moves to open ones, and a
    catch that was set site by site is forgone."""

    name: Annotated[str, Field(min_length=1)]
    """Its name in results."""
    rule: Rule
    """How much is caught. With stages that all have rules of their own, it is left out."""
    allocation: Allocation | None = None
    """Where a stock-wide quota is caught; proportional if left out."""
    closed: list[Name] | None = None
    """Sites that are never fished."""
    set_aside: list[Name] | None = None
    """Sites that are never fished, and whose fish count towards no quota or goal, as where nobody surveys them."""
    rotation: Rotation | None = None
    """Sites that close in turn."""
    local_cutoff: Multiple | None = None
    """Close a site in a year when its survey is under this share of its reference abundance."""
    local_floor: Multiple | None = None
    """Plan no catch that would leave a site under this share of its reference abundance, but for the rule's
    min_rate."""
    areas: Literal["each_site"] | dict[str, list[Name]] | None = None
    """Management areas, by name, each with its own quota from the rule; "each_site" gives local quotas."""
    by_area: dict[Name, AreaSettings] | None = None
    """Areas' own settings, by their names, or by their sites' under "each_site"."""
    max_change: Multiple | None = None
    """The quota moves by at most this share a year. Closing, reopening and the rule's reserve
    come first; otherwise it holds the catch up while the stock falls."""
    every: Count | None = None
    """The rule is consulted once in this many years. Its catch, or its rate if it sets one, stands in between."""
    attainable: bool | None = None
    """If false, the policy is shown for comparison and is never advised."""
    in_force: bool | None = None
    """If true, this is the rule that the fishery has now, and the advice is compared with it."""
    stages: Annotated[list[Stage], Field(min_length=1)] | None = None
    """Fisheries in sequence, each fishing what the last one left. Closures and local floors hold in all."""

    @model_validator(mode="before")
    @classmethod
    def _stages_need_no_rule(cls, table: object) -> object:
        return {"rule": NoFishing(), **table} if isinstance(table, dict) and table.get("stages") else table

    @model_validator(mode="after")
    def _stages_agree(self) -> Self:
        if not self.stages:
            return self
        if len({stage.name for stage in self.stages}) < len(self.stages):
            raise ValueError("two stages have one name. Give each its own.")
        is_shared = any(stage.share is not None for stage in self.stages)
        if is_shared and not self.has_rule:
            raise ValueError("a stage's share is of the catch that the policy's rule sets. Give the policy a rule.")
        if self.has_rule and not is_shared:
            raise ValueError(
                "no stage takes a share of what the policy's rule sets. Give one a share, or remove the rule."
            )
        return self

    @property
    def has_rule(self) -> bool:
        return not isinstance(self.rule, NoFishing)

    @property
    def is_status_quo(self) -> bool:
        """The rule in force, or current practice."""
        return bool(self.in_force or self.rule.is_outcome)

    @property
    def fishes(self) -> bool:
        return self.has_rule or bool(self.stages)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.allocation is not None and self.rule.gives == "site catches":
            raise ValueError(f'the "{dict(self.rule)["kind"]}" rule sets each site\'s catch itself. Remove allocation.')
        if self.name == NO_FISHING and self.fishes:
            raise ValueError(f'"{NO_FISHING}" is the name of the built-in policy without catch. Choose another.')
        for area in self.by_area or {}:
            if self.areas is None:
                raise ValueError("by_area needs areas.")
            if isinstance(self.areas, dict) and area not in self.areas:
                raise ValueError(f"by_area: {unknown('area', area, self.areas)}")
            self.rule_in(area)
        return self

    def idle_keys(self) -> dict[str, str]:
        idle = {"rule.reserve": "with no max_change"} if self.rule.reserve and self.max_change is None else {}
        levers = ("allocation", "closed", "set_aside", "rotation", "local_cutoff", "local_floor", "max_change", "every")
        return {**idle, **{key: "with no fishing" for key in levers if not self.fishes}}

    def rule_in(self, area: str) -> AnyRule:
        """The rule as it stands in the area of this name."""
        area_settings = (self.by_area or {}).get(area)
        if area_settings is None or not area_settings.rule:
            return self.rule
        if fixed := area_settings.rule.keys() & {"kind", "function"}:
            raise ValueError(f"by_area.{area}.rule: every area has the policy's {listed(sorted(fixed))}.")
        keys = {key: getattr(self.rule, key) for key in self.rule.model_fields_set} | area_settings.rule
        try:
            return type(self.rule).model_validate(keys)
        except ValidationError as error:
            raise ValueError(f"by_area.{area}.rule: {explain(error, keys)}") from None

    def floor_in(self, area: str) -> float:
        """The local floor in the area of this name."""
        area_settings = (self.by_area or {}).get(area)
        floor = area_settings.local_floor if area_settings else None
        return (self.local_floor if floor is None else floor) or 0.0

    def sites_by_area(self, space: Space) -> dict[str, Array]:
        """The indices in `space` of the sites of each area that has any."""
        setting = f"policies.{self.name}"
        if self.areas is None:
            return {WHOLE_STOCK: np.arange(len(space))}
        if isinstance(self.areas, str):
            space.indices(list(self.by_area or {}), f"{setting}.by_area")
            return dict(zip(space.names, np.arange(len(space))[:, None], strict=True))
        placed = [site for sites in self.areas.values() for site in sites]
        space.indices(placed, f"{setting}.areas")
        if missing := [site for site in space.names if site not in placed]:
            raise InputError(f"{setting}.areas leaves out {listed(missing)}. Put every site in one area.")
        return {area: space.indices(sites, setting) for area, sites in self.areas.items() if sites}

    def triggers(self, space: Space) -> dict[str, Array]:
        """The sites of the areas that open only on a trigger."""
        return {area: sites for area, sites in self.fished_by_area(space).items() if self.rule_in(area).trigger}

    def fished_by_area(self, space: Space, within: Array | None = None) -> dict[str, Array]:
        """`sites_by_area` without the sites that are set aside. Given `within`, those sites are its one area."""
        aside = space.indices(self.set_aside or [], f"policies.{self.name}.set_aside")
        areas = self.sites_by_area(space) if within is None else {WHOLE_STOCK: within}
        return {area: left for area, sites in areas.items() if len(left := sites[~np.isin(sites, aside)])}


def area_goals(policy: Policy, block: Block, estimates: Estimates) -> dict[str, float]:
    """Each area's goal in fish, by the manager's first reference points."""
    nothing = np.zeros(block.shape)
    seen = Observation(
        1, block.space.names, nothing, nothing, nothing, lambda: block.rng("fleet"), estimates, Records()
    )
    fished = policy.fished_by_area(block.space)
    return {
        area: policy.rule_in(area).goal_for(seen.within(fished[area]), block) if area in fished else np.nan
        for area in policy.sites_by_area(block.space)
    }
