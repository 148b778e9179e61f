"""Fishing down to escapement goals (Moore et al. 2021)."""

from collections.abc import Callable
from typing import ClassVar, Literal

from substock.core.arrays import Array, filled
from substock.core.jit import aligned, kernel, zeros
from substock.core.spec import NonNegative, OpenShare, Share, either
from substock.simulation.management.control_rule import BoundRule, Lever, SiteRule, round_share, share_in_words
from substock.simulation.management.observation import Observation
from substock.simulation.processes.block import Block
from substock.simulation.processes.values import SiteNonNegative, SiteShare, resolve


class Escapement(SiteRule):
    """Take the surplus over escapement goals: of each site, of the stock as a whole, or a blend."""

    levers: ClassVar[dict[str, Lever]] = {
        "intensity": Lever("Harvest rate, as a share of the surplus", 1, 0.01, role="rate"),
        "goal_scale": Lever("Cutoff, as a share of the spawning goal", 3, 0.05, role="goal"),
        "max_rate": Lever("Cap on the harvest rate", 1, 0.01, role="rate"),
        "control": Lever("Control: how far sites are fished apart", 1, 0.05, searched=False),
    }
    kind: Literal["escapement"] = "escapement"
    control: Share = 1.0
    """Management control C*: 1 fishes each site by its own surplus, 0 fishes all at one rate."""
    intensity: Share = 1.0
    """Intensity P*: the share of that harvest rate which is taken."""
    goal: SiteNonNegative | None = None
    """Escapement goals; the manager's estimates of Smsy if left out."""
    goal_scale: NonNegative = 1.0
    """A factor on every goal."""
    discount: OpenShare | None = None
    """In place of goal: the escapements that maximise present value at this yearly discount factor."""
    vulnerability: SiteShare | None = None
    """How exposed each site is to the part of the fishery that is mixed. The same total is caught, so far as it can be,
    at rates in these proportions."""

    _one_goal = either("goal", "discount", required=False)

    @property
    def control_needed(self) -> float:
        return self.control

    @property
    def is_mixed(self) -> bool:
        return self.control == 0

    @property
    def exposes_sites_alike(self) -> bool:
        return self.vulnerability is None and self.control < 1

    @property
    def tells_top_rate(self) -> bool:
        return not self.goal_scale

    @property
    def bounds_in_words(self) -> list[str]:
        """With no goal there is one rate, which its words give."""
        return super().bounds_in_words if self.goal_scale else self.caps_in_words

    @property
    def _share_taken(self) -> float:
        return self.intensity if self.goal_scale else self.top_rate

    def idle_keys(self) -> dict[str, str]:
        unmixed = {"vulnerability": "at control = 1"} if self.control == 1 else {}
        return {
            **super().idle_keys(),
            **unmixed,
            **({} if self.goal_scale else dict.fromkeys(("goal", "discount"), "at goal_scale = 0")),
        }

    def own_top_rate(self) -> float:
        return self.intensity

    def goal_for(self, seen: Observation, block: Block) -> float:
        set_goals = None if self.goal is None else resolve(self.goal, block, "goal")
        return float(self._goals(seen, set_goals).sum(axis=0).mean())

    def _goals(self, seen: Observation, set_goals: Array | None) -> Array:
        goal = seen.goal(self.discount or 1.0) if set_goals is None else seen.of_this_year(set_goals)
        return filled(self.goal_scale * goal, seen.biomass.shape)

    def own_words(self) -> str:
        goals = "Smsy" if self.goal is None else "the given goals"
        if self.discount is not None:
            goals = f"the best escapement at a discount factor of {self.discount:g}"
        goals = goals if self.goal_scale == 1 else f"{self.goal_scale:.3g} × {goals}"
        mixed = "one harvest rate for all sites"
        if self.vulnerability is not None:
            mixed += " times their vulnerability"
        how = {0.0: f"{mixed}, set by the summed run", 1.0: "each site fished by its own run"}.get(
            self.control, f"each site's rate is {share_in_words(self.control)} its own and the rest stock-wide"
        )
        part = "" if self._share_taken == 1 else f"{share_in_words(self._share_taken)} of "
        taken = f"the surplus over {goals}" if self.goal_scale else "the run"
        return f"Take {part}{taken}; {how}"

    @property
    def _part(self) -> str:
        share = round_share(self._share_taken)
        return {"100%": "all", "50%": "half"}.get(share, f"{share} of")

    @property
    def form(self) -> str:
        return "In each area, take the part of the run that is over the goal, up to the highest rate."

    def in_columns(self, goal: str) -> dict[str, str]:
        share = {} if self.intensity == 1 else {"Share of that part": round_share(self.intensity)}
        return {"Goal": goal, **share, **super().in_columns(goal), "Highest rate": round_share(self.top_rate)}

    def own_label(self) -> str:
        over = "" if self.goal_scale == 1 else f" over {round_share(self.goal_scale)} of the goal"
        return f"{self._part} the {f'surplus{over}' if self.goal_scale else 'run'}"

    def where_label(self) -> str:
        return {0.0: "sites fished together", 1.0: "site by site"}.get(self.control, "partly site by site")

    def label_in_fish(self, goal: Callable[[float], str]) -> str | None:
        if self.control or not self.goal_scale or self.goal is not None or self.discount is not None:
            return None
        return f"{self._part} the surplus over {goal(self.goal_scale)}"

    def provisos(self, reference: str) -> list[str]:
        return ["The surplus is the run beyond its spawning goal."] if self.goal_scale else []

    def bind(self, block: Block, setting: str) -> BoundRule:
        set_goals = None if self.goal is None else resolve(self.goal, block, f"{setting}.goal")
        exposed = resolve(1.0 if self.vulnerability is None else self.vulnerability, block, f"{setting}.vulnerability")
        fixed, revisions = list[Array](), -1

        def catch(seen: Observation) -> Array:
            nonlocal fixed, revisions
            if revisions < seen.revisions:
                fixed = [self._goals(seen, set_goals), filled(seen.here(exposed), seen.biomass.shape)]
                revisions = seen.revisions
            return _blended_surplus(seen.biomass, *fixed, self.control, self.intensity)

        return catch


@kernel
def _blended_surplus(run: Array, goal: Array, exposed: Array, control: float, intensity: float) -> Array:
    sites, replicates = run.shape
    total, mixed_rate = zeros(1, replicates)[0], zeros(1, replicates)[0]
    for site in range(sites):
        for r in range(replicates):
            total[r] += exposed[site, r] * run[site, r]
            mixed_rate[r] += run[site, r] - goal[site, r]
    for r in range(replicates):
        mixed_rate[r] = min(mixed_rate[r] / total[r], 1.0) if min(mixed_rate[r], total[r]) > 0 else 0.0
    catch = aligned(1, sites, replicates)[0]
    for site in range(sites):
        for r in range(replicates):
            surplus = max(run[site, r] - goal[site, r], 0.0)
            mixed = (1 - control) * mixed_rate[r] * exposed[site, r] * run[site, r]
            catch[site, r] = intensity * (control * surplus + mixed)
    return catch
