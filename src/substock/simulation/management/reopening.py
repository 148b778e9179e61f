"""The reopening trigger: recent surveys against a rebuilding target."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from substock.core.arrays import Array
from substock.simulation.management.control_rule import AnyRule
from substock.simulation.management.observation import Estimates, Observation

USUAL_SURVEYS = 3


class RecentLevel:
    """What a trigger compares with each site's target. Anyone can work it out from the surveys."""

    def __init__(self, estimates: Estimates, surveys: int | None = None) -> None:
        stock, calendar = estimates.truth, estimates.calendar
        usual = stock.generations if estimates.model.is_brood else USUAL_SURVEYS
        self.spans = np.broadcast_to(surveys or usual, stock.block.sites)
        self.is_cyclic = np.zeros(stock.block.sites, bool) if calendar.cyclic is None else calendar.cyclic
        # A line of pinks has no survey in the years between its runs.
        self.with_runs = (
            np.ones(len(self.spans)) if calendar.with_fish is None else calendar.with_fish.mean(axis=0)[:, 0]
        )
        self.years = int(self.spans.max())

    def by_year(self, spawners: Array) -> Array:
        """From (year, site, replicate) values, those at the end of each year. The first stands in for any before it."""
        padded, levels = (
            np.concatenate([spawners[:1].repeat(self.years - 1, axis=0), spawners]),
            np.empty(spawners.shape),
        )
        for site, span in enumerate(self.spans):
            windows = sliding_window_view(padded[self.years - span :, site], span, axis=0)
            levels[:, site] = (
                windows.max(axis=-1) if self.is_cyclic[site] else windows.mean(axis=-1) / self.with_runs[site]
            )
        return levels

    def latest(self, counts: list[Array]) -> Array:
        """The same for the last of some (site, replicate) surveys."""
        recent = np.array([counts[0]] * (self.years - len(counts)) + counts[-self.years :])
        within = (np.arange(self.years)[::-1, None] < self.spans)[..., None]
        means = recent.sum(axis=0, where=within) / (self.spans * self.with_runs)[:, None]
        if not self.is_cyclic.any():
            return means
        return np.where(self.is_cyclic[:, None], recent.max(axis=0, where=within, initial=0), means)


def opens_together(rule: AnyRule, is_brood: bool) -> bool:
    """Whether an area's sites are caught together, so that none can open alone."""
    return is_brood and (rule.is_mixed or 0 < rule.control_needed < 1)


class Trigger:
    """One area's."""

    def __init__(self, rule: AnyRule, estimates: Estimates) -> None:
        self.level, self.needed = RecentLevel(estimates, rule.trigger_surveys), (rule.trigger or 0) * estimates.target()
        self.together = opens_together(rule, estimates.model.is_brood)

    def is_met(self, seen: Observation) -> Array:
        """(site, replicate) flags."""
        level, needed = seen.of_this_year(self.level.latest(seen.counts)), seen.of_this_year(self.needed)
        return (
            np.broadcast_to(level.sum(axis=0) >= needed.sum(axis=0), level.shape) if self.together else level >= needed
        )
